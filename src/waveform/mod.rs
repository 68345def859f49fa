//! The waveform: profiles, grids, constellations and the OTFS transforms.
//!
//! A [`Grid`] has one row per delay bin. Its columns are Doppler bins (the delay-Doppler domain)
//! or time slots (the delay-time domain, where sample `n * M + l` is row `l`, column `n`).
//! Every transform is unitary, and constellations have unit mean power.

mod grid;
mod modulation;
mod profile;
mod transform;

pub use grid::Grid;
pub use modulation::Modulation;
pub use profile::Profile;
pub use transform::Transform;
