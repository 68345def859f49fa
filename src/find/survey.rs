//! Energy detection: bands that stand out of the spectrum, at any time, centre and width.
//!
//! A frame lasts some thousands of symbols, so the narrower a band, the longer its spectrum may be
//! averaged. Level k averages 4096·2ᵏ samples, and looks for widths from 2⁻ᵏ⁻¹ to 2⁻ᵏ of the
//! sample rate. A band's contrast is its mean log power less that of its higher flank. Logarithms
//! keep tones and fading peaks from dominating, and two flanks keep a slope from counting.

use std::f32::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use crate::dsp::simd::vectorized;

const BINS: usize = 1024;
/// The transforms that level 0 averages.
const FIRST_BLOCKS: usize = 4;
const LEVELS: usize = 7;
/// Bins are summed into groups of this many at level 0, and half as many at each next one.
const FIRST_GROUP: usize = 32;
/// A level's widths, in quarters of an octave from its narrowest. The outermost two only show that
/// a band belongs to another level.
const WIDTH_STEPS: Range<i32> = -2..6;
/// Where the flanks begin and end, in widths from the centre.
const FLANK: (f64, f64) = (0.56, 0.76);
/// In nepers. A signal at 2 dB that fills half of the time has 0.5, and noise a deviation of 0.06.
const LEAST_CONTRAST: f32 = 0.3;
/// In a filled band, the weakest quarter has at least this share of the band's contrast.
const FILLED_SHARE: f32 = 0.3;
/// The floor under a spectrum, against its mean. It keeps a noiseless signal's skirts from counting.
const DYNAMIC_RANGE: f32 = 1e-3;
/// A signal may fill the whole spectrum and have no flanks, so this width is always reported.
const FULL_WIDTH: f64 = 0.75;
/// It is reported this wide, which the preamble's search stretches down to two samples per symbol.
/// A centred signal at its profile's own rate is then found even if a fade splits its band in two.
const REPORTED_FULL_WIDTH: f64 = 0.69;

/// A part of the spectrum, in cycles per sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Band {
    pub centre: f64,
    /// For one of our signals, its symbol rate.
    pub width: f64,
}

impl Band {
    /// Between the centres, which wrap around at half the sample rate.
    pub fn distance(&self, other: &Self) -> f64 {
        wrap(self.centre - other.centre).abs()
    }
}

/// The same frequency, from -0.5 to 0.5 cycles per sample.
pub(super) fn wrap(frequency: f64) -> f64 {
    frequency - frequency.round()
}

/// A band that stood out for a while.
#[derive(Clone, Debug)]
pub(super) struct Sighting {
    pub band: Band,
    pub samples: Range<u64>,
    /// Its power above its flanks.
    pub power: f32,
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// Every quarter of the band stands out, as those of our signals usually do.
    Filled,
    /// It may only be the surroundings of a narrower signal, or else a deep fade has cut into it.
    Patchy,
    /// The whole spectrum, which is reported whatever is in it.
    Whole,
}

pub(super) struct Survey {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    block: Vec<Complex32>,
    filled: usize,
    scratch: Vec<Complex32>,
    blocks: u64,
    /// Each level's summed spectrum, and the blocks in it.
    levels: [(Vec<f32>, usize); LEVELS],
    contrasts: Contrasts,
}

impl Survey {
    pub fn new() -> Self {
        let fft = FftPlanner::new().plan_fft_forward(BINS);
        // A sine window, scaled so that the bins' powers add up to the samples' mean power.
        let weight = |n| (PI * (n as f32 + 0.5) / BINS as f32).sin() * 2f32.sqrt() / BINS as f32;
        Self {
            window: (0..2 * BINS).map(|part| weight(part / 2)).collect(),
            block: vec![Complex32::ZERO; BINS],
            filled: 0,
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            blocks: 0,
            levels: std::array::from_fn(|_| (vec![0.0; BINS], 0)),
            contrasts: Contrasts::default(),
            fft,
        }
    }

    /// Takes any number of samples, and adds to `sightings`.
    pub fn push(&mut self, mut samples: &[Complex32], sightings: &mut Vec<Sighting>) {
        while !samples.is_empty() {
            let (piece, rest) = samples.split_at(samples.len().min(BINS - self.filled));
            let (weights, block) =
                (&self.window[2 * self.filled..], &mut self.block[self.filled..]);
            vectorized!(simd => weigh(simd, piece, weights, block));
            (samples, self.filled) = (rest, (self.filled + piece.len()) % BINS);
            if self.filled == 0 {
                self.add_block(sightings);
            }
        }
    }

    /// Looks at the averages that are not complete, for when no more samples may come.
    pub fn peek(&mut self, sightings: &mut Vec<Sighting>) {
        let (mut spectrum, mut blocks) = (vec![0.0; BINS], 0);
        for (level, (sums, count)) in self.levels.iter().enumerate() {
            add(&mut spectrum, sums);
            blocks += count;
            if 4 * blocks >= FIRST_BLOCKS << level {
                self.contrasts.report(&spectrum, blocks, level, self.blocks, sightings);
            }
        }
    }

    fn add_block(&mut self, sightings: &mut Vec<Sighting>) {
        self.fft.process_with_scratch(&mut self.block, &mut self.scratch);
        vectorized!(simd => add_powers(simd, &self.block, &mut self.levels[0].0));
        self.blocks += 1;
        self.levels[0].1 += 1;
        for level in 0..LEVELS {
            let ((sums, blocks), higher) = self.levels[level..].split_first_mut().expect("a level");
            if *blocks < FIRST_BLOCKS << level {
                return;
            }
            self.contrasts.report(sums, *blocks, level, self.blocks, sightings);
            if let Some((higher_sums, higher_blocks)) = higher.first_mut() {
                add(higher_sums, sums);
                *higher_blocks += *blocks;
            }
            sums.fill(0.0);
            *blocks = 0;
        }
    }
}

#[simd]
fn weigh<S: Simd>(_simd: S, samples: &[Complex32], weights: &[f32], out: &mut [Complex32]) {
    let (parts, out): (&[f32], &mut [f32]) =
        (bytemuck::cast_slice(samples), bytemuck::cast_slice_mut(out));
    out.iter_mut().zip(parts).zip(weights).for_each(|((out, part), weight)| *out = part * weight);
}

#[simd]
fn add_powers<S: Simd>(_simd: S, spectrum: &[Complex32], sums: &mut [f32]) {
    sums.iter_mut().zip(spectrum).for_each(|(sum, bin)| *sum += bin.norm_sqr());
}

fn add(sums: &mut [f32], values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}

/// The contrast of every band in one spectrum.
#[derive(Default)]
struct Contrasts {
    groups: Vec<f32>,
    /// Running sums of the groups' logarithms, three times round the spectrum.
    log_sums: Vec<f32>,
    /// A row for each width, and in it a value for a centre at each group's lower edge.
    rows: Vec<f32>,
}

/// The edges of a band and of its flanks, in groups from its centre.
#[derive(Clone, Copy)]
struct Edges {
    inner: usize,
    flank_start: usize,
    flank_end: usize,
}

impl Contrasts {
    /// Reports the bands whose contrast is a local maximum over centre and width. `spectrum` is
    /// the sum of `blocks` transforms, of which the last was number `end_block` of the stream.
    fn report(
        &mut self,
        spectrum: &[f32],
        blocks: usize,
        level: usize,
        end_block: u64,
        sightings: &mut Vec<Sighting>,
    ) {
        self.groups.clear();
        let groups = spectrum.chunks_exact((FIRST_GROUP >> level).max(1));
        self.groups.extend(groups.map(|bins| bins.iter().sum::<f32>()));
        let (count, total) = (self.groups.len(), self.groups.iter().sum::<f32>());
        if !total.is_normal() {
            return;
        }
        let samples = (end_block - blocks as u64) * BINS as u64..end_block * BINS as u64;
        let mut sight = |band, power: f32, shape| {
            sightings.push(Sighting {
                band,
                samples: samples.clone(),
                power: power / blocks as f32,
                shape,
            })
        };
        if level == 0 {
            sight(Band { centre: 0.0, width: REPORTED_FULL_WIDTH }, total, Shape::Whole);
        }
        let width = |row: usize| {
            const QUARTER_OCTAVES: [f64; 4] = [1.0, 1.189, 1.414, 1.682];
            let step = (row as i32 + WIDTH_STEPS.start + 4) as usize;
            QUARTER_OCTAVES[step % 4] * f64::from(1 << (step / 4)) / f64::from(4 << level)
        };
        let edges = |row| {
            let groups = |share: f64| (share * width(row) * count as f64 + 0.5) as usize;
            let (flank_start, flank_end) = (groups(FLANK.0), groups(FLANK.1));
            Edges { inner: groups(0.5), flank_start, flank_end: flank_end.max(flank_start + 1) }
        };
        let rows = (0..WIDTH_STEPS.len()).take_while(|&row| width(row) < FULL_WIDTH).count();
        self.measure((0..rows).map(edges), total);
        let least = LEAST_CONTRAST * ((FIRST_BLOCKS << level) as f32 / blocks as f32).sqrt();
        for row in 1..rows.min(WIDTH_STEPS.len() - 1) {
            for centre in 0..count {
                if self.rows[row * count + centre] > least && self.is_peak(row, centre, edges(row))
                {
                    let frequency = wrap((centre as f64 / count as f64) - 0.5 / BINS as f64);
                    let band = Band { centre: frequency, width: width(row) };
                    let shape = self.shape(centre, edges(row), self.rows[row * count + centre]);
                    sight(band, self.excess_power(centre, edges(row)), shape);
                }
            }
        }
    }

    fn measure(&mut self, widths: impl Iterator<Item = Edges>, total: f32) {
        let count = self.groups.len();
        let (scale, mut sum) = (count as f32 / total, 0.0);
        self.log_sums.clear();
        self.log_sums.extend(self.groups.iter().map(|power| {
            sum += rough_ln(power * scale + DYNAMIC_RANGE);
            sum
        }));
        for start in [0, count] {
            self.log_sums.extend_from_within(start..start + count);
            self.log_sums[start + count..].iter_mut().for_each(|earlier| *earlier += sum);
        }
        self.rows.clear();
        for Edges { inner, flank_start, flank_end } in widths {
            // The sums up to an edge, for every centre.
            let above = |groups: usize| &self.log_sums[count - 1 + groups..][..count];
            let below = |groups: usize| &self.log_sums[count - 1 - groups..][..count];
            let (low, high) = (below(inner), above(inner));
            let (left, right) =
                ([flank_end, flank_start].map(below), [flank_start, flank_end].map(above));
            let (per_inner, per_flank) =
                (0.5 / inner as f32, 1.0 / (flank_end - flank_start) as f32);
            self.rows.extend((0..count).map(|at| {
                let flank = (left[1][at] - left[0][at]).max(right[1][at] - right[0][at]);
                (high[at] - low[at]) * per_inner - flank * per_flank
            }));
        }
    }

    /// Whether no band of about the same centre and width has more contrast.
    fn is_peak(&self, row: usize, centre: usize, edges: Edges) -> bool {
        let (count, reach) = (self.groups.len(), edges.inner.div_ceil(2));
        let own = self.rows[row * count + centre];
        let mut near = self.rows.chunks_exact(count).skip(row - 1).take(3);
        near.all(|row| {
            (0..=2 * reach).all(|step| row[(centre + count + step - reach) % count] <= own)
        })
    }

    fn shape(&self, centre: usize, Edges { inner, .. }: Edges, contrast: f32) -> Shape {
        let middle = self.groups.len() - 1 + centre;
        let mean = |from: usize, to: usize| {
            (self.log_sums[to] - self.log_sums[from]) / (to - from).max(1) as f32
        };
        let edges =
            [middle - inner, middle - inner / 2, middle, middle + inner / 2, middle + inner];
        let least = mean(edges[0], edges[4]) - (1.0 - FILLED_SHARE) * contrast;
        match edges.array_windows().all(|&[from, to]| mean(from, to) > least) {
            true => Shape::Filled,
            false => Shape::Patchy,
        }
    }

    fn excess_power(&self, centre: usize, Edges { flank_start, flank_end, .. }: Edges) -> f32 {
        let count = self.groups.len();
        let sum = |range: Range<usize>| range.map(|at| self.groups[at % count]).sum::<f32>();
        let middle = centre + count;
        let flank = sum(middle - flank_end..middle - flank_start)
            .min(sum(middle + flank_start..middle + flank_end));
        let floor = flank * (2 * flank_start) as f32 / (flank_end - flank_start) as f32;
        (sum(middle - flank_start..middle + flank_start) - floor).max(f32::MIN_POSITIVE)
    }
}

/// The natural logarithm to within 0.03, apart from a constant: a float's bits rise with it.
fn rough_ln(value: f32) -> f32 {
    (value.to_bits() as i32 - 1f32.to_bits() as i32) as f32 * (2f32.ln() / (1 << 23) as f32)
}
