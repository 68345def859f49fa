//! Filters, mixers and SIMD helpers. Blocks take slices and know nothing of threads or files.

pub(crate) mod balancer;
pub(crate) mod crest;
pub(crate) mod lane_fft;
pub(crate) mod lanes;
pub(crate) mod levels;
pub(crate) mod matrix;
pub(crate) mod mixer;
pub(crate) mod moments;
pub(crate) mod pairs;
pub(crate) mod pulse;
pub(crate) mod resampler;
pub(crate) mod shaper;
pub(crate) mod simd;

/// `e^(j·radians)`. The angle is in double precision, since it may be many turns.
pub(crate) fn phasor(radians: f64) -> num_complex::Complex32 {
    let (sin, cos) = radians.sin_cos();
    num_complex::Complex32::new(cos as f32, sin as f32)
}
