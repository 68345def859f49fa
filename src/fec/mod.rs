//! Error correction: the payload's LDPC code, the header's convolutional code, and the scrambler.
//!
//! Bits are bytes that hold 0 or 1, taken from data most significant first. Soft bits are
//! positive for a 0.

pub(crate) mod convolutional;
mod ldpc;
mod llrs;
mod payload;
pub(crate) mod scrambler;
mod standalone;

pub(crate) use llrs::Llrs;
pub(crate) use payload::{PayloadCode, PayloadDecoder, PayloadEncoder};
pub use standalone::Ldpc;

fn unpack(bytes: &[u8], bits: &mut [u8]) {
    for (byte, bits) in bytes.iter().zip(bits.as_chunks_mut::<8>().0) {
        *bits = std::array::from_fn(|bit| byte >> (7 - bit) & 1);
    }
}
