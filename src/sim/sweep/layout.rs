//! How a study's numbers become tables and charts. A journal holds this, so merging needs no flags.

use serde::{Deserialize, Serialize};

use crate::report::chart::{Chart, Curve, Stroke};

/// The index of one measured quantity, which has a tally for each draw.
pub(crate) type Slot = usize;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Layout {
    /// The version of the program, since another's detectors may give other numbers.
    pub otfs_journal: String,
    /// A checksum of every setting that the numbers depend on.
    pub settings: u32,
    pub slots: usize,
    pub tables: Vec<TableLayout>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Measure {
    BitErrors,
    FrameErrors,
    Information,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TableLayout {
    pub name: String,
    pub measure: Measure,
    pub rows: Vec<Row>,
    pub chart: Chart<[Coordinate; 2]>,
}

/// Every row of a table has the same columns.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Row {
    pub slot: Slot,
    /// The columns that say what was measured.
    pub key: Vec<(String, String)>,
    /// The columns that give its other settings.
    pub settings: Vec<(String, String)>,
    /// What it is compared with, draw by draw.
    pub reference: Option<(String, Slot)>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Coordinate {
    Fixed(f64),
    Measured(Slot),
}

impl Row {
    pub fn new(slot: Slot, key: &[(&str, String)], settings: &[(&str, String)]) -> Self {
        let owned = |cells: &[(&str, String)]| {
            cells.iter().map(|(column, value)| (column.to_string(), value.clone())).collect()
        };
        Self { slot, key: owned(key), settings: owned(settings), reference: None }
    }
}

impl TableLayout {
    pub fn new(name: &str, measure: Measure, title: &str, subtitle: &str, x_label: &str) -> Self {
        let y_label = match measure {
            Measure::BitErrors => "Bit error rate",
            Measure::FrameErrors => "Frame error rate",
            Measure::Information => "Information out of equaliser 1, into 2 (bits per symbol)",
        };
        let chart = Chart {
            title: title.into(),
            subtitle: subtitle.into(),
            x_label: x_label.into(),
            y_label: y_label.into(),
            logarithmic: measure != Measure::Information,
            curves: Vec::new(),
        };
        Self { name: name.into(), measure, rows: Vec::new(), chart }
    }

    /// Adds rows, and a curve through them in the order of their x.
    pub fn add_curve(&mut self, name: &str, look: (usize, Stroke), mut rows: Vec<(f64, Row)>) {
        self.rows.extend(rows.iter().map(|(_, row)| row.clone()));
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let point = |(x, row): &(f64, Row)| [Coordinate::Fixed(*x), Coordinate::Measured(row.slot)];
        self.add_line(name, look, rows.iter().map(point).collect());
    }

    pub fn add_line(&mut self, name: &str, look: (usize, Stroke), points: Vec<[Coordinate; 2]>) {
        let (colour, stroke) = look;
        self.chart.curves.push(Curve { name: name.into(), colour, stroke, points });
    }
}

impl Layout {
    pub fn is_same_study(&self, other: &Self) -> bool {
        (&self.otfs_journal, self.settings, self.slots)
            == (&other.otfs_journal, other.settings, other.slots)
    }

    /// Tables' names become file names, so those from a journal must be plain.
    pub fn is_sound(&self) -> bool {
        let plain = |name: &str| {
            !name.is_empty()
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let modest = |coordinate: &Coordinate| match *coordinate {
            Coordinate::Fixed(value) => value.abs() < 1e9,
            Coordinate::Measured(_) => true,
        };
        self.tables.iter().all(|table| {
            let mut points = table.chart.curves.iter().flat_map(|curve| &curve.points).flatten();
            plain(&table.name) && points.all(modest)
        })
    }
}
