//! Puts back the part of our own signal that was cut out along with interference.

use num_complex::Complex32;

use super::Layout;
use super::clean::MaskReplay;
use super::sync::{AntennaSamples, FrameSamples, SyncedFrame};
use crate::dsp::phasor;
use crate::waveform::Grid;

/// Bounds the correction for a frame of which almost nothing is left.
const LEAST_GAIN: f32 = 0.3;

/// See [`Mask`](super::clean::Mask) for the method. The mask is applied behind the matched filter
/// and not before it, which is exact for notches and close for all but the shortest bursts.
pub(super) struct Restorer {
    replay: MaskReplay,
    /// The expected signal, laid out and turning like the frame's samples.
    expected: Vec<Complex32>,
    kept: Vec<Complex32>,
    /// The carrier's turn over one slot.
    turns: Vec<Complex32>,
    prefix_samples: usize,
}

impl Restorer {
    pub fn new(layout: &Layout) -> Self {
        let expected = vec![Complex32::ZERO; SyncedFrame::length(layout)];
        Self {
            replay: MaskReplay::new(expected.len()),
            kept: expected.clone(),
            expected,
            turns: vec![Complex32::ZERO; 2 * layout.profile.delay_bins],
            prefix_samples: 2 * layout.pilot_rows().len(),
        }
    }

    /// Adds to one antenna's `received` branches what cleaning took from the expected signal, given the
    /// `residuals` that this signal leaves of them.
    pub fn restore(
        &mut self,
        (version, antenna): (&FrameSamples, &AntennaSamples),
        received: &mut [Grid],
        residuals: &[Grid],
    ) {
        let (first, slot) =
            (version.prefix_start.round() as usize + self.prefix_samples, self.turns.len());
        for (sample, turn) in self.turns.iter_mut().enumerate() {
            *turn = phasor(version.radians_per_sample * sample as f64);
        }
        let slots = 0..received[0].columns();
        let turns = |column: usize| {
            let start = phasor(version.radians_per_sample * (column * slot) as f64);
            self.turns.iter().map(move |turn| turn * start).enumerate()
        };
        self.expected.fill(Complex32::ZERO);
        for column in slots.clone() {
            for (sample, turn) in turns(column) {
                let (row, branch) = (sample / 2, sample % 2);
                let signal = received[branch].get(row, column) - residuals[branch].get(row, column);
                self.expected[first + column * slot + sample] = signal * turn;
            }
        }
        self.kept.copy_from_slice(&self.expected);
        self.replay.apply(&antenna.mask, &mut self.kept);
        let overlap: f32 =
            self.kept.iter().zip(&self.expected).map(|(a, b)| (a * b.conj()).re).sum();
        let energy: f32 = self.expected.iter().map(Complex32::norm_sqr).sum();
        let mean_gain = (overlap / energy).max(LEAST_GAIN);
        for column in slots {
            for (sample, turn) in turns(column) {
                let (row, branch, at) = (sample / 2, sample % 2, first + column * slot + sample);
                let lost = (self.expected[at] - self.kept[at] / mean_gain) * turn.conj();
                let grid = &mut received[branch];
                grid.set(row, column, grid.get(row, column) + lost);
            }
        }
    }
}
