//! What UDP and the IP link share: a socket or interface on one side, and frames on the other.

mod incoming;
mod outgoing;
pub mod udp;

use std::io;
use std::time::Duration;

pub use incoming::{Delivery, Outlet};
pub use outgoing::{Queueing, feed, queue_length, report_queue, transmit};

/// How long [`Endpoint::read`] waits, and so how soon a quiet input notices that it should end.
pub const READ_PATIENCE: Duration = Duration::from_millis(50);

/// A socket or a network interface.
pub trait Endpoint: Sync {
    /// What to call it in a message.
    fn name(&self) -> &str;
    /// Stores one datagram, or times out after [`READ_PATIENCE`].
    fn read(&self, buffer: &mut [u8]) -> io::Result<usize>;
    fn write(&self, datagram: &[u8]) -> io::Result<usize>;
}
