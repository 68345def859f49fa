//! Gain stages, and the user's changes to them.

use std::str::FromStr;

use serde::Deserialize;

use super::config::{Interval, Name};
use crate::Error;

const OVERALL: &str = "overall";

/// A gain in decibels, parsed from a total, as in `30`, or from stages, as in `LNA=24,VGA=20`.
///
/// A total is shared among the radio's stages, but never switches on a power amplifier. With
/// `auto`, a receiver follows the signal's level with every stage that is not named.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gain {
    automatic: bool,
    total_db: Option<f64>,
    stages: Vec<(String, f64)>,
}

impl FromStr for Gain {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut gain = Self::default();
        for piece in text.split(',') {
            if piece.trim().eq_ignore_ascii_case("auto") {
                gain.automatic = true;
                continue;
            }
            let (name, value) = piece.split_once('=').unwrap_or(("", piece));
            let db = value.trim().to_ascii_lowercase().trim_end_matches("db").trim().parse().ok();
            let Some(db) = db.filter(|db: &f64| db.is_finite()) else {
                return Err(Error::Setting("write a gain like 30, LNA=24,VGA=20 or auto".into()));
            };
            match name.trim() {
                "" => gain.total_db = Some(db),
                name => gain.stages.push((name.into(), db)),
            }
        }
        Ok(gain)
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Stage {
    name: Name,
    pub db: f64,
    range: Interval,
    #[serde(default)]
    pub step: f64,
    #[serde(default)]
    by_name_only: bool,
    /// The least gain at which the driver's calibration works.
    pub calibration_db: Option<f64>,
    /// It is never set, unless the user names it.
    #[serde(skip)]
    pub is_left_to_driver: bool,
}

impl Stage {
    /// The total of all stages, which the driver shares among them.
    pub fn overall(range: Interval, db: f64) -> Self {
        let stage = Self::left_to_driver(OVERALL.into(), range);
        Self { db, by_name_only: false, is_left_to_driver: false, ..stage }
    }

    pub fn left_to_driver(name: String, range: Interval) -> Self {
        Self {
            name: Name(name),
            db: range.low,
            range,
            step: 0.0,
            by_name_only: true,
            calibration_db: None,
            is_left_to_driver: true,
        }
    }

    pub fn name(&self) -> &str {
        &self.name.0
    }

    /// The driver's name for it. The stage `overall` has none.
    pub fn element(&self) -> Option<&str> {
        Some(self.name()).filter(|name| *name != OVERALL)
    }

    /// A value out of range crashes some drivers, and one between steps is rounded unseen.
    pub fn check(&self, db: f64) -> Result<(), String> {
        let (Interval { low, high }, step) = (self.range, self.step);
        let on_a_step = step == 0.0 || (step > 0.0 && (self.nearest(db) - db).abs() < 1e-6);
        if self.range.contains(db) && on_a_step {
            return Ok(());
        }
        let steps = if step == 0.0 { String::new() } else { format!(" in steps of {step}") };
        Err(format!("the gain {} is {db} dB, but must be from {low} to {high}{steps}", self.name()))
    }

    fn nearest(&self, db: f64) -> f64 {
        let Interval { low, high } = self.range;
        let stepped = low + ((db - low) / self.step).round() * self.step;
        (if self.step > 0.0 { stepped } else { db }).clamp(low, high)
    }
}

impl Gain {
    pub(super) fn is_automatic(&self) -> bool {
        self.automatic
    }

    pub(super) fn apply(&self, stages: &mut [Stage]) -> Result<(), String> {
        if let Some(total_db) = self.total_db {
            share(total_db, stages)?;
        }
        let names: Vec<String> = stages.iter().map(|stage| stage.name().into()).collect();
        for (name, db) in &self.stages {
            let stage = stages.iter_mut().find(|stage| stage.name().eq_ignore_ascii_case(name));
            let stage = stage.ok_or_else(|| format!("there is no gain {name}, only {names:?}"))?;
            stage.check(*db)?;
            (stage.db, stage.is_left_to_driver) = (*db, false);
            stage.by_name_only |= self.automatic;
        }
        if self.automatic && stages.iter().all(|stage| stage.by_name_only) {
            return Err("it has no gain that auto could set".into());
        }
        Ok(())
    }
}

/// The sum of the stages that share a total, and the range of that sum.
pub(super) fn total(stages: &[Stage]) -> (f64, Interval) {
    let sum = |of: fn(&Stage) -> f64| stages.iter().filter(|it| !it.by_name_only).map(of).sum();
    (sum(|it| it.db), Interval { low: sum(|it| it.range.low), high: sum(|it| it.range.high) })
}

/// Each stage in turn takes the same part of its range as is left of the total.
pub(super) fn share(mut total_db: f64, stages: &mut [Stage]) -> Result<(), String> {
    let (_, Interval { mut low, mut high }) = total(stages);
    if stages.iter().all(|stage| stage.by_name_only) {
        return Err("its configuration lists no gains to set".into());
    } else if !(low..=high).contains(&total_db) {
        return Err(format!("the gain is {total_db} dB, but must be from {low} to {high}"));
    }
    for stage in stages.iter_mut().filter(|stage| !stage.by_name_only) {
        let part = if high > low { (total_db - low) / (high - low) } else { 0.0 };
        let db = stage.range.low + part * (stage.range.high - stage.range.low);
        stage.db = stage.nearest((db * 1e6).round() / 1e6);
        (total_db, low, high) =
            (total_db - stage.db, low - stage.range.low, high - stage.range.high);
    }
    Ok(())
}
