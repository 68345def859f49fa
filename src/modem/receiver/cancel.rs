//! Interference cancellation: taking symbols that are known out of the received branches.
//!
//! Each branch becomes `y - Ĥ s`, where `s` holds the known symbols and `Ĥ` is the estimated
//! channel. With the pilots and the header gone, zeros lie between the data of one slot and the
//! next, so a detector can treat each slot by itself.

use std::ops::Range;
use std::sync::Arc;

use crate::detect::{Convolver, Observation, SoftBits, symbol_means};
use crate::modem::format::mapping;
use crate::modem::{Header, Layout};
use crate::waveform::{Grid, Modulation, Transform};

pub(super) struct Canceller {
    layout: Arc<Layout>,
    transform: Transform,
    convolver: Convolver,
    /// What is known of the frame, in the delay-time domain. It always holds the pilots.
    known: Grid,
    /// The header alone.
    header: Grid,
}

impl Canceller {
    pub fn new(layout: &Arc<Layout>) -> Self {
        let profile = &layout.profile;
        Self {
            layout: Arc::clone(layout),
            transform: Transform::new(profile),
            convolver: Convolver::new(profile.delay_bins, profile.delay_window),
            known: layout.pilot_grid(),
            header: Grid::new(profile.delay_bins, profile.doppler_bins),
        }
    }

    /// Begins a frame, of which only the pilots are known.
    pub fn cancel_pilots(&mut self, observation: &mut Observation) {
        let rows = self.layout.header_rows(self.layout.longest_header());
        self.known.clear_rows(rows.clone());
        self.header.clear_rows(rows);
        self.cancel_known(self.layout.pilot_rows().start, observation);
    }

    /// Adds the header to what is known, and cancels it.
    pub fn cancel_header(&mut self, header: &Header, observation: &mut Observation) {
        let rows = self.layout.header_rows(header.scheme.header_length());
        mapping::place_header(header, rows.clone(), &mut self.header);
        self.transform.modulate(&mut self.header, rows.clone());
        self.known.copy_rows(&self.header, rows.clone());
        subtract(&mut self.convolver, &self.header, rows, observation);
    }

    /// Cancels the whole frame, taking each data symbol at the mean that `bits` give it.
    pub fn cancel_all(
        &mut self,
        modulation: Modulation,
        bits: &SoftBits,
        observation: &mut Observation,
    ) {
        let data_rows = observation.data_rows();
        symbol_means(modulation, bits, data_rows, &mut self.known);
        self.transform.modulate(&mut self.known, 0..data_rows);
        self.cancel_known(0, observation);
    }

    /// Forgets the data, and cancels the pilots and the header.
    pub fn cancel_all_but_data(&mut self, observation: &mut Observation) {
        self.known.clear_rows(0..observation.data_rows());
        self.cancel_known(observation.data_rows(), observation);
    }

    /// The symbols that were last cancelled.
    pub fn known(&self) -> &Grid {
        &self.known
    }

    fn cancel_known(&mut self, first_row: usize, observation: &mut Observation) {
        subtract(&mut self.convolver, &self.known, first_row..self.known.rows(), observation);
    }
}

fn subtract(convolver: &mut Convolver, signal: &Grid, rows: Range<usize>, from: &mut Observation) {
    for (index, branch) in from.branches.iter_mut().enumerate() {
        convolver.subtract(&from.taps, index, signal, rows.clone(), branch);
    }
}
