//! Telling a frame's profile and exact symbol rate from its pilots.
//!
//! Each block of pilots is correlated with the samples around where it should be, which gives the
//! channel's power at each delay. If the symbol rate is off, those delays drift along the frame.
//! The drift that lines the blocks up best corrects the rate, and only the true profile's pilots
//! line up at all. Powers are added, not amplitudes, so fast fading does no harm.
//!
//! Samples here are at two per symbol.

use num_complex::Complex32;
use rand::{Rng, SeedableRng};

use super::history::{correlation_power, inverse_energies};
use super::preamble::rising_chirp;
use crate::Result;
use crate::modem::{Header, Scheme, Transmitter};
use crate::waveform::Profile;

/// The frames that are compared to learn which samples are always the same.
const FRAMES: u16 = 8;
/// A sample is known if it varies by less than this share of the signal's power.
const KNOWN_VARIANCE: f32 = 0.25;
const SHORTEST_BLOCK: usize = 8;
/// The most that the preamble's symbol rate is off by.
const RATE_REACH: f64 = 0.012;
/// Samples either side of the preamble's strongest path in which paths are looked for.
const PATH_REACH: usize = 16;
/// The samples that must come before the preamble.
pub(super) const MARGIN: usize = 4 * PATH_REACH;
/// Drifts are tried in steps of this many samples over the frame.
const DRIFT_STEP: f64 = 0.25;
/// A path must stand this many deviations above the mean power to count, and the strongest this
/// many for a match.
const PATH_DEVIATIONS: f32 = 2.0;
const MATCH_DEVIATIONS: f32 = 7.0;

/// The known samples of a profile's frames, after the preamble.
pub(super) struct Pilots {
    /// Each with its distance from the start of the preamble.
    blocks: Vec<(usize, Vec<Complex32>)>,
    frame_samples: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Match {
    /// How far the strongest path stands out, in deviations.
    pub clarity: f32,
    /// The frame's length over what it should be.
    pub stretch: f64,
}

impl Pilots {
    /// Learns them from the transmitter, so nothing here depends on a frame's shape.
    pub fn new(profile: &Profile) -> Result<Self> {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
        let mut transmitter = Transmitter::new(profile, Scheme::QpskHalf)?;
        let (frame_samples, power) = (transmitter.frame_samples(), transmitter.power() as f32);
        let (mut payload, mut frame) = (vec![0; transmitter.capacity()], Vec::new());
        let mut moments = vec![(Complex32::ZERO, 0.0); frame_samples];
        for _ in 0..FRAMES {
            random.fill_bytes(&mut payload);
            frame.clear();
            transmitter = transmitter.with_stream(random.next_u32() as u16 % Header::MAX_STREAM);
            transmitter.send(&payload, true, &mut frame)?;
            for ((mean, mean_square), sample) in moments.iter_mut().zip(&frame) {
                *mean += sample / f32::from(FRAMES);
                *mean_square += sample.norm_sqr() / f32::from(FRAMES);
            }
        }
        // The transmitter's filter delays the preamble.
        let chirp = rising_chirp(1.0);
        let strength = |lag: &usize| correlation_power(&frame[*lag..], &chirp);
        let delay = (0..chirp.len()).max_by(|a, b| strength(a).total_cmp(&strength(b)));
        let is_known =
            |(mean, square): &(Complex32, f32)| square - mean.norm_sqr() < KNOWN_VARIANCE * power;
        let (mut blocks, mut position) = (Vec::new(), 0);
        for run in moments[delay.unwrap_or(0)..].chunk_by(|a, b| is_known(a) == is_known(b)) {
            if position >= chirp.len() && run.len() >= SHORTEST_BLOCK && is_known(&run[0]) {
                blocks.push((position, run.iter().map(|(mean, _)| *mean).collect()));
            }
            position += run.len();
        }
        Ok(Self { blocks, frame_samples })
    }

    /// The work of [`Pilots::fit`], as [`Schedule`](super::schedule::Schedule) counts it.
    pub fn work(&self) -> f64 {
        let pilots: usize = self.blocks.iter().map(|(_, block)| block.len()).sum();
        let drifts = 2.0 * RATE_REACH * self.frame_samples as f64;
        drifts * (pilots as f64 + (2 * PATH_REACH * self.blocks.len()) as f64 / DRIFT_STEP)
    }

    /// Looks for them in `samples`, which have a preamble at [`MARGIN`].
    pub fn fit(&self, samples: &[Complex32]) -> Option<Match> {
        let rows: Vec<Row> = self.blocks.iter().filter_map(|it| Row::new(samples, it)).collect();
        let all = || rows.iter().flat_map(|row| &row.powers);
        let scale = all().count() as f32 / all().sum::<f32>() / rows.len() as f32;
        let deviation = (rows.len() as f32).sqrt().recip();
        let steps = (RATE_REACH * self.frame_samples as f64 / DRIFT_STEP) as i32;
        let candidates = (-steps..=steps).map(|step| {
            let drift = f64::from(step) * DRIFT_STEP / self.frame_samples as f64;
            let mut paths = [0.0; 2 * PATH_REACH + 1];
            rows.iter().for_each(|row| row.add_drifted(drift, &mut paths));
            let paths = paths.map(|power| (power * scale - 1.0) / deviation);
            let sharpness = paths.iter().map(|it| (it - PATH_DEVIATIONS).max(0.0).powi(2));
            let clarity = paths.into_iter().fold(0.0, f32::max);
            (sharpness.sum::<f32>(), Match { clarity, stretch: 1.0 + drift })
        });
        let candidates: Vec<(f32, Match)> = candidates.collect();
        let &(sharpest, best) = candidates.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        // The centre of the peak is steadier than its highest point.
        let weights = || candidates.iter().map(|(it, fit)| ((it - 0.8 * sharpest).max(0.0), fit));
        let weighted: f64 = weights().map(|(weight, fit)| f64::from(weight) * fit.stretch).sum();
        let stretch = weighted / weights().map(|(weight, _)| f64::from(weight)).sum::<f64>();
        (best.clarity > MATCH_DEVIATIONS).then_some(Match { stretch, ..best })
    }
}

/// One block's correlation, at the lags that any drift could take it to.
struct Row {
    position: usize,
    powers: Vec<f32>,
}

impl Row {
    fn new(samples: &[Complex32], (position, block): &(usize, Vec<Complex32>)) -> Option<Self> {
        let reach = (RATE_REACH * *position as f64) as usize + PATH_REACH + 2;
        let around =
            samples.get(MARGIN + position - reach..MARGIN + position + reach + block.len())?;
        let energy: f32 = block.iter().map(Complex32::norm_sqr).sum();
        let runs = around.windows(block.len()).zip(inverse_energies(around, block.len()));
        let scale = block.len() as f32 / energy;
        let powers = runs.map(|(run, weight)| correlation_power(run, block) * weight * scale);
        Some(Self { position: *position, powers: powers.collect() })
    }

    /// Adds the powers around where `drift`, in samples per sample, has taken the block.
    fn add_drifted(&self, drift: f64, paths: &mut [f32]) {
        let first = (self.powers.len() / 2 - PATH_REACH) as f64 + drift * self.position as f64;
        let (powers, share) = (&self.powers[first as usize..], first.fract() as f32);
        for (path, (early, late)) in paths.iter_mut().zip(powers.iter().zip(&powers[1..])) {
            *path += early + share * (late - early);
        }
    }
}
