//! Radios that are attached, and the configurations that suit them.

use super::config::ADDRESS_KEYS;

/// The drivers that look for radios without sending anything to the network.
pub(super) const LOCAL_QUERIES: [&str; 11] = [
    "driver=hackrf",
    "driver=rtlsdr",
    "driver=bladerf",
    "driver=lime",
    "driver=uhd,type=b200",
    "driver=airspy",
    "driver=airspyhf",
    "driver=sdrplay",
    "driver=miri",
    "driver=osmosdr",
    "driver=xtrx",
];

/// A radio that is attached.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FoundRadio {
    /// What its driver calls it.
    pub label: String,
    /// The name of its SoapySDR driver.
    pub driver: String,
    /// Its serial number, if it has one.
    pub serial: Option<String>,
    /// All that the driver said of it.
    properties: Vec<(String, String)>,
}

impl FoundRadio {
    pub(super) fn new<'a>(properties: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        // The second is the soapysdr crate's stand-in for a garbled serial number.
        let properties = properties.filter(|(_, it)| !["", "(invalid utf8)"].contains(&it.trim()));
        let properties: Vec<_> = properties.map(|(key, it)| (key.into(), it.into())).collect();
        let get = |key| property(&properties, key).map(String::from);
        let driver = get("driver").unwrap_or_default();
        let (label, serial) = (get("label").unwrap_or_else(|| driver.clone()), get("serial"));
        Self { label, driver, serial, properties }
    }

    /// The built-in configurations for its model: several if only opening it would tell which, and
    /// none if its driver must describe it.
    pub fn configurations(&self) -> Vec<&'static str> {
        match (self.driver.as_str(), property(&self.properties, "type")) {
            ("hackrf", _) => vec!["hackrf"],
            ("uhd", None | Some("b200")) => vec!["usrp-b200"],
            ("uhd", _) if self.address().is_some() => vec!["usrp-network"],
            ("lime", _) if self.label.to_lowercase().contains("mini") => vec!["limesdr-mini"],
            ("lime", _) => vec!["limesdr"],
            ("plutosdr", _) => vec!["plutosdr"],
            ("bladerf", _) => vec!["bladerf", "bladerf1"],
            ("rtlsdr", _) => vec!["rtlsdr"],
            _ => Vec::new(),
        }
    }

    /// The device arguments that pick it from its driver's radios, for [`Radio::select`](super::Radio::select).
    pub fn selection(&self) -> String {
        let identifies = |key: &str| match (self.address(), &self.serial) {
            (Some(address_key), _) => key == address_key,
            (None, Some(_)) => ["serial", "remote", "uri"].contains(&key),
            (None, None) => !["driver", "label"].contains(&key),
        };
        let usable = |(key, value): &&(String, String)| identifies(key) && !value.contains(',');
        let pairs = self.properties.iter().filter(usable);
        pairs.map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
    }

    /// The key of a USRP's address, with which it can be opened without a search of the network.
    fn address(&self) -> Option<&'static str> {
        let has = |key: &&str| self.driver == "uhd" && property(&self.properties, key).is_some();
        ADDRESS_KEYS.into_iter().find(has)
    }
}

fn property<'a>(properties: &'a [(String, String)], key: &str) -> Option<&'a str> {
    properties.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_model_gets_its_own_configuration_and_what_picks_it() {
        for (properties, configurations, selection) in [
            ("driver=uhd;type=b200;serial=31", "usrp-b200", "serial=31"),
            ("driver=uhd;type=x300;serial=32;addr=192.0.2.2", "usrp-network", "addr=192.0.2.2"),
            ("driver=uhd;type=usrp1;serial=33", "", "serial=33"),
            (
                "driver=lime;label=LimeSDR Mini;addr=24607:1027;serial=1D",
                "limesdr-mini",
                "serial=1D",
            ),
            ("driver=lime;label=LimeSDR-USB;serial=09", "limesdr", "serial=09"),
            ("driver=miri;label=Mirics;serial=;miri=0", "", "miri=0"),
        ] {
            let found = FoundRadio::new(properties.split(';').filter_map(|it| it.split_once('=')));
            assert_eq!(found.configurations().join(" "), configurations);
            assert_eq!(found.selection(), selection);
        }
    }
}
