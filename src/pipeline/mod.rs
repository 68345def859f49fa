//! The modem in real time: threads, rings, back-pressure, shutdown and counters.
//!
//! A source that can wait is held back and loses nothing, and what it yields does not depend on
//! the number of threads. A live one cannot wait: the receiver first spends less on each frame,
//! then drops whole frames and says so.

mod byte_stream;
mod feed;
mod interference;
mod job;
mod loopback;
mod receive;
mod recording;
mod ring;
mod scheduler;
mod sequence;
mod snr;
mod summary;
mod tally;
mod transmit;

pub use byte_stream::ByteStream;
pub use interference::InterferenceSummary;
pub use loopback::Loopback;
pub(crate) use receive::PROGRESS_INTERVAL;
pub use receive::{Event, ReceiveSettings, receive, receive_with};
pub use recording::Recording;
pub use summary::{Diagnosis, StreamSummary, Summary};
pub(crate) use tally::Tally;
pub use transmit::{PayloadSource, Sent, Supply, transmit};
