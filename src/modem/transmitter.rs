//! Payloads in, samples out.

use std::sync::Arc;

use num_complex::Complex32;

use super::format::{layout, mapping};
use super::{Header, Layout, PayloadKind, Scheme};
use crate::dsp::crest::CrestReducer;
use crate::dsp::shaper::Shaper;
use crate::fec::PayloadEncoder;
use crate::waveform::{Grid, Profile, Transform};
use crate::{Error, Result};

/// Builds the frames of one stream, at the profile's sample rate.
///
/// Frames follow each other without a gap until [`Transmitter::end_burst`].
pub struct Transmitter {
    layout: Arc<Layout>,
    next: Header,
    /// One for each scheme that has been used.
    encoders: Vec<(Scheme, PayloadEncoder)>,
    transform: Transform,
    shaper: Shaper,
    crest_reducer: Option<CrestReducer>,
    message: Vec<u8>,
    labels: Vec<u8>,
    grid: Grid,
    /// The preamble and cyclic prefix, then the current frame's slots.
    symbols: Vec<Complex32>,
    silence: Vec<Complex32>,
    in_burst: bool,
}

impl Transmitter {
    /// The RMS of the data, where full scale on one axis is 1: over five deviations away.
    pub const RMS: f32 = 0.25;

    /// Starts a stream of [`PayloadKind::Bytes`] with a random identity.
    pub fn new(profile: &Profile, scheme: Scheme) -> Result<Self> {
        let layout = Layout::new(profile)?;
        layout.check(scheme)?;
        let (code, reach) = (&layout.payload_map(scheme).code, layout.filter_reach_symbols());
        let mut symbols = layout::preamble();
        symbols.extend(layout.pilot_blocks.values().take(layout.pilot_rows().len()));
        symbols.resize(layout.frame_samples() / 2, Complex32::ZERO);
        let stream = rand::random_range(0..=Header::MAX_STREAM);
        Ok(Self {
            next: Header { scheme, stream, first: true, ..Header::default() },
            encoders: vec![(scheme, PayloadEncoder::new(code))],
            transform: Transform::new(profile),
            shaper: Shaper::new(profile.rolloff, reach, Self::RMS),
            crest_reducer: (profile.air_format > 1).then(|| CrestReducer::new(profile.rolloff)),
            message: vec![0; code.message_bytes()],
            labels: Vec::with_capacity(profile.cells()),
            grid: layout.pilot_grid(),
            symbols,
            silence: vec![Complex32::ZERO; layout.trailing_symbols()],
            in_burst: false,
            layout,
        })
    }

    /// As [`Transmitter::new`], with the sturdiest scheme that carries at least `bits_per_second`.
    pub fn for_bitrate(profile: &Profile, bits_per_second: f64) -> Result<Self> {
        let mut fastest = 0.0;
        for &scheme in profile.schemes() {
            let transmitter = Self::new(profile, scheme)?;
            fastest = transmitter.bits_per_second();
            if fastest >= bits_per_second {
                return Ok(transmitter);
            }
        }
        Err(Error::Setting(format!(
            "this profile carries at most {fastest:.0} bit/s, not {bits_per_second:.0}; ask for less, or use a wider profile"
        )))
    }

    /// Sets what the payloads are part of.
    #[must_use]
    pub fn with_kind(mut self, kind: PayloadKind) -> Self {
        self.next.kind = kind;
        self
    }

    /// Sets the stream's identity to the low twelve bits of `stream`, which makes the output repeatable.
    #[must_use]
    pub fn with_stream(mut self, stream: u16) -> Self {
        self.next.stream = stream & Header::MAX_STREAM;
        self
    }

    /// Turns crest-factor reduction on or off. It lowers the peaks, so that an amplifier can give more
    /// mean power, and needs nothing of the receiver. It is on by default in air format 2 only.
    #[must_use]
    pub fn with_crest_reduction(mut self, on: bool) -> Self {
        self.crest_reducer = on.then(|| CrestReducer::new(self.profile().rolloff));
        self
    }

    /// The waveform.
    pub fn profile(&self) -> &Profile {
        &self.layout.profile
    }

    /// The header that [`Transmitter::send`] will use next, but for its length and `last`.
    pub fn next_header(&self) -> Header {
        self.next
    }

    /// The most payload bytes in one frame.
    pub fn capacity(&self) -> usize {
        self.capacity_of(self.next.scheme)
    }

    /// The most payload bytes in one frame of `scheme`; 0 if the profile does not take it.
    pub fn capacity_of(&self, scheme: Scheme) -> usize {
        self.layout.check(scheme).map_or(0, |()| self.layout.payload_map(scheme).capacity())
    }

    /// The samples that each frame adds.
    pub fn frame_samples(&self) -> usize {
        self.layout.frame_samples()
    }

    /// The mean power of a frame: a little above the square of [`Transmitter::RMS`], for the header's sake.
    pub fn power(&self) -> f64 {
        let header_rows = self.layout.header_rows(self.next.scheme.header_length());
        let header_samples = 2 * header_rows.len() * self.profile().doppler_bins;
        let boost = f64::from(mapping::HEADER_AMPLITUDE.powi(2) - 1.0) * header_samples as f64
            / self.frame_samples() as f64;
        f64::from(Self::RMS).powi(2) * (1.0 + boost)
    }

    /// The payload rate of full frames sent back to back.
    pub fn bits_per_second(&self) -> f64 {
        8.0 * self.capacity() as f64 * self.profile().sample_rate_hz() / self.frame_samples() as f64
    }

    /// Appends one frame to `samples`, and returns its header.
    ///
    /// `last` ends the stream and the burst; a further frame would begin the stream anew.
    pub fn send(
        &mut self,
        payload: &[u8],
        last: bool,
        samples: &mut Vec<Complex32>,
    ) -> Result<Header> {
        let header = self.send_as(&Header { last, ..self.next }, payload, samples)?;
        self.next.first = last;
        self.next.sequence = if last { 0 } else { header.sequence.wrapping_add(1) };
        if last {
            self.end_burst(samples);
        }
        Ok(header)
    }

    /// Appends one frame with a header of the caller's, for a protocol that repeats frames or
    /// changes their scheme. Returns that header with the payload's length.
    pub fn send_as(
        &mut self,
        header: &Header,
        payload: &[u8],
        samples: &mut Vec<Complex32>,
    ) -> Result<Header> {
        self.layout.check(header.scheme)?;
        let capacity = self.capacity_of(header.scheme);
        if payload.len() > capacity {
            return Err(Error::Setting(format!(
                "a payload of {} bytes does not fit a frame of {capacity}; split it",
                payload.len()
            )));
        }
        let header = Header { length: payload.len() as u16, ..*header };
        self.modulate(&header, payload);
        let limit_db = peak_limit_db(header.scheme);
        let reduced = self.crest_reducer.as_mut().map(|it| it.reduce(&self.symbols, limit_db));
        self.shaper.process(reduced.unwrap_or(&self.symbols), samples);
        self.in_burst = true;
        Ok(header)
    }

    /// Appends the filter's tail, and enough silence for a receiver to finish the last frame.
    pub fn end_burst(&mut self, samples: &mut Vec<Complex32>) {
        if std::mem::take(&mut self.in_burst) {
            self.shaper.process(&self.silence, samples);
        }
    }

    /// Appends the whole of `message` as one stream of frames, back to back.
    pub fn send_all(&mut self, message: &[u8], samples: &mut Vec<Complex32>) -> Result<()> {
        let mut rest = message;
        loop {
            let (payload, after) = rest.split_at(rest.len().min(self.capacity()));
            if self.send(payload, after.is_empty(), samples)?.last {
                return Ok(());
            }
            rest = after;
        }
    }

    fn modulate(&mut self, header: &Header, payload: &[u8]) {
        let layout = &self.layout;
        let code = &layout.payload_map(header.scheme).code;
        let known = self.encoders.iter().position(|(scheme, _)| *scheme == header.scheme);
        let index = known.unwrap_or_else(|| {
            self.encoders.push((header.scheme, PayloadEncoder::new(code)));
            self.encoders.len() - 1
        });
        self.message.clear();
        self.message.resize(code.message_bytes(), 0);
        self.message[..payload.len()].copy_from_slice(payload);
        self.message[payload.len()..][..mapping::CHECK_BYTES]
            .copy_from_slice(&header.payload_check(payload));
        let coded = self.encoders[index].1.encode(&self.message, header.sequence);
        layout.payload_map(header.scheme).place(coded, &mut self.labels, &mut self.grid);
        mapping::place_header(
            header,
            layout.header_rows(header.scheme.header_length()),
            &mut self.grid,
        );
        self.transform.modulate(&mut self.grid, 0..layout.pilot_rows().start);
        for (slot, symbols) in
            self.symbols[layout.lead_symbols()..].chunks_exact_mut(self.grid.rows()).enumerate()
        {
            self.grid.read_column(slot, symbols);
        }
    }
}

/// How far above the mean power crest-factor reduction leaves the peaks. The distortion then stays
/// at least 16 dB below the noise that the scheme can bear.
fn peak_limit_db(scheme: Scheme) -> f32 {
    match scheme.information_bits_per_symbol() {
        ..1.3 => 5.5,
        bits => 5.5 + 0.9 * bits,
    }
}
