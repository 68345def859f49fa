//! The header stage: from branches without their pilots to the header's fields.
//!
//! The header is so sturdy that a rake receiver nearly always reads it: `x̂ = Ĥᴴ y`, with the data's
//! echoes as noise, and then the Viterbi algorithm. Only if its CRC fails is the whole frame
//! equalised for a second try.

use std::sync::Arc;

use crate::detect::{Convolver, LinearSymbols, Observation};
use crate::modem::format::header::HeaderFault;
use crate::modem::format::mapping;
use crate::modem::{Header, Layout};
use crate::waveform::{Grid, Transform};

pub(super) struct HeaderReader {
    layout: Arc<Layout>,
    convolver: Convolver,
    transform: Transform,
    pub equaliser: LinearSymbols,
    symbols: Grid,
}

impl HeaderReader {
    pub fn new(layout: &Arc<Layout>, antennas: usize) -> Self {
        let profile = &layout.profile;
        Self {
            layout: Arc::clone(layout),
            convolver: Convolver::new(profile.delay_bins, profile.delay_window),
            transform: Transform::new(profile),
            equaliser: LinearSymbols::new(profile, 2 * antennas),
            symbols: Grid::new(profile.delay_bins, profile.doppler_bins),
        }
    }

    /// Tries each length of header. On success, `observation` is left with the frame's data rows.
    pub fn read(&mut self, observation: &mut Observation) -> Result<Header, HeaderFault> {
        let longest = self.layout.longest_header();
        let lengths = || (0..=longest.ilog2()).map(|doublings| 1 << doublings);
        let is_intact = |outcome: &Result<_, _>| *outcome != Err(HeaderFault::Damaged);
        let mut raked = lengths().map(|length| {
            self.rake(observation, length);
            self.parse(length)
        });
        let outcome = raked.find(is_intact).or_else(|| {
            observation.set_data_rows(self.layout.pilot_rows().start);
            self.equaliser.equalise(observation, &mut self.symbols);
            lengths().map(|length| self.parse(length)).find(is_intact)
        });
        let outcome = outcome.unwrap_or(Err(HeaderFault::Damaged));
        observation.set_data_rows(self.layout.data_rows(outcome.unwrap_or_default().scheme));
        outcome
    }

    fn rake(&mut self, observation: &Observation, length: usize) {
        let rows = self.layout.header_rows(length);
        self.symbols.clear_rows(rows.clone());
        for (index, branch) in observation.branches.iter().enumerate() {
            self.convolver.add_matched(
                &observation.taps,
                index,
                branch,
                rows.clone(),
                &mut self.symbols,
            );
        }
        self.transform.demodulate(&mut self.symbols, rows);
    }

    fn parse(&self, length: usize) -> Result<Header, HeaderFault> {
        let header =
            Header::parse(&mapping::read_header(self.layout.header_rows(length), &self.symbols))?;
        self.layout.check(header.scheme).map_err(|_| HeaderFault::Unknown)?;
        let fits = header.scheme.header_length() == length
            && usize::from(header.length) <= self.layout.payload_map(header.scheme).capacity();
        fits.then_some(header).ok_or(HeaderFault::Damaged)
    }
}
