//! Settings in TOML, as people write them.

use std::ops::Range;

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue, Error};

/// Bounds the attempts. No file of settings has more fields of text that hold only digits.
const MOST_TEXT_FIELDS: usize = 32;

/// Parses TOML in which a number may be written as text, as in `spacing_hz = "15000"`.
pub(crate) fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    let as_written = match toml::from_str(text) {
        Ok(settings) => return Ok(settings),
        Err(error) => error,
    };
    let mut quoted = Vec::new();
    let table = DeTable::parse(text)?;
    table.get_ref().values().for_each(|value| find_quoted_numbers(value, &mut quoted));
    // Only the type being filled knows which values must stay text, and its error says where.
    for _ in 0..MOST_TEXT_FIELDS {
        let mut plain = text.to_owned();
        for place in &quoted {
            plain.replace_range(place.clone(), &text[place.clone()].replace(['"', '\''], " "));
        }
        let error = match toml::from_str(&plain) {
            Ok(settings) => return Ok(settings),
            Err(error) => error,
        };
        let start = error.span().map_or(usize::MAX, |span| span.start);
        let Some(index) = quoted.iter().position(|place| place.contains(&start)) else {
            return Err(error);
        };
        quoted.swap_remove(index);
    }
    Err(as_written)
}

fn find_quoted_numbers(value: &toml::Spanned<DeValue<'_>>, places: &mut Vec<Range<usize>>) {
    match value.get_ref() {
        DeValue::String(text) => {
            let parsed = DeValue::parse(text.trim()).map(toml::Spanned::into_inner);
            if matches!(parsed, Ok(DeValue::Integer(_) | DeValue::Float(_))) {
                places.push(value.span());
            }
        }
        DeValue::Array(values) => values.iter().for_each(|it| find_quoted_numbers(it, places)),
        DeValue::Table(table) => table.values().for_each(|it| find_quoted_numbers(it, places)),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, serde::Deserialize)]
    struct Settings {
        count: u8,
        rates: Vec<f64>,
        antenna: String,
    }

    #[test]
    fn a_number_in_quotes_is_a_number_only_where_one_is_wanted() {
        let read = from_toml("count = ' 7'\nrates = [\"2e6\", 3, \"1_000\"]\nantenna = \"1\"");
        assert_eq!(
            read,
            Ok(Settings { count: 7, rates: vec![2e6, 3.0, 1e3], antenna: "1".into() })
        );
        for count in ["\"seven\"", "\"7,5\"", "\"700\""] {
            let text = format!("rates = [\"1\"]\nantenna = \"a\"\ncount = {count}");
            let error = from_toml::<Settings>(&text).unwrap_err().to_string();
            assert!(error.contains("line 3"), "{error}");
        }
    }
}
