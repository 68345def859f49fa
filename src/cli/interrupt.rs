//! Ctrl-C and SIGTERM: the first asks for an orderly stop, the second ends the program.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

/// The shell's status for a program ended by Ctrl-C.
const INTERRUPTED: i32 = 130;

/// A flag that is set once the user asks to stop.
pub fn stop_flag() -> Arc<AtomicBool> {
    static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        if let Err(error) = ctrlc::set_handler(request_stop) {
            tracing::warn!("Ctrl-C will not stop in order: {error}");
        }
        Arc::default()
    });
    Arc::clone(&STOP)
}

/// What Ctrl-C does.
pub fn request_stop() {
    if stop_flag().swap(true, Ordering::Relaxed) {
        super::terminal::abandon();
        std::process::exit(INTERRUPTED);
    }
}
