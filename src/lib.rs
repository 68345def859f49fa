//! A real-time OTFS modem for commodity software-defined radios.

pub mod channel;
pub mod detect;
mod dsp;
mod error;
mod fec;
pub mod io;
pub mod modem;
pub mod pipeline;
pub mod report;
pub mod sim;
#[cfg(test)]
mod testing;
pub mod text;
pub mod transfer;
pub mod waveform;

pub use dsp::simd::InstructionSet;
pub use error::{Error, Result};
pub use num_complex::Complex32;
