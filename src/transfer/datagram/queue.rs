//! The bounded queue in front of the transmitter, and the packing of its datagrams into payloads.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::{CONTINUATION, MAX_DATAGRAM_BYTES, START, START_BYTES, WHOLE};
use crate::pipeline::{PayloadSource, Supply};
use crate::threads::lock;
use crate::transfer::record::{self, PREFIX_BYTES};
use crate::{Error, Result};

/// The least room in which a datagram can be begun.
const LEAST_START: usize = PREFIX_BYTES + START_BYTES + 1;

/// What became of the datagrams offered to a [`DatagramQueue`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueCounts {
    /// Those that went into frames, to their last byte.
    pub sent: u64,
    /// Those that found the queue full, or were too long.
    pub dropped: u64,
    /// Those that are still waiting.
    pub waiting: u64,
}

/// A [`PayloadSource`] of datagrams. Its stream ends once its [`DatagramInlet`] is dropped.
pub struct DatagramQueue {
    shared: Arc<Shared>,
    linger: Duration,
}

/// The end of a [`DatagramQueue`] where datagrams go in, from any thread.
pub struct DatagramInlet {
    shared: Arc<Shared>,
    limit_bytes: usize,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    bytes: VecDeque<u8>,
    datagrams: VecDeque<Waiting>,
    sent: u64,
    dropped: u64,
    closed: bool,
}

struct Waiting {
    unsent_bytes: usize,
    check: u32,
    begun: bool,
}

impl DatagramQueue {
    /// A queue that drops what comes while `limit_bytes` are waiting. On an idle link, a datagram
    /// waits up to `linger` for others to share its frame.
    pub fn new(limit_bytes: usize, linger: Duration) -> (DatagramInlet, Self) {
        let shared = Arc::<Shared>::default();
        (DatagramInlet { shared: Arc::clone(&shared), limit_bytes }, Self { shared, linger })
    }

    /// The counts so far.
    pub fn counts(&self) -> QueueCounts {
        let State { sent, dropped, ref datagrams, .. } = *lock(&self.shared.state);
        QueueCounts { sent, dropped, waiting: datagrams.len() as u64 }
    }
}

impl PayloadSource for DatagramQueue {
    fn next(&mut self, payload: &mut [u8], wait: Duration) -> Result<Supply> {
        if payload.len() < LEAST_START {
            return Err(Error::Setting(format!("datagrams need frames of {LEAST_START} bytes")));
        }
        if self.shared.wait_for(1, wait).is_idle() {
            return Ok(Supply::Idle);
        }
        // In the middle of a burst `wait` is zero, and lingering would starve the radio.
        let mut state = self.shared.wait_for(payload.len(), self.linger.min(wait));
        let mut length = 0;
        while let Some(added) = state.pack_one(&mut payload[length..]) {
            length += added;
        }
        let last = state.closed && state.datagrams.is_empty();
        Ok(if last { Supply::Last(length) } else { Supply::More(length) })
    }
}

impl DatagramInlet {
    /// Whether the queue would take another datagram.
    pub fn has_room(&self) -> bool {
        lock(&self.shared.state).backlog_bytes() < self.limit_bytes.max(1)
    }

    /// Queues a datagram without waiting. Returns false if it was dropped.
    pub fn push(&self, datagram: &[u8]) -> bool {
        let (unsent_bytes, check) = (datagram.len(), crc32fast::hash(datagram));
        let mut state = lock(&self.shared.state);
        // Its own size plays no part, or small datagrams would crowd out large ones.
        if state.backlog_bytes() >= self.limit_bytes.max(1) || unsent_bytes > MAX_DATAGRAM_BYTES {
            state.dropped += 1;
            return false;
        }
        state.bytes.extend(datagram);
        state.datagrams.push_back(Waiting { unsent_bytes, check, begun: false });
        self.shared.changed.notify_one();
        true
    }
}

impl Drop for DatagramInlet {
    fn drop(&mut self) {
        lock(&self.shared.state).closed = true;
        self.shared.changed.notify_one();
    }
}

impl Shared {
    fn wait_for(&self, bytes: usize, patience: Duration) -> MutexGuard<'_, State> {
        let too_few = |state: &mut State| state.backlog_bytes() < bytes && !state.closed;
        let woken = self.changed.wait_timeout_while(lock(&self.state), patience, too_few);
        woken.unwrap_or_else(PoisonError::into_inner).0
    }
}

impl State {
    fn is_idle(&self) -> bool {
        self.datagrams.is_empty() && !self.closed
    }

    /// With the records' prefixes, so that empty datagrams count too.
    fn backlog_bytes(&self) -> usize {
        self.bytes.len() + PREFIX_BYTES * self.datagrams.len()
    }

    /// Writes as much of the first datagram as fits, and returns the length of its record.
    fn pack_one(&mut self, room: &mut [u8]) -> Option<usize> {
        let first = self.datagrams.front_mut()?;
        let (kind, fields) = match room.len() {
            0 => return None,
            _ if first.begun => (CONTINUATION, 0),
            free if free >= PREFIX_BYTES + first.unsent_bytes => (WHOLE, 0),
            LEAST_START.. => (START, START_BYTES),
            _ => return None,
        };
        let body_bytes = (fields + first.unsent_bytes).min(room.len() - PREFIX_BYTES);
        let (head, data) = record::begin(room, kind, body_bytes).split_at_mut(fields);
        if kind == START {
            head[..2].copy_from_slice(&(first.unsent_bytes as u16).to_be_bytes());
            head[2..].copy_from_slice(&first.check.to_be_bytes());
        }
        self.bytes.read_exact(data).expect("the bytes of every waiting datagram are queued");
        (first.unsent_bytes, first.begun) = (first.unsent_bytes - data.len(), true);
        if first.unsent_bytes == 0 {
            self.datagrams.pop_front();
            self.sent += 1;
        }
        Some(PREFIX_BYTES + body_bytes)
    }
}
