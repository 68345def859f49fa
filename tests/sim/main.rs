//! The channel simulator and the experiments, against theory.

mod simulator;
