//! The LDPC codes of 5G NR (3GPP TS 38.212 section 5.3.2).

mod check;
mod code;
mod decoder;
#[cfg(test)]
mod tests;

pub(super) use check::UNITS_PER_LLR;
pub(super) use code::{BaseGraph, Code};
pub(super) use decoder::Decoder;
