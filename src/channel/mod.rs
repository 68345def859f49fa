//! Radio channels: paths and taps, the delay-Doppler relation, fading and radio impairments.

mod path;

pub use path::Path;
