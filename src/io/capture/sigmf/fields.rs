//! SigMF's JSON, read as it streams by. Only what bears on the samples is kept, so that memory
//! stays a small multiple of the file's size whatever is in it.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer};

/// Unknown keys and required extensions that are remembered, each for a note.
pub(super) const MOST_NOTES: usize = 8;
/// A longer text is cut to this.
const MAX_TEXT_BYTES: usize = 64 * 1024;
/// The keys of `global` in the core namespace that do not bear on reading.
const DESCRIPTIVE_KEYS: [&str; 10] = [
    "author",
    "collection",
    "data_doi",
    "geolocation",
    "hw",
    "license",
    "meta_doi",
    "recorder",
    "sha512",
    "version",
];

#[derive(Default)]
pub(super) struct Global {
    pub datatype: Option<String>,
    pub sample_rate: Option<f64>,
    pub num_channels: Option<u64>,
    pub offset: u64,
    pub dataset: Option<String>,
    pub trailing_bytes: u64,
    pub metadata_only: bool,
    pub description: Option<String>,
    pub required_extensions: Vec<String>,
    /// Keys that are neither SigMF's nor in an extension's namespace.
    pub unknown_keys: Vec<String>,
}

impl<'de> Deserialize<'de> for Global {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Global {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        let count = |map: &mut A| Ok(map.next_value::<Option<Count>>()?.map(|it| it.0));
        while let Some(key) = map.next_key::<Loose<IgnoredAny>>()? {
            let key = key.text.unwrap_or_default();
            match key.as_str() {
                "core:datatype" => self.datatype = map.next_value()?,
                "core:dataset" => self.dataset = map.next_value()?,
                "core:sample_rate" => {
                    self.sample_rate = map.next_value::<Option<Real>>()?.map(|it| it.0);
                }
                "core:num_channels" => self.num_channels = count(&mut map)?,
                "core:offset" => self.offset = count(&mut map)?.unwrap_or(0),
                "core:trailing_bytes" => self.trailing_bytes = count(&mut map)?.unwrap_or(0),
                "core:metadata_only" => {
                    self.metadata_only = map.next_value::<Loose<IgnoredAny>>()?.is_true();
                }
                "core:description" => {
                    self.description = map.next_value::<Loose<IgnoredAny>>()?.text
                }
                "core:extensions" => {
                    self.required_extensions = map.next_value::<Loose<Extension>>()?.kept;
                }
                _ => {
                    map.next_value::<IgnoredAny>()?;
                    let known = key.split_once(':').is_some_and(|(namespace, name)| {
                        namespace != "core" || DESCRIPTIVE_KEYS.contains(&name)
                    });
                    if !known && self.unknown_keys.len() < MOST_NOTES {
                        self.unknown_keys.push(key);
                    }
                }
            }
        }
        Ok(self)
    }
}

/// An element of a list that is summed up as it is read.
pub(super) trait Element {
    type Kept;

    fn add_to(self, kept: &mut Vec<Self::Kept>);
}

impl Element for IgnoredAny {
    type Kept = ();

    fn add_to(self, _: &mut Vec<()>) {}
}

#[derive(Deserialize)]
#[serde(expecting = "an object with the extension's name")]
struct Extension {
    name: Option<Loose<IgnoredAny>>,
    optional: Option<Loose<IgnoredAny>>,
}

impl Element for Extension {
    type Kept = String;

    fn add_to(self, required: &mut Vec<String>) {
        let name = self.name.and_then(|name| name.text).unwrap_or_default();
        let optional = self.optional.is_some_and(|it| it.is_true());
        if !optional && name != "otfs" && required.len() < MOST_NOTES {
            required.push(name);
        }
    }
}

/// Any JSON value: its text if it is a string or a boolean, and what is kept if it is a list.
pub(super) struct Loose<E: Element> {
    text: Option<String>,
    pub kept: Vec<E::Kept>,
    element: PhantomData<E>,
}

impl<E: Element> Loose<E> {
    fn is_true(&self) -> bool {
        self.text.as_ref().is_some_and(|text| text.eq_ignore_ascii_case("true"))
    }
}

impl<E: Element> Default for Loose<E> {
    fn default() -> Self {
        Self { text: None, kept: Vec::new(), element: PhantomData }
    }
}

impl<'de, E: Element + Deserialize<'de>> Deserialize<'de> for Loose<E> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Self::default())
    }
}

impl<'de, E: Element + Deserialize<'de>> Visitor<'de> for Loose<E> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any value")
    }

    fn visit_str<F: Error>(self, text: &str) -> Result<Self, F> {
        Ok(Self { text: Some(text[..text.floor_char_boundary(MAX_TEXT_BYTES)].into()), ..self })
    }

    fn visit_bool<F: Error>(self, value: bool) -> Result<Self, F> {
        Ok(Self { text: Some(value.to_string()), ..self })
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(element) = list.next_element::<E>()? {
            element.add_to(&mut self.kept);
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self, A::Error> {
        IgnoredAny.visit_map(map).map(|_| self)
    }

    fn visit_unit<F: Error>(self) -> Result<Self, F> {
        Ok(self)
    }

    fn visit_u64<F: Error>(self, _: u64) -> Result<Self, F> {
        Ok(self)
    }

    fn visit_i64<F: Error>(self, _: i64) -> Result<Self, F> {
        Ok(self)
    }

    fn visit_f64<F: Error>(self, _: f64) -> Result<Self, F> {
        Ok(self)
    }
}

/// An element of `captures`, as it is written.
#[derive(Deserialize)]
pub(super) struct WrittenCapture {
    #[serde(rename = "core:sample_start")]
    sample_start: Option<Count>,
    #[serde(rename = "core:global_index")]
    global_index: Option<Count>,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Option<Count>,
    #[serde(rename = "core:frequency")]
    frequency: Option<Real>,
    /// Ours: samples are missing before this capture, but nobody knows how many.
    #[serde(rename = "otfs:gap", default)]
    gap: bool,
}

/// The same in 40 bytes, as a file may hold a million.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Capture {
    pub sample_start: u64,
    pub header_bytes: u64,
    pub gap: bool,
    global_index: u64,
    has_global_index: bool,
    frequency: f64,
    has_frequency: bool,
}

impl Capture {
    pub fn global_index(&self) -> Option<u64> {
        self.has_global_index.then_some(self.global_index)
    }

    /// Sets the index, unless one is stated.
    pub fn assume_global_index(&mut self, index: u64) {
        (self.global_index, self.has_global_index) = (self.global_index().unwrap_or(index), true);
    }

    pub fn frequency(&self) -> Option<f64> {
        self.has_frequency.then_some(self.frequency)
    }
}

impl Element for WrittenCapture {
    type Kept = Capture;

    fn add_to(self, captures: &mut Vec<Capture>) {
        let count = |count: Option<Count>| count.map_or(0, |it| it.0);
        let capture = Capture {
            sample_start: count(self.sample_start),
            header_bytes: count(self.header_bytes),
            gap: self.gap,
            global_index: count(self.global_index),
            has_global_index: self.global_index.is_some(),
            frequency: self.frequency.map_or(0.0, |it| it.0),
            has_frequency: self.frequency.is_some(),
        };
        // A capture that only marks a place changes nothing, unless it is the earliest.
        let is_bare =
            capture == Capture { sample_start: capture.sample_start, ..Capture::default() };
        let follows = captures.last().is_some_and(|last| last.sample_start <= capture.sample_start);
        if !(is_bare && follows) {
            // Doubling would overshoot the memory that the file's size allows.
            if captures.len() == captures.capacity() {
                captures.reserve_exact(captures.len() / 8 + 4);
            }
            captures.push(capture);
        }
    }
}

/// A number, which some writers put in quotes.
#[derive(Clone, Copy)]
struct Real(f64);

/// A whole number, which some writers give as `1024.0` or `"1024"`.
#[derive(Clone, Copy)]
struct Count(u64);

impl<'de> Deserialize<'de> for Real {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(NumberVisitor).map(|(real, _)| Self(real))
    }
}

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let (real, exact) = input.deserialize_any(NumberVisitor)?;
        let whole = (real >= 0.0 && real.fract() == 0.0).then_some(real as u64);
        let refusal = || D::Error::invalid_value(Unexpected::Float(real), &"a whole number");
        exact.or(whole).map(Self).ok_or_else(refusal)
    }
}

/// Gives a number, and its exact value too if it is written as a whole one.
struct NumberVisitor;

impl Visitor<'_> for NumberVisitor {
    type Value = (f64, Option<u64>);

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a number such as 3840000 or 3.84e6")
    }

    fn visit_u64<F: Error>(self, value: u64) -> Result<Self::Value, F> {
        Ok((value as f64, Some(value)))
    }

    fn visit_i64<F: Error>(self, value: i64) -> Result<Self::Value, F> {
        Ok((value as f64, None))
    }

    fn visit_f64<F: Error>(self, value: f64) -> Result<Self::Value, F> {
        Ok((value, None))
    }

    fn visit_str<F: Error>(self, text: &str) -> Result<Self::Value, F> {
        let real = text.trim().parse().ok().filter(|real: &f64| real.is_finite());
        let refusal = || F::invalid_value(Unexpected::Str(&format!("{text:.40}")), &self);
        Ok((real.ok_or_else(refusal)?, text.trim().parse().ok()))
    }
}
