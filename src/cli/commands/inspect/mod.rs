//! `otfs inspect`: what is in a recording, as one HTML page.

mod export;

use std::path::{Path, PathBuf};

use otfs::Result;
use otfs::find::{Attempt, Search};
use otfs::pipeline::Event;
use otfs::report::Inspection;
use otfs::waveform::Profile;

use crate::cli::files::Files;
use crate::cli::flags::receiver::DetectorArgs;
use crate::cli::flags::source::SourceArgs;
use crate::cli::listener::{Listener, Samples};
use crate::cli::output::Output;
use crate::cli::{Outcome, interrupt, say, status, summary};
use export::Export;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  otfs inspect air.sigmf-meta --out report.html
  otfs inspect air.cs8 --rate 8M --offset 2M --out report.html --export arrays")]
pub struct Arguments {
    /// The page to write; - is standard output
    #[arg(long, short, value_name = "FILE.html")]
    out: PathBuf,
    /// Also write every frame's measurements, channel and symbols into this folder, for numpy
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    detector: DetectorArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    let arrays = arguments.export.iter().flat_map(|folder| export::paths(folder));
    arguments.source.files().writes(arrays).writes([&arguments.out])
}

pub fn run(arguments: &Arguments, profile: Option<&Profile>) -> Result<Outcome> {
    arguments.detector.settings(&profile.cloned().unwrap_or_default())?;
    let listener = arguments.source.open(profile, Search::IfNeeded, Samples::Native)?;
    let mut page = Output::create(&arguments.out)?;
    let (inspection, exported) = listener.run(|attempt| inspect(arguments, attempt, &listener))?;

    let notes: Vec<String> = summary::notes(inspection.summary()).chain(listener.notes()).collect();
    let shown: Vec<String> = listener.announcement().into_iter().chain(notes.clone()).collect();
    page.write(inspection.html(&name(arguments.source.capture.as_deref()), &shown).as_bytes())?;
    inspection.findings().iter().for_each(say);
    notes.iter().for_each(|note| say(format_args!("note: {note}")));
    if arguments.out.as_os_str() != "-" {
        say(format_args!("the report is in {}", arguments.out.display()));
    }
    if let Some((frames, folder)) = exported.zip(arguments.export.as_ref()) {
        say(format_args!("arrays of {frames} frames are in {}", folder.display()));
    }
    Ok(if inspection.summary().is_complete() { Outcome::Complete } else { Outcome::Incomplete })
}

/// One pass over the samples, and the number of frames that it exported.
fn inspect(
    arguments: &Arguments,
    Attempt { source, conversion, profile, .. }: Attempt,
    listener: &Listener,
) -> Result<(Inspection, Option<usize>)> {
    let (settings, stop) = (arguments.detector.settings(&profile)?, interrupt::stop_flag());
    let rates_hz = (profile.sample_rate_hz(), source.info().native_rate_hz);
    let mut export =
        arguments.export.as_deref().map(|folder| Export::create(folder, rates_hz)).transpose()?;
    let mut status = status::Reception::new(status::Line::new(true), source.info());
    let inspection = Inspection::run(source, &conversion, &settings, &stop, |event| {
        listener.observe(event);
        status.update(event);
        match (event, &mut export) {
            (Event::Frame(frame), Some(export)) => export.add(frame),
            _ => Ok(()),
        }
    });
    // The arrays are made whole even if the recording could not be read to its end.
    let exported = export.map(Export::finish).transpose();
    Ok((inspection?, exported?))
}

/// Without its folders, which whoever is sent the page has no need to know.
fn name(capture: Option<&Path>) -> String {
    match capture {
        None => "Radio".into(),
        Some(path) if path.as_os_str() == "-" => "Standard input".into(),
        Some(path) => path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into(),
    }
}
