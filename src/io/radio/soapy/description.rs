//! Fills what a configuration leaves open from the driver's own lists.

use soapysdr::{Device, Direction, Format, Range};

use crate::io::radio::config::{self, Config, Interval, Side, StreamFormat};
use crate::io::radio::gain::Stage;

/// The multiples of the signal's rate that are offered where a driver takes a range of rates.
const OVERSAMPLING: [f64; 3] = [1.0, 2.0, 4.0];

/// Describes one direction, for a signal at `signal_rate_hz`. A list that the driver fails to give
/// counts as empty.
pub(super) fn complete(
    config: &mut Config,
    device: &Device,
    direction: config::Direction,
    signal_rate_hz: f64,
) -> Result<(), String> {
    let (side, verb) = match direction {
        config::Direction::Receive => (&mut config.rx, "receive"),
        config::Direction::Transmit => (&mut config.tx, "transmit"),
    };
    let Some(side) = side else { return Ok(()) };
    let (direction, channel) = (direction.into(), side.channel);
    if device.num_channels(direction).unwrap_or(0) == 0 {
        return Err(format!("it cannot {verb}: its driver has no channel for that"));
    }
    describe_side(side, device, direction);
    if config.rates_hz.is_empty() {
        let ranges = device.get_sample_rate_range(direction, channel).unwrap_or_default();
        config.rates_hz = ranges.iter().flat_map(|it| rates_in(it, signal_rate_hz)).collect();
        config.rates_hz.retain(|&hz| hz > 0.0 && hz.is_finite());
        if config.rate_ranges_hz.is_empty() {
            config.rate_ranges_hz = intervals(&ranges).collect();
        }
    }
    if config.format.is_none() {
        config.format = Some(choose_format(device, direction, channel)?);
    }
    if config.frequency_range_hz.is_none() && side.frequency_range_hz.is_none() {
        side.frequency_range_hz =
            hull(&device.frequency_range(direction, channel).unwrap_or_default());
    }
    Ok(())
}

fn describe_side(side: &mut Side, device: &Device, direction: Direction) {
    let channel = side.channel;
    if side.gains.is_empty() {
        side.gains = gains(device, direction, channel);
    }
    if side.filters_hz.is_empty() && side.filter_range_hz.is_none() {
        let ranges = device.bandwidth_range(direction, channel).unwrap_or_default();
        if ranges.iter().all(|range| range.minimum == range.maximum) {
            side.filters_hz = ranges.iter().map(|it| it.minimum).filter(|&hz| hz > 0.0).collect();
        } else {
            side.filter_range_hz = hull(&ranges);
        }
    }
    let unconnected = device.antenna(direction, channel).is_ok_and(|name| name == "NONE");
    if unconnected && side.antenna.is_none() && side.antenna_choices.is_empty() {
        side.antenna_choices = device.antennas(direction, channel).unwrap_or_default();
        side.antenna_choices.retain(|name| name != "NONE");
        if let [only] = &side.antenna_choices[..] {
            side.antenna = Some(only.clone());
        }
    }
}

/// Only the driver knows which of its stages attenuate, so it shares out the total itself. That
/// starts in mid-range to receive, and at its lowest to transmit.
fn gains(device: &Device, direction: Direction, channel: usize) -> Vec<Stage> {
    let total = device.gain_range(direction, channel).ok().and_then(|it| hull(&[it]));
    let overall = total.filter(|range| range.low < range.high).map(|range| {
        let middle_db = ((range.low + range.high) / 2.0).round().clamp(range.low, range.high);
        Stage::overall(range, if direction == Direction::Rx { middle_db } else { range.low })
    });
    let elements = device.list_gains(direction, channel).unwrap_or_default().into_iter();
    let elements = elements.filter_map(|name| {
        let range = device.gain_element_range(direction, channel, name.as_str()).ok()?;
        Some(Stage::left_to_driver(name, hull(&[range])?))
    });
    overall.into_iter().chain(elements).collect()
}

fn rates_in(range: &Range, signal_rate_hz: f64) -> impl Iterator<Item = f64> {
    let Range { minimum, maximum, step } = *range;
    OVERSAMPLING.into_iter().map(move |factor| {
        let wanted_hz = factor * signal_rate_hz;
        let stepped_hz = minimum + ((wanted_hz - minimum) / step).ceil() * step;
        (if step > 0.0 { stepped_hz } else { wanted_hz }).max(minimum).min(maximum)
    })
}

/// Eight bits if that is all that the radio has, and otherwise the driver's own conversion.
fn choose_format(
    device: &Device,
    direction: Direction,
    channel: usize,
) -> Result<StreamFormat, String> {
    let offered = device.stream_formats(direction, channel).unwrap_or_default();
    let native = device.native_stream_format(direction, channel).ok().map(|(format, _)| format);
    let has = |format| offered.contains(&format);
    match () {
        () if has(Format::CS8) && native == Some(Format::CS8) => Ok(StreamFormat::Cs8),
        () if has(Format::CF32) || offered.is_empty() => Ok(StreamFormat::Cf32),
        () if has(Format::CS16) => Ok(StreamFormat::Cs16),
        () if has(Format::CS8) => Ok(StreamFormat::Cs8),
        () => Err(format!("its driver offers only {offered:?}, and CF32, CS16 or CS8 is needed")),
    }
}

fn intervals(ranges: &[Range]) -> impl Iterator<Item = Interval> {
    ranges.iter().filter_map(|range| vec![range.minimum, range.maximum].try_into().ok())
}

/// From the lowest to the highest of `ranges`.
fn hull(ranges: &[Range]) -> Option<Interval> {
    intervals(ranges).reduce(|a, b| Interval { low: a.low.min(b.low), high: a.high.max(b.high) })
}
