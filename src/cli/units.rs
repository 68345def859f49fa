//! Numbers as people type them.

/// Parses a frequency or rate: `2450000000`, `2.45e9`, `2.45G`, `2450MHz` or `3.84MS/s`.
pub fn hertz(text: &str) -> Result<f64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let bare =
        ["hz", "s/s", "sps"].iter().find_map(|unit| lower.strip_suffix(unit)).unwrap_or(&lower);
    // Going through the text keeps 2.45G exact, which a multiplication would not.
    let scaled = [('k', "e3"), ('m', "e6"), ('g', "e9")].iter().find_map(|(prefix, exponent)| {
        Some(format!("{}{exponent}", bare.strip_suffix(*prefix)?.trim_end()))
    });
    number(scaled.as_deref().unwrap_or(bare))
        .map_err(|_| "write it like 2450000000, 2.45e9, 2.45G or 2450MHz".into())
}

/// The shortest way to write a frequency or rate so that [`hertz`] reads it exactly, such as `3.84M`.
pub fn with_prefix(hz: f64) -> String {
    let prefixed = [(1e9, "G"), (1e6, "M"), (1e3, "k")].map(|(unit, prefix)| {
        Some(format!("{}{prefix}", hz / unit)).filter(|it| hz.abs() >= unit && hertz(it) == Ok(hz))
    });
    prefixed.into_iter().flatten().next().unwrap_or_else(|| (hz + 0.0).to_string())
}

/// Parses a time such as `300ns` or `1.5us`. A bare number counts units of `bare_s` seconds.
pub fn seconds(text: &str, bare_s: f64) -> Result<f64, String> {
    let units = [("ns", 1e-9), ("us", 1e-6), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0), ("", bare_s)];
    let parsed = units
        .iter()
        .find_map(|(unit, seconds)| Some(non_negative(text.strip_suffix(unit)?).ok()? * seconds));
    parsed.ok_or_else(|| "write it like 300ns, 1.5us or 2ms".into())
}

/// Parses a finite number.
pub fn number(text: &str) -> Result<f64, String> {
    let value = text.trim().parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| "it must be a finite number, like 7 or 7.5".into())
}

/// Parses a finite number that is not below zero.
pub fn non_negative(text: &str) -> Result<f64, String> {
    number(text).and_then(|value| {
        if value < 0.0 { Err("it must not be negative".into()) } else { Ok(value) }
    })
}

/// Bytes as `sha256sum` prints them.
pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_frequency() {
        for text in
            ["2450000000", "2.45e9", "2.45G", "2450MHz", "2450 mhz", "2450000kHz", "2450MS/s"]
        {
            assert_eq!(hertz(text), Ok(2.45e9), "{text}");
        }
        assert_eq!(hertz("-120k"), Ok(-120e3));
    }

    #[test]
    fn a_frequency_is_written_as_it_would_be_typed() {
        for (hz, text) in [(3.84e6, "3.84M"), (-120e3, "-120k"), (-0.0, "0"), (2.45e9, "2.45G")] {
            assert_eq!(with_prefix(hz), text);
        }
    }

    #[test]
    fn what_is_no_frequency_is_refused() {
        for text in ["", "G", "nan", "inf", "2,45G", "1e999", "5 parsecs"] {
            assert!(hertz(text).is_err(), "{text}");
        }
    }
}
