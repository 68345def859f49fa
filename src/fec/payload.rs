//! A frame's message as LDPC blocks: segmentation, rate matching, scrambling and interleaving.

use std::ops::Range;

use bytemuck::cast_slice;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::ldpc::{BaseGraph, Code, Decoder, UNITS_PER_LLR};
use super::{Llrs, scrambler, unpack};
use crate::dsp::simd::vectorized;

/// No detector's soft bit is trusted further than this, so that one check can still overrule it.
const LIMIT: i8 = 9 * UNITS_PER_LLR as i8;
/// The most times that soft bits which claim too much are shrunk.
const MOST_SHRINKS: usize = 7;
/// What the code says of a bit that it is sure of.
const CERTAIN: i8 = 16 * UNITS_PER_LLR as i8;
/// The belief in a bit that is known to be zero.
const KNOWN: i8 = i8::MAX;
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
    beliefs: Vec<i8>,
    /// Message bits before the zero padding.
    used_bits: usize,
    valid: bool,
}

/// Decodes one message at a time, from soft bits that may be revised between attempts.
pub(crate) struct PayloadDecoder {
    code: PayloadCode,
    blocks: Vec<BlockState>,
    /// The detector's latest soft bits, unscrambled.
    input: Vec<i8>,
    /// Whether this message's soft bits have claimed too much, and those that were made of them.
    overconfident: bool,
    shrunk: Llrs,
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
            overconfident: false,
            shrunk: Llrs(Vec::with_capacity(code.coded_bits)),
            seed: 0,
            message: vec![0; code.message_bytes()],
        }
    }

    /// Begins a message that is zero after its first `used_bytes`.
    pub fn start(&mut self, seed: u16, used_bytes: usize) {
        (self.seed, self.overconfident) = (seed, false);
        let size = self.code.block_bytes;
        for (index, block) in self.blocks.iter_mut().enumerate() {
            block.used_bits = 8 * used_bytes.saturating_sub(index * size).min(size);
            block.valid = false;
        }
        self.forget();
    }

    /// Starts afresh on each block that is not yet a codeword.
    fn forget(&mut self) {
        self.input.fill(0);
        for block in self.blocks.iter_mut().filter(|block| !block.valid) {
            block.decoder.reset();
            block.beliefs.fill(0);
            block.beliefs[block.used_bits..self.code.code.fillers().end].fill(KNOWN);
        }
    }

    /// Takes `soft` in place of the last soft bits, and decodes on. Returns the likeliest message,
    /// which may be right even while some parity bits are not.
    pub fn decode(&mut self, soft: &Llrs, iterations: usize) -> &[u8] {
        if !self.overconfident {
            self.iterate(soft, iterations);
            if !self.is_valid() && soft.mean_information() > self.ample_information() {
                self.overconfident = true;
                self.forget();
            }
        }
        if self.overconfident {
            let shrunk = self.shrink(soft);
            self.iterate(&shrunk, iterations);
            self.shrunk = shrunk;
        }
        for (bytes, block) in self.message.chunks_exact_mut(self.code.block_bytes).zip(&self.blocks)
        {
            for (byte, beliefs) in
                bytes.iter_mut().zip(cast_slice(&block.beliefs).as_chunks::<8>().0)
            {
                // The multiplication gathers the eight sign bits in the top byte, the first highest.
                let signs = u64::from_le_bytes(*beliefs) >> 7 & 0x0101_0101_0101_0101;
                *byte = (signs.wrapping_mul(0x8040_2010_0804_0201) >> 56) as u8;
            }
        }
        &self.message
    }

    /// Soft bits that really held this much would decode. If they do not, they are surer than they
    /// should be, as a detector's are under interference, and 8 bits then saturate with wrong beliefs.
    fn ample_information(&self) -> f32 {
        (1.0 + 8.0 * self.message.len() as f32 / self.code.coded_bits as f32) / 2.0
    }

    /// Scales `soft` down until it claims no more than that.
    fn shrink(&mut self, soft: &Llrs) -> Llrs {
        let mut shrunk = std::mem::take(&mut self.shrunk);
        shrunk.0.clone_from(&soft.0);
        for _ in 0..MOST_SHRINKS {
            if shrunk.mean_information() <= self.ample_information() {
                break;
            }
            shrunk.shrink();
        }
        shrunk
    }

    fn iterate(&mut self, Llrs(soft): &Llrs, iterations: usize) {
        let scrambling = self.code.scrambling(self.seed);
        for (index, block) in self.blocks.iter_mut().enumerate().filter(|(_, block)| !block.valid) {
            for (run, first) in self.code.runs(index) {
                let (input, beliefs) = (&mut self.input[first..], &mut block.beliefs[run]);
                vectorized!(simd => revise(simd, &soft[first..], &scrambling[first..], input, beliefs));
            }
            block.valid = block.decoder.decode(&mut block.beliefs, iterations);
        }
    }

    /// Whether every block was a codeword after the last attempt.
    pub fn is_valid(&self) -> bool {
        self.blocks.iter().all(|block| block.valid)
    }

    /// What the code says of each coded bit, beyond the detector's own word on it.
    pub fn feedback(&self, Llrs(soft): &mut Llrs) {
        let scrambling = self.code.scrambling(self.seed);
        soft.fill(0);
        for (index, block) in self.blocks.iter().enumerate() {
            for (run, first) in self.code.runs(index) {
                let words = (&block.beliefs[run], &self.input[first..]);
                vectorized!(simd => extrinsic(simd, words, block.valid, &scrambling[first..], &mut soft[first..]));
            }
        }
    }

    /// The information in `soft` over the information in the message. Below 1 no decoder succeeds.
    pub fn margin(&self, soft: &Llrs) -> f32 {
        let unknown = self.blocks.iter().map(|block| block.used_bits).max().unwrap_or(0);
        let sent = self.code.coded_bits / self.code.blocks - (8 * self.code.block_bytes - unknown);
        soft.mean_information() * sent as f32 / unknown.max(1) as f32
    }
}

#[inline(always)]
fn negate_if(llr: i8, flip: u8) -> i8 {
    if flip == 0 { llr } else { llr.wrapping_neg() }
}

#[simd]
fn revise<S: Simd>(_: S, soft: &[i8], scrambling: &[u8], input: &mut [i8], beliefs: &mut [i8]) {
    for ((input, belief), (&llr, &flip)) in
        input.iter_mut().zip(beliefs).zip(soft.iter().zip(scrambling))
    {
        let revised = negate_if(llr.clamp(-LIMIT, LIMIT), flip);
        *belief = belief.saturating_add(revised.wrapping_sub(*input));
        *input = revised;
    }
}

/// A saturated belief hides how much the checks added, but they are then sure of the bit.
#[simd]
fn extrinsic<S: Simd>(
    _: S,
    (beliefs, input): (&[i8], &[i8]),
    valid: bool,
    scrambling: &[u8],
    soft: &mut [i8],
) {
    for ((soft, &flip), (&belief, &input)) in
        soft.iter_mut().zip(scrambling).zip(beliefs.iter().zip(input))
    {
        let is_sure = valid | (belief.unsigned_abs() >= KNOWN as u8);
        let added = belief.saturating_sub(input).clamp(-CERTAIN, CERTAIN);
        *soft =
            negate_if(if is_sure { negate_if(CERTAIN, u8::from(belief < 0)) } else { added }, flip);
    }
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
    fn soft_bits_that_are_far_too_sure_still_decode() {
        for (coded_bits, rate, es_n0_db) in
            [(5824, (1, 2), 3.5), (24_256, (315, 1000), 1.5), (8736, (5, 6), 6.5)]
        {
            let code = PayloadCode::new(coded_bits, rate);
            let (message, snr) = (vec![0x5A; code.message_bytes()], 10f32.powf(es_n0_db / 10.0));
            let coded = PayloadEncoder::new(&code).encode(&message, 1).to_vec();
            for (seed, boast) in (0..12).zip([1.0, 3.0, 6.0].into_iter().cycle()) {
                let heard = coded.iter().zip(testing::noise(coded_bits, seed));
                let llr = |(&bit, noise): (&u8, crate::Complex32)| {
                    boast * 2.0 * snr * (1.0 - 2.0 * f32::from(bit) + noise.re * (2.0 / snr).sqrt())
                };
                let (mut soft, mut decoder) = (Llrs::default(), PayloadDecoder::new(&code));
                soft.quantise(&heard.map(llr).collect::<Vec<_>>());
                decoder.start(1, message.len());
                assert!(decoder.decode(&soft, 25) == message, "{rate:?}, {boast} times too sure");
            }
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
                let (floats, mut soft, mut decoder) =
                    (soft, Llrs::default(), PayloadDecoder::new(&code));
                soft.quantise(&floats);
                decoder.start(9, used);
                assert!(decoder.margin(&soft) > 1.0);
                assert_eq!(
                    decoder.decode(&soft, 20),
                    &message[..],
                    "{coded_bits} bits, {used} bytes"
                );
            }
        }
    }
}
