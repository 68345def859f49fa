//! Playing a recording or a simulation at its true speed.

use std::time::{Duration, Instant};

use otfs::io::{Levels, Reading, SampleSource, SourceInfo};
use otfs::{Complex32, Result};

/// The most signal in one read, so that a slow profile still moves smoothly and stops promptly.
const LONGEST_READ_S: f64 = 0.02;
/// A reader that has fallen further behind than this goes on from there, and does not race.
const LONGEST_LAG: Duration = Duration::from_millis(500);

/// A source whose samples come no sooner than they would from a radio. It still loses none.
pub struct Paced<'a> {
    source: &'a mut dyn SampleSource,
    due: Option<Instant>,
}

impl<'a> Paced<'a> {
    pub fn new(source: &'a mut dyn SampleSource) -> Self {
        Self { source, due: None }
    }
}

impl SampleSource for Paced<'_> {
    fn info(&self) -> &SourceInfo {
        self.source.info()
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let SourceInfo { sample_rate_hz: rate_hz, antennas, .. } = *self.info();
        let wanted = samples.len().min((LONGEST_READ_S * rate_hz).ceil() as usize * antennas);
        let reading = self.source.read(&mut samples[..wanted])?;
        if let Reading::Samples(count) = reading {
            let now = Instant::now();
            let from = self.due.filter(|&due| now < due + LONGEST_LAG).unwrap_or(now);
            let due = from + Duration::from_secs_f64((count / antennas) as f64 / rate_hz);
            std::thread::sleep(due.saturating_duration_since(now));
            self.due = Some(due);
        }
        Ok(reading)
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}
