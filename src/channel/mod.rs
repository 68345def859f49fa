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
mod relation;
mod simulator;
mod standard_models;
mod taps;

pub use impairments::Impairments;
pub use model::{Model, max_doppler_hz};
pub use path::Path;
pub(crate) use relation::{PathRelation, TapRelation, wrap_phase};
pub use simulator::{Simulator, SimulatorSettings};
pub use taps::propagate;
pub(crate) use taps::{Convolver, NODES, Parabola, Taps};
