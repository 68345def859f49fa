//! The transmitting thread: a protocol's frames, and the call sign between them, into a sink.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use otfs::io::SampleSink;
use otfs::link::{Callsign, Identifier};
use otfs::modem::{Header, Transmitter};
use otfs::pipeline::Sent;
use otfs::{Complex32, Result};

use super::Protocol;

/// Frames are made as if the radio's clock were the fastest that it can be against the computer's.
/// The difference then fills the driver's queue slowly, and never empties it.
const FAST_CLOCK: f64 = 1.0 + 200e-6;
const SILENCE_SAMPLES: usize = 4096;

pub struct Sender {
    pub transmitter: Transmitter,
    pub sent: Sent,
    sink: Box<dyn SampleSink>,
    gap_samples: usize,
    samples: Vec<Complex32>,
    identifier: Option<Identifier>,
    /// How far ahead of the air frames are made, if not as far as the sink takes them.
    lead: Option<Duration>,
    takes_turns: bool,
    /// When all that was written will have left.
    drained_at: Instant,
}

impl Sender {
    pub fn new(transmitter: Transmitter, sink: Box<dyn SampleSink>, gap: Duration) -> Self {
        Self {
            gap_samples: (gap.as_secs_f64() * transmitter.profile().sample_rate_hz()).round()
                as usize,
            transmitter,
            sent: Sent::default(),
            sink,
            samples: Vec::new(),
            identifier: None,
            lead: None,
            takes_turns: false,
            drained_at: Instant::now(),
        }
    }

    /// A frame that waits in a driver's queue can neither carry news nor be taken back, so only
    /// `lead` of them is queued. If the link `takes_turns`, a burst ends only once it has left.
    pub fn pace(&mut self, lead: Option<Duration>, takes_turns: bool) {
        (self.lead, self.takes_turns) = (lead, takes_turns);
    }

    pub fn identify_as(&mut self, callsign: &Callsign) {
        let Header { scheme, stream, .. } = self.transmitter.next_header();
        let mut schemes = self.transmitter.profile().schemes().iter().copied();
        let sturdiest =
            schemes.find(|&it| self.transmitter.capacity_of(it) >= Identifier::MOST_BYTES);
        self.identifier = Some(Identifier::new(callsign, sturdiest.unwrap_or(scheme), stream));
    }

    /// Sends until `stop` is set, and then finishes the sink.
    pub fn run(&mut self, protocol: &dyn Protocol, stop: &AtomicBool) -> Result<()> {
        let sent = self.send_all(protocol, stop);
        self.sent.interrupted = true;
        // A radio must be shut down in order, whatever went wrong.
        let finished = self.sink.finish();
        sent.and(finished)
    }

    fn send_all(&mut self, protocol: &dyn Protocol, stop: &AtomicBool) -> Result<()> {
        let (started, mut identifier) = (Instant::now(), self.identifier.take());
        let (mut payload, mut in_burst) = (Vec::new(), false);
        let send =
            |sender: &mut Self, identifier: &mut Option<Identifier>, header, payload: &[u8]| {
                if let Some((header, text)) =
                    identifier.as_mut().and_then(|it| it.before_frame(started.elapsed()))
                {
                    sender.send(header, text, stop)?;
                }
                sender.send(header, payload, stop)
            };
        while !stop.load(Ordering::Relaxed) {
            self.lead.into_iter().for_each(|lead| self.await_queue_of(lead));
            if let Some(header) = protocol.next_frame(&mut payload, !in_burst)? {
                send(self, &mut identifier, header, &payload)?;
                in_burst = true;
            } else if std::mem::take(&mut in_burst) {
                self.end_burst()?;
                protocol.burst_ended();
            } else if let Some(identifier) =
                identifier.as_mut().filter(|_| protocol.is_frequency_free())
                && let Some((header, text)) = identifier.while_idle(started.elapsed())
            {
                self.send(header, text, stop)?;
                in_burst = true;
            }
        }
        if let Some(header) = protocol.last_frame() {
            send(self, &mut identifier, header, &[])?;
        }
        if let Some((header, text)) = identifier.as_mut().and_then(Identifier::at_end) {
            self.send(header, text, stop)?;
        }
        self.end_burst()
    }

    fn send(&mut self, header: Header, payload: &[u8], stop: &AtomicBool) -> Result<()> {
        self.transmitter.send_as(&header, payload, &mut self.samples)?;
        (self.sent.frames, self.sent.bytes) =
            (self.sent.frames + 1, self.sent.bytes + payload.len() as u64);
        let mut silence = 0;
        if self.gap_samples > 0 {
            self.transmitter.end_burst(&mut self.samples);
            silence = (self.transmitter.frame_samples() + self.gap_samples)
                .saturating_sub(self.samples.len());
        }
        self.write()?;
        while silence > 0 && !stop.load(Ordering::Relaxed) {
            self.samples.resize(silence.min(SILENCE_SAMPLES), Complex32::ZERO);
            silence -= self.samples.len();
            self.write()?;
        }
        Ok(())
    }

    fn end_burst(&mut self) -> Result<()> {
        self.transmitter.end_burst(&mut self.samples);
        self.write()?;
        self.sink.flush()?;
        if self.takes_turns && self.lead.is_some() {
            self.await_queue_of(Duration::ZERO);
        }
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        self.sink.write(&self.samples)?;
        let rate_hz = FAST_CLOCK * self.transmitter.profile().sample_rate_hz();
        let air_time = Duration::from_secs_f64(self.samples.len() as f64 / rate_hz);
        self.drained_at = self.drained_at.max(Instant::now()) + air_time;
        self.sent.samples += self.samples.len() as u64;
        self.samples.clear();
        Ok(())
    }

    fn await_queue_of(&self, length: Duration) {
        std::thread::sleep(self.drained_at.saturating_duration_since(Instant::now() + length));
    }
}
