//! Reads the fields of SigMF metadata that say where the samples are and what they mean.

use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::Path;

use serde::de::{Error as _, Unexpected};
use serde::{Deserialize, Deserializer};

use super::MAX_METADATA_BYTES;
use crate::io::Reading;
use crate::io::capture::layout::{Layout, Segment};
use crate::io::capture::{cannot_read, unusable};
use crate::io::encoding::Encoding;
use crate::{Result, text};

/// Bounds the buffer that one sample of every channel needs.
const MAX_CHANNELS: u64 = 1024;
/// The keys of `global` in the core namespace that do not bear on reading.
const DESCRIPTIVE_KEYS: [&str; 11] = [
    "author",
    "collection",
    "data_doi",
    "description",
    "geolocation",
    "hw",
    "license",
    "meta_doi",
    "recorder",
    "sha512",
    "version",
];

/// Annotations are skipped as they stream by, so memory does not grow with them.
#[derive(Deserialize)]
#[serde(expecting = "an object with the key \"global\"")]
pub(crate) struct Metadata {
    global: Global,
    captures: Option<Vec<Capture>>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: Option<String>,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels")]
    num_channels: Option<Count>,
    #[serde(rename = "core:offset")]
    offset: Option<Count>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes")]
    trailing_bytes: Option<Count>,
    #[serde(rename = "core:metadata_only")]
    metadata_only: Option<bool>,
    #[serde(rename = "core:extensions", default)]
    extensions: serde_json::Value,
    #[serde(rename = "core:description", default)]
    description: serde_json::Value,
    #[serde(flatten)]
    others: std::collections::BTreeMap<String, serde::de::IgnoredAny>,
}

#[derive(Clone, Copy, Default, Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    sample_start: Count,
    #[serde(rename = "core:global_index")]
    global_index: Option<Count>,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Option<Count>,
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    /// Ours: samples are missing before this capture, but nobody knows how many.
    #[serde(rename = "otfs:gap", default)]
    gap: bool,
}

/// A whole number, which some writers give as `1024.0`.
#[derive(Clone, Copy, Default)]
struct Count(u64);

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        let number = serde_json::Number::deserialize(input)?;
        let float = number.as_f64().unwrap_or(f64::NAN);
        let whole = (float >= 0.0 && float.fract() == 0.0).then_some(float as u64);
        let refusal = || D::Error::invalid_value(Unexpected::Float(float), &"a whole number");
        number.as_u64().or(whole).map(Self).ok_or_else(refusal)
    }
}

fn or_zero(count: Option<Count>) -> u64 {
    count.unwrap_or_default().0
}

impl Metadata {
    /// Parses `size` bytes of UTF-8 or UTF-16.
    pub fn read(stream: impl Read, size: u64, path: &Path) -> Result<Self> {
        if size > MAX_METADATA_BYTES {
            let limit = MAX_METADATA_BYTES >> 20;
            let cause = format!("its metadata is over the limit of {limit} MiB; drop annotations");
            return Err(unusable(path, cause));
        }
        let mut stream = BufReader::new(stream.take(size));
        let parsed = match stream.fill_buf().map_err(cannot_read(path))? {
            [] => return Err(unusable(path, "its metadata is empty")),
            [1..=0x7F, 1..=0xFF, ..] => serde_json::from_reader(stream),
            _ => {
                let mut bytes = Vec::new();
                stream.read_to_end(&mut bytes).map_err(cannot_read(path))?;
                serde_json::from_str(&text::decode(&bytes, &path.display().to_string())?)
            }
        };
        parsed.map_err(|error| unusable(path, format!("not valid SigMF metadata: {error}")))
    }

    /// The name of a data file that is not called after the metadata. It cannot leave the folder.
    pub fn dataset(&self, path: &Path) -> Result<Option<&str>> {
        if self.global.metadata_only == Some(true) {
            return Err(unusable(path, "it has no samples, as core:metadata_only says"));
        }
        match self.global.dataset.as_deref() {
            Some(name)
                if name.contains(['/', '\\'])
                    || Path::new(name).file_name() != Some(name.as_ref()) =>
            {
                let cause =
                    format!("core:dataset is {name:?}, but must name a file in the same folder");
                Err(unusable(path, cause))
            }
            name => Ok(name),
        }
    }

    /// Lays the captures over `data`, the bytes of the dataset in its file.
    pub fn layout(
        &self,
        data: Range<u64>,
        forced: Option<Encoding>,
        path: &Path,
    ) -> Result<Layout> {
        let global = &self.global;
        let encoding = forced.map_or_else(|| self.encoding(), Ok);
        let mut layout = Layout::plain(encoding.map_err(|cause| unusable(path, cause))?, 0..0);
        let channels = global.num_channels.map_or(1, |count| count.0);
        if !(1..=MAX_CHANNELS).contains(&channels) {
            let cause = format!("core:num_channels is {channels}, but must be 1 to {MAX_CHANNELS}");
            return Err(unusable(path, cause));
        }
        layout.channels = channels as usize;
        layout.rate_hz = global.sample_rate;
        layout.description = global.description.as_str().map(String::from);
        let captures = self.sorted_captures();
        layout.centre_hz = captures.iter().find_map(|capture| capture.frequency);
        let end = data.end.saturating_sub(or_zero(global.trailing_bytes)).max(data.start);
        layout.segments = segments(&captures, data.start..end, layout.stride() as u64);
        layout.notes = self.oddities();
        Ok(layout)
    }

    fn encoding(&self) -> std::result::Result<Encoding, String> {
        let Some(datatype) = &self.global.datatype else {
            let found = self.unknown_keys().map(|key| format!(", only {key:?}")).next();
            let found = found.unwrap_or_default();
            return Err(format!("it has no core:datatype{found}; mend it, or give --format"));
        };
        let lower = datatype.trim().to_ascii_lowercase();
        Encoding::from_datatype(&lower).ok_or_else(|| {
            if lower.starts_with('r') {
                format!("core:datatype {datatype:?} is real-valued; record complex I and Q samples")
            } else {
                format!("core:datatype {datatype:?} is unknown; SigMF's are like cf32_le and ci8")
            }
        })
    }

    /// At least one, in order, and counted from the file's first sample.
    fn sorted_captures(&self) -> Vec<Capture> {
        let mut captures = self.captures.clone().unwrap_or_default();
        captures.sort_by_key(|capture| capture.sample_start.0);
        let first = captures.first().map_or(0, |capture| capture.sample_start.0);
        // Indices should include core:offset, but not every writer's do.
        let offset = Some(or_zero(self.global.offset)).filter(|&it| it <= first).unwrap_or(0);
        if let Some(capture) = captures.first_mut() {
            capture.global_index.get_or_insert(capture.sample_start);
        }
        captures.iter_mut().for_each(|capture| capture.sample_start.0 -= offset);
        if captures.is_empty() || first > offset {
            captures.insert(0, Capture::default());
        }
        captures
    }

    /// Keys of `global` that are neither SigMF's nor in an extension's namespace.
    fn unknown_keys(&self) -> impl Iterator<Item = &String> {
        self.global.others.keys().filter(|key| match key.split_once(':') {
            Some((namespace, name)) => namespace == "core" && !DESCRIPTIVE_KEYS.contains(&name),
            None => true,
        })
    }

    fn oddities(&self) -> Vec<String> {
        const MOST_NOTES: usize = 8;
        let extensions = self.global.extensions.as_array().into_iter().flatten();
        let required = extensions.filter(|it| it["optional"] != true && it["name"] != "otfs");
        let required = required.map(|extension| {
            format!(
                "the recording needs the SigMF extension {}, which is ignored",
                extension["name"]
            )
        });
        let unknown = self.unknown_keys().map(|key| format!("the unknown key {key:?} is ignored"));
        required.chain(unknown).take(MOST_NOTES).collect()
    }
}

fn segments(captures: &[Capture], data: Range<u64>, stride: u64) -> Vec<Segment> {
    let mut segments = Vec::with_capacity(captures.len());
    let (mut position, mut lead, mut frequency) = (data.start, None, None);
    for (index, capture) in captures.iter().enumerate() {
        let first = capture.sample_start.0;
        let samples = captures.get(index + 1).map_or(u64::MAX, |next| next.sample_start.0 - first);
        let start = position.saturating_add(or_zero(capture.header_bytes)).min(data.end);
        position = start.saturating_add(samples.saturating_mul(stride)).min(data.end);

        // How far the radio's own count is ahead of the file's grows by what was lost.
        let new_lead = capture.global_index.map(|global| i128::from(global.0) - i128::from(first));
        let jump = new_lead.zip(lead).map_or(0, |(new, old)| new - old);
        let retuned = capture.frequency.zip(frequency).is_some_and(|(new, old)| new != old);
        let lost_samples = u64::try_from(jump).ok().filter(|&lost| lost > 0);
        let broken = jump != 0 || retuned || capture.gap;
        let gap = broken.then_some(Reading::Gap { lost_samples });
        (lead, frequency) = (new_lead.or(lead), capture.frequency.or(frequency));
        segments.push(Segment { bytes: start..position, gap });
    }
    segments
}
