//! The bytes of a file, unpacked as they are read if it is gzip or zstd.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::layout::UNBOUNDED;

/// The memory that a zstd file may ask for: all that `zstd` itself reads without a flag.
const MAX_ZSTD_WINDOW_BYTES: u64 = 128 << 20;
const BUFFER_BYTES: usize = 64 * 1024;

pub(super) type Stream = Box<dyn Read + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Packing {
    Gzip,
    Zstd,
}

impl Packing {
    fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, 8, ..0x20, ..] => Some(Self::Gzip),
            // The second is a skippable frame, which `pzstd` begins with.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    fn unpack(self, packed: impl Read + Send + Sync + 'static) -> Stream {
        let packed = BufReader::with_capacity(BUFFER_BYTES, packed);
        match self {
            Self::Gzip => Box::new(Explained(MultiGzDecoder::new(packed), "gzip")),
            Self::Zstd => Box::new(Explained(Zstd::new(packed), "zstd")),
        }
    }
}

/// Up to `count` bytes from where `stream` stands.
pub(super) fn read_start(stream: impl Read, count: u64) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    stream.take(count).read_to_end(&mut start).map(|_| start)
}

/// Reads and discards `count` bytes.
pub(super) fn skip(stream: impl Read, count: u64) -> io::Result<()> {
    let skipped = io::copy(&mut stream.take(count), &mut io::sink())?;
    if skipped == count { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
}

/// An error for content that cannot be used.
pub(super) fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

/// A pipe's bytes, unpacked if its first ones call for that.
pub(super) fn unpack_pipe(mut pipe: Stream) -> io::Result<Stream> {
    // Raw samples must not wait for further bytes that may be long in coming.
    let mut start = read_start(&mut pipe, 1)?;
    if matches!(start[..], [0x1F | 0x28 | 0x50..=0x5F]) {
        start.extend(read_start(&mut pipe, 3)?);
    }
    let (packing, whole) = (Packing::of(&start), io::Cursor::new(start).chain(pipe));
    Ok(match packing {
        Some(packing) => packing.unpack(whole),
        None => Box::new(whole),
    })
}

/// A file's contents. Seeking in a packed file unpacks up to the place, from the start if need be.
pub(super) struct Contents {
    path: PathBuf,
    body: Body,
}

enum Body {
    Plain { file: File, size: u64 },
    Packed { stream: Stream, position: u64 },
}

impl Contents {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let packing = Packing::of(&read_start(&file, 4)?);
        file.rewind()?;
        let body = match packing {
            Some(packing) => Body::Packed { stream: packing.unpack(file), position: 0 },
            None => Body::Plain { size: file.metadata()?.len(), file },
        };
        Ok(Self { path: path.into(), body })
    }

    /// A second, independent reader, at `position`.
    pub fn open_again(&self, position: u64) -> io::Result<Self> {
        let mut again = Self::open(&self.path)?;
        again.seek(SeekFrom::Start(position)).map(|_| again)
    }

    /// [`UNBOUNDED`] for a packed file, whose size shows only at its end.
    pub fn size(&self) -> u64 {
        match self.body {
            Body::Plain { size, .. } => size,
            Body::Packed { .. } => UNBOUNDED,
        }
    }
}

impl Read for Contents {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match &mut self.body {
            Body::Plain { file, .. } => file.read(bytes),
            Body::Packed { stream, position } => {
                stream.read(bytes).inspect(|&count| *position += count as u64)
            }
        }
    }
}

impl Seek for Contents {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let mut position = match &mut self.body {
            Body::Plain { file, .. } => return file.seek(to),
            Body::Packed { position, .. } => *position,
        };
        let target = match to {
            SeekFrom::Start(target) => target,
            SeekFrom::Current(step) => position.saturating_add_signed(step),
            SeekFrom::End(_) => return Err(ErrorKind::Unsupported.into()),
        };
        if target < position {
            (*self, position) = (Self::open(&self.path)?, 0);
        }
        io::copy(&mut self.take(target - position), &mut io::sink()).map(|_| target)
    }
}

/// A decoder whose errors say what they are about.
struct Explained<R>(R, &'static str);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            ErrorKind::FileTooLarge => error,
            _ => invalid(format!("its {} data is damaged or cut short; copy it again", self.1)),
        })
    }
}

/// Every frame of a zstd stream, each checked against its checksum.
struct Zstd<R> {
    packed: R,
    decoder: FrameDecoder,
    in_frame: bool,
}

impl<R: BufRead> Zstd<R> {
    fn new(packed: R) -> Self {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_ZSTD_WINDOW_BYTES);
        Self { packed, decoder, in_frame: false }
    }

    fn begin_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.packed) {
            Ok(()) => self.in_frame = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => skip(&mut self.packed, length.into())?,
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                let cause = "its zstd window is over the limit of 128 MiB; unpack it first";
                return Err(io::Error::new(ErrorKind::FileTooLarge, cause));
            }
            Err(_) => return Err(ErrorKind::InvalidData.into()),
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            let decoder = &mut self.decoder;
            if !self.in_frame {
                if self.packed.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                self.begin_frame()?;
            } else if decoder.can_collect() > 0 {
                return decoder.read(bytes);
            } else if !decoder.is_finished() {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                decoder
                    .decode_blocks(&mut self.packed, one_block)
                    .or(Err(ErrorKind::InvalidData))?;
            } else {
                let stored = decoder.get_checksum_from_data();
                if stored.is_some() && stored != decoder.get_calculated_checksum() {
                    return Err(ErrorKind::InvalidData.into());
                }
                self.in_frame = false;
            }
        }
    }
}
