//! `otfs link`: a network interface between two full-duplex radios.

mod interface;
mod tun;

use std::sync::atomic::Ordering;
use std::time::Duration;

use otfs::io::{Gain, Radio, Tuning};
use otfs::modem::PayloadKind;
use otfs::waveform::Profile;
use otfs::{Error, Result};

use self::interface::InterfaceArgs;
use crate::cli::datagrams::{self, Delivery, Endpoint, Queueing};
use crate::cli::files::Files;
use crate::cli::flags::radio::{Channels, RadioArgs};
use crate::cli::flags::receiver::ReceiverArgs;
use crate::cli::flags::transmitter::TransmitterArgs;
use crate::cli::{Outcome, interrupt, say, units};

/// Enough to keep TCP going while it recovers from a loss, and little enough to type through.
const QUEUE: Duration = Duration::from_millis(200);
/// A slow link must still hold TCP's first ten packets.
const LEAST_QUEUE_BYTES: f64 = 16_000.0;

#[derive(clap::Args)]
#[command(after_help = "Example, as root on two computers:
  otfs link --radio usrp-b200 --tx-freq 2.42G --rx-freq 2.46G --address 10.73.0.1/24
  otfs link --radio usrp-b200 --tx-freq 2.46G --rx-freq 2.42G --address 10.73.0.2/24

The link is neither encrypted nor authenticated: anyone in range can read and inject packets.")]
#[command(
    mut_arg("radio", |it| it.required(true).help("usrp-b200, limesdr, limesdr-mini, plutosdr, bladerf, bladerf1 or a TOML file")),
    mut_arg("freq", |it| it.long("tx-freq").alias("freq").help("The frequency to transmit on, such as 2.42G")),
    mut_arg("gain", |it| it.long("tx-gain").help("The transmitter's gain: a total, such as 30, or by stage")),
    mut_arg("antenna", |it| it.long("tx-antenna").help("The driver's name of the transmitting socket")),
)]
pub struct Arguments {
    #[command(flatten)]
    interface: InterfaceArgs,
    /// Drop packets while this much air time is waiting [default: 200, or 16 kB if that is more]
    #[arg(long, value_name = "MS", value_parser = datagrams::queue_length)]
    queue_ms: Option<Duration>,
    #[command(flatten)]
    radio: RadioArgs,
    /// The frequency to receive on, which is the far end's --tx-freq
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    rx_freq: f64,
    /// The receiver's gain: a total, such as 30, or by stage
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    rx_gain: Option<Gain>,
    /// The driver's name of the receiving socket
    #[arg(long, value_name = "NAME")]
    rx_antenna: Option<String>,
    /// Which channel to receive on, from 0; 0,1 takes two antennas
    #[arg(long, value_name = "N[,M]")]
    channel: Option<Channels>,
    /// The radio's sample rate [default: its best for the profile]
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    rate: Option<f64>,
    #[command(flatten)]
    transmitter: TransmitterArgs,
    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.receiver.files(arguments.radio.files())
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let settings = arguments.receiver.settings(profile)?;
    let mut transmitter = arguments.transmitter.transmitter(profile)?.with_kind(PayloadKind::Ip);
    let (radio, receiving, sending) = arguments.tune(profile)?;

    let interface = arguments.interface.open()?;
    let stop = interrupt::stop_flag();
    let (mut source, mut sink) = radio.duplex(&receiving, &sending)?;
    sink.notes().iter().for_each(say);
    say(format_args!(
        "link up on {}: {:.3} Mbit/s of payload, neither encrypted nor authenticated",
        interface.name(),
        transmitter.bits_per_second() / 1e6
    ));
    let least = Duration::from_secs_f64(8.0 * LEAST_QUEUE_BYTES / transmitter.bits_per_second());
    let length = arguments.queue_ms.unwrap_or(QUEUE.max(least));
    let queueing = Queueing { length, linger: Duration::ZERO, idle: None };
    let mut delivery = Delivery::new(&interface, PayloadKind::Ip);
    // Whichever direction ends first takes the other with it.
    let summary = std::thread::scope(|scope| {
        let transmitting = scope.spawn(|| {
            let flags = &arguments.transmitter;
            let sent =
                datagrams::transmit(&interface, &queueing, flags, &mut transmitter, sink.as_mut());
            stop.store(true, Ordering::Relaxed);
            sent
        });
        let received = delivery.run(&arguments.receiver, source.as_mut(), &settings);
        stop.store(true, Ordering::Relaxed);
        transmitting.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(received)
    })?;
    Ok(delivery.report(&summary))
}

impl Arguments {
    /// The radio, and its tuning for receiving and for transmitting.
    fn tune(&self, profile: &Profile) -> Result<(Radio, Tuning, Tuning)> {
        let (radio, mut sending) = self.radio.load(profile)?;
        radio.require_full_duplex()?;
        if (self.rx_freq - sending.frequency_hz).abs() < profile.bandwidth_hz() {
            return Err(Error::Setting(format!(
                "the radio would hear itself; put --tx-freq and --rx-freq at least {:.3} MHz apart",
                profile.bandwidth_hz() / 1e6
            )));
        }
        sending.radio_rate_hz = self.rate;
        let mut receiving = sending.clone();
        receiving.frequency_hz = self.rx_freq;
        receiving.gain = self.rx_gain.clone().unwrap_or_default();
        receiving.antenna = self.rx_antenna.clone();
        self.channel.inspect(|channels| channels.apply(&mut receiving));
        Ok((radio, receiving, sending))
    }
}
