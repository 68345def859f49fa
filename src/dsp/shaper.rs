//! Root-raised-cosine pulse shaping, from symbols to two samples per symbol.

use fearless_simd::{f32x16, f64x8, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::lanes::LANES;
use super::pulse::root_raised_cosine;
use super::simd::vectorized;

/// Symbols per step of the kernel: two vectors of interleaved parts.
const STEP: usize = LANES;

/// A symbol's pulse peaks `2 * reach` samples after it goes in.
pub(crate) struct Shaper {
    /// The weights of each past symbol, oldest first, in an even and an odd sample.
    taps: Vec<[f32; 2]>,
    symbols: Vec<Complex32>,
}

impl Shaper {
    /// Unit-power symbols come out with an RMS of `amplitude`.
    pub fn new(rolloff: f64, reach: usize, amplitude: f32) -> Self {
        let tap = |time: f64| {
            if time > reach as f64 {
                0.0
            } else {
                root_raised_cosine(time, rolloff) as f32 * amplitude
            }
        };
        let taps = (0..=2 * reach)
            .map(|index| [0.0, 0.5].map(|late| tap(reach as f64 - index as f64 + late)));
        Self { taps: taps.collect(), symbols: vec![Complex32::ZERO; 2 * reach] }
    }

    /// Appends two samples for each symbol.
    pub fn process(&mut self, symbols: &[Complex32], output: &mut Vec<Complex32>) {
        let (memory, start) = (self.taps.len() - 1, output.len());
        let padded = symbols.len().next_multiple_of(STEP);
        self.symbols.extend_from_slice(symbols);
        self.symbols.resize(memory + padded, Complex32::ZERO);
        output.resize(start + 2 * padded, Complex32::ZERO);
        let (input, samples) =
            (bytemuck::cast_slice(&self.symbols), bytemuck::cast_slice_mut(&mut output[start..]));
        vectorized!(simd => shape(simd, &self.taps, input, samples));
        output.truncate(start + 2 * symbols.len());
        self.symbols.copy_within(symbols.len()..symbols.len() + memory, 0);
        self.symbols.truncate(memory);
    }
}

#[simd]
fn shape<S: Simd>(simd: S, taps: &[[f32; 2]], input: &[f32], output: &mut [f32]) {
    for (step, output) in output.chunks_exact_mut(4 * STEP).enumerate() {
        let mut sums = [[f32x16::splat(simd, 0.0); 2]; 2];
        for (index, weights) in taps.iter().enumerate() {
            let input = &input[2 * (step * STEP + index)..][..2 * STEP];
            for (sums, input) in sums.iter_mut().zip(input.chunks_exact(LANES)) {
                let symbols = f32x16::from_slice(simd, input);
                *sums =
                    [symbols.mul_add(weights[0], sums[0]), symbols.mul_add(weights[1], sums[1])];
            }
        }
        for ([even, odd], output) in sums.into_iter().zip(output.chunks_exact_mut(2 * LANES)) {
            // Seen as doubles, whole samples interleave.
            let (first, second) = even.bitcast::<f64x8<S>>().interleave(odd.bitcast::<f64x8<S>>());
            first.bitcast::<f32x16<S>>().store_slice(&mut output[..LANES]);
            second.bitcast::<f32x16<S>>().store_slice(&mut output[LANES..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn uneven_chunks_give_the_plain_sum_of_pulses() {
        let symbols = crate::testing::noise(100, 1);
        on_every_instruction_set(|| {
            let (mut shaper, mut output) = (Shaper::new(0.4, 8, 0.5), Vec::new());
            symbols.chunks(37).for_each(|chunk| shaper.process(chunk, &mut output));
            assert_eq!(output.len(), 200);
            for (index, sample) in output.iter().enumerate() {
                let times = (0..).map(|symbol| index as f64 / 2.0 - 8.0 - f64::from(symbol));
                let near = times.zip(&symbols).filter(|(time, _)| time.abs() <= 8.0);
                let expected: Complex32 =
                    near.map(|(time, symbol)| symbol * root_raised_cosine(time, 0.4) as f32).sum();
                assert!((sample - expected * 0.5).norm() < 1e-5, "sample {index}");
            }
        });
    }
}
