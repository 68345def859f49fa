//! A real-time OTFS modem for commodity software-defined radios.

pub mod channel;
pub mod detect;
mod dsp;
mod error;
pub mod io;
#[cfg(test)]
mod testing;
pub mod text;
pub mod waveform;

pub use dsp::simd::InstructionSet;
pub use error::{Error, Result};
pub use num_complex::Complex32;

/// TEMPORARY
pub(crate) fn tune(name: &str, default: f32) -> f32 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}
