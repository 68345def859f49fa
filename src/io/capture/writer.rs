//! Writes a recording that can be opened whenever it is cut short.

use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use num_complex::Complex32;

use super::format::{COMMON_FORMATS, Format, Kind};
use super::name::{Hints, unpacked};
use super::sigmf::{archive::ArchiveWriter, pair, writer::MetadataWriter};
use super::{cannot_write, is_standard_stream, is_stream, npy, wav};
use crate::error::within;
use crate::io::encoding::{Encoding, Number};
use crate::io::{Annotation, SampleSink};
use crate::text::naming::{FORMAT, RATE};
use crate::text::si;
use crate::{Error, Result};

/// Samples per system call, at most.
const CHUNK: usize = 16 * 1024;
/// Gaps reach the metadata on disk at most this often, since it is written whole each time.
const GAP_SAVE_INTERVAL: Duration = Duration::from_secs(1);

/// What to write, and what to say of it where the format has room.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WriteOptions {
    /// The rate of the samples.
    pub rate_hz: f64,
    /// Overrides the extension. SigMF and pipes are cf32 without it, and WAV is cs16.
    pub format: Option<Format>,
    /// 1, or 2 for the interleaved pairs of two antennas. Positions and gaps then count pairs.
    pub channels: usize,
    /// The radio frequency at the centre of the samples.
    pub centre_hz: Option<f64>,
    /// What the recording holds.
    pub description: String,
    /// When its first sample was received.
    pub started: Option<SystemTime>,
}

impl WriteOptions {
    /// States only the rate.
    pub fn new(rate_hz: f64) -> Self {
        let description = String::new();
        Self { rate_hz, format: None, channels: 1, centre_hz: None, description, started: None }
    }

    /// Whether a recording at `path` would hold integers, which clip at full scale.
    pub fn is_integer(&self, path: &Path) -> Result<bool> {
        Ok(Container::choose(path, self)?.1.limit().is_finite())
    }
}

/// Stores samples, unbuffered, as SigMF, WAV, `.npy` or raw. Dropping it completes the recording too.
pub struct CaptureWriter {
    path: PathBuf,
    file: File,
    encoding: Encoding,
    container: Container,
    bytes: Vec<u8>,
    channels: u64,
    /// Of all channels together.
    written_samples: u64,
    metadata_saved: Instant,
    gaps_unsaved: bool,
    finished: bool,
}

enum Container {
    Raw,
    Wav(wav::Header),
    Npy(npy::Header),
    Pair(MetadataWriter),
    Archive(MetadataWriter, Option<ArchiveWriter>),
}

impl CaptureWriter {
    /// Creates or replaces a file, or opens a named pipe or, for `-`, standard output.
    pub fn create(path: impl AsRef<Path>, options: &WriteOptions) -> Result<Self> {
        let path = path.as_ref();
        within("the sample rate", options.rate_hz, 1.0..=1e12)?;
        within("the centre frequency", options.centre_hz.unwrap_or(0.0), -1e12..=1e12)?;
        let (container, encoding) = Container::choose(path, options)?;
        let is_pair = matches!(container, Container::Pair(_));
        let path = if is_pair { pair::data_path(path) } else { path.into() };
        let file = if !is_standard_stream(&path) {
            File::create(&path)
        } else if io::stdout().is_terminal() {
            return Err(Error::Setting(
                "standard output is a terminal; pipe or redirect it".into(),
            ));
        } else {
            // `Stdout` itself would search the samples for line ends.
            same_file::Handle::stdout().and_then(|handle| handle.as_file().try_clone())
        };
        let mut writer = Self {
            file: file.map_err(cannot_write(&path))?,
            path,
            encoding,
            container,
            bytes: Vec::new(),
            channels: options.channels as u64,
            written_samples: 0,
            metadata_saved: Instant::now(),
            gaps_unsaved: false,
            finished: true,
        };
        writer.begin().map_err(cannot_write(&writer.path))?;
        writer.save_metadata()?;
        writer.finished = false;
        Ok(writer)
    }

    /// The rate that a reader would take from this name, as from `x_8Msps.cs8`.
    pub fn rate_in_name(path: &Path) -> Option<f64> {
        Hints::of(path).rate_hz
    }

    /// Notes, in SigMF, that the next sample does not follow on from the last.
    pub fn mark_gap(&mut self, lost_samples: Option<u64>) -> Result<()> {
        if let Container::Pair(metadata) | Container::Archive(metadata, _) = &mut self.container {
            metadata.mark_gap(self.written_samples / self.channels, lost_samples);
            self.gaps_unsaved = true;
        }
        self.save_gaps()
    }

    fn begin(&mut self) -> io::Result<()> {
        match &mut self.container {
            Container::Raw | Container::Pair(_) => Ok(()),
            Container::Wav(header) => self.file.write_all(&header.to_bytes(None)),
            Container::Npy(header) => self.file.write_all(&header.to_bytes(0)),
            Container::Archive(metadata, archive) => {
                let mut provisional = Vec::new();
                metadata.write_to(&mut provisional)?;
                *archive = Some(ArchiveWriter::begin(&mut self.file, &self.path, &provisional)?);
                Ok(())
            }
        }
    }

    fn end(&mut self) -> io::Result<()> {
        match &mut self.container {
            Container::Wav(header) if !is_stream(&self.path) => {
                let data_bytes = self.written_samples * self.encoding.sample_bytes() as u64;
                self.file.rewind()?;
                self.file.write_all(&header.to_bytes(Some(data_bytes)))
            }
            Container::Npy(header) => {
                self.file.rewind()?;
                self.file.write_all(&header.to_bytes(self.written_samples / self.channels))
            }
            Container::Archive(metadata, Some(archive)) => {
                archive.finish(&mut self.file, |file| metadata.write_to(file))
            }
            _ => Ok(()),
        }
    }

    fn save_gaps(&mut self) -> Result<()> {
        let due = self.gaps_unsaved && self.metadata_saved.elapsed() >= GAP_SAVE_INTERVAL;
        if due { self.save_metadata() } else { Ok(()) }
    }

    fn save_metadata(&mut self) -> Result<()> {
        (self.metadata_saved, self.gaps_unsaved) = (Instant::now(), false);
        let Container::Pair(metadata) = &mut self.container else { return Ok(()) };
        let path = pair::meta_path(&self.path);
        metadata.replace(&path).map_err(cannot_write(&path))
    }
}

impl Container {
    fn choose(path: &Path, options: &WriteOptions) -> Result<(Self, Encoding)> {
        within("the number of antennas", options.channels, 1..=2)?;
        let (hints, float) = (Hints::of(path), Encoding::from(Number::F32));
        let (kind, forced) =
            Kind::choose(options.format, hints.kind.filter(|_| unpacked(path).is_none()));
        match kind.or(is_stream(path).then_some(Kind::Raw(float))) {
            Some(Kind::Raw(_)) if options.channels > 1 && !is_stream(path) => {
                Err(Error::Setting(format!(
                    "{} would be raw samples, which cannot say that they hold two antennas; \
                     write .sigmf-meta, .wav or .npy",
                    path.display()
                )))
            }
            Some(Kind::Raw(encoding)) => {
                if let Some(named_hz) = hints.rate_hz.filter(|&hz| hz != options.rate_hz) {
                    let (path, named, rate) = (path.display(), si(named_hz), si(options.rate_hz));
                    tracing::warn!(
                        "{path} is named as {named}S/s but holds {rate}S/s; read it with {RATE}"
                    );
                }
                Ok((Self::Raw, encoding))
            }
            Some(Kind::Wav) => {
                let encoding = forced.unwrap_or(Number::I16.into());
                let header = wav::Header::new(encoding, options.rate_hz, options.channels)?;
                let encoding = header.encoding();
                Ok((Self::Wav(header), encoding))
            }
            Some(Kind::Npy) if is_stream(path) => Err(Error::Setting(
                ".npy states its length first, so it cannot go into a pipe; use cf32".into(),
            )),
            Some(Kind::Npy) => {
                let encoding = forced.unwrap_or(float);
                Ok((Self::Npy(npy::Header::new(encoding, options.channels)?), encoding))
            }
            Some(Kind::SigmfArchive) if is_stream(path) => {
                Err(Error::Setting(pair::NO_PIPES.into()))
            }
            Some(kind @ (Kind::SigmfPair | Kind::SigmfArchive)) => {
                let encoding = forced.unwrap_or(float);
                let metadata = MetadataWriter::new(encoding, options.rate_hz, options)?;
                let is_pair = kind == Kind::SigmfPair;
                Ok((
                    if is_pair { Self::Pair(metadata) } else { Self::Archive(metadata, None) },
                    encoding,
                ))
            }
            Some(Kind::Csv | Kind::Mat | Kind::Sdriq) | None => Err(Error::Setting(format!(
                "the name {} gives no format that can be written; end it in .sigmf-meta, .sigmf, \
                 .wav, .npy or .cf32, or give {FORMAT} ({COMMON_FORMATS}, ...)",
                path.display()
            ))),
        }
    }
}

impl SampleSink for CaptureWriter {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        if self.finished {
            return Err(cannot_write(&self.path)(io::Error::other("it is already complete")));
        }
        for piece in samples.chunks(CHUNK) {
            self.encoding.encode(piece, &mut self.bytes);
            self.file.write_all(&self.bytes).map_err(cannot_write(&self.path))?;
            self.written_samples += piece.len() as u64;
        }
        self.save_gaps()
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn annotate(&mut self, annotation: Annotation<'_>) -> Result<()> {
        let (Container::Pair(metadata) | Container::Archive(metadata, _)) = &mut self.container
        else {
            return Ok(());
        };
        metadata.annotate(annotation, &self.path).map_err(cannot_write(&self.path))
    }

    fn finish(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.finished, true) {
            return Ok(());
        }
        self.end().map_err(cannot_write(&self.path))?;
        self.save_metadata()
    }
}

impl Drop for CaptureWriter {
    fn drop(&mut self) {
        if let Err(error) = self.finish() {
            tracing::warn!("{error}");
        }
    }
}
