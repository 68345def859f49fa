//! A radio's TOML file. `docs/radios.md` describes each key.

use serde::Deserialize;

use super::gain::Stage;

/// Bounds the zeros that end a transmission.
const MAX_BUFFER_SAMPLES: usize = 1 << 26;
const MAX_LEAD_IN_S: f64 = 1.0;
/// The device arguments with which UHD reaches a radio without a broadcast.
pub(super) const ADDRESS_KEYS: [&str; 4] = ["addr", "addr0", "mgmt_addr", "resource"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Receive,
    Transmit,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Config {
    pub device: Arguments,
    #[serde(default)]
    pub needs_address: bool,
    #[serde(default)]
    pub ask_driver: bool,
    #[serde(default = "yes")]
    pub full_duplex: bool,
    pub format: Option<StreamFormat>,
    #[serde(default)]
    pub rates_hz: Vec<f64>,
    #[serde(default)]
    pub rate_ranges_hz: Vec<Interval>,
    pub frequency_range_hz: Option<Interval>,
    pub tune_component: Option<Name>,
    #[serde(default)]
    pub ppm: f64,
    pub clock_source: Option<Name>,
    #[serde(default = "default_lock_s")]
    pub lock_s: f64,
    #[serde(default = "default_stall_s")]
    pub stall_s: f64,
    pub rx: Option<Side>,
    pub tx: Option<Side>,
}

fn yes() -> bool {
    true
}

fn default_lock_s() -> f64 {
    10.0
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
    pub antenna_bands: Vec<AntennaBand>,
    pub frequency_range_hz: Option<Interval>,
    pub filters_hz: Vec<f64>,
    pub filter_range_hz: Option<Interval>,
    pub gains: Vec<Stage>,
    pub stream_args: Arguments,
    pub losses: Losses,
    pub buffer_samples: Option<usize>,
    pub stale_block_lag: u16,
    pub acknowledges_bursts: bool,
    pub failed_write_count: Option<usize>,
    pub lead_in_s: f64,
}

/// The antenna to use from a frequency upwards.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AntennaBand {
    pub name: String,
    pub from_hz: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum StreamFormat {
    #[default]
    Cf32,
    Cs16,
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
        require((0.0..=3600.0).contains(&config.lock_s), "lock_s must be from 0 to 3600")?;
        require(config.rx.iter().all(|rx| rx.lead_in_s == 0.0), "lead_in_s belongs in [tx]")?;
        require(config.rx.is_some() || config.tx.is_some(), "it needs an [rx] or [tx] section")?;
        for side in config.rx.iter().chain(&config.tx) {
            require(positive(&side.filters_hz), "filters_hz must be above 0")?;
            let fits = side.buffer_samples() <= MAX_BUFFER_SAMPLES;
            require(fits, &format!("buffer_samples must be at most {MAX_BUFFER_SAMPLES}"))?;
            let brief = (0.0..=MAX_LEAD_IN_S).contains(&side.lead_in_s);
            require(brief, &format!("lead_in_s must be from 0 to {MAX_LEAD_IN_S} seconds"))?;
            let finite = side.antenna_bands.iter().all(|band| band.from_hz.is_finite());
            require(finite, "from_hz must be a finite number")?;
            for stage in &side.gains {
                stage.check(stage.db)?;
                stage.calibration_db.map_or(Ok(()), |db| stage.check(db))?;
            }
        }
        Ok(config)
    }

    /// Leaves everything to the driver, which is yet to be named.
    pub fn of_any_driver() -> Self {
        toml::from_str("device = ''\nask_driver = true\n[rx]\n[tx]").expect("the keys are valid")
    }

    /// Whether the radio follows something other than its own crystal.
    pub fn has_outside_reference(&self) -> bool {
        self.clock_source.as_ref().is_some_and(|Name(name)| !name.eq_ignore_ascii_case("internal"))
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

    pub fn has_address(&self) -> bool {
        ADDRESS_KEYS.iter().any(|key| self.get(key).is_some())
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
            (format!("{device}[tx]\nlead_in_s = 5"), "from 0 to 1 seconds"),
            (format!("{device}[tx]\nlead_in_s = -0.001"), "from 0 to 1 seconds"),
            (format!("{device}[rx]\nlead_in_s = 0.001"), "belongs in [tx]"),
            (format!("{device}lock_s = nan\n[rx]"), "lock_s"),
            (format!("{device}rates_hz = [nan]\n[rx]"), "rates_hz"),
            (format!("{device}[tx]\ngains = [{{name='VGA', db=48, range=[0, 47]}}]"), "VGA"),
        ] {
            let error = Config::parse(&toml).unwrap_err();
            assert!(error.contains(name), "{toml}: {error}");
        }
    }
}
