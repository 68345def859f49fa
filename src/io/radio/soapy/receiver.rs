//! A radio's receive stream, with every loss turned into a gap.

use std::time::Instant;

use num_complex::{Complex, Complex32};
use soapysdr::{ErrorCode, RxStream, StreamSample};

use super::hackrf::RingStream;
use super::port::Port;
use super::stale::StaleBlocks;
use super::watchdog::{TIMEOUT_US, Watchdog};
use crate::Result;
use crate::dsp::moments::{Moments, peak};
use crate::io::encoding::{Encoding, Number};
use crate::io::radio::agc::Agc;
use crate::io::radio::config::{Losses, StreamFormat};
use crate::io::radio::plan::Plan;
use crate::io::{Levels, Reading, SampleSource, SourceInfo};

/// Every driver's full scale is within a count of 1.
const CLIPPED: f32 = 0.99;
/// The slowest that a radio's clock runs against the computer's.
const SLOW_CLOCK: f64 = 1.0 - 200e-6;
/// A transmitter that wants the radio waits for a read to end, so reads are kept short.
const TURN_TIMEOUT_US: i64 = 2000;

pub(super) struct Receiver {
    /// `None` after a failed attempt to reopen it.
    stream: Option<Stream>,
    port: Port,
    info: SourceInfo,
    levels: Levels,
    watchdog: Watchdog,
    stale: StaleBlocks,
    agc: Option<Agc>,
    takes_turns: bool,
    /// The last read did not wait, and found the driver's queue empty.
    caught_up: bool,
    /// One MTU for each antenna. A HackRF's driver mixes up blocks that are read in parts.
    blocks: Vec<Vec<Complex32>>,
    undelivered: std::ops::Range<usize>,
    /// Something was lost since the last block.
    interrupted: bool,
    /// The time and length of the last block.
    last_block: Option<(i64, usize)>,
    /// When that was read, and how many samples were then waiting, by the computer's clock.
    backlog: Option<(Instant, f64)>,
}

enum Stream {
    Cf32(RxStream<Complex32>),
    /// With its full scale.
    Cs16(RxStream<Complex<i16>>, Vec<Complex<i16>>, f32),
    Cs8(RxStream<Complex<i8>>, Vec<u8>),
    HackRf(RingStream, Vec<u8>),
}

impl Receiver {
    pub fn open(mut port: Port) -> Result<Self> {
        let mut info = SourceInfo::new(port.plan.rate_hz);
        info.centre_hz = Some(port.plan.centre_hz);
        info.live = true;
        info.antennas = port.streamed.len();
        info.notes = std::mem::take(&mut port.notes);
        let mut receiver = Self {
            stream: None,
            stale: StaleBlocks::new(port.plan.side.stale_block_lag.into()),
            agc: None,
            takes_turns: false,
            caught_up: false,
            port,
            blocks: vec![Vec::new(); info.antennas],
            info,
            levels: Levels::default(),
            watchdog: Watchdog::new(0),
            undelivered: 0..0,
            interrupted: false,
            last_block: None,
            backlog: None,
        };
        receiver.open_stream()?;
        let (port, mtu) = (&receiver.port, receiver.blocks[0].len());
        receiver.agc = port.plan.automatic_gain.then(|| Agc::new(&port.plan, port.format, mtu));
        Ok(receiver)
    }

    pub fn plan(&self) -> &Plan {
        &self.port.plan
    }

    /// For a reader that has no [`Downconverter`](crate::io::Downconverter) to correct the clock.
    pub fn state_true_clock(&mut self) {
        let Plan { rate_hz, centre_hz, conversion, .. } = self.port.plan;
        self.info.sample_rate_hz = conversion.true_hz(rate_hz);
        self.info.centre_hz = Some(conversion.true_hz(centre_hz));
    }

    pub fn start(&mut self) -> Result<()> {
        self.port.set_calibration_gains()?;
        let at_ns = self.port.start_time_ns()?;
        let activated = match &mut self.stream {
            Some(Stream::Cs16(stream, ..)) => stream.activate(at_ns),
            Some(Stream::Cf32(stream)) => stream.activate(at_ns),
            Some(Stream::Cs8(stream, _)) => stream.activate(at_ns),
            Some(Stream::HackRf(stream, _)) => stream.activate(),
            None => Ok(()),
        };
        activated.map_err(self.port.cannot("start receiving"))?;
        self.port.set_gains()
    }

    /// Readies it for a half-duplex radio's turns.
    pub fn share_with_transmitter(&mut self) {
        self.takes_turns = true;
    }

    /// Stops the stream, until [`Receiver::start`]. What is missed meanwhile is no loss.
    pub fn pause(&mut self) -> Result<()> {
        (self.undelivered, self.last_block, self.backlog) = (0..0, None, None);
        self.watchdog.pause();
        let deactivated = match &mut self.stream {
            Some(Stream::Cs16(stream, ..)) => stream.deactivate(None),
            Some(Stream::Cf32(stream)) => stream.deactivate(None),
            Some(Stream::Cs8(stream, _)) => stream.deactivate(None),
            Some(Stream::HackRf(stream, _)) => stream.deactivate(),
            None => Ok(()),
        };
        deactivated.map_err(self.port.cannot("stop receiving"))
    }

    /// The time that the driver gathers samples for before it hands them over.
    pub fn block_s(&self) -> f64 {
        self.blocks[0].len() as f64 / self.port.plan.rate_hz
    }

    fn open_stream(&mut self) -> Result<()> {
        // The new stream's blocks may be shorter.
        (self.stream, self.undelivered) = (None, 0..0);
        let port = &self.port;
        let (channels, arguments) = (&port.streamed, port.stream_arguments());
        let ring = port.is_hackrf.then(|| RingStream::open(&port.device, &arguments)).flatten();
        if port.is_hackrf && ring.is_none() {
            tracing::warn!(
                "the driver's ring cannot be read directly, so a busy computer loses more blocks"
            );
        }
        let opened = match (ring, port.format) {
            (Some(mut ring), _) => Ok((Ok(ring.mtu()), Stream::HackRf(ring, Vec::new()))),
            (None, StreamFormat::Cf32) => (port.device.rx_stream_args(channels, arguments))
                .map(|stream| (stream.mtu(), Stream::Cf32(stream))),
            (None, StreamFormat::Cs16) => (port.device.rx_stream_args(channels, arguments))
                .map(|it| (it.mtu(), Stream::Cs16(it, Vec::new(), port.cs16_full_scale()))),
            (None, StreamFormat::Cs8) => (port.device.rx_stream_args(channels, arguments))
                .map(|stream| (stream.mtu(), Stream::Cs8(stream, Vec::new()))),
        };
        let (mtu, stream) = opened.map_err(port.cannot("open the receive stream"))?;
        let mtu = port.check_mtu(mtu)?;
        self.blocks.iter_mut().for_each(|block| block.resize(mtu, Complex32::ZERO));
        self.stream = Some(stream);
        port.restore_filter()
    }

    /// Reads a block, and returns the gap before it if there is one.
    fn fetch(&mut self) -> Result<Option<Reading>> {
        let probing = !std::mem::take(&mut self.caught_up)
            && self.agc.as_ref().is_some_and(Agc::awaits_empty_queue);
        let patience_us = if self.takes_turns { TURN_TIMEOUT_US } else { TIMEOUT_US };
        let timeout_us = if probing { 0 } else { patience_us };
        match self.stream.as_mut().map(|stream| stream.read(&mut self.blocks, timeout_us)) {
            Some(Ok((count @ 1.., time_ns))) => {
                self.watchdog.progress(count);
                if self.stale.is_stale(&self.blocks[0][..count]) {
                    return Ok(Some(Reading::Gap { lost_samples: Some(count as u64) }));
                }
                self.undelivered = 0..count;
                let gap = self.gap_before(count, time_ns).filter(|_| self.levels.samples > 0);
                for block in &mut self.blocks {
                    self.levels.measure(&mut block[..count], CLIPPED);
                }
                if let Some(db) =
                    self.agc.as_mut().and_then(|it| it.measure(louder(&self.blocks, count)))
                {
                    self.port.set_total_gain(db)?;
                }
                return Ok(gap);
            }
            Some(Ok((0, _)) | Err(ErrorCode::Timeout)) if probing => {
                match self.agc.as_mut().and_then(Agc::queue_is_empty) {
                    Some(db) => self.port.set_total_gain(db)?,
                    None => self.caught_up = true,
                }
                return Ok(None);
            }
            Some(Err(ErrorCode::Overflow | ErrorCode::Corruption)) => self.interrupted = true,
            _ => {}
        }
        if self.watchdog.failure(&self.port)? {
            (self.interrupted, self.last_block, self.backlog) = (true, None, None);
            if let Err(error) = self.open_stream().and_then(|()| self.start()) {
                tracing::warn!("{error}");
                self.stream = None;
            } else if self.takes_turns {
                // A link goes on for as long as the radio can still be started.
                self.watchdog = Watchdog::new(0);
            }
        }
        Ok(None)
    }

    fn gap_before(&mut self, count: usize, time_ns: i64) -> Option<Reading> {
        let mut lost = std::mem::take(&mut self.interrupted);
        let mut lost_samples = None;
        match self.port.plan.side.losses {
            Losses::Reported => {}
            Losses::Silent => lost |= self.fell_behind(count),
            Losses::Timestamps => {
                // A time that stands still is none, and one sample is the stamps' own rounding.
                let last = self.last_block.replace((time_ns, count)).filter(|it| it.0 != time_ns);
                let skipped = last.map_or(0.0, |(last_ns, length)| {
                    let elapsed_s = time_ns.wrapping_sub(last_ns) as f64 * 1e-9;
                    (elapsed_s * self.port.plan.rate_hz).round() - length as f64
                });
                lost |= skipped.abs() > 1.0;
                lost_samples = (skipped > 1.0).then_some(skipped as u64);
            }
        }
        lost.then_some(Reading::Gap { lost_samples })
    }

    /// Whether more samples have come due than the driver can hold.
    fn fell_behind(&mut self, count: usize) -> bool {
        let (now, capacity) = (Instant::now(), self.port.plan.side.buffer_samples() as f64);
        let waiting = self.backlog.map_or(0.0, |(then, waiting)| {
            waiting + (now - then).as_secs_f64() * self.port.plan.rate_hz * SLOW_CLOCK
                - count as f64
        });
        let overflowed = waiting > capacity;
        self.backlog = Some((now, if overflowed { 0.0 } else { waiting.max(0.0) }));
        overflowed
    }
}

/// The first `count` samples of the antenna that hears more, which sets the gain of both.
fn louder(blocks: &[Vec<Complex32>], count: usize) -> &[Complex32] {
    let power = |block: &[Complex32]| Moments::of(block, peak(block)).variance;
    match blocks {
        [first, second] if power(&second[..count]) > power(&first[..count]) => &second[..count],
        _ => &blocks[0][..count],
    }
}

impl Stream {
    /// One call to the driver. Returns how many samples came for each antenna, and their time.
    fn read(&mut self, blocks: &mut [Vec<Complex32>], timeout_us: i64) -> Block {
        let (mtu, antennas) = (blocks[0].len(), blocks.len());
        match self {
            Self::Cf32(stream) => {
                read_into(stream, blocks.iter_mut().map(|it| &mut it[..]), timeout_us)
            }
            Self::Cs16(stream, counts, full_scale) => {
                counts.resize(antennas * mtu, Complex::ZERO);
                let read = read_into(stream, counts.chunks_mut(mtu), timeout_us)?;
                for (block, counts) in blocks.iter_mut().zip(counts.chunks(mtu)) {
                    for (sample, count) in block.iter_mut().zip(counts) {
                        *sample = Complex32::new(count.re.into(), count.im.into()) / *full_scale;
                    }
                }
                Ok(read)
            }
            Self::Cs8(stream, bytes) => {
                bytes.resize(2 * antennas * mtu, 0);
                let buffers = bytes.chunks_mut(2 * mtu).map(bytemuck::cast_slice_mut);
                let read = read_into(stream, buffers, timeout_us)?;
                for (block, bytes) in blocks.iter_mut().zip(bytes.chunks_mut(2 * mtu)) {
                    Encoding::from(Number::I8).decode(bytes, block);
                }
                Ok(read)
            }
            Self::HackRf(stream, bytes) => {
                bytes.resize(2 * mtu, 0);
                let count = stream.read(bytes, timeout_us)?;
                Encoding::from(Number::I8).decode(bytes, &mut blocks[0]);
                Ok((count.min(mtu), 0))
            }
        }
    }
}

/// The length and the time in nanoseconds of what one call to the driver gave.
type Block = std::result::Result<(usize, i64), ErrorCode>;

/// `buffers` has one for each of the stream's one or two channels.
fn read_into<'a, E: StreamSample + 'a>(
    stream: &mut RxStream<E>,
    mut buffers: impl ExactSizeIterator<Item = &'a mut [E]>,
    timeout_us: i64,
) -> Block {
    let channels = buffers.len();
    let mut both: [&mut [E]; 2] = std::array::from_fn(|_| buffers.next().unwrap_or_default());
    let count = stream.read(&mut both[..channels], timeout_us).map_err(|error| error.code)?;
    Ok((count.min(both[0].len()), stream.time_ns()))
}

impl SampleSource for Receiver {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        if self.undelivered.is_empty()
            && let Some(gap) = self.fetch()?
        {
            return Ok(gap);
        }
        let count = self.undelivered.len().min(samples.len() / self.info.antennas);
        let taken = self.undelivered.start..self.undelivered.start + count;
        self.undelivered.start = taken.end;
        match &self.blocks[..] {
            [first, second] => {
                for (pair, index) in samples.chunks_exact_mut(2).zip(taken) {
                    pair.copy_from_slice(&[first[index], second[index]]);
                }
            }
            blocks => samples[..count].copy_from_slice(&blocks[0][taken]),
        }
        Ok(Reading::Samples(count * self.info.antennas))
    }

    fn levels(&self) -> Levels {
        self.levels
    }
}
