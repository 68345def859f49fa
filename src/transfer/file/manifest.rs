//! What precedes a file in its object: its SHA-256, then records such as its name.

use std::io::{self, Read};

use sha2::{Digest, Sha256};

use crate::io::pipe::read_some;
use crate::transfer::record::{self, PREFIX_BYTES};

const NAME: u8 = 1;
/// Records of this type and above change what the file means, so they cannot be skipped.
const FIRST_ESSENTIAL: u8 = 128;
/// More than any file system allows, in UTF-8.
pub(super) const MOST_NAME_BYTES: usize = 1024;

pub(super) struct Manifest {
    pub sha256: [u8; 32],
    /// As the sender gave it: not yet fit for a path or a terminal.
    pub name: String,
}

impl Manifest {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut name = vec![0; PREFIX_BYTES + self.name.len()];
        record::begin(&mut name, NAME, self.name.len()).copy_from_slice(self.name.as_bytes());
        [&self.sha256[..], &name].concat()
    }

    /// `None` if it is malformed, or needs a newer reader.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (&sha256, mut records) = bytes.split_first_chunk()?;
        let mut name = String::new();
        while !records.is_empty() {
            match record::take(&mut records)? {
                (NAME, body) => name = String::from_utf8_lossy(body).into(),
                (FIRST_ESSENTIAL.., _) => return None,
                _ => {}
            }
        }
        Some(Self { sha256, name })
    }
}

/// What the frames of an object with this manifest are known by.
pub(super) fn identity(manifest: &[u8]) -> [u8; 4] {
    let digest = Sha256::digest(manifest);
    std::array::from_fn(|index| digest[index])
}

/// The SHA-256 and the length of all that `reader` holds.
pub(super) fn digest(mut reader: impl Read) -> io::Result<([u8; 32], u64)> {
    let (mut hasher, mut buffer, mut length) = (Sha256::new(), vec![0; 1 << 16], 0);
    loop {
        let count = read_some(&mut reader, &mut buffer)?;
        if count == 0 {
            return Ok((hasher.finalize().into(), length));
        }
        hasher.update(&buffer[..count]);
        length += count as u64;
    }
}
