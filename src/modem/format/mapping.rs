//! Between coded bits and cells of the delay-Doppler grid, for the payload and the header.

use std::ops::Range;

use num_complex::Complex32;

use super::{Header, Scheme};
use crate::detect::SoftBits;
use crate::fec::{Llrs, PayloadCode, convolutional, scrambler};
use crate::waveform::{Grid, Modulation, Profile};

/// The bytes of the CRC-32 after the payload.
pub(in crate::modem) const CHECK_BYTES: usize = 4;
/// The header is sent this much stronger than the rest, to be 3 dB sturdier than any payload.
pub(in crate::modem) const HEADER_AMPLITUDE: f32 = 1.25;

/// One scheme's code, and the place of each of its bits.
pub(in crate::modem) struct PayloadMap {
    pub code: PayloadCode,
    symbols: usize,
    constellation: Vec<Complex32>,
    /// `8 * symbol + bit`, with symbols counted along rows.
    places: Vec<u32>,
    /// The same places, as indices of [`SoftBits`].
    soft_places: Vec<u32>,
    soft_end: usize,
}

impl PayloadMap {
    pub fn new(profile: &Profile, data_rows: usize, scheme: Scheme) -> Self {
        let (modulation, bins) = (scheme.modulation(), profile.doppler_bins);
        let code = PayloadCode::new(data_rows * bins * modulation.bits_per_symbol(), scheme.rate());
        let soft = SoftBits::new(profile);
        let place = |(symbol, bit)| {
            ((8 * symbol + bit) as u32, soft.flat_index(symbol / bins, symbol % bins, bit) as u32)
        };
        let (places, soft_places): (_, Vec<u32>) =
            code.interleaving(data_rows * bins).map(place).unzip();
        let constellation = (0..=u8::MAX).map(|bits| modulation.symbol(bits)).collect();
        let soft_end = soft_places.iter().max().map_or(0, |&last| last as usize + 1);
        Self { code, soft_end, symbols: data_rows * bins, constellation, places, soft_places }
    }

    /// The most payload bytes in a frame.
    pub fn capacity(&self) -> usize {
        (self.code.message_bytes() - CHECK_BYTES).min(usize::from(u16::MAX))
    }

    pub fn coded_bits(&self) -> usize {
        self.places.len()
    }

    /// Fills the data rows. `labels` is scratch space.
    pub fn place(&self, coded: &[u8], labels: &mut Vec<u8>, grid: &mut Grid) {
        labels.clear();
        labels.resize(self.symbols, 0);
        for (&place, bit) in self.places.iter().zip(coded) {
            labels[place as usize / 8] |= bit << (place % 8);
        }
        for (row, labels) in labels.chunks_exact(grid.columns()).enumerate() {
            for (bin, &label) in labels.iter().enumerate() {
                grid.set(row, bin, self.constellation[usize::from(label)]);
            }
        }
    }

    /// `in_grid_order` is scratch space, small enough to stay in the cache while it is shuffled.
    pub fn gather(&self, cells: &SoftBits, in_grid_order: &mut Llrs, Llrs(coded): &mut Llrs) {
        in_grid_order.quantise(&cells.flat()[..self.soft_end]);
        let cells = &in_grid_order.0[..];
        // Eight at a time spares most of the loop's own work.
        let ((groups, rest), places) =
            (coded.as_chunks_mut::<8>(), self.soft_places.as_chunks::<8>());
        for (group, places) in groups.iter_mut().zip(places.0) {
            group.iter_mut().zip(places).for_each(|(llr, &place)| *llr = cells[place as usize]);
        }
        rest.iter_mut().zip(places.1).for_each(|(llr, &place)| *llr = cells[place as usize]);
    }

    pub fn scatter(&self, Llrs(coded): &Llrs, in_grid_order: &mut Llrs, cells: &mut SoftBits) {
        in_grid_order.0.resize(self.soft_end, 0);
        let steps = &mut in_grid_order.0[..];
        coded.iter().zip(&self.soft_places).for_each(|(&llr, &place)| steps[place as usize] = llr);
        in_grid_order.to_floats(cells.flat_mut());
    }
}

/// Each of the header's cells, with the coded bit and the scrambling bit of its two axes.
fn header_cells(
    rows: Range<usize>,
    bins: usize,
) -> impl Iterator<Item = (usize, usize, [(usize, u8); 2])> {
    let mut axes = (0..convolutional::CODED_BITS).cycle().zip(scrambler::sequence());
    let cells = rows.flat_map(move |row| (0..bins).map(move |bin| (row, bin)));
    cells.map_while(move |(row, bin)| Some((row, bin, [axes.next()?, axes.next()?])))
}

pub(in crate::modem) fn place_header(header: &Header, rows: Range<usize>, grid: &mut Grid) {
    let coded = convolutional::encode(&header.to_bytes());
    let levels = [0, 1].map(|bit| Modulation::Qpsk.amplitude(bit) * HEADER_AMPLITUDE);
    for (row, bin, axes) in header_cells(rows, grid.columns()) {
        let [re, im] = axes.map(|(index, flip)| levels[usize::from((coded[index] ^ flip) & 1)]);
        grid.set(row, bin, Complex32::new(re, im));
    }
}

/// The likeliest header, from estimates of its symbols at any common scale.
pub(in crate::modem) fn read_header(rows: Range<usize>, grid: &Grid) -> [u8; Header::BYTES] {
    let mut soft = [0.0; convolutional::CODED_BITS];
    for (row, bin, axes) in header_cells(rows, grid.columns()) {
        let symbol = grid.get(row, bin);
        for ((index, flip), value) in axes.into_iter().zip([symbol.re, symbol.im]) {
            soft[index] += value * (1.0 - 2.0 * f32::from(flip));
        }
    }
    convolutional::decode(&soft)
}
