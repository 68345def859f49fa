//! Starting and joining threads, and locking what they share.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, JoinHandle, Scope, ScopedJoinHandle};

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

/// Starts a thread that may outlive its caller.
pub(crate) fn start<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>> {
    named(name).spawn(work).map_err(refused)
}

/// Starts a thread that nobody waits for.
pub(crate) fn detach(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    start(name, work).map(drop)
}

/// Runs the work of the thread `name`, and turns its panic into an error.
pub(crate) fn catch_panic<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let cause = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no reason given");
        Err(Error::Internal(format!(
            "the {name} thread panicked ({cause}); please report this fault, with a recording if you can"
        )))
    })
}

/// Waits for a thread, and passes its panic on.
pub(crate) fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Locks even after a holder has panicked, which [`join`] reports.
pub(crate) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
