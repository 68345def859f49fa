//! The frame, axes and colours that the dashboard's plots share.

use std::sync::LazyLock;

use crossterm::style::{Color, Stylize};

use super::picture::{Area, Cell, Picture, columns};

/// Columns and rows for each label, at least.
const LABEL_SPACING: (u16, u16) = (6, 2);
const MOST_LABELS: f64 = 10.0;
/// The bit of each of a Braille character's dots, by row and column.
const DOT_BITS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];
const BLANK_BRAILLE: u32 = 0x2800;

/// Draws a border with a title, and gives the room inside.
pub fn panel(title: &str, unit: &str, area: Area, picture: &mut Picture) -> Area {
    for row in 0..area.height {
        let [left, between, right] = match row {
            0 => ['╭', '─', '╮'],
            _ if row + 1 == area.height => ['╰', '─', '╯'],
            _ => ['│', ' ', '│'],
        };
        if between != ' ' {
            (0..area.width).for_each(|at| picture.set(area, (at, row), between.dark_grey()));
        }
        picture.set(area, (0, row), left.dark_grey());
        picture.set(area, (area.width.saturating_sub(1), row), right.dark_grey());
    }
    let rest = picture.write(area.inset(1, 0), format!(" {title} ").as_str().bold());
    if !unit.is_empty() && columns(unit) < rest.width {
        picture.write(rest, format!("{unit} ").as_str().stylize());
    }
    area.inset(1, 1)
}

/// Stands in for a plot that has nothing to show yet.
pub fn placeholder(text: &str, area: Area, picture: &mut Picture) {
    let margin = area.width.saturating_sub(columns(text)) / 2;
    picture.write(area.row(area.height / 2).split_left(margin).1, text.dim());
}

/// The values at the ends of a plot's axes.
#[derive(Clone, Copy)]
pub struct Axes {
    pub x: [f64; 2],
    pub y: [f64; 2],
}

impl Axes {
    /// Writes the labels along the left and the bottom, and gives the room that is left.
    pub fn label(self, area: Area, picture: &mut Picture) -> Area {
        let rows = area.height.saturating_sub(1);
        let upright = ticks(self.y, rows, LABEL_SPACING.1);
        let margin = upright.iter().map(|(_, text)| text.len() as u16 + 1).max().unwrap_or(0);
        let (upper, bottom) = area.split_top(rows);
        let (left, plot) = upper.split_left(margin);
        for (row, text) in upright {
            picture.write_right(left.row(rows - 1 - row).split_right(1).0, text.as_str().dim());
        }
        for (column, text) in ticks(self.x, plot.width, LABEL_SPACING.0) {
            let width = columns(&text);
            let start = (left.width + column).saturating_sub(width / 2);
            let start = start.min(area.width.saturating_sub(width));
            picture.write(bottom.split_left(start).1, text.as_str().dim());
        }
        plot
    }

    /// Paints `points` in Braille dots. Neighbours up to `longest_step` apart along x are joined.
    pub fn paint(
        self,
        points: &[(f64, f64)],
        longest_step: Option<f64>,
        colour: Color,
        area: Area,
        picture: &mut Picture,
    ) {
        let (width, height) = (usize::from(area.width), usize::from(area.height));
        let (last_x, last_y) = (2.0 * width as f64 - 1.0, 4.0 * height as f64 - 1.0);
        let share = |value: f64, [low, high]: [f64; 2]| (value - low) / (high - low);
        let in_dots = |(x, y)| (share(x, self.x) * last_x, (1.0 - share(y, self.y)) * last_y);
        let mut patterns = vec![0; width * height];
        let mut mark = |(x, y): (f64, f64)| {
            if (0.0..=last_x).contains(&x.round()) && (0.0..=last_y).contains(&y.round()) {
                let (x, y) = (x.round() as usize, y.round() as usize);
                patterns[y / 4 * width + x / 2] |= DOT_BITS[y % 4][x % 2];
            }
        };
        points.iter().for_each(|&point| mark(in_dots(point)));
        for &[from, to] in points.array_windows() {
            if Some(to.0 - from.0) <= longest_step {
                let ((x, y), to) = (in_dots(from), in_dots(to));
                let steps = (to.0 - x).abs().max((to.1 - y).abs()).min(last_x + last_y).ceil();
                let shares = (1..steps as u32).map(|step| f64::from(step) / steps);
                shares.for_each(|share| mark((x + share * (to.0 - x), y + share * (to.1 - y))));
            }
        }
        for (index, pattern) in patterns.into_iter().enumerate().filter(|(_, it)| *it != 0) {
            let dots = char::from_u32(BLANK_BRAILLE + u32::from(pattern)).unwrap_or(' ');
            picture.set(area, ((index % width) as u16, (index / width) as u16), dots.with(colour));
        }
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

/// A cell with two levels from 0 to 1, one above the other. Below 0 is blank.
pub fn shade(upper: f32, lower: f32) -> Cell {
    static PLAIN: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()));
    match (upper > 0.0, lower > 0.0) {
        (false, false) => ' '.stylize(),
        _ if *PLAIN => ['░', '▒', '▓', '█'][((4.0 * upper.max(lower)) as usize).min(3)].stylize(),
        (true, true) => '▀'.with(heat(upper)).on(heat(lower)),
        (true, false) => '▀'.with(heat(upper)),
        (false, true) => '▄'.with(heat(lower)),
    }
}

/// Dark violet to yellow, from the 256 colours that nearly every terminal has.
fn heat(level: f32) -> Color {
    const RAMP: [u8; 12] = [17, 54, 55, 91, 127, 162, 167, 203, 208, 214, 220, 229];
    Color::AnsiValue(RAMP[((level * RAMP.len() as f32) as usize).min(RAMP.len() - 1)])
}
