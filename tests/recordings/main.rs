//! Recordings: every form that other tools write, what we write, and files that are wrong.

mod arrays;
mod builders;
#[path = "../common/mod.rs"]
mod common;
mod conversion;
mod damaged;
mod forms;
mod frames;
mod pipes;
mod search;
mod sigmf;
mod tables;
mod writing;
