//! A recording as two files, found from the name of either.

use std::path::{Path, PathBuf};

use super::metadata::Metadata;
use super::{DATA, META};
use crate::Result;
use crate::io::capture::contents::Contents;
use crate::io::capture::layout::Layout;
use crate::io::capture::name::{PACKED, unpacked};
use crate::io::capture::{cannot_read, is_stream, unusable};
use crate::io::encoding::Encoding;
use crate::text::naming::{FORMAT, RATE};

pub(crate) const NO_PIPES: &str = "SigMF cannot go through a pipe; use raw samples or WAV";

pub(crate) fn meta_path(either: &Path) -> PathBuf {
    sibling(&unpacked(either).unwrap_or_else(|| either.into()), META)
}

/// `path` or, if only that exists, its packed form.
pub(crate) fn or_packed(path: PathBuf) -> PathBuf {
    let mut packed = PACKED.iter().map(|extension| path.with_added_extension(extension));
    if path.exists() { path } else { packed.find(|it| it.exists()).unwrap_or(path) }
}

pub(crate) fn data_path(either: &Path) -> PathBuf {
    sibling(&unpacked(either).unwrap_or_else(|| either.into()), DATA)
}

/// The file with this extension in any letter case, or else the name that it should have.
fn sibling(path: &Path, extension: &str) -> PathBuf {
    let matches =
        |path: &Path| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(extension));
    let usual = if matches(path) { path.into() } else { path.with_extension(extension) };
    if matches(path) || usual.exists() {
        return usual;
    }
    let entries = std::fs::read_dir(path.with_file_name(".")).into_iter().flatten().flatten();
    let mut paths = entries.map(|entry| path.with_file_name(entry.file_name()));
    paths.find(|other| matches(other) && other.file_stem() == path.file_stem()).unwrap_or(usual)
}

/// The metadata of a recording named without any extension.
pub(crate) fn from_base_name(base: &Path) -> Option<PathBuf> {
    Some(meta_path(&base.with_added_extension(DATA))).filter(|meta| !base.exists() && meta.exists())
}

/// Opens the data file, and says what lies where in it.
pub(crate) fn open(either: &Path, forced: Option<Encoding>) -> Result<(Contents, Layout)> {
    let (metadata, data) = locate(either)?;
    let (file, size) = open_file(&data)?;
    Ok((file, metadata.layout(0..size, forced, &meta_path(either))?))
}

/// The metadata, and the path of the data that it describes.
pub(crate) fn locate(either: &Path) -> Result<(Metadata, PathBuf)> {
    let meta = or_packed(meta_path(either));
    if either.exists() && !meta.exists() {
        let cause =
            format!("{} is missing; restore it, or give {FORMAT} and {RATE}", meta.display());
        return Err(unusable(either, cause));
    }
    either.metadata().map_err(cannot_read(either))?;
    let (file, size) = open_file(&meta)?;
    let metadata = Metadata::read(file, size, &meta)?;
    let data = metadata
        .dataset(&meta)?
        .map_or_else(|| data_path(either), |name| meta.with_file_name(name));
    Ok((metadata, or_packed(data)))
}

fn open_file(path: &Path) -> Result<(Contents, u64)> {
    if is_stream(path) {
        return Err(unusable(path, NO_PIPES));
    }
    let file = Contents::open(path).map_err(cannot_read(path))?;
    let size = file.size();
    Ok((file, size))
}
