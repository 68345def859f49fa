//! Reads the fields of SigMF metadata that say where the samples are and what they mean.

use std::io::{BufReader, Read};
use std::ops::Range;
use std::path::Path;

use serde::Deserialize;

use super::MAX_METADATA_BYTES;
use super::fields::{Capture, Global, Loose, MOST_NOTES, WrittenCapture};
use crate::Result;
use crate::io::Reading;
use crate::io::capture::layout::{Layout, Segment, UNBOUNDED};
use crate::io::capture::{cannot_read, unusable};
use crate::io::encoding::Encoding;
use crate::text::Utf8Reader;
use crate::text::naming::FORMAT;

/// Bounds the buffer that one sample of every channel needs.
const MAX_CHANNELS: u64 = 1024;

/// Annotations are skipped as they stream by, so memory does not grow with them.
#[derive(Deserialize)]
#[serde(expecting = "an object with the key \"global\"")]
pub(crate) struct Metadata {
    global: Global,
    #[serde(default)]
    captures: Loose<WrittenCapture>,
}

impl Metadata {
    /// Parses text of `size` bytes, or of an [`UNBOUNDED`] size.
    pub fn read(stream: impl Read, size: u64, path: &Path) -> Result<Self> {
        let too_large = || {
            let limit = MAX_METADATA_BYTES >> 20;
            unusable(
                path,
                format!("its metadata is over the limit of {limit} MiB; drop annotations"),
            )
        };
        match size {
            0 => return Err(unusable(path, "its metadata is empty")),
            ..=MAX_METADATA_BYTES | UNBOUNDED => {}
            _ => return Err(too_large()),
        }
        let mut limited = stream.take(MAX_METADATA_BYTES + 1);
        let parsed = serde_json::from_reader(BufReader::new(Utf8Reader::new(&mut limited)));
        parsed.map_err(|error| match error {
            _ if limited.limit() == 0 => too_large(),
            error if error.is_io() => cannot_read(path)(error.into()),
            error => unusable(path, format!("not valid SigMF metadata: {error}")),
        })
    }

    /// The name of a data file that is not called after the metadata. It cannot leave the folder.
    pub fn dataset(&self, path: &Path) -> Result<Option<&str>> {
        if self.global.metadata_only {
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
        mut self,
        data: Range<u64>,
        forced: Option<Encoding>,
        path: &Path,
    ) -> Result<Layout> {
        let captures = self.take_sorted_captures();
        let global = &self.global;
        let encoding = forced.map_or_else(|| self.encoding(), Ok);
        let mut layout = Layout::plain(encoding.map_err(|cause| unusable(path, cause))?, 0..0);
        let channels = global.num_channels.unwrap_or(1);
        if !(1..=MAX_CHANNELS).contains(&channels) {
            let cause = format!("core:num_channels is {channels}, but must be 1 to {MAX_CHANNELS}");
            return Err(unusable(path, cause));
        }
        layout.channels = channels as usize;
        layout.rate_hz = global.sample_rate;
        layout.description.clone_from(&global.description);
        layout.centre_hz = captures.iter().find_map(Capture::frequency);
        let end = match (data.end, global.trailing_bytes) {
            (UNBOUNDED, _) => UNBOUNDED,
            (end, trailing_bytes) => end.saturating_sub(trailing_bytes).max(data.start),
        };
        layout.segments = segments(&captures, data.start..end, layout.stride() as u64);
        layout.notes = self.oddities();
        Ok(layout)
    }

    fn encoding(&self) -> std::result::Result<Encoding, String> {
        let Some(datatype) = &self.global.datatype else {
            let found = self.global.unknown_keys.first().map(|key| format!(", only {key:?}"));
            let found = found.unwrap_or_default();
            return Err(format!("it has no core:datatype{found}; mend it, or give {FORMAT}"));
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
    fn take_sorted_captures(&mut self) -> Vec<Capture> {
        let mut captures = std::mem::take(&mut self.captures.kept);
        if !captures.is_sorted_by_key(|capture| capture.sample_start) {
            captures.sort_by_key(|capture| capture.sample_start);
        }
        let first = captures.first().map_or(0, |capture| capture.sample_start);
        // Indices should include core:offset, but not every writer's do.
        let offset = Some(self.global.offset).filter(|&it| it <= first).unwrap_or(0);
        if let Some(capture) = captures.first_mut() {
            capture.assume_global_index(first);
        }
        captures.iter_mut().for_each(|capture| capture.sample_start -= offset);
        if captures.is_empty() || first > offset {
            captures.reserve_exact(1);
            captures.insert(0, Capture::default());
        }
        captures
    }

    fn oddities(&self) -> Vec<String> {
        let Global { required_extensions, unknown_keys, .. } = &self.global;
        let required = required_extensions.iter().map(|name| {
            format!("the recording needs the SigMF extension {name:?}, which is ignored")
        });
        let unknown = unknown_keys.iter().map(|key| format!("the unknown key {key:?} is ignored"));
        required.chain(unknown).take(MOST_NOTES).collect()
    }
}

fn segments(captures: &[Capture], data: Range<u64>, stride: u64) -> Vec<Segment> {
    let mut segments = Vec::with_capacity(captures.len());
    let (mut position, mut lead, mut frequency) = (data.start, None, None);
    for (index, capture) in captures.iter().enumerate() {
        let first = capture.sample_start;
        let samples = captures.get(index + 1).map_or(u64::MAX, |next| next.sample_start - first);
        let start = position.saturating_add(capture.header_bytes).min(data.end);
        position = start.saturating_add(samples.saturating_mul(stride)).min(data.end);

        // How far the radio's own count is ahead of the file's grows by what was lost.
        let new_lead = capture.global_index().map(|global| i128::from(global) - i128::from(first));
        let jump = new_lead.zip(lead).map_or(0, |(new, old)| new - old);
        let retuned = capture.frequency().zip(frequency).is_some_and(|(new, old)| new != old);
        let lost_samples = u64::try_from(jump).ok().filter(|&lost| lost > 0);
        let broken = jump != 0 || retuned || capture.gap;
        let gap = broken.then_some(Reading::Gap { lost_samples });
        (lead, frequency) = (new_lead.or(lead), capture.frequency().or(frequency));
        segments.push(Segment { bytes: start..position, gap });
    }
    segments
}
