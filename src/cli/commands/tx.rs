//! `otfs tx`: bytes in, frames out.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use otfs::pipeline::ByteStream;
use otfs::waveform::Profile;
use otfs::{Error, Result};

use crate::cli::datagrams::udp::ListenArgs;
use crate::cli::files::Files;
use crate::cli::flags::sink::SinkArgs;
use crate::cli::flags::transmitter::TransmitterArgs;
use crate::cli::status::Sending;
use crate::cli::{Outcome, say};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  otfs tx message.txt --out message.sigmf-meta
  otfs tx --radio hackrf --freq 2.45G     # each typed line leaves at once
  otfs tx --udp 5000 --radio hackrf --freq 2.45G")]
pub struct Arguments {
    /// The bytes to send; - is standard input
    #[arg(default_value = "-")]
    input: PathBuf,
    #[command(flatten)]
    transmitter: TransmitterArgs,
    #[command(flatten)]
    sink: SinkArgs,
    #[command(flatten)]
    datagrams: ListenArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.sink.files().reads([&arguments.input])
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let mut transmitter = arguments.transmitter.transmitter(profile)?;
    if let Some(socket) = arguments.datagrams.listen()? {
        let mut sink = arguments.transmitter.open(&arguments.sink, profile)?;
        let Arguments { datagrams, transmitter: flags, .. } = arguments;
        return datagrams.run(&socket, flags, transmitter, sink.as_mut());
    }
    let mut payloads = open(&arguments.input)?;

    let mut sink = arguments.transmitter.open(&arguments.sink, profile)?;
    let file = std::fs::metadata(&arguments.input).ok().filter(|metadata| metadata.is_file());
    let mut payloads = Sending::new(&mut payloads, file.map(|metadata| metadata.len()));
    let sent = arguments.transmitter.run(&mut transmitter, &mut payloads, sink.as_mut())?;
    if sent.cut {
        say(format_args!(
            "note: the input was cut off after {} bytes; receivers are told that its end is missing",
            sent.bytes
        ));
        return Ok(Outcome::Incomplete);
    }
    if sent.bytes == 0 && !sent.interrupted {
        say("note: the input was empty, so one frame without a payload was sent");
    }
    Ok(Outcome::Complete)
}

fn open(path: &Path) -> Result<ByteStream> {
    if path.as_os_str() == "-" {
        return ByteStream::prompt(std::io::stdin(), "standard input");
    }
    let name = path.display().to_string();
    let opened = File::open(path).and_then(|file| match file.metadata()? {
        metadata if metadata.is_dir() => Err(ErrorKind::IsADirectory.into()),
        metadata => Ok((file, metadata.is_file())),
    });
    match opened.map_err(|error| Error::io(format!("cannot read {name}"), error))? {
        (file, true) => ByteStream::whole(file, &name),
        (device, false) => ByteStream::prompt(device, &name),
    }
}
