//! Where a study's tables and charts go.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use otfs::io::refuse_overwrite;
use otfs::sim::{Results, Shard};
use otfs::{Error, Result};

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
    pub fn output(&self) -> Output<'_> {
        let csv = self.csv.as_deref().unwrap_or(Path::new(STANDARD_OUTPUT));
        Output::Files { csv, svg: self.svg.as_deref(), timing: self.timing }
    }
}

pub enum Output<'a> {
    Files {
        csv: &'a Path,
        svg: Option<&'a Path>,
        timing: bool,
    },
    /// Takes two files for each table.
    Folder(&'a Path),
}

impl Output<'_> {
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

    /// Finds out before a long run whether its results can be written, and spares `inputs`.
    pub fn prepare(&self, inputs: &[&Path]) -> Result<()> {
        match *self {
            Self::Folder(folder) => fs::create_dir_all(folder)
                .map_err(|error| Error::io(format!("cannot create {}", folder.display()), error)),
            Self::Files { csv, svg, .. } => {
                if svg == Some(csv) {
                    return Err(Error::Setting("the table and the chart need a file each".into()));
                }
                svg.iter()
                    .filter(|_| is_plain_file(csv))
                    .try_for_each(|svg| refuse_overwrite(csv, svg))?;
                for output in svg.into_iter().chain([csv]) {
                    inputs.iter().try_for_each(|input| refuse_overwrite(input, output))?;
                    check_writable(output)?;
                }
                Ok(())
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
    tried.map_err(|error| cannot_write(path, error))
}

fn save(path: &Path, content: &str) -> Result<()> {
    if path == STANDARD_OUTPUT {
        let mut stdout = std::io::stdout();
        let written = stdout.write_all(content.as_bytes()).and_then(|()| stdout.flush());
        return written.map_err(|error| cannot_write(Path::new("standard output"), error));
    }
    fs::write(path, content).map_err(|error| cannot_write(path, error))
}

fn cannot_write(path: &Path, error: std::io::Error) -> Error {
    Error::io(format!("cannot write {}", path.display()), error)
}
