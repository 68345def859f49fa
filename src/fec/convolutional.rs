//! The rate-1/3 tail-biting convolutional code of LTE (3GPP TS 36.212 section 5.1.3.1).
//!
//! For a few dozen bits it is about 1 dB better than an LDPC code.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::unpack;
use crate::dsp::simd::vectorized;

pub(crate) const MESSAGE_BYTES: usize = 9;
const MESSAGE_BITS: usize = 8 * MESSAGE_BYTES;
pub(crate) const CODED_BITS: usize = 3 * MESSAGE_BITS;

/// 133, 171 and 165 in octal, mirrored so that the newest bit is the lowest.
const GENERATORS: [usize; 3] = [0o155, 0o117, 0o127];
/// Steps run before and after the message, in place of a known first and last state.
const OVERLAP: usize = 36;

/// Output `g` for input bit `i` is at `g * 72 + i`.
pub(crate) fn encode(message: &[u8; MESSAGE_BYTES]) -> [u8; CODED_BITS] {
    let mut bits = [0; MESSAGE_BITS];
    unpack(message, &mut bits);
    let (mut coded, mut register) = ([0; CODED_BITS], 0);
    for index in (MESSAGE_BITS - 6..MESSAGE_BITS).chain(0..MESSAGE_BITS) {
        register = register << 1 & 127 | usize::from(bits[index]);
        for (output, generator) in GENERATORS.iter().enumerate() {
            coded[output * MESSAGE_BITS + index] = (register & generator).count_ones() as u8 & 1;
        }
    }
    coded
}

/// The likeliest message, by Viterbi's algorithm around the circle.
pub(crate) fn decode(soft: &[f32; CODED_BITS]) -> [u8; MESSAGE_BYTES] {
    let mut decisions = [[0; 2]; MESSAGE_BITS + 2 * OVERLAP];
    let mut state = vectorized!(simd => advance(simd, soft, &mut decisions));
    let mut message = [0; MESSAGE_BYTES];
    for step in (OVERLAP..decisions.len()).rev() {
        let index = step - OVERLAP;
        if index < MESSAGE_BITS {
            message[index / 8] |= (state as u8 & 1) << (7 - index % 8);
        }
        state = state >> 1 | (decisions[step][state & 1] as usize >> (state >> 1) & 1) << 5;
    }
    message
}

/// Records, for each step, input bit and butterfly, whether the upper state won. Returns the best last state.
#[simd]
fn advance<S: Simd>(simd: S, soft: &[f32; CODED_BITS], decisions: &mut [[u32; 2]]) -> usize {
    let signs: [[[f32; 16]; 3]; 2] = std::array::from_fn(|half| {
        let parity =
            |lane: usize, generator: usize| ((2 * (16 * half + lane)) & generator).count_ones() & 1;
        GENERATORS
            .map(|generator| std::array::from_fn(|lane| 1.0 - 2.0 * parity(lane, generator) as f32))
    });
    let mut metrics = [f32x16::splat(simd, 0.0); 4];
    for (step, decision) in decisions.iter_mut().enumerate() {
        let (index, old) = ((step + MESSAGE_BITS - OVERLAP) % MESSAGE_BITS, metrics);
        for half in 0..2 {
            let mut branch = f32x16::splat(simd, 0.0);
            for (output, signs) in signs[half].iter().enumerate() {
                branch += f32x16::load_array_ref(simd, signs) * soft[output * MESSAGE_BITS + index];
            }
            let (lower, upper) = (old[half], old[half + 2]);
            let (zero, one) = ((lower + branch, upper - branch), (lower - branch, upper + branch));
            decision[0] |= (zero.1.simd_gt(zero.0).to_bitmask() as u32) << (16 * half);
            decision[1] |= (one.1.simd_gt(one.0).to_bitmask() as u32) << (16 * half);
            (metrics[2 * half], metrics[2 * half + 1]) =
                zero.0.max(zero.1).interleave(one.0.max(one.1));
        }
    }
    let metric = |state: &usize| metrics[state / 16][state % 16];
    (0..64).max_by(|a, b| metric(a).total_cmp(&metric(b))).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing;

    #[test]
    fn one_bit_gives_the_generators_of_the_standard_wrapped_around() {
        let coded = encode(&[0, 0, 0, 0, 0, 0, 0, 0, 2]);
        for (stream, generator) in coded.chunks(72).zip([0o133, 0o171, 0o165]) {
            assert_eq!((70..77).fold(0, |word, index| word << 1 | stream[index % 72]), generator);
        }
    }

    #[test]
    fn nine_messages_in_ten_survive_an_eb_n0_of_one_and_a_half_db() {
        on_every_instruction_set(|| {
            let (mut rng, deviation) = (testing::rng(1), (3.0 / 10f32.powf(0.15)).sqrt());
            let survives = |seed: &u64| {
                let (message, noise) = (rng.random(), testing::noise(CODED_BITS, *seed));
                let coded = encode(&message);
                decode(&std::array::from_fn(|i| {
                    1.0 - 2.0 * f32::from(coded[i]) + deviation * noise[i].re
                })) == message
            };
            let survivors = (0..400).filter(survives).count();
            assert!((360..400).contains(&survivors), "{survivors}");
        });
    }
}
