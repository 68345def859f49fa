//! Frames: their format, the transmitter and the receiver. No threads and no I/O.
//!
//! `docs/air-format.md` in the repository specifies what goes on the air.

mod clean;
mod decoder;
mod detail_schedule;
mod effort;
mod estimate;
mod frame;
mod header;
mod layout;
mod mapping;
mod receiver;
mod restore;
mod scheme;
mod sync;
mod transmitter;

pub use clean::Interference;
pub(crate) use clean::InterferenceSum;
pub(crate) use decoder::FrameDecoder;
pub(crate) use detail_schedule::DetailSchedule;
pub(crate) use effort::Effort;
pub use frame::{Frame, FrameDetail, StageTimes};
pub use header::{Header, PayloadKind};
pub(crate) use layout::Layout;
pub use receiver::Receiver;
pub use scheme::Scheme;
pub(crate) use sync::{SyncedFrame, Synchroniser};
pub use transmitter::Transmitter;
