//! Files and datagrams over frames that may be lost: each arrives exact, or not at all.
//!
//! `docs/transfer-formats.md` in the repository specifies the payloads.

mod datagram;
mod file;
pub(crate) mod record;

pub use datagram::{DatagramInlet, DatagramQueue, MAX_DATAGRAM_BYTES, QueueCounts, Reassembler};
pub use file::{FileEvent, FileProgress, FileReceiver, FileSender, MAX_FILE_BYTES, Repair};
