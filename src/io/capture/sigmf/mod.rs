//! SigMF 1.2: JSON metadata beside a file of samples, or both in a tar archive.

pub(super) mod archive;
mod fields;
pub(super) mod metadata;
pub(super) mod pair;
pub(super) mod writer;

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
/// The largest metadata that is read or written: half a million annotations.
const MAX_METADATA_BYTES: u64 = 64 << 20;
