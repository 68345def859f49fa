//! Reads the samples of a recording at its own rate.

use std::path::{Path, PathBuf};

use num_complex::{Complex32, Complex64};

use super::format::Format;
use super::input::Input;
use super::layout::Layout;
use super::name::Hints;
use super::open::{self, EMPTY};
use super::sigmf::pair;
use super::{cannot_read, guess, is_stream, unusable, wav};
use crate::io::encoding::{Encoding, Number};
use crate::io::{Levels, Reading, SampleSource, SourceInfo, stream};
use crate::text::naming::{CHANNEL, FORMAT, RATE};
use crate::text::si;
use crate::{Error, Result};

/// Bytes per read: few system calls, and still within the cache.
const READ_BYTES: usize = 128 * 1024;

/// What a recording does not say of itself, or says wrongly.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Overrides the extension and the metadata. A pipe is cf32 without it.
    pub format: Option<Format>,
    /// Overrides the rate in the metadata or the name.
    pub rate_hz: Option<f64>,
    /// The rate to assume, with a note, if nothing states one.
    pub default_rate_hz: Option<f64>,
    /// Which of several interleaved channels to read, from 0.
    pub channel: usize,
    /// Another channel to read with it, as a second antenna.
    pub second_channel: Option<usize>,
    /// Which recording of an archive, or which variable of a MAT-file, to read.
    pub recording: Option<String>,
}

/// The samples of a recording in any [`Format`], at its own rate and with full scale at 1. A file
/// that is packed by gzip or zstd is unpacked as it is read.
pub struct CaptureReader {
    path: PathBuf,
    input: Input,
    layout: Layout,
    /// The channel of each antenna.
    channels: Vec<usize>,
    info: SourceInfo,
    levels: Levels,
    next_segment: usize,
    remaining_bytes: u64,
    buffer: Vec<u8>,
    /// The bytes at the start of `buffer` that do not yet make a sample.
    buffered: usize,
}

impl CaptureReader {
    /// Opens a file, a named pipe or, for `-`, standard input.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = pair::from_base_name(path.as_ref()).unwrap_or_else(|| path.as_ref().into());
        let hints = Hints::of(&path);
        let open = if is_stream(&path) { open::pipe } else { open::file };
        let (input, mut layout) = open(&path, hints.kind, options)?;
        if layout.length_samples() == Some(0) {
            return Err(unusable(&path, EMPTY));
        }
        let channels = choose_channels(&mut layout, options)?;
        let mut info = SourceInfo::new(choose_rate(&mut layout, hints, options, &path)?);
        info.antennas = channels.len();
        info.centre_hz = layout.centre_hz.or(hints.centre_hz);
        info.description = layout.description.take();
        info.length_samples = layout.length_samples();
        info.notes = std::mem::take(&mut layout.notes);
        Ok(Self {
            buffer: vec![0; READ_BYTES.max(layout.stride())],
            path,
            input,
            layout,
            channels,
            info,
            levels: Levels::default(),
            next_segment: 0,
            remaining_bytes: 0,
            buffered: 0,
        })
    }

    /// Whether its bytes are taken as the raw format called `name`, whatever their full scale.
    pub(crate) fn is_read_as(&self, name: &str) -> bool {
        let number = match self.layout.encoding.number {
            Number::Q11 => Number::I16,
            number => number,
        };
        guess::encoding(name) == Some(Encoding { number, ..self.layout.encoding })
    }

    fn start_next_segment(&mut self) -> Result<Option<Reading>> {
        let Some(segment) = self.layout.segments.get(self.next_segment) else {
            let ended = self.levels.samples > 0;
            return if ended { Ok(Some(Reading::End)) } else { Err(unusable(&self.path, EMPTY)) };
        };
        self.input.seek(segment.bytes.start).map_err(cannot_read(&self.path))?;
        self.next_segment += 1;
        self.remaining_bytes = segment.bytes.end - segment.bytes.start;
        self.buffered = 0;
        Ok(segment.gap)
    }

    /// Turns the whole samples in the buffer into `samples`, and keeps the rest.
    fn decode(&mut self, samples: &mut [Complex32]) -> usize {
        let (encoding, stride) = (self.layout.encoding, self.layout.stride());
        let (count, size) = (self.buffered / stride, encoding.sample_bytes());
        let antennas = self.channels.len();
        if !self.channels.iter().copied().eq(0..self.layout.channels) {
            let mut chosen = [0; 2 * size_of::<Complex64>()];
            for index in 0..count {
                for (bytes, channel) in chosen.chunks_exact_mut(size).zip(&self.channels) {
                    bytes.copy_from_slice(&self.buffer[index * stride + channel * size..][..size]);
                }
                let chosen = &chosen[..antennas * size];
                self.buffer[index * chosen.len()..][..chosen.len()].copy_from_slice(chosen);
            }
        }
        let samples = &mut samples[..count * antennas];
        encoding.decode(&mut self.buffer[..samples.len() * size], samples);
        self.levels.measure_antennas(samples, antennas, encoding.limit());
        self.buffer.copy_within(count * stride..self.buffered, 0);
        self.buffered -= count * stride;
        samples.len()
    }
}

impl SampleSource for CaptureReader {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let room = samples.len() / self.info.antennas;
        if room == 0 {
            return Ok(Reading::Samples(0));
        }
        loop {
            if self.remaining_bytes == 0 {
                match self.start_next_segment()? {
                    Some(boundary) => return Ok(boundary),
                    None => continue,
                }
            }
            let end = room.saturating_mul(self.layout.stride()).min(self.buffer.len());
            let wanted = self.remaining_bytes.min((end - self.buffered) as u64) as usize;
            let read = self.input.read(&mut self.buffer[self.buffered..][..wanted]);
            let Some(count) = read.map_err(cannot_read(&self.path))? else {
                self.remaining_bytes = 0;
                continue;
            };
            self.remaining_bytes -= count as u64;
            self.buffered += count;
            if self.levels.samples == 0 && wav::has_magic(&self.buffer[..self.buffered]) {
                return Err(unusable(&self.path, format!("it is a WAV file; give {FORMAT} wav")));
            }
            return Ok(Reading::Samples(self.decode(samples)));
        }
    }

    fn levels(&self) -> Levels {
        self.levels
    }
}

fn choose_channels(layout: &mut Layout, options: &ReadOptions) -> Result<Vec<usize>> {
    let chosen = stream::channels(options.channel, options.second_channel)?;
    let channels = layout.channels;
    if let Some(channel) = chosen.iter().find(|&&channel| channel >= channels) {
        return Err(Error::Setting(format!(
            "there is no channel {channel}: the recording has {channels}, counted from 0"
        )));
    } else if let ([channel], 2..) = (&chosen[..], channels) {
        layout.notes.push(format!(
            "channel {channel} of {channels} is read; see {CHANNEL}, which takes 0,1 for two antennas"
        ));
    }
    Ok(chosen)
}

fn choose_rate(
    layout: &mut Layout,
    hints: Hints,
    options: &ReadOptions,
    path: &Path,
) -> Result<f64> {
    let usable = |hz: f64| hz > 0.0 && hz.is_finite();
    let (rate_hz, origin) = match (options.rate_hz, layout.rate_hz, hints.rate_hz) {
        (Some(hz), ..) if !usable(hz) => {
            return Err(Error::Setting(format!("the sample rate is {hz}, but must be above 0")));
        }
        (None, Some(hz), _) if !usable(hz) => {
            return Err(unusable(path, format!("it states a sample rate of {hz}; give {RATE}")));
        }
        (Some(hz), ..) | (_, Some(hz), _) => return Ok(hz),
        (.., Some(hz)) => (Some(hz), "the rate in the file's name is used"),
        _ => (options.default_rate_hz, "no rate is stated, so the profile's rate is assumed"),
    };
    let rate_hz = rate_hz.filter(|&hz| usable(hz));
    let rate_hz =
        rate_hz.ok_or_else(|| unusable(path, format!("it states no sample rate; give {RATE}")))?;
    layout.notes.push(format!("{origin}: {}S/s ({RATE} overrides it)", si(rate_hz)));
    Ok(rate_hz)
}
