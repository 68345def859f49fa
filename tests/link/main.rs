//! The link from end to end: as a library, and as the program.

mod acquisition;
mod antenna_commands;
mod antennas;
mod cable;
mod captures;
mod commands;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod dense;
mod formats;
#[path = "../../fuzz/receiver.rs"]
mod fuzzed;
mod interference;
mod pipeline;
mod sensitivity;
mod streams;
mod support;
