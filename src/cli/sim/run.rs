//! Running a study: threads, shards, the journal and the progress bar.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use indicatif::{ProgressBar, ProgressStyle};
use otfs::sim::{Results, RunOptions, Shard, Study};
use otfs::{Error, Result};

use super::output::Output;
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
    /// `inputs` are the files that the study was made from.
    pub fn run(&self, study: &Study, output: &Output<'_>, inputs: &[&Path]) -> Result<Outcome> {
        let mut options = RunOptions::default();
        options.threads = self.threads.unwrap_or(options.threads);
        options.shard = self.shard.unwrap_or(Shard::WHOLE);
        options.journal = self.journal.clone().or_else(|| output.default_journal(self.shard));
        options.restart = self.restart;
        options.stop = interrupt::stop_flag();
        let journal = options.journal.as_deref();
        if self.shard.is_some() && journal.is_none() {
            return Err(Error::Setting(
                "a shard needs a file to merge; give --csv or --journal".into(),
            ));
        }
        let used: Vec<&Path> =
            inputs.iter().copied().filter(|input| input.is_file()).chain(journal).collect();
        output.prepare(&used)?;

        let (results, finished) = run_with_progress(study, &options)?;
        if !finished && options.stop.load(Ordering::Relaxed) {
            results
                .tables()
                .take(1)
                .filter(|_| matches!(output, Output::Files { .. }))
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
        if self.shard.is_none() || matches!(output, Output::Files { .. }) {
            output.write(&results)?;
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

/// Also says whether every step was done. The bar shows only on a terminal.
fn run_with_progress(study: &Study, options: &RunOptions) -> Result<(Results, bool)> {
    let style =
        ProgressStyle::with_template("{wide_bar} {percent:>3}%  {elapsed} gone, {eta} left");
    let bar = ProgressBar::no_length().with_style(style.expect("the template is valid"));
    let results = study.run(options, |done, total| {
        bar.set_position(done);
        if bar.length().is_none() {
            if done > 0 {
                bar.suspend(|| say(format_args!("resuming: {done} of {total} steps are done")));
            }
            bar.set_length(total);
            bar.reset_eta();
        }
    });
    let finished = Some(bar.position()) == bar.length();
    bar.finish_and_clear();
    Ok((results?, finished))
}
