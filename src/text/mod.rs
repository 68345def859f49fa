//! Text for and from users: reading it in any common encoding, and showing it safely.

pub(crate) mod naming;
mod settings;
mod transcode;

use std::io::Read;
use std::path::Path;

use crate::{Error, Result};
pub use naming::Setting;
pub(crate) use settings::from_toml;
pub(crate) use transcode::Utf8Reader;

/// Reads a file of at most `limit_bytes` as [`Utf8Reader`] does, with every line end as `\n`.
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
    let text = std::io::read_to_string(Utf8Reader::new(&bytes[..]))
        .map_err(|error| Error::Input(format!("{name}: {error}; save it as UTF-8")))?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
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
        $crate::text::named_choices!($choice, $what, Self::ALL);
    };
    ($choice:ty, $what:literal, $all:expr) => {
        impl std::fmt::Display for $choice {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl std::str::FromStr for $choice {
            type Err = $crate::Error;

            fn from_str(name: &str) -> $crate::Result<Self> {
                let mut choices = $all.iter().copied();
                choices.find(|choice| choice.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
                    let names: Vec<&str> = $all.iter().map(|choice| choice.name()).collect();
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
    fn terminal_escapes_are_shown_as_text() {
        assert_eq!(printable("a\x1b[2J\né"), "a\\u{1b}[2J\né");
    }
}
