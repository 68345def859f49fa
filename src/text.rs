//! Text for and from users: reading it in any common encoding, and showing it safely.

use std::io::Read;
use std::path::Path;

use crate::{Error, Result};

/// Reads a UTF-8 or UTF-16 file, with or without a byte-order mark, of at most `limit_bytes`.
pub(crate) fn read(path: &Path, limit_bytes: u64) -> Result<String> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limit_bytes + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::io(format!("cannot read {name}"), error))?;
    if bytes.len() as u64 > limit_bytes {
        return Err(Error::Input(format!(
            "{name} is larger than the limit of {limit_bytes} bytes; check that it is the right file"
        )));
    }
    decode(&bytes, &name)
}

/// Decodes as [`read`] does, and turns every kind of line end into `\n`.
pub(crate) fn decode(bytes: &[u8], name: &str) -> Result<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| odd.is_empty())
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    let text = text.ok_or_else(|| {
        Error::Input(format!("{name} is neither UTF-8 nor UTF-16 text; save it as UTF-8"))
    })?;
    Ok(text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Escapes every character that a terminal would act on, except line feeds and tabs.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        if reorders || (character.is_control() && !matches!(character, '\n' | '\t')) {
            shown.extend(character.escape_unicode());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// The power of a thousand that suits a value, and its prefix.
pub(crate) fn si_prefix(value: f64) -> (f64, &'static str) {
    let prefixes = [(1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ")];
    prefixes.into_iter().find(|(scale, _)| value.abs() >= *scale).unwrap_or((1.0, ""))
}

/// A number with the prefix of its unit, as in "3.84 M".
pub(crate) fn si(value: f64) -> String {
    if value.abs() >= 1e15 {
        return format!("{value:e} ");
    }
    let (scale, prefix) = si_prefix(value);
    format!("{} {prefix}", (value / scale * 1e6).round() / 1e6)
}

/// Gives `Display` and `FromStr` to a type with a list `ALL` and a method `name`.
macro_rules! named_choices {
    ($choice:ty, $what:literal) => {
        impl std::fmt::Display for $choice {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl std::str::FromStr for $choice {
            type Err = $crate::Error;

            fn from_str(name: &str) -> $crate::Result<Self> {
                let mut choices = Self::ALL.iter().copied();
                choices.find(|choice| choice.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
                    let names: Vec<&str> = Self::ALL.iter().map(|choice| choice.name()).collect();
                    let names = names.join(", ");
                    $crate::Error::Setting(format!(
                        "unknown {} {name:?}; use one of {names}",
                        $what
                    ))
                })
            }
        }
    };
}
pub(crate) use named_choices;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        for source in ["a = 1 # µs\r\n", "\u{FEFF}a = 1 # µs\n"] {
            let little: Vec<u8> = source.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = source.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [source.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes, "x").unwrap(), "a = 1 # µs\n");
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_by_name() {
        let error = decode(b"# \xB5s", "old.toml").unwrap_err().to_string();
        assert!(error.contains("old.toml") && error.contains("UTF-8"), "{error}");
    }

    #[test]
    fn terminal_escapes_are_shown_as_text() {
        assert_eq!(printable("a\x1b[2J\né"), "a\\u{1b}[2J\né");
    }
}
