//! What a station reports of itself.

use crate::modem::Scheme;

/// What a station has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Packets that the far end has confirmed.
    pub packets_confirmed: u64,
    /// Their bytes.
    pub bytes_confirmed: u64,
    /// Packets that found the queue full, or were too long.
    pub packets_refused: u64,
    /// Packets given up in an outage, or when the far end started again. Some may have arrived.
    pub packets_expired: u64,
    /// Packets that are queued, or sent and not yet confirmed.
    pub packets_waiting: u64,
    /// Packets that were received.
    pub packets_delivered: u64,
    /// Their bytes.
    pub bytes_delivered: u64,
    /// Frames sent.
    pub frames_sent: u64,
    /// Those of them whose data had been sent before.
    pub repeats_sent: u64,
    /// Frames received that filled a hole, or came twice.
    pub repeats_heard: u64,
    /// Frames that failed, and were recovered by combining them with an earlier copy.
    pub frames_combined: u64,
    /// Good frames that were another link's, or no link's.
    pub frames_foreign: u64,
    /// Greetings from stations of another name.
    pub other_names: u64,
    /// How often a partner was found: once, and once more for each restart or long outage.
    pub pairings: u64,
    /// The scheme of the latest data that was sent.
    pub scheme_out: Option<Scheme>,
    /// The scheme of the latest data that was received.
    pub scheme_in: Option<Scheme>,
}
