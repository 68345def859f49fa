//! A detector from outside the crate, in a sweep.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Result;
use crate::detect::Detector;
use crate::waveform::Profile;

type Build = dyn Fn(&Profile, usize) -> Result<Box<dyn Detector>> + Send + Sync;

/// A detector of your own, for [`Study::bit_errors_with`](crate::sim::Study::bit_errors_with) and
/// [`Study::frame_errors_with`](crate::sim::Study::frame_errors_with).
#[derive(Clone)]
pub struct CustomDetector {
    pub(super) name: String,
    /// Keeps two of the same name from being taken for one job.
    serial: usize,
    pub(super) build: Arc<Build>,
}

impl CustomDetector {
    /// `build` makes one for a profile and a number of branches. It is called on every thread.
    pub fn new(
        name: &str,
        build: impl Fn(&Profile, usize) -> Result<Box<dyn Detector>> + Send + Sync + 'static,
    ) -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let serial = MADE.fetch_add(1, Ordering::Relaxed);
        Self { name: name.into(), serial, build: Arc::new(build) }
    }
}

impl fmt::Debug for CustomDetector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("CustomDetector").field(&self.name).field(&self.serial).finish()
    }
}
