//! The simulated channel: paths, fading, other people's signals and the faults of radios.

mod amplifier;
mod antennas;
mod clock;
mod course;
mod delay_line;
mod fading;
mod impairments;
mod interferer;
mod model;
mod multipath;
pub(crate) mod noise;
mod path;
mod power;
mod radio;
mod simulator;
mod standard_models;

pub use amplifier::Amplifier;
pub use antennas::Antennas;
pub use course::Ray;
pub use impairments::Impairments;
pub use interferer::{Emission, Interferer, Recording};
pub use model::{Model, max_doppler_hz};
pub use path::{Path, propagate};
pub use power::PowerMeter;
pub use simulator::{Simulator, SimulatorSettings};
