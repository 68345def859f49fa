//! What UDP and the IP link share: a socket or interface on one side, and frames on the other.

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use otfs::io::{SampleSink, SampleSource};
use otfs::modem::{PayloadKind, Transmitter};
use otfs::pipeline::{Event, ReceiveSettings, Summary};
use otfs::transfer::{DatagramInlet, DatagramQueue, MAX_DATAGRAM_BYTES, QueueCounts, Reassembler};
use otfs::{Error, Result};

use super::kind::KindFilter;
use super::receiver::{self, ReceiverArgs};
use super::transmitter::TransmitterArgs;
use super::{Outcome, say, units};

/// How long [`Endpoint::read`] waits, and so how soon a quiet input notices that it should end.
pub const READ_PATIENCE: Duration = Duration::from_millis(50);

/// A socket or a network interface.
pub trait Endpoint: Sync {
    /// What to call it in a message.
    fn name(&self) -> &str;
    /// Stores one datagram, or times out after [`READ_PATIENCE`].
    fn read(&self, buffer: &mut [u8]) -> io::Result<usize>;
    fn write(&self, datagram: &[u8]) -> io::Result<usize>;
}

/// How datagrams wait for the transmitter.
pub struct Queueing {
    /// The most air time that may be waiting.
    pub length: Duration,
    pub linger: Duration,
    /// The silence, after the first datagram, that ends the transmission.
    pub idle: Option<Duration>,
}

/// Transmits what `input` gives until the user stops it, and prints the counts.
pub fn transmit(
    input: &dyn Endpoint,
    queueing: &Queueing,
    arguments: &TransmitterArgs,
    transmitter: &mut Transmitter,
    sink: &mut dyn SampleSink,
) -> Result<QueueCounts> {
    let limit_bytes = queueing.length.as_secs_f64() * transmitter.bits_per_second() / 8.0;
    let (inlet, mut queue) = DatagramQueue::new(limit_bytes as usize, queueing.linger);
    let ended = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let reading = scope.spawn(|| feed(input, inlet, queueing.idle, &ended));
        let sent = arguments.run(transmitter, &mut queue, sink);
        ended.store(true, Ordering::Relaxed);
        let read = reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        sent.and(read.map_err(|error| Error::io(format!("cannot read {}", input.name()), error)))
    })?;
    let counts @ QueueCounts { sent, dropped, waiting, .. } = queue.counts();
    say(format_args!(
        "datagrams: {sent} sent, {dropped} dropped by a full queue, {waiting} left in it"
    ));
    Ok(counts)
}

fn feed(
    input: &dyn Endpoint,
    inlet: DatagramInlet,
    idle: Option<Duration>,
    ended: &AtomicBool,
) -> io::Result<()> {
    let (mut buffer, mut latest) = (vec![0; MAX_DATAGRAM_BYTES], None);
    while !ended.load(Ordering::Relaxed) {
        match input.read(&mut buffer) {
            Ok(length) => {
                inlet.push(&buffer[..length]);
                latest = Some(Instant::now());
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                if latest.zip(idle).is_some_and(|(latest, idle)| latest.elapsed() >= idle) {
                    break;
                }
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Writes the datagrams in received frames to an endpoint.
pub struct Delivery<'a> {
    output: &'a dyn Endpoint,
    filter: KindFilter,
    reassembler: Reassembler,
    delivered: u64,
    refused: u64,
}

impl<'a> Delivery<'a> {
    pub fn new(output: &'a dyn Endpoint, kind: PayloadKind) -> Self {
        let (filter, reassembler) = (KindFilter::new(kind), Reassembler::default());
        Self { output, filter, reassembler, delivered: 0, refused: 0 }
    }

    /// Receives until the source ends or the user stops it.
    pub fn run(
        &mut self,
        arguments: &ReceiverArgs,
        source: &mut dyn SampleSource,
        settings: &ReceiveSettings,
    ) -> Result<Summary> {
        arguments.run(source, settings, |event| {
            self.accept(event);
            Ok(())
        })
    }

    /// A datagram that the system refuses is only counted, as the next may well pass.
    fn accept(&mut self, event: Event<'_>) {
        let Some((header, payload)) = self.filter.pick(event) else { return };
        self.reassembler.accept(&header, payload, |datagram| match self.output.write(datagram) {
            Ok(_) => self.delivered += 1,
            Err(error) => {
                if self.refused == 0 {
                    let (length, name) = (datagram.len(), self.output.name());
                    say(format_args!("warning: cannot pass {length} bytes to {name}: {error}"));
                }
                self.refused += 1;
            }
        });
    }

    /// Prints the closing summary.
    pub fn report(&self, summary: &Summary) -> Outcome {
        let outcome = receiver::report(summary);
        let (delivered, refused, name) = (self.delivered, self.refused, self.output.name());
        say(format_args!("datagrams: {delivered} passed to {name}, {refused} refused by it"));
        self.filter.report("left out");
        let unknown = self.reassembler.unknown_records();
        if unknown > 0 {
            say(format_args!(
                "note: {unknown} records of a newer format were left out; upgrade otfs"
            ));
        }
        if delivered > 0 && refused + unknown == 0 { outcome } else { Outcome::Incomplete }
    }
}

/// Parses `--queue-ms`.
pub fn queue_length(text: &str) -> std::result::Result<Duration, String> {
    match units::number(text)? {
        milliseconds @ 1.0..=60_000.0 => Ok(Duration::from_secs_f64(milliseconds / 1e3)),
        _ => Err("it must be from 1 to 60000".into()),
    }
}
