//! A transmitter and a simulated channel, as a source of samples.

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Result;
use crate::channel::{Simulator, SimulatorSettings};
use crate::io::{Reading, SampleSource, SourceInfo};
use crate::modem::{Frame, Transmitter};

/// Full frames of pseudo-random bytes, back to back, as a receiver would hear them.
pub struct Loopback {
    transmitter: Transmitter,
    simulator: Simulator,
    info: SourceInfo,
    frames: u64,
    sent: u64,
    payload: Vec<u8>,
    clean: Vec<Complex32>,
    heard: Vec<Complex32>,
    handed_out: usize,
}

impl Loopback {
    /// Sends `frames` through `channel`, whose `signal_power` is replaced by the transmitter's.
    pub fn new(transmitter: Transmitter, channel: &SimulatorSettings, frames: u64) -> Result<Self> {
        let (profile, channel) = (
            transmitter.profile(),
            SimulatorSettings { signal_power: transmitter.power(), ..channel.clone() },
        );
        Ok(Self {
            simulator: Simulator::new(
                &channel,
                profile.sample_rate_hz(),
                profile.symbol_rate_hz(),
            )?,
            info: SourceInfo {
                antennas: channel.antennas.count,
                description: Some(channel.description()),
                length_samples: frames.checked_mul(transmitter.frame_samples() as u64),
                ..SourceInfo::new(profile.sample_rate_hz())
            },
            frames,
            sent: 0,
            payload: vec![0; transmitter.capacity()],
            clean: Vec::new(),
            heard: Vec::new(),
            handed_out: 0,
            transmitter,
        })
    }

    /// Whether a frame has a payload, and that is the one a loopback sends under its number.
    pub fn is_genuine(frame: &Frame) -> bool {
        frame.header.zip(frame.payload()).is_some_and(|(header, payload)| {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(header.sequence.into());
            payload.chunks(8).all(|bytes| rng.next_u64().to_le_bytes().starts_with(bytes))
        })
    }

    fn send_frame(&mut self) -> Result<()> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.sent & u64::from(u16::MAX));
        for bytes in self.payload.chunks_mut(8) {
            bytes.copy_from_slice(&rng.next_u64().to_le_bytes()[..bytes.len()]);
        }
        self.sent += 1;
        self.clean.clear();
        self.transmitter.send(&self.payload, self.sent == self.frames, &mut self.clean)?;
        self.heard.clear();
        self.handed_out = 0;
        self.simulator.process(&self.clean, &mut self.heard);
        if self.sent == self.frames {
            self.simulator.finish(&mut self.heard);
        }
        Ok(())
    }
}

impl SampleSource for Loopback {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        if self.handed_out == self.heard.len() {
            if self.sent == self.frames {
                return Ok(Reading::End);
            }
            self.send_frame()?;
        }
        let room = self.info.whole_instants(samples.len());
        let count = room.min(self.heard.len() - self.handed_out);
        samples[..count].copy_from_slice(&self.heard[self.handed_out..][..count]);
        self.handed_out += count;
        Ok(Reading::Samples(count))
    }
}
