//! Running a study: threads, shards, the journal and the progress bar.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use otfs::sim::{Results, RunOptions, Shard, Study};
use otfs::{Error, Result};

use super::destination::Destination;
use crate::cli::files::Files;
use crate::cli::status::Line;
use crate::cli::{Outcome, interrupt, say};

#[derive(clap::Args)]
#[command(next_help_heading = "Running")]
pub struct RunArgs {
    /// Results do not depend on it [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Run only every Nth frame, from the Ith, for `otfs sim merge` to join (1/N to N/N)
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Keep each frame's result here, to resume, merge or add frames later [default: beside the
    /// results, until they are complete]
    #[arg(long, value_name = "FILE")]
    journal: Option<PathBuf>,
    /// Discard what the journal holds instead of resuming
    #[arg(long)]
    restart: bool,
}

impl RunArgs {
    /// Adds the journal and the results to the files that a study is made from.
    pub fn files(&self, inputs: Files, destination: &Destination<'_>) -> Files {
        destination.files(inputs.writes(self.journal(destination)))
    }

    fn journal(&self, destination: &Destination<'_>) -> Option<PathBuf> {
        self.journal.clone().or_else(|| destination.default_journal(self.shard))
    }

    pub fn run(&self, study: &Study, destination: &Destination<'_>) -> Result<Outcome> {
        let mut options = RunOptions::default();
        options.threads = self.threads.unwrap_or(options.threads);
        options.shard = self.shard.unwrap_or(Shard::WHOLE);
        options.journal = self.journal(destination);
        options.restart = self.restart;
        options.stop = interrupt::stop_flag();
        let journal = options.journal.as_deref();
        if self.shard.is_some() && journal.is_none() {
            return Err(Error::Setting(
                "a shard needs a file to merge; give --csv or --journal".into(),
            ));
        }
        destination.prepare()?;

        let (results, finished) = run_with_progress(study, &options)?;
        if !finished && options.stop.load(Ordering::Relaxed) {
            results
                .tables()
                .take(1)
                .filter(|_| matches!(destination, Destination::Files { .. }))
                .for_each(say);
            say(match journal {
                Some(path) => {
                    format!("interrupted; the same command resumes from {}", path.display())
                }
                None => "interrupted; with --csv or --journal, a sweep can be resumed".into(),
            });
            return Ok(Outcome::Incomplete);
        }
        // The shards of the figures share one folder, where only their journals differ in name.
        if self.shard.is_none() || matches!(destination, Destination::Files { .. }) {
            destination.write(&results)?;
        }
        match (journal, self.shard) {
            (Some(path), Some(shard)) => {
                say(format_args!("shard {shard} is in {}, for `otfs sim merge`", path.display()));
            }
            (Some(path), None) if self.journal.is_none() => std::fs::remove_file(path)
                .map_err(|error| Error::io(format!("cannot remove {}", path.display()), error))?,
            _ => {}
        }
        Ok(Outcome::Complete)
    }
}

/// Also says whether every step was done.
fn run_with_progress(study: &Study, options: &RunOptions) -> Result<(Results, bool)> {
    let (mut line, started) = (Line::new(true), Instant::now());
    let (mut resumed_at, mut finished) = (None, false);
    let results = study.run(options, |done, total| {
        if resumed_at.is_none() && done > 0 {
            say(format_args!("resuming: {done} of {total} steps are done"));
        }
        let fresh = done - *resumed_at.get_or_insert(done);
        finished = done == total;
        if fresh > 0 && line.is_due() {
            let gone = started.elapsed();
            let left = gone.mul_f64((total - done) as f64 / fresh as f64);
            let [gone, left] = [gone, left]
                .map(|time| humantime::format_duration(Duration::from_secs(time.as_secs())));
            line.show(Some(done as f64 / total as f64), format_args!("{gone} gone, {left} left"));
        }
    })?;
    Ok((results, finished))
}
