//! What a detector is given.

use num_complex::Complex32;

use super::Taps;
use crate::Result;
use crate::channel::Path;
use crate::error::within;
use crate::waveform::{Grid, Profile};

/// The most samples per symbol. At a roll-off of 1 or less, two already hold the whole signal.
const MAX_BRANCHES: usize = 8;

/// The most antennas that a receiver takes.
pub(crate) const MOST_ANTENNAS: usize = 2;

pub(crate) fn check_antennas(antennas: usize) -> Result<()> {
    within("the number of antennas", antennas, 1..=MOST_ANTENNAS)
}

pub(crate) fn check_branches(branches: usize) -> Result<()> {
    within("the number of branches (G)", branches, 1..=MAX_BRANCHES)
}

/// One frame's branches in the delay-time domain, with the channel and noise they came through.
#[derive(Clone, Debug)]
pub struct Observation {
    profile: Profile,
    antennas: usize,
    pub(crate) branches: Vec<Grid>,
    pub(crate) taps: Taps,
    /// Empty when the taps were estimated.
    pub(super) paths: Vec<Path>,
    noise_variance: f32,
    pub(super) correlated_noise: bool,
    data_rows: usize,
}

impl Observation {
    /// An empty observation with `branches` samples per symbol (the paper's G), from 1 to 8.
    pub fn new(profile: &Profile, branches: usize) -> Result<Self> {
        profile.validate()?;
        check_branches(branches)?;
        Ok(Self {
            profile: profile.clone(),
            antennas: 1,
            branches: vec![Grid::new(profile.delay_bins, profile.doppler_bins); branches],
            taps: Taps::new(profile, branches, profile.delay_window),
            paths: Vec::new(),
            noise_variance: 1.0,
            correlated_noise: true,
            data_rows: profile.delay_bins,
        })
    }

    /// An empty observation with two samples per symbol from each of `antennas`.
    pub(crate) fn for_link(profile: &Profile, antennas: usize) -> Result<Self> {
        check_antennas(antennas)?;
        Ok(Self { antennas, ..Self::new(profile, 2 * antennas)? })
    }

    /// How many antennas the branches come from: the first's are listed first. Two antennas have
    /// been mixed so that their noise is independent, and of equal power.
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    /// The branches of each antenna (the paper's G).
    pub fn phases(&self) -> usize {
        self.branches.len() / self.antennas
    }

    /// The waveform.
    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// The matched filter's output without the cyclic prefix, and without the echoes of known rows.
    /// An antenna's branch `g` samples `g / G` of a symbol late.
    pub fn branches(&self) -> &[Grid] {
        &self.branches
    }

    /// The branches, to be filled with grids of the profile's size.
    pub fn branches_mut(&mut self) -> &mut [Grid] {
        &mut self.branches
    }

    /// The gain from the sample sent `tap` symbols earlier to `row` of time slot `slot`.
    ///
    /// # Panics
    /// If the branch or slot does not exist.
    pub fn tap(&self, branch: usize, tap: usize, row: usize, slot: usize) -> Complex32 {
        self.taps.at(branch, tap, row as f32, slot)
    }

    /// Tells the detector the channel.
    pub fn set_paths(&mut self, paths: &[Path]) {
        self.paths.clear();
        self.paths.extend_from_slice(paths);
        self.taps.set_paths(&self.profile, paths);
    }

    /// Leaves the detector only the taps, as on a link.
    pub(crate) fn forget_paths(&mut self) {
        self.paths.clear();
    }

    /// The noise power in one sample of one branch.
    pub fn noise_variance(&self) -> f32 {
        self.noise_variance
    }

    /// Sets the noise power, for a channel of about unit power. Anything below -60 dB counts as that.
    pub fn set_noise_variance(&mut self, variance: f32) {
        self.noise_variance = variance.max(1e-6);
    }

    /// Says whether the branches' noise came through one matched filter, as it does by default.
    pub fn set_correlated_noise(&mut self, correlated: bool) {
        self.correlated_noise = correlated;
    }

    /// Rows `0..data_rows` hold the unknown symbols. The rest count as zero.
    pub fn data_rows(&self) -> usize {
        self.data_rows
    }

    /// Sets [`Observation::data_rows`], to at least 1 and at most all rows.
    pub fn set_data_rows(&mut self, rows: usize) {
        self.data_rows = rows.clamp(1, self.profile.delay_bins);
    }
}
