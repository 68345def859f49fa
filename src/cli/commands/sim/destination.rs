//! Where a study's tables and charts go.

use std::fs::{self, File};

use std::path::{Path, PathBuf};

use otfs::sim::{Results, Shard};
use otfs::{Error, Result};

use crate::cli::files::Files;
use crate::cli::output::Output;
use crate::cli::say;

const STANDARD_OUTPUT: &str = "-";

#[derive(clap::Args)]
pub struct FileArgs {
    /// The table [default: standard output]
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// A chart of it
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Add each point's CPU time per frame to the table
    #[arg(long)]
    timing: bool,
}

impl FileArgs {
    pub fn destination(&self) -> Destination<'_> {
        let csv = self.csv.as_deref().unwrap_or(Path::new(STANDARD_OUTPUT));
        Destination::Files { csv, svg: self.svg.as_deref(), timing: self.timing }
    }
}

pub enum Destination<'a> {
    Files {
        csv: &'a Path,
        svg: Option<&'a Path>,
        timing: bool,
    },
    /// Takes two files for each table.
    Folder(&'a Path),
}

impl Destination<'_> {
    /// Where the journal goes unless the user says. There is no place beside a pipe or a device.
    pub fn default_journal(&self, shard: Option<Shard>) -> Option<PathBuf> {
        match *self {
            Self::Files { csv, .. } => is_plain_file(csv).then(|| journal_beside(csv)),
            Self::Folder(folder) => {
                let part = shard.map(|shard| format!("-{shard}").replace('/', "-of-"));
                Some(folder.join(format!("figures{}.journal", part.unwrap_or_default())))
            }
        }
    }

    /// Adds the files that it names.
    pub fn files(&self, others: Files) -> Files {
        match *self {
            Self::Files { csv, svg, .. } => others.writes([csv]).writes_alone(svg),
            Self::Folder(_) => others,
        }
    }

    /// Finds out before a long run whether its results can be written.
    pub fn prepare(&self) -> Result<()> {
        match *self {
            Self::Folder(folder) => fs::create_dir_all(folder)
                .map_err(|error| Error::io(format!("cannot create {}", folder.display()), error)),
            Self::Files { csv, svg, .. } => {
                svg.into_iter().chain([csv]).try_for_each(check_writable)
            }
        }
    }

    pub fn write(&self, results: &Results) -> Result<()> {
        for table in results.tables() {
            match *self {
                Self::Files { csv, svg, timing } => {
                    say(table);
                    save(csv, &if timing { table.with_timing() } else { table }.csv())?;
                    svg.iter().try_for_each(|svg| save(svg, &table.svg()))?;
                }
                Self::Folder(folder) => {
                    let chart = folder.join(table.name()).with_extension("svg");
                    save(&chart.with_extension("csv"), &table.csv())?;
                    save(&chart, &table.svg())?;
                    say(format_args!("wrote {} and its CSV file", chart.display()));
                }
            }
        }
        Ok(())
    }
}

pub fn journal_beside(csv: &Path) -> PathBuf {
    csv.with_added_extension("journal")
}

/// Whether it is a regular file, or will be once it is written.
fn is_plain_file(path: &Path) -> bool {
    path != STANDARD_OUTPUT && !path.starts_with("/dev") && (path.is_file() || !path.exists())
}

/// Leaves the file as it was.
fn check_writable(path: &Path) -> Result<()> {
    if !is_plain_file(path) && !path.is_dir() {
        return Ok(());
    }
    let tried = match path.symlink_metadata() {
        Ok(_) => File::options().append(true).create(true).open(path).map(drop),
        Err(_) => File::create(path).and_then(|_| fs::remove_file(path)),
    };
    tried.map_err(|error| Error::io(format!("cannot write {}", path.display()), error))
}

fn save(path: &Path, content: &str) -> Result<()> {
    Output::create(path)?.write(content.as_bytes())
}
