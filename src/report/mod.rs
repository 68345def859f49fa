//! Pictures of a signal and of a link.

pub(crate) mod chart;
mod delay_doppler;
mod spectrum;

pub use delay_doppler::DelayDoppler;
pub use spectrum::Spectrum;
