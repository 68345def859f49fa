//! A set of jobs, each run on the same numbered draws.

use std::fmt::Debug;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};

use super::journal::{Entry, Journal};
use super::layout::{Layout, Slot, TableLayout};
use super::{Results, Shard, Tally};
use crate::error::within;
use crate::{Result, threads};

/// A thread sets a job up once for this many draws at most, so that all points advance together.
const MAX_BATCH: usize = 20;
const MAX_THREADS: usize = 1024;
/// More than any chart can show. It keeps setting up, and the journal's first line, short.
const MAX_JOBS: usize = 2000;

/// Runs one draw, by number, and gives a tally for each of its job's outputs.
pub(crate) type Worker<'a> = Box<dyn FnMut(u64) -> Result<Vec<Tally>> + 'a>;

/// One measurement. Its `Debug` text must hold every setting that its tallies depend on.
pub(crate) trait Job: Debug + Send + Sync {
    /// How many tallies a draw gives. It refuses settings that cannot work.
    fn outputs(&self) -> Result<usize>;

    fn worker(&self) -> Result<Worker<'_>>;
}

/// How to run a [`Study`]. None of it changes any draw's result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// By default, one per core.
    pub threads: usize,
    /// The part to run.
    pub shard: Shard,
    /// A file that takes each draw's result. Draws that it already holds are not run again.
    pub journal: Option<PathBuf>,
    /// Discards what the journal holds.
    pub restart: bool,
    /// Once set, the run ends after the draws in hand.
    pub stop: Arc<AtomicBool>,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            threads: std::thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS),
            shard: Shard::WHOLE,
            journal: None,
            restart: false,
            stop: Arc::default(),
        }
    }
}

#[derive(Debug)]
struct PlannedJob {
    job: Box<dyn Job>,
    settings: String,
    slots: std::ops::Range<Slot>,
}

/// An experiment whose settings have been checked, ready to run.
#[derive(Debug)]
pub struct Study {
    jobs: Vec<PlannedJob>,
    tables: Vec<TableLayout>,
    draws: usize,
}

type Batch<'a> = (&'a PlannedJob, Vec<usize>);

impl Study {
    pub(crate) fn new(draws: usize) -> Self {
        Self { jobs: Vec::new(), tables: Vec::new(), draws }
    }

    /// The slots of the job's outputs. A job that several tables need runs once.
    pub(crate) fn add_job(&mut self, job: impl Job + 'static) -> Result<std::ops::Range<Slot>> {
        let settings = format!("{job:?}");
        if let Some(same) = self.jobs.iter().find(|planned| planned.settings == settings) {
            return Ok(same.slots.clone());
        }
        within("the number of points", self.jobs.len() + 1, 1..=MAX_JOBS)?;
        let slots = self.slots()..self.slots() + job.outputs()?;
        self.jobs.push(PlannedJob { job: Box::new(job), settings, slots: slots.clone() });
        Ok(slots)
    }

    pub(crate) fn add_table(&mut self, table: TableLayout) {
        self.tables.push(table);
    }

    /// Runs the draws that remain. `progress` gets the steps done and their total, first for what
    /// the journal already held and then after each step.
    pub fn run(&self, options: &RunOptions, mut progress: impl FnMut(u64, u64)) -> Result<Results> {
        within("the number of threads", options.threads, 1..=MAX_THREADS)?;
        let mut results = Results::new(self.layout(), self.draws)?;
        let resume = |path: &PathBuf| Journal::resume(path, options.restart, &mut results);
        let mut journal = options.journal.as_ref().map(resume).transpose()?;
        let batches = self.batches(options, &results);
        let total = (options.shard.draws(self.draws).count() * self.jobs.len()) as u64;
        let mut done = total - batches.iter().map(|(_, draws)| draws.len() as u64).sum::<u64>();
        progress(done, total);

        let next_batch = AtomicUsize::new(0);
        let queue = || batches.get(next_batch.fetch_add(1, Ordering::Relaxed));
        std::thread::scope(|scope| {
            // Leaving early drops the receiver, which ends the threads.
            let (sender, records) = mpsc::sync_channel(options.threads);
            for _ in 0..options.threads.min(batches.len()) {
                let sender = sender.clone();
                threads::spawn(scope, "sim", move || work(queue, &options.stop, &sender))?;
            }
            drop(sender);
            for record in records {
                let (first_slot, draw, tallies) = record?;
                results.record(first_slot, draw, &tallies);
                if let Some(journal) = &mut journal {
                    journal.append(&Entry::Record(first_slot, draw, tallies))?;
                }
                done += 1;
                progress(done, total);
            }
            Ok(results)
        })
    }

    fn slots(&self) -> usize {
        self.jobs.last().map_or(0, |planned| planned.slots.end)
    }

    fn layout(&self) -> Layout {
        let mut checksum = crc32fast::Hasher::new();
        for planned in &self.jobs {
            checksum.update(planned.settings.as_bytes());
        }
        Layout {
            otfs_journal: env!("CARGO_PKG_VERSION").into(),
            settings: checksum.finalize(),
            slots: self.slots(),
            tables: self.tables.clone(),
        }
    }

    fn batches(&self, options: &RunOptions, results: &Results) -> Vec<Batch<'_>> {
        let draws: Vec<usize> = options.shard.draws(self.draws).collect();
        let size = (draws.len() / (2 * options.threads)).clamp(1, MAX_BATCH);
        let mut batches = Vec::new();
        for draws in draws.chunks(size) {
            for planned in &self.jobs {
                let tallies = results.slot(planned.slots.start);
                let remaining = draws.iter().copied().filter(|&draw| !tallies[draw].is_done());
                batches.push((planned, remaining.collect::<Vec<_>>()));
            }
        }
        batches.retain(|(_, draws)| !draws.is_empty());
        batches
    }
}

fn work<'a>(
    queue: impl Fn() -> Option<&'a Batch<'a>>,
    stop: &AtomicBool,
    sender: &mpsc::SyncSender<Result<(Slot, usize, Vec<Tally>)>>,
) {
    while let Some((planned, draws)) = queue() {
        let mut worker = match planned.job.worker() {
            Ok(worker) => worker,
            Err(error) => return drop(sender.send(Err(error))),
        };
        for &draw in draws {
            let record = worker(draw as u64).map(|tallies| (planned.slots.start, draw, tallies));
            if sender.send(record).is_err() || stop.load(Ordering::Relaxed) {
                return;
            }
        }
    }
}
