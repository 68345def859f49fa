//! Receiving the samples as they are described and then as they were found, and saying what was found.

use std::cell::RefCell;

use otfs::Result;
use otfs::find::{Attempt, Finder, Signal};
use otfs::io::Downconverter;
use otfs::pipeline::Event;
use otfs::text::Setting;

use super::flags::flag_name;
use super::{interrupt, say, units};

/// What a command wants of each attempt's samples.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Samples {
    /// The signal, centred and at the profile's rate.
    Centred,
    /// The recording's or the radio's own.
    Native,
}

pub struct Listener {
    finder: RefCell<Finder>,
    next: RefCell<Option<Attempt>>,
    samples: Samples,
    live: bool,
}

impl Listener {
    pub fn new((finder, first): (Finder, Attempt), samples: Samples) -> Result<Self> {
        let live = first.source.info().live;
        let listener = Self { finder: finder.into(), next: None.into(), samples, live };
        listener.queue(first)?;
        Ok(listener)
    }

    fn queue(&self, mut attempt: Attempt) -> Result<()> {
        self.announcement().iter().for_each(say);
        if self.samples == Samples::Centred {
            let centred = Downconverter::new(attempt.source, &attempt.conversion);
            let explain =
                |_: &_| self.notes().iter().for_each(|it| say(format_args!("note: {it}")));
            attempt.source = Box::new(centred.inspect_err(explain)?);
        }
        self.next.replace(Some(attempt));
        Ok(())
    }

    /// Has `receive` run on each attempt, and gives its last result. It must show every event to
    /// [`Listener::observe`].
    pub fn run<T>(&self, mut receive: impl FnMut(Attempt) -> Result<T>) -> Result<T> {
        loop {
            let result = receive(self.next.take().expect("an attempt is queued"))?;
            if self.is_done()? {
                return Ok(result);
            }
        }
    }

    pub fn observe(&self, event: Event<'_>) {
        self.finder.borrow().observe(event);
    }

    /// Whether the attempt that has just ended is the last. It searches, if that yielded no frame.
    pub fn is_done(&self) -> Result<bool> {
        let retry = self.finder.borrow_mut().retry(&interrupt::stop_flag())?;
        retry.map(|attempt| self.queue(attempt)).transpose()?;
        Ok(self.next.borrow().is_none())
    }

    pub fn signals(&self) -> Vec<Signal> {
        self.finder.borrow().signals().to_vec()
    }

    /// The line for the signal that is received, if it had to be searched for.
    pub fn announcement(&self) -> Option<String> {
        let signal = self.signals().into_iter().find(|signal| signal.received)?;
        Some(format!("found {signal}; these flags say the same: {}", self.flags(&signal, None)))
    }

    /// A note for each signal that was found and not received.
    pub fn notes(&self) -> Vec<String> {
        let note = |signal: &Signal| match &signal.contradicts[..] {
            [] => format!(
                "there is also {signal}, at {:.0} dBFS; to receive that, give {}",
                signal.level_dbfs,
                self.flags(signal, None)
            ),
            wrong => format!(
                "there is {signal}, which the flags rule out; to receive it, give {}",
                self.flags(signal, Some(wrong))
            ),
        };
        self.signals().iter().filter(|signal| !signal.received).map(note).collect()
    }

    /// The flags that describe `signal`: those for the `wanted` settings, or else all.
    fn flags(&self, signal: &Signal, wanted: Option<&[Setting]>) -> String {
        let mut usual = vec![Setting::Format, Setting::Rate, Setting::Offset, Setting::Profile];
        if self.live {
            usual = vec![Setting::Frequency, Setting::Profile];
        }
        let flag = |&setting: &Setting| {
            let value = match setting {
                Setting::Format => signal.format?.into(),
                Setting::Rate => units::with_prefix(signal.sample_rate_hz),
                Setting::Offset => units::with_prefix(signal.offset_hz),
                Setting::Frequency => units::with_prefix(signal.frequency_hz?.round()),
                _ => signal.profile_name?.into(),
            };
            Some(format!("{} {value}", flag_name(setting)?))
        };
        wanted.unwrap_or(&usual).iter().filter_map(flag).collect::<Vec<_>>().join(" ")
    }
}
