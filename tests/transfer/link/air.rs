//! Stations on a simulated air, where time passes in frames and each frame arrives or fails by chance.
//!
//! Every packet that is delivered is checked: it must be exact, and newer than the one before it.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use otfs::link::{Counts, Heard, Settings, Station};
use otfs::modem::{Header, Scheme};
use otfs::waveform::Profile;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::rng;

/// Each scheme of `paper`, and the SNR at which half its frames arrive in fast fading: a decibel or
/// so under the figures for 90% in `docs/performance.md`. The stations are not told these.
pub const HALF_ARRIVE_DB: [(Scheme, f64); 7] = [
    (Scheme::QpskThird, 0.5),
    (Scheme::QpskHalf, 3.0),
    (Scheme::QpskThreeQuarters, 6.5),
    (Scheme::Qam16Half, 8.5),
    (Scheme::Qam16ThreeQuarters, 14.0),
    (Scheme::Qam64TwoThirds, 18.5),
    (Scheme::Qam64FiveSixths, 23.0),
];
const HEADER_DB: f64 = -2.5;
pub const CLEAR_DB: f64 = 40.0;
pub const SILENT_DB: f64 = -40.0;
/// What a packet begins with: its sender, and its number.
const LABEL_BYTES: usize = 9;

pub fn settings(scheme: Option<Scheme>, radio: Radio) -> Settings {
    let mut settings = Settings::new(&Profile::paper()).unwrap();
    (settings.scheme, settings.turnaround) = (scheme, radio.turnaround);
    settings
}

/// The share of frames that arrive, where half of them do at `half_db`.
pub fn chance(snr_db: f64, half_db: f64) -> f64 {
    1.0 / (1.0 + (2.0 * (half_db - snr_db)).exp())
}

/// A radio's delays, in frames of 2.25 ms.
#[derive(Clone, Copy, Debug)]
pub struct Radio {
    pub to_air: u64,
    pub from_air: u64,
    /// The frames that it takes ahead of their time.
    pub queue: usize,
    /// With `Some` it shares the frequency, and is deaf while it sends.
    pub turnaround: Option<Duration>,
}

pub const PIPE: Radio = Radio { to_air: 1, from_air: 2, queue: 2, turnaround: None };
pub const USRP: Radio = Radio { to_air: 2, from_air: 2, queue: 15, turnaround: None };
pub const HACKRF: Radio =
    Radio { to_air: 26, from_air: 9, queue: 52, turnaround: Some(Duration::from_millis(94)) };
pub const QUICK: Radio =
    Radio { to_air: 2, from_air: 2, queue: 27, turnaround: Some(Duration::from_millis(25)) };

/// What a node's program offers.
#[derive(Clone, Copy)]
pub enum Traffic {
    None,
    /// Packets of this length, whenever there is room.
    Flood(usize),
    /// Packets of any length up to this, whenever there is room.
    Mixed(usize),
    /// An answer to each packet.
    Echo,
}

#[derive(Clone)]
struct Frame {
    header: Header,
    payload: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Good,
    Combined,
    Failed,
}

pub struct Node {
    pub traffic: Traffic,
    /// The time and length of each packet that came.
    pub delivered: Vec<(f64, usize)>,
    pub offered: u64,
    station: Station,
    settings: Settings,
    radio: Radio,
    started_tick: u64,
    newest_from: HashMap<u8, u64>,
    /// Frames on their way to the air and from it, each with the tick at which it gets there.
    leaving: VecDeque<(u64, Frame)>,
    arriving: VecDeque<(u64, Frame, Outcome, f64)>,
    /// The latest failed frames, each with its SNR as a share of what it needs.
    failed: VecDeque<(Header, f64)>,
    /// The burst has all its frames, and some have yet to leave.
    flushing: bool,
}

impl Node {
    pub fn counts(&self) -> Counts {
        self.station.counts()
    }

    /// A frame that does not decode `alone` does so if its copies' powers add up to enough.
    fn decode(&mut self, frame: &Frame, is_heard: bool, alone: bool, margin_db: f64) -> Outcome {
        if alone || !is_heard {
            return Outcome::Good;
        }
        let earlier =
            self.failed.iter().filter(|it| it.0 == frame.header).map(|it| it.1).sum::<f64>();
        let share = 10f64.powf(margin_db / 10.0);
        self.failed.push_back((frame.header, share));
        self.failed.drain(..self.failed.len().saturating_sub(500));
        if earlier > 0.0 && earlier + share > 1.25 { Outcome::Combined } else { Outcome::Failed }
    }

    pub fn bytes_between(&self, from_s: f64, to_s: f64) -> f64 {
        let within = self.delivered.iter().filter(|(time_s, _)| (from_s..to_s).contains(time_s));
        within.map(|&(_, length)| length as f64).sum()
    }

    /// The longest time without a packet, from `from_s` to `to_s`.
    pub fn longest_stall(&self, from_s: f64, to_s: f64) -> f64 {
        let times = self.delivered.iter().map(|it| it.0).filter(|it| (from_s..to_s).contains(it));
        let times: Vec<f64> = [from_s].into_iter().chain(times).chain([to_s]).collect();
        times.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
    }
}

pub struct Air {
    pub nodes: Vec<Node>,
    /// The SNR at a time, from one node to another.
    pub snr_db: Box<dyn FnMut(f64, usize, usize) -> f64>,
    /// The share of frames that vanish, and that come twice, whatever the SNR.
    pub loss: f64,
    pub doubling: f64,
    /// Ticks in which several nodes sent on one frequency.
    pub collisions: u64,
    pub frame: Duration,
    tick: u64,
    random: Xoshiro256PlusPlus,
}

impl Air {
    pub fn new(seed: u64) -> Self {
        Self {
            nodes: Vec::new(),
            snr_db: Box::new(|_, _, _| CLEAR_DB),
            loss: 0.0,
            doubling: 0.0,
            collisions: 0,
            frame: settings(None, PIPE).frame_duration(),
            tick: 0,
            random: rng(seed),
        }
    }

    /// Two nodes that are alike but for their traffic.
    pub fn pair(seed: u64, scheme: Option<Scheme>, radio: Radio, traffic: [Traffic; 2]) -> Self {
        let (mut air, settings) = (Self::new(seed), settings(scheme, radio));
        traffic.into_iter().for_each(|traffic| air.add(settings.clone(), radio, traffic));
        air
    }

    pub fn add(&mut self, mut settings: Settings, radio: Radio, traffic: Traffic) {
        settings.stream = self.random.random_range(0..=Header::MAX_STREAM);
        settings.fingerprint = self.random.random();
        self.nodes.push(Node {
            traffic,
            delivered: Vec::new(),
            offered: 0,
            station: Station::new(&settings, self.random.random()).unwrap(),
            settings,
            radio,
            started_tick: self.tick,
            newest_from: HashMap::new(),
            leaving: VecDeque::new(),
            arriving: VecDeque::new(),
            failed: VecDeque::new(),
            flushing: false,
        });
    }

    /// As [`Air::restart`], but its partner cannot tell that it is the same station.
    pub fn replace(&mut self, index: usize) {
        self.nodes[index].settings.fingerprint = self.random.random();
        self.restart(index);
    }

    /// The station forgets everything, and keeps even its stream identity. Its program goes on.
    pub fn restart(&mut self, index: usize) {
        let node = &mut self.nodes[index];
        node.station = Station::new(&node.settings, self.random.random()).unwrap();
        (node.started_tick, node.flushing) = (self.tick, false);
        node.leaving.clear();
        node.arriving.clear();
    }

    pub fn now_s(&self) -> f64 {
        self.tick as f64 * self.frame.as_secs_f64()
    }

    /// The payload bytes that a second of `scheme` holds.
    pub fn payload_rate(&self, scheme: Scheme) -> f64 {
        let (_, capacity) = self.nodes[0].settings.schemes().find(|it| it.0 == scheme).unwrap();
        capacity as f64 / self.frame.as_secs_f64()
    }

    fn clock(&self, index: usize) -> Duration {
        (self.tick - self.nodes[index].started_tick) as u32 * self.frame
    }

    pub fn offer(&mut self, index: usize, length: usize) {
        let (now, node) = (self.clock(index), &mut self.nodes[index]);
        assert!(node.station.offer(now, &packet(index as u8, node.offered, length)));
        node.offered += 1;
    }

    pub fn run(&mut self, seconds: f64) {
        let end_s = self.now_s() + seconds;
        while self.now_s() < end_s {
            self.tick += 1;
            (0..self.nodes.len()).for_each(|index| self.send(index));
            self.propagate();
            (0..self.nodes.len()).for_each(|index| self.receive(index));
        }
    }

    /// Stops all traffic, waits, and checks that nothing at all was lost between nodes 0 and 1.
    #[track_caller]
    pub fn assert_everything_arrives(&mut self) {
        self.nodes.iter_mut().for_each(|node| node.traffic = Traffic::None);
        self.run(8.0);
        for (from, to) in [(0, 1), (1, 0)] {
            let (sender, counts) = (&self.nodes[from], self.nodes[from].counts());
            assert_eq!(self.nodes[to].delivered.len() as u64, sender.offered, "{counts:?}");
            assert_eq!((counts.packets_confirmed, counts.packets_waiting), (sender.offered, 0));
        }
    }

    fn send(&mut self, index: usize) {
        while self.nodes[index].station.has_room() {
            let length = match self.nodes[index].traffic {
                Traffic::Flood(length) => length,
                Traffic::Mixed(most) => self.random.random_range(LABEL_BYTES..=most),
                Traffic::None | Traffic::Echo => break,
            };
            self.offer(index, length);
        }
        let (now, node) = (self.clock(index), &mut self.nodes[index]);
        if node.flushing && node.leaving.is_empty() {
            node.flushing = false;
            node.station.burst_ended(now);
        }
        while !node.flushing && node.leaving.len() < node.radio.queue {
            let mut payload = Vec::new();
            let Some(header) = node.station.next_frame(now, &mut payload) else {
                node.flushing = node.radio.turnaround.is_some() && !node.leaving.is_empty();
                break;
            };
            node.leaving.push_back((self.tick + node.radio.to_air, Frame { header, payload }));
        }
    }

    fn propagate(&mut self) {
        let (tick, now_s) = (self.tick, self.now_s());
        let leave = |node: &mut Node| node.leaving.pop_front_if(|it| it.0 <= tick).map(|it| it.1);
        let on_air: Vec<Option<Frame>> = self.nodes.iter_mut().map(leave).collect();
        let collide =
            self.nodes[0].radio.turnaround.is_some() && on_air.iter().flatten().count() > 1;
        self.collisions += u64::from(collide);
        for (from, frame) in on_air.iter().enumerate().filter(|_| !collide) {
            let Some(frame) = frame else { continue };
            // The receiver needs some samples after a burst's last frame.
            let lag = if self.nodes[from].flushing && self.nodes[from].leaving.is_empty() {
                3
            } else {
                0
            };
            for (to, node) in self.nodes.iter_mut().enumerate().filter(|&(to, _)| to != from) {
                let snr_db = (self.snr_db)(now_s, from, to);
                let is_deaf = node.radio.turnaround.is_some() && !node.leaving.is_empty();
                let is_found =
                    self.random.random_bool((1.0 - self.loss) * chance(snr_db, HEADER_DB));
                let half_db =
                    HALF_ARRIVE_DB.iter().find(|it| it.0 == frame.header.scheme).unwrap().1;
                let is_heard = is_found && !is_deaf;
                let alone = self.random.random_bool(chance(snr_db, half_db));
                let outcome = node.decode(frame, is_heard, alone, snr_db - half_db);
                let copies = 1 + usize::from(self.random.random_bool(self.doubling));
                let arrival = (tick + node.radio.from_air + lag, frame.clone(), outcome, snr_db);
                node.arriving.extend(std::iter::repeat_n(arrival, copies).filter(|_| is_heard));
            }
        }
    }

    fn receive(&mut self, index: usize) {
        let (tick, now, now_s, mut answers) =
            (self.tick, self.clock(index), self.now_s(), Vec::new());
        let node = &mut self.nodes[index];
        // A receiver that is stopped holds on to the frames that it has not finished.
        if node.radio.turnaround.is_some() && !node.leaving.is_empty() {
            return;
        }
        while let Some((_, frame, outcome, snr_db)) = node.arriving.pop_front_if(|it| it.0 <= tick)
        {
            let payload = (outcome != Outcome::Failed).then_some(&frame.payload[..]);
            let heard = Heard { header: Some(frame.header), payload, snr_db: snr_db as f32 };
            let deliver = |bytes: &[u8]| {
                let (sender, number) =
                    (bytes[0], u64::from_be_bytes(bytes[1..LABEL_BYTES].try_into().unwrap()));
                assert!(bytes == packet(sender, number, bytes.len()), "a packet is wrong");
                let before = node.newest_from.insert(sender, number);
                assert!(before < Some(number), "packet {number} came after {before:?}");
                node.delivered.push((now_s, bytes.len()));
                answers.extend(matches!(node.traffic, Traffic::Echo).then_some(bytes.len()));
            };
            match outcome {
                Outcome::Combined => node.station.hear_combined(now, heard, deliver),
                _ => node.station.hear(now, heard, deliver),
            }
        }
        answers.into_iter().for_each(|length| self.offer(index, length));
    }

    /// The nodes that `index` has had packets from.
    pub fn senders_to(&self, index: usize) -> Vec<u8> {
        self.nodes[index].newest_from.keys().copied().collect()
    }
}

/// Its bytes depend on its length too, so one that is cut short is wrong.
fn packet(sender: u8, number: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng(number << 24 | (length as u64) << 4 | u64::from(sender)).fill(&mut bytes[..]);
    bytes[0] = sender;
    bytes[1..LABEL_BYTES].copy_from_slice(&number.to_be_bytes());
    bytes
}
