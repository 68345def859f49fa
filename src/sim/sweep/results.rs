//! Every draw's tallies.

use std::path::Path;

use super::journal::Reader;
use super::layout::{Layout, Slot};
use super::{Table, Tally};
use crate::error::within;
use crate::{Error, Result};

/// Draws times measured points: 240 MB of tallies.
const MAX_TALLIES: usize = 20_000_000;

/// What a [`Study`](super::Study), or part of one, has measured.
#[derive(Clone, Debug)]
pub struct Results {
    layout: Layout,
    draws: usize,
    /// By slot, then by draw.
    tallies: Vec<Tally>,
}

impl Results {
    pub(super) fn new(layout: Layout, draws: usize) -> Result<Self> {
        within("the number of frames", draws, 1..=MAX_TALLIES / layout.slots.max(1))?;
        Ok(Self { tallies: vec![Tally::default(); layout.slots * draws], layout, draws })
    }

    /// Joins the journals of a study's shards. A draw that is in several counts once.
    pub fn merge(journals: &[impl AsRef<Path>]) -> Result<Self> {
        let mut paths = journals.iter().map(AsRef::as_ref);
        let first = paths.next().ok_or(Error::Setting("there is no journal to merge".into()))?;
        let (reader, layout) = Reader::open(first)?;
        let mut draws = reader.draws()?;
        for path in paths {
            let (reader, other) = Reader::open(path)?;
            if !other.is_same_study(&layout) {
                return Err(Error::Input(format!(
                    "{} and {} come from different settings or versions; give every shard the \
                     same flags, seed included",
                    first.display(),
                    path.display()
                )));
            }
            draws = draws.max(reader.draws()?);
        }
        let mut results = Self::new(layout, draws)
            .map_err(|error| Error::Input(format!("{}: {error}", first.display())))?;
        for path in journals {
            Reader::open(path.as_ref())?.0.read_into(&mut results)?;
        }
        Ok(results)
    }

    /// How many independent draws the whole study has.
    pub fn draws(&self) -> usize {
        self.draws
    }

    /// The draws, counted from 0, that have not been run at every point.
    pub fn missing_draws(&self) -> impl Iterator<Item = usize> + '_ {
        let lacks = |draw: usize, slot: Slot| !self.slot(slot)[draw].is_done();
        (0..self.draws).filter(move |&draw| (0..self.layout.slots).any(|slot| lacks(draw, slot)))
    }

    /// One table for a sweep, and one for each of the paper's figures.
    pub fn tables(&self) -> impl Iterator<Item = Table<'_>> {
        self.layout.tables.iter().map(|layout| Table::new(layout, self))
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Empty for a slot that does not exist, which only a damaged journal can name.
    pub(super) fn slot(&self, slot: Slot) -> &[Tally] {
        self.tallies.chunks_exact(self.draws).nth(slot).unwrap_or_default()
    }

    /// Leaves out a draw beyond the last, as the journal of a longer run has them.
    pub(super) fn record(&mut self, first_slot: Slot, draw: usize, tallies: &[Tally]) {
        if draw < self.draws {
            for (slot, &tally) in (first_slot..).zip(tallies) {
                self.tallies[slot * self.draws + draw] = tally;
            }
        }
    }
}
