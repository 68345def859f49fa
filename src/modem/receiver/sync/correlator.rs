//! The correlation of every slot with each half of its pilot block, at all lags at once.
//!
//! It is the product of their spectra, transformed back.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use crate::dsp::lane_fft::LaneFft;
use crate::dsp::lanes::{Lanes, Vector};
use crate::dsp::simd::vectorized;
use crate::waveform::Grid;

/// One strip's values for the early and for the late half.
pub(super) type Halves = [Vec<Lanes>; 2];

pub(super) struct Correlator {
    fft: LaneFft,
    spectra: Vec<Halves>,
}

impl Correlator {
    /// For received grids of the shape of `received`.
    pub fn new(pilots: &Grid, received: &Grid) -> Self {
        let (size, middle) = (received.rows().next_power_of_two(), pilots.rows() / 2);
        let fft = LaneFft::new(size);
        let spectra = |strip: usize| {
            [0..middle, middle..pilots.rows()].map(|half| {
                let (mut sent, mut spectrum) =
                    (pilots.strip(strip)[..half.end].to_vec(), vec![Lanes::default(); size]);
                bytemuck::fill_zeroes(&mut sent[..half.start]);
                fft.forward(&sent, &mut spectrum);
                spectrum
            })
        };
        Self { spectra: (0..received.strips()).map(spectra).collect(), fft }
    }

    /// Room for the results of [`Correlator::run`].
    pub fn room(&self) -> Vec<Halves> {
        self.spectra.clone()
    }

    /// Stores `Σ received[lag + i] · conj(pilots[i])` over each half, for each strip and lag.
    pub fn run(&self, received: &Grid, correlations: &mut [Halves]) {
        for (strip, (halves, spectra)) in correlations.iter_mut().zip(&self.spectra).enumerate() {
            self.fft.forward(received.strip(strip), &mut halves[0]);
            vectorized!(simd => multiply(simd, halves, spectra));
            halves.iter_mut().for_each(|half| self.fft.inverse(half));
        }
    }
}

/// The received spectrum is in `early` on entry.
#[simd]
fn multiply<S: Simd>(simd: S, [early, late]: &mut Halves, spectra: &Halves) {
    let scale = (early.len() as f32).recip().simd_into(simd);
    for ((early, late), (first, second)) in
        early.iter_mut().zip(late).zip(spectra[0].iter().zip(&spectra[1]))
    {
        let received: Vector<S> = early.load(simd).scale(scale);
        early.store(received * first.load(simd).conj());
        late.store(received * second.load(simd).conj());
    }
}
