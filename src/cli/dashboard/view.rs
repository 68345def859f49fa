//! Where each part of the dashboard goes.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use ratatui::widgets::{Paragraph, Wrap};

use super::scene::Scene;
use super::{plots, readings};
use crate::cli::{status, summary};

/// Below this the plots would be all axes, so only the numbers show.
const SMALLEST: Size = Size::new(70, 20);
/// From this height there is room for one trend above the other.
const TALL: u16 = 38;
/// Until then, no frame is no news.
const PATIENCE_S: f64 = 1.0;

pub fn draw(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let advice = advice(scene);
    let advice_rows =
        advice.as_ref().map_or(0, |text| text.len().div_ceil(area.width.max(1).into()));
    let rows = [
        Length(1),
        Length(scene.link.caption.len() as u16),
        Fill(1),
        Length(advice_rows.min(2) as u16),
    ];
    let [top, caption, body, bottom] = area.layout(&Layout::vertical(rows));
    heading(scene, top, buffer);
    Text::from_iter(scene.link.caption.iter().map(String::as_str))
        .render(caption.inner(Margin::new(1, 0)), buffer);
    let advice = Paragraph::new(advice.unwrap_or_default()).yellow();
    advice.wrap(Wrap { trim: true }).render(bottom, buffer);
    if area.width < SMALLEST.width || area.height < SMALLEST.height {
        return readings::draw(scene, body, buffer);
    }
    let tall = area.height >= TALL;
    let upper_rows = (area.height / 2).max(13);
    let [upper, lower] = body.layout(&Layout::vertical([Length(upper_rows), Fill(1)]));
    // A cell is twice as high as it is wide, and the constellation should be square.
    let square = (2 * upper_rows - 2).min(area.width / 3);
    let numbers = if tall { 28 } else { 25 };
    let [left, middle, right] =
        upper.layout(&Layout::horizontal([Length(square), Fill(1), Length(numbers)]));
    plots::constellation(scene, left, buffer);
    plots::delay_doppler(scene, middle, buffer);
    readings::draw(scene, right, buffer);

    let [spectrum, trends] =
        lower.layout(&Layout::horizontal([Fill(3), Fill(if tall { 3 } else { 5 })]));
    let direction = if tall { Direction::Vertical } else { Direction::Horizontal };
    let [snr, loss] = trends.layout(&Layout::new(direction, [Fill(1); 2]));
    plots::spectrum(scene, spectrum, buffer);
    plots::snr(scene, snr, buffer);
    plots::loss(scene, loss, buffer);
}

fn heading(scene: &Scene, area: Rect, buffer: &mut Buffer) {
    let time_s = scene.link.summary.signal_seconds;
    let facts = [
        Some(match status::length_s(&scene.source) {
            Some(length_s) => format!("{time_s:.2} of {length_s:.2} s"),
            None => format!("{time_s:.1} s"),
        }),
        scene.link.scheme.map(|scheme| scheme.to_string()),
        Some(scene.settings.detector.kind.to_string()),
        scene.source.centre_hz.map(|hz| format!("{:.3} MHz", hz / 1e6)),
    ];
    let facts = facts.into_iter().flatten().collect::<Vec<_>>().join(" · ");
    let state = match () {
        () if scene.frozen => " frozen ".yellow().reversed(),
        () if scene.ended => " ended ".green().reversed(),
        () => Span::default(),
    };
    let keys =
        Line::from_iter([state, " space".bold(), " freeze ".dim(), " q".bold(), " quit ".dim()]);
    let [left, right] = area.layout(&Layout::horizontal([Fill(1), Length(keys.width() as u16)]));
    Line::from_iter([" otfs ".bold().reversed(), " ".into(), facts.into()]).render(left, buffer);
    keys.render(right, buffer);
}

fn advice(scene: &Scene) -> Option<String> {
    let summary = &scene.link.summary;
    let due = scene.ended || summary.wall_seconds > PATIENCE_S;
    let diagnosis = summary.diagnosis.map(|diagnosis| diagnosis.to_string());
    let fault = diagnosis.or_else(|| summary::dead_antenna(summary));
    fault.filter(|_| due).map(|fault| format!("So far: {fault}"))
}
