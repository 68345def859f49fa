//! Sample sources and sinks: capture files and radios.

mod stream;

pub use stream::{Annotation, Levels, Reading, SampleSink, SampleSource, SourceInfo};
