//! The experiments: what is sent, through what, and what is counted.

mod baselines;
mod bit_errors;
mod branch_noise;
mod custom;
mod exit_chart;
mod figures;
mod frame;
mod link;
mod planner;
mod scenario;

pub use bit_errors::Equaliser;
pub use custom::CustomDetector;
pub use link::Link;
pub use scenario::Scenario;

const SNR_AXIS: &str = "Es/N0 (dB)";
