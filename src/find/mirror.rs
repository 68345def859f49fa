//! Finding an off-centre signal in a recording whose I and Q are swapped.
//!
//! The receiver sees a swap by itself, but the swap also mirrors the spectrum, so a signal that
//! was sent above the centre lies below it.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::detect::{DetectorKind, DetectorSettings};
use crate::io::{CaptureReader, Conversion, Downconverter, Reading, SampleSource};
use crate::modem::{Frame, Receiver};
use crate::waveform::Profile;
use crate::{Complex32, Result};

/// Bounds the wait on a long recording without frames.
const SEARCHED_S: f64 = 5.0;
const PIECE: usize = 1 << 13;

/// Whether the first header is found, swapped, at the opposite of the conversion's offset.
pub(super) fn is_mirrored(
    open: impl Fn() -> Result<CaptureReader>,
    conversion: &Conversion,
    profile: &Profile,
    stop: &AtomicBool,
) -> Result<bool> {
    let mut opposite = *conversion;
    opposite.offset_hz = -conversion.offset_hz;
    let mut here = Side::new(open()?, conversion, profile)?;
    let mut there = Side::new(open()?, &opposite, profile)?;
    let mut samples = vec![Complex32::ZERO; PIECE];
    while !(there.ended || stop.load(Ordering::Relaxed)) {
        if here.next_header(&mut samples)?.is_some() {
            break;
        } else if there.next_header(&mut samples)? == Some(Axes::Swapped) {
            return Ok(true);
        }
    }
    Ok(false)
}

#[derive(PartialEq)]
enum Axes {
    Plain,
    Swapped,
}

struct Side {
    source: Downconverter,
    receiver: Receiver,
    remaining: usize,
    ended: bool,
}

impl Side {
    fn new(reader: CaptureReader, conversion: &Conversion, profile: &Profile) -> Result<Self> {
        let antennas = reader.info().antennas;
        let quickest =
            DetectorSettings::new(DetectorKind::Lmmse).build_for_link(profile, antennas)?;
        Ok(Self {
            source: Downconverter::new(Box::new(reader), conversion)?,
            receiver: Receiver::with_antennas(profile, antennas, quickest)?,
            remaining: (SEARCHED_S * profile.sample_rate_hz()) as usize * antennas,
            ended: false,
        })
    }

    /// Reads one piece, and says how a header in it came.
    fn next_header(&mut self, samples: &mut [Complex32]) -> Result<Option<Axes>> {
        let mut found = None;
        let note = |frame: &Frame| {
            if frame.header.is_some() {
                found = Some(if frame.iq_swapped { Axes::Swapped } else { Axes::Plain });
            }
        };
        let reading = self.source.read(samples)?;
        if let Reading::Samples(count) = reading {
            self.receiver.process(&samples[..count], note);
            self.remaining = self.remaining.saturating_sub(count);
        } else {
            self.receiver.finish(note);
        }
        self.ended = reading == Reading::End || self.remaining == 0;
        Ok(found)
    }
}
