//! Finding our signal in samples whose format, rate, offset or profile is unknown or misstated.
//!
//! The receiver first runs on the samples as they are described, so a correct description costs
//! nothing. Only if that yields no frame are they searched, in steps that each cost more and see
//! fewer samples than the last:
//!
//! ```text
//! survey ─────────── preamble ─────────── pilots ──────────── confirm
//! a band stands out  symbol rate to 1%,   profile, and        a frame passes
//! of the spectrum    time and centre      rate to 100 ppm     its CRC
//! ```
//!
//! [`receive`] does all of it for a recording. [`Finder`] lets a program run the receiver itself.

mod confirm;
mod finder;
mod history;
mod mirror;
mod pilots;
mod preamble;
mod scanner;
mod schedule;
mod signal;
mod survey;
mod tap;

use std::path::Path;
use std::sync::atomic::AtomicBool;

pub use finder::{Attempt, Finder};
pub use signal::{Given, Search, Signal};

use crate::Result;
use crate::io::Downconverter;
use crate::pipeline::{self, Event, ReceiveSettings, Summary};

/// Receives a recording or a pipe as [`pipeline::receive`] does, and searches it if that yields no
/// frame. Gives the summary of the last run, and the signals of the search, if there was one.
///
/// ```no_run
/// use otfs::find::{self, Given};
/// use otfs::pipeline::Event;
///
/// let mut bytes = Vec::new();
/// let (_, signals) = find::receive("air.cs8", &Given::default(), &false.into(), |event| {
///     if let Event::Frame(frame) = event {
///         bytes.extend_from_slice(frame.payload().unwrap_or_default());
///     }
///     Ok(())
/// })?;
/// signals.iter().for_each(|signal| println!("found {signal}"));
/// # Ok::<(), otfs::Error>(())
/// ```
pub fn receive(
    path: impl AsRef<Path>,
    given: &Given,
    stop: &AtomicBool,
    mut on_event: impl FnMut(Event<'_>) -> Result<()>,
) -> Result<(Summary, Vec<Signal>)> {
    let (mut finder, mut attempt) = Finder::open(path, given, stop)?;
    loop {
        let mut source = Downconverter::new(attempt.source, &attempt.conversion)?;
        let settings = ReceiveSettings::new(&attempt.profile)?;
        let summary = pipeline::receive(&mut source, &settings, stop, |event| {
            finder.observe(event);
            on_event(event)
        })?;
        match finder.retry(stop)? {
            Some(next) => attempt = next,
            None => return Ok((summary, finder.signals().to_vec())),
        }
    }
}
