//! Choosing a recording's container, and finding the samples in it.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Seek};
use std::path::Path;

use super::contents::{Contents, Stream, read_start, unpack_pipe};
use super::format::{COMMON_FORMATS, Kind};
use super::input::Input;
use super::layout::{Layout, UNBOUNDED};
use super::sigmf::{archive, pair};
use super::{ReadOptions, cannot_read, csv, is_standard_stream, mat, npy, sdriq, unusable, wav};
use crate::io::encoding::Number;
use crate::io::pipe::Pipe;
use crate::text::naming::FORMAT;
use crate::{Error, Result};

pub(super) const EMPTY: &str = "it is empty: there is not one sample in it";
/// Enough of a file to know each header by.
const TELLING_BYTES: u64 = 32;

/// The container that a file's first bytes show.
pub(super) fn recognise(start: &[u8]) -> Option<Kind> {
    [
        (wav::has_magic(start), Kind::Wav),
        (start.starts_with(npy::MAGIC), Kind::Npy),
        (start.starts_with(mat::MAGIC), Kind::Mat),
        (sdriq::has_header(start), Kind::Sdriq),
    ]
    .into_iter()
    .find_map(|(shown, kind)| shown.then_some(kind))
}

/// Tells content that cannot be used from a read that the system refused.
fn refusal(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| match error.kind() {
        ErrorKind::InvalidData => unusable(path, error),
        _ => cannot_read(path)(error),
    }
}

pub(super) fn file(
    path: &Path,
    named: Option<Kind>,
    options: &ReadOptions,
) -> Result<(Input, Layout)> {
    let refused = refusal(path);
    let mut file = Contents::open(path).map_err(&refused)?;
    let start = read_start(&mut file, TELLING_BYTES).map_err(&refused)?;
    file.rewind().map_err(&refused)?;
    if start.is_empty() && named != Some(Kind::SigmfPair) {
        return Err(unusable(path, EMPTY));
    }
    // With --format, a file that lacks its header or its metadata is raw samples.
    let own = match named {
        Some(Kind::SigmfPair) if options.format.is_none() || pair::meta_path(path).exists() => {
            named
        }
        Some(Kind::Wav | Kind::SigmfPair | Kind::Npy) if options.format.is_some() => {
            recognise(&start)
        }
        _ => recognise(&start).or(named),
    };
    let ((kind, forced), size) = (Kind::choose(options.format, own), file.size());
    let layout = match kind.ok_or_else(|| unknown_format(path, &start))? {
        Kind::Raw(encoding) => Layout::plain(encoding, 0..size),
        Kind::Csv => return text(Box::new(file), path),
        Kind::Npy => {
            let (input, layout) = npy::open_file(file).map_err(refused)?;
            let forced = forced.filter(|_| matches!(input, Input::File(_)));
            return Ok((input, Layout { encoding: forced.unwrap_or(layout.encoding), ..layout }));
        }
        Kind::Mat => return mat::open(file, options.recording.as_deref()).map_err(refused),
        Kind::Sdriq => sdriq::read_header(&mut file, size).map_err(refused)?,
        Kind::Wav => {
            let layout = wav::read_file(&mut file, path)?;
            Layout { encoding: forced.unwrap_or(layout.encoding), ..layout }
        }
        Kind::SigmfArchive => {
            archive::read_layout(&mut file, options.recording.as_deref(), forced, path)?
        }
        Kind::SigmfPair => {
            return pair::open(path, forced).map(|(data, layout)| (Input::File(data), layout));
        }
    };
    Ok((Input::File(file), layout))
}

fn unknown_format(path: &Path, start: &[u8]) -> Error {
    let packed: [&[u8]; 4] = [b"\xFD7zXZ", b"PK\x03\x04", b"BZh91AY", b"7z\xBC\xAF"];
    if packed.iter().any(|magic| start.starts_with(magic)) {
        return unusable(path, "it is compressed, and not by gzip or zstd; unpack it first");
    }
    unusable(
        path,
        format!("its name does not say its format; give {FORMAT} ({COMMON_FORMATS}, ...)"),
    )
}

pub(super) fn pipe(
    path: &Path,
    named: Option<Kind>,
    options: &ReadOptions,
) -> Result<(Input, Layout)> {
    if is_standard_stream(path) && io::stdin().is_terminal() {
        return Err(Error::Setting("standard input is a terminal; pipe samples into it".into()));
    }
    let (owned, refused) = (path.to_owned(), refusal(path));
    let open = move || {
        unpack_pipe(match is_standard_stream(&owned) {
            true => Box::new(io::stdin()),
            false => Box::new(File::open(owned)?),
        })
    };
    let kind = options.format.map(|format| format.0).or(named);
    let (stream, layout) = match kind.unwrap_or(Kind::Raw(Number::F32.into())) {
        Kind::Raw(encoding) => {
            let mut layout = Layout::plain(encoding, 0..UNBOUNDED);
            if kind.is_none() {
                layout
                    .notes
                    .push(format!("the pipe is taken to carry cf32 ({FORMAT} overrides it)"));
            }
            if options.second_channel.is_some() {
                layout.channels = 2;
                layout.notes.push("the pipe is taken to carry two channels, interleaved".into());
            }
            return Ok((Input::Pipe(Pipe::spawn(open)?), layout));
        }
        Kind::Csv => return text(open().map_err(refused)?, path),
        Kind::SigmfPair | Kind::SigmfArchive => return Err(unusable(path, pair::NO_PIPES)),
        Kind::Mat => return Err(unusable(path, "a MAT-file cannot go through a pipe; name it")),
        with_header => {
            let mut stream = open().map_err(&refused)?;
            let layout = match with_header {
                Kind::Npy => npy::open_pipe(&mut stream).map_err(refused)?,
                Kind::Sdriq => sdriq::read_header(&mut stream, UNBOUNDED).map_err(refused)?,
                _ => wav::read_header(&mut stream, None, path)?,
            };
            (stream, layout)
        }
    };
    Ok((Input::Pipe(Pipe::spawn(move || Ok(stream))?), layout))
}

/// CSV is parsed on the pipe's thread, even from a file, since that is slow.
fn text(stream: Stream, path: &Path) -> Result<(Input, Layout)> {
    let (samples, layout) = csv::open(stream).map_err(refusal(path))?;
    Ok((Input::Pipe(Pipe::spawn(move || Ok(samples))?), layout))
}
