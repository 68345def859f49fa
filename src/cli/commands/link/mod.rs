//! `otfs link`: packets both ways, between a network interface or KISS clients and a radio or pipes.

mod interface;
mod kiss;
mod medium;
mod pipes;
mod plain;
mod reliable;
mod sender;
mod tun;

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use otfs::io::SampleSource;
use otfs::link::Callsign;
use otfs::modem::{Header, PayloadKind, Transmitter};
use otfs::pipeline::{Event, ReceiveSettings};
use otfs::waveform::Profile;
use otfs::{Error, Result};

use self::interface::InterfaceArgs;
use self::kiss::KissServer;
use self::medium::{Medium, MediumArgs};
use self::plain::Plain;
use self::reliable::{Reliable, ReliableArgs};
use self::sender::Sender;
use crate::cli::datagrams::{self, Endpoint};
use crate::cli::files::Files;
use crate::cli::flags::receiver::ReceiverArgs;
use crate::cli::flags::transmitter::TransmitterArgs;
use crate::cli::{Outcome, interrupt, say};

/// How often a sender that is held back looks for room.
const HOLD_POLL: Duration = Duration::from_millis(1);
/// Bounds the lines that others' call signs can put on the terminal.
const MOST_CALLSIGNS: usize = 100;

#[derive(clap::Args)]
#[command(after_help = "Examples, on each of two computers:
  sudo otfs link --radio hackrf --freq 2.45G --mcs auto --address 10.73.0.1/24
  sudo otfs link --radio usrp-b200 --tx-freq 2.42G --rx-freq 2.46G --reliable --address 10.73.0.1/24
  otfs link --radio hackrf --freq 1298M --kiss 8001 --callsign N0CALL
The far end takes another address, and exchanges --tx-freq and --rx-freq.

The link is neither encrypted nor authenticated: anyone in range can read and inject packets.")]
#[command(mut_arg("mcs", reliable::allow_auto))]
pub struct Arguments {
    #[command(flatten)]
    interface: InterfaceArgs,
    /// Serve KISS over TCP on this port of 127.0.0.1, in place of the interface
    #[arg(long, value_name = "PORT", conflicts_with_all = ["interface", "address", "mtu"])]
    kiss: Option<u16>,
    /// Packets are dropped, or a KISS client waits, while this much air time is queued [default: 200, or 16 kB if that is more]
    #[arg(long, value_name = "MS", value_parser = datagrams::queue_length)]
    queue_ms: Option<Duration>,
    #[command(flatten)]
    reliable: ReliableArgs,
    /// Send this call sign in the clear: first, last, and every nine minutes of use
    #[arg(long, value_name = "CALL")]
    callsign: Option<Callsign>,
    #[command(flatten)]
    medium: MediumArgs,
    #[command(flatten)]
    transmitter: TransmitterArgs,
    #[command(flatten)]
    receiver: ReceiverArgs,
}

/// What stands between packets and frames. Three threads share it: one for each of the two
/// directions, and one that reads the packets.
trait Protocol: Sync {
    /// Whether the queue would take another packet.
    fn has_room(&self) -> bool;

    /// Queues a packet, or counts it as dropped.
    fn offer(&self, packet: &[u8]);

    /// Stores the payload of the frame to send now, and gives its header. If there is none and it
    /// `may_wait`, it takes a moment to say so.
    fn next_frame(&self, payload: &mut Vec<u8>, may_wait: bool) -> Result<Option<Header>>;

    /// Notes that every frame so far has left.
    fn burst_ended(&self) {}

    /// Whether a frame that is not the protocol's may be sent now.
    fn is_frequency_free(&self) -> bool {
        true
    }

    /// The header of an empty frame that ends the stream, if one is needed.
    fn last_frame(&self) -> Option<Header> {
        None
    }

    /// Receives until the source ends or the user stops it. Gives a function that prints the
    /// closing summary, for when the other threads have ended.
    fn receive<'a>(&'a self, reception: Reception<'a>) -> Result<Report<'a>>;
}

type Report<'a> = Box<dyn FnOnce() -> Outcome + 'a>;

/// What a protocol receives with, and where the packets go.
struct Reception<'a> {
    arguments: &'a ReceiverArgs,
    settings: &'a ReceiveSettings,
    source: &'a mut dyn SampleSource,
    output: &'a dyn Endpoint,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.receiver.files(arguments.medium.files())
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let settings = arguments.receiver.settings(profile)?;
    let kind = if arguments.kiss.is_some() { PayloadKind::Datagrams } else { PayloadKind::Ip };
    let transmitter = arguments.transmitter.transmitter(profile)?.with_kind(kind);
    let is_reliable = arguments.reliable.is_asked_for() || arguments.medium.takes_turns();
    if is_reliable && !arguments.transmitter.gap_ms.is_zero() {
        return Err(Error::Setting(
            "a reliable link times its own frames; leave out --gap-ms".into(),
        ));
    }
    let plan = arguments.medium.plan(profile)?;

    let kiss = arguments.kiss.map(KissServer::listen).transpose()?;
    let endpoint: &dyn Endpoint = match &kiss {
        Some(server) => server,
        None => &arguments.interface.open()?,
    };
    let stop = interrupt::stop_flag();
    let Medium { mut source, sink, lead, turnaround } = plan.open(profile, is_reliable)?;
    let (protocol, bits_per_second) = arguments.protocol(&transmitter, is_reliable, turnaround)?;
    let protocol = protocol.as_ref();
    sink.notes().iter().for_each(say);
    say(format_args!(
        "link up on {}: {:.3} Mbit/s of payload{}, neither encrypted nor authenticated",
        endpoint.name(),
        bits_per_second / 1e6,
        if arguments.reliable.adapts() { " at most" } else { "" }
    ));

    let mut sender = Sender::new(transmitter, sink, arguments.transmitter.gap_ms);
    sender.pace(lead, turnaround.is_some());
    arguments.callsign.iter().for_each(|callsign| sender.identify_as(callsign));
    let reception = Reception {
        arguments: &arguments.receiver,
        settings: &settings,
        source: source.as_mut(),
        output: endpoint,
    };
    let take = |packet: &[u8]| {
        while kiss.is_some() && !protocol.has_room() && !stop.load(Ordering::Relaxed) {
            std::thread::sleep(HOLD_POLL);
        }
        protocol.offer(packet);
    };
    let report = std::thread::scope(|scope| {
        let threads = [
            scope.spawn(|| ending(&stop, || sender.run(protocol, &stop))),
            scope.spawn(|| ending(&stop, || datagrams::feed(endpoint, None, &stop, take))),
        ];
        let report = ending(&stop, || protocol.receive(reception));
        let join = |thread: std::thread::ScopedJoinHandle<'_, _>| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        threads.into_iter().try_for_each(join).and(report)
    })?;
    if !is_reliable {
        arguments.transmitter.report(&sender.transmitter, &sender.sent);
    }
    let (outcome, dropped) = (report(), kiss.as_ref().map_or(0, KissServer::report));
    Ok(if dropped == 0 { outcome } else { Outcome::Incomplete })
}

impl Arguments {
    /// With the highest payload rate that it sends at.
    fn protocol(
        &self,
        transmitter: &Transmitter,
        is_reliable: bool,
        turnaround: Option<Duration>,
    ) -> Result<(Box<dyn Protocol>, f64)> {
        if !is_reliable {
            let plain = Plain::new(transmitter, self.queue_ms);
            return Ok((Box::new(plain), transmitter.bits_per_second()));
        }
        let mut settings = self.reliable.settings(transmitter)?;
        (settings.queue, settings.turnaround) = (self.queue_ms, turnaround);
        Ok((Box::new(Reliable::new(&settings, transmitter.profile())?), settings.bits_per_second()))
    }
}

/// Whichever thread ends first takes the others with it, also by a panic.
fn ending<T>(stop: &AtomicBool, work: impl FnOnce() -> T) -> T {
    struct Stopper<'a>(&'a AtomicBool);
    impl Drop for Stopper<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let _stopper = Stopper(stop);
    work()
}

/// The call signs that have been heard.
#[derive(Default)]
struct Callsigns(HashSet<Callsign>);

impl Callsigns {
    /// Says whether `event` is an identification, and prints it if it is new.
    fn take(&mut self, event: Event<'_>) -> bool {
        let Event::Frame(frame) = event else { return false };
        let heard = frame.header.zip(frame.payload());
        let Some(callsign) = heard.and_then(|(header, it)| Callsign::heard_in(&header, it)) else {
            return false;
        };
        if self.0.len() < MOST_CALLSIGNS && self.0.insert(callsign.clone()) {
            say(format_args!("heard the call sign {callsign}"));
        }
        true
    }
}
