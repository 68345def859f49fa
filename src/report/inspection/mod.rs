//! One pass over a recording, and the page that says what is in it.

mod figure;
mod findings;
mod frames;
mod page;
mod pictures;
mod png;
mod timeline;
mod waterfall;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use num_complex::Complex32;

use crate::Result;
use crate::io::{Conversion, Downconverter, Levels, Reading, SampleSource, SourceInfo};
use crate::pipeline::{self, Event, ReceiveSettings, Summary, Tally};
use crate::threads::lock;
use frames::Frames;
use waterfall::{Watched, Waterfall};

/// What a recording holds. Its size does not grow with the recording's.
pub struct Inspection {
    source: SourceInfo,
    conversion: Conversion,
    settings: ReceiveSettings,
    summary: Summary,
    waterfall: Waterfall,
    frames: Frames,
    /// The run was stopped before the source ended.
    stopped: bool,
}

impl Inspection {
    /// Reads `source`, at its own rate, until it ends or `stop` is set. If that rate can hold the
    /// signal, the receiver runs as in [`pipeline::receive`], and every frame has its detail.
    pub fn run(
        source: Box<dyn SampleSource>,
        conversion: &Conversion,
        settings: &ReceiveSettings,
        stop: &AtomicBool,
        mut on_event: impl FnMut(Event<'_>) -> Result<()>,
    ) -> Result<Self> {
        let (info, shared) = (source.info().clone(), Arc::<Mutex<Waterfall>>::default());
        let settings = ReceiveSettings { detail_every: 1, ..settings.clone() };
        let mut watched: Box<dyn SampleSource> =
            Box::new(Watched { source, waterfall: Arc::clone(&shared) });
        let (mut frames, mut tally) = (Frames::default(), Tally::new(&info, &settings));
        let summary = if has_room(conversion, info.sample_rate_hz) {
            let mut signal = Downconverter::new(watched, conversion)?;
            pipeline::receive(&mut signal, &settings, stop, |event| {
                let missing_before = tally.frames_missing();
                tally.count(event);
                if let Event::Frame(frame) = event {
                    frames.add(frame, tally.frames_missing() - missing_before);
                }
                on_event(event)
            })?
        } else {
            only_measure(watched.as_mut(), tally, stop, on_event)?
        };
        let mut waterfall = std::mem::take(&mut *lock(&shared));
        waterfall.close_column();
        let (conversion, stopped) = (*conversion, stop.load(Ordering::Relaxed));
        Ok(Self { source: info, conversion, settings, summary, waterfall, frames, stopped })
    }

    /// The receiver's counts and measurements.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// What was found, in plain sentences; the first is the verdict.
    pub fn findings(&self) -> Vec<String> {
        findings::all(self)
    }

    /// One self-contained page, headed `name`, with `notes` under the findings. Both stay text.
    pub fn html(&self, name: &str, notes: &[String]) -> String {
        page::write(self, name, notes)
    }

    /// With the gaps whose length is known.
    fn length_s(&self) -> f64 {
        self.waterfall.position as f64 / self.source.sample_rate_hz
    }

    /// The time of a position that the receiver gave.
    fn time_s(&self, sample: u64) -> f64 {
        sample as f64 / self.settings.profile.sample_rate_hz()
    }

    fn was_searched(&self) -> bool {
        has_room(&self.conversion, self.source.sample_rate_hz)
    }
}

fn has_room(conversion: &Conversion, rate_hz: f64) -> bool {
    Conversion::new(conversion.sample_rate_hz, conversion.bandwidth_hz).fits(rate_hz)
}

/// Reads a source that no frame can be in.
fn only_measure(
    source: &mut dyn SampleSource,
    mut tally: Tally,
    stop: &AtomicBool,
    mut on_event: impl FnMut(Event<'_>) -> Result<()>,
) -> Result<Summary> {
    let (mut samples, mut read) = (vec![Complex32::ZERO; 1 << 16], 0);
    let (mut levels, mut reported) = (Levels::default(), std::time::Instant::now());
    while !stop.load(Ordering::Relaxed) {
        match source.read(&mut samples)? {
            Reading::Samples(count) => {
                read += (count / source.info().antennas) as u64;
                levels = source.levels();
            }
            Reading::Gap { lost_samples } => {
                tally.count(Event::Overrun { start_sample: read, lost_samples });
            }
            Reading::End => break,
        }
        if reported.elapsed() >= pipeline::PROGRESS_INTERVAL {
            reported = std::time::Instant::now();
            on_event(Event::Progress(tally.summary_after(read, levels)))?;
        }
    }
    Ok(tally.summary_after(read, levels).clone())
}
