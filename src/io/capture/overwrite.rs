//! Keeps a command from writing over what it reads.

use std::path::{Path, PathBuf};

use same_file::Handle;

use super::format::Kind;
use super::name::Hints;
use super::sigmf::pair;
use super::{is_standard_stream, is_stream, shown};
use crate::{Error, Result};

/// Refuses an `output` that is the same file as `input`, by any path or link.
///
/// Either may be any file, a SigMF name, which stands for all the files of that recording, or `-`,
/// which stands for the file that the standard stream is redirected to.
pub fn refuse_overwrite(input: &Path, output: &Path) -> Result<()> {
    let mut inputs = files(pair::from_base_name(input).as_deref().unwrap_or(input));
    if let [meta, _, ..] = &inputs[..] {
        inputs.extend(pair::locate(meta).map(|(_, dataset)| dataset));
    }
    let read: Vec<_> = inputs.iter().filter_map(|path| identity(path, Handle::stdin)).collect();
    let clashes =
        |path: &PathBuf| identity(path, Handle::stdout).is_some_and(|it| read.contains(&it));
    if !files(output).iter().any(clashes) {
        return Ok(());
    }
    Err(Error::Setting(format!(
        "writing {} would overwrite {}, which this command also uses; choose another output",
        shown(output, "standard output"),
        shown(input, "the file on standard input"),
    )))
}

fn files(path: &Path) -> Vec<PathBuf> {
    match Hints::of(path).kind {
        Some(Kind::SigmfPair) => {
            let both = [pair::meta_path(path), pair::data_path(path)].map(pair::or_packed);
            both.into_iter().chain([path.into()]).collect()
        }
        _ => vec![path.into()],
    }
}

#[derive(PartialEq)]
enum Identity {
    Existing(Handle),
    Planned(PathBuf),
}

/// Pipes and devices have none, as writing to them destroys nothing.
fn identity(path: &Path, standard: fn() -> std::io::Result<Handle>) -> Option<Identity> {
    let handle = if is_standard_stream(path) {
        standard().ok()?
    } else if is_stream(path) {
        return None;
    } else if path.exists() {
        Handle::from_path(path).ok()?
    } else {
        let folder = path.with_file_name(".").canonicalize().ok()?;
        return Some(Identity::Planned(folder.join(path.file_name()?)));
    };
    handle.as_file().metadata().ok()?.is_file().then_some(Identity::Existing(handle))
}
