//! `otfs rx`: samples in, bytes out.

use std::path::{Path, PathBuf};

use otfs::modem::PayloadKind;
use otfs::pipeline::Event;
use otfs::waveform::Profile;
use otfs::{Result, io};

use super::output::Output;
use super::receiver::{self, ReceiverArgs};
use super::source::SourceArgs;
use super::{Outcome, interrupt, say};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  otfs rx message.sigmf-meta
  otfs rx message.sigmf-meta --dashboard --realtime --hold
  otfs rx --radio hackrf --freq 2.45G --out received.bin --events frames.jsonl")]
pub struct Arguments {
    /// Where the payload of each good frame goes; - is standard output
    #[arg(long, short, default_value = "-", value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let settings = arguments.receiver.settings(profile)?;
    let outputs: Vec<&Path> =
        arguments.receiver.outputs().chain([arguments.out.as_path()]).collect();
    for (index, output) in outputs.iter().enumerate() {
        arguments.source.refuse_overwrite(output)?;
        let mut earlier = outputs[..index].iter().filter(|path| path.as_os_str() != "-");
        earlier.try_for_each(|earlier| io::refuse_overwrite(earlier, output))?;
    }
    interrupt::stop_flag();
    let mut source = arguments.source.open(profile)?;
    let (mut output, mut other_kind) = (Output::create(&arguments.out)?, None);
    let summary = arguments.receiver.run(source.as_mut(), &settings, |event| {
        let Event::Frame(frame) = event else { return Ok(()) };
        other_kind = other_kind
            .or(frame.header.map(|header| header.kind).filter(|&kind| kind != PayloadKind::Bytes));
        frame.payload().map_or(Ok(()), |payload| output.write(payload))
    })?;
    let outcome = receiver::report(&summary);
    if let Some(kind) = other_kind {
        say(format_args!(
            "note: frames of the kind \"{kind}\" were written as they came; see otfs --help for the command that unpacks them"
        ));
    }
    Ok(outcome)
}
