//! Where everything lies in a frame, and the symbols that both ends know.
//!
//! In time: preamble, cyclic prefix, then N slots. In each slot: data, header, then pilot rows.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use num_complex::Complex32;

use super::Scheme;
use super::mapping::PayloadMap;
use crate::dsp::phasor;
use crate::error::within;
use crate::fec::scrambler;
use crate::waveform::{Grid, Profile};
use crate::{Error, Result};

/// The preamble's first part, which the receiver searches for.
pub(in crate::modem) const RISING_SYMBOLS: usize = 128;
/// Its second part, which tells a carrier offset from a delay.
const FALLING_SYMBOLS: usize = 64;
pub(in crate::modem) const PREAMBLE_SYMBOLS: usize = RISING_SYMBOLS + FALLING_SYMBOLS;
/// The shortest header fills the fewest rows that hold this many symbols.
const HEADER_SYMBOLS: usize = 192;
/// The least data symbols, which keeps a frame longer than the receiver's search block.
const LEAST_DATA_SYMBOLS: usize = 512;
const MOST_CELLS: usize = 1 << 18;

/// The frame format for one profile.
pub(crate) struct Layout {
    pub profile: Profile,
    /// The rows of the shortest header.
    header_unit: usize,
    /// The pilot block of the cyclic prefix, then that of each slot.
    pub(in crate::modem) pilot_blocks: Grid,
    pub(in crate::modem) pilot_variants: Vec<PilotVariant>,
    payload_maps: Vec<OnceLock<PayloadMap>>,
}

impl Layout {
    pub fn new(profile: &Profile) -> Result<Arc<Self>> {
        profile.validate()?;
        let (slots, window) = (profile.doppler_bins, profile.delay_window);
        within("for a link, delay_window", window, 4..=64)?;
        within("for a link, doppler_bins (N)", slots, 8..=512)?;
        within("for a link, the grid size", profile.cells(), 1024..=MOST_CELLS)?;
        let (pilot_rows, header_unit) = (2 * window - 1, HEADER_SYMBOLS.div_ceil(slots));
        let header_rows = header_unit * profile.schemes()[0].header_length();
        let least_rows = pilot_rows + header_rows + LEAST_DATA_SYMBOLS.div_ceil(slots);
        if profile.delay_bins < least_rows {
            return Err(Error::Setting(format!(
                "delay_bins (M) is {}, but a link needs {least_rows} to hold pilots, header and data; \
                 raise it, or lower delay_window",
                profile.delay_bins
            )));
        }
        let pilot_variants = pilot_variants(slots, window);
        Ok(Arc::new(Self {
            profile: profile.clone(),
            header_unit,
            pilot_blocks: pilot_blocks(&pilot_variants, window),
            pilot_variants,
            payload_maps: profile.schemes().iter().map(|_| OnceLock::new()).collect(),
        }))
    }

    pub(in crate::modem) fn pilot_rows(&self) -> Range<usize> {
        self.profile.delay_bins + 1 - 2 * self.profile.delay_window..self.profile.delay_bins
    }

    /// The rows of a header that is `length` times the shortest. The data fill the rows before it.
    pub(in crate::modem) fn header_rows(&self, length: usize) -> Range<usize> {
        let end = self.pilot_rows().start;
        end - length * self.header_unit..end
    }

    pub(in crate::modem) fn longest_header(&self) -> usize {
        self.profile.schemes()[0].header_length()
    }

    pub(in crate::modem) fn data_rows(&self, scheme: Scheme) -> usize {
        self.header_rows(scheme.header_length()).start
    }

    /// Refuses a scheme that the profile's air format lacks.
    pub(in crate::modem) fn check(&self, scheme: Scheme) -> Result<()> {
        if self.profile.schemes().contains(&scheme) {
            return Ok(());
        }
        let names: Vec<&str> = self.profile.schemes().iter().map(|it| it.name()).collect();
        Err(Error::Setting(format!(
            "{scheme} needs a profile with air_format = 2, such as dense; this one takes {}",
            names.join(", ")
        )))
    }

    /// The symbols before the first slot.
    pub(in crate::modem) fn lead_symbols(&self) -> usize {
        PREAMBLE_SYMBOLS + self.pilot_rows().len()
    }

    /// The length of a frame at two samples per symbol.
    pub fn frame_samples(&self) -> usize {
        2 * (self.lead_symbols() + self.profile.cells())
    }

    /// Half the length of the root-raised-cosine filters. The pulse's tails beyond it are 50 dB down.
    pub(in crate::modem) fn filter_reach_symbols(&self) -> usize {
        ((3.2 / self.profile.rolloff).round() as usize).clamp(6, 32)
    }

    /// The symbols of silence after a burst. They let a receiver finish the last frame, with room
    /// for the delay of resamplers on the way.
    pub(in crate::modem) fn trailing_symbols(&self) -> usize {
        2 * self.profile.delay_window + 3 * self.filter_reach_symbols() + 96
    }

    /// A delay-time grid that holds the pilots and is zero elsewhere.
    pub(in crate::modem) fn pilot_grid(&self) -> Grid {
        let mut grid = Grid::new(self.profile.delay_bins, self.profile.doppler_bins);
        for slot in 0..grid.columns() {
            for (index, row) in self.pilot_rows().enumerate() {
                grid.set(row, slot, self.pilot_blocks.get(index, slot + 1));
            }
        }
        grid
    }

    /// # Panics
    /// If [`Layout::check`] refuses the scheme.
    pub(in crate::modem) fn payload_map(&self, scheme: Scheme) -> &PayloadMap {
        let place = self.profile.schemes().iter().position(|&it| it == scheme);
        self.payload_maps[place.expect("the scheme has been checked")]
            .get_or_init(|| PayloadMap::new(&self.profile, self.data_rows(scheme), scheme))
    }
}

pub(in crate::modem) fn preamble() -> Vec<Complex32> {
    let chirp = |length: usize, sign: f64| {
        (0..length).map(move |index| {
            phasor(sign * PI * (index as f64 - length as f64 / 2.0).powi(2) / length as f64)
        })
    };
    chirp(RISING_SYMBOLS, 1.0).chain(chirp(FALLING_SYMBOLS, -1.0)).collect()
}

/// How one pilot block differs from the plain sequence. Varying it keeps lines out of the
/// spectrum, and tells the slots apart.
#[derive(Clone, Copy)]
pub(in crate::modem) struct PilotVariant {
    /// A factor of 1, j, -1 or -j.
    pub turn: Complex32,
    /// A cyclic shift, in symbols.
    pub shift: usize,
}

/// The variant of the cyclic prefix, which is the last slot's, then that of each slot.
fn pilot_variants(slots: usize, window: usize) -> Vec<PilotVariant> {
    let mut bits = scrambler::sequence();
    let mut variants: Vec<PilotVariant> = (0..slots)
        .map(|_| bits.by_ref().take(8).fold(0, |byte, bit| byte << 1 | usize::from(bit)))
        .map(|byte| PilotVariant {
            turn: Complex32::I.powu(byte as u32 >> 6),
            shift: (byte & 63) * window / 64,
        })
        .collect();
    variants.insert(0, variants[slots - 1]);
    variants
}

/// For each variant, a Zadoff-Chu sequence with its own cyclic prefix.
fn pilot_blocks(variants: &[PilotVariant], window: usize) -> Grid {
    let mut blocks = Grid::new(2 * window - 1, variants.len());
    for (block, variant) in variants.iter().enumerate() {
        for row in 0..blocks.rows() {
            let index = (row + variant.shift) % window;
            let chirp = PI * (index * (index + window % 2)) as f64 / window as f64;
            blocks.set(row, block, variant.turn * phasor(-chirp));
        }
    }
    blocks
}
