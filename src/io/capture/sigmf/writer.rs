//! Gathers and writes the metadata of a recording being made.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;
use std::time::SystemTime;

use serde_json::{Value, json};

use super::MAX_METADATA_BYTES;
use crate::io::encoding::Encoding;
use crate::io::{Annotation, WriteOptions};
use crate::text::naming::FORMAT;
use crate::{Error, Result};

/// With these, the whole stays under what we read.
const MAX_GAPS: usize = 50_000;
const MAX_ANNOTATION_BYTES: u64 = MAX_METADATA_BYTES - (12 << 20);

pub(crate) struct MetadataWriter {
    global: Value,
    centre_hz: Option<f64>,
    started: Option<SystemTime>,
    gaps: Vec<Gap>,
    /// Annotations wait in a nameless file, so that memory does not grow with them.
    annotations: Option<BufWriter<File>>,
    annotation_bytes: u64,
    line: Vec<u8>,
}

struct Gap {
    next_sample: u64,
    lost_so_far: u64,
    length_known: bool,
}

impl MetadataWriter {
    pub fn new(encoding: Encoding, rate_hz: f64, options: &WriteOptions) -> Result<Self> {
        let datatype = encoding.datatype().ok_or_else(|| {
            Error::Setting(format!("SigMF has no datatype for this {FORMAT}; use cs16 or cf32"))
        })?;
        let mut global = json!({
            "core:datatype": datatype,
            "core:sample_rate": rate_hz,
            "core:version": "1.2.5",
            "core:recorder": concat!("otfs ", env!("CARGO_PKG_VERSION")),
        });
        if options.channels > 1 {
            global["core:num_channels"] = options.channels.into();
        }
        if !options.description.is_empty() {
            global["core:description"] = options.description.as_str().into();
        }
        Ok(Self {
            global,
            centre_hz: options.centre_hz,
            started: options.started,
            gaps: Vec::new(),
            annotations: None,
            annotation_bytes: 0,
            line: Vec::new(),
        })
    }

    pub fn mark_gap(&mut self, next_sample: u64, lost_samples: Option<u64>) {
        if next_sample == 0 || self.gaps.len() == MAX_GAPS {
            return;
        }
        let earlier = self.gaps.last().map_or(0, |gap| gap.lost_so_far);
        let merged = self.gaps.pop_if(|gap| gap.next_sample == next_sample);
        self.gaps.push(Gap {
            next_sample,
            lost_so_far: earlier.saturating_add(lost_samples.unwrap_or(0)),
            length_known: lost_samples.is_some() && merged.is_none_or(|gap| gap.length_known),
        });
        if self.gaps.len() == MAX_GAPS {
            tracing::warn!("the recording has {MAX_GAPS} gaps; later ones are not marked");
        }
    }

    /// `recording` says on which disk the annotation may wait.
    pub fn annotate(&mut self, annotation: Annotation<'_>, recording: &Path) -> io::Result<()> {
        if self.annotation_bytes > MAX_ANNOTATION_BYTES {
            return Ok(());
        }
        let Annotation { start_sample, sample_count, label } = annotation;
        self.line.clear();
        write!(
            self.line,
            "{}\n    {{\"core:sample_start\":{start_sample},\"core:sample_count\":{sample_count},\
             \"core:label\":",
            if self.annotation_bytes == 0 { "" } else { "," }
        )?;
        serde_json::to_writer(&mut self.line, label)?;
        self.line.push(b'}');
        self.annotation_bytes += self.line.len() as u64;
        if self.annotation_bytes > MAX_ANNOTATION_BYTES {
            tracing::warn!("the metadata is full; what follows is stored without annotations");
            return Ok(());
        }
        let spool = match &mut self.annotations {
            Some(spool) => spool,
            none => {
                none.insert(BufWriter::new(tempfile::tempfile_in(recording.with_file_name("."))?))
            }
        };
        spool.write_all(&self.line)
    }

    /// Writes all that is known so far, as a whole document.
    pub fn write_to(&mut self, output: impl Write) -> io::Result<()> {
        let mut output = BufWriter::new(output);
        let mut global = self.global.clone();
        if self.gaps.iter().any(|gap| !gap.length_known) {
            global["core:extensions"] =
                json!([{"name": "otfs", "version": "1.0.0", "optional": true}]);
        }
        let global = format!("{global:#}").replace('\n', "\n  ");
        write!(
            output,
            "{{\n  \"global\": {global},\n  \"captures\": [\n    {}",
            self.capture(None)
        )?;
        for gap in &self.gaps {
            write!(output, ",\n    {}", self.capture(Some(gap)))?;
        }
        write!(output, "\n  ],\n  \"annotations\": [")?;
        if let Some(spool) = &mut self.annotations {
            spool.rewind()?;
            io::copy(spool.get_mut(), &mut output)?;
        }
        write!(output, "\n  ]\n}}\n")?;
        output.flush()
    }

    /// Replaces the file at `path` in one step, so that it is whole whenever the program dies.
    pub fn replace(&mut self, path: &Path) -> io::Result<()> {
        let Some(path) = path.canonicalize().ok().filter(|path| path.is_file()) else {
            return self.write_to(File::create(path)?);
        };
        let fresh = tempfile::NamedTempFile::new_in(path.with_file_name("."))?;
        fresh.as_file().set_permissions(path.metadata()?.permissions())?;
        self.write_to(fresh.as_file())?;
        fresh.persist(&path)?;
        Ok(())
    }

    /// The capture after a gap, or the first.
    fn capture(&self, after: Option<&Gap>) -> Value {
        let (start, lost) = after.map_or((0, 0), |gap| (gap.next_sample, gap.lost_so_far));
        let mut capture = json!({ "core:sample_start": start });
        if let Some(centre_hz) = self.centre_hz {
            capture["core:frequency"] = centre_hz.into();
        }
        if let (None, Some(time)) = (after, self.started) {
            capture["core:datetime"] = humantime::format_rfc3339_millis(time).to_string().into();
        }
        if !self.gaps.is_empty() {
            capture["core:global_index"] = start.saturating_add(lost).into();
        }
        if after.is_some_and(|gap| !gap.length_known) {
            capture["otfs:gap"] = true.into();
        }
        capture
    }
}
