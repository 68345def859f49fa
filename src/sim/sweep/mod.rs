//! What all experiments share: threads, journals, shards, statistics and tables.

mod journal;
mod layout;
mod results;
mod shard;
mod statistics;
mod stopwatch;
mod study;
mod table;

pub(super) use layout::{Coordinate, Measure, Row, Slot, TableLayout};
pub use results::Results;
pub use shard::Shard;
pub(super) use statistics::Tally;
pub(super) use stopwatch::Stopwatch;
pub(super) use study::{Job, Worker};
pub use study::{RunOptions, Study};
pub use table::Table;
