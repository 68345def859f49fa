//! Ctrl-C and SIGTERM: the first asks for an orderly stop, the second ends the program.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

/// The shell's status for a program ended by Ctrl-C.
const INTERRUPTED: i32 = 130;

/// A flag that is set once the user asks to stop.
pub fn stop_flag() -> Arc<AtomicBool> {
    static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let handled = ctrlc::set_handler(|| {
            if STOP.swap(true, Ordering::Relaxed) {
                std::process::exit(INTERRUPTED);
            }
        });
        if let Err(error) = handled {
            tracing::warn!("Ctrl-C will not stop in order: {error}");
        }
        Arc::default()
    });
    Arc::clone(&STOP)
}
