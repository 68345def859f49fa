//! What goes on the air. Both ends share this, and nothing here says how a frame is received.

pub(super) mod header;
pub(super) mod layout;
pub(super) mod mapping;
mod scheme;

pub use header::{Header, PayloadKind};
pub(crate) use layout::Layout;
pub use scheme::Scheme;
