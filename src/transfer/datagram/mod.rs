//! Datagrams, with their boundaries kept: small ones share a frame, and large ones are split.

mod queue;
mod reassembler;

pub use queue::{DatagramInlet, DatagramQueue, QueueCounts};
pub use reassembler::Reassembler;

/// The longest datagram, which is also the longest that UDP or IP allows.
pub const MAX_DATAGRAM_BYTES: usize = u16::MAX as usize;

/// The type of a record that holds a whole datagram.
const WHOLE: u8 = 1;
/// The beginning of a datagram that goes on in the next frame.
const START: u8 = 2;
/// More of the datagram that the previous frame left unfinished.
const CONTINUATION: u8 = 3;
/// The datagram's length and CRC-32, which begin the body of a [`START`].
const START_BYTES: usize = 6;
