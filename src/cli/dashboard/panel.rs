//! The frame, axes and colours that the dashboard's plots share.

use std::sync::LazyLock;

use ratatui::prelude::*;
use ratatui::widgets::canvas::{Canvas, Context};
use ratatui::widgets::{Block, BorderType};

/// Columns and rows for each label, at least.
const LABEL_SPACING: (u16, u16) = (6, 2);
const MOST_LABELS: f64 = 10.0;

/// Draws a border with a title, and gives the room inside.
pub fn panel(title: &str, unit: &str, area: Rect, buffer: &mut Buffer) -> Rect {
    let mut heading = Line::from(format!(" {title} ").bold().fg(Color::Reset));
    if !unit.is_empty() && heading.width() + unit.chars().count() + 3 <= area.width.into() {
        heading.push_span(format!("{unit} ").fg(Color::Reset));
    }
    let block = Block::bordered().border_type(BorderType::Rounded).border_style(Color::DarkGray);
    let inside = block.inner(area);
    block.title(heading).render(area, buffer);
    inside
}

/// Stands in for a plot that has nothing to show yet.
pub fn placeholder(text: &str, area: Rect, buffer: &mut Buffer) {
    Line::from(text)
        .dim()
        .centered()
        .render(area.centered_vertically(Constraint::Length(1)), buffer);
}

/// The values at the ends of a plot's axes.
#[derive(Clone, Copy)]
pub struct Axes {
    pub x: [f64; 2],
    pub y: [f64; 2],
}

impl Axes {
    /// Writes the labels along the left and the bottom, and gives the room that is left.
    pub fn label(self, area: Rect, buffer: &mut Buffer) -> Rect {
        let rows = area.height.saturating_sub(1);
        let upright = ticks(self.y, rows, LABEL_SPACING.1);
        let margin = upright.iter().map(|(_, text)| text.len() as u16 + 1).max().unwrap_or(0);
        let margin = margin.min(area.width);
        let plot = Rect::new(area.x + margin, area.y, area.width - margin, rows);
        for (row, text) in upright {
            let place = Rect::new(area.x, plot.bottom() - 1 - row, margin.saturating_sub(1), 1);
            Line::from(text).dim().right_aligned().render(place, buffer);
        }
        for (column, text) in ticks(self.x, plot.width, LABEL_SPACING.0) {
            let width = text.len() as u16;
            let x = (plot.x + column).saturating_sub(width / 2);
            let x = x.min(area.right().saturating_sub(width));
            let place = Rect::new(x, plot.bottom(), width, 1);
            text.dim().render(place.intersection(area), buffer);
        }
        plot
    }

    /// Paints in Braille dots.
    pub fn paint(self, area: Rect, buffer: &mut Buffer, paint: impl Fn(&mut Context<'_>)) {
        Canvas::default().x_bounds(self.x).y_bounds(self.y).paint(paint).render(area, buffer);
    }
}

/// The least of 1, 2, 5, 10, 20 ... (and their tenths) that is no less than `value`.
pub fn round_up(value: f64) -> f64 {
    let decade = 10f64.powf(value.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|step| step * decade)
        .find(|&r| r >= value)
        .unwrap_or(10.0 * decade)
}

/// Round values within an axis of `cells`, each with the cell that it falls in.
fn ticks([low, high]: [f64; 2], cells: u16, spacing: u16) -> Vec<(u16, String)> {
    if cells == 0 || !(high - low).is_normal() {
        return Vec::new();
    }
    let step =
        round_up((high - low) / (f64::from(cells) / f64::from(spacing)).clamp(2.5, MOST_LABELS));
    let decimals = (-step.log10().floor()).max(0.0) as usize;
    let multiples = (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
    let tick = |multiple: i64| {
        let value = multiple as f64 * step;
        let cell = ((value - low) / (high - low) * f64::from(cells)) as u16;
        (cell.min(cells - 1), format!("{value:.decimals$}"))
    };
    multiples.map(tick).collect()
}

/// Fills a cell with two levels from 0 to 1, one above the other. Below 0 is blank.
pub fn shade(cell: &mut buffer::Cell, upper: f32, lower: f32) {
    static PLAIN: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()));
    match (upper > 0.0, lower > 0.0) {
        (false, false) => cell,
        _ if *PLAIN => {
            cell.set_char(['░', '▒', '▓', '█'][((4.0 * upper.max(lower)) as usize).min(3)])
        }
        (true, true) => cell.set_char('▀').set_fg(heat(upper)).set_bg(heat(lower)),
        (true, false) => cell.set_char('▀').set_fg(heat(upper)),
        (false, true) => cell.set_char('▄').set_fg(heat(lower)),
    };
}

/// Dark violet to yellow, from the 256 colours that nearly every terminal has.
fn heat(level: f32) -> Color {
    const RAMP: [u8; 12] = [17, 54, 55, 91, 127, 162, 167, 203, 208, 214, 220, 229];
    Color::Indexed(RAMP[((level * RAMP.len() as f32) as usize).min(RAMP.len() - 1)])
}
