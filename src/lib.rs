//! A real-time OTFS modem for commodity software-defined radios.

pub mod channel;
mod dsp;
mod error;
pub mod io;
pub mod text;
pub mod waveform;

pub use dsp::simd::InstructionSet;
pub use error::{Error, Result};
pub use num_complex::Complex32;
