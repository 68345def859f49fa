//! Radio channels: paths and taps, the delay-Doppler relation, fading and radio impairments.

mod clock;
mod delay_line;
mod fading;
mod impairments;
mod model;
mod multipath;
pub(crate) mod noise;
mod path;
mod radio;
mod simulator;
mod standard_models;

pub use impairments::Impairments;
pub use model::{Model, max_doppler_hz};
pub use path::Path;
pub use simulator::{Simulator, SimulatorSettings};
