use otfs::Complex32;
use otfs::channel::{Impairments, Model, Simulator, SimulatorSettings};
use otfs::detect::{DetectorKind, DetectorSettings};
use otfs::modem::{Frame, Receiver, Scheme, Transmitter};
use otfs::waveform::Profile;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The `paper` profile's frame.
pub const FRAME_SAMPLES: usize = 8638;

pub fn random_bytes(count: usize, seed: u64) -> Vec<u8> {
    Xoshiro256PlusPlus::seed_from_u64(seed).random_iter().take(count).collect()
}

/// Full frames of random bytes, and their samples.
#[derive(Clone)]
pub struct Transmission {
    pub profile: Profile,
    pub payloads: Vec<Vec<u8>>,
    pub samples: Vec<Complex32>,
    power: f64,
    antennas: usize,
}

impl Transmission {
    pub fn paper(frames: usize) -> Self {
        Self::new(&Profile::paper(), Scheme::QpskHalf, frames, None)
    }

    /// With a `gap`, each frame is a burst, and starts that many samples after the last one's end.
    pub fn new(profile: &Profile, scheme: Scheme, frames: usize, gap: Option<usize>) -> Self {
        let mut transmitter = Transmitter::new(profile, scheme).unwrap().with_stream(1);
        let payloads: Vec<_> =
            (0..frames).map(|seed| random_bytes(transmitter.capacity(), seed as u64)).collect();
        let mut samples = Vec::new();
        for (index, payload) in payloads.iter().enumerate() {
            transmitter.send(payload, index + 1 == frames, &mut samples).unwrap();
            if let Some(gap) = gap {
                transmitter.end_burst(&mut samples);
                samples.resize((index + 1) * (transmitter.frame_samples() + gap), Complex32::ZERO);
            }
        }
        Self {
            profile: profile.clone(),
            payloads,
            samples,
            power: transmitter.power(),
            antennas: 1,
        }
    }

    /// Through a fading channel and a cheap radio.
    pub fn through(&self, model: &str, doppler_hz: f64, snr_db: f64, seed: u64) -> Self {
        let mut settings = SimulatorSettings::default();
        settings.model = Model::load(model).unwrap();
        (settings.max_doppler_hz, settings.snr_db, settings.seed) =
            (doppler_hz, Some(snr_db), seed);
        settings.impairments = Impairments::cheap(seed);
        self.simulated(settings)
    }

    pub fn simulated(&self, mut settings: SimulatorSettings) -> Self {
        settings.signal_power = self.power;
        let (rate_hz, symbol_rate_hz) =
            (self.profile.sample_rate_hz(), self.profile.symbol_rate_hz());
        let (mut simulator, mut samples) =
            (Simulator::new(&settings, rate_hz, symbol_rate_hz).unwrap(), Vec::new());
        simulator.process(&self.samples, &mut samples);
        simulator.finish(&mut samples);
        Self { samples, antennas: settings.antennas.count, ..self.clone() }
    }

    /// Every frame found. It fails if any has a payload that was not sent.
    pub fn frames(&self, kind: DetectorKind) -> Vec<Frame> {
        let detector =
            DetectorSettings::for_link(kind).build_for_link(&self.profile, self.antennas).unwrap();
        let (mut receiver, mut frames) =
            (Receiver::with_antennas(&self.profile, self.antennas, detector).unwrap(), Vec::new());
        receiver.process(&self.samples, |frame| frames.push(frame.clone()));
        receiver.finish(|frame| frames.push(frame.clone()));
        for (header, payload) in frames.iter().filter_map(|frame| frame.header.zip(frame.payload()))
        {
            assert_eq!(payload, self.payloads[usize::from(header.sequence)]);
        }
        frames
    }

    /// The sequence numbers that arrive.
    pub fn delivered(&self, kind: DetectorKind) -> Vec<u16> {
        let good = self.frames(kind).into_iter().filter(|frame| frame.payload().is_some());
        good.map(|frame| frame.header.unwrap().sequence).collect()
    }
}

/// Fast fading at 15 dB between good radios.
pub fn fast_fading(seed: u64) -> SimulatorSettings {
    let mut settings = SimulatorSettings::default();
    settings.model = Model::load("tu6").unwrap();
    (settings.max_doppler_hz, settings.snr_db, settings.seed) = (1111.0, Some(15.0), seed);
    settings.impairments.carrier_offset_hz = 7e3;
    settings
}
