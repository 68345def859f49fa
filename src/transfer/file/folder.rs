//! Putting a file from a stranger into a folder, without harm to anything that is there.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::manifest::{self, Manifest};

/// What common file systems allow.
const MOST_NAME_BYTES: usize = 255;
/// A longer ending is not an extension that is worth keeping.
const MOST_EXTENSION_BYTES: usize = 16;

/// The last part of `name`, as a plain file name that is neither hidden nor taken for an option.
pub(super) fn safe_name(name: &str) -> String {
    let last = name.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or("unnamed");
    let mut safe: String = last.chars().map(|it| if is_unsafe(it) { '_' } else { it }).collect();
    if safe.starts_with(['.', '-']) || (cfg!(windows) && is_device(&safe)) {
        safe.insert(0, '_');
    }
    numbered(&safe, 0)
}

/// Controls, and what is invisible or changes the order of text.
fn is_unsafe(character: char) -> bool {
    let formats =
        matches!(character, '\u{61C}' | '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{FEFF}')
            || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2060}'..='\u{206F}');
    character.is_control() || formats || (cfg!(windows) && "<>:\"|?*".contains(character))
}

fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    ["CON", "PRN", "AUX", "NUL", "COM", "LPT"].contains(&stem.trim_end_matches(char::is_numeric))
}

/// `name`, then `name-1`, `name-2` and so on, before the extension and cut to fit.
fn numbered(name: &str, number: u64) -> String {
    let dot = name.rfind('.').filter(|dot| name.len() - dot <= MOST_EXTENSION_BYTES);
    let (stem, extension) = name.split_at(dot.unwrap_or(name.len()));
    let ending = if number == 0 { extension.into() } else { format!("-{number}{extension}") };
    format!("{}{ending}", &stem[..stem.floor_char_boundary(MOST_NAME_BYTES - ending.len())])
}

/// Stores verified `content` under a name that is free. Returns the path, and whether the same
/// file was there already.
pub(super) fn store(
    folder: &Path,
    manifest: &Manifest,
    mut content: impl Read,
) -> io::Result<(PathBuf, bool)> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let mut file = builder.prefix(".otfs-").tempfile_in(folder)?;
    let length = io::copy(&mut content, file.as_file_mut())?;
    file.as_file().sync_all()?;
    let (mut name, mut number) = (safe_name(&manifest.name), 0);
    loop {
        let path = folder.join(numbered(&name, number));
        let Err(refusal) = file.persist_noclobber(&path) else { return Ok((path, false)) };
        match refusal.error.kind() {
            ErrorKind::AlreadyExists if holds(&path, manifest, length) => return Ok((path, true)),
            ErrorKind::AlreadyExists => number += 1,
            // Some file systems take fewer characters, or shorter names.
            ErrorKind::InvalidInput | ErrorKind::InvalidFilename if name != "unnamed" => {
                name = "unnamed".into()
            }
            _ => return Err(refusal.error),
        }
        file = refusal.file;
    }
}

fn holds(path: &Path, manifest: &Manifest, length: u64) -> bool {
    path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() == length)
        && File::open(path).and_then(manifest::digest).is_ok_and(|it| it.0 == manifest.sha256)
}

#[cfg(test)]
mod tests {
    use std::path::Component;

    use proptest::prelude::*;

    use super::*;
    use crate::{testing, text};

    #[test]
    fn harmless_names_are_kept_and_others_mended() {
        for (name, safe) in [
            ("Bericht März (2).tar.gz", "Bericht März (2).tar.gz"),
            ("../../etc/passwd", "passwd"),
            ("C:\\Users\\a.txt", "a.txt"),
            ("..", "_.."),
            (".bash_profile", "_.bash_profile"),
            ("-rf", "_-rf"),
            ("/", "unnamed"),
            ("a\x1b[2J\n\u{9b}\u{202E}txt.exe", "a_[2J___txt.exe"),
        ] {
            assert_eq!(safe_name(name), safe);
        }
        assert_eq!(safe_name(&format!("{}.txt", "é".repeat(300))), "é".repeat(125) + ".txt");
        assert!(is_device("com1.txt") && !is_device("comet.txt"));
    }

    proptest! {
        #![proptest_config(testing::seeded(2000))]

        #[test]
        fn any_name_becomes_one_printable_component(
            name in "([./\\\\\\x00\\x1b\\n-]|\\PC|\\p{Cf}){0,12}|(\\.|\\PC){200,400}",
            number in prop_oneof![Just(0), any::<u64>()],
        ) {
            let safe = numbered(&safe_name(&name), number);
            let parts: Vec<_> = Path::new(&safe).components().collect();
            prop_assert_eq!(parts, [Component::Normal(safe.as_ref())]);
            prop_assert!(safe.len() <= 255 && !safe.starts_with(['.', '-']) && !safe.contains('\n'));
            prop_assert_eq!(text::printable(&safe), safe);
        }
    }
}
