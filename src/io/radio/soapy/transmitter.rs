//! A radio's transmit stream: whole blocks, bursts that leave at once, and a tail that is kept.

use std::time::{Duration, Instant};

use num_complex::{Complex, Complex32};
use soapysdr::{ErrorCode, StreamSample, TxStream};

use super::port::Port;
use super::watchdog::{TIMEOUT_US, Watchdog};
use crate::Result;
use crate::io::SampleSink;
use crate::io::encoding::{Encoding, Number};
use crate::io::radio::config::{Losses, StreamFormat};
use crate::io::radio::plan::Plan;
use crate::text::naming::RATE;

/// Most drivers wrap around beyond full scale, and a bladeRF's does at exactly 1.
const LIMIT: f32 = 0.99;
/// Zeros before and after a burst, while the radio's amplifier and filters settle.
const GUARD_S: f64 = 200e-6;
/// The longest that a radio's clock takes for one of the computer's seconds.
const SLOW_CLOCK: f64 = 1.0 + 200e-6;
/// No driver queues more, so a longer estimate is only the two clocks drifting apart.
const LONGEST_QUEUE: Duration = Duration::from_secs(2);
/// Events are read after this much air time, because in UHD each read sleeps for about 0.1 ms.
const EVENT_INTERVAL_S: f64 = 0.01;
/// Bounds the reading of events from a driver that never runs out of them.
const MAX_EVENTS: usize = 64;
/// libhackrf keeps this many USB transfers in flight, and starts a stream with zeros in them all.
const HACKRF_TRANSFERS: usize = 4;
/// SoapySDR's flag on the event that a burst has left.
const END_BURST: i32 = 2;

pub(super) struct Transmitter {
    /// `None` after a failed attempt to reopen it.
    stream: Option<Stream>,
    port: Port,
    watchdog: Watchdog,
    /// Only whole blocks of this size are written. Drivers hold back, or repeat, a part of one.
    mtu: usize,
    pending: Vec<Complex32>,
    /// The driver has had the start of a burst, but not its end.
    in_burst: bool,
    /// When all that was written will have left, by the computer's clock.
    drained_at: Instant,
    unacknowledged_bursts: u64,
    has_events: bool,
    samples_since_events: usize,
    has_sent: bool,
    underruns: u64,
}

enum Stream {
    Cf32(Channels<Complex32>),
    /// With its full scale.
    Cs16(Channels<Complex<i16>>, Vec<Complex<i16>>, f32),
    Cs8(Channels<Complex<i8>>, Vec<u8>),
}

/// The driver's stream, of which the first channel carries the signal and a second one zeros.
struct Channels<E: StreamSample> {
    stream: TxStream<E>,
    count: usize,
    zeros: Vec<E>,
}

impl<E: StreamSample + Clone + Default> Channels<E> {
    fn open(port: &Port) -> Result<Self> {
        let opened = port.device.tx_stream_args(&port.streamed, port.stream_arguments());
        let stream = opened.map_err(port.cannot("open the transmit stream"))?;
        Ok(Self { stream, count: port.streamed.len(), zeros: Vec::new() })
    }

    fn write(&mut self, samples: &[E], ends_burst: bool) -> Option<usize> {
        self.zeros.resize(samples.len() * (self.count - 1), E::default());
        self.stream.write(&[samples, &self.zeros][..self.count], None, ends_burst, TIMEOUT_US).ok()
    }
}

/// Runs the same code on a stream of any type.
macro_rules! any_stream {
    ($stream:expr, $name:ident => $action:expr) => {
        match $stream {
            Stream::Cf32(Channels { stream: $name, .. }) => $action,
            Stream::Cs16(Channels { stream: $name, .. }, ..) => $action,
            Stream::Cs8(Channels { stream: $name, .. }, _) => $action,
        }
    };
}

impl Transmitter {
    pub fn open(port: Port) -> Result<Self> {
        let (stream, mtu) = Stream::open(&port)?;
        Ok(Self {
            stream: Some(stream),
            watchdog: Watchdog::new(port.plan.side.buffer_samples()),
            port,
            mtu,
            pending: Vec::new(),
            in_burst: false,
            drained_at: Instant::now(),
            unacknowledged_bursts: 0,
            has_events: true,
            samples_since_events: 0,
            has_sent: false,
            underruns: 0,
        })
    }

    pub fn plan(&self) -> &Plan {
        &self.port.plan
    }

    pub fn start(&mut self) -> Result<()> {
        let Some(stream) = &mut self.stream else { return Ok(()) };
        self.port.set_calibration_gains()?;
        let activated = any_stream!(stream, it => it.activate(None));
        activated.map_err(self.port.cannot("start sending"))?;
        self.port.set_gains()
    }

    /// Sends all that was written, and closes the stream, so that the radio can receive.
    pub fn pause(&mut self) -> Result<()> {
        self.flush()?;
        match self.stream {
            Some(_) if self.has_sent && self.port.is_hackrf => self.await_empty_transfers(),
            Some(_) if self.has_sent => self.drain()?,
            _ => {}
        }
        (self.stream, self.drained_at, self.unacknowledged_bursts) = (None, Instant::now(), 0);
        Ok(())
    }

    /// A HackRF's driver reports an underflow for each transfer that it finds nothing for. Once it
    /// has found nothing for all that are in flight, and one more, the signal has left the board.
    fn await_empty_transfers(&mut self) {
        let (mut left, deadline) = (HACKRF_TRANSFERS + 1, self.drained_at + self.port.stall);
        while left > 0 && self.has_events && Instant::now() < deadline {
            left -= usize::from(self.read_events(TIMEOUT_US));
        }
    }

    /// Opens a new stream, and starts it.
    pub fn resume(&mut self) -> Result<()> {
        self.stream = None;
        self.stream = Some(Stream::open(&self.port)?.0);
        self.start()
    }

    /// The time from a burst's first sample to its start on the air, as far as that is known.
    pub fn start_delay_s(&self) -> f64 {
        let blocks = if self.port.is_hackrf { HACKRF_TRANSFERS } else { 0 };
        (blocks * self.mtu) as f64 / self.port.plan.rate_hz + self.port.plan.side.lead_in_s
    }

    fn samples_in(&self, seconds: f64) -> usize {
        (seconds * self.port.plan.rate_hz) as usize
    }

    fn append_zeros(&mut self, count: usize) {
        self.pending.resize(self.pending.len() + count, Complex32::ZERO);
    }

    /// Writes the whole blocks of `pending`.
    fn send_pending(&mut self, ends_burst: bool) -> Result<()> {
        let mut pending = std::mem::take(&mut self.pending);
        let blocks = pending.len() / self.mtu;
        let sent = pending.chunks_exact(self.mtu).enumerate().try_for_each(|(index, block)| {
            self.send_block(block, ends_burst && index + 1 == blocks)
        });
        pending.drain(..blocks * self.mtu);
        self.pending = pending;
        sent
    }

    fn send_block(&mut self, block: &[Complex32], ends_burst: bool) -> Result<()> {
        let mut starved =
            self.port.plan.side.losses == Losses::Silent && Instant::now() > self.drained_at;
        let mut rest = block;
        while !rest.is_empty() {
            match self.stream.as_mut().and_then(|stream| stream.write(rest, ends_burst)) {
                Some(count) if Some(count) == self.port.plan.side.failed_write_count => {
                    starved = true
                }
                Some(count) if (1..=rest.len()).contains(&count) => {
                    self.watchdog.progress(count);
                    rest = &rest[count..];
                    continue;
                }
                _ => {}
            }
            if self.watchdog.failure(&self.port)? {
                self.reopen();
            }
        }
        let air_time =
            Duration::from_secs_f64(SLOW_CLOCK * self.mtu as f64 / self.port.plan.rate_hz);
        let now = Instant::now();
        self.drained_at = (self.drained_at.max(now) + air_time).min(now + LONGEST_QUEUE);
        self.unacknowledged_bursts += u64::from(ends_burst);
        self.samples_since_events += self.mtu;
        let at_an_edge = !self.in_burst || ends_burst || starved;
        if at_an_edge || self.samples_since_events >= self.samples_in(EVENT_INTERVAL_S) {
            self.samples_since_events = 0;
            starved |= self.read_events(0);
        }
        // A radio that ran dry before a burst began was only idle.
        self.underruns += u64::from(starved && self.in_burst);
        (self.in_burst, self.has_sent) = (!ends_burst, true);
        Ok(())
    }

    fn reopen(&mut self) {
        self.underruns += 1;
        self.unacknowledged_bursts = 0;
        if let Err(error) = self.resume() {
            tracing::warn!("{error}");
            self.stream = None;
        }
    }

    /// Takes the driver's events, waiting so long for the first. Says whether one was a loss.
    fn read_events(&mut self, mut timeout_us: i64) -> bool {
        let Some(stream) = self.stream.as_mut().filter(|_| self.has_events) else { return false };
        let mut lost = false;
        for _ in 0..MAX_EVENTS {
            let mut flags = 0;
            let event =
                any_stream!(stream, it => it.read_status(&mut 0, &mut flags, &mut 0, timeout_us));
            match event.map_err(|error| error.code) {
                Ok(_) if flags & END_BURST != 0 => {
                    self.unacknowledged_bursts = self.unacknowledged_bursts.saturating_sub(1);
                }
                Err(ErrorCode::Underflow | ErrorCode::TimeError | ErrorCode::Corruption) => {
                    lost = true
                }
                other => {
                    self.has_events = other != Err(ErrorCode::NotSupported);
                    break;
                }
            }
            timeout_us = 0;
        }
        lost
    }

    /// Stopping discards what is queued, so a queue's worth of zeros pushes the signal out first.
    fn drain(&mut self) -> Result<()> {
        let (signal_gone_at, underruns) = (self.drained_at, self.underruns);
        let mut blocks = self.port.plan.side.buffer_samples().div_ceil(self.mtu);
        let mut was_reopened = false;
        while blocks > 0 || self.in_burst || self.watchdog.is_in_doubt() {
            blocks = blocks.saturating_sub(1);
            self.append_zeros(self.mtu);
            self.send_pending(blocks == 0 && !self.watchdog.is_in_doubt())?;
            was_reopened |= self.watchdog.is_in_doubt();
        }
        // Running out of zeros costs nothing, but reopening discards what was queued.
        self.underruns = underruns + u64::from(was_reopened);
        std::thread::sleep(signal_gone_at.saturating_duration_since(Instant::now()));
        let deadline = self.drained_at + self.port.stall;
        let acknowledges = self.port.plan.side.acknowledges_bursts;
        while acknowledges && self.has_events && self.unacknowledged_bursts > 0 {
            if Instant::now() > deadline {
                tracing::warn!(
                    "{}",
                    self.port.fault("it did not confirm that the last burst left")
                );
                break;
            }
            self.read_events(TIMEOUT_US);
        }
        Ok(())
    }
}

impl Stream {
    fn open(port: &Port) -> Result<(Self, usize)> {
        let stream = match port.format {
            StreamFormat::Cf32 => Self::Cf32(Channels::open(port)?),
            StreamFormat::Cs16 => {
                Self::Cs16(Channels::open(port)?, Vec::new(), port.cs16_full_scale())
            }
            StreamFormat::Cs8 => Self::Cs8(Channels::open(port)?, Vec::new()),
        };
        port.restore_filter()?;
        let mtu = port.check_mtu(any_stream!(&stream, it => it.mtu()))?;
        Ok((stream, mtu))
    }

    /// One call to the driver. Returns how many samples it says it took.
    fn write(&mut self, samples: &[Complex32], ends_burst: bool) -> Option<usize> {
        match self {
            Self::Cf32(stream) => stream.write(samples, ends_burst),
            Self::Cs16(stream, counts, full_scale) => {
                let count = |value: f32| (value * *full_scale).round() as i16;
                counts.clear();
                counts.extend(samples.iter().map(|x| Complex::new(count(x.re), count(x.im))));
                stream.write(counts, ends_burst)
            }
            Self::Cs8(stream, bytes) => {
                Encoding::from(Number::I8).encode(samples, bytes);
                stream.write(bytemuck::cast_slice(bytes), ends_burst)
            }
        }
    }
}

impl SampleSink for Transmitter {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        let limit = |value: f32| if value.is_nan() { 0.0 } else { value.clamp(-LIMIT, LIMIT) };
        for piece in samples.chunks(self.mtu) {
            if !self.in_burst && self.pending.is_empty() {
                self.append_zeros(self.samples_in(GUARD_S));
            }
            self.pending.extend(piece.iter().map(|x| Complex32::new(limit(x.re), limit(x.im))));
            if self.in_burst || self.pending.len() >= self.samples_in(self.port.plan.reserve_s) {
                self.send_pending(false)?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if !self.in_burst && self.pending.is_empty() {
            return Ok(());
        }
        let length = self.pending.len() + 1 + self.samples_in(GUARD_S);
        self.pending.resize(length.next_multiple_of(self.mtu), Complex32::ZERO);
        self.send_pending(true)
    }

    fn finish(&mut self) -> Result<()> {
        self.flush()?;
        if self.has_sent {
            if self.stream.is_some() || self.watchdog.is_in_doubt() {
                self.drain()?;
            }
            self.has_sent = false;
            if self.underruns > 0 {
                tracing::warn!(
                    "the radio ran out of samples {} times (underruns), and frames may have been \
                     cut; close other programs, or lower {RATE}",
                    self.underruns
                );
            }
        }
        Ok(())
    }

    fn underruns(&self) -> u64 {
        self.underruns
    }

    fn notes(&self) -> &[String] {
        &self.port.notes
    }
}
