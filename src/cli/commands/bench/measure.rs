//! The measurements behind one row of `otfs bench`.

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use otfs::channel::SimulatorSettings;
use otfs::modem::{Scheme, StageTimes, Transmitter};
use otfs::pipeline::{self, Event, Loopback, ReceiveSettings};
use otfs::waveform::Profile;
use otfs::{Complex32, Result};

use super::replay::{self, Replay};

/// The most samples held in memory; longer runs repeat them.
const RECORDED_SAMPLES: usize = 1 << 22;

/// One scheme's signal after the channel.
pub struct Workload {
    samples: Vec<Complex32>,
    repeats: usize,
    pub frames: usize,
    /// The samples per second that the transmitter builds on one core.
    pub transmit_rate_hz: f64,
}

pub struct Throughput {
    pub rate_hz: f64,
    pub delivered: f64,
    /// Payload bits per second spent in the stages.
    pub bits_per_busy_second: f64,
    pub times: StageTimes,
}

impl Workload {
    pub fn new(
        profile: &Profile,
        scheme: Scheme,
        channel: &SimulatorSettings,
        frames: usize,
    ) -> Result<Self> {
        let mut transmitter = Transmitter::new(profile, scheme)?;
        let repeats = frames.div_ceil((RECORDED_SAMPLES / transmitter.frame_samples()).max(1));
        let recorded = frames.div_ceil(repeats);
        let (payload, mut samples, started) =
            (vec![0x5A; transmitter.capacity()], Vec::new(), Instant::now());
        for frame in 1..=recorded {
            samples.clear();
            transmitter.send(&payload, frame == recorded, &mut samples)?;
        }
        let transmit_rate_hz =
            (recorded * transmitter.frame_samples()) as f64 / started.elapsed().as_secs_f64();
        let samples = replay::record(&mut Loopback::new(transmitter, channel, recorded as u64)?)?;
        Ok(Self { samples, repeats, frames: repeats * recorded, transmit_rate_hz })
    }

    /// Receives as fast as possible.
    pub fn throughput(&self, settings: &ReceiveSettings, stop: &AtomicBool) -> Result<Throughput> {
        let (rate_hz, started) = (settings.profile.sample_rate_hz(), OnceLock::new());
        let mut source = Replay::new(&self.samples, rate_hz, self.repeats, false, &started);
        let summary = pipeline::receive(&mut source, settings, stop, |_| Ok(()))?;
        let seconds =
            started.get().map_or(f64::INFINITY, |started| started.elapsed().as_secs_f64());
        Ok(Throughput {
            rate_hz: summary.signal_seconds * rate_hz / seconds,
            delivered: summary.frames_good as f64 / self.frames as f64,
            bits_per_busy_second: 8.0 * summary.bytes as f64 / summary.times.total().as_secs_f64(),
            times: summary.times,
        })
    }

    /// Receives at the true speed. Returns the median and the 99.9th percentile of the time from
    /// a good frame's last sample to its bytes.
    pub fn latency(
        &self,
        settings: &ReceiveSettings,
        stop: &AtomicBool,
    ) -> Result<Option<[Duration; 2]>> {
        let (rate_hz, started) = (settings.profile.sample_rate_hz(), OnceLock::new());
        let mut source = Replay::new(&self.samples, rate_hz, self.repeats, true, &started);
        let mut latencies = Vec::with_capacity(self.frames);
        pipeline::receive(&mut source, settings, stop, |event| {
            if let (Event::Frame(frame), Some(started)) = (event, started.get())
                && frame.payload().is_some()
            {
                let ended = Duration::from_secs_f64(
                    (frame.start_sample + frame.sample_count) as f64 / rate_hz,
                );
                latencies.push(started.elapsed().saturating_sub(ended));
            }
            Ok(())
        })?;
        latencies.sort_unstable();
        let at = |per_mille: usize| latencies[(latencies.len() * per_mille).div_ceil(1000) - 1];
        Ok((!latencies.is_empty()).then(|| [at(500), at(999)]))
    }
}
