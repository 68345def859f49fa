//! The groups of flags that several commands take, each with what acts on it.

pub mod channel;
mod interferer;
pub mod radio;
pub mod receiver;
pub mod sink;
pub mod source;
pub mod transmitter;
