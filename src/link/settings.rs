//! What a station needs to know before it starts.

use std::time::Duration;

use crate::Result;
use crate::modem::{Header, Scheme, Transmitter};
use crate::waveform::Profile;

/// Enough to keep TCP going while it recovers from a loss, and little enough to type through.
const QUEUE: Duration = Duration::from_millis(200);
/// A slow link must still hold TCP's first ten packets.
const LEAST_QUEUE_BYTES: usize = 16_000;

/// The bytes that may wait for a link: `air_time` of them, or with `None` enough to keep TCP going.
pub fn queue_bytes(air_time: Option<Duration>, bytes_per_second: f64) -> usize {
    let bytes = (air_time.unwrap_or(QUEUE).as_secs_f64() * bytes_per_second) as usize;
    bytes.max(if air_time.is_some() { 1 } else { LEAST_QUEUE_BYTES })
}

/// A scheme, and the payload bytes that a frame of it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rung {
    pub scheme: Scheme,
    pub capacity: usize,
}

/// How one end of a link works. The two ends may differ in all but the profile and the name, and
/// either both take turns or neither does.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The scheme to send with. With `None`, the far end chooses it from what it hears.
    pub scheme: Option<Scheme>,
    /// With `Some`, both ends use one frequency in turns. It is the time that the radio takes from
    /// the end of a frame that it receives to the start of its answer on the air.
    pub turnaround: Option<Duration>,
    /// Stations pair only with one of the same name.
    pub name: String,
    /// A number that differs between stations, and stays when one starts again. Its partner then
    /// knows it at once. With 0, the partner must first find that the old station is silent.
    pub fingerprint: u32,
    /// The air time that may be waiting to be sent. With `None`, enough to keep TCP going.
    pub queue: Option<Duration>,
    /// The stream identity in the frames' headers.
    pub stream: u16,
    /// The profile's schemes, from the smallest payload to the largest.
    pub(super) ladder: Vec<Rung>,
    pub(super) frame: Duration,
}

impl Settings {
    /// Full duplex with the default scheme, no name or fingerprint, and a random stream identity.
    pub fn new(profile: &Profile) -> Result<Self> {
        let transmitter = Transmitter::new(profile, Scheme::default())?;
        let rung = |&scheme| Rung { scheme, capacity: transmitter.capacity_of(scheme) };
        let mut ladder: Vec<Rung> = profile.schemes().iter().map(rung).collect();
        ladder.sort_by_key(|rung| rung.capacity);
        let frame_s = transmitter.frame_samples() as f64 / profile.sample_rate_hz();
        Ok(Self {
            scheme: Some(Scheme::default()),
            turnaround: None,
            name: String::new(),
            fingerprint: 0,
            queue: None,
            stream: rand::random_range(0..=Header::MAX_STREAM),
            ladder,
            frame: Duration::from_secs_f64(frame_s),
        })
    }

    /// The air time of one frame.
    pub fn frame_duration(&self) -> Duration {
        self.frame
    }

    /// The payload rate of its scheme, or else of the fastest.
    pub fn bits_per_second(&self) -> f64 {
        let usable =
            self.schemes().filter(|&(scheme, _)| self.scheme.is_none_or(|it| it == scheme));
        8.0 * usable.last().map_or(0, |(_, capacity)| capacity) as f64 / self.frame.as_secs_f64()
    }

    /// The schemes that a link can use, each with its payload bytes per frame, the sturdiest first.
    pub fn schemes(&self) -> impl Iterator<Item = (Scheme, usize)> {
        self.ladder.iter().map(|rung| (rung.scheme, rung.capacity))
    }
}
