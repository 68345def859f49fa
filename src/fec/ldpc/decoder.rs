//! A layered decoder with the A-min* check rule, in 16-bit integers, the Z checks of a row as lanes.
//!
//! A-min* sends the weakest bit the exact message, and all others the combination of every input.
//! That is nearly belief propagation, and its soft output is good enough to feed a detector.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use fearless_simd::{i16x32, prelude::*, u16x32};
use fearless_simd_macros::simd;

use super::code::{Block, Code};
use crate::dsp::simd::vectorized;

/// The integer that stands for a soft bit of 1.
pub(crate) const UNITS_PER_LLR: f32 = 32.0;
/// The strongest message. Thirty of them and a known bit still fit a belief.
const MESSAGE_LIMIT: u16 = 24 * 32;
const WIDTH: usize = 32;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
struct Words([i16; WIDTH]);

/// The state of one codeword, which carries over when its input is revised.
pub(crate) struct Decoder {
    code: Code,
    /// Vectors per block. They are worked in pairs, so that one need not wait for its last result.
    chunks: usize,
    /// Each column twice over, so that a load can start at any rotation.
    beliefs: Vec<Words>,
    /// By how much each column is stored rotated: the shift of the last block that wrote it.
    rotations: Vec<usize>,
    messages: Vec<[Words; 2]>,
    /// For the current row: where its blocks start, their inputs, and each chunk's summary.
    starts: Vec<usize>,
    inputs: Vec<[Words; 2]>,
    summaries: Vec<[Words; 3]>,
}

impl Decoder {
    pub fn new(code: &Code) -> Self {
        let (chunks, columns) =
            (2 * code.lifting.div_ceil(2 * WIDTH), code.length() / code.lifting);
        let widest = code.rows.iter().map(Vec::len).max().unwrap_or(0);
        Self {
            code: code.clone(),
            chunks,
            beliefs: vec![Words::default(); columns * 2 * chunks],
            rotations: vec![0; columns],
            messages: vec![Default::default(); code.rows.concat().len() * chunks / 2],
            starts: Vec::with_capacity(widest),
            inputs: vec![Default::default(); widest * chunks / 2],
            summaries: vec![[Words::default(); 3]; chunks],
        }
    }

    /// Forgets the messages of the last codeword.
    pub fn reset(&mut self) {
        self.messages.fill(Default::default());
    }

    /// Improves `beliefs`, which are the channel's soft bits plus all messages since the reset.
    /// Returns whether they now form a codeword, stopping as soon as they do.
    pub fn decode(&mut self, beliefs: &mut [i16], iterations: usize) -> bool {
        let (lifting, stride) = (self.code.lifting, self.stride());
        self.rotations.fill(0);
        for (stored, column) in cast_slice_mut(&mut self.beliefs)
            .chunks_exact_mut(stride)
            .zip(beliefs.chunks_exact(lifting))
        {
            stored[..lifting].copy_from_slice(column);
            stored[lifting..2 * lifting].copy_from_slice(column);
        }
        let valid = (0..iterations).any(|_| {
            vectorized!(simd => {
                iterate(simd, self);
                satisfied(simd, self)
            })
        });
        for (column, out) in beliefs.chunks_exact_mut(lifting).enumerate() {
            out.copy_from_slice(
                &cast_slice(&self.beliefs)[self.start(Block { column, shift: 0 })..][..lifting],
            );
        }
        valid
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        2 * self.chunks * WIDTH
    }

    /// Where the bit for check 0 of `block` is stored.
    #[inline(always)]
    fn start(&self, block: Block) -> usize {
        let rotation = self.rotations[block.column];
        let wrap = if block.shift < rotation { self.code.lifting } else { 0 };
        block.column * self.stride() + block.shift + wrap - rotation
    }

    #[inline(always)]
    fn locate(&mut self, row: usize) {
        self.starts.clear();
        for &block in &self.code.rows[row] {
            self.starts.push(self.start(block));
        }
    }
}

/// The magnitude of the XOR of two soft bits: `min(a, b) - f(|a - b|) + f(a + b)`, with
/// `f(x) = ln(1 + e^-x)` taken as `max(106 - x, 0)² / 512` in our units.
#[inline(always)]
fn combine<S: Simd>(a: u16x32<S>, b: u16x32<S>) -> u16x32<S> {
    let (low, high, reach) = (a.min(b), a.max(b), u16x32::splat(a.simd, 106));
    let (near, far) = (reach.saturating_sub(high - low), reach.saturating_sub(high + low));
    low - (((near - far) * (near + far) + 256) >> 9)
}

/// What some checks have gathered from their inputs so far.
#[derive(Clone, Copy)]
struct Checks<S: Simd> {
    weakest: u16x32<S>,
    /// The combination of all inputs but the weakest.
    rest: u16x32<S>,
    signs: i16x32<S>,
}

impl<S: Simd> Checks<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let limit = u16x32::splat(simd, MESSAGE_LIMIT);
        Self { weakest: limit, rest: limit, signs: i16x32::splat(simd, 0) }
    }

    #[inline(always)]
    fn take(&mut self, index: usize, input: i16x32<S>) {
        let size: u16x32<S> = input.abs().bitcast();
        match index {
            0 => {}
            1 => self.rest = self.weakest.max(size).min(self.rest),
            _ => self.rest = combine(self.rest, self.weakest.max(size)),
        }
        self.weakest = self.weakest.min(size);
        self.signs ^= input;
    }
}

#[simd]
fn iterate<S: Simd>(simd: S, decoder: &mut Decoder) {
    let (lifting, stride, mut offset) = (decoder.code.lifting, decoder.stride(), 0);
    let load = |words: &Words| i16x32::load_array_ref(simd, &words.0);
    for row in 0..decoder.code.rows.len() {
        decoder.locate(row);
        let Decoder { code, chunks, beliefs, rotations, messages, starts, inputs, summaries } =
            decoder;
        let beliefs: &mut [i16] = cast_slice_mut(beliefs);
        let (blocks, degree) = (&code.rows[row], starts.len());
        let messages = &mut messages[offset..][..degree * *chunks / 2];
        offset += messages.len();
        for (pair, summaries) in summaries.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            let mut checks = [Checks::new(simd); 2];
            let edges =
                messages[pair * degree..].iter().zip(&mut inputs[pair * degree..]).zip(&*starts);
            for (index, ((messages, stored), start)) in edges.enumerate() {
                let beliefs =
                    beliefs[start + 2 * pair * WIDTH..][..2 * WIDTH].as_chunks::<WIDTH>().0;
                for half in 0..2 {
                    let input = i16x32::load_array_ref(simd, &beliefs[half])
                        .saturating_sub(load(&messages[half]));
                    input.store_array(&mut stored[half].0);
                    checks[half].take(index, input);
                }
            }
            for (summary, Checks { weakest, rest, signs }) in summaries.iter_mut().zip(checks) {
                *summary = [weakest.bitcast(), rest.bitcast(), signs]
                    .map(|value: i16x32<S>| Words(value.to_array()));
            }
        }
        // Last chunk first, so that its spare lanes are overwritten by the second copy of chunk 0.
        for (chunk, [weakest, rest, signs]) in summaries.iter().enumerate().rev() {
            let (weakest, rest, signs) = (load(weakest), load(rest), load(signs));
            let all: i16x32<S> = combine::<S>(rest.bitcast(), weakest.bitcast()).bitcast();
            let edges = messages[chunk / 2 * degree..]
                .iter_mut()
                .zip(&inputs[chunk / 2 * degree..])
                .zip(blocks);
            for ((stored, input), block) in edges {
                let input = load(&input[chunk % 2]);
                let (size, flip) =
                    (input.abs().simd_eq(weakest).select(rest, all), (signs ^ input) >> 15);
                let message = (size ^ flip) - flip;
                message.store_array(&mut stored[chunk % 2].0);
                let copies =
                    &mut beliefs[block.column * stride + chunk * WIDTH..][..lifting + WIDTH];
                input.saturating_add(message).store_slice(&mut copies[..WIDTH]);
                input.saturating_add(message).store_slice(&mut copies[lifting..]);
            }
        }
        blocks.iter().for_each(|block| rotations[block.column] = block.shift);
    }
}

#[simd]
fn satisfied<S: Simd>(simd: S, decoder: &mut Decoder) -> bool {
    for row in 0..decoder.code.rows.len() {
        decoder.locate(row);
        for first in (0..decoder.code.lifting).step_by(WIDTH) {
            let mut signs = i16x32::splat(simd, 0);
            for start in &decoder.starts {
                signs ^= i16x32::from_slice(
                    simd,
                    &cast_slice(&decoder.beliefs)[start + first..][..WIDTH],
                );
            }
            let checks = (1 << WIDTH.min(decoder.code.lifting - first)) - 1;
            if signs.simd_lt(0).to_bitmask() & checks != 0 {
                return false;
            }
        }
    }
    true
}
