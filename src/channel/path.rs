//! One ray of a channel.

use num_complex::Complex32;

/// A propagation path. Neither its delay nor its Doppler shift need lie on the grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    /// Its gain at the first sample after the cyclic prefix.
    pub gain: Complex32,
    /// Its delay from the first tap of the delay window.
    pub delay_symbols: f64,
    /// Its Doppler shift, in cycles per grid of `M * N` symbols.
    pub doppler_bins: f64,
}
