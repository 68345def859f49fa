//! `otfs rx`: samples in, bytes out.

use std::net::SocketAddr;
use std::path::PathBuf;

use otfs::Result;
use otfs::modem::PayloadKind;
use otfs::waveform::Profile;

use crate::cli::datagrams::Delivery;
use crate::cli::datagrams::udp::{self, Socket};
use crate::cli::files::Files;
use crate::cli::flags::receiver::ReceiverArgs;
use crate::cli::flags::source::SourceArgs;
use crate::cli::kind::KindFilter;
use crate::cli::output::Output;
use crate::cli::streams::{Choice, Selector};
use crate::cli::{Outcome, interrupt, summary};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  otfs rx message.sigmf-meta
  otfs rx message.sigmf-meta --dashboard --realtime --hold
  otfs rx --radio hackrf --freq 2.45G --out received.bin --events frames.jsonl
  otfs rx --radio hackrf --freq 2.45G --udp 5001")]
pub struct Arguments {
    /// Where the payload of each good frame goes; - is standard output
    #[arg(long, short, default_value = "-", value_name = "FILE")]
    out: PathBuf,
    /// Pass the datagrams of `otfs tx --udp` to this port, of 127.0.0.1 unless a host is given
    #[arg(long, value_name = "[HOST:]PORT", value_parser = udp::address, conflicts_with = "out")]
    udp: Option<SocketAddr>,
    /// Which transmitter to listen to: its stream's identity, or all [default: the first; with --udp, all]
    #[arg(long, value_name = "ID|all")]
    stream: Option<Choice>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.receiver.files(arguments.source.files()).writes([&arguments.out])
}

pub fn run(arguments: &Arguments, profile: Option<&Profile>) -> Result<Outcome> {
    let socket = arguments.udp.map(Socket::towards).transpose()?;
    interrupt::stop_flag();
    let listener = arguments.receiver.open(&arguments.source, profile)?;
    if let Some(socket) = socket {
        let mut delivery = Delivery::new(&socket, PayloadKind::Datagrams);
        delivery.choice = arguments.stream.unwrap_or(Choice::All);
        let summary = arguments.receiver.listen(&listener, |event, status| {
            status.update(event);
            delivery.accept(event);
            Ok(())
        })?;
        return Ok(delivery.report(&summary));
    }
    let mut output = Output::create(&arguments.out)?;
    let mut filter = KindFilter::new(PayloadKind::Bytes);
    let unattended = arguments.source.is_file() && !arguments.receiver.realtime;
    let choice = arguments.stream.unwrap_or(Choice::First);
    let mut selector = Selector::new(choice, unattended, |payload: &[u8]| output.write(payload));
    let received = arguments.receiver.listen(&listener, |event, status| {
        status.update(event);
        filter.pick(event);
        selector.accept(event)
    });
    // What was decoded is written even if the run has failed.
    let released = selector.release();
    let summary = received?;
    released?;
    let outcome = summary::print(&summary);
    filter.report("written as they came");
    Ok(selector.report(&summary, outcome))
}
