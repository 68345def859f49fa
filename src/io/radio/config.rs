//! A radio's TOML file. `docs/radios.md` describes each key.

use serde::Deserialize;

use super::gain::Stage;

/// Bounds the zeros that end a transmission.
const MAX_BUFFER_SAMPLES: usize = 1 << 26;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Receive,
    Transmit,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Config {
    pub device: Arguments,
    #[serde(default = "yes")]
    pub full_duplex: bool,
    #[serde(default)]
    pub format: StreamFormat,
    #[serde(default)]
    pub rates_hz: Vec<f64>,
    #[serde(default)]
    pub rate_ranges_hz: Vec<Interval>,
    pub frequency_range_hz: Option<Interval>,
    pub tune_component: Option<Name>,
    #[serde(default)]
    pub ppm: f64,
    #[serde(default = "default_stall_s")]
    pub stall_s: f64,
    pub rx: Option<Side>,
    pub tx: Option<Side>,
}

fn yes() -> bool {
    true
}

fn default_stall_s() -> f64 {
    2.0
}

/// One direction of a radio.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Side {
    pub channel: usize,
    pub antenna: Option<String>,
    pub antenna_choices: Vec<String>,
    pub frequency_range_hz: Option<Interval>,
    pub filters_hz: Vec<f64>,
    pub filter_range_hz: Option<Interval>,
    pub gains: Vec<Stage>,
    pub stream_args: Arguments,
    pub losses: Losses,
    buffer_samples: Option<usize>,
    pub stale_block_lag: u16,
    pub acknowledges_bursts: bool,
    pub failed_write_count: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum StreamFormat {
    #[default]
    Cf32,
    Cs8,
}

/// How overruns and underruns show, besides any error from the driver.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Losses {
    #[default]
    Reported,
    Timestamps,
    Silent,
}

impl Config {
    pub fn parse(toml: &str) -> Result<Self, String> {
        let config: Self = crate::text::from_toml(toml).map_err(|error| error.to_string())?;
        let positive = |values: &[f64]| values.iter().all(|&hz| hz > 0.0 && hz.is_finite());
        let require = |holds: bool, rule: &str| if holds { Ok(()) } else { Err(rule.to_owned()) };
        // With no driver named, SoapySDR asks the network, and may open a sound card.
        let driver = config.device.get("driver").unwrap_or_default();
        require(!driver.is_empty(), "device must name a driver, as in \"driver=hackrf\"")?;
        require(positive(&config.rates_hz), "rates_hz must be above 0")?;
        require(config.ppm.is_finite(), "ppm must be a finite number")?;
        require((0.1..=3600.0).contains(&config.stall_s), "stall_s must be from 0.1 to 3600")?;
        require(config.rx.is_some() || config.tx.is_some(), "it needs an [rx] or [tx] section")?;
        for side in config.rx.iter().chain(&config.tx) {
            require(positive(&side.filters_hz), "filters_hz must be above 0")?;
            let fits = side.buffer_samples() <= MAX_BUFFER_SAMPLES;
            require(fits, &format!("buffer_samples must be at most {MAX_BUFFER_SAMPLES}"))?;
            side.gains.iter().try_for_each(|stage| stage.check(stage.db))?;
        }
        Ok(config)
    }
}

impl Side {
    /// What the driver and the radio can hold. The default is more than most do.
    pub fn buffer_samples(&self) -> usize {
        self.buffer_samples.unwrap_or(1 << 20)
    }
}

/// `[lowest, highest]`
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl TryFrom<Vec<f64>> for Interval {
    type Error = &'static str;

    fn try_from(ends: Vec<f64>) -> Result<Self, Self::Error> {
        match ends[..] {
            [low, high] if low <= high && (high - low).is_finite() => Ok(Self { low, high }),
            _ => Err("a range is two finite numbers: [lowest, highest]"),
        }
    }
}

impl Interval {
    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }
}

/// Text that can go to a driver. The `soapysdr` crate panics on a NUL.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Name(pub String);

impl TryFrom<String> for Name {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.contains('\0') { Err(format!("{text:?} has a NUL in it")) } else { Ok(Self(text)) }
    }
}

/// `key=value,key=value`. SoapySDR itself would silently drop a piece with no `=`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Arguments(Vec<(String, String)>);

impl TryFrom<String> for Arguments {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let Name(text) = text.try_into()?;
        let pair = |piece: &str| match piece.split_once('=') {
            Some((key, value)) if !key.trim().is_empty() && !value.trim().is_empty() => {
                Ok((key.trim().into(), value.trim().into()))
            }
            _ => Err(format!("{piece:?} is not of the form key=value, as in serial=1234")),
        };
        let pieces = text.split(',').filter(|piece| !piece.trim().is_empty());
        pieces.map(pair).collect::<Result<_, _>>().map(Self)
    }
}

impl Arguments {
    /// The last value given for `key`.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.pairs().rfind(|(name, _)| *name == key).map(|(_, value)| value)
    }

    pub fn pairs(&self) -> impl DoubleEndedIterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fault_in_a_file_is_named() {
        let device = "device = 'driver=x'\n";
        for (toml, name) in [
            ("device = 'hackrf'\n[rx]".into(), "key=value"),
            ("device = 'serial=1'\n[rx]".into(), "name a driver"),
            ("device = \"driver=x\\u0000\"\n[rx]".into(), "NUL"),
            (device.to_owned(), "[rx] or [tx]"),
            (format!("{device}pmm = 3\n[rx]"), "pmm"),
            (format!("{device}[rx]\nantena = 'A'"), "antena"),
            (format!("{device}frequency_range_hz = [2, 1]\n[rx]"), "lowest"),
            (format!("{device}rates_hz = [nan]\n[rx]"), "rates_hz"),
            (format!("{device}[tx]\ngains = [{{name='VGA', db=48, range=[0, 47]}}]"), "VGA"),
        ] {
            let error = Config::parse(&toml).unwrap_err();
            assert!(error.contains(name), "{toml}: {error}");
        }
    }
}
