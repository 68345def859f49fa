//! Turns what the user wants into settings that are checked before any driver sees them.

use super::config::{Config, Direction, Interval, Side};
use super::gain::Gain;
use crate::io::{Conversion, stream};
use crate::text::naming::ANTENNA;
use crate::text::si;

/// The part of a radio's rate that its decimating filters leave flat.
const FLAT_BAND: f64 = 0.8;
/// Tuning this many bandwidths away leaves DC and the IQ image an eighth of one outside the signal.
const OFFSET_BANDWIDTHS: f64 = 0.625;
/// The analogue filter leaves this much room for the far end's carrier offset.
const FILTER_MARGIN: f64 = 1.05;
/// A refusal lists at most this many of a radio's rates.
const RATES_SHOWN: usize = 6;

/// What to receive or transmit. What is `None` is chosen to suit the radio.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuning {
    /// The centre of the signal.
    pub frequency_hz: f64,
    /// The signal's own rate.
    pub sample_rate_hz: f64,
    /// The width of its spectrum.
    pub bandwidth_hz: f64,
    /// The rate to run the radio at.
    pub radio_rate_hz: Option<f64>,
    /// How far below the signal to tune the radio.
    pub offset_hz: Option<f64>,
    /// Changes to the configuration's gains.
    pub gain: Gain,
    /// The driver's name of the socket in use.
    pub antenna: Option<String>,
    /// How fast the radio's clock runs.
    pub ppm: Option<f64>,
    /// Whether a receiver has I and Q in each other's place.
    pub swap_iq: bool,
    /// How much of a burst a transmitter gathers before it starts, from 0 to 1 s. More outlasts
    /// longer pauses of the computer, and adds to the delay.
    pub reserve_s: f64,
    /// The radio's channel, from 0, in place of the configuration's.
    pub channel: Option<usize>,
    /// Another channel to receive on, as a second antenna. It gets the same settings.
    pub second_channel: Option<usize>,
}

impl Tuning {
    /// Leaves all else to the radio's configuration.
    pub fn new(frequency_hz: f64, sample_rate_hz: f64, bandwidth_hz: f64) -> Self {
        Self {
            frequency_hz,
            sample_rate_hz,
            bandwidth_hz,
            radio_rate_hz: None,
            offset_hz: None,
            gain: Gain::default(),
            antenna: None,
            ppm: None,
            swap_iq: false,
            reserve_s: 0.05,
            channel: None,
            second_channel: None,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub direction: Direction,
    /// The configuration, with the user's antenna and gains.
    pub side: Side,
    /// One for each antenna.
    pub channels: Vec<usize>,
    pub automatic_gain: bool,
    pub reserve_s: f64,
    pub rate_hz: f64,
    pub centre_hz: f64,
    pub conversion: Conversion,
}

impl Plan {
    pub fn new(config: &Config, direction: Direction, tuning: &Tuning) -> Result<Self, String> {
        let side = match direction {
            Direction::Receive => config.rx.clone().ok_or("it cannot receive: it has no [rx]"),
            Direction::Transmit => config.tx.clone().ok_or("it cannot transmit: it has no [tx]"),
        };
        let mut side = side?;
        let automatic_gain = tuning.gain.is_automatic();
        if automatic_gain && direction == Direction::Transmit {
            return Err("only a receiver's gain can be auto; give the transmitter's in dB".into());
        }
        if tuning.second_channel.is_some() && direction == Direction::Transmit {
            return Err("only a receiver can use two antennas; transmit on one channel".into());
        }
        let channels =
            stream::channels(tuning.channel.unwrap_or(side.channel), tuning.second_channel)
                .map_err(|error| error.to_string())?;
        tuning.gain.apply(&mut side.gains)?;
        side.antenna = choose_antenna(&side, tuning);
        if side.antenna.is_none() && !side.antenna_choices.is_empty() {
            let choices = side.antenna_choices.join(", ");
            return Err(format!("say which socket is wired with {ANTENNA}: one of {choices}"));
        }
        let (rate_hz, offset_hz) = choose_rate(config, tuning)?;
        let range = side.frequency_range_hz.or(config.frequency_range_hz);
        let mut conversion = Conversion::new(tuning.sample_rate_hz, tuning.bandwidth_hz);
        conversion.offset_hz = keep_in_range(offset_hz, tuning, range)?;
        conversion.frequency_hz = Some(tuning.frequency_hz);
        let crystal_ppm = if config.has_outside_reference() { 0.0 } else { config.ppm };
        conversion.ppm = tuning.ppm.unwrap_or(crystal_ppm);
        conversion.swap_iq = tuning.swap_iq;
        conversion.check(rate_hz).map_err(|error| error.to_string())?;
        let centre_hz = tuning.frequency_hz - conversion.offset_hz;
        let reserve_s = tuning.reserve_s.clamp(0.0, 1.0);
        Ok(Self {
            direction,
            side,
            channels,
            automatic_gain,
            reserve_s,
            rate_hz,
            centre_hz,
            conversion,
        })
    }

    /// The narrowest analogue filter that passes the signal, if the configuration lists any.
    pub fn filter_hz(&self) -> Option<f64> {
        let Conversion { bandwidth_hz, offset_hz, .. } = self.conversion;
        let needed_hz = FILTER_MARGIN * (bandwidth_hz + 2.0 * offset_hz.abs());
        let continuous = self.side.filter_range_hz.map(|it| needed_hz.clamp(it.low, it.high));
        let steps = self.side.filters_hz.iter().copied();
        let passing = steps.clone().filter(|&hz| hz >= needed_hz).reduce(f64::min);
        passing.or(steps.reduce(f64::max)).or(continuous)
    }
}

/// The configuration's bands also replace a driver's own choice by frequency, which it calls `Auto`.
fn choose_antenna(side: &Side, tuning: &Tuning) -> Option<String> {
    let named = tuning.antenna.as_ref().or(side.antenna.as_ref());
    let below = side.antenna_bands.iter().filter(|band| band.from_hz <= tuning.frequency_hz);
    let band = below.max_by(|a, b| a.from_hz.total_cmp(&b.from_hz)).map(|band| &band.name);
    named.filter(|name| !name.eq_ignore_ascii_case("auto")).or(band).or(named).cloned()
}

/// The lowest rate that holds the signal off centre, or else centred, and that offset.
fn choose_rate(config: &Config, tuning: &Tuning) -> Result<(f64, f64), String> {
    let rates = match tuning.radio_rate_hz {
        None if !config.rates_hz.is_empty() => config.rates_hz.clone(),
        asked => vec![asked.unwrap_or(tuning.sample_rate_hz)],
    };
    let lowest_for = |offset_hz: f64| {
        let span_hz = tuning.bandwidth_hz + 2.0 * offset_hz.abs();
        let holding = rates.iter().copied().filter(|rate_hz| FLAT_BAND * rate_hz >= span_hz);
        Some((holding.reduce(f64::min)?, offset_hz))
    };
    let preferred_hz =
        tuning.offset_hz.unwrap_or((OFFSET_BANDWIDTHS * tuning.bandwidth_hz).round());
    let fallback_hz = tuning.offset_hz.unwrap_or(0.0);
    let highest = (rates.iter().copied().fold(f64::MIN, f64::max), fallback_hz);
    let (rate_hz, offset_hz) =
        lowest_for(preferred_hz).or(lowest_for(fallback_hz)).unwrap_or(highest);
    let mut ranges = config.rate_ranges_hz.clone();
    let miss_hz = |range: &Interval| (rate_hz - rate_hz.clamp(range.low, range.high)).abs();
    // A rate such as 100 MHz / 13 is typed to the nearest hertz.
    if ranges.is_empty() || ranges.iter().any(|range| miss_hz(range) < 1.0) {
        return Ok((rate_hz, offset_hz));
    }
    ranges.sort_by(|a, b| miss_hz(a).total_cmp(&miss_hz(b)));
    ranges.truncate(RATES_SHOWN);
    ranges.sort_by(|a, b| a.low.total_cmp(&b.low));
    let shown = |&Interval { low, high }: &Interval| match low == high {
        true => format!("{}S/s", si(low)),
        false => format!("from {}S/s to {}S/s", si(low), si(high)),
    };
    let ranges: Vec<String> = ranges.iter().map(shown).collect();
    Err(format!("the sample rate is {}S/s, but must be {}", si(rate_hz), ranges.join(" or ")))
}

/// At the edge of its range, a radio is tuned to the signal's other side.
fn keep_in_range(offset_hz: f64, tuning: &Tuning, range: Option<Interval>) -> Result<f64, String> {
    let range = range.unwrap_or(Interval { low: 1.0, high: 1e12 });
    let frequency_hz = tuning.frequency_hz;
    let offsets =
        if tuning.offset_hz.is_some() { [offset_hz; 3] } else { [offset_hz, -offset_hz, 0.0] };
    let usable =
        |offset_hz: &f64| range.contains(frequency_hz) && range.contains(frequency_hz - offset_hz);
    offsets.into_iter().find(usable).ok_or_else(|| {
        let refused_hz = frequency_hz - if range.contains(frequency_hz) { offset_hz } else { 0.0 };
        let (refused, low, high) = (si(refused_hz), si(range.low), si(range.high));
        format!("the frequency is {refused}Hz, but must be from {low}Hz to {high}Hz")
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::Radio;

    const PAPER: (f64, f64) = (3.84e6, 2.688e6);

    fn plan(
        name: &str,
        direction: Direction,
        change: impl Fn(&mut Tuning),
    ) -> Result<Plan, String> {
        let mut tuning = Tuning::new(915e6, PAPER.0, PAPER.1);
        change(&mut tuning);
        Plan::new(&Radio::load(name).unwrap().config, direction, &tuning)
    }

    #[test]
    fn each_radio_gets_a_rate_an_offset_and_a_filter_that_suit_it() {
        for (name, signal, expected) in [
            ("hackrf", PAPER, (9.6e6, 1.68e6, Some(7e6))),
            ("HackRF", (20e6, 14e6), (20e6, 0.0, Some(15e6))),
            ("b210", PAPER, (7.68e6, 1.68e6, Some(6_350_400.0))),
            ("pluto", PAPER, (3.84e6, 0.0, Some(2_822_400.0))),
            ("RTL-SDR", (1.92e6, 1.344e6), (1.92e6, 0.0, None)),
        ] {
            let set = |it: &mut Tuning| (it.sample_rate_hz, it.bandwidth_hz) = signal;
            let plan = plan(name, Direction::Receive, set).unwrap();
            let found = (plan.rate_hz, 915e6 - plan.centre_hz, plan.filter_hz().map(f64::round));
            assert_eq!(found, expected, "{name}");
        }
    }

    #[test]
    fn at_the_lower_edge_the_radio_is_tuned_above_the_signal() {
        let plan = plan("b200", Direction::Receive, |it| it.frequency_hz = 70e6).unwrap();
        assert_eq!(plan.centre_hz, 71.68e6);
    }

    #[test]
    fn a_minis_antenna_follows_the_frequency_unless_one_is_named() {
        use Direction::*;
        for (direction, frequency_hz, named, expected) in [
            (Receive, 1.699e9, None, "LNAW"),
            (Receive, 1.7e9, Some("Auto"), "LNAH"),
            (Receive, 2.4e9, Some("LNAW"), "LNAW"),
            (Transmit, 1.999e9, None, "BAND2"),
            (Transmit, 2e9, None, "BAND1"),
        ] {
            let set = |it: &mut Tuning| {
                (it.frequency_hz, it.antenna) = (frequency_hz, named.map(String::from))
            };
            assert_eq!(
                plan("limesdr-mini", direction, set).unwrap().side.antenna.unwrap(),
                expected
            );
        }
    }

    #[test]
    fn a_total_gain_is_met_within_a_step_and_leaves_the_amplifier_off() {
        for (direction, most) in [(Direction::Receive, 102), (Direction::Transmit, 47)] {
            for total in 0..=most {
                let set = |it: &mut Tuning| it.gain = total.to_string().parse().unwrap();
                let gains = plan("hackrf", direction, set).unwrap().side.gains;
                assert!(gains.iter().all(|stage| stage.check(stage.db).is_ok()));
                assert!(
                    (gains.iter().map(|it| it.db).sum::<f64>() - f64::from(total)).abs() <= 1.0
                );
                assert_eq!(gains.last().map(|it| (it.name(), it.db)), Some(("AMP", 0.0)));
            }
        }
    }

    #[test]
    fn what_a_radio_cannot_do_is_refused_by_name() {
        use Direction::*;
        type Change = fn(&mut Tuning);
        let cases: [(&str, Direction, Change, &str); 12] = [
            ("hackrf", Transmit, |it| it.gain = "auto".parse().unwrap(), "only a receiver's"),
            ("b200", Receive, |it| it.gain = "auto,PGA=3".parse().unwrap(), "no gain that auto"),
            ("hackrf", Receive, |it| it.frequency_hz = 8e9, "8 GHz"),
            ("hackrf", Receive, |it| it.frequency_hz = f64::NAN, "frequency"),
            ("hackrf", Receive, |it| it.radio_rate_hz = Some(21e6), "to 20 MS/s"),
            ("hackrf", Receive, |it| it.offset_hz = Some(9e6), "offset"),
            ("hackrf", Receive, |it| it.gain = "lna=41".parse().unwrap(), "LNA"),
            ("hackrf", Transmit, |it| it.gain = "48".parse().unwrap(), "0 to 47"),
            ("hackrf", Transmit, |it| it.gain = "LNA=8".parse().unwrap(), "no gain LNA"),
            ("limesdr", Transmit, |_| (), "BAND1, BAND2"),
            ("rtlsdr", Transmit, |_| (), "cannot transmit"),
            ("rtlsdr", Receive, |_| (), "too low"),
        ];
        for (name, direction, change, cause) in cases {
            let error = plan(name, direction, change).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }
}
