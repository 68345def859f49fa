//! Pictures of a signal and of a link.

pub(crate) mod chart;
mod delay_doppler;
mod inspection;
mod spectrum;

pub use delay_doppler::DelayDoppler;
pub use inspection::Inspection;
pub use spectrum::Spectrum;
