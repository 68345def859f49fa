//! The payloads against `docs/transfer-formats.md`. Recordings hold them, so these may never change.

use otfs::io::{CaptureReader, ReadOptions, Reading, SampleSource};
use otfs::modem::{Header, PayloadKind, Receiver};
use otfs::transfer::{FileEvent, Reassembler};
use otfs::waveform::Profile;
use sha2::{Digest, Sha256};

use crate::{Desk, Inbox, file_frames, files_in, header, pack, random_bytes, unpack};

/// A file's payloads by the specification, with the raptorq crate's own division into blocks.
fn specified(content: &[u8], records: &[u8], symbol_bytes: usize, repair: u32) -> Vec<Vec<u8>> {
    let manifest = [&Sha256::digest(content)[..], records].concat();
    let object = [&manifest, content].concat();
    let blocks = object.len().div_ceil(symbol_bytes).div_ceil(8192.min((1 << 23) / symbol_bytes));
    let code = raptorq::ObjectTransmissionInformation::new(
        object.len() as u64,
        symbol_bytes as u16,
        blocks as u8,
        1,
        1,
    );
    let payload = |packet: raptorq::EncodingPacket| {
        let (place, symbol) = packet.split();
        let number =
            place.encoding_symbol_id() * blocks as u32 + u32::from(place.source_block_number());
        let (size, manifest_size) = (content.len() as u64, manifest.len() as u16);
        [
            &[1],
            &Sha256::digest(&manifest)[..4],
            &size.to_be_bytes()[3..],
            &manifest_size.to_be_bytes(),
            &number.to_be_bytes(),
            &symbol,
        ]
        .concat()
    };
    raptorq::Encoder::new(&object, code)
        .get_encoded_packets(repair)
        .into_iter()
        .map(payload)
        .collect()
}

#[test]
fn a_files_payloads_are_those_of_the_specification() {
    // One block; two, by the limit on symbols; two, by the limit on bytes.
    for (length, symbol_bytes) in [(1000, 344), (16_400, 2), (8_500_000, 60_000)] {
        let content = random_bytes(length, 7);
        let mut sent = file_frames(&content, "ab", symbol_bytes + 16, 0.001);
        let mut expected = specified(&content, b"\x01\x00\x02ab", symbol_bytes, 8);
        sent.sort();
        expected.sort();
        assert!(sent == expected, "{length} bytes");
    }
}

#[test]
fn a_manifest_may_grow_but_what_cannot_be_skipped_is_refused() {
    let mut inbox = Inbox::new();
    let mut newer = specified(b"x", b"", 30, 0);
    newer.iter_mut().for_each(|payload| payload[0] = 2);
    for frames in
        [newer, specified(b"x", b"\x80\x00\x00", 30, 0), specified(b"x", b"\x01\x00\x09a", 30, 0)]
    {
        assert!(
            matches!(&inbox.hear(frames)[..], [FileEvent::Refused(why)] if why.contains("upgrade"))
        );
    }
    inbox.hear(specified(b"1", b"\x7F\x00\x03new\x01\x00\x02a\xFF", 30, 0));
    inbox.hear(specified(b"2", b"", 30, 0));
    assert_eq!(inbox.files(), [("a\u{FFFD}".into(), b"1".into()), ("unnamed".into(), b"2".into())]);
}

#[test]
fn the_payloads_of_datagrams_are_those_of_the_specification() {
    // CB F4 39 26 is the published check value of CRC-32.
    let datagrams = [&b"hi"[..], b"123456789", b""].map(Vec::from);
    let frames = [
        &b"\x01\x00\x02hi\x02\x00\x08\x00\x09\xCB\xF4\x39\x2612"[..],
        b"\x03\x00\x073456789\x01\x00\x00",
    ]
    .map(Vec::from);
    assert_eq!(pack(&datagrams, 16), frames);
    assert_eq!(unpack(frames.iter().enumerate()), datagrams);
}

#[test]
fn a_record_of_an_unknown_type_is_skipped_and_counted() {
    let (mut reassembler, mut heard) = (Reassembler::default(), Vec::new());
    let payload = b"\x09\x00\x04\x01\x00\x01x\x01\x00\x02hi";
    reassembler.accept(&header(PayloadKind::Ip, 0, 0), payload, |it| heard.push(it.to_vec()));
    assert_eq!((heard, reassembler.unknown_records()), (vec![b"hi".to_vec()], 1));
}

fn capture(name: &str) -> String {
    format!("{}/tests/transfer/captures/{name}.cs8", env!("CARGO_MANIFEST_DIR"))
}

/// Every frame of a stored capture.
pub fn frames_in(name: &str) -> Vec<(Header, Vec<u8>)> {
    let (profile, mut options) = (Profile::paper(), ReadOptions::default());
    options.rate_hz = Some(profile.sample_rate_hz());
    let (mut reader, mut frames) =
        (CaptureReader::open(capture(name), &options).unwrap(), Vec::new());
    let mut on_frame = |frame: &otfs::modem::Frame| {
        frames.push((frame.header.unwrap(), frame.payload().unwrap().to_vec()));
    };
    let (mut receiver, mut samples) =
        (Receiver::new(&profile).unwrap(), [Default::default(); 4096]);
    while let Reading::Samples(count) = reader.read(&mut samples).unwrap() {
        receiver.process(&samples[..count], &mut on_frame);
    }
    receiver.finish(on_frame);
    frames
}

fn datagrams_in(name: &str, kind: PayloadKind) -> Vec<Vec<u8>> {
    let (mut reassembler, mut datagrams) = (Reassembler::default(), Vec::new());
    for (header, payload) in frames_in(name) {
        assert_eq!(header.kind, kind);
        reassembler.accept(&header, &payload, |it| datagrams.push(it.to_vec()));
    }
    datagrams
}

/// What `seq 1 150` prints.
fn numbers() -> Vec<u8> {
    (1..=150).flat_map(|number| format!("{number}\n").into_bytes()).collect()
}

#[test]
fn the_stored_capture_of_two_repair_frames_gives_its_file() {
    let desk = Desk::new();
    std::fs::copy(capture("file"), desk.path("file.cs8")).unwrap();
    desk.run("receive file.cs8 --dir in", 0, "frames: 2 good");
    assert_eq!(files_in(&desk.path("in")), [("numbers.txt".into(), numbers())]);
}

#[test]
fn the_stored_capture_of_datagrams_gives_them() {
    let expected = [b"first".to_vec(), numbers(), Vec::new()];
    assert_eq!(datagrams_in("datagrams", PayloadKind::Datagrams), expected);
}

#[test]
fn the_stored_capture_of_a_link_gives_its_packet() {
    let [packet] = &datagrams_in("ip", PayloadKind::Ip)[..] else { panic!("not one packet") };
    // An IPv4 echo request of 84 bytes, from 10.73.0.1 to 10.73.0.2.
    assert_eq!((packet.len(), packet[0], packet[9], packet[20]), (84, 0x45, 1, 8));
    assert_eq!(packet[12..20], [10, 73, 0, 1, 10, 73, 0, 2]);
}
