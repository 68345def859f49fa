//! Picking out the frames that a command unpacks, and pointing to the command for the others.

use otfs::modem::{Header, PayloadKind};
use otfs::pipeline::Event;

use super::say;

pub struct KindFilter {
    wanted: PayloadKind,
    other: Option<PayloadKind>,
}

impl KindFilter {
    pub fn new(wanted: PayloadKind) -> Self {
        Self { wanted, other: None }
    }

    /// The header and payload, if `event` is a good frame of the wanted kind.
    pub fn pick<'a>(&mut self, event: Event<'a>) -> Option<(Header, &'a [u8])> {
        let Event::Frame(frame) = event else { return None };
        let (header, payload) = frame.header.zip(frame.payload())?;
        if header.kind != self.wanted {
            self.other = Some(header.kind);
            return None;
        }
        Some((header, payload))
    }

    /// Says that frames of another kind came and were `treated` so, if any did.
    pub fn report(&self, treated: &str) {
        let Some(kind) = self.other else { return };
        let command = match kind {
            PayloadKind::File => "otfs receive",
            PayloadKind::Datagrams => "otfs rx --udp",
            PayloadKind::Ip => "otfs link",
            PayloadKind::Link => "otfs link --reliable",
            _ => "otfs rx",
        };
        say(format_args!(
            "note: frames of the kind \"{kind}\" were {treated}; `{command}` unpacks them"
        ));
    }
}
