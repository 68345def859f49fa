//! Turns what the user wants into settings that are checked before any driver sees them.

use super::config::{Config, Direction, Interval, Side};
use super::gain::Gain;
use crate::io::Conversion;
use crate::text::si;

/// The part of a radio's rate that its decimating filters leave flat.
const FLAT_BAND: f64 = 0.8;
/// Tuning this many bandwidths away leaves DC and the IQ image an eighth of one outside the signal.
const OFFSET_BANDWIDTHS: f64 = 0.625;
/// The analogue filter leaves this much room for the far end's carrier offset.
const FILTER_MARGIN: f64 = 1.05;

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
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub direction: Direction,
    /// The configuration, with the user's antenna and gains.
    pub side: Side,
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
        tuning.gain.apply(&mut side.gains)?;
        side.antenna = tuning.antenna.clone().or(side.antenna);
        if side.antenna.is_none() && !side.antenna_choices.is_empty() {
            let choices = side.antenna_choices.join(", ");
            return Err(format!("say which socket is wired with --antenna: one of {choices}"));
        }
        let (rate_hz, offset_hz) = choose_rate(config, tuning)?;
        let range = side.frequency_range_hz.or(config.frequency_range_hz);
        let mut conversion = Conversion::new(tuning.sample_rate_hz, tuning.bandwidth_hz);
        conversion.offset_hz = keep_in_range(offset_hz, tuning, range)?;
        conversion.frequency_hz = Some(tuning.frequency_hz);
        conversion.ppm = tuning.ppm.unwrap_or(config.ppm);
        conversion.swap_iq = tuning.swap_iq;
        conversion.check(rate_hz).map_err(|error| error.to_string())?;
        let centre_hz = tuning.frequency_hz - conversion.offset_hz;
        Ok(Self { direction, side, rate_hz, centre_hz, conversion })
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
    let ranges = &config.rate_ranges_hz;
    if ranges.is_empty() || ranges.iter().any(|range| range.contains(rate_hz)) {
        return Ok((rate_hz, offset_hz));
    }
    let shown = |range: &Interval| format!("from {}S/s to {}S/s", si(range.low), si(range.high));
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
        let cases: [(&str, Direction, Change, &str); 10] = [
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
