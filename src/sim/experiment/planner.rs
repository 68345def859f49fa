//! The parts that figures are made of: points that vary a plain one, and curves through them.

use super::bit_errors::BitErrors;
use super::{Equaliser, Scenario};
use crate::Result;
use crate::detect::{DetectorKind, DetectorSettings};
use crate::report::chart::Stroke;
use crate::sim::sweep::{Measure, Row, Study, TableLayout};

pub(super) const SNRS_DB: [f64; 5] = [2.0, 6.0, 10.0, 14.0, 18.0];
/// For the figures that have a parameter along their x axis.
const TWO_SNRS_DB: [(f64, Stroke); 2] = [(10.0, Stroke::Solid), (14.0, Stroke::Dashed)];
/// The figure of turbo rounds goes this far, and the others share its runs.
pub(super) const MOST_ROUNDS: usize = 5;
pub(super) const BLACK: usize = 6;
pub(super) const GREY: usize = 7;

/// A point, and the name and point of what it is compared with.
pub(super) type Compared = (BitErrors, Option<(String, BitErrors)>);

impl BitErrors {
    pub fn with(&self, change: impl FnOnce(&mut Scenario)) -> Self {
        let mut point = self.clone();
        change(&mut point.scenario);
        point
    }

    pub fn tuned(&self, change: impl FnOnce(&mut DetectorSettings)) -> Self {
        let mut point = self.clone();
        if let Equaliser::Detector(settings) = &mut point.equaliser {
            change(settings);
        }
        point
    }

    pub fn by(&self, kind: DetectorKind) -> Self {
        self.tuned(|settings| settings.kind = kind)
    }

    pub fn by_baseline(&self, equaliser: Equaliser) -> Self {
        Self { equaliser, ..self.clone() }
    }

    pub fn against(self, reference: Self) -> Compared {
        let name = reference.equaliser.to_string();
        self.against_named(&name, reference)
    }

    pub fn against_named(self, name: &str, reference: Self) -> Compared {
        (self, Some((name.into(), reference)))
    }
}

/// A detector has the same colour in every figure.
pub(super) fn colour(kind: DetectorKind) -> usize {
    match kind {
        DetectorKind::Tmp | DetectorKind::STmp => 0,
        DetectorKind::Icmp | DetectorKind::SIcmp => 1,
        DetectorKind::Sss => 2,
        DetectorKind::Ep => 3,
        DetectorKind::Lmmse => 4,
    }
}

pub(super) struct Planner {
    pub study: Study,
    pub scenario: Scenario,
    pub detector: DetectorSettings,
}

impl Planner {
    pub fn table(&self, name: &str, title: &str, x_label: &str) -> TableLayout {
        TableLayout::new(name, Measure::BitErrors, title, &self.scenario.to_string(), x_label)
    }

    /// TMP with nothing varied.
    pub fn plain(&self, snr_db: f64) -> BitErrors {
        let settings = DetectorSettings { kind: DetectorKind::Tmp, ..self.detector };
        BitErrors {
            scenario: self.scenario.clone(),
            equaliser: Equaliser::Detector(settings),
            snr_db,
        }
    }

    /// Adds a curve over the SNR; `vary` turns the plain point at each SNR into the curve's.
    pub fn by_snr(
        &mut self,
        table: &mut TableLayout,
        name: &str,
        look: (usize, Stroke),
        vary: impl Fn(&BitErrors) -> Compared,
    ) -> Result<()> {
        let rows =
            SNRS_DB.map(|snr_db| Ok((snr_db, self.compared_row(vary(&self.plain(snr_db)))?)));
        table.add_curve(name, look, rows.into_iter().collect::<Result<_>>()?);
        Ok(())
    }

    /// Adds a figure with a curve over `values` for each detector and SNR.
    pub fn by_parameter(
        &mut self,
        mut table: TableLayout,
        kinds: [DetectorKind; 2],
        values: &[f64],
        vary: impl Fn(&BitErrors, f64) -> Compared,
    ) -> Result<()> {
        for (snr_db, stroke) in TWO_SNRS_DB {
            for kind in kinds {
                let point = self.plain(snr_db).by(kind);
                let rows = values
                    .iter()
                    .map(|&value| Ok((value, self.compared_row(vary(&point, value))?)));
                let rows = rows.collect::<Result<_>>()?;
                table.add_curve(&format!("{kind}, {snr_db} dB"), (colour(kind), stroke), rows);
            }
        }
        self.study.add_table(table);
        Ok(())
    }

    pub fn finish_with_bound(&mut self, mut table: TableLayout) -> Result<()> {
        self.by_snr(&mut table, "matched-filter bound", (BLACK, Stroke::Solid), |point| {
            (point.by_baseline(Equaliser::Bound), None)
        })?;
        self.study.add_table(table);
        Ok(())
    }

    fn compared_row(&mut self, (point, reference): Compared) -> Result<Row> {
        let mut row = self.row(&point)?;
        if let Some((name, reference)) = reference.filter(|(_, reference)| *reference != point) {
            row.reference = Some((name, self.row(&reference)?.slot));
        }
        Ok(row)
    }

    fn row(&mut self, point: &BitErrors) -> Result<Row> {
        if *point != self.plain(point.snr_db) {
            return point.row(&mut self.study, None);
        }
        let longer = point.tuned(|settings| settings.rounds = settings.rounds.max(MOST_ROUNDS));
        longer.row(&mut self.study, Some(self.detector.rounds))
    }
}
