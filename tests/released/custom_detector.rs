//! A detector of your own in the real receiver: a rake, which takes all interference as noise.
//!
//! `cargo run --release --example custom_detector`

use otfs::Complex32;
use otfs::channel::{Model, SimulatorSettings};
use otfs::detect::{Detector, Observation, SoftBits};
use otfs::io::{Reading, SampleSource};
use otfs::modem::{Receiver, Scheme, Transmitter};
use otfs::pipeline::Loopback;
use otfs::waveform::{Grid, Modulation, Profile, Transform};

const FRAMES: u64 = 50;

struct Rake {
    taps: usize,
    transform: Transform,
    combined: Grid,
}

impl Detector for Rake {
    fn rounds(&self) -> usize {
        1
    }

    fn start(&mut self, _: &Observation, _: Modulation) {}

    /// It gives the two sign bits of each symbol, which is all of QPSK, and has no use for priors.
    fn round(&mut self, observation: &Observation, _: Option<&SoftBits>, extrinsic: &mut SoftBits) {
        let (rows, slots, mut energy) = (observation.data_rows(), self.combined.columns(), 0.0);
        let cells = || (0..rows).flat_map(|row| (0..slots).map(move |slot| (row, slot)));
        for (row, slot) in cells() {
            let mut sum = Complex32::ZERO;
            for (branch, received) in observation.branches().iter().enumerate() {
                for tap in 0..self.taps {
                    let gain = observation.tap(branch, tap, row + tap, slot);
                    sum += gain.conj() * received.get(row + tap, slot);
                    energy += gain.norm_sqr() / (2 * rows * slots) as f32;
                }
            }
            self.combined.set(row, slot, sum / 2.0);
        }
        self.transform.demodulate(&mut self.combined, 0..rows);
        // In a rich channel the other symbols bring about as much power as the wanted one.
        let scale = 8f32.sqrt() / (observation.noise_variance() + energy);
        for (row, bin) in cells() {
            let symbol = self.combined.get(row, bin) * scale;
            extrinsic.set(row, bin, 0, symbol.re);
            extrinsic.set(row, bin, 1, symbol.im);
        }
    }
}

/// The frames that `receiver` gets out of fast fading at 10 dB.
fn delivered(profile: &Profile, mut receiver: Receiver) -> otfs::Result<usize> {
    let mut channel = SimulatorSettings::default();
    (channel.model, channel.max_doppler_hz, channel.snr_db) =
        (Model::load("tu6")?, 1111.0, Some(10.0));
    let mut source = Loopback::new(Transmitter::new(profile, Scheme::QpskHalf)?, &channel, FRAMES)?;
    let (mut samples, mut good) = (vec![Complex32::ZERO; 4096], 0);
    while let Reading::Samples(count) = source.read(&mut samples)? {
        receiver
            .process(&samples[..count], |frame| good += usize::from(Loopback::is_genuine(frame)));
    }
    Ok(good)
}

fn main() -> otfs::Result<()> {
    let profile = Profile::paper();
    let rake = Rake {
        taps: profile.delay_window,
        transform: Transform::new(&profile),
        combined: Grid::new(profile.delay_bins, profile.doppler_bins),
    };
    let ours = delivered(&profile, Receiver::with_detector(&profile, Box::new(rake))?)?;
    let theirs = delivered(&profile, Receiver::new(&profile)?)?;
    println!(
        "of {FRAMES} frames, the rake delivers {ours} and {} delivers {theirs}",
        profile.detector
    );
    Ok(())
}
