//! The dashboard's pictures.

use crossterm::style::Color;

use super::link::{HISTORY_S, Totals};
use super::panel::{Axes, panel, placeholder, round_up, shade};
use super::picture::{Area, Picture};
use super::scene::Scene;

const NO_FRAME: &str = "no frame yet";
/// The constellation's edge: room for the corners of 64-QAM, at 1.08, and some noise.
const SYMBOL_LIMIT: f64 = 1.6;
/// More symbols than this for each cell's eight dots would blot the picture out.
const SYMBOLS_PER_CELL: usize = 2;
/// How far below its peak the delay-Doppler map reaches.
const MAP_RANGE_DB: f32 = 24.0;
/// The bounds of the spectrum's height.
const SPECTRUM_RANGE_DB: (f64, f64) = (30.0, 80.0);

pub fn constellation(scene: &Scene, area: Area, picture: &mut Picture) {
    let area = panel("Constellation", "", area, picture);
    let Some(detail) = scene.link.frame.as_ref().and_then(|frame| frame.detail()) else {
        return placeholder(NO_FRAME, area, picture);
    };
    let symbols = detail.symbols.rows() * detail.symbols.columns();
    let cells = usize::from(area.width) * usize::from(area.height);
    let stride = symbols.div_ceil((SYMBOLS_PER_CELL * cells).max(1)).max(1);
    let shown = detail.symbols.values().step_by(stride);
    let coords: Vec<_> = shown.map(|symbol| (symbol.re.into(), symbol.im.into())).collect();
    let limits = [-SYMBOL_LIMIT, SYMBOL_LIMIT];
    Axes { x: limits, y: limits }.paint(&coords, None, Color::DarkCyan, area, picture);
}

pub fn delay_doppler(scene: &Scene, area: Area, picture: &mut Picture) {
    let area = panel("Delay-Doppler", "↑kHz →µs", area, picture);
    let Some(map) = &scene.map else { return placeholder(NO_FRAME, area, picture) };
    let step_hz = round_up(scene.reach_hz / 5.0);
    let (delay_s, reach_hz) = (map.longest_delay_s(), (scene.reach_hz / step_hz).ceil() * step_hz);
    let axes = Axes { x: [0.0, 1e6 * delay_s], y: [-reach_hz / 1e3, reach_hz / 1e3] };
    let plot = axes.label(area, picture);
    for (column, row) in (0..plot.width).flat_map(|x| (0..plot.height).map(move |y| (x, y))) {
        // Several looks across each cell, or a narrow map would miss paths between its columns.
        let delays_s = [0.125, 0.375, 0.625, 0.875]
            .map(|within| delay_s * (f64::from(column) + within) / f64::from(plot.width));
        let [upper, lower] = [0.25, 0.75].map(|within| {
            let down = (f64::from(row) + within) / f64::from(plot.height);
            let levels =
                delays_s.map(|delay_s| map.level_db(delay_s, (1.0 - 2.0 * down) * reach_hz));
            1.0 + levels.into_iter().fold(f32::MIN, f32::max) / MAP_RANGE_DB
        });
        picture.set(plot, (column, row), shade(upper, lower));
    }
}

pub fn spectrum(scene: &Scene, area: Area, picture: &mut Picture) {
    let area = panel("Spectrum", "↑dBFS →MHz", area, picture);
    if scene.spectrum.is_empty() {
        return placeholder("no samples yet", area, picture);
    }
    let edge = scene.source.sample_rate_hz / 2e6;
    let frequency = |bin: usize| edge * (2.0 * bin as f64 / scene.spectrum.len() as f64 - 1.0);
    let levels = scene.spectrum.iter().map(|power| 10.0 * power.log10());
    let points: Vec<_> = levels.enumerate().map(|(bin, level)| (frequency(bin), level)).collect();
    let [low, high] = bounds(&points, 10.0);
    let range = (high - low).clamp(SPECTRUM_RANGE_DB.0, SPECTRUM_RANGE_DB.1);
    let axes = Axes { x: [-edge, edge], y: [high - range, high] };
    let points: Vec<_> = points.iter().map(|&(x, level)| (x, level.max(high - range))).collect();
    axes.paint(&points, Some(f64::INFINITY), Color::DarkYellow, axes.label(area, picture), picture);
}

pub fn snr(scene: &Scene, area: Area, picture: &mut Picture) {
    let points = scene.link.trend(Totals::snr_db_since);
    let inside = panel("SNR", "↑dB →s", area, picture);
    trend(scene, &points, bounds(&points, 5.0), Color::DarkGreen, inside, picture);
}

pub fn loss(scene: &Scene, area: Area, picture: &mut Picture) {
    let points = scene.link.trend(|now, before| Some(100.0 * now.loss_since(before)?));
    let worst = points.iter().map(|point| point.1).fold(0.0, f64::max);
    let colour = if worst > 0.0 { Color::DarkRed } else { Color::DarkGreen };
    let inside = panel("Frame loss", "↑% →s", area, picture);
    trend(scene, &points, [0.0, round_up(worst.max(10.0))], colour, inside, picture);
}

fn trend(
    scene: &Scene,
    points: &[(f64, f64)],
    y: [f64; 2],
    colour: Color,
    area: Area,
    picture: &mut Picture,
) {
    if points.is_empty() {
        return placeholder("no frames lately", area, picture);
    }
    let span_s = scene.link.summary.signal_seconds.clamp(1.0, HISTORY_S);
    // A silence much longer than a step of the history is left blank.
    let longest_step = 3.0 * span_s / scene.link.history.len() as f64;
    let axes = Axes { x: [-span_s, 0.0], y };
    axes.paint(points, Some(longest_step), colour, axes.label(area, picture), picture);
}

/// Multiples of `step` that enclose the values.
fn bounds(points: &[(f64, f64)], step: f64) -> [f64; 2] {
    let steps = || points.iter().map(|point| (point.1 / step).floor());
    let (low, high) = (steps().fold(f64::MAX, f64::min), steps().fold(f64::MIN, f64::max));
    [low * step, (high + 1.0) * step]
}
