//! The protocol against `docs/transfer-formats.md`, and against the real modem.

use std::time::Duration;

use otfs::channel::{Simulator, SimulatorSettings};
use otfs::link::{Callsign, Heard, Identifier, Station};
use otfs::modem::{Combiner, Header, PayloadKind, Receiver, Scheme, Transmitter};
use otfs::waveform::Profile;

use super::air::{PIPE, settings};
use crate::formats::frames_in;
use crate::{header, random_bytes};

/// The identity of the end that these tests play.
const OURS: [u8; 4] = [0x11, 0x22, 0x33, 0x44];

fn record(kind: u8, fields: &[&[u8]]) -> Vec<u8> {
    let body = fields.concat();
    [&[kind], &(body.len() as u16).to_be_bytes()[..], &body].concat()
}

fn data(offset: &[u8], bytes: &[u8]) -> Vec<u8> {
    [&[1], offset, bytes].concat()
}

fn tag(from: &[u8], to: &[u8]) -> [u8; 4] {
    crc32fast::hash(&[from, to].concat()).to_be_bytes()
}

/// A station, and a far end that is written from the specification alone.
struct Talk {
    station: Station,
    now: Duration,
    delivered: Vec<Vec<u8>>,
}

impl Talk {
    fn new(name: &str) -> Self {
        let mut settings = settings(None, PIPE);
        (settings.name, settings.fingerprint) = (name.into(), 0xAABB_CCDD);
        let station = Station::new(&settings, 1).unwrap();
        Self { station, now: Duration::ZERO, delivered: Vec::new() }
    }

    fn say(&mut self, sequence: usize, parts: &[&[u8]]) {
        let (header, payload) = (Some(header(PayloadKind::Link, 5, sequence)), parts.concat());
        let heard = Heard { header, payload: Some(&payload), snr_db: 3.5 };
        self.station.hear(self.now, heard, |packet| self.delivered.push(packet.into()));
    }

    fn listen(&mut self) -> (Header, Vec<u8>) {
        self.now += Duration::from_millis(20);
        let mut payload = Vec::new();
        (self.station.next_frame(self.now, &mut payload).unwrap(), payload)
    }
}

#[test]
fn a_conversation_is_that_of_the_specification() {
    // CB F4 39 26 is the published check value of CRC-32.
    let (mut talk, check) = (Talk::new("123456789"), &[0xCB, 0xF4, 0x39, 0x26][..]);
    let (first, call) = talk.listen();
    let theirs = &call[10..14];
    let greeting = |to: &[u8]| record(5, &[theirs, to, check, b"\xAA\xBB\xCC\xDD", &[0, 0]]);
    assert_eq!(call, [&[0; 4][..], &record(3, &[]), &greeting(&[0; 4])].concat());
    assert_eq!(
        (first.kind, first.scheme, first.sequence),
        (PayloadKind::Link, Scheme::QpskThird, 0)
    );

    talk.say(0, &[&[0; 4], &record(5, &[&OURS, theirs, check, &[0; 6]])]);
    let (to_us, to_them) = (tag(theirs, &OURS), tag(&OURS, theirs));
    assert_eq!(talk.listen().1, [&to_us[..], &greeting(&OURS)].concat());

    // A packet's end comes before its start, with a record from the future beside it.
    let stream = [b"\x00\x09123456789", check].concat();
    talk.say(2, &[&to_them, &record(200, &[b"new"]), &data(b"\xFF\xFF\x00\x06", &stream[6..])]);
    let hole = record(2, &[&[1], &[0, 2], b"\xFF\xFF\x00\x00", &[0, 6, 0, 9]]);
    assert_eq!(talk.listen().1, [&to_us[..], &hole].concat());
    talk.say(1, &[&to_them, &data(b"\xFF\xFF\x00\x00", &stream[..6])]);
    assert_eq!(talk.delivered, [b"123456789"]);

    talk.station.offer(talk.now, b"123456789");
    let whole = record(2, &[&[1], &[0, 2], b"\xFF\xFF\x00\x0F"]);
    let sent = talk.listen();
    assert_eq!(sent.1, [&to_us[..], &whole, &data(b"\xFF\xFF\x00\x00", &stream)].concat());
    talk.say(
        3,
        &[&to_them, &record(2, &[&[0], &sent.0.sequence.to_be_bytes(), b"\xFF\xFF\x00\x00"])],
    );
    assert_eq!(talk.listen(), sent);

    talk.say(
        4,
        &[&to_them, &record(4, &[b"\xFF\xFF\x10\x00"]), &data(b"\xFF\xFF\x10\x00", &stream)],
    );
    assert_eq!(talk.delivered.len(), 2);
}

/// The capture's frames were meant for another station, so they are addressed anew.
#[test]
fn the_stored_capture_of_a_station_pairs_and_gives_its_packet() {
    let (mut talk, mut frames) = (Talk::new("kiss:"), frames_in("link").into_iter());
    let (header, text) = frames.next().unwrap();
    assert_eq!(Callsign::heard_in(&header, &text).unwrap().to_string(), "N0CALL");
    let listener = talk.listen().1[10..14].to_vec();
    let caller = frames.as_slice()[0].1[10..14].to_vec();
    for (header, mut payload) in frames.filter(|(header, _)| header.kind == PayloadKind::Link) {
        if payload[..4] != [0; 4] {
            payload[..4].copy_from_slice(&tag(&caller, &listener));
        }
        let answer = payload.windows(8).position(|it| it[..4] == caller && it[4..] != [0; 4]);
        answer.into_iter().for_each(|at| payload[at + 4..at + 8].copy_from_slice(&listener));
        talk.say(header.sequence.into(), &[&payload]);
    }
    assert_eq!(talk.delivered, [b"hello"]);
}

#[test]
fn a_call_sign_is_due_first_last_and_every_nine_minutes_of_use() {
    let callsign: Callsign = "n0call".parse().unwrap();
    let mut identifier = Identifier::new(&callsign, Scheme::QpskThird, 4095);
    let minute = |count: u64| Duration::from_secs(60 * count);
    assert!(identifier.while_idle(minute(20)).is_none() && identifier.at_end().is_none());
    let (header, text) = identifier.before_frame(minute(20)).unwrap();
    assert_eq!((text, header.stream), (&b"DE N0CALL\n"[..], 0));
    assert_eq!(Callsign::heard_in(&header, text), Some(callsign));
    assert!(
        identifier.before_frame(minute(28)).is_none()
            && identifier.while_idle(minute(28)).is_none()
    );
    assert!(identifier.while_idle(minute(29)).is_some());
    assert!(identifier.while_idle(minute(60)).is_none());
    assert!(identifier.before_frame(minute(60)).is_some() && identifier.at_end().is_some());
}

#[test]
fn two_copies_decode_where_one_alone_does_not() {
    let (profile, mut samples) = (Profile::paper(), Vec::new());
    let mut transmitter = Transmitter::new(&profile, Scheme::QpskHalf).unwrap();
    let payload = |sequence: u16| random_bytes(724, sequence.into());
    for sequence in (0..10).chain(0..10) {
        let mut header = header(PayloadKind::Link, 1, sequence);
        header.scheme = Scheme::Qam16Half;
        transmitter.send_as(&header, &payload(header.sequence), &mut samples).unwrap();
    }
    transmitter.end_burst(&mut samples);
    // In plain noise, two bits a symbol need 4.8 dB by Shannon's limit, and about 7 dB here.
    let mut channel = SimulatorSettings::default();
    (channel.snr_db, channel.signal_power) = (Some(5.2), f64::from(Transmitter::RMS).powi(2));
    let mut simulator =
        Simulator::new(&channel, profile.sample_rate_hz(), profile.symbol_rate_hz()).unwrap();
    let mut heard = Vec::new();
    simulator.process(&samples, &mut heard);
    simulator.finish(&mut heard);

    let (mut receiver, mut combiner) =
        (Receiver::new(&profile).unwrap(), Combiner::new(&profile).unwrap());
    let mut recovered = Vec::new();
    let mut on_frame = |frame: &otfs::modem::Frame| {
        assert!(frame.payload().is_none());
        recovered.extend(combiner.recover(frame).map(<[u8]>::to_vec));
    };
    receiver.process(&heard, &mut on_frame);
    receiver.finish(on_frame);
    assert!(recovered.into_iter().eq((0..10).map(payload)));
}
