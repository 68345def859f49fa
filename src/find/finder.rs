//! The order of things: try the description, search, and try what was found.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use num_complex::Complex32;

use super::scanner::Scanner;
use super::signal::{Description, Given, Search, Signal};
use super::tap::Tap;
use super::{mirror, schedule};
use crate::Result;
use crate::io::{
    CaptureReader, Conversion, Excerpt, ReadOptions, Reading, SampleSource, is_stream,
    likely_formats,
};
use crate::pipeline::Event;
use crate::waveform::Profile;

const PIECE: usize = 1 << 14;

/// One way to receive the samples.
#[non_exhaustive]
pub struct Attempt {
    /// The samples, at their own rate.
    pub source: Box<dyn SampleSource>,
    /// Where the signal lies in them, for a [`Downconverter`](crate::io::Downconverter).
    pub conversion: Conversion,
    /// Its waveform.
    pub profile: Profile,
}

/// Gives a receiver up to two [`Attempt`]s: the samples as described, then as they were found.
///
/// Receive each attempt to its end, show every event to [`Finder::observe`], and then ask
/// [`Finder::retry`] for another. The source of [`receive`](super::receive) is an example.
///
/// A file is read again from its start. A pipe or a radio is searched while the first attempt runs,
/// whose source ends once a signal is found; the second goes on from there.
pub struct Finder {
    /// What is left to search.
    origin: Option<Origin>,
    heard: Arc<AtomicBool>,
    signals: Vec<Signal>,
}

enum Origin {
    File(Box<File>),
    Stream(Tap),
}

impl Finder {
    /// Opens a file, a named pipe or, for `-`, standard input.
    pub fn open(
        path: impl AsRef<Path>,
        given: &Given,
        stop: &AtomicBool,
    ) -> Result<(Self, Attempt)> {
        let file = File { path: path.as_ref().into(), given: given.clone() };
        let described = file.reader(None, None);
        if is_stream(&file.path) {
            return Self::listen(Box::new(described?), given);
        }
        let has_room = |reader: &CaptureReader| Description::new(given, reader.info()).has_room();
        let can_wait = given.search == Search::IfNeeded && described.as_ref().is_ok_and(has_room);
        let mut finder = Self::new();
        if given.search == Search::Never || can_wait {
            let attempt = file.as_described(described?, stop);
            finder.origin = can_wait.then(|| Origin::File(Box::new(file)));
            return Ok((finder, attempt));
        }
        let attempt = match (finder.search(&file, stop)?, described, finder.signals.first()) {
            (Some(found), ..) => found,
            // The format is known now, so the receiver can say what becomes of the wrong setting.
            (None, Err(_), Some(signal)) => {
                file.as_described(file.reader(signal.format, None)?, stop)
            }
            (None, described, _) => file.as_described(described?, stop),
        };
        Ok((finder, attempt))
    }

    /// Takes samples that cannot be read twice, such as those of
    /// [`Radio::receive_native`](crate::io::Radio::receive_native).
    pub fn listen(source: Box<dyn SampleSource>, given: &Given) -> Result<(Self, Attempt)> {
        let (mut finder, mut source) = (Self::new(), shorten(source, given));
        let mut description = Description::new(given, source.info());
        if given.search != Search::Never {
            if given.profile.is_none() && !description.has_room() {
                let with = |(_, profile)| Description { profile, ..description.clone() };
                let fitting = Profile::built_in().into_iter().map(with).find(Description::has_room);
                description = fitting.unwrap_or(description);
            }
            let tap = Tap::new(source, &description, Arc::clone(&finder.heard))?;
            (source, finder.origin) = (Box::new(tap.clone()), Some(Origin::Stream(tap)));
        }
        let conversion = description.first_conversion();
        Ok((finder, Attempt { source, conversion, profile: description.profile }))
    }

    fn new() -> Self {
        Self { origin: None, heard: Arc::default(), signals: Vec::new() }
    }

    /// Takes note of what the receiver reports. One good frame ends the search.
    pub fn observe(&self, event: Event<'_>) {
        if matches!(event, Event::Frame(frame) if frame.payload().is_some()) {
            self.heard.store(true, Ordering::Relaxed);
        }
    }

    /// The next way to receive, if the last attempt yielded no frame and a signal is found.
    pub fn retry(&mut self, stop: &AtomicBool) -> Result<Option<Attempt>> {
        let heard = self.heard.load(Ordering::Relaxed);
        match self.origin.take() {
            Some(Origin::File(file)) if !heard => self.search(&file, stop),
            Some(Origin::Stream(tap)) => {
                let (description, signals, rest) = tap.conclude(stop);
                self.signals = signals;
                let chosen = rest.and_then(|rest| Some((self.choose(&description)?, rest)));
                Ok(chosen.map(|(signal, rest)| {
                    attempt_at(signal, &description, rest.at_rate(signal.sample_rate_hz))
                }))
            }
            _ => Ok(None),
        }
    }

    /// What the search has found, the strongest first. It is empty if none was needed.
    pub fn signals(&self) -> &[Signal] {
        &self.signals
    }

    fn search(&mut self, file: &File, stop: &AtomicBool) -> Result<Option<Attempt>> {
        let Some((description, signals)) = file.search(stop) else { return Ok(None) };
        self.signals = signals;
        let Some(signal) = self.choose(&description) else { return Ok(None) };
        let reader = file.reader(signal.format, Some(signal.sample_rate_hz))?;
        Ok(Some(attempt_at(signal, &description, shorten(Box::new(reader), &file.given))))
    }

    /// The strongest signal that the user's settings allow, unless it needed no finding.
    fn choose(&mut self, description: &Description) -> Option<&Signal> {
        if self.signals.iter().any(|signal| description.describes(signal)) {
            self.signals.clear();
        }
        let signal = self.signals.iter_mut().find(|signal| signal.contradicts.is_empty())?;
        signal.received = true;
        Some(signal)
    }
}

fn attempt_at(
    signal: &Signal,
    description: &Description,
    source: Box<dyn SampleSource>,
) -> Attempt {
    let conversion = description.conversion(&signal.profile, signal.offset_hz);
    Attempt { source, conversion, profile: signal.profile.clone() }
}

fn shorten(source: Box<dyn SampleSource>, given: &Given) -> Box<dyn SampleSource> {
    match given.duration_s {
        Some(duration_s) => Box::new(Excerpt::new(source, duration_s)),
        None => source,
    }
}

/// A recording that can be read again.
struct File {
    path: PathBuf,
    given: Given,
}

impl File {
    /// Opens it as described, apart from a `format` or a rate that has been worked out.
    fn reader(&self, format: Option<&str>, rate_hz: Option<f64>) -> Result<CaptureReader> {
        let Given { read, profile, .. } = &self.given;
        let profile_hz = profile.clone().unwrap_or_default().sample_rate_hz();
        let options = ReadOptions {
            format: format.map(str::parse).transpose()?.or(read.format),
            rate_hz: rate_hz.or(read.rate_hz),
            default_rate_hz: read.default_rate_hz.or(Some(profile_hz)),
            ..read.clone()
        };
        CaptureReader::open(&self.path, &options)
    }

    fn as_described(&self, reader: CaptureReader, stop: &AtomicBool) -> Attempt {
        let description = Description::new(&self.given, reader.info());
        let (mut conversion, profile) = (description.first_conversion(), description.profile);
        if conversion.offset_hz != 0.0 && !conversion.swap_iq {
            // Whatever stops this look is reported when the recording is read in earnest.
            let open = || self.reader(None, None);
            if mirror::is_mirrored(open, &conversion, &profile, stop).unwrap_or(false) {
                conversion.offset_hz = -conversion.offset_hz;
            }
        }
        Attempt { source: shorten(Box::new(reader), &self.given), conversion, profile }
    }

    /// Scans it in up to two formats: the one that its bytes suggest, and the described one.
    fn search(&self, stop: &AtomicBool) -> Option<(Description, Vec<Signal>)> {
        let mut likely = likely_formats(&self.path).into_iter();
        let formats: Vec<Option<&str>> = match (self.reader(None, None), likely.next()) {
            (Ok(reader), Some(best)) if !reader.is_read_as(best) => vec![Some(best), None],
            (Ok(_), _) => vec![None],
            (Err(_), best) => best.into_iter().chain(likely.next()).map(Some).collect(),
        };
        let shares = if formats.len() > 1 { [0.7, 0.3] } else { [1.0; 2] };
        formats.into_iter().zip(shares).find_map(|(guessed_format, share)| {
            let reader = self.reader(guessed_format, None).ok()?;
            let description =
                Description { guessed_format, ..Description::new(&self.given, reader.info()) };
            let mut scanner = Scanner::new(&description, share * schedule::ALLOWANCE, 0);
            scan(shorten(Box::new(reader), &self.given).as_mut(), &mut scanner, stop);
            Some((description, scanner.signals())).filter(|(_, signals)| !signals.is_empty())
        })
    }
}

/// A read that fails ends the scan. The receiver reports it, if it gets that far.
fn scan(source: &mut dyn SampleSource, scanner: &mut Scanner, stop: &AtomicBool) {
    let mut samples = vec![Complex32::ZERO; PIECE];
    while !scanner.has_described() {
        match source.read(&mut samples) {
            _ if stop.load(Ordering::Relaxed) => return,
            Ok(Reading::Samples(count)) => scanner.push(&samples[..count]),
            Ok(Reading::Gap { .. }) => {}
            Ok(Reading::End) | Err(_) => return scanner.flush(),
        }
    }
}
