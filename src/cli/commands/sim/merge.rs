//! `otfs sim merge`

use std::path::{Path, PathBuf};

use otfs::sim::Results;
use otfs::{Error, Result};

use super::destination::{Destination, FileArgs, journal_beside};
use crate::cli::files::Files;
use crate::cli::{Outcome, say};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    parallel otfs sim ber --snr 6,10 --shard {}/4 --csv part-{}.csv ::: 1 2 3 4\n  \
    otfs sim merge part-?.csv --csv ber.csv --svg ber.svg")]
pub struct Arguments {
    /// Each shard's journal, or its CSV file with the journal beside it
    #[arg(required = true, value_name = "SHARD")]
    shards: Vec<PathBuf>,
    /// The folder that takes an SVG and a CSV file for each figure
    #[arg(long, visible_alias = "out", conflicts_with_all = ["csv", "svg", "timing"])]
    dir: Option<PathBuf>,
    /// Write what there is, although frames are missing
    #[arg(long)]
    partial: bool,
    #[command(flatten)]
    files: FileArgs,
}

impl Arguments {
    fn journals(&self) -> Vec<PathBuf> {
        self.shards.iter().map(|shard| journal_of(shard)).collect()
    }

    fn destination(&self) -> Destination<'_> {
        self.dir.as_deref().map_or(self.files.destination(), Destination::Folder)
    }
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.destination().files(Files::default().reads(arguments.journals()))
}

pub fn run(arguments: &Arguments) -> Result<Outcome> {
    let (results, destination) = (Results::merge(&arguments.journals())?, arguments.destination());
    if results.tables().count() > 1 && arguments.dir.is_none() {
        return Err(Error::Setting("these shards hold several figures; give --dir".into()));
    }
    let missing: Vec<usize> = results.missing_draws().collect();
    if let Some(first) = missing.first() {
        let (count, all) = (missing.len(), results.draws());
        let lack =
            format!("{count} of {all} draws are missing, the first being number {}", first + 1);
        if !arguments.partial {
            return Err(Error::Input(format!(
                "{lack} (shard I/N has draws I, I + N, ...); name every shard and finish any that \
                 was interrupted, or add --partial"
            )));
        }
        say(lack);
    }
    destination.prepare()?;
    destination.write(&results)?;
    Ok(if missing.is_empty() { Outcome::Complete } else { Outcome::Incomplete })
}

fn journal_of(shard: &Path) -> PathBuf {
    let beside = journal_beside(shard);
    let is_csv = shard.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    if is_csv || beside.exists() { beside } else { shard.into() }
}
