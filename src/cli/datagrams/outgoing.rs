//! From a socket or interface to the transmitter.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use otfs::io::SampleSink;
use otfs::modem::Transmitter;
use otfs::transfer::{DatagramQueue, MAX_DATAGRAM_BYTES, QueueCounts};
use otfs::{Error, Result};

use super::Endpoint;
use crate::cli::flags::transmitter::TransmitterArgs;
use crate::cli::{say, units};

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
        let push = move |datagram: &[u8]| _ = inlet.push(datagram);
        let reading = scope.spawn(|| feed(input, queueing.idle, &ended, push));
        let sent = arguments.run(transmitter, &mut queue, sink);
        ended.store(true, Ordering::Relaxed);
        let read = reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        sent.and(read)
    })?;
    report_queue(queue.counts());
    Ok(queue.counts())
}

pub fn report_queue(QueueCounts { sent, dropped, waiting, .. }: QueueCounts) {
    say(format_args!(
        "datagrams: {sent} sent, {dropped} dropped by a full queue, {waiting} left in it"
    ));
}

/// Gives each datagram of `input` to `take`, until `ended` is set or they pause for `idle`.
pub fn feed(
    input: &dyn Endpoint,
    idle: Option<Duration>,
    ended: &AtomicBool,
    take: impl Fn(&[u8]),
) -> Result<()> {
    let (mut buffer, mut latest) = (vec![0; MAX_DATAGRAM_BYTES], None);
    while !ended.load(Ordering::Relaxed) {
        match input.read(&mut buffer) {
            Ok(length) => {
                take(&buffer[..length]);
                latest = Some(Instant::now());
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                if latest.zip(idle).is_some_and(|(latest, idle)| latest.elapsed() >= idle) {
                    break;
                }
            }
            Err(error) => return Err(Error::io(format!("cannot read {}", input.name()), error)),
        }
    }
    Ok(())
}

/// Parses `--queue-ms`.
pub fn queue_length(text: &str) -> std::result::Result<Duration, String> {
    match units::number(text)? {
        milliseconds @ 1.0..=60_000.0 => Ok(Duration::from_secs_f64(milliseconds / 1e3)),
        _ => Err("it must be from 1 to 60000".into()),
    }
}
