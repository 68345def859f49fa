//! Where each part of the dashboard goes.

use crossterm::style::Stylize;

use super::picture::{Area, Picture, columns};
use super::scene::Scene;
use super::{plots, readings};
use crate::cli::{status, summary};

/// Below these columns and rows the plots would be all axes, so only the numbers show.
const SMALLEST: (u16, u16) = (70, 20);
/// From this height there is room for one trend above the other.
const TALL: u16 = 38;
/// Until then, no frame is no news.
const PATIENCE_S: f64 = 1.0;

pub fn draw(scene: &Scene, picture: &mut Picture) {
    let area = picture.area();
    let advice = wrap(&advice(scene).unwrap_or_default(), area.width);
    let (top, rest) = area.split_top(1);
    let (caption, rest) = rest.split_top(scene.link.caption.len() as u16);
    let (body, bottom) = rest.split_bottom(advice.len().min(2) as u16);
    heading(scene, top, picture);
    for (row, line) in (0..caption.height).zip(&scene.link.caption) {
        picture.write(caption.row(row).inset(1, 0), line.as_str().stylize());
    }
    for (row, line) in (0..bottom.height).zip(&advice) {
        picture.write(bottom.row(row), line.as_str().dark_yellow());
    }
    if area.width < SMALLEST.0 || area.height < SMALLEST.1 {
        return readings::draw(scene, body, picture);
    }
    let tall = area.height >= TALL;
    let upper_rows = (area.height / 2).max(13);
    let (upper, lower) = body.split_top(upper_rows);
    // A cell is twice as high as it is wide, and the constellation should be square.
    let square = (2 * upper_rows - 2).min(area.width / 3);
    let numbers = if tall { 28 } else { 25 };
    let (left, rest) = upper.split_left(square);
    let (middle, right) = rest.split_right(numbers);
    plots::constellation(scene, left, picture);
    plots::delay_doppler(scene, middle, picture);
    readings::draw(scene, right, picture);

    let (spectrum, trends) = lower.split_left(lower.width / 8 * if tall { 4 } else { 3 });
    let (snr, loss) = match tall {
        true => trends.split_top(trends.height / 2),
        false => trends.split_left(trends.width / 2),
    };
    plots::spectrum(scene, spectrum, picture);
    plots::snr(scene, snr, picture);
    plots::loss(scene, loss, picture);
}

fn heading(scene: &Scene, area: Area, picture: &mut Picture) {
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
        () if scene.frozen => " frozen ".dark_yellow().reverse(),
        () if scene.ended => " ended ".dark_green().reverse(),
        () => "".stylize(),
    };
    let keys = [state, " space".bold(), " freeze ".dim(), " q".bold(), " quit ".dim()];
    let left = keys.into_iter().rfold(area, |area, key| picture.write_right(area, key));
    let rest = picture.write(left, " otfs ".bold().reverse());
    picture.write(rest.split_left(1).1, facts.as_str().stylize());
}

/// Breaks `text` into lines between its words.
fn wrap(text: &str, width: u16) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| columns(line) + columns(word) < width) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}

fn advice(scene: &Scene) -> Option<String> {
    let summary = &scene.link.summary;
    let due = scene.ended || summary.wall_seconds > PATIENCE_S;
    let diagnosis = summary.diagnosis.map(|diagnosis| diagnosis.to_string());
    let fault = diagnosis.or_else(|| summary::dead_antenna(summary));
    fault.filter(|_| due).map(|fault| format!("So far: {fault}"))
}
