//! A layered decoder, with the Z checks of a row as lanes.
//!
//! Messages have 8 bits, which doubles the lanes of the check rule. Beliefs have 16, so they never
//! saturate, and a message or a channel's soft bit can always be taken out of them again.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use fearless_simd::{i8x64, i16x32, prelude::*};
use fearless_simd_macros::simd;

use super::check::{self, unrolled};
use super::code::{Block, Code};
use crate::dsp::simd::vectorized;

/// Checks per step.
const WIDTH: usize = 64;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Beliefs([[i16; WIDTH / 2]; 2]);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Messages([i8; WIDTH]);

#[derive(Clone)]
struct Column {
    /// Its start follows its end again, so that a load can begin at any bit.
    beliefs: Vec<Beliefs>,
    /// The bit that is stored first: the shift of the last block that wrote it.
    rotation: usize,
}

impl Column {
    #[inline(always)]
    fn view(&self, shift: usize, lifting: usize) -> View<'_> {
        let start = wrap(shift + lifting - self.rotation, lifting);
        View { beliefs: &cast_slice(&self.beliefs)[..lifting + WIDTH], start }
    }

    #[inline(always)]
    fn close_circle(&mut self, rotation: usize, lifting: usize) {
        let head: [i16; WIDTH] = bytemuck::cast(self.beliefs[0]);
        cast_slice_mut(&mut self.beliefs)[lifting..][..WIDTH].copy_from_slice(&head);
        self.rotation = rotation;
    }
}

/// A column in the order of one block's checks.
#[derive(Clone, Copy)]
struct View<'a> {
    beliefs: &'a [i16],
    start: usize,
}

impl View<'_> {
    #[inline(always)]
    fn load<S: Simd>(self, simd: S, chunk: usize, lifting: usize) -> (i16x32<S>, i16x32<S>) {
        // The `min` changes nothing, but spares the bounds checks.
        let start = wrap(self.start + chunk * WIDTH, lifting).min(lifting);
        let (low, high) = self.beliefs[start..][..WIDTH].split_at(WIDTH / 2);
        (i16x32::from_slice(simd, low), i16x32::from_slice(simd, high))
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
    /// Steps per block.
    chunks: usize,
    columns: Vec<Column>,
    /// A row writes its columns to these, in its own rotation, so that every store is aligned.
    spares: Vec<Column>,
    messages: Vec<Messages>,
}

impl Decoder {
    pub fn new(code: &Code) -> Self {
        let chunks = code.lifting.div_ceil(WIDTH);
        let column = Column { beliefs: vec![Beliefs::zeroed(); chunks + 1], rotation: 0 };
        Self {
            code: code.clone(),
            chunks,
            columns: vec![column.clone(); code.length() / code.lifting],
            spares: vec![column; code.rows.iter().map(Vec::len).max().unwrap_or(0)],
            messages: vec![Messages::zeroed(); code.rows.concat().len() * chunks],
        }
    }

    /// Forgets the messages of the last codeword.
    pub fn reset(&mut self) {
        bytemuck::fill_zeroes(&mut self.messages);
    }

    /// Improves `beliefs`, which are the channel's soft bits plus all messages since the reset.
    /// Returns whether they now form a codeword, stopping as soon as they do.
    pub fn decode(&mut self, beliefs: &mut [i16], iterations: usize) -> bool {
        let lifting = self.code.lifting;
        for (column, given) in self.columns.iter_mut().zip(beliefs.chunks_exact(lifting)) {
            cast_slice_mut(&mut column.beliefs)[..lifting].copy_from_slice(given);
            column.close_circle(0, lifting);
        }
        let valid = (0..iterations).any(|_| {
            vectorized!(simd => {
                iterate(simd, self);
                satisfied(simd, self)
            })
        });
        for (column, out) in self.columns.iter().zip(beliefs.chunks_exact_mut(lifting)) {
            let stored: &[i16] = &cast_slice(&column.beliefs)[..lifting];
            let (late, early) = stored.split_at(lifting - column.rotation);
            out[..early.len()].copy_from_slice(early);
            out[early.len()..].copy_from_slice(late);
        }
        valid
    }
}

fn iterate<S: Simd>(simd: S, decoder: &mut Decoder) {
    let mut first_message = 0;
    for row in 0..decoder.code.rows.len() {
        let degree = decoder.code.rows[row].len();
        // With the degree fixed at compile time, a check's inputs stay in registers.
        let update = match degree {
            3 => update_row::<S, 3>,
            4 => update_row::<S, 4>,
            5 => update_row::<S, 5>,
            6 => update_row::<S, 6>,
            7 => update_row::<S, 7>,
            8 => update_row::<S, 8>,
            9 => update_row::<S, 9>,
            10 => update_row::<S, 10>,
            19 => update_row::<S, 19>,
            _ => unreachable!("no base graph has a row of another degree"),
        };
        update(simd, decoder, row, first_message);
        first_message += degree * decoder.chunks;
    }
}

#[simd]
fn update_row<S: Simd, const DEGREE: usize>(
    simd: S,
    decoder: &mut Decoder,
    row: usize,
    first_message: usize,
) {
    let Decoder { code, chunks, columns, spares, messages } = decoder;
    let (blocks, chunks) = (&code.rows[row][..DEGREE], *chunks);
    // Known to be small, it spares the checks for overflow.
    let lifting = usize::from(code.lifting as u16);
    let sources: [View<'_>; DEGREE] =
        std::array::from_fn(|edge| columns[blocks[edge].column].view(blocks[edge].shift, lifting));
    let spares: &mut [Column; DEGREE] = spares.first_chunk_mut().expect("no row is wider");
    let targets = spares.each_mut().map(|spare| &mut spare.beliefs[..chunks]);
    let stored = &mut messages[first_message..].as_chunks_mut::<DEGREE>().0[..chunks];
    for (chunk, stored) in stored.iter_mut().enumerate() {
        let mut inputs = [(i16x32::splat(simd, 0), i16x32::splat(simd, 0)); DEGREE];
        let mut clipped = [i8x64::splat(simd, 0); DEGREE];
        unrolled!(edge < DEGREE => {
            let belief = sources[edge].load(simd, chunk, lifting);
            let last = i8x64::load_array_ref(simd, &stored[edge].0).widen();
            inputs[edge] = (belief.0 - last.0, belief.1 - last.1);
            clipped[edge] = inputs[edge].0.saturating_narrow(inputs[edge].1);
        });
        let messages = check::messages(&clipped);
        unrolled!(edge < DEGREE => {
            messages[edge].store_array(&mut stored[edge].0);
            let (message, [low, high]) = (messages[edge].widen(), &mut targets[edge][chunk].0);
            (inputs[edge].0 + message.0).store_array(low);
            (inputs[edge].1 + message.1).store_array(high);
        });
    }
    for (block, spare) in blocks.iter().zip(spares) {
        spare.close_circle(block.shift, lifting);
        std::mem::swap(spare, &mut columns[block.column]);
    }
}

#[simd]
fn satisfied<S: Simd>(simd: S, decoder: &Decoder) -> bool {
    let lifting = decoder.code.lifting;
    for row in &decoder.code.rows {
        for chunk in 0..decoder.chunks {
            let mut signs = (i16x32::splat(simd, 0), i16x32::splat(simd, 0));
            for &Block { column, shift } in row {
                let belief =
                    decoder.columns[column].view(shift, lifting).load(simd, chunk, lifting);
                signs = (signs.0 ^ belief.0, signs.1 ^ belief.1);
            }
            let failed = signs.0.saturating_narrow(signs.1).simd_lt(0).to_bitmask();
            if (failed.trailing_zeros() as usize) < WIDTH.min(lifting - chunk * WIDTH) {
                return false;
            }
        }
    }
    true
}
