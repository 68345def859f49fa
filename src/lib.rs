//! A real-time OTFS modem for commodity software-defined radios.

pub mod channel;
pub mod detect;
mod dsp;
mod error;
mod fec;
pub mod io;
pub mod modem;
pub mod pipeline;
mod report;
pub mod sim;
#[cfg(test)]
mod testing;
pub mod text;
pub mod waveform;

pub use dsp::simd::InstructionSet;
pub use error::{Error, Result};
pub use num_complex::Complex32;

/// TEMPORARY
pub(crate) fn tune(name: &str, default: f32) -> f32 {
    static V: std::sync::LazyLock<Vec<(String, f32)>> = std::sync::LazyLock::new(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("T_")?.to_string(), v.parse().ok()?)))
            .collect()
    });
    V.iter().find(|(k, _)| k == name).map_or(default, |v| v.1)
}
