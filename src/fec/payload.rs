//! A frame's message as LDPC blocks: segmentation, rate matching, scrambling and interleaving.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::ldpc::{BaseGraph, Code, Decoder, UNITS_PER_LLR};
use super::{Llrs, scrambler, unpack};
use crate::dsp::lanes::{LANES, ROUNDER, exp_negative};
use crate::dsp::simd::vectorized;

/// No detector's soft bit is trusted further than this, so that one check can still overrule it.
const LLR_LIMIT: f32 = 16.0;
/// The belief in a bit that is known to be zero.
const KNOWN: i16 = 60 * UNITS_PER_LLR as i16;
/// How far the scrambler's start moves from one seed to the next.
const SEED_STEP: usize = 7919;

/// How a message becomes a given number of coded bits.
#[derive(Clone, Debug)]
pub(crate) struct PayloadCode {
    code: Code,
    blocks: usize,
    block_bytes: usize,
    coded_bits: usize,
    /// The runs of a codeword that are sent, each with its place among the block's coded bits.
    runs: Vec<(Range<usize>, usize)>,
    scrambling: Vec<u8>,
}

impl PayloadCode {
    /// The code of at most `rate.0 / rate.1` that fills `coded_bits`.
    pub fn new(coded_bits: usize, rate: (usize, usize)) -> Self {
        let most_bytes = coded_bits * rate.0 / rate.1 / 8;
        let short =
            8 * most_bytes <= BaseGraph::Two.most_message_bits() && 3 * rate.0 <= 2 * rate.1;
        let graph = if short || 4 * rate.0 <= rate.1 { BaseGraph::Two } else { BaseGraph::One };
        let blocks = (8 * most_bytes).div_ceil(graph.most_message_bits());
        let block_bytes = most_bytes / blocks;
        let code = Code::new(graph, 8 * block_bytes, coded_bits / blocks);
        let scrambling = scrambler::sequence().take(scrambler::PERIOD + coded_bits).collect();
        // Below a rate of 1/3, a codeword that runs out is sent again from its start.
        let most_runs = if 3 * rate.0 < rate.1 { usize::MAX } else { 2 };
        let mut next = 0;
        let runs = code.sent().into_iter().cycle().take(most_runs).map_while(|run| {
            let (first, length) = (next, run.len().min(coded_bits / blocks - next));
            next += length;
            (first < coded_bits / blocks).then_some((run.start..run.start + length, first))
        });
        Self { runs: runs.collect(), code, blocks, block_bytes, coded_bits, scrambling }
    }

    pub fn message_bytes(&self) -> usize {
        self.blocks * self.block_bytes
    }

    /// For each coded bit, its symbol among `symbols` and its bit within that symbol.
    ///
    /// The blocks take turns, so that the message bits of each get the constellation's sturdiest bits.
    pub fn interleaving(&self, symbols: usize) -> impl Iterator<Item = (usize, usize)> {
        let (axes, blocks, share) = (2 * symbols, self.blocks, self.coded_bits / self.blocks);
        let coprime = |step: &usize| {
            (2..=*step).all(|factor| !step.is_multiple_of(factor) || !axes.is_multiple_of(factor))
        };
        // A step near the golden section keeps neighbours apart at every distance.
        let step = (axes * 382 / 1000..).find(coprime).unwrap_or(1);
        (0..self.coded_bits).map(move |bit| {
            let turn = if bit < blocks * share { bit % share * blocks + bit / share } else { bit };
            let axis = turn % axes * step % axes;
            (axis / 2, turn / axes * 2 + axis % 2)
        })
    }

    fn scrambling(&self, seed: u16) -> &[u8] {
        &self.scrambling[usize::from(seed) * SEED_STEP % scrambler::PERIOD..][..self.coded_bits]
    }

    /// For each run of a block's sent bits, its place in the codeword and among the coded bits.
    fn runs(&self, block: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
        let start = block * (self.coded_bits / self.blocks);
        self.runs.iter().map(move |(run, first)| (run.clone(), start + first))
    }
}

pub(crate) struct PayloadEncoder {
    code: PayloadCode,
    codeword: Vec<u8>,
    coded: Vec<u8>,
}

impl PayloadEncoder {
    pub fn new(code: &PayloadCode) -> Self {
        Self {
            code: code.clone(),
            codeword: vec![0; code.code.length()],
            coded: vec![0; code.coded_bits],
        }
    }

    /// Encodes and scrambles a whole message.
    pub fn encode(&mut self, message: &[u8], seed: u16) -> &[u8] {
        self.coded.copy_from_slice(self.code.scrambling(seed));
        for (block, bytes) in message.chunks_exact(self.code.block_bytes).enumerate() {
            unpack(bytes, &mut self.codeword);
            self.code.code.encode(&mut self.codeword);
            for (run, first) in self.code.runs(block) {
                self.coded[first..]
                    .iter_mut()
                    .zip(&self.codeword[run])
                    .for_each(|(coded, bit)| *coded ^= bit);
            }
        }
        &self.coded
    }
}

struct BlockState {
    decoder: Decoder,
    /// The detector's latest soft bits plus what the code adds.
    beliefs: Vec<i16>,
    /// Message bits before the zero padding.
    used_bits: usize,
    valid: bool,
}

/// Decodes one message at a time, from soft bits that may be revised between attempts.
pub(crate) struct PayloadDecoder {
    code: PayloadCode,
    blocks: Vec<BlockState>,
    /// The detector's latest soft bits, unscrambled.
    input: Vec<i16>,
    seed: u16,
    message: Vec<u8>,
}

impl PayloadDecoder {
    pub fn new(code: &PayloadCode) -> Self {
        let block = |_| BlockState {
            decoder: Decoder::new(&code.code),
            beliefs: vec![0; code.code.length()],
            used_bits: 0,
            valid: false,
        };
        Self {
            code: code.clone(),
            blocks: (0..code.blocks).map(block).collect(),
            input: vec![0; code.coded_bits],
            seed: 0,
            message: vec![0; code.message_bytes()],
        }
    }

    /// Begins a message that is zero after its first `used_bytes`.
    pub fn start(&mut self, seed: u16, used_bytes: usize) {
        self.seed = seed;
        self.input.fill(0);
        let size = self.code.block_bytes;
        for (index, block) in self.blocks.iter_mut().enumerate() {
            block.used_bits = 8 * used_bytes.saturating_sub(index * size).min(size);
            block.valid = false;
            block.decoder.reset();
            block.beliefs.fill(0);
            block.beliefs[block.used_bits..self.code.code.fillers().end].fill(KNOWN);
        }
    }

    /// Takes `soft` in place of the last soft bits, and decodes on. Returns the message once
    /// every block is a codeword.
    pub fn decode(&mut self, Llrs(soft): &Llrs, iterations: usize) -> Option<&[u8]> {
        let scrambling = self.code.scrambling(self.seed);
        for (index, block) in self.blocks.iter_mut().enumerate().filter(|(_, block)| !block.valid) {
            for (run, first) in self.code.runs(index) {
                let (input, beliefs) = (&mut self.input[first..], &mut block.beliefs[run]);
                vectorized!(simd => revise(simd, &soft[first..], &scrambling[first..], input, beliefs));
            }
            block.valid = block.decoder.decode(&mut block.beliefs, iterations);
        }
        if !self.blocks.iter().all(|block| block.valid) {
            return None;
        }
        for (bytes, block) in self.message.chunks_exact_mut(self.code.block_bytes).zip(&self.blocks)
        {
            for (byte, beliefs) in bytes.iter_mut().zip(block.beliefs.as_chunks::<8>().0) {
                *byte = beliefs.iter().fold(0, |byte, &belief| byte << 1 | u8::from(belief < 0));
            }
        }
        Some(&self.message)
    }

    /// What the code says of each coded bit, beyond the detector's own word on it.
    pub fn feedback(&self, Llrs(soft): &mut Llrs) {
        let scrambling = self.code.scrambling(self.seed);
        soft.fill(0.0);
        for (index, block) in self.blocks.iter().enumerate() {
            let own = f32::from(!block.valid);
            let scale = if block.valid { LLR_LIMIT } else { 1.0 } / UNITS_PER_LLR;
            for (run, first) in self.code.runs(index) {
                let words = block.beliefs[run].iter().zip(&self.input[first..]);
                for ((soft, flip), (&belief, &input)) in
                    soft[first..].iter_mut().zip(&scrambling[first..]).zip(words)
                {
                    let llr = (f32::from(belief) - own * f32::from(input)) * scale;
                    *soft = llr.clamp(-LLR_LIMIT, LLR_LIMIT) * (1.0 - 2.0 * f32::from(*flip));
                }
            }
        }
    }

    /// The information in `soft` over the information in the message. Below 1 no decoder succeeds.
    pub fn margin(&self, Llrs(soft): &Llrs) -> f32 {
        let unknown = self.blocks.iter().map(|block| block.used_bits).max().unwrap_or(0);
        let sent = self.code.coded_bits / self.code.blocks - (8 * self.code.block_bytes - unknown);
        vectorized!(simd => mean_information(simd, soft)) * sent as f32 / unknown.max(1) as f32
    }
}

#[simd]
fn revise<S: Simd>(_: S, soft: &[f32], scrambling: &[u8], input: &mut [i16], beliefs: &mut [i16]) {
    for ((input, belief), (llr, flip)) in
        input.iter_mut().zip(beliefs).zip(soft.iter().zip(scrambling))
    {
        let llr =
            f32::from_bits(llr.clamp(-LLR_LIMIT, LLR_LIMIT).to_bits() ^ u32::from(*flip) << 31);
        let revised = (llr * UNITS_PER_LLR + ROUNDER).to_bits() as i16;
        *belief = belief.saturating_sub(*input).saturating_add(revised);
        *input = revised;
    }
}

/// The mean of `1 - H(p)`, to about 0.02 bit, from a polynomial in `tanh(llr / 2)`.
#[simd]
fn mean_information<S: Simd>(simd: S, soft: &[f32]) -> f32 {
    let (vectors, mut sum) = (soft.as_chunks::<LANES>().0, f32x16::splat(simd, 0.0));
    for llr in vectors {
        let odds = exp_negative(-f32x16::load_array_ref(simd, llr).abs());
        let tanh = (-odds + 1.0) * (odds + 1.0).approximate_recip();
        let square = tanh * tanh;
        sum = square.mul_add((square * square).mul_add(0.2787, 0.7213), sum);
    }
    sum.reduce_sum() / (LANES * vectors.len()) as f32
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing;

    #[test]
    fn interleaving_fills_every_bit_of_every_symbol_once() {
        for (symbols, bits) in [(2912, 2), (5984, 6), (1001, 4), (30_001, 4)] {
            let mut places: Vec<_> =
                PayloadCode::new(symbols * bits, (3, 4)).interleaving(symbols).collect();
            places.sort_unstable();
            assert!(
                places
                    .into_iter()
                    .eq((0..symbols).flat_map(|symbol| (0..bits).map(move |bit| (symbol, bit))))
            );
        }
    }

    #[test]
    fn messages_of_any_length_survive_noise_at_every_rate() {
        for (coded_bits, rate) in [
            (1000, (1, 3)),
            (25_360, (1, 3)),
            (5824, (1, 2)),
            (23_104, (13, 100)),
            (35_902, (5, 6)),
        ] {
            let code = PayloadCode::new(coded_bits, rate);
            let (mut rng, noise) = (testing::rng(1), testing::noise(coded_bits, 2));
            for used in [4, code.message_bytes() / 2, code.message_bytes()] {
                let mut message: Vec<u8> = (0..used).map(|_| rng.random()).collect();
                message.resize(code.message_bytes(), 0);
                let coded = PayloadEncoder::new(&code).encode(&message, 9).to_vec();
                let soft: Vec<f32> = coded
                    .iter()
                    .zip(&noise)
                    .map(|(&bit, noise)| 8.0 - 16.0 * f32::from(bit) + 5.66 * noise.re)
                    .collect();
                let (soft, mut decoder) = (Llrs(soft), PayloadDecoder::new(&code));
                decoder.start(9, used);
                assert!(decoder.margin(&soft) > 1.0);
                assert_eq!(
                    decoder.decode(&soft, 20),
                    Some(&message[..]),
                    "{coded_bits} bits, {used} bytes"
                );
            }
        }
    }
}
