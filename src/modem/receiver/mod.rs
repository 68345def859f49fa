//! The receiver, as a chain of stages.
//!
//! ```text
//! samples ─ clean ─ sync ─ branches ─ estimate ─ header ─ (detect ⇄ decode) ─ frame
//! ```
//!
//! The [`Synchroniser`] runs the first two, because frames must be found one after the other. It
//! gives a [`SyncedFrame`]. The [`FrameDecoder`] runs the rest, and several can work side by side.

mod branches;
mod cancel;
mod clean;
mod combiner;
mod decoder;
mod detail;
mod effort;
mod estimate;
mod frame;
mod header;
mod payload;
mod reestimate;
mod restore;
mod spatial;
mod sync;

use std::time::{Duration, Instant};

use num_complex::Complex32;

pub use self::clean::Interference;
pub(crate) use self::clean::InterferenceSum;
pub use self::combiner::Combiner;
pub(crate) use self::decoder::FrameDecoder;
pub(crate) use self::detail::DetailSchedule;
pub(crate) use self::effort::Effort;
pub use self::frame::{Frame, FrameDetail, StageTimes};
pub(crate) use self::sync::{SyncedFrame, Synchroniser};
use super::{Header, Layout};
use crate::Result;
use crate::detect::{Detector, DetectorSettings};
use crate::waveform::Profile;

/// Long input is taken this many samples at a time, which bounds the memory held.
const PIECE: usize = 1 << 14;

/// Samples in, frames out, in chunks of any size.
///
/// ```
/// use otfs::modem::{Receiver, Scheme, Transmitter};
/// use otfs::waveform::Profile;
///
/// let (profile, mut samples, mut received) = (Profile::paper(), Vec::new(), Vec::new());
/// Transmitter::new(&profile, Scheme::QpskHalf)?.send_all(b"hello", &mut samples)?;
/// Receiver::new(&profile)?.process(&samples, |frame| received.extend(frame.payload().map(<[u8]>::to_vec)));
/// assert_eq!(received, [b"hello"]);
/// # Ok::<(), otfs::Error>(())
/// ```
pub struct Receiver {
    synchroniser: Synchroniser,
    decoder: FrameDecoder,
    synced: SyncedFrame,
    frame: Frame,
    details: DetailSchedule,
    sync_time: Duration,
}

impl Receiver {
    /// A receiver with the profile's detector.
    pub fn new(profile: &Profile) -> Result<Self> {
        let detector = DetectorSettings::for_link(profile.detector.parse()?);
        Self::with_detector(profile, detector.build_for_link(profile, 1)?)
    }

    /// A receiver with any detector for two branches.
    pub fn with_detector(profile: &Profile, detector: Box<dyn Detector>) -> Result<Self> {
        Self::with_antennas(profile, 1, detector)
    }

    /// A receiver for one or two `antennas`, with a detector for as many, such as
    /// [`DetectorSettings::build_for_link`] gives. Two antennas' samples alternate in its input.
    pub fn with_antennas(
        profile: &Profile,
        antennas: usize,
        detector: Box<dyn Detector>,
    ) -> Result<Self> {
        let layout = Layout::new(profile)?;
        Ok(Self {
            decoder: FrameDecoder::new(&layout, antennas, detector)?,
            synchroniser: Synchroniser::new(&layout, antennas),
            synced: SyncedFrame::new(&layout, antennas),
            frame: Frame::default(),
            details: DetailSchedule::new(0, layout.frame_samples()),
            sync_time: Duration::ZERO,
        })
    }

    /// Gives one in so many `frames` its [`Frame::detail`], and any after a pause of as many.
    /// With 0, the default, none gets it.
    pub fn set_detail_every(&mut self, frames: usize) {
        self.details.every = frames;
    }

    /// Takes samples at the profile's rate and any scale, and reports each frame that they complete.
    pub fn process(&mut self, samples: &[Complex32], mut on_frame: impl FnMut(&Frame)) {
        for piece in samples.chunks(PIECE) {
            self.drain(piece, &mut on_frame);
        }
    }

    /// Reports the frames that were waiting for more samples. Later samples start afresh.
    pub fn finish(&mut self, on_frame: impl FnMut(&Frame)) {
        self.skip(0, on_frame);
    }

    /// As [`Receiver::finish`], where `lost_samples` are missing from the stream. Returns the
    /// position at which they began.
    pub fn skip(&mut self, lost_samples: u64, mut on_frame: impl FnMut(&Frame)) -> u64 {
        self.synchroniser.finish();
        self.drain(&[], &mut on_frame);
        self.synchroniser.resume(lost_samples)
    }

    /// The time spent so far.
    pub fn times(&self) -> StageTimes {
        let times = self.decoder.clock.times;
        StageTimes { sync: self.sync_time + times.sync, ..times }
    }

    fn drain(&mut self, samples: &[Complex32], on_frame: &mut dyn FnMut(&Frame)) {
        let mut started = Instant::now();
        self.synchroniser.push(samples);
        while self.synchroniser.next(&mut self.synced) {
            self.sync_time += started.elapsed();
            let detailed = self.details.is_due(self.synced.start_sample);
            self.decoder.decode(&self.synced, Effort::Full, detailed, &mut self.frame);
            on_frame(&self.frame);
            started = Instant::now();
        }
        self.sync_time += started.elapsed();
    }
}
