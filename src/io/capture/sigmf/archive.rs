//! `.sigmf` archives. They are read in place, so a member's name never reaches the file system.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use tar::{EntryType, Header};

use super::metadata::Metadata;
use super::{DATA, META};
use crate::Result;
use crate::io::capture::contents::Contents;
use crate::io::capture::layout::Layout;
use crate::io::capture::{cannot_read, unusable};
use crate::io::encoding::Encoding;
use crate::text::naming::RECORDING;

const BLOCK: u64 = 512;
/// The most that is read of the members' headers: several thousand files.
const MAX_INDEX_BYTES: u64 = 4 << 20;

type Members = BTreeMap<PathBuf, Range<u64>>;

/// Finds the recording called `wanted`, or else the first by name.
pub(crate) fn read_layout(
    file: &mut Contents,
    wanted: Option<&str>,
    forced: Option<Encoding>,
    path: &Path,
) -> Result<Layout> {
    let members = list(file).map_err(|error| {
        // The library's own message quotes the damaged bytes.
        if error.raw_os_error().is_some() {
            return cannot_read(path)(error);
        }
        unusable(path, "it is no intact tar archive, or its index is over the limit of 4 MiB")
    })?;
    let (meta, note) = choose(&members, wanted).map_err(|cause| unusable(path, cause))?;
    let bytes = &members[meta];
    file.seek(SeekFrom::Start(bytes.start)).map_err(cannot_read(path))?;
    let metadata =
        Metadata::read(file.take(bytes.end - bytes.start), bytes.end - bytes.start, path)?;
    let name = match metadata.dataset(path)? {
        Some(name) => meta.with_file_name(name),
        None => meta.with_extension(DATA),
    };
    let alike = || members.iter().find(|(it, _)| it.as_os_str().eq_ignore_ascii_case(&name));
    let data = members.get(&name).or_else(|| Some(alike()?.1));
    let data = data.ok_or_else(|| unusable(path, format!("the archive lacks {name:?}")))?;
    let mut layout = metadata.layout(data.clone(), forced, path)?;
    layout.notes.extend(note);
    Ok(layout)
}

/// The plain files, each cut to what is there. Links are left out.
fn list(file: &mut Contents) -> io::Result<Members> {
    let size = file.size();
    file.rewind()?;
    let mut archive = tar::Archive::new(Rationed { file, remaining: MAX_INDEX_BYTES });
    let mut members = Members::new();
    for entry in archive.entries_with_seek()? {
        let entry = entry?;
        let start = entry.raw_file_position().min(size);
        let end = start.saturating_add(entry.size()).min(size);
        if entry.header().entry_type().is_file() {
            members.insert(entry.path()?.into_owned(), start..end);
        }
        if size - end < BLOCK {
            break;
        }
    }
    Ok(members)
}

fn choose<'a>(
    members: &'a Members,
    wanted: Option<&str>,
) -> std::result::Result<(&'a PathBuf, Option<String>), String> {
    const MOST_LISTED: usize = 8;
    let stem = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    // macOS adds a "._name" beside each file.
    let is_meta = |path: &&PathBuf| {
        path.extension().is_some_and(|it| it.eq_ignore_ascii_case(META))
            && !stem(path).starts_with("._")
    };
    let metas: Vec<&PathBuf> = members.keys().filter(is_meta).collect();
    let names: Vec<PathBuf> =
        metas.iter().take(MOST_LISTED).map(|it| it.with_extension("")).collect();
    match (wanted, &metas[..]) {
        (_, []) => Err("the archive holds no .sigmf-meta file".into()),
        (None, [only]) => Ok((only, None)),
        (None, [first, ..]) => {
            Ok((first, Some(format!("of {names:?} the first is read; {RECORDING} picks another"))))
        }
        (Some(name), _) => (metas.iter().find(|it| it.with_extension("").ends_with(name)))
            .map(|meta| (*meta, None))
            .ok_or_else(|| format!("the archive has no recording {name:?}, only {names:?}")),
    }
}

/// A file that may be skipped through freely, but read only so far.
struct Rationed<'a> {
    file: &'a mut Contents,
    remaining: u64,
}

impl Read for Rationed<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(bytes)?;
        self.remaining =
            self.remaining.checked_sub(count as u64).ok_or(io::ErrorKind::FileTooLarge)?;
        Ok(count)
    }
}

impl Seek for Rationed<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}

/// An archive being written. Provisional metadata comes first, so that it opens if cut short.
pub(crate) struct ArchiveWriter {
    name: String,
    data_header_at: u64,
}

impl ArchiveWriter {
    /// Writes all that comes before the samples.
    pub fn begin(file: &mut File, path: &Path, metadata: &[u8]) -> io::Result<Self> {
        /// With its extension, a name must fit the 100 bytes of a tar header.
        const MAX_NAME_BYTES: usize = 88;
        const LARGEST_SIZE: u64 = 1 << 60;
        let stem = path.file_stem().and_then(|stem| stem.to_str());
        let fits = |stem: &&str| stem.len() <= MAX_NAME_BYTES && !stem.starts_with('.');
        let name = stem.filter(fits).unwrap_or("recording").into();
        let size = metadata.len() as u64;
        let writer = Self { name, data_header_at: BLOCK + size.next_multiple_of(BLOCK) };
        writer.write_header(file, META, EntryType::Regular, size)?;
        file.write_all(metadata)?;
        pad(file, 0)?;
        writer.write_header(file, DATA, EntryType::Regular, LARGEST_SIZE)?;
        Ok(writer)
    }

    /// Appends the final metadata, and turns the provisional one into a comment.
    pub fn finish(
        &self,
        file: &mut File,
        write_metadata: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> io::Result<()> {
        let data_bytes = file.stream_position()? - self.data_header_at - BLOCK;
        let meta_at = pad(file, BLOCK)?;
        write_metadata(file)?;
        let meta_bytes = file.stream_position()? - meta_at;
        pad(file, 2 * BLOCK)?;
        file.seek(SeekFrom::Start(meta_at - BLOCK))?;
        self.write_header(file, META, EntryType::Regular, meta_bytes)?;
        file.seek(SeekFrom::Start(self.data_header_at))?;
        self.write_header(file, DATA, EntryType::Regular, data_bytes)?;
        file.rewind()?;
        let size = self.data_header_at - BLOCK;
        self.write_header(file, "pax", EntryType::XHeader, size)?;
        let mut comment = format!("{size} comment=").into_bytes();
        comment.resize(size as usize - 1, b' ');
        comment.push(b'\n');
        file.write_all(&comment)
    }

    fn write_header(
        &self,
        file: &mut File,
        extension: &str,
        kind: EntryType,
        size: u64,
    ) -> io::Result<()> {
        let mut header = Header::new_ustar();
        header.set_path(format!("{0}/{0}.{extension}", self.name))?;
        header.set_entry_type(kind);
        header.set_size(size);
        header.set_mode(0o644);
        header.set_mtime(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs());
        header.set_cksum();
        file.write_all(header.as_bytes())
    }
}

/// Writes zeros to the end of the block and `extra` more. Returns the position after them.
fn pad(file: &mut File, extra: u64) -> io::Result<u64> {
    let position = file.stream_position()?;
    let end = position.next_multiple_of(BLOCK) + extra;
    io::copy(&mut io::repeat(0).take(end - position), file).map(|_| end)
}
