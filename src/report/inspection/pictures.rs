//! The report's figures.

use std::ops::Range;

use plotters::prelude::*;

use super::Inspection;
use super::figure::{Axis, Figure, Image};
use super::frames::Stretch;
use super::waterfall::{BINS, decibels, quantile};
use crate::modem::FrameDetail;
use crate::report::DelayDoppler;

const GOOD: RGBColor = RGBColor(0, 200, 150);
const FAILED: RGBColor = RGBColor(255, 60, 60);
const LINE: RGBColor = RGBColor(0, 114, 178);
const SECOND_LINE: RGBColor = RGBColor(230, 159, 0);
const PAGE_WIDTH: u32 = 1060;
/// The bounds of the range that the spectrum and the spectrogram show.
const LEVEL_RANGE_DB: (f64, f64) = (20.0, 80.0);
pub(super) const MAP_RANGE_DB: f64 = 30.0;
/// Room for the corners of 64-QAM, at 1.08, and some noise.
const SYMBOL_LIMIT: f64 = 1.8;
/// More points than this in a trend would only show their scatter.
const TREND_POINTS: usize = 128;

fn time_axis(inspection: &Inspection) -> Axis {
    Axis::scaled("Time", "s", 0.0..inspection.length_s())
}

/// The levels at the two ends of the spectrogram's colours.
pub(super) fn level_range(inspection: &Inspection) -> Range<f64> {
    let powers = || inspection.waterfall.filled().flat_map(|column| column.powers());
    let level = |share| quantile(powers(), share).map_or(0.0, decibels);
    let high = level(0.9999).ceil();
    high - (high - level(0.1).floor()).clamp(LEVEL_RANGE_DB.0, LEVEL_RANGE_DB.1)..high
}

pub(super) fn spectrogram(inspection: &Inspection, levels: &Range<f64>) -> String {
    let (waterfall, edge_hz) = (&inspection.waterfall, inspection.source.sample_rate_hz / 2.0);
    let width = waterfall.position.div_ceil(waterfall.columns.cell_samples());
    let width = width.min(2 * waterfall.columns.cells().len() as u64) as usize;
    let image = Image::new((width, BINS / 2), |column, row| {
        let column = waterfall.columns.cells().get(column)?;
        let power = (column.power(2 * row)? + column.power(2 * row + 1)?) / 2.0;
        Some((decibels(power) - levels.start) / (levels.end - levels.start))
    });
    let y = Axis::scaled("Frequency", "Hz", -edge_hz..edge_hz);
    let image = Some(image.blocky());
    Figure { size: (PAGE_WIDTH, 330), x: time_axis(inspection), y, image }.svg(|plot| {
        let mark = |stretch: &Stretch| {
            let samples = stretch.samples.as_ref()?;
            let [from, to] = [samples.start, samples.end].map(|sample| inspection.time_s(sample));
            let (colour, depth) = if stretch.failed > 0 { (FAILED, 0.8) } else { (GOOD, 0.92) };
            let corners = [(from, edge_hz), (to, depth * edge_hz)];
            let [left, right] = corners.map(|corner| plot.backend_coord(&corner));
            // A single frame's mark is a little short, so that it can be told from the next.
            let width = right.0 - left.0 - i32::from(stretch.found == 1);
            let size = (width.max(2), right.1 - left.1);
            Some(EmptyElement::at(corners[0]) + Rectangle::new([(0, 0), size], colour.filled()))
        };
        let mut stretches: Vec<_> = inspection.frames.stretches.cells().iter().collect();
        stretches.sort_by_key(|stretch| stretch.failed > 0);
        let marks: Vec<_> = stretches.into_iter().filter_map(mark).collect();
        plot.draw_series(marks).map(drop)
    })
}

pub(super) fn spectrum(inspection: &Inspection) -> String {
    let (mean, highest) = (inspection.waterfall.mean_db(), inspection.waterfall.highest_db());
    let top = highest.iter().copied().fold(f64::MIN, f64::max) + 3.0;
    let range = top + 3.0 - mean.iter().copied().fold(f64::MAX, f64::min);
    let bottom = top - range.clamp(LEVEL_RANGE_DB.0, LEVEL_RANGE_DB.1);
    let (edge_hz, conversion) = (inspection.source.sample_rate_hz / 2.0, &inspection.conversion);
    let x = Axis::scaled("Frequency", "Hz", -edge_hz..edge_hz);
    let y = Axis::plain("Level (dBFS per bin)", bottom..top);
    Figure { size: (PAGE_WIDTH, 250), x, y, image: None }.svg(|plot| {
        let centre_hz = conversion.offset_hz * if conversion.swap_iq { -1.0 } else { 1.0 };
        let band = [(-0.5, top), (0.5, bottom)]
            .map(|(side, level)| (centre_hz + side * conversion.bandwidth_hz, level));
        let band = inspection.was_searched().then(|| Rectangle::new(band, LINE.mix(0.07).filled()));
        plot.draw_series(band)?;
        for (levels, colour) in [(highest, SECOND_LINE), (mean, LINE)] {
            let point = |(bin, level): (usize, f64)| {
                (edge_hz * (2.0 * bin as f64 / BINS as f64 - 1.0), level.max(bottom))
            };
            plot.draw_series(LineSeries::new(levels.into_iter().enumerate().map(point), colour))?;
        }
        Ok(())
    })
}

pub(super) fn delay_doppler(inspection: &Inspection, detail: &FrameDetail) -> String {
    let map = DelayDoppler::new(&inspection.settings.profile, detail);
    let (delay_s, reach_hz, (width, height)) = (map.longest_delay_s(), map.reach_hz(), (128, 80));
    let image = Image::new((width, height), |column, row| {
        let (across, up) =
            ((column as f64 + 0.5) / width as f64, (row as f64 + 0.5) / height as f64);
        let level_db = map.level_db(across * delay_s, (2.0 * up - 1.0) * reach_hz);
        Some(1.0 + f64::from(level_db) / MAP_RANGE_DB)
    });
    let x = Axis::scaled("Delay", "s", 0.0..delay_s);
    let y = Axis::scaled("Doppler shift", "Hz", -reach_hz..reach_hz);
    Figure { size: (290, 240), x, y, image: Some(image) }.svg(|_| Ok(()))
}

pub(super) fn constellation(detail: &FrameDetail) -> String {
    const SIDE: usize = 94;
    let cell = |value: f32| {
        let share = f64::from(value) / (2.0 * SYMBOL_LIMIT) + 0.5;
        (0.0..1.0).contains(&share).then_some((share * SIDE as f64) as usize)
    };
    let mut counts = vec![0u32; SIDE * SIDE];
    for (column, row) in detail.symbols.values().filter_map(|it| cell(it.re).zip(cell(it.im))) {
        counts[row * SIDE + column] += 1;
    }
    let most = f64::from(counts.iter().copied().fold(1, u32::max));
    // A single symbol must still show beside a tight cluster.
    let level = |count: u32| if count == 0 { 0.0 } else { 0.3 + 0.7 * f64::from(count) / most };
    let image = Image::new((SIDE, SIDE), |column, row| Some(level(counts[row * SIDE + column])));
    let [x, y] = ["I", "Q"].map(|name| Axis::plain(name, -SYMBOL_LIMIT..SYMBOL_LIMIT));
    Figure { size: (264, 240), x, y, image: Some(image.blocky()) }.svg(|_| Ok(()))
}

/// Each trend as its title and its figure.
pub(super) fn trends(inspection: &Inspection) -> [(&'static str, String); 5] {
    let cells = inspection.frames.stretches.cells();
    let filled = cells.iter().filter(|stretch| stretch.found > 0).count();
    let group = if filled > TREND_POINTS { cells.len().div_ceil(TREND_POINTS) } else { 1 };
    let merge = |cells: &[Stretch]| {
        let mut sum = Stretch::default();
        cells.iter().for_each(|cell| sum += cell.clone());
        Some((inspection.time_s(sum.samples.as_ref()?.start), sum))
    };
    let stretches: Vec<_> = cells.chunks(group).filter_map(merge).collect();
    let trend = |label, least: Range<f64>, value: fn(&Stretch) -> f64| {
        let points = stretches.iter().map(|(time_s, stretch)| (*time_s, value(stretch)));
        dots(time_axis(inspection), label, least, points.filter(|it| it.1.is_finite()).collect())
    };
    let loss =
        |it: &Stretch| 100.0 * (it.failed + it.missing) as f64 / (it.found + it.missing) as f64;
    [
        ("SNR", trend("dB", -1.0..1.0, |it| it.mean(it.snr_db))),
        ("Frame loss", trend("%", 0.0..10.0, loss)),
        ("Carrier offset", trend("kHz", -0.1..0.1, |it| it.mean(it.offset_hz) / 1e3)),
        ("Delay spread", trend("µs", 0.0..0.1, |it| 1e6 * it.mean(it.delay_spread_s))),
        ("Doppler spread", trend("Hz", 0.0..50.0, |it| it.mean(it.doppler_spread_hz))),
    ]
}

/// `room` is added to the lowest and the highest value. If it starts at 0, so does the axis.
fn dots(x: Axis, label: &str, room: Range<f64>, points: Vec<(f64, f64)>) -> String {
    let values = || points.iter().map(|point| point.1);
    let low = if room.start == 0.0 { 0.0 } else { values().fold(f64::MAX, f64::min) + room.start };
    let y = Axis::plain(label, low..values().fold(f64::MIN, f64::max) + room.end);
    Figure { size: (350, 200), x, y, image: None }.svg(|plot| {
        plot.draw_series(LineSeries::new(points.iter().copied(), LINE.mix(0.35)))?;
        plot.draw_series(points.iter().map(|&point| Circle::new(point, 2, LINE.filled()))).map(drop)
    })
}
