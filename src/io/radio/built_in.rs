//! The files of `hw-configs/`, which an installed program knows by name.

macro_rules! config {
    ($name:literal, $($alias:literal),*) => {
        ($name, &[$($alias),*], include_str!(concat!("../../../hw-configs/", $name, ".toml")))
    };
}

/// The name, other names, and text.
const CONFIGS: [(&str, &[&str], &str); 9] = [
    config!("hackrf", "hackrf-one"),
    config!("usrp-b200", "usrp-b210", "usrp", "b200", "b210"),
    config!("usrp-network", "n200", "n210", "n300", "n310", "x300", "x310"),
    config!("limesdr", "limesdr-usb", "lime"),
    config!("limesdr-mini", "lime-mini"),
    config!("plutosdr", "pluto"),
    config!("bladerf", "bladerf2"),
    config!("bladerf1",),
    config!("rtlsdr", "rtl"),
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    CONFIGS.iter().map(|(name, ..)| *name)
}

/// Letter case, hyphens and underscores do not matter.
pub(super) fn toml(wanted: &str) -> Option<&'static str> {
    let matches =
        |name: &&str| name.replace('-', "").eq_ignore_ascii_case(&wanted.replace(['-', '_'], ""));
    let found =
        CONFIGS.iter().find(|(name, aliases, _)| matches(name) || aliases.iter().any(matches));
    found.map(|(.., toml)| *toml)
}
