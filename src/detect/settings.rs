//! Choosing and building a detector.

use super::Detector;
use super::expectation::ExpectationPropagation;
use super::linear::LinearEqualiser;
use super::linear_start::LinearStart;
use super::message_passing::MessagePassing;
use super::{check_antennas, check_branches};
use crate::error::within;
use crate::text::named_choices;
use crate::waveform::Profile;
use crate::{Error, Result};

/// The most working memory that one detector may take.
const MAX_BYTES: usize = 1 << 30;

/// The detectors. The first five are those of Ge et al.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DetectorKind {
    /// [`Tmp`](Self::Tmp) on the R strongest edges of each observation.
    STmp,
    /// Turbo message passing: an equaliser per branch, exchanging extrinsic values.
    Tmp,
    /// [`Icmp`](Self::Icmp) on the R strongest edges of each observation.
    SIcmp,
    /// Message passing on one graph that joins all branches.
    Icmp,
    /// Symbol-spaced sampling: message passing on one branch.
    Sss,
    /// A linear minimum mean-square error equaliser.
    Lmmse,
    /// Expectation propagation between the linear equaliser and the constellation.
    Ep,
}

impl DetectorKind {
    /// Every detector.
    pub const ALL: &[Self] =
        &[Self::STmp, Self::Tmp, Self::SIcmp, Self::Icmp, Self::Sss, Self::Lmmse, Self::Ep];

    /// Whether it is built on the linear equaliser, and so passes no messages.
    pub(crate) fn is_linear(self) -> bool {
        matches!(self, Self::Lmmse | Self::Ep)
    }

    /// Whether it keeps only the R strongest edges.
    pub(crate) fn trims(self) -> bool {
        matches!(self, Self::STmp | Self::SIcmp)
    }

    fn name(self) -> &'static str {
        match self {
            Self::STmp => "s-tmp",
            Self::Tmp => "tmp",
            Self::SIcmp => "s-icmp",
            Self::Icmp => "icmp",
            Self::Sss => "sss",
            Self::Lmmse => "lmmse",
            Self::Ep => "ep",
        }
    }
}

named_choices!(DetectorKind, "detector");

/// The order in which messages are passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Schedule {
    /// Flooding with damping, begun afresh in each turbo round, as in the paper's Algorithm 1.
    Paper,
    /// One sweep per round, each row using the results of the rows before it.
    Layered,
}

impl Schedule {
    const ALL: [Self; 2] = [Self::Paper, Self::Layered];

    fn name(self) -> &'static str {
        match self {
            Self::Paper => "paper",
            Self::Layered => "layered",
        }
    }
}

named_choices!(Schedule, "schedule");

/// A detector and its parameters. Each detector ignores those it has no use for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DetectorSettings {
    /// Which detector.
    pub kind: DetectorKind,
    /// The message schedule.
    pub schedule: Schedule,
    /// The paper's Δ: the weight of a new message against the last. Paper's schedule only.
    pub damping: f32,
    /// The probability at which a symbol counts as decided. Paper's schedule only.
    pub confidence: f32,
    /// The most iterations of one equaliser. Paper's schedule only.
    pub iterations: usize,
    /// Turbo rounds, layered sweeps, or iterations of `ep`.
    pub rounds: usize,
    /// The paper's R: edges kept per observation by `s-tmp` and `s-icmp`.
    pub kept_edges: usize,
    /// The paper's E. With its schedule and known paths, each path is cut to `2E + 1` Doppler bins.
    /// Otherwise nothing is cut, and it bounds the edges of an untrimmed graph at `2E + 1` per tap.
    pub doppler_reach: usize,
    /// The branch that `sss` uses, of each antenna.
    pub branch: usize,
    /// Has the layered schedule give QAM one round of `lmmse` first. That round reaches the later
    /// ones only through a decoder, so it is of use on a link alone.
    pub linear_start: bool,
}

impl DetectorSettings {
    /// The paper's parameters, with the layered schedule.
    pub fn new(kind: DetectorKind) -> Self {
        Self {
            kind,
            schedule: Schedule::Layered,
            damping: 0.7,
            confidence: 0.9,
            iterations: 20,
            rounds: 3,
            kept_edges: 50,
            doppler_reach: 6,
            branch: 0,
            linear_start: false,
        }
    }

    /// As a link uses it: with [`DetectorSettings::linear_start`].
    pub fn for_link(kind: DetectorKind) -> Self {
        Self { linear_start: true, ..Self::new(kind) }
    }

    /// Refuses, by name, a parameter that is out of range.
    pub fn validate(&self) -> Result<()> {
        within("damping", self.damping, 0.01..=1.0)?;
        within("confidence", self.confidence, 0.01..=1.0)?;
        within("iterations", self.iterations, 1..=1000)?;
        within("rounds", self.rounds, 1..=100)?;
        within("the number of kept edges (R)", self.kept_edges, 1..=1 << 20)?;
        within("the Doppler reach (E)", self.doppler_reach, 0..=1024)
    }

    /// Builds the detector for observations with `branches` samples per symbol.
    ///
    /// It refuses one that would need more than 1 GiB.
    pub fn build(&self, profile: &Profile, branches: usize) -> Result<Box<dyn Detector>> {
        self.build_for(profile, (1, branches))
    }

    /// Builds the detector for a receiver with one or two `antennas`.
    pub fn build_for_link(&self, profile: &Profile, antennas: usize) -> Result<Box<dyn Detector>> {
        self.build_for(profile, (antennas, 2))
    }

    fn build_for(
        &self,
        profile: &Profile,
        (antennas, phases): (usize, usize),
    ) -> Result<Box<dyn Detector>> {
        self.check(profile, (antennas, phases))?;
        let branches = antennas * phases;
        if self.kind.is_linear() {
            return Ok(Box::new(ExpectationPropagation::new(self, profile, branches)));
        }
        let passing = Box::new(MessagePassing::new(self, profile, (antennas, phases)));
        if !self.starts_linearly() {
            return Ok(passing);
        }
        let linear = Self::new(DetectorKind::Lmmse).build(profile, branches)?;
        Ok(Box::new(LinearStart::new(linear, passing)))
    }

    pub(crate) fn starts_linearly(&self) -> bool {
        self.linear_start && self.schedule == Schedule::Layered
    }

    /// Refuses what building it would, for so many antennas and phases of each.
    pub(crate) fn check(&self, profile: &Profile, branches: (usize, usize)) -> Result<()> {
        self.validate()?;
        profile.validate()?;
        check_antennas(branches.0)?;
        check_branches(branches.1)?;
        within("the branch for sss", self.branch, 0..=branches.1 - 1)?;
        let bytes = if self.kind.is_linear() {
            LinearEqualiser::memory_bytes(profile)
        } else {
            MessagePassing::memory_bytes(self, profile, branches)
                + usize::from(self.starts_linearly()) * LinearEqualiser::memory_bytes(profile)
        };
        if bytes > MAX_BYTES {
            return Err(Error::Setting(format!(
                "{} needs {} MiB of memory on a grid of {} × {}, and the limit is {} MiB; \
                 use a smaller grid or delay window, or a detector with fewer edges",
                self.kind,
                bytes >> 20,
                profile.delay_bins,
                profile.doppler_bins,
                MAX_BYTES >> 20
            )));
        }
        Ok(())
    }
}
