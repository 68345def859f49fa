//! Automatic gain control: keeps a receiver's level between clipping and quantisation noise.
//!
//! A change of gain can cost the frame that it falls in. So the level may wander within a window,
//! and a change waits a little for a gap between bursts. Times count samples, not the computer's clock.

use num_complex::{Complex32, Complex64};

use super::config::{Interval, StreamFormat};
use super::plan::Plan;
use crate::dsp::moments::{Moments, peak};

/// Samples per measurement: a small part of a frame, and enough for an error of about 0.3 dB.
const SLICE: usize = 1024;
/// The loudest slice is kept at this power, in dBFS...
const TARGET_DB: f64 = -16.0;
/// ...or within this window. At its top, full scale is five deviations of I or Q away. At its
/// bottom, the quantisation noise of 8 bits is 28 dB down.
const WINDOW_DB: Interval = Interval { low: -22.0, high: -11.0 };
/// A change that misses this is made good at once, so that the level does not rest on an edge.
const LANDING_DB: Interval = Interval { low: -20.5, high: -12.5 };
/// Above this, one sample in a thousand clips.
const CLIPPING_DB: f64 = -8.0;
/// Above this, clipping hides how strong the signal really is.
const SATURATED_DB: f64 = -5.0;
/// Noise alone is raised only to these levels, which leaves room for a burst. They are 16 dB above
/// the quantisation noise of 8 bits, and 34 dB above that of 12.
const NOISE_TARGET_8_BITS_DB: f64 = -34.0;
const NOISE_TARGET_DB: f64 = -40.0;
/// Noise may lie this far below its target.
const NOISE_SLACK_DB: f64 = 4.0;
/// The level of noise says little of a signal that is lost in it, so the gain rises in such steps.
const SEARCH_STEP_DB: f64 = 15.0;
/// Below this, 8 bits hold next to nothing. No frame is then worth waiting for, so the gain rises
/// after so short a look.
const STARVED_8_BITS_DB: f64 = -48.0;
const STARVED_PERIOD_S: f64 = 0.02;
/// Stands for the power of a constant input.
const FLOOR_DB: f64 = -140.0;

/// The gain rises only after a whole period has been too weak.
const PERIOD_S: f64 = 0.1;
/// The periods that are remembered. They outlast a fade, and the pause between Wi-Fi beacons.
const PERIODS: usize = 3;
/// For this long after a modulated signal, its absence is a pause and no reason for more gain.
const HOLD_S: f64 = 30.0;
/// How long a change waits for a gap, and how long if samples are clipping.
const PATIENCE_S: f64 = 0.1;
const URGENT_PATIENCE_S: f64 = 0.01;
/// A slice this far below the loudest lies in a gap.
const GAP_DB: f64 = 10.0;
/// Samples at the old gain may still be on their way from the radio for this long.
const TRANSIT_S: f64 = 0.005;
/// A correlation coefficient above this is not chance or the receiver's own filter.
const CORRELATED: f64 = 0.5;
/// After this many times the inverse of its bandwidth, a modulated signal is no longer correlated.
const TONE_LAG_BANDWIDTHS: f64 = 10.5;

/// What a slice mostly holds, judged by its autocorrelation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Content {
    #[default]
    Noise,
    Tone,
    Modulated,
}

/// The loudest slice of a period.
#[derive(Clone, Copy, Debug)]
struct Loudest {
    power_db: f64,
    content: Content,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Measuring,
    /// A change has waited so long for a gap.
    Due {
        waited_s: f64,
    },
    /// The driver's queue holds samples at the old gain, and at most so many seconds of them.
    Draining {
        left_s: f64,
    },
    /// The queue was found empty, but the block that was being filled has old samples too.
    Settling {
        left_s: f64,
    },
}

pub(super) struct Agc {
    gain_db: f64,
    range_db: Interval,
    noise_target_db: f64,
    starved_db: f64,
    slice_s: f64,
    queue_s: f64,
    block_s: f64,
    /// The lags in samples at which filtered noise, and a modulated signal, lose their correlation.
    noise_lag: usize,
    tone_lag: usize,
    state: State,
    slice: Vec<Complex32>,
    newest_db: f64,
    /// The period in progress, then those before it, back to the last change.
    periods: [Option<Loudest>; PERIODS + 1],
    period_left_s: f64,
    since_modulated_s: f64,
    /// The last change, until the level has been seen to be right.
    last_change_db: f64,
}

impl Agc {
    /// For a driver that delivers blocks of `mtu` samples.
    pub fn new(plan: &Plan, format: StreamFormat, mtu: usize) -> Self {
        let rate_hz = plan.rate_hz;
        let lag = |samples: f64| (samples.round() as usize).clamp(1, SLICE / 4);
        let (gain_db, range_db) = super::gain::total(&plan.side.gains);
        let eight_bits = format == StreamFormat::Cs8;
        Self {
            gain_db,
            range_db,
            noise_target_db: if eight_bits { NOISE_TARGET_8_BITS_DB } else { NOISE_TARGET_DB },
            starved_db: if eight_bits { STARVED_8_BITS_DB } else { f64::NEG_INFINITY },
            slice_s: SLICE as f64 / rate_hz,
            queue_s: plan.side.buffer_samples() as f64 / rate_hz,
            block_s: mtu as f64 / rate_hz,
            noise_lag: lag(rate_hz / plan.filter_hz().unwrap_or(rate_hz)),
            tone_lag: lag(TONE_LAG_BANDWIDTHS * rate_hz / plan.conversion.bandwidth_hz),
            state: State::Measuring,
            slice: Vec::with_capacity(SLICE),
            newest_db: FLOOR_DB,
            periods: [None; PERIODS + 1],
            period_left_s: PERIOD_S,
            since_modulated_s: f64::INFINITY,
            last_change_db: 0.0,
        }
    }

    /// Takes the radio's next samples, and returns the total gain to set if that cannot wait.
    pub fn measure(&mut self, mut samples: &[Complex32]) -> Option<f64> {
        while !samples.is_empty() {
            let (piece, rest) = samples.split_at(samples.len().min(SLICE - self.slice.len()));
            self.slice.extend_from_slice(piece);
            if self.slice.len() == SLICE {
                self.end_slice();
                self.slice.clear();
            }
            samples = rest;
        }
        let State::Due { waited_s } = self.state else { return None };
        let clipping = self.loudest_db() > CLIPPING_DB;
        let patience_s = if clipping { URGENT_PATIENCE_S } else { PATIENCE_S };
        if waited_s >= patience_s || self.is_starved() { self.change() } else { None }
    }

    /// Whether [`Agc::queue_is_empty`] should be called when it is so.
    pub fn awaits_empty_queue(&self) -> bool {
        matches!(self.state, State::Due { .. } | State::Draining { .. })
    }

    /// The last samples measured are the radio's newest. Returns the total gain to set, if one is
    /// due and no burst is on the air.
    pub fn queue_is_empty(&mut self) -> Option<f64> {
        match self.state {
            State::Draining { .. } => self.settle(),
            State::Due { .. } if self.is_in_gap() => return self.change(),
            _ => {}
        }
        None
    }

    fn settle(&mut self) {
        self.state = State::Settling { left_s: self.block_s + TRANSIT_S };
    }

    fn end_slice(&mut self) {
        match &mut self.state {
            State::Draining { left_s } if *left_s <= 0.0 => self.settle(),
            State::Settling { left_s } if *left_s <= 0.0 => self.state = State::Measuring,
            State::Draining { left_s } | State::Settling { left_s } => *left_s -= self.slice_s,
            State::Measuring | State::Due { .. } => {
                self.measure_slice();
                self.state = match (self.correction_db(), self.state) {
                    (None, _) => State::Measuring,
                    (_, State::Due { waited_s }) => {
                        State::Due { waited_s: waited_s + self.slice_s }
                    }
                    _ => State::Due { waited_s: 0.0 },
                };
            }
        }
    }

    fn measure_slice(&mut self) {
        let moments = Moments::of(&self.slice, peak(&self.slice));
        self.newest_db = decibels(moments.variance);
        if self.newest_db > SATURATED_DB {
            self.newest_db = self.newest_db.max(unclipped_power_db(&self.slice));
        }
        self.since_modulated_s += self.slice_s;
        if self.periods[0].is_none_or(|loudest| self.newest_db > loudest.power_db) {
            let correlated = |lag| correlation(&self.slice, &moments, lag) > CORRELATED;
            let content = match correlated(self.noise_lag) {
                false => Content::Noise,
                true if correlated(self.tone_lag) => Content::Tone,
                true => Content::Modulated,
            };
            if content == Content::Modulated {
                self.since_modulated_s = 0.0;
            }
            self.periods[0] = Some(Loudest { power_db: self.newest_db, content });
        }
        self.period_left_s -= self.slice_s;
        let has_looked = PERIOD_S - self.period_left_s >= STARVED_PERIOD_S;
        if self.period_left_s <= 0.0 || (has_looked && self.is_starved()) {
            if self.periods[PERIODS].is_some() && self.state == State::Measuring {
                self.last_change_db = 0.0;
            }
            self.periods.rotate_right(1);
            (self.periods[0], self.period_left_s) = (None, PERIOD_S);
        }
    }

    fn loudest_db(&self) -> f64 {
        self.periods.iter().flatten().map(|it| it.power_db).fold(FLOOR_DB, f64::max)
    }

    /// Not after a change downwards: whatever was too loud may come back.
    fn is_starved(&self) -> bool {
        self.loudest_db() < self.starved_db && self.last_change_db >= 0.0
    }

    fn window_db(&self) -> Interval {
        if self.last_change_db == 0.0 { WINDOW_DB } else { LANDING_DB }
    }

    fn has_heard(&self, content: Content) -> bool {
        self.periods.iter().flatten().any(|loudest| loudest.content == content)
    }

    fn is_in_gap(&self) -> bool {
        self.newest_db < self.loudest_db() - GAP_DB
            || !(self.has_heard(Content::Modulated) || self.has_heard(Content::Tone))
    }

    /// The change that the measurements call for, in whole decibels.
    fn correction_db(&self) -> Option<f64> {
        let (level_db, lowered) = (self.loudest_db(), self.last_change_db < 0.0);
        let wanted_db = if level_db > self.window_db().high {
            TARGET_DB - level_db
        } else if lowered {
            // Whatever was too loud may come back. Halving ends the hunting that follows when a
            // driver's steps are larger than decibels.
            self.periods[PERIODS].and(self.shortfall_db(level_db))?.min(-self.last_change_db / 2.0)
        } else {
            self.periods[1].and(self.shortfall_db(level_db))?
        };
        let Interval { low, high } = self.range_db;
        let most_db = (high - low) / 3.0;
        let gain_db = (self.gain_db + wanted_db.clamp(-most_db, most_db)).round().clamp(low, high);
        Some(gain_db - self.gain_db).filter(|change_db| change_db * wanted_db > 0.0)
    }

    fn shortfall_db(&self, level_db: f64) -> Option<f64> {
        let in_pause = self.since_modulated_s < HOLD_S;
        if self.has_heard(Content::Modulated) || (self.has_heard(Content::Tone) && !in_pause) {
            return (level_db < self.window_db().low).then_some(TARGET_DB - level_db);
        }
        let shortfall_db = self.noise_target_db - level_db;
        (shortfall_db > NOISE_SLACK_DB && !in_pause).then_some(shortfall_db.min(SEARCH_STEP_DB))
    }

    fn change(&mut self) -> Option<f64> {
        self.last_change_db = self.correction_db()?;
        self.gain_db += self.last_change_db;
        self.state = State::Draining { left_s: self.queue_s };
        (self.periods, self.period_left_s) = ([None; PERIODS + 1], PERIOD_S);
        Some(self.gain_db)
    }
}

fn decibels(power: f64) -> f64 {
    (10.0 * power.log10()).max(FLOOR_DB)
}

/// The power before clipping. For a Gaussian of large deviation σ, the share of values within ±0.5
/// is 1 / (σ √2π), and the power of I and Q together is 2σ².
fn unclipped_power_db(samples: &[Complex32]) -> f64 {
    let values: &[f32] = bytemuck::cast_slice(samples);
    let small = values.iter().filter(|value| value.abs() < 0.5).count().max(1);
    let share = small as f64 / values.len() as f64;
    decibels(1.0 / (std::f64::consts::PI * share * share))
}

/// The magnitude of the autocorrelation coefficient at `lag`, without DC.
fn correlation(samples: &[Complex32], moments: &Moments, lag: usize) -> f64 {
    let centred = |x: &Complex32| Complex64::new(x.re.into(), x.im.into()) - moments.mean;
    let products = samples.iter().zip(&samples[lag..]).map(|(a, b)| centred(a) * centred(b).conj());
    let energy = moments.variance * (samples.len() - lag) as f64;
    if energy > 0.0 { products.sum::<Complex64>().norm() / energy } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::io::radio::config::Direction;
    use crate::io::{Radio, Tuning};

    /// A slow radio keeps the tests short. Its gain runs from 0 to 76 dB, and starts at 30.
    const RATE_HZ: f64 = 1e6;
    const BLOCK: usize = 1000;
    const BLOCK_S: f64 = BLOCK as f64 / RATE_HZ;
    const OFF: f64 = -300.0;

    /// Levels are in dBFS at the starting gain.
    struct Bench {
        bits: i32,
        noise_db: f64,
        spur_db: f64,
        /// True decibels for each of the driver's.
        slope: f64,
        /// Blocks in the driver's queue, which is never found empty unless this is 0.
        backlog: usize,
    }

    const TWELVE_BITS: Bench =
        Bench { bits: 12, noise_db: -90.0, spur_db: OFF, slope: 1.0, backlog: 0 };

    impl Bench {
        /// The time of each change, and the true gain from then on over the starting gain.
        fn changes(&self, seconds: f64, signal_db: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
            let mut tuning = Tuning::new(915e6, RATE_HZ / 2.0, RATE_HZ / 4.0);
            tuning.radio_rate_hz = Some(RATE_HZ);
            let mut config = Radio::load("b200").unwrap().config;
            let side = config.rx.as_mut().unwrap();
            side.buffer_samples = Some(100 * BLOCK);
            let plan = Plan::new(&config, Direction::Receive, &tuning).unwrap();
            let format = if self.bits == 8 { StreamFormat::Cs8 } else { StreamFormat::Cf32 };
            let mut agc = Agc::new(&plan, format, BLOCK);
            let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
            let mut gaussian = || {
                let mut axis = || random.sample::<f32, _>(rand_distr::StandardNormal);
                Complex32::new(axis(), axis()) * 0.5f32.sqrt()
            };
            let (mut changes, mut queue, mut gain_db) = (Vec::new(), VecDeque::new(), 0.0);
            let (mut taps, counts) = ([Complex32::ZERO; 4], 2f32.powi(self.bits - 1));
            let convert = |x: f32| (x * counts).round().clamp(-counts, counts - 1.0) / counts;
            for time_s in (0..(seconds / BLOCK_S) as usize).map(|n| n as f64 * BLOCK_S) {
                let [signal, noise, spur] = [signal_db(time_s), self.noise_db, self.spur_db]
                    .map(|db| 10f32.powf((db + gain_db) as f32 / 20.0));
                let sample = |n: usize| {
                    taps[n % 4] = gaussian() / 2.0;
                    let x = taps.iter().sum::<Complex32>() * signal
                        + gaussian() * noise
                        + Complex32::I.powu(n as u32 % 4) * spur;
                    Complex32::new(convert(x.re), convert(x.im))
                };
                queue.push_back((0..BLOCK).map(sample).collect::<Vec<_>>());
                if queue.len() > self.backlog {
                    let change = agc.measure(&queue.pop_front().unwrap());
                    let found_empty = self.backlog == 0 && change.is_none();
                    if let Some(db) = if found_empty { agc.queue_is_empty() } else { change } {
                        gain_db = self.slope * (db - 30.0);
                        changes.push((time_s + BLOCK_S, gain_db));
                    }
                }
            }
            changes
        }
    }

    /// The loudest slice reads about 1 dB above the mean.
    fn is_in_window(level_db: f64) -> bool {
        WINDOW_DB.contains(level_db + 1.0)
    }

    #[test]
    fn any_level_within_the_range_is_found_within_a_second_and_then_left_alone() {
        let benches = [
            TWELVE_BITS,
            Bench { bits: 8, ..TWELVE_BITS },
            Bench { backlog: 80, ..TWELVE_BITS },
            Bench { slope: 0.5, ..TWELVE_BITS },
        ];
        for (index, bench) in benches.iter().enumerate() {
            for needed_db in [-30.0, -12.0, 0.0, 10.0, 25.0, 45.0] {
                let signal_db = TARGET_DB - bench.slope * needed_db;
                let changes = bench.changes(1.6, |_| signal_db);
                let (time_s, gain_db) = changes.last().copied().unwrap_or_default();
                let settled = time_s < 1.0 && is_in_window(signal_db + gain_db);
                assert!(settled, "bench {index} at {signal_db} dBFS: {changes:?}");
            }
        }
    }

    #[test]
    fn a_driver_whose_steps_are_not_decibels_comes_to_rest() {
        for signal_db in [-50.0, -30.0, -8.0, 5.0] {
            let changes = Bench { slope: 2.5, ..TWELVE_BITS }.changes(4.0, |_| signal_db);
            let (time_s, gain_db) = changes[changes.len() - 1];
            assert!(time_s < 2.5 && is_in_window(signal_db + gain_db), "{signal_db}: {changes:?}");
        }
    }

    #[test]
    fn a_moving_signal_is_followed_in_few_steps_that_fall_between_its_bursts() {
        let is_on = |time_s: f64| (time_s / BLOCK_S).round() as usize % 20 < 15;
        for (start_db, slope) in [(-14.0, -4.0), (-54.0, 4.0)] {
            let level_db = |time_s: f64| start_db + slope * time_s;
            let changes = Bench { bits: 8, ..TWELVE_BITS }
                .changes(10.0, |time_s| if is_on(time_s) { level_db(time_s) } else { OFF });
            assert!((5..=12).contains(&changes.len()), "{changes:?}");
            for &(time_s, gain_db) in changes.iter().filter(|(time_s, _)| *time_s > 1.0) {
                assert!(!is_on(time_s) && is_in_window(level_db(time_s) + gain_db), "{changes:?}");
            }
        }
    }

    #[test]
    fn a_pause_does_not_raise_the_gain_even_with_a_spur_in_the_band() {
        for spur_db in [OFF, -55.0] {
            let typed_lines = |time_s: f64| if time_s % 2.0 < 0.003 { -16.0 } else { OFF };
            assert_eq!(Bench { spur_db, ..TWELVE_BITS }.changes(5.0, typed_lines), []);
        }
    }

    #[test]
    fn noise_is_raised_clear_of_the_converter_and_a_tone_to_the_window() {
        let final_gain_db = |bench: Bench| bench.changes(1.0, |_| OFF).last().unwrap().1;
        let noise_db = -70.0 + final_gain_db(Bench { noise_db: -70.0, bits: 8, ..TWELVE_BITS });
        assert!((noise_db - NOISE_TARGET_8_BITS_DB).abs() <= NOISE_SLACK_DB + 1.0, "{noise_db}");
        assert!(is_in_window(-50.0 + final_gain_db(Bench { spur_db: -50.0, ..TWELVE_BITS })));
    }
}
