//! Radio channels: paths and taps, the delay-Doppler relation, fading and radio impairments.

mod clock;
mod convolver;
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
mod relation;
mod simulator;
mod standard_models;
mod taps;

pub(crate) use convolver::Convolver;
pub use impairments::Impairments;
pub use interferer::{Emission, Interferer, Recording};
pub use model::{Model, max_doppler_hz};
pub use path::{Path, propagate};
pub use power::PowerMeter;
pub(crate) use relation::{PathRelation, TapRelation, wrap_phase};
pub use simulator::{Simulator, SimulatorSettings};

pub(crate) use taps::{NODES, Parabola, Taps};
