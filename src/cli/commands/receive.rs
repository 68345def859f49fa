//! `otfs receive`: files from a one-way link, each stored only once it is verified.

use std::num::NonZeroU64;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

use otfs::Result;
use otfs::modem::PayloadKind;
use otfs::transfer::{FileEvent, FileProgress, FileReceiver, MAX_FILE_BYTES};
use otfs::waveform::Profile;

use crate::cli::files::Files;
use crate::cli::flags::receiver::ReceiverArgs;
use crate::cli::flags::source::SourceArgs;
use crate::cli::kind::KindFilter;
use crate::cli::{Outcome, interrupt, say, summary, units};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  otfs receive photo.sigmf-meta --dir inbox
  otfs receive --radio hackrf --freq 2.45G --dir inbox --count 1

The exit status is 0 if every file that was heard is verified, however many frames were lost.")]
pub struct Arguments {
    /// The folder for the files. Nothing in it is ever replaced
    #[arg(long)]
    dir: PathBuf,
    /// End once this many files have arrived [default: at the recording's end, or on Ctrl-C]
    #[arg(long, value_name = "N")]
    count: Option<NonZeroU64>,
    /// Refuse a larger file: bytes, or like 500k, 20MB or 1GiB
    #[arg(long, default_value = "4GiB", value_name = "SIZE", value_parser = size)]
    max_size: u64,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.receiver.files(arguments.source.files())
}

pub fn run(arguments: &Arguments, profile: Option<&Profile>) -> Result<Outcome> {
    let stop = interrupt::stop_flag();
    let listener = arguments.receiver.open(&arguments.source, profile)?;
    let mut files = FileReceiver::new(&arguments.dir, arguments.max_size)?;
    let (mut filter, mut tally) = (KindFilter::new(PayloadKind::File), Tally::default());
    let enough = |tally: &Tally| arguments.count.is_some_and(|count| tally.stored >= count.get());
    let summary = arguments.receiver.listen(&listener, |event, status| {
        status.update_with(event, || files.unfinished().next_back().as_ref().map(progress));
        if let Some((header, payload)) = filter.pick(event).filter(|_| !enough(&tally)) {
            files.accept(&header, payload)?.into_iter().for_each(|event| tally.announce(event));
            stop.fetch_or(enough(&tally), Ordering::Relaxed);
        }
        Ok(())
    })?;
    summary::print(&summary);
    filter.report("left out");
    if enough(&tally) {
        return Ok(Outcome::Complete);
    }
    files.unfinished().for_each(|file| tally.give_up(&file));
    say(format_args!("files: {} verified, {} not", tally.stored, tally.failed));
    let complete = tally.stored > 0 && tally.failed == 0 && arguments.count.is_none();
    Ok(if complete { Outcome::Complete } else { Outcome::Incomplete })
}

#[derive(Default)]
struct Tally {
    stored: u64,
    failed: u64,
}

impl Tally {
    fn announce(&mut self, event: FileEvent) {
        match event {
            FileEvent::Started(file) => say(format_args!("receiving {}", describe(&file))),
            FileEvent::Stored { path, file_bytes, sha256, already_there, .. } => {
                self.stored += 1;
                let verb = if already_there { "already had" } else { "stored" };
                let (path, sha256) = (path.display(), units::hexadecimal(&sha256));
                say(format_args!("{verb} {path}: {file_bytes} bytes, SHA-256 {sha256}"));
            }
            FileEvent::Refused(reason) => {
                self.failed += 1;
                say(format_args!("refused a file: {reason}"));
            }
            FileEvent::Abandoned(file) => self.give_up(&file),
            _ => {}
        }
    }

    fn give_up(&mut self, file: &FileProgress) {
        self.failed += 1;
        let (lacking, needed) = (file.frames_lacking, file.frames_needed);
        say(format_args!(
            "incomplete, so not written: {} was lacking {lacking} of the {needed} frames that it \
             needs ({:.1}%); send it with a higher --repair, or with --forever",
            describe(file),
            100.0 * lacking as f64 / needed as f64
        ));
    }
}

fn progress(file: &FileProgress) -> (f64, String) {
    let (heard, needed) = (file.frames_needed - file.frames_lacking, file.frames_needed);
    (heard as f64 / needed as f64, format!("{heard} of {needed} frames"))
}

fn describe(file: &FileProgress) -> String {
    format!("{} ({} bytes)", file.name.as_deref().unwrap_or("a file"), file.file_bytes)
}

fn size(text: &str) -> std::result::Result<u64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let bare = lower.strip_suffix('b').unwrap_or(&lower);
    let (bare, base) = bare.strip_suffix('i').map_or((bare, 1000f64), |bare| (bare, 1024.0));
    let prefixed =
        (1..).zip("kmg".chars()).find_map(|(power, it)| Some((bare.strip_suffix(it)?, power)));
    let (digits, power) = prefixed.unwrap_or((bare, 0));
    let bytes =
        units::non_negative(digits).map(|number| (number * base.powi(power)).round() as u64);
    let allowed = bytes.ok().filter(|&bytes| bytes <= MAX_FILE_BYTES);
    allowed.ok_or("write it like 100000, 500k, 20MB or 1GiB, up to 4GiB".into())
}
