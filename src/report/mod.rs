//! Plots.

pub(crate) mod chart;
