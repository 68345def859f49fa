//! Working out from a file's first lines how it is written, and which columns are I and Q.

use std::cmp::Reverse;
use std::io;

use super::Line;
use super::cells::{Cell, Dialect, SEPARATORS};
use crate::io::capture::contents::invalid;
use crate::io::capture::layout::Layout;
use crate::io::capture::name::Quantity;

/// Full scale for whole numbers, as bladeRF-cli writes them. It is 1 for fractions below [`VOLTS`].
const COUNTS: f64 = 2048.0;
const VOLTS: f64 = 16.0;
/// The lines before the samples in which the columns' names are looked for: names, then units.
const HEADER_LINES: usize = 3;
/// With fewer rows, a column may rise evenly or look grouped by chance.
const TELLING_ROWS: usize = 16;
/// Times that give a lower rate are counts, or in a unit that the file does not name.
const LOWEST_RATE_HZ: f64 = 1e3;

/// How to get a sample from a line.
pub(super) struct Table {
    dialect: Dialect,
    /// The columns of I and Q, which are the same for complex numbers.
    columns: [usize; 2],
    /// Columns from here on must hold no number.
    width: usize,
    /// `None` while all samples have been zero.
    full_scale: Option<f64>,
    scratch: String,
}

impl Table {
    /// Gives the table and the index of its first row. What it says of itself goes into `layout`.
    pub fn study(lines: &[Line], layout: &mut Layout) -> io::Result<(Self, usize)> {
        let readings = SEPARATORS.iter().filter_map(|&separator| Rows::find(lines, separator));
        let rows = readings.min_by_key(|it| (Reverse(it.cells.len()), it.first, it.text_cells));
        let mut rows = rows.ok_or_else(|| {
            invalid("no line at its start has two numbers or a complex one; write I and Q as two columns")
        })?;
        if let Some(mark) = rows.grouping_mark(lines) {
            rows =
                Rows::read(lines, Dialect { grouping: Some(mark), ..rows.dialect }).unwrap_or(rows);
        }
        let (dialect, titles) = (rows.dialect, &lines[..rows.first]);
        titles.iter().for_each(|title| read_title(&title.text, dialect, layout));
        let width = rows.numeric.last().map_or(0, |last| last + 1);
        let headers = titles.iter().rev().take(HEADER_LINES);
        let headers = headers.map(|line| dialect.split(&line.text).collect::<Vec<_>>());
        let headers: Vec<_> =
            headers.filter(|names| names.iter().skip(1).any(|it| !it.is_empty())).collect();
        let columns = rows.choose_columns(&headers)?;
        layout.rate_hz = layout.rate_hz.or_else(|| rows.rate_hz(&headers, columns));
        let samples = rows.cells.iter().filter_map(|row| pair(row[columns[0]], row[columns[1]]));
        let full_scale = full_scale(samples.flatten());
        Ok((Self { dialect, columns, width, full_scale, scratch: String::new() }, rows.first))
    }

    pub fn sample(&mut self, line: &str) -> Option<[f32; 2]> {
        let mut cells = [Cell::Empty; 2];
        for (column, text) in self.dialect.split(line).enumerate() {
            if self.columns.contains(&column) || column >= self.width {
                let cell = self.dialect.read(text, &mut self.scratch);
                if column >= self.width && is_number(&cell) {
                    return None;
                }
                (0..2)
                    .filter(|&axis| self.columns[axis] == column)
                    .for_each(|axis| cells[axis] = cell);
            }
        }
        // In a column of complex numbers, a real one may be written without its `+0i`.
        let q = if self.columns[0] == self.columns[1] { Cell::Real(0.0) } else { cells[1] };
        let sample = pair(cells[0], q)?;
        self.full_scale = self.full_scale.or_else(|| full_scale(sample.into_iter()));
        Some(sample.map(|value| (value / self.full_scale.unwrap_or(1.0)) as f32))
    }
}

fn is_number(cell: &Cell) -> bool {
    matches!(cell, Cell::Real(_) | Cell::Complex(..))
}

fn pair(i: Cell, q: Cell) -> Option<[f64; 2]> {
    match (i, q) {
        (Cell::Complex(real, imaginary), _) => Some([real, imaginary]),
        (Cell::Real(i), Cell::Real(q)) => Some([i, q]),
        _ => None,
    }
}

fn full_scale(values: impl Iterator<Item = f64>) -> Option<f64> {
    let values = values.filter(|value| value.is_finite());
    let (peak, whole) = values
        .fold((0.0, true), |(peak, whole), it| (it.abs().max(peak), whole && it.fract() == 0.0));
    (peak > 0.0).then_some(if whole || peak > VOLTS { COUNTS } else { 1.0 })
}

/// Takes what a line such as `Sample rate, 8e6` states.
fn read_title(line: &str, dialect: Dialect, layout: &mut Layout) {
    let mut cells = dialect.split(line);
    if let Some((quantity, text)) = cells.next().and_then(Quantity::named).zip(cells.next())
        && let Cell::Real(value) = dialect.read(text, &mut String::new())
    {
        quantity.state(value, layout);
    }
}

/// The lines that hold numbers in the same columns as most do.
struct Rows {
    dialect: Dialect,
    first: usize,
    cells: Vec<Vec<Cell>>,
    numeric: Vec<usize>,
    text_cells: usize,
}

impl Rows {
    fn find(lines: &[Line], separator: char) -> Option<Self> {
        Self::read(lines, Dialect { separator, grouping: None })
    }

    fn read(lines: &[Line], dialect: Dialect) -> Option<Self> {
        let mut scratch = String::new();
        let mut cells = |line: &Line| -> Vec<Cell> {
            dialect.split(&line.text).map(|text| dialect.read(text, &mut scratch)).collect()
        };
        let rows: Vec<Vec<Cell>> = lines.iter().map(&mut cells).collect();
        // Each row's numeric columns as bits, or none if it cannot hold a sample.
        let shape = |row: &Vec<Cell>| {
            let bits = row.iter().rev().fold(0u64, |bits, it| bits << 1 | u64::from(is_number(it)));
            let complex = row.iter().any(|cell| matches!(cell, Cell::Complex(..)));
            if complex || bits.count_ones() > 1 { bits } else { 0 }
        };
        let shapes: Vec<u64> = rows.iter().map(shape).collect();
        let mut sorted: Vec<u64> = shapes.iter().copied().filter(|&bits| bits != 0).collect();
        sorted.sort_unstable();
        let usual = sorted.chunk_by(u64::eq).rev().max_by_key(|run| run.len())?[0];
        // A title with numbers in it, such as a date, is not followed by a row of its own shape.
        let starts = |pair: &[u64]| pair == [usual; 2];
        let lone = || shapes.iter().position(|&bits| bits == usual);
        let first = shapes.windows(2).position(starts).or_else(lone)?;
        let fitting = rows.into_iter().zip(&shapes).skip(first).filter(|(_, bits)| **bits == usual);
        let cells: Vec<Vec<Cell>> = fitting.map(|(row, _)| row).collect();
        let text_cells = cells[0].iter().filter(|&&cell| cell == Cell::Text).count();
        let numeric = (0..64).filter(|column| usual >> column & 1 == 1).collect();
        Some(Self { dialect, first, cells, numeric, text_cells })
    }

    /// A mark groups digits, as in `1,234` beside `987`, if it always has three digits after it
    /// and no lone zero before it, and other numbers do without.
    fn grouping_mark(&self, lines: &[Line]) -> Option<char> {
        let is_grouping = |mark: &char| {
            let cells = lines[self.first..].iter().flat_map(|line| self.dialect.split(&line.text));
            let (marked, plain): (Vec<&str>, Vec<&str>) = cells.partition(|it| it.contains(*mark));
            let grouped = |text: &&str| {
                let mut groups = text.trim_start_matches('-').split(*mark);
                groups.next().is_some_and(|lead| lead.len() <= 3 && !lead.starts_with('0'))
                    && groups.all(|group| group.len() == 3)
            };
            let large = plain.iter().filter_map(|text| text.parse::<f64>().ok());
            !marked.is_empty()
                && marked.iter().all(grouped)
                && large.filter(|value| value.abs() < 1e3).count() >= TELLING_ROWS
        };
        [',', '.'].into_iter().find(is_grouping)
    }

    /// The step of a column that rises evenly, as a time or a count does, and its standard error.
    fn ramp(&self, column: usize) -> Option<(f64, f64)> {
        let real = |row: &Vec<Cell>| match row.get(column) {
            Some(&Cell::Real(value)) => Some(value),
            _ => None,
        };
        let values: Vec<f64> = self.cells.iter().map(real).collect::<Option<_>>()?;
        if values.len() < TELLING_ROWS || !values.is_sorted() {
            return None;
        }
        // A least-squares line through the values.
        let (count, start) = (values.len() as f64, values[0]);
        let mean = values.iter().map(|value| value - start).sum::<f64>() / count;
        let centred =
            |(row, value): (usize, &f64)| (row as f64 - (count - 1.0) / 2.0, value - start - mean);
        let points = || values.iter().enumerate().map(centred);
        let spread: f64 = points().map(|(x, _)| x * x).sum();
        let step = points().map(|(x, y)| x * y).sum::<f64>() / spread;
        let scatter = (points().map(|(x, y)| (y - step * x).powi(2)).sum::<f64>() / count).sqrt();
        (scatter < 0.05 * step * count).then(|| (step, scatter / spread.sqrt()))
    }

    fn choose_columns(&self, headers: &[Vec<&str>]) -> io::Result<[usize; 2]> {
        let is_complex =
            |&it: &usize| self.cells.iter().any(|row| matches!(row[it], Cell::Complex(..)));
        let role_of = |column: usize| headers.iter().find_map(|names| Role::of(names.get(column)?));
        let is_named_axis = |column| matches!(role_of(column), Some(Role::Time | Role::Count));
        let is_axis = |it| self.ramp(it).is_some() || (self.numeric.len() > 2 && is_named_axis(it));
        let values: Vec<usize> = self.numeric.iter().copied().filter(|&it| !is_axis(it)).collect();
        let named = |role| -> Vec<usize> {
            values.iter().copied().filter(|&column| role_of(column) == Some(role)).collect()
        };
        let complex: Vec<usize> = self.numeric.iter().copied().filter(is_complex).collect();
        let numbers = self.numeric.len();
        let names =
            headers.first().map_or(0, |names| names.iter().filter(|it| !it.is_empty()).count());
        let refuse = |cause: String| Err(invalid(cause));
        match (&complex[..], &named(Role::I)[..], &named(Role::Q)[..], &values[..]) {
            (&[both], ..) => Ok([both, both]),
            _ if self.dialect.separator == ',' && names > 1 && numbers == 2 * names => {
                refuse(format!(
                    "it has {names} names but {numbers} numbers to a line, as if commas were both \
                 separators and decimal marks; save it with semicolons or decimal points"
                ))
            }
            ([], &[i], &[q], _) => Ok([i, q]),
            _ if !named(Role::Polar).is_empty() => {
                refuse("its columns are magnitude and phase; export I and Q".into())
            }
            ([], _, _, &[i, q]) => Ok([i, q]),
            // A test pattern may rise in both columns.
            ([], _, _, []) if numbers == 2 => Ok([self.numeric[0], self.numeric[1]]),
            ([], _, _, [] | [_]) => {
                refuse("beside a time or count it has only real values; export I and Q".into())
            }
            _ => refuse(format!(
                "it has {} columns of samples, and no header that names one I and one Q; add such \
                 a header, or delete the other columns",
                values.len()
            )),
        }
    }

    /// From the first column of times, as the roundest number that they allow.
    fn rate_hz(&self, headers: &[Vec<&str>], samples: [usize; 2]) -> Option<f64> {
        self.numeric.iter().filter(|column| !samples.contains(column)).find_map(|&column| {
            let (step, error) = self.ramp(column)?;
            let unit_s = headers.iter().find_map(|names| unit_s(names.get(column)?));
            let rate_hz = 1.0 / (step * unit_s.unwrap_or(1.0));
            let tolerance = (4.0 * error / step).max(1e-9);
            let rounded = (0..12).filter_map(|digits| format!("{rate_hz:.digits$e}").parse().ok());
            let mut allowed = rounded.filter(|hz: &f64| (hz / rate_hz - 1.0).abs() <= tolerance);
            allowed.next().filter(|&hz| hz >= LOWEST_RATE_HZ)
        })
    }
}

/// What a column's name says that it holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    I,
    Q,
    Time,
    Count,
    Polar,
}

fn words(name: &str) -> impl DoubleEndedIterator<Item = String> {
    name.split(|it: char| !it.is_alphabetic()).filter(|it| !it.is_empty()).map(str::to_lowercase)
}

impl Role {
    fn of(name: &str) -> Option<Self> {
        let whole = words(name).collect::<String>();
        if matches!(whole.as_str(), "n" | "index" | "sample" | "no") {
            return Some(Self::Count);
        }
        words(name).chain([whole]).find_map(|word| match word.as_str() {
            "i" | "re" | "real" | "inphase" | "idata" => Some(Self::I),
            "q" | "im" | "imag" | "imaginary" | "quadrature" | "qdata" => Some(Self::Q),
            "t" | "time" | "timestamp" => Some(Self::Time),
            "mag" | "magnitude" | "abs" | "angle" => Some(Self::Polar),
            _ => None,
        })
    }
}

/// The unit at the end of a name such as `Time (µs)` or `t_ms`.
fn unit_s(name: &str) -> Option<f64> {
    match words(name).next_back()?.as_str() {
        "ms" => Some(1e-3),
        "us" | "µs" | "μs" => Some(1e-6),
        "ns" => Some(1e-9),
        "ps" => Some(1e-12),
        _ => None,
    }
}
