//! Results as CSV, as SVG and for a terminal.

use std::fmt::{self, Display};

use super::Results;
use super::layout::{Coordinate, Measure, Row, TableLayout};
use super::statistics::{Estimate, Summary, ratio, summarise};
use crate::report::chart::Point;
use crate::text::printable;

type Cells = Vec<(String, String)>;

/// The rows and the chart of one sweep or figure. `Display` gives its main columns, aligned.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    layout: &'a TableLayout,
    results: &'a Results,
    timed: bool,
}

impl<'a> Table<'a> {
    pub(super) fn new(layout: &'a TableLayout, results: &'a Results) -> Self {
        Self { layout, results, timed: false }
    }

    /// A name of letters, digits and hyphens, fit for a file.
    pub fn name(&self) -> &'a str {
        &self.layout.name
    }

    /// Adds the column `cpu_ms_per_frame` to the CSV, which then differs from run to run.
    pub fn with_timing(self) -> Self {
        Self { timed: true, ..self }
    }

    /// A header and a row for each point that has been measured.
    pub fn csv(&self) -> String {
        let rows = self.measured().map(|(row, summary)| self.csv_cells(row, &summary));
        let line = |fields: Vec<String>| {
            fields.iter().map(|field| csv_field(field)).collect::<Vec<_>>().join(",") + "\n"
        };
        with_header(rows).into_iter().map(line).collect()
    }

    /// The chart, with 95% intervals as error bars.
    pub fn svg(&self) -> String {
        let locate = |coordinate: Coordinate| match coordinate {
            Coordinate::Fixed(value) => Some(Estimate { value, low: value, high: value }),
            Coordinate::Measured(slot) => Some(self.rate(&summarise(self.results.slot(slot))?)),
        };
        let mut chart = self.layout.chart.map(|&[x, y]| {
            let (x, y) = (locate(x)?, locate(y)?);
            let interval = self.layout.chart.logarithmic.then_some((y.low, y.high));
            Some(Point { x: x.value, y: y.value, interval })
        });
        let frames = self.measured().map(|(_, summary)| self.frames(&summary)).min();
        chart.subtitle += &format!(", {} frames", frames.unwrap_or(0));
        chart.svg()
    }

    fn measured(&self) -> impl Iterator<Item = (&'a Row, Summary)> {
        let rows = self.layout.rows.iter();
        rows.filter_map(|row| Some((row, summarise(self.results.slot(row.slot))?)))
    }

    fn frames(&self, summary: &Summary) -> u64 {
        match self.layout.measure {
            Measure::FrameErrors => summary.trials,
            _ => summary.draws as u64,
        }
    }

    fn rate_name(&self) -> &'static str {
        match self.layout.measure {
            Measure::BitErrors => "ber",
            Measure::FrameErrors => "fer",
            Measure::Information => "information",
        }
    }

    /// Information is tallied per bit, and shown per QPSK symbol as in the paper.
    fn rate(&self, summary: &Summary) -> Estimate {
        let scale = if self.layout.measure == Measure::Information { 2.0 } else { 1.0 };
        let Estimate { value, low, high } = summary.rate;
        Estimate { value: value * scale, low: low * scale, high: high * scale }
    }

    fn ratio(&self, row: &'a Row) -> Option<(&'a str, Estimate)> {
        let (name, slot) = row.reference.as_ref()?;
        Some((name, ratio(self.results.slot(row.slot), self.results.slot(*slot))?))
    }

    fn cpu_ms_per_frame(&self, summary: &Summary) -> (String, String) {
        let milliseconds = summary.cpu_seconds * 1e3 / self.frames(summary) as f64;
        cell("cpu_ms_per_frame", format!("{milliseconds:.3}"))
    }

    fn csv_cells(&self, row: &'a Row, summary: &Summary) -> Cells {
        let mut cells = row.key.clone();
        cells.push(cell("frames", self.frames(summary)));
        match self.layout.measure {
            Measure::BitErrors => {
                cells.extend([cell("bits", summary.trials), cell("errors", summary.hits)]);
            }
            Measure::FrameErrors => cells.push(cell("errors", summary.hits)),
            Measure::Information => {}
        }
        let rate = self.rate(summary);
        cells.extend(estimate_cells(self.rate_name(), Some(rate), |value| format!("{value:.6e}")));
        if self.layout.rows.iter().any(|row| row.reference.is_some()) {
            let (name, ratio) = self.ratio(row).unzip();
            cells.push(cell("reference", name.unwrap_or_default()));
            cells.extend(estimate_cells("ratio", ratio, |value| format!("{value:.3}")));
        }
        cells.extend(row.settings.iter().cloned());
        cells.extend(self.timed.then(|| self.cpu_ms_per_frame(summary)));
        cells
    }

    fn terminal_cells(&self, row: &'a Row, summary: &Summary) -> Cells {
        let rate = self.rate(summary);
        let mut cells = row.key.clone();
        cells.extend(row.settings.iter().filter(|(column, _)| column == "schedule").cloned());
        cells.extend([
            cell("frames", self.frames(summary)),
            cell(self.rate_name(), format!("{:.2e}", rate.value)),
            cell("95% interval", format!("{:.1e} to {:.1e}", rate.low, rate.high)),
            self.cpu_ms_per_frame(summary),
        ]);
        if self.layout.rows.iter().any(|row| row.reference.is_some()) {
            let shown = self.ratio(row).map(|(name, Estimate { value, low, high })| {
                format!("{value:.2} × {name} ({low:.2} to {high:.2})")
            });
            cells.push(cell("ratio", shown.unwrap_or_default()));
        }
        cells
    }
}

impl Display for Table<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let chart = &self.layout.chart;
        write!(formatter, "{}: {}", printable(&chart.title), printable(&chart.subtitle))?;
        let lines =
            with_header(self.measured().map(|(row, summary)| self.terminal_cells(row, &summary)));
        let width = |column: usize| {
            let fields = lines.iter().filter_map(|line| line.get(column));
            fields.map(|field| field.chars().count()).max().unwrap_or(0).min(80)
        };
        for line in &lines {
            let padded = |(column, field): (usize, &String)| {
                format!("{:1$}  ", printable(field), width(column))
            };
            let line: String = line.iter().enumerate().map(padded).collect();
            write!(formatter, "\n{}", line.trim_end())?;
        }
        Ok(())
    }
}

fn cell(column: &str, value: impl ToString) -> (String, String) {
    (column.into(), value.to_string())
}

fn estimate_cells(name: &str, estimate: Option<Estimate>, show: fn(f64) -> String) -> Cells {
    let values = estimate.map(|found| [found.value, found.low, found.high].map(show));
    let columns = ["", "_low", "_high"].map(|suffix| format!("{name}{suffix}"));
    columns.into_iter().zip(values.unwrap_or_default()).collect()
}

fn with_header(rows: impl Iterator<Item = Cells>) -> Vec<Vec<String>> {
    let mut lines = Vec::new();
    for row in rows {
        let (columns, values) = row.into_iter().unzip();
        if lines.is_empty() {
            lines.push(columns);
        }
        lines.push(values);
    }
    lines
}

/// Quotes a field where it must, and keeps a spreadsheet from taking text for a formula.
fn csv_field(text: &str) -> String {
    let mut field = printable(text);
    if field.starts_with(['=', '+', '-', '@', '\t']) && field.parse::<f64>().is_err() {
        field.insert(0, '\'');
    }
    if field.contains([',', '"', '\n']) {
        field = format!("\"{}\"", field.replace('"', "\"\""));
    }
    field
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_text_stays_one_field_of_text() {
        assert_eq!(csv_field("-3.5"), "-3.5");
        assert_eq!(csv_field("=SUM(1,\"a\")"), "\"'=SUM(1,\"\"a\"\")\"");
    }
}
