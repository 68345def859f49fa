//! The two-way link: its protocol in simulation, against its specification, and as users run it.

mod adaptation;
mod air;
mod commands;
mod formats;
mod repeats;
mod strangers;
mod turns;
