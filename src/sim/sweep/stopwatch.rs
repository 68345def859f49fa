//! The CPU time of one thread, which other load on the machine does not count towards.

use std::time::Duration;

use cpu_time::ThreadTime;

use super::Tally;

pub(crate) struct Stopwatch {
    origin: Duration,
}

fn thread_time() -> Duration {
    ThreadTime::try_now().map_or(Duration::ZERO, |time| time.as_duration())
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { origin: thread_time() }
    }

    pub fn without_counting<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let pause = Self::start();
        let result = work();
        self.origin += pause.elapsed();
        result
    }

    pub fn tally(&self, trials: usize, hits: usize) -> Tally {
        let cpu_microseconds = self.elapsed().as_micros().try_into().unwrap_or(u32::MAX);
        Tally { trials: trials as u32, hits: hits as u32, cpu_microseconds }
    }

    fn elapsed(&self) -> Duration {
        thread_time().saturating_sub(self.origin)
    }
}
