//! The dashboard's pictures.

use ratatui::prelude::*;
use ratatui::widgets::canvas::{self, Context, Points};

use super::link::{HISTORY_S, Totals};
use super::panel::{Axes, panel, placeholder, round_up, shade};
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

pub fn constellation(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let area = panel("Constellation", "", area, buffer);
    let Some(detail) = scene.link.frame.as_ref().and_then(|frame| frame.detail()) else {
        return placeholder(NO_FRAME, area, buffer);
    };
    let symbols = detail.symbols.rows() * detail.symbols.columns();
    let stride = symbols.div_ceil((SYMBOLS_PER_CELL * area.area() as usize).max(1)).max(1);
    let shown = detail.symbols.values().step_by(stride);
    let coords: Vec<_> = shown.map(|symbol| (symbol.re.into(), symbol.im.into())).collect();
    let limits = [-SYMBOL_LIMIT, SYMBOL_LIMIT];
    Axes { x: limits, y: limits }.paint(area, buffer, |context| {
        context.draw(&Points { coords: &coords, color: Color::Cyan });
    });
}

pub fn delay_doppler(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let area = panel("Delay-Doppler", "↑kHz →µs", area, buffer);
    let Some(map) = &scene.map else { return placeholder(NO_FRAME, area, buffer) };
    let step_hz = round_up(scene.reach_hz / 5.0);
    let (delay_s, reach_hz) = (map.longest_delay_s(), (scene.reach_hz / step_hz).ceil() * step_hz);
    let axes = Axes { x: [0.0, 1e6 * delay_s], y: [-reach_hz / 1e3, reach_hz / 1e3] };
    let plot = axes.label(area, buffer);
    for place in plot.positions() {
        // Several looks across each cell, or a narrow map would miss paths between its columns.
        let delays_s = [0.125, 0.375, 0.625, 0.875]
            .map(|within| delay_s * (f64::from(place.x - plot.x) + within) / f64::from(plot.width));
        let [upper, lower] = [0.25, 0.75].map(|within| {
            let down = (f64::from(place.y - plot.y) + within) / f64::from(plot.height);
            let levels =
                delays_s.map(|delay_s| map.level_db(delay_s, (1.0 - 2.0 * down) * reach_hz));
            1.0 + levels.into_iter().fold(f32::MIN, f32::max) / MAP_RANGE_DB
        });
        shade(&mut buffer[place], upper, lower);
    }
}

pub fn spectrum(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let area = panel("Spectrum", "↑dBFS →MHz", area, buffer);
    if scene.spectrum.is_empty() {
        return placeholder("no samples yet", area, buffer);
    }
    let edge = scene.source.sample_rate_hz / 2e6;
    let frequency = |bin: usize| edge * (2.0 * bin as f64 / scene.spectrum.len() as f64 - 1.0);
    let levels = scene.spectrum.iter().map(|power| 10.0 * power.log10());
    let points: Vec<_> = levels.enumerate().map(|(bin, level)| (frequency(bin), level)).collect();
    let [low, high] = bounds(&points, 10.0);
    let range = (high - low).clamp(SPECTRUM_RANGE_DB.0, SPECTRUM_RANGE_DB.1);
    let axes = Axes { x: [-edge, edge], y: [high - range, high] };
    let points: Vec<_> = points.iter().map(|&(x, level)| (x, level.max(high - range))).collect();
    axes.paint(axes.label(area, buffer), buffer, |context| {
        join(context, &points, f64::INFINITY, Color::Yellow);
    });
}

pub fn snr(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let points = scene.link.trend(Totals::snr_db_since);
    let inside = panel("SNR", "↑dB →s", area, buffer);
    trend(scene, &points, bounds(&points, 5.0), Color::Green, inside, buffer);
}

pub fn loss(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let points = scene.link.trend(|now, before| Some(100.0 * now.loss_since(before)?));
    let worst = points.iter().map(|point| point.1).fold(0.0, f64::max);
    let colour = if worst > 0.0 { Color::Red } else { Color::Green };
    let inside = panel("Frame loss", "↑% →s", area, buffer);
    trend(scene, &points, [0.0, round_up(worst.max(10.0))], colour, inside, buffer);
}

fn trend(
    scene: &Scene,
    points: &[(f64, f64)],
    y: [f64; 2],
    colour: Color,
    area: Rect,
    buffer: &mut Buffer,
) {
    if points.is_empty() {
        return placeholder("no frames lately", area, buffer);
    }
    let span_s = scene.link.summary.signal_seconds.clamp(1.0, HISTORY_S);
    // A silence much longer than a step of the history is left blank.
    let longest_step = 3.0 * span_s / scene.link.history.len() as f64;
    let axes = Axes { x: [-span_s, 0.0], y };
    axes.paint(axes.label(area, buffer), buffer, |context| {
        join(context, points, longest_step, colour);
    });
}

/// Multiples of `step` that enclose the values.
fn bounds(points: &[(f64, f64)], step: f64) -> [f64; 2] {
    let steps = || points.iter().map(|point| (point.1 / step).floor());
    let (low, high) = (steps().fold(f64::MAX, f64::min), steps().fold(f64::MIN, f64::max));
    [low * step, (high + 1.0) * step]
}

fn join(context: &mut Context<'_>, points: &[(f64, f64)], longest_step: f64, color: Color) {
    context.draw(&Points { coords: points, color });
    for &[(x1, y1), (x2, y2)] in points.array_windows() {
        if x2 - x1 <= longest_step {
            context.draw(&canvas::Line { x1, y1, x2, y2, color });
        }
    }
}
