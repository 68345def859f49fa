//! `otfs send`: a file over a one-way link.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use otfs::modem::PayloadKind;
use otfs::transfer::{FileSender, MAX_FILE_BYTES, Repair};
use otfs::waveform::Profile;
use otfs::{Error, Result};

use crate::cli::files::Files;
use crate::cli::flags::sink::SinkArgs;
use crate::cli::flags::transmitter::TransmitterArgs;
use crate::cli::status::Sending;
use crate::cli::{Outcome, say, units};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  otfs send photo.jpg --repair 50 --out photo.sigmf-meta
  otfs send photo.jpg --forever --radio hackrf --freq 2.45G")]
pub struct Arguments {
    /// The file to send, of up to 4 GiB; - is standard input
    file: PathBuf,
    /// Repair frames for each hundred of the file's own, up to 1000; 50 makes up for losing a third
    #[arg(long, default_value = "25", value_name = "PERCENT", value_parser = percent)]
    #[arg(allow_negative_numbers = true)]
    repair: f64,
    /// Keep sending new repair frames until Ctrl-C, so that a receiver can join at any time
    #[arg(long, conflicts_with = "repair")]
    forever: bool,
    /// What the receiver is to call it [default: its own name]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    transmitter: TransmitterArgs,
    #[command(flatten)]
    sink: SinkArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.sink.files().reads([&arguments.file])
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let mut transmitter = arguments.transmitter.transmitter(profile)?.with_kind(PayloadKind::File);
    let path = &arguments.file;

    let name = arguments.name.clone().unwrap_or_else(|| match path.file_name() {
        Some(name) if path != "-" => name.to_string_lossy().into(),
        _ => "stdin".into(),
    });
    let file =
        open(path).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))?;
    let repair =
        if arguments.forever { Repair::Forever } else { Repair::Percent(arguments.repair) };
    let mut sender = FileSender::new(file, &name, transmitter.capacity(), repair)?;
    let mut sink = arguments.transmitter.open(&arguments.sink, profile)?;
    let (needed, frames) = (sender.source_frames(), sender.frames());
    say(format_args!(
        "sending {name}: {} bytes in {needed} frames, then {}",
        sender.file_bytes(),
        frames.map_or("repair frames until Ctrl-C".into(), |all| format!(
            "{} for repair",
            all - needed
        ))
    ));
    say(format_args!("SHA-256: {}", units::hexadecimal(&sender.sha256())));
    let describe = |taken: u64, _| {
        let repair = taken.saturating_sub(needed);
        let text = format!("{} of {needed} frames, and {repair} for repair", taken - repair);
        (Some(taken as f64 / frames.unwrap_or(needed) as f64), text)
    };
    let mut payloads = Sending::described(&mut sender, true, Box::new(describe));
    let sent = arguments.transmitter.run(&mut transmitter, &mut payloads, sink.as_mut())?;
    // A stream that is stopped ends with an empty frame.
    if sent.frames - u64::from(sent.interrupted) >= needed {
        return Ok(Outcome::Complete);
    }
    say(format_args!("note: stopped before the {needed} frames that a receiver needs had left"));
    Ok(Outcome::Incomplete)
}

fn percent(text: &str) -> std::result::Result<f64, String> {
    units::non_negative(text.strip_suffix('%').unwrap_or(text))
}

/// The file is read more than once, so a pipe is first copied to a temporary one.
fn open(path: &Path) -> io::Result<File> {
    let pipe: Box<dyn Read> = if path == "-" {
        Box::new(io::stdin())
    } else {
        let file = File::open(path)?;
        match file.metadata()? {
            metadata if metadata.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            metadata if metadata.is_file() && metadata.len() > 0 => return Ok(file),
            _ => Box::new(file),
        }
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut pipe.take(MAX_FILE_BYTES + 1), &mut copy)?;
    Ok(copy)
}
