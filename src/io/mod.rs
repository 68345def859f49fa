//! Sample sources and sinks: capture files and radios.
//!
//! Files and radios work at their own rate. A [`Downconverter`] or [`Upconverter`] stands between
//! them and the modem, which takes the signal centred and at two samples per symbol.

mod capture;
mod conversion;
mod downconverter;
mod encoding;
mod excerpt;
mod memory;
mod meter;
pub(crate) mod pipe;
mod radio;
mod stream;
mod upconverter;

pub use capture::{
    CaptureReader, CaptureWriter, Format, ReadOptions, WriteOptions, refuse_overwrite,
};
pub(crate) use capture::{is_stream, likely_formats};
pub use conversion::Conversion;
pub use downconverter::Downconverter;
pub use excerpt::Excerpt;
pub use memory::MemorySource;
pub use radio::{FoundRadio, Gain, Radio, Transceiver, Tuning};
pub use stream::{Annotation, Levels, Reading, SampleSink, SampleSource, SourceInfo};
pub use upconverter::Upconverter;
