//! The modem in real time: threads, rings, back-pressure, shutdown and counters.
//!
//! A source that can wait is held back and loses nothing, and what it yields does not depend on
//! the number of threads. A live one cannot wait: the receiver first spends less on each frame,
//! then drops whole frames and says so.

mod byte_stream;
mod job;
mod live;
mod loopback;
mod receive;
mod ring;
mod summary;
mod tally;
mod transmit;
mod turns;

pub use byte_stream::ByteStream;
pub use loopback::Loopback;
pub(crate) use receive::PROGRESS_INTERVAL;
pub use receive::{Event, ReceiveSettings, receive};
pub use summary::{Diagnosis, Summary};
pub(crate) use tally::Tally;
pub use transmit::{PayloadSource, Sent, Supply, transmit};

/// Waits for a thread, and passes its panic on.
fn join<T>(thread: std::thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Starts a named thread, which a profiler or `top` can then tell from the others.
fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope std::thread::Scope<'scope, '_>,
    name: &str,
    work: impl FnOnce() -> T + Send + 'scope,
) -> crate::Result<std::thread::ScopedJoinHandle<'scope, T>> {
    let builder = std::thread::Builder::new().name(format!("otfs-{name}"));
    builder
        .spawn_scoped(scope, work)
        .map_err(|error| crate::Error::io("cannot start a thread", error))
}
