//! The files that a command uses, checked against each other before it touches any.

use std::path::{Path, PathBuf};

use otfs::io::refuse_overwrite;
use otfs::{Error, Result};

/// `-` stands for standard input among those read, and for standard output among those written.
#[derive(Default)]
pub struct Files {
    read: Vec<PathBuf>,
    written: Vec<PathBuf>,
    /// Standard output carries something that nothing else may be mixed into.
    stream_taken: bool,
}

impl Files {
    pub fn reads(mut self, paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        self.read.extend(paths.into_iter().map(Into::into));
        self
    }

    /// For a setting that is either a built-in name or a file.
    pub fn may_read(self, name_or_path: Option<&Path>) -> Self {
        self.reads(name_or_path.filter(|path| path.is_file()))
    }

    pub fn writes(mut self, paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        self.written.extend(paths.into_iter().map(Into::into));
        self
    }

    /// For an output that cannot share standard output with another.
    pub fn writes_alone(mut self, path: Option<&Path>) -> Self {
        self.stream_taken |= path.is_some_and(|path| path == "-");
        self.writes(path)
    }

    /// Refuses an output that would destroy an input or another output.
    pub fn check(&self) -> Result<()> {
        let (streams, files): (Vec<_>, Vec<_>) = self.written.iter().partition(|path| *path == "-");
        if self.stream_taken && streams.len() > 1 {
            let remedy = "two outputs both use standard output; give one of them a file";
            return Err(Error::Setting(remedy.into()));
        }
        for (index, output) in files.iter().chain(streams.first()).enumerate() {
            let mut used = self.read.iter().chain(files[..index].iter().copied());
            used.try_for_each(|path| refuse_overwrite(path, output))?;
        }
        Ok(())
    }
}

/// Whether `path` is a file or will be one. Unlike a pipe or a device, that can be opened afresh.
pub fn is_file(path: &Path) -> bool {
    path != "-" && (path.is_file() || !path.exists())
}
