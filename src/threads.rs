//! Starting and joining threads, and locking what they share.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, Scope, ScopedJoinHandle};

use crate::{Error, Result};

/// A profiler or `top` tells threads apart by their names.
fn named(name: &str) -> Builder {
    Builder::new().name(format!("otfs-{name}"))
}

fn refused(error: std::io::Error) -> Error {
    Error::io("cannot start a thread", error)
}

pub(crate) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    name: &str,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, T>> {
    named(name).spawn_scoped(scope, work).map_err(refused)
}

/// Starts a thread that nobody waits for.
pub(crate) fn detach(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    named(name).spawn(work).map(drop).map_err(refused)
}

/// Waits for a thread, and passes its panic on.
pub(crate) fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Locks even after a holder has panicked, which [`join`] reports.
pub(crate) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
