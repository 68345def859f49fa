//! Files over a one-way link, with the RaptorQ fountain code of RFC 6330.
//!
//! What is coded is an *object*: a manifest, then the file. It is cut into blocks that take turns
//! on the air, so a long loss costs each of them the same. Both ends work on one block at a time,
//! and keep the others on disk.

mod collection;
mod folder;
mod manifest;
mod object;
mod receiver;
mod sender;
mod transfer;

use std::io::{self, Read, Seek, SeekFrom};

pub use receiver::{FileEvent, FileProgress, FileReceiver};
pub use sender::{FileSender, Repair};

/// The largest file that is sent or received: 4 GiB.
pub const MAX_FILE_BYTES: u64 = 4 << 30;

fn read_at(file: &mut (impl Read + Seek), position: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(position))?;
    file.read_exact(bytes)
}
