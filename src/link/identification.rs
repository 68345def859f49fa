//! Sending a call sign as often as amateur licences ask.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::modem::{Header, PayloadKind, Scheme};
use crate::{Error, Result};

/// Licences commonly ask for a call sign every ten minutes. This leaves a minute for a busy frequency.
const INTERVAL: Duration = Duration::from_secs(9 * 60);
const MOST_CHARACTERS: usize = 20;

/// A station's call sign, such as `N0CALL-7` or `DL/N0CALL/P`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Callsign(String);

impl Callsign {
    /// The call sign in a frame, if that frame is an identification.
    pub fn heard_in(header: &Header, payload: &[u8]) -> Option<Self> {
        let stands_alone = header.kind == PayloadKind::Bytes && header.first && header.last;
        let text = payload.strip_prefix(b"DE ")?.strip_suffix(b"\n").filter(|_| stands_alone)?;
        str::from_utf8(text).ok()?.parse().ok()
    }
}

impl FromStr for Callsign {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let plain = text.chars().all(|it| it.is_ascii_alphanumeric() || "-/".contains(it));
        if plain && (3..=MOST_CHARACTERS).contains(&text.len()) {
            return Ok(Self(text.to_ascii_uppercase()));
        }
        Err(Error::Setting(format!(
            "a call sign has 3 to {MOST_CHARACTERS} letters, digits, - or /, as in N0CALL-7"
        )))
    }
}

impl fmt::Display for Callsign {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// Decides when a call sign is owed: before the first frame, every nine minutes in which anything
/// was sent, and at the end.
///
/// The identification is a frame of plain bytes, so that any receiver shows it.
pub struct Identifier {
    text: Vec<u8>,
    header: Header,
    sent_at: Option<Duration>,
    /// Frames were sent after the last identification.
    owed: bool,
}

impl Identifier {
    /// The longest payload of an identification.
    pub const MOST_BYTES: usize = "DE \n".len() + MOST_CHARACTERS;

    /// For a link whose frames have the identity `stream`. Identifications take the next one.
    pub fn new(callsign: &Callsign, scheme: Scheme, stream: u16) -> Self {
        let text = format!("DE {callsign}\n").into_bytes();
        let stream = stream.wrapping_add(1) & Header::MAX_STREAM;
        let header = Header { scheme, stream, first: true, last: true, ..Header::default() };
        Self { text, header, sent_at: None, owed: false }
    }

    /// Notes a frame that is about to be sent, and gives an identification if one must go first.
    pub fn before_frame(&mut self, now: Duration) -> Option<(Header, &[u8])> {
        self.owed = true;
        self.take_if_due(now)
    }

    /// Gives an identification if one is due while nothing else is sent.
    pub fn while_idle(&mut self, now: Duration) -> Option<(Header, &[u8])> {
        if !self.owed || !self.is_due(now) {
            return None;
        }
        self.owed = false;
        self.take_if_due(now)
    }

    /// Gives the closing identification, unless nothing was sent since the last.
    pub fn at_end(&mut self) -> Option<(Header, &[u8])> {
        std::mem::take(&mut self.owed).then_some((self.header, &self.text))
    }

    fn is_due(&self, now: Duration) -> bool {
        self.sent_at.is_none_or(|sent_at| now >= sent_at + INTERVAL)
    }

    fn take_if_due(&mut self, now: Duration) -> Option<(Header, &[u8])> {
        self.is_due(now).then(|| self.sent_at = Some(now))?;
        Some((self.header, &self.text))
    }
}
