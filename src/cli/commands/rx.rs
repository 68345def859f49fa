//! `otfs rx`: samples in, bytes out.

use std::net::SocketAddr;
use std::path::PathBuf;

use otfs::Result;
use otfs::modem::PayloadKind;
use otfs::pipeline::Event;
use otfs::waveform::Profile;

use crate::cli::datagrams::Delivery;
use crate::cli::datagrams::udp::{self, Socket};
use crate::cli::files::Files;
use crate::cli::flags::receiver::ReceiverArgs;
use crate::cli::flags::source::SourceArgs;
use crate::cli::kind::KindFilter;
use crate::cli::output::Output;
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
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.receiver.files(arguments.source.files()).writes([&arguments.out])
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let settings = arguments.receiver.settings(profile)?;

    let socket = arguments.udp.map(Socket::towards).transpose()?;
    interrupt::stop_flag();
    let mut source = arguments.source.open(profile)?;
    if let Some(socket) = socket {
        let mut delivery = Delivery::new(&socket, PayloadKind::Datagrams);
        let summary = delivery.run(&arguments.receiver, source.as_mut(), &settings)?;
        return Ok(delivery.report(&summary));
    }
    let mut output = Output::create(&arguments.out)?;
    let mut filter = KindFilter::new(PayloadKind::Bytes);
    let summary = arguments.receiver.run(source.as_mut(), &settings, |event| {
        filter.pick(event);
        let Event::Frame(frame) = event else { return Ok(()) };
        frame.payload().map_or(Ok(()), |payload| output.write(payload))
    })?;
    let outcome = summary::print(&summary);
    filter.report("written as they came");
    Ok(outcome)
}
