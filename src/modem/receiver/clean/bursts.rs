//! Removes bursts that cover the whole band, by blanking them in time.
//!
//! A sample whose neighbourhood has a power `p` far above the stretch's `floor` is scaled down.

use fearless_simd::{f32x8, f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::{Depth, Mask, NO_POWER};
use crate::dsp::lanes::LANES;
use crate::dsp::levels::{largest, powers, quantile, weigh};
use crate::dsp::simd::vectorized;

/// Samples whose power is averaged to find the loudest place.
const GROUP: usize = 2 * LANES;
/// The floor comes from a probe this long in each group, so that most probes fall between even the
/// most frequent bursts. Its place moves from group to group, so that it keeps step with none.
const PROBE: usize = 4;
/// An edge: within so many groups, the power changes by this factor.
const EDGE: (usize, f32) = (5, 4.0);
/// The two passes, as samples averaged and threshold over the floor. The first fits closely
/// around strong bursts; the second finds weaker ones, which take longer to tell from the signal.
const SHARP: (usize, f32) = (3, 9.0);
const SMOOTH: (usize, f32) = (17, 5.0);
const REACH: usize = SMOOTH.0 / 2;

pub(super) struct Blanker {
    /// The floor is the power that this share of the probes lie below.
    floor_share: f32,
    groups: Vec<f32>,
    probes: Vec<f32>,
    /// Each sample's power, with room either side for a neighbourhood.
    powers: Vec<f32>,
    means: Vec<f32>,
    gains: Vec<f32>,
}

impl Blanker {
    pub fn new(length: usize, floor_share: f32) -> Self {
        Self {
            floor_share,
            groups: vec![0.0; length / GROUP],
            probes: vec![0.0; length / GROUP],
            powers: vec![0.0; length + 2 * REACH],
            means: vec![0.0; length],
            gains: vec![0.0; length],
        }
    }

    /// Where the stretch is loudest, and by what factor that is above its floor.
    pub fn peak(&mut self, samples: &[Complex32]) -> (usize, f32) {
        let floor = self.floor(samples);
        let (group, power) = largest(&self.groups);
        (group * GROUP + GROUP / 2, power / floor)
    }

    /// Whether some place is `ratio` times above the floor and has an edge close by. A burst comes
    /// and goes at once, while a peak of the fading rises gently.
    pub fn has_edge(&mut self, samples: &[Complex32], ratio: f32) -> bool {
        let loud = ratio * self.floor(samples);
        let pairs = self.groups.iter().zip(self.groups.iter().skip(EDGE.0));
        pairs.fold(false, |found, (&a, &b)| found | (a.max(b) > loud.max(EDGE.1 * a.min(b))))
    }

    /// Returns the share of the samples that it blanked.
    pub fn remove(&mut self, samples: &mut [Complex32], depth: Depth, mask: &mut Mask) -> f32 {
        let floor = self.floor(samples);
        let sharp = self.pass::<{ SHARP.0 }>(samples, floor, SHARP.1, depth);
        mask.gains.extend_from_slice(&self.gains);
        let smooth = self.pass::<{ SMOOTH.0 }>(samples, floor, SMOOTH.1, depth);
        mask.gains.iter_mut().zip(&self.gains).for_each(|(total, gain)| *total *= gain);
        ((sharp + smooth) / samples.len() as f32).min(1.0)
    }

    fn floor(&mut self, samples: &[Complex32]) -> f32 {
        vectorized!(simd => measure_groups(simd, samples, &mut self.groups, &mut self.probes));
        quantile(&self.probes, self.floor_share).max(NO_POWER)
    }

    fn pass<const WIDTH: usize>(
        &mut self,
        samples: &mut [Complex32],
        floor: f32,
        threshold: f32,
        depth: Depth,
    ) -> f32 {
        powers(samples, &mut self.powers[REACH..]);
        let powers = &self.powers[REACH - WIDTH / 2..];
        vectorized!(simd => moving_mean::<_, WIDTH>(simd, powers, &mut self.means));
        let blanked = depth.shares(&self.means, floor, |_| threshold, &mut self.gains);
        self.gains.iter_mut().for_each(|share| *share = 1.0 - *share);
        weigh(samples, &self.gains);
        blanked
    }
}

#[simd]
fn measure_groups<S: Simd>(simd: S, samples: &[Complex32], groups: &mut [f32], probes: &mut [f32]) {
    let outputs = groups.iter_mut().zip(probes).enumerate();
    for ((index, (power, probe)), samples) in outputs.zip(samples.as_chunks::<GROUP>().0) {
        let (parts, mut sum) = (bytemuck::cast_slice(samples), f32x16::splat(simd, 0.0));
        for parts in parts.as_chunks::<LANES>().0 {
            let parts = f32x16::load_array_ref(simd, parts);
            sum = parts.mul_add(parts, sum);
        }
        *power = sum.reduce_sum() / GROUP as f32;
        let probed =
            f32x8::from_slice(simd, &parts[3 * index * 2 * PROBE % (2 * GROUP)..][..2 * PROBE]);
        *probe = (probed * probed).reduce_sum() / PROBE as f32;
    }
}

#[simd]
fn moving_mean<S: Simd, const WIDTH: usize>(_: S, values: &[f32], means: &mut [f32]) {
    for (mean, values) in means.iter_mut().zip(values.array_windows::<WIDTH>()) {
        *mean = values.iter().sum::<f32>() / WIDTH as f32;
    }
}
