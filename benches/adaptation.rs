//! `--mcs auto` beside every fixed scheme, through the real modem and a simulated channel.
//!
//! Run it with `cargo bench --bench adaptation [-- PROFILE]`. Time is simulated, so the figures do
//! not depend on the computer. A fixed scheme is credited with every payload byte that arrives, and
//! `auto` only with the packets that the whole protocol delivers.

use std::time::Duration;

use otfs::channel::{Model, Simulator, SimulatorSettings};
use otfs::link::{Heard, Settings, Station};
use otfs::modem::{Combiner, Frame, Header, Receiver, Scheme, Transmitter};
use otfs::waveform::Profile;
use otfs::{Complex32, Result};

const LENGTH_S: f64 = 8.0;
/// The best fixed scheme is chosen anew for each stretch of this length.
const MOMENT_S: f64 = 0.25;
const MOMENTS: usize = (LENGTH_S / MOMENT_S) as usize;
const PACKET: [u8; 1500] = [0x5A; 1500];

/// The mean SNR in decibels at each time.
type Course = fn(f64) -> f64;
const COURSES: [(&str, Course); 2] = [
    ("ramp", |time_s| 30.0 - 56.0 * (time_s / LENGTH_S - 0.5).abs()),
    ("steps", |time_s| [30.0, 15.0, 2.0, 17.0, 2.0, 9.0, 24.0, 9.0][time_s as usize % 8]),
];
/// A model, and its Doppler shift in hertz.
const CHANNELS: [(&str, f64); 2] = [("tu6", 1111.0), ("epa", 11.0)];

/// One direction: a transmitter, the channel and a receiver.
struct Way {
    transmitter: Transmitter,
    simulator: Simulator,
    receiver: Receiver,
    course: Course,
    sent: Vec<Complex32>,
    heard: Vec<Complex32>,
}

impl Way {
    fn new(
        profile: &Profile,
        (model, doppler_hz): (&str, f64),
        course: Course,
        seed: u64,
    ) -> Result<Self> {
        let transmitter = Transmitter::new(profile, Scheme::default())?;
        let mut channel = SimulatorSettings::default();
        (channel.model, channel.max_doppler_hz, channel.seed) =
            (Model::load(model)?, doppler_hz, seed);
        (channel.snr_db, channel.signal_power) = (Some(0.0), transmitter.power());
        Ok(Self {
            transmitter,
            simulator: Simulator::new(
                &channel,
                profile.sample_rate_hz(),
                profile.symbol_rate_hz(),
            )?,
            receiver: Receiver::new(profile)?,
            course,
            sent: Vec::new(),
            heard: Vec::new(),
        })
    }

    /// Lets the time of one frame pass.
    fn step(
        &mut self,
        time_s: f64,
        frame: Option<(Header, &[u8])>,
        on_frame: impl FnMut(&Frame),
    ) -> Result<()> {
        match frame {
            Some((header, payload)) => {
                _ = self.transmitter.send_as(&header, payload, &mut self.sent)?
            }
            None => {
                self.transmitter.end_burst(&mut self.sent);
                self.sent.resize(self.transmitter.frame_samples(), Complex32::ZERO);
            }
        }
        let gain = 10f64.powf((self.course)(time_s) / 20.0) as f32;
        self.sent.iter_mut().for_each(|sample| *sample *= gain);
        self.simulator.process(&self.sent, &mut self.heard);
        self.receiver.process(&self.heard, on_frame);
        self.sent.clear();
        self.heard.clear();
        Ok(())
    }
}

fn times_s(settings: &Settings) -> impl Iterator<Item = f64> {
    let frame_s = settings.frame_duration().as_secs_f64();
    (0..).map(move |frame| f64::from(frame) * frame_s).take_while(|&time_s| time_s < LENGTH_S)
}

/// The bytes that arrive in each moment.
fn fixed(mut way: Way, settings: &Settings, scheme: Scheme) -> Result<[usize; MOMENTS]> {
    let (mut header, mut bytes) = (Header::default(), [0; MOMENTS]);
    let payload = vec![0x5A; way.transmitter.capacity_of(scheme)];
    for time_s in times_s(settings) {
        (header.scheme, header.sequence) = (scheme, header.sequence.wrapping_add(1));
        way.step(time_s, Some((header, &payload)), |frame| {
            bytes[(time_s / MOMENT_S) as usize] += frame.payload().map_or(0, <[u8]>::len);
        })?;
    }
    Ok(bytes)
}

/// The time at which each packet arrives.
fn auto(mut ways: [Way; 2], settings: &Settings, profile: &Profile) -> Result<Vec<f64>> {
    let mut stations = [Station::new(settings, 1)?, Station::new(settings, 2)?];
    let mut combiners = [Combiner::new(profile)?, Combiner::new(profile)?];
    let (mut payload, mut arrivals_s) = (Vec::new(), Vec::new());
    for time_s in times_s(settings) {
        let now = Duration::from_secs_f64(time_s);
        while stations[0].has_room() {
            stations[0].offer(now, &PACKET);
        }
        for (from, to) in [(0, 1), (1, 0)] {
            let header = stations[from].next_frame(now, &mut payload);
            ways[from].step(time_s, header.map(|header| (header, &payload[..])), |frame| {
                let combined = combiners[to].recover(frame);
                let heard = Heard {
                    header: frame.header,
                    payload: combined.or(frame.payload()),
                    snr_db: frame.snr_db,
                };
                let deliver = |_: &[u8]| arrivals_s.push(time_s);
                match combined {
                    Some(_) => stations[to].hear_combined(now, heard, deliver),
                    None => stations[to].hear(now, heard, deliver),
                }
            })?;
        }
    }
    Ok(arrivals_s)
}

fn main() -> Result<()> {
    let name = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let mut profile = Profile::load(name.as_deref().unwrap_or("paper"))?;
    profile.detector = "ep".into();
    let mut settings = Settings::new(&profile)?;
    settings.scheme = None;
    let rate = |bytes: usize| 8e-6 * bytes as f64 / LENGTH_S;
    for (channel, (course_name, course)) in
        CHANNELS.into_iter().flat_map(|it| COURSES.map(|course| (it, course)))
    {
        println!("{course_name} in {} at {} Hz, in Mbit/s:", channel.0, channel.1);
        let (way, mut best) = (|seed| Way::new(&profile, channel, course, seed), [0; MOMENTS]);
        for (scheme, _) in settings.schemes() {
            let bytes = fixed(way(1)?, &settings, scheme)?;
            best = std::array::from_fn(|moment| best[moment].max(bytes[moment]));
            println!("  {scheme:<12} {:.2}", rate(bytes.iter().sum()));
        }
        let arrivals_s = auto([way(1)?, way(2)?], &settings, &profile)?;
        let (best, auto) = (rate(best.iter().sum()), rate(arrivals_s.len() * PACKET.len()));
        let stall = |pair: &[f64]| (pair[1] - pair[0], pair[0]);
        let (stall_s, at_s) =
            arrivals_s.windows(2).map(stall).fold((0.0, 0.0), |a, b| if b > a { b } else { a });
        println!("  best of each moment {best:.2}, auto {auto:.2} ({:.0}%)", 100.0 * auto / best);
        println!("  longest stall {:.0} ms, at {at_s:.2} s", 1e3 * stall_s);
    }
    Ok(())
}
