//! Feeds libFuzzer's inputs to the parser named by `OTFS_FUZZ`, or to the receiver. See `run`.
#![no_main]

mod link;
mod receiver;

use std::sync::LazyLock;

use otfs::Complex32;
use otfs::io::{CaptureReader, Radio, ReadOptions, Reading, SampleSource, Tuning};
use otfs::modem::Header;
use otfs::waveform::Profile;

const DATA_BYTES: usize = 256;
/// A few packed bytes may stand for any number of samples, so reading stops here.
const MOST_SAMPLES: usize = 1 << 16;

static PARSER: LazyLock<String> = LazyLock::new(|| {
    save("x.sigmf-data", &[1; DATA_BYTES]);
    std::env::var("OTFS_FUZZ").expect("OTFS_FUZZ names the parser")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match PARSER.as_str() {
    "wav" => read_all(save("x.wav", bytes), bytes.len()),
    "csv" => read_all(save("x.csv", bytes), bytes.len()),
    "npy" => read_all(save("x.npy", bytes), bytes.len()),
    "mat" => read_all(save("x.mat", bytes), bytes.len()),
    "sdriq" => sdriq(bytes),
    "gzip" | "zstd" => read_all(save("x.cs8", bytes), bytes.len()),
    "sigmf" => read_all(save("x.sigmf", bytes), bytes.len()),
    "sigmf-meta" => read_all(save("x.sigmf-meta", bytes), DATA_BYTES.max(bytes.len())),
    "name" => name(bytes),
    "radio" => radio(bytes),
    "profile" => profile(bytes),
    "header" => header(bytes),
    "link" => link::converse(bytes),
    "receiver" => _ = receiver::receive_damaged(bytes),
    other => panic!("no parser is called {other}"),
});

fn save<'a>(name: &'a str, bytes: &[u8]) -> &'a str {
    std::fs::write(name, bytes).unwrap();
    name
}

/// What opens has a usable rate, ends, and gives only finite samples that fit its bytes, unless
/// those are packed.
fn read_all(path: &str, file_bytes: usize) {
    let mut options = ReadOptions::default();
    options.default_rate_hz = Some(1e6);
    let Ok(mut reader) = CaptureReader::open(path, &options) else { return };
    assert!(reader.info().sample_rate_hz > 0.0 && reader.info().sample_rate_hz.is_finite());
    let (mut samples, mut total) = ([Complex32::ZERO; 61], 0);
    let start = std::fs::read(path).unwrap().first().copied();
    let packed = path == "x.mat" || matches!(start, Some(0x1F | 0x28 | 0x50..=0x5F));
    while total < MOST_SAMPLES {
        match reader.read(&mut samples) {
            Ok(Reading::Samples(count)) => {
                total += count;
                assert!(packed || 2 * total <= file_bytes);
                assert!(samples.iter().all(|it| it.is_finite()));
            }
            Ok(Reading::Gap { .. }) => {}
            Ok(Reading::End) | Err(_) => return,
        }
    }
}

/// Tried with a correct CRC, or the fields would hardly ever be reached.
fn sdriq(bytes: &[u8]) {
    let (header, data) = bytes.split_at(bytes.len().min(28));
    let checksum = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(header);
    read_all(save("x.sdriq", &[header, &checksum.to_le_bytes(), data].concat()), bytes.len());
}

fn name(bytes: &[u8]) {
    let name = format!("n{}", String::from_utf8_lossy(bytes).replace(['/', '\\'], ""));
    if std::fs::write(&name, [1; 16]).is_ok() {
        read_all(&name, 16);
        std::fs::remove_file(&name).unwrap();
    }
}

/// Built without SoapySDR, so no radio is ever opened.
fn radio(bytes: &[u8]) {
    let _ = String::from_utf8_lossy(bytes).parse::<otfs::io::Gain>();
    if let Ok(radio) = Radio::load(save("x.toml", bytes)) {
        assert!(radio.receive(&Tuning::new(915e6, 3.84e6, 2.688e6)).is_err());
    }
}

fn profile(bytes: &[u8]) {
    if let Ok(profile) = Profile::load(save("x.toml", bytes)) {
        assert!(profile.bandwidth_hz() > 0.0 && profile.sample_rate_hz().is_finite());
    }
}

/// Tried with a correct CRC as well, or the fields would hardly ever be reached.
fn header(bytes: &[u8]) {
    let checksum = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740).checksum(bytes);
    for bytes in [bytes, &[bytes, &checksum.to_be_bytes()].concat()] {
        if let Ok(header) = Header::from_bytes(bytes) {
            assert_eq!(Header::from_bytes(&header.to_bytes()).unwrap(), header);
        }
    }
}
