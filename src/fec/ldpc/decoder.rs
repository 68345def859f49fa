//! A layered decoder (Hocevar, 2004), with the Z checks of a row as lanes of 8 bits.
//!
//! A belief is the channel's soft bit plus every check's message. Where that sum saturates, only the
//! part of the message that fitted is stored. Taking a message out again is therefore exact, and so
//! is replacing the channel's soft bit.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use fearless_simd::{i8x64, prelude::*};
use fearless_simd_macros::simd;

use super::check::Checks;
use super::code::{Block, Code};
use crate::dsp::simd::vectorized;

/// Checks per step.
const WIDTH: usize = 64;
const MOST_DEGREE: usize = 19;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Bytes([i8; WIDTH]);

#[derive(Clone, Copy)]
struct Column {
    /// Where its beliefs begin. They go on round the circle, so that a load can begin at any bit.
    offset: usize,
    /// The bit that is stored first: the shift of the last block that wrote it.
    rotation: usize,
}

impl Column {
    /// The place of the bit that the first check of `block` takes, from the column's offset.
    #[inline(always)]
    fn start(self, block: &Block, lifting: usize) -> usize {
        wrap(block.shift + lifting - self.rotation, lifting)
    }
}

/// `position % lifting`, for a position below twice that.
#[inline(always)]
fn wrap(position: usize, lifting: usize) -> usize {
    position.min(position.wrapping_sub(lifting))
}

/// The state of one codeword, which carries over when its input is revised.
pub(crate) struct Decoder {
    code: Code,
    beliefs: Vec<Bytes>,
    columns: Vec<Column>,
    /// A row writes its columns to these offsets, in its own rotation, so that every store is aligned.
    spares: Vec<usize>,
    messages: Vec<Bytes>,
}

impl Decoder {
    pub fn new(code: &Code) -> Self {
        let (steps, columns) = (code.lifting.div_ceil(WIDTH), code.length() / code.lifting);
        let slots = columns + code.rows.iter().map(Vec::len).max().unwrap_or(0);
        let offset = |slot: usize| slot * (steps + 1) * WIDTH;
        Self {
            code: code.clone(),
            beliefs: vec![Bytes::zeroed(); offset(slots) / WIDTH],
            columns: (0..columns)
                .map(|slot| Column { offset: offset(slot), rotation: 0 })
                .collect(),
            spares: (columns..slots).map(offset).collect(),
            messages: vec![Bytes::zeroed(); code.rows.concat().len() * steps],
        }
    }

    /// Forgets the messages of the last codeword.
    pub fn reset(&mut self) {
        bytemuck::fill_zeroes(&mut self.messages);
    }

    /// Improves `beliefs`, which are the channel's soft bits plus all messages since the reset.
    /// Returns whether they now form a codeword, stopping as soon as they do.
    pub fn decode(&mut self, beliefs: &mut [i8], iterations: usize) -> bool {
        let lifting = self.code.lifting;
        for (column, given) in self.columns.iter_mut().zip(beliefs.chunks_exact(lifting)) {
            let stored = &mut cast_slice_mut(&mut self.beliefs)[column.offset..];
            stored[..lifting].copy_from_slice(given);
            stored.copy_within(..WIDTH, lifting);
            column.rotation = 0;
        }
        let valid = (0..iterations).any(|_| {
            vectorized!(simd => {
                iterate(simd, self);
                satisfied(simd, self)
            })
        });
        for (column, out) in self.columns.iter().zip(beliefs.chunks_exact_mut(lifting)) {
            let stored: &[i8] = &cast_slice(&self.beliefs)[column.offset..][..lifting];
            let (late, early) = stored.split_at(lifting - column.rotation);
            out[..early.len()].copy_from_slice(early);
            out[early.len()..].copy_from_slice(late);
        }
        valid
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, beliefs: &[i8], first: usize) -> i8x64<S> {
    i8x64::from_slice(simd, &beliefs[first..first + WIDTH])
}

/// One block of the row at work: where it reads, as a [`Column`] counts, and where it writes.
#[derive(Clone, Copy, Default)]
struct Edge {
    source: usize,
    start: usize,
    target: usize,
}

#[simd]
fn iterate<S: Simd>(simd: S, decoder: &mut Decoder) {
    let Decoder { code, beliefs, columns, spares, messages } = decoder;
    let (beliefs, lifting): (&mut [i8], _) = (cast_slice_mut(beliefs), code.lifting);
    let (mut edges, mut messages) = ([Edge::default(); MOST_DEGREE], &mut messages[..]);
    for row in &code.rows {
        let edges = &mut edges[..row.len()];
        for ((edge, block), spare) in edges.iter_mut().zip(row).zip(&mut *spares) {
            let column = &mut columns[block.column];
            *edge =
                Edge { source: column.offset, start: column.start(block, lifting), target: *spare };
            (*spare, *column) = (column.offset, Column { offset: *spare, rotation: block.shift });
        }
        for first in (0..lifting).step_by(WIDTH) {
            let stored;
            (stored, messages) = messages.split_at_mut(row.len());
            update_checks(simd, edges, (first, lifting), stored, beliefs);
        }
        for edge in &*edges {
            load(simd, beliefs, edge.target)
                .store_slice(&mut beliefs[edge.target + lifting..][..WIDTH]);
        }
    }
}

/// Renews the messages of the checks from `first` on, and the beliefs of their bits.
#[inline(always)]
fn update_checks<S: Simd>(
    simd: S,
    edges: &[Edge],
    (first, lifting): (usize, usize),
    stored: &mut [Bytes],
    beliefs: &mut [i8],
) {
    // Until the reply, a message's place holds the belief without it.
    let take_out = {
        #[inline(always)]
        |edge: &Edge, Bytes(message): &mut Bytes| {
            let belief = load(simd, beliefs, edge.source + wrap(edge.start + first, lifting));
            let input = belief.saturating_sub(i8x64::load_array_ref(simd, message));
            input.store_array(message);
            input
        }
    };
    let mut checks =
        Checks::new(take_out(&edges[0], &mut stored[0]), take_out(&edges[1], &mut stored[1]));
    for (edge, message) in edges[2..].iter().zip(&mut stored[2..]) {
        checks.add(take_out(edge, message));
    }
    let replies = checks.finish();
    for (edge, Bytes(message)) in edges.iter().zip(stored) {
        let input = i8x64::load_array_ref(simd, message);
        let belief = input.saturating_add(replies.to(input));
        (belief - input).store_array(message);
        belief.store_slice(&mut beliefs[edge.target + first..edge.target + first + WIDTH]);
    }
}

#[simd]
fn satisfied<S: Simd>(simd: S, decoder: &Decoder) -> bool {
    let (lifting, beliefs) = (decoder.code.lifting, cast_slice(&decoder.beliefs));
    for row in &decoder.code.rows {
        for first in (0..lifting).step_by(WIDTH) {
            let mut signs = i8x64::splat(simd, 0);
            for block in row {
                let column = decoder.columns[block.column];
                signs ^= load(
                    simd,
                    beliefs,
                    column.offset + wrap(column.start(block, lifting) + first, lifting),
                );
            }
            if (signs.simd_lt(0).to_bitmask().trailing_zeros() as usize)
                < WIDTH.min(lifting - first)
            {
                return false;
            }
        }
    }
    true
}
