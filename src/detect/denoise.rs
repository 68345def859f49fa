//! From Gaussian evidence about a symbol to its mean, variance and soft bits.
//!
//! Evidence is kept as `ln p(a) = Re(conj(slope) · a) - precision · |a|²` plus a constant, so that
//! combining and removing evidence are sums. A square constellation then splits into two axes of
//! `BITS` bits each.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::SoftBits;
use crate::dsp::lanes::{LANES, Lanes, Reals, Vector, exp_negative};
use crate::dsp::simd::vectorized;
use crate::waveform::{Grid, Modulation, Profile};

/// Runs `$body` with the constant `$bits` set to the modulation's bits per axis.
macro_rules! with_axis_bits {
    ($modulation:expr, $bits:ident => $body:expr) => {
        match $modulation {
            $crate::waveform::Modulation::Qpsk => {
                const $bits: usize = 1;
                $body
            }
            $crate::waveform::Modulation::Qam16 => {
                const $bits: usize = 2;
                $body
            }
            $crate::waveform::Modulation::Qam64 => {
                const $bits: usize = 3;
                $body
            }
        }
    };
}
pub(super) use with_axis_bits;

#[inline(always)]
const fn amplitude<const BITS: usize>(label: usize) -> f32 {
    [Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64][BITS - 1].amplitude(label)
}

/// What is known of one axis of sixteen symbols.
#[derive(Clone, Copy)]
struct Axis<S: Simd, const BITS: usize> {
    slope: f32x16<S>,
    precision: f32x16<S>,
    priors: [f32x16<S>; BITS],
}

impl<S: Simd, const BITS: usize> Axis<S, BITS> {
    /// The log-probability of each of the first `2^BITS` labels, up to a constant.
    #[inline(always)]
    fn scores(self) -> [f32x16<S>; 8] {
        let mut scores = [self.slope; 8];
        for (label, score) in scores.iter_mut().enumerate().take(1 << BITS) {
            let amplitude = amplitude::<BITS>(label);
            *score = self.precision.mul_add(-amplitude, self.slope) * amplitude;
            for bit in 0..BITS {
                if label >> bit & 1 == 1 {
                    *score -= self.priors[bit];
                }
            }
        }
        scores
    }

    /// The mean, the mean square, and the probability of the likeliest amplitude.
    #[inline(always)]
    fn moments(self) -> [f32x16<S>; 3] {
        let scores = self.scores();
        let mut best = scores[0];
        for &score in &scores[1..1 << BITS] {
            best = best.max(score);
        }
        let [mut total, mut mean, mut square] = [f32x16::splat(best.simd, 0.0); 3];
        for (label, &score) in scores.iter().enumerate().take(1 << BITS) {
            let (weight, amplitude) = (exp_negative(score - best), amplitude::<BITS>(label));
            total += weight;
            mean = weight.mul_add(amplitude, mean);
            square = weight.mul_add(amplitude * amplitude, square);
        }
        let peak = total.recip();
        [mean * peak, square * peak, peak]
    }

    /// The mean of a QPSK axis, `a · tanh(llr / 2)`.
    #[inline(always)]
    fn binary_mean<const EXACT: bool>(self) -> f32x16<S> {
        let amplitude = amplitude::<BITS>(0);
        let llr = self.slope.mul_add(2.0 * amplitude, self.priors[0]);
        if EXACT {
            let odds = exp_negative(-llr.abs());
            return (odds.mul_add(-amplitude, amplitude) / (odds + 1.0)).copysign(llr);
        }
        // A Padé approximant that meets ±1 with zero slope; it is off by 0.024 at most.
        let llr = llr.max(-5.99).min(5.99);
        let square = llr * llr;
        llr * square.mul_add(amplitude, 108.0 * amplitude)
            * square.mul_add(18.0, 216.0).approximate_recip()
    }

    /// What the evidence and the other bits' priors say of each bit, by the max-log rule.
    #[inline(always)]
    fn extrinsics(self) -> [f32x16<S>; BITS] {
        let scores = self.scores();
        let mut best = [[f32x16::splat(self.slope.simd, f32::MIN); 2]; BITS];
        for (label, &score) in scores.iter().enumerate().take(1 << BITS) {
            for (bit, best) in best.iter_mut().enumerate() {
                best[label >> bit & 1] = best[label >> bit & 1].max(score);
            }
        }
        let mut llrs = self.priors;
        for (llr, best) in llrs.iter_mut().zip(best) {
            *llr = best[0] - best[1] - *llr;
        }
        llrs
    }

    /// The same without priors. Only the amplitudes on the evidence's side can then be the best.
    #[inline(always)]
    fn plain_llrs(self) -> [f32x16<S>; BITS] {
        let mut llrs = [self.slope * (2.0 * amplitude::<BITS>(0)); BITS];
        if BITS > 1 {
            let (size, mut scores) = (self.slope.abs(), [self.slope; 4]);
            for (magnitude, score) in scores.iter_mut().enumerate() {
                let amplitude = amplitude::<BITS>(2 * magnitude);
                *score = self.precision.mul_add(-amplitude, size) * amplitude;
            }
            let (low, high) = (scores[0].max(scores[2]), scores[1].max(scores[3]));
            let least = amplitude::<BITS>(if BITS == 3 { 4 } else { 0 });
            llrs[0] = self
                .precision
                .mul_add(least, size)
                .mul_add(least, low.max(high))
                .copysign(self.slope);
            llrs[1 % BITS] = low - high;
            if BITS == 3 {
                llrs[2 % BITS] = scores[0].max(scores[1]) - scores[2].max(scores[3]);
            }
        }
        llrs
    }
}

/// What is known of sixteen symbols: Gaussian evidence, and priors on their bits.
#[derive(Clone, Copy)]
pub(super) struct Belief<S: Simd, const BITS: usize> {
    re: Axis<S, BITS>,
    im: Axis<S, BITS>,
}

impl<S: Simd, const BITS: usize> Belief<S, BITS> {
    #[inline(always)]
    pub fn new(
        slope: Vector<S>,
        precision: f32x16<S>,
        prior: Option<&SoftBits>,
        cells: usize,
    ) -> Self {
        let priors = [f32x16::splat(precision.simd, 0.0); BITS];
        let mut re = Axis { slope: slope.re, precision, priors };
        let mut im = Axis { slope: slope.im, precision, priors };
        if let Some(prior) = prior {
            for level in 0..BITS {
                let pair = prior.pair(level, cells).load(precision.simd);
                (re.priors[level], im.priors[level]) = (pair.re, pair.im);
            }
        }
        Self { re, im }
    }

    /// The mean and the mean energy. Without `EXACT`, QPSK takes a short cut.
    #[inline(always)]
    pub fn moments<const EXACT: bool>(self) -> (Vector<S>, f32x16<S>) {
        if BITS == 1 {
            let mean =
                Vector { re: self.re.binary_mean::<EXACT>(), im: self.im.binary_mean::<EXACT>() };
            return (mean, f32x16::splat(mean.re.simd, 1.0));
        }
        let ([re, re_square, _], [im, im_square, _]) = (self.re.moments(), self.im.moments());
        (Vector { re, im }, re_square + im_square)
    }
}

/// Gaussian evidence about every symbol of a grid, indexed by `strip * rows + row`.
#[derive(Clone, Debug)]
pub(super) struct Evidence {
    pub slope: Grid,
    pub precision: Vec<Reals>,
}

impl Evidence {
    pub fn new(profile: &Profile) -> Self {
        let slope = Grid::new(profile.delay_bins, profile.doppler_bins);
        Self { precision: vec![Reals::default(); slope.lanes().len()], slope }
    }

    pub fn clear(&mut self) {
        self.slope.lanes_mut().fill(Lanes::default());
        self.precision.fill(Reals::default());
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.slope.lanes_mut().copy_from_slice(other.slope.lanes());
        self.precision.copy_from_slice(&other.precision);
    }

    /// `self += weight · other`
    pub fn add(&mut self, other: &Self, weight: f32) {
        let add = |sums: &mut [f32], terms: &[f32]| {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
        };
        add(
            bytemuck::cast_slice_mut(self.slope.lanes_mut()),
            bytemuck::cast_slice(other.slope.lanes()),
        );
        add(bytemuck::cast_slice_mut(&mut self.precision), bytemuck::cast_slice(&other.precision));
    }

    #[inline(always)]
    fn belief<S: Simd, const BITS: usize>(
        &self,
        simd: S,
        prior: Option<&SoftBits>,
        cells: usize,
    ) -> Belief<S, BITS> {
        Belief::new(
            self.slope.lanes()[cells].load(simd),
            self.precision[cells].load(simd),
            prior,
            cells,
        )
    }
}

/// The symbols that a detector is working on.
#[derive(Clone, Copy)]
pub(crate) struct Symbols<'a> {
    pub modulation: Modulation,
    pub rows: usize,
    pub prior: Option<&'a SoftBits>,
}

impl Symbols<'_> {
    /// Stores each symbol's mean, and its variance if asked. Returns the mean variance.
    pub(super) fn moments(
        self,
        evidence: Option<&Evidence>,
        means: &mut Grid,
        variances: Option<&mut [Reals]>,
    ) -> f32 {
        with_axis_bits!(self.modulation, BITS => {
            vectorized!(simd => moments::<_, BITS>(simd, self, evidence, means, variances))
        })
    }

    /// Stores the extrinsic soft bits of the evidence multiplied by `weight`.
    pub(super) fn soft_bits(self, evidence: &Evidence, weight: f32, out: &mut SoftBits) {
        with_axis_bits!(self.modulation, BITS => {
            vectorized!(simd => soft_bits::<_, BITS>(simd, self, evidence, weight, out));
        });
    }

    /// Counts the symbols whose likeliest value has at least the probability `confidence`.
    pub(super) fn decided(self, evidence: &Evidence, confidence: f32) -> usize {
        with_axis_bits!(self.modulation, BITS => {
            vectorized!(simd => decided::<_, BITS>(simd, self, evidence, confidence))
        })
    }
}

/// Stores the means of the symbols in the first `rows` that `bits` describe.
pub(crate) fn symbol_means(modulation: Modulation, bits: &SoftBits, rows: usize, means: &mut Grid) {
    Symbols { modulation, rows, prior: Some(bits) }.moments(None, means, None);
}

#[simd]
fn moments<S: Simd, const BITS: usize>(
    simd: S,
    symbols: Symbols<'_>,
    evidence: Option<&Evidence>,
    means: &mut Grid,
    mut variances: Option<&mut [Reals]>,
) -> f32 {
    let zero = f32x16::splat(simd, 0.0);
    let mut total = zero;
    for strip in 0..means.strips() {
        let used = means.used_lanes(strip).load(simd);
        for cells in strip * means.rows()..strip * means.rows() + symbols.rows {
            let belief: Belief<S, BITS> = match evidence {
                Some(evidence) => evidence.belief(simd, symbols.prior, cells),
                None => Belief::new(Vector::zero(simd), zero, symbols.prior, cells),
            };
            let (mean, energy) = belief.moments::<true>();
            let variance = (energy - mean.norm_sqr()).max(0.0);
            means.lanes_mut()[cells].store(mean);
            if let Some(variances) = variances.as_deref_mut() {
                variances[cells].store(variance);
            }
            total = variance.mul_add(used, total);
        }
    }
    total.reduce_sum() / (symbols.rows * means.columns()) as f32
}

#[simd]
fn soft_bits<S: Simd, const BITS: usize>(
    simd: S,
    symbols: Symbols<'_>,
    evidence: &Evidence,
    weight: f32,
    out: &mut SoftBits,
) {
    let (grid, weight) = (&evidence.slope, f32x16::splat(simd, weight));
    for strip in 0..grid.strips() {
        for cells in strip * grid.rows()..strip * grid.rows() + symbols.rows {
            let slope = grid.lanes()[cells].load(simd).scale(weight);
            let precision = evidence.precision[cells].load(simd) * weight;
            let Belief { re, im } = Belief::<S, BITS>::new(slope, precision, symbols.prior, cells);
            let (re, im) = if BITS == 1 || symbols.prior.is_none() {
                (re.plain_llrs(), im.plain_llrs())
            } else {
                (re.extrinsics(), im.extrinsics())
            };
            for level in 0..BITS {
                out.pair_mut(level, cells).store(Vector { re: re[level], im: im[level] });
            }
        }
    }
}

#[simd]
fn decided<S: Simd, const BITS: usize>(
    simd: S,
    symbols: Symbols<'_>,
    evidence: &Evidence,
    confidence: f32,
) -> usize {
    let (grid, mut count) = (&evidence.slope, 0);
    for strip in 0..grid.strips() {
        let used = (1 << LANES.min(grid.columns() - strip * LANES)) - 1;
        for cells in strip * grid.rows()..strip * grid.rows() + symbols.rows {
            let Belief { re, im } = evidence.belief::<S, BITS>(simd, symbols.prior, cells);
            let peak = re.moments()[2] * im.moments()[2];
            count += (peak.simd_ge(confidence).to_bitmask() & used).count_ones() as usize;
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing::noise_grid;

    #[test]
    fn soft_bits_match_a_search_of_the_constellation() {
        let profile = Profile { delay_bins: 16, ..Profile::paper() };
        let evidence =
            Evidence { slope: noise_grid(&profile, 1), precision: vec![Reals([0.6; LANES]); 32] };
        let (silent, mut found) = (SoftBits::new(&profile), SoftBits::new(&profile));
        on_every_instruction_set(|| {
            for modulation in [Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64] {
                for prior in [None, Some(&silent)] {
                    Symbols { modulation, rows: 16, prior }.soft_bits(&evidence, 9.0, &mut found);
                    for (cell, bit) in (0..512)
                        .flat_map(|it| (0..modulation.bits_per_symbol()).map(move |bit| (it, bit)))
                    {
                        let slope = evidence.slope.get(cell % 16, cell / 16);
                        let best = |value: u8| {
                            let points = (0..64)
                                .filter(|it| it >> bit & 1 == value)
                                .map(|it| modulation.symbol(it));
                            points
                                .map(|it| 9.0 * ((slope.conj() * it).re - 0.6 * it.norm_sqr()))
                                .fold(f32::MIN, f32::max)
                        };
                        assert!(
                            (found.get(cell % 16, cell / 16, bit) - (best(0) - best(1))).abs()
                                < 1e-4
                        );
                    }
                }
            }
        });
    }
}
