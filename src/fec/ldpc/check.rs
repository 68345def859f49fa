//! The A-min* check rule (Jones et al., 2003), for 64 checks at a time in 8-bit integers.
//!
//! A-min* sends the weakest bit the exact message, and all others the combination of every input.
//! That is nearly belief propagation, and its soft output is good enough to feed a detector.

use fearless_simd::{i8x64, prelude::*, u8x64};

/// The integer that stands for a soft bit of 1. With it, [`CORRECTION`] fits one byte shuffle,
/// and finer steps lose no fewer frames.
pub(crate) const UNITS_PER_LLR: f32 = 6.0;
/// Under half the range of a belief, so that one wrong check cannot turn a saturated belief round.
const STRONGEST_MESSAGE: u8 = 56;
/// `ln(1 + e^-x)` in those units. It is 0 beyond the table.
const CORRECTION: [u8; 16] = [4, 4, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 0];

/// The magnitude of the XOR of two soft bits: `min(a, b) - f(|a - b|) + f(a + b)`.
#[inline(always)]
fn combine<S: Simd>(a: u8x64<S>, b: u8x64<S>) -> u8x64<S> {
    let table = u8x64::load_array(a.simd, bytemuck::cast([CORRECTION; 4]));
    let (low, high) = (a.min(b), a.max(b));
    low + table.swizzle_dyn_within_blocks(a.saturating_add(b).min(15))
        - table.swizzle_dyn_within_blocks((high - low).min(15))
}

/// What checks have gathered from their inputs so far.
#[derive(Clone, Copy)]
pub(super) struct Checks<S: Simd> {
    weakest: u8x64<S>,
    /// The combined magnitude of all inputs but the weakest.
    rest: u8x64<S>,
    signs: i8x64<S>,
}

impl<S: Simd> Checks<S> {
    #[inline(always)]
    pub fn new(first: i8x64<S>, second: i8x64<S>) -> Self {
        let (a, b): (u8x64<S>, u8x64<S>) = (first.abs().bitcast(), second.abs().bitcast());
        Self { weakest: a.min(b), rest: a.max(b), signs: first ^ second }
    }

    #[inline(always)]
    pub fn add(&mut self, input: i8x64<S>) {
        let size: u8x64<S> = input.abs().bitcast();
        self.rest = combine(self.rest, self.weakest.max(size));
        self.weakest = self.weakest.min(size);
        self.signs ^= input;
    }

    #[inline(always)]
    pub fn finish(self) -> Replies<S> {
        Replies {
            weakest: self.weakest.bitcast(),
            rest: self.rest.min(STRONGEST_MESSAGE).bitcast(),
            all: combine(self.rest, self.weakest).min(STRONGEST_MESSAGE).bitcast(),
            signs: self.signs,
        }
    }
}

/// Checks that have had all their inputs.
#[derive(Clone, Copy)]
pub(super) struct Replies<S: Simd> {
    weakest: i8x64<S>,
    rest: i8x64<S>,
    all: i8x64<S>,
    signs: i8x64<S>,
}

impl<S: Simd> Replies<S> {
    /// The message for the bit that gave `input`.
    #[inline(always)]
    pub fn to(self, input: i8x64<S>) -> i8x64<S> {
        let size = input.abs().simd_eq(self.weakest).select(self.rest, self.all);
        (self.signs ^ input).simd_lt(0).select(-size, size)
    }
}
