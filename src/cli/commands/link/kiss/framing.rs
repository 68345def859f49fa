//! The KISS framing of Chepponis and Karn: frames between FEND bytes, with FEND and FESC escaped.

use otfs::transfer::MAX_DATAGRAM_BYTES;

const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
const TFEND: u8 = 0xDC;
const TFESC: u8 = 0xDD;
/// A frame's first byte has the port in its high four bits, and the command in the low four.
const DATA_ON_PORT_0: u8 = 0x00;
/// TXDELAY to SETHARDWARE, which time an audio modem's transmitter, and the end of KISS mode.
const SETTINGS: std::ops::RangeInclusive<u8> = 1..=6;
const RETURN: u8 = 0xFF;

pub fn encode(packet: &[u8]) -> Vec<u8> {
    let mut frame = vec![FEND, DATA_ON_PORT_0];
    for &byte in packet {
        match byte {
            FEND => frame.extend([FESC, TFEND]),
            FESC => frame.extend([FESC, TFESC]),
            _ => frame.push(byte),
        }
    }
    frame.push(FEND);
    frame
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decoded {
    Packet(Vec<u8>),
    /// It has a bad escape, no beginning, no end or no content, or is not for port 0.
    Malformed,
    Oversized,
}

#[derive(Default)]
pub struct Decoder {
    frame: Vec<u8>,
    has_begun: bool,
    is_escaped: bool,
    /// Why the rest of this frame is skipped.
    fault: Option<Decoded>,
}

impl Decoder {
    /// Gives something at the end of each frame, but for empty frames and settings.
    pub fn push(&mut self, byte: u8) -> Option<Decoded> {
        let byte = match (std::mem::take(&mut self.is_escaped), byte) {
            (was_escaped, FEND) => return self.end_frame(was_escaped),
            _ if self.fault.is_some() => return None,
            (false, FESC) if self.has_begun => {
                self.is_escaped = true;
                return None;
            }
            (true, TFEND) => FEND,
            (true, TFESC) => FESC,
            (false, _) if self.has_begun => byte,
            _ => {
                self.fault = Some(Decoded::Malformed);
                return None;
            }
        };
        self.frame.push(byte);
        self.fault = (self.frame.len() > 1 + MAX_DATAGRAM_BYTES).then_some(Decoded::Oversized);
        None
    }

    /// Gives the fault of a frame that the connection ended in.
    pub fn finish(self) -> Option<Decoded> {
        self.fault.or((self.is_escaped || !self.frame.is_empty()).then_some(Decoded::Malformed))
    }

    fn end_frame(&mut self, was_escaped: bool) -> Option<Decoded> {
        let Self { frame, fault, .. } =
            std::mem::replace(self, Self { has_begun: true, ..Self::default() });
        match frame[..] {
            _ if fault.is_some() || was_escaped => fault.or(Some(Decoded::Malformed)),
            [DATA_ON_PORT_0, _, ..] => Some(Decoded::Packet(frame[1..].to_vec())),
            [] | [RETURN, ..] => None,
            [first, ..] if SETTINGS.contains(&(first & 0x0F)) => None,
            _ => Some(Decoded::Malformed),
        }
    }
}
