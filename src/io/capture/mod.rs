//! Recordings: SigMF, WAV, numpy, MATLAB, SDRangel, CSV and raw samples, in files and pipes.

mod array;
mod contents;
mod csv;
mod format;
mod guess;
mod input;
mod layout;
mod mat;
mod name;
mod npy;
mod open;
mod overwrite;
mod reader;
mod sdriq;
mod sigmf;
mod wav;
mod writer;

use std::path::Path;

pub use format::Format;
pub(crate) use guess::likely_formats;
pub use overwrite::refuse_overwrite;
pub use reader::{CaptureReader, ReadOptions};
pub use writer::{CaptureWriter, WriteOptions};

/// `-` names standard input or output.
fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether `path` is a standard stream, a named pipe or a device.
pub(crate) fn is_stream(path: &Path) -> bool {
    is_standard_stream(path) || path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir())
}

fn cannot_read(path: &Path) -> impl Fn(std::io::Error) -> crate::Error {
    move |error| crate::Error::io(format!("cannot read {}", shown(path, "standard input")), error)
}

fn cannot_write(path: &Path) -> impl Fn(std::io::Error) -> crate::Error {
    move |error| crate::Error::io(format!("cannot write {}", shown(path, "standard output")), error)
}

/// A file whose content cannot be used.
fn unusable(path: &Path, cause: impl std::fmt::Display) -> crate::Error {
    crate::Error::Input(format!("{}: {cause}", shown(path, "standard input")))
}

fn shown(path: &Path, stream: &str) -> String {
    if is_standard_stream(path) { stream.into() } else { path.display().to_string() }
}
