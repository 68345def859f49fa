//! Monte Carlo experiments on the detectors and the link, and the paper's figures.
//!
//! An experiment becomes a [`Study`], which runs on any number of threads, resumes from a journal
//! and splits into shards. Its [`Results`] depend on the seed alone.
//!
//! ```
//! use otfs::detect::{DetectorKind, DetectorSettings};
//! use otfs::sim::{Equaliser, RunOptions, Scenario, Study};
//!
//! let equalisers = [Equaliser::Detector(DetectorSettings::new(DetectorKind::Ep)), Equaliser::Bound];
//! let study = Study::bit_errors(&Scenario::default(), &equalisers, &[6.0, 10.0], 5)?;
//! let results = study.run(&RunOptions::default(), |_done, _total| {})?;
//! let csv = results.tables().next().unwrap().csv();
//! assert!(csv.starts_with("detector,snr_db,frames,bits,errors,ber,"));
//! # Ok::<(), otfs::Error>(())
//! ```

mod experiment;
mod sweep;

pub use experiment::{CustomDetector, Equaliser, Link, Scenario};
pub use sweep::{Results, RunOptions, Shard, Study, Table};
