//! Frames: their format, the transmitter and the receiver. No threads and no I/O.
//!
//! `docs/air-format.md` in the repository specifies what goes on the air.

mod format;
mod receiver;
mod transmitter;

pub(crate) use format::Layout;
pub use format::{Header, PayloadKind, Scheme};
pub use receiver::{Combiner, Frame, FrameDetail, Interference, Receiver, StageTimes};
pub(crate) use receiver::{
    DetailSchedule, Effort, FrameDecoder, InterferenceSum, SyncedFrame, Synchroniser,
};
pub use transmitter::Transmitter;
