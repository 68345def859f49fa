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

    pub fn read(&mut self, observation: &mut Observation) -> Result<Header, HeaderFault> {
        self.rake(observation);
        match self.parse() {
            Err(HeaderFault::Damaged) => {
                self.equalise(observation);
                self.parse()
            }
            outcome => outcome,
        }
    }

    fn rake(&mut self, observation: &Observation) {
        let rows = self.layout.header_rows.clone();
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

    fn equalise(&mut self, observation: &mut Observation) {
        let rows = self.layout.header_rows.clone();
        observation.set_data_rows(rows.end);
        self.equaliser.equalise(observation, &mut self.symbols);
        observation.set_data_rows(rows.start);
    }

    fn parse(&self) -> Result<Header, HeaderFault> {
        let header =
            Header::parse(&mapping::read_header(self.layout.header_rows.clone(), &self.symbols))?;
        let fits = usize::from(header.length) <= self.layout.payload_map(header.scheme).capacity();
        fits.then_some(header).ok_or(HeaderFault::Damaged)
    }
}
