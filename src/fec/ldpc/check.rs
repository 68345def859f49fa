//! The A-min* check rule, for 64 checks at a time in 8-bit integers.
//!
//! A-min* sends the weakest bit the exact message, and all others the combination of every input.
//! That is nearly belief propagation, and its soft output is good enough to feed a detector.

use fearless_simd::{i8x64, prelude::*, u8x64};

/// The integer that stands for a soft bit of 1. With it, [`CORRECTION`] fits one byte shuffle,
/// and finer steps lose no fewer frames.
pub(crate) const UNITS_PER_LLR: f32 = 6.0;
/// `ln(1 + e^-x)` in those units. It is 0 beyond the table.
const CORRECTION: [u8; 16] = [4, 4, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 0];

/// Runs `$body` for each index below `$count`, which is at most 19, as straight code. The
/// compiler leaves loops that long rolled, and their vectors then pass through memory.
macro_rules! unrolled {
    ($index:ident < $count:expr => $body:block) => {
        unrolled!($index, $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18)
    };
    ($index:ident, $count:expr, $body:block, $($value:literal)*) => {
        $(if const { $value < $count } {
            let $index: usize = $value % $count;
            $body
        })*
    };
}
pub(super) use unrolled;

/// The magnitude of the XOR of two soft bits: `min(a, b) - f(|a - b|) + f(a + b)`.
#[inline(always)]
fn combine<S: Simd>(a: u8x64<S>, b: u8x64<S>) -> u8x64<S> {
    let table = u8x64::load_array(a.simd, bytemuck::cast([CORRECTION; 4]));
    let (low, high) = (a.min(b), a.max(b));
    low + table.swizzle_dyn_within_blocks(a.saturating_add(b).min(15))
        - table.swizzle_dyn_within_blocks((high - low).min(15))
}

/// The messages that checks send back for their `inputs`.
#[inline(always)]
pub(super) fn messages<S: Simd, const DEGREE: usize>(
    inputs: &[i8x64<S>; DEGREE],
) -> [i8x64<S>; DEGREE] {
    let mut weakest: u8x64<S> = inputs[0].abs().bitcast();
    let (mut others, mut signs) = ([weakest; DEGREE], inputs[0]);
    unrolled!(edge < DEGREE - 1 => {
        let size: u8x64<S> = inputs[edge + 1].abs().bitcast();
        (weakest, others[edge]) = (weakest.min(size), weakest.max(size));
        signs ^= inputs[edge + 1];
    });
    // Each result joins the end of the queue, so that few steps wait for the one before.
    unrolled!(step < DEGREE - 2 => {
        let at = |place: usize| place % (DEGREE - 1);
        others[at(step)] = combine(others[at(2 * step)], others[at(2 * step + 1)]);
    });
    let rest = others[DEGREE - 3];
    let (rest, all): (i8x64<S>, i8x64<S>) = (rest.bitcast(), combine(rest, weakest).bitcast());
    let mut messages = *inputs;
    unrolled!(edge < DEGREE => {
        let size = inputs[edge].abs().simd_eq(weakest.bitcast::<i8x64<S>>()).select(rest, all);
        messages[edge] = (signs ^ inputs[edge]).simd_lt(0).select(-size, size);
    });
    messages
}
