//! Uncoded bit error rates with a known channel.

use std::fmt::{self, Display};
use std::str::FromStr;

use super::baselines::{Ofdm, bound_errors};
use super::frame::Frame;
use super::{CustomDetector, SNR_AXIS, Scenario};
use crate::detect::{Detector, DetectorSettings, Schedule, SoftBits};
use crate::error::within;
use crate::report::chart::Stroke;
use crate::sim::sweep::{Job, Measure, Row, Stopwatch, Study, TableLayout, Worker};
use crate::{Error, Result};

/// The detectors take any weaker noise for this much.
const MAX_SNR_DB: f64 = 60.0;

/// What turns a received frame into bits. It parses from a detector's name, `mfb` or `ofdm`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Equaliser {
    /// One of the link's detectors.
    Detector(DetectorSettings),
    /// The matched-filter bound, which always knows the true channel.
    Bound,
    /// CP-OFDM with a one-tap equaliser.
    Ofdm,
}

impl Equaliser {
    fn settings(&self) -> Option<&DetectorSettings> {
        if let Self::Detector(settings) = self { Some(settings) } else { None }
    }

    /// Its message schedule, if it passes messages.
    pub fn schedule(&self) -> Option<Schedule> {
        let settings = self.settings()?;
        (!settings.kind.is_linear()).then_some(settings.schedule)
    }

    fn name_with_schedule(&self) -> String {
        self.schedule().map_or_else(|| self.to_string(), |schedule| format!("{self} ({schedule})"))
    }

    /// The parameters that it has no use for are left empty.
    fn columns(&self, rounds: usize) -> [(&'static str, String); 4] {
        let shown = |value: Option<usize>| value.map(|value| value.to_string()).unwrap_or_default();
        let passing = self.schedule().and(self.settings());
        let trimmed = passing.filter(|found| found.kind.trims());
        [
            ("schedule", passing.map(|found| found.schedule.to_string()).unwrap_or_default()),
            ("rounds", shown(self.settings().map(|_| rounds))),
            ("doppler_reach", shown(passing.map(|found| found.doppler_reach))),
            ("kept_edges", shown(trimmed.map(|found| found.kept_edges))),
        ]
    }
}

impl Display for Equaliser {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Detector(settings) => settings.kind.fmt(formatter),
            Self::Bound => formatter.pad("mfb"),
            Self::Ofdm => formatter.pad("ofdm"),
        }
    }
}

impl FromStr for Equaliser {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "mfb" => Ok(Self::Bound),
            "ofdm" => Ok(Self::Ofdm),
            _ => match name.parse() {
                Ok(kind) => Ok(Self::Detector(DetectorSettings::new(kind))),
                Err(error) => Err(Error::Setting(format!("{error}, mfb, ofdm"))),
            },
        }
    }
}

/// One point of a curve. A detector has an output for each of its rounds.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct BitErrors {
    pub scenario: Scenario,
    pub equaliser: Equaliser,
    pub snr_db: f64,
}

impl BitErrors {
    /// Adds the job, and gives the row for the decisions after `rounds`, or else after the last.
    pub fn row(&self, study: &mut Study, rounds: Option<usize>) -> Result<Row> {
        within("the SNR in dB", self.snr_db, -MAX_SNR_DB..=MAX_SNR_DB)?;
        let slots = study.add_job(Self { scenario: self.scenario.checked()?, ..*self })?;
        let rounds = rounds.map_or(slots.len(), |rounds| rounds.min(slots.len()));
        let key = [("detector", self.equaliser.to_string()), ("snr_db", self.snr_db.to_string())];
        let settings = [&self.equaliser.columns(rounds)[..], &self.scenario.columns()].concat();
        Ok(Row::new(slots.start + rounds - 1, &key, &settings))
    }

    fn baseline<'a>(&'a self, errors: impl Fn(&mut Frame<'_>) -> usize + 'a) -> Worker<'a> {
        let mut frame = Frame::new(&self.scenario, self.snr_db);
        Box::new(move |draw| {
            frame.draw(draw);
            let stopwatch = Stopwatch::start();
            let errors = errors(&mut frame);
            Ok(vec![stopwatch.tally(frame.bits(), errors)])
        })
    }
}

fn count_errors(
    scenario: &Scenario,
    snr_db: f64,
    mut detector: Box<dyn Detector>,
) -> Result<Worker<'_>> {
    let mut frame = Frame::new(scenario, snr_db);
    let mut observation = frame.new_observation()?;
    let mut soft = SoftBits::new(&scenario.profile);
    Ok(Box::new(move |draw| {
        frame.draw(draw);
        frame.observe(&mut observation);
        let mut stopwatch = Stopwatch::start();
        detector.start(&observation, scenario.modulation);
        let rounds = (0..detector.rounds().max(1)).map(|_| {
            detector.round(&observation, None, &mut soft);
            let errors = stopwatch.without_counting(|| frame.bit_errors(&soft));
            stopwatch.tally(frame.bits(), errors)
        });
        Ok(rounds.collect())
    }))
}

/// As [`BitErrors`], for a detector of the user's.
#[derive(Debug)]
struct CustomErrors {
    scenario: Scenario,
    detector: CustomDetector,
    snr_db: f64,
}

impl CustomErrors {
    fn row(self, study: &mut Study) -> Result<Row> {
        within("the SNR in dB", self.snr_db, -MAX_SNR_DB..=MAX_SNR_DB)?;
        let key = [("detector", self.detector.name.clone()), ("snr_db", self.snr_db.to_string())];
        let settings = [&Equaliser::Bound.columns(0)[..], &self.scenario.columns()].concat();
        let slots = study.add_job(Self { scenario: self.scenario.checked()?, ..self })?;
        Ok(Row::new(slots.end - 1, &key, &settings))
    }

    fn build(&self) -> Result<Box<dyn Detector>> {
        (self.detector.build)(&self.scenario.profile, self.scenario.branches)
    }
}

impl Job for CustomErrors {
    fn outputs(&self) -> Result<usize> {
        Ok(self.build()?.rounds().max(1))
    }

    fn worker(&self) -> Result<Worker<'_>> {
        count_errors(&self.scenario, self.snr_db, self.build()?)
    }
}

impl Job for BitErrors {
    fn outputs(&self) -> Result<usize> {
        let Scenario { profile, branches, .. } = &self.scenario;
        self.equaliser
            .settings()
            .map_or(Ok(1), |settings| Ok(settings.build(profile, *branches)?.rounds()))
    }

    fn worker(&self) -> Result<Worker<'_>> {
        match &self.equaliser {
            Equaliser::Detector(settings) => {
                let detector = settings.build(&self.scenario.profile, self.scenario.branches)?;
                count_errors(&self.scenario, self.snr_db, detector)
            }
            Equaliser::Bound => Ok(self.baseline(bound_errors)),
            Equaliser::Ofdm => {
                let ofdm = Ofdm::new(&self.scenario.profile);
                Ok(self.baseline(move |frame| ofdm.errors(frame)))
            }
        }
    }
}

impl Study {
    /// The bit error rate of each equaliser at each SNR (Es/N0), all on the same `frames` draws.
    ///
    /// Each rate is also given as a ratio: to the bound's if that is among the equalisers, and
    /// otherwise to the first's.
    pub fn bit_errors(
        scenario: &Scenario,
        equalisers: &[Equaliser],
        snrs_db: &[f64],
        frames: usize,
    ) -> Result<Self> {
        Self::bit_errors_with(scenario, equalisers, &[], snrs_db, frames)
    }

    /// As [`Study::bit_errors`], with detectors of your own after the `equalisers`.
    pub fn bit_errors_with(
        scenario: &Scenario,
        equalisers: &[Equaliser],
        custom: &[CustomDetector],
        snrs_db: &[f64],
        frames: usize,
    ) -> Result<Self> {
        if equalisers.len() + custom.len() == 0 || snrs_db.is_empty() {
            return Err(Error::Setting("give at least one detector and one SNR".into()));
        }
        let bound = equalisers.iter().find(|&&found| found == Equaliser::Bound);
        let reference = bound.or(equalisers.first()).copied();
        let point = |equaliser, snr_db| BitErrors { scenario: scenario.clone(), equaliser, snr_db };
        let compare = |mut row: Row, snr_db, study: &mut Self| -> Result<(f64, Row)> {
            if let Some(reference) = reference {
                let slot = point(reference, snr_db).row(study, None)?.slot;
                row.reference = (slot != row.slot).then(|| (reference.name_with_schedule(), slot));
            }
            Ok((snr_db, row))
        };
        let mut study = Self::new(frames);
        let conditions = scenario.to_string();
        let mut table =
            TableLayout::new("ber", Measure::BitErrors, "Bit error rate", &conditions, SNR_AXIS);
        for (index, &equaliser) in equalisers.iter().enumerate() {
            let row = |&snr_db: &f64| {
                compare(point(equaliser, snr_db).row(&mut study, None)?, snr_db, &mut study)
            };
            let rows = snrs_db.iter().map(row).collect::<Result<_>>()?;
            table.add_curve(&equaliser.name_with_schedule(), look(equalisers, index), rows);
        }
        for (colour, detector) in (equalisers.len()..).zip(custom) {
            let row = |&snr_db: &f64| {
                let (scenario, detector) = (scenario.clone(), detector.clone());
                let row = CustomErrors { scenario, detector, snr_db }.row(&mut study)?;
                compare(row, snr_db, &mut study)
            };
            let rows = snrs_db.iter().map(row).collect::<Result<_>>()?;
            table.add_curve(&detector.name, (colour, Stroke::Solid), rows);
        }
        study.add_table(table);
        Ok(study)
    }
}

/// Each name has a colour. Baselines, and later variants of a detector, are dashed.
fn look(equalisers: &[Equaliser], index: usize) -> (usize, Stroke) {
    let mut names: Vec<String> = equalisers[..=index].iter().map(Equaliser::to_string).collect();
    names.dedup();
    let variant = index > 0 && equalisers[index - 1].to_string() == equalisers[index].to_string();
    let dashed = variant || equalisers[index].settings().is_none();
    (names.len() - 1, if dashed { Stroke::Dashed } else { Stroke::Solid })
}
