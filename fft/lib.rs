//! RustFFT's planner for `f32`, behind functions that are not generic.
//!
//! RustFFT is generic, so all of its algorithms are compiled into each crate that plans a transform.
//! In `otfs` they would be a third of the machine code, and be built again for its unit tests and
//! for each set of features. Here they are built once.

#![allow(clippy::disallowed_types, reason = "this is the one place for it")]

use std::sync::Arc;

use rustfft::Fft;

/// Plans transforms of any length, which share their tables. Neither direction scales its result.
pub struct FftPlanner(rustfft::FftPlanner<f32>);

// Inlining any of these would take the algorithms along into the caller's crate.
impl FftPlanner {
    /// A planner for the best instructions of this CPU.
    #[inline(never)]
    pub fn new() -> Self {
        Self(rustfft::FftPlanner::new())
    }

    /// `X[k] = Σ x[n] · exp(-2πj·kn / length)`
    #[inline(never)]
    pub fn plan_fft_forward(&mut self, length: usize) -> Arc<dyn Fft<f32>> {
        self.0.plan_fft_forward(length)
    }

    /// `x[n] = Σ X[k] · exp(2πj·kn / length)`
    #[inline(never)]
    pub fn plan_fft_inverse(&mut self, length: usize) -> Arc<dyn Fft<f32>> {
        self.0.plan_fft_inverse(length)
    }
}

impl Default for FftPlanner {
    fn default() -> Self {
        Self::new()
    }
}
