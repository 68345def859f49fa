//! A two-way link that repeats what was lost, follows the channel, and can share one frequency.
//!
//! A [`Station`] is one end of the link. It is a state machine with no threads, clocks or I/O: the
//! caller tells it the time, gives it packets and received frames, and transmits the frames that it
//! asks for. `docs/transfer-formats.md` in the repository specifies the protocol.
//!
//! ```
//! use std::time::Duration;
//!
//! use otfs::link::{Heard, Settings, Station};
//!
//! let settings = Settings::new(&otfs::waveform::Profile::paper())?;
//! let mut stations = [Station::new(&settings, 1)?, Station::new(&settings, 2)?];
//! stations[0].offer(Duration::ZERO, b"hello");
//! let (mut payload, mut received) = (Vec::new(), Vec::new());
//! for step in 0..10 {
//!     let now = step as u32 * Duration::from_millis(3);
//!     if let Some(header) = stations[step % 2].next_frame(now, &mut payload) {
//!         let heard = Heard { header: Some(header), payload: Some(&payload), snr_db: 10.0 };
//!         stations[1 - step % 2].hear(now, heard, |packet| received.push(packet.to_vec()));
//!     }
//! }
//! assert_eq!(received, [b"hello"]);
//! # Ok::<(), otfs::Error>(())
//! ```

mod adaptation;
mod counts;
mod identification;
mod inbox;
mod message;
mod outbox;
mod pairing;
mod ranges;
mod round_trip;
mod settings;
mod station;
mod turns;

pub use counts::Counts;
pub use identification::{Callsign, Identifier};
pub use settings::{Settings, queue_bytes};
pub use station::{Heard, Station};

/// Both ends hold at most this many bytes of one direction's packets.
const WINDOW_BYTES: u64 = 1 << 22;
/// Where each direction's byte stream begins. Offsets have 32 bits on the air, so this makes every
/// link pass their wrap within its first 64 KiB, and a fault there cannot hide for days.
const FIRST_OFFSET: u64 = 0xFFFF_0000;
/// In the byte stream, a packet has its length before it and its CRC-32 after it.
const LENGTH_BYTES: usize = 2;
const CHECK_BYTES: usize = 4;
