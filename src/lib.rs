//! A real-time OTFS modem for commodity software-defined radios.
//!
//! OTFS places symbols on a delay-Doppler grid, so a link survives fading that is too fast for OFDM.
//!
//! | To | Start at |
//! |---|---|
//! | turn bytes into samples and back | [`modem::Transmitter`], [`modem::Receiver`] |
//! | do that in real time, on files or radios | [`pipeline::transmit`], [`pipeline::receive`], [`io`] |
//! | receive a recording whose rate, format or profile is unknown | [`find::receive`] |
//! | repeat lost frames between two ends | [`link::Station`] |
//! | add fading and a cheap radio's faults | [`channel::Simulator`] |
//! | try a detector of your own | [`detect::Detector`] |
//! | measure error rates | [`sim`] |

pub mod channel;
pub mod detect;
mod dsp;
mod error;
mod fec;
pub mod find;
pub mod io;
pub mod link;
pub mod modem;
pub mod pipeline;
pub mod report;
pub mod sim;
#[cfg(test)]
mod testing;
pub mod text;
mod threads;
pub mod transfer;
pub mod waveform;

pub use dsp::simd::InstructionSet;
pub use error::{Error, Result};
pub use fec::Ldpc;
pub use num_complex::Complex32;
