//! The link from end to end: as a library, and as the program.

mod captures;
mod commands;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod formats;
mod pipeline;
mod sensitivity;
mod streams;
mod support;
