//! Builds recordings byte by byte, without the library, and reads them with it.

use std::path::{Path, PathBuf};

use otfs::io::{CaptureReader, ReadOptions, Reading, SampleSource};
use otfs::{Complex32, Result};
use serde_json::{Value, json};

pub const RATE_HZ: f64 = 3.84e6;

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Writes a SigMF pair, and returns the metadata's path.
    pub fn sigmf(&self, name: &str, metadata: &Value, data: &[u8]) -> PathBuf {
        self.write(&format!("{name}.sigmf-data"), data);
        self.write(&format!("{name}.sigmf-meta"), metadata.to_string())
    }

    pub fn otfs(&self, arguments: &str) -> assert_cmd::Command {
        crate::common::checked(&self.0, arguments)
    }
}

/// Three tones within the band of the profile `paper`, at any time.
pub fn signal_at(seconds: f64) -> Complex32 {
    let tone = |hz: f64| Complex32::cis((std::f64::consts::TAU * (hz * seconds).fract()) as f32);
    (tone(-1.1e6) + tone(170e3) + tone(830e3)) * 0.2
}

pub fn signal(count: usize) -> Vec<Complex32> {
    (0..count).map(|n| signal_at(n as f64 / RATE_HZ)).collect()
}

/// Samples as a type named like `ci16_le`, with any whole number of bytes.
pub fn encode(samples: &[Complex32], datatype: &str) -> Vec<u8> {
    let bits: usize = datatype[2..].split('_').next().unwrap().parse().unwrap();
    let full_scale = (1u64 << (bits - 1)) as f64;
    let mut bytes = Vec::new();
    for value in samples.iter().flat_map(|sample| [sample.re, sample.im]) {
        let level = (f64::from(value) * full_scale).round();
        let word = match (&datatype[1..2], bits) {
            ("f", 32) => value.to_bits().into(),
            ("f", _) => f64::from(value).to_bits(),
            ("i", _) => level as i64 as u64,
            _ => (level + full_scale) as u64,
        };
        if datatype.ends_with("_be") {
            bytes.extend(&word.to_be_bytes()[8 - bits / 8..]);
        } else {
            bytes.extend(&word.to_le_bytes()[..bits / 8]);
        }
    }
    bytes
}

pub fn metadata(datatype: &str) -> Value {
    json!({
        "global": {"core:datatype": datatype, "core:sample_rate": RATE_HZ, "core:version": "1.2.5"},
        "captures": [{"core:sample_start": 0}],
        "annotations": [],
    })
}

/// A RIFF chunk that claims `size` bytes, or else its true size.
pub fn chunk(id: &[u8; 4], size: Option<u32>, body: &[u8]) -> Vec<u8> {
    let size = size.unwrap_or(body.len() as u32).to_le_bytes();
    [id, &size, body, &[0][..body.len() % 2]].concat()
}

/// The format chunk of a WAV file. Tag 1 is PCM and 3 is float.
pub fn fmt(tag: u16, channels: u16, bits: u16, extensible: bool) -> Vec<u8> {
    let (block, rate) = (channels * bits / 8, RATE_HZ as u32);
    let words =
        |words: &[u16]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let mut body = words(&[if extensible { 0xFFFE } else { tag }, channels]);
    body.extend([rate, rate * u32::from(block)].map(u32::to_le_bytes).concat());
    body.extend(words(&[block, bits]));
    if extensible {
        body.extend(words(&[22, bits, 3, 0, tag, 0, 0, 0x10, 0x80, 0xAA00, 0x3800, 0x719B]));
    }
    chunk(b"fmt ", None, &body)
}

pub fn riff(magic: &[u8; 4], chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(magic, None, &[b"WAVE", &chunks.concat()[..]].concat())
}

/// A tar archive whose names are stored as given, however hostile.
pub fn archive(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        if name.len() > 99 {
            builder.append_data(&mut header, name, *content).unwrap();
            continue;
        }
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_cksum();
        builder.append(&header, *content).unwrap();
    }
    builder.into_inner().unwrap()
}

pub fn options() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.default_rate_hz = Some(RATE_HZ);
    options
}

#[derive(Debug, Default, PartialEq)]
pub struct Content {
    pub samples: Vec<Complex32>,
    /// The sample after each gap, and its length.
    pub gaps: Vec<(usize, Option<u64>)>,
}

pub fn drain(source: &mut dyn SampleSource, chunk: usize) -> Result<Content> {
    let (mut content, mut buffer) = (Content::default(), vec![Complex32::ZERO; chunk]);
    loop {
        match source.read(&mut buffer)? {
            Reading::Samples(count) => content.samples.extend(&buffer[..count]),
            Reading::Gap { lost_samples } => {
                content.gaps.push((content.samples.len(), lost_samples))
            }
            Reading::End => return Ok(content),
        }
    }
}

pub fn read(path: &Path) -> Result<Content> {
    drain(&mut CaptureReader::open(path, &options())?, 333)
}

/// The largest difference, once the lengths are found equal.
#[track_caller]
pub fn distance(found: &[Complex32], expected: &[Complex32]) -> f32 {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).map(|(a, b)| (a - b).norm()).fold(0.0, f32::max)
}
