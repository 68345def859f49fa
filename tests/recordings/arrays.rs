//! The files of numpy, MATLAB and SDRangel, and packed files. `formats.py` checks the same against
//! the real writers.

use std::io::Write;
use std::path::PathBuf;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use otfs::Complex32;
use otfs::io::{CaptureReader, SampleSource};

use crate::builders::*;

pub fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

fn element(kind: u32, body: &[u8]) -> Vec<u8> {
    let padding = vec![0; body.len().next_multiple_of(8) - body.len()];
    [&kind.to_le_bytes()[..], &(body.len() as u32).to_le_bytes(), body, &padding].concat()
}

/// A MATLAB array of doubles, with its real and perhaps its imaginary parts.
pub fn variable(name: &str, size: [usize; 2], parts: &[Vec<f64>]) -> Vec<u8> {
    let flags = [6, if parts.len() == 2 { 8 } else { 0 }, 0, 0, 0, 0, 0, 0];
    let size = size.map(|length| (length as u32).to_le_bytes()).concat();
    let mut body = [element(6, &flags), element(5, &size), element(1, name.as_bytes())].concat();
    for part in parts {
        body.extend(element(9, &part.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>()));
    }
    element(14, &body)
}

pub fn mat(variables: &[Vec<u8>], compressed: bool) -> Vec<u8> {
    let mut file = [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), b"\x00\x01IM"].concat();
    for variable in variables {
        let mut packed = ZlibEncoder::new(Vec::new(), Compression::fast());
        packed.write_all(variable).unwrap();
        let packed = packed.finish().unwrap();
        let unpadded = &element(15, &packed)[..8 + packed.len()];
        file.extend(if compressed { unpadded } else { variable });
    }
    file
}

pub fn sdriq(bits: u32, data: &[u8]) -> Vec<u8> {
    let (rate, centre) = ((RATE_HZ as u32).to_le_bytes(), 5_800_000_000u64.to_le_bytes());
    let header = [&rate[..], &centre, &[0; 8], &bits.to_le_bytes(), &[0; 4]].concat();
    [&header[..], &crc32fast::hash(&header).to_le_bytes(), data].concat()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

fn axes(samples: &[Complex32]) -> [Vec<f64>; 2] {
    [|it: &Complex32| it.re, |it: &Complex32| it.im]
        .map(|part| samples.iter().map(|sample| part(sample).into()).collect())
}

pub fn array_forms(folder: &Folder, samples: &[Complex32]) -> Vec<PathBuf> {
    let (count, [i, q]) = (samples.len(), axes(samples));
    let rows: Vec<u8> = i.iter().chain(&q).flat_map(|value| value.to_be_bytes()).collect();
    let (vector, columns) = (format!("{count},"), format!("{count}, 2"));
    let side_by_side: Vec<f64> =
        samples.iter().flat_map(|it| [it.re.into(), it.im.into()]).collect();
    let low: Vec<Complex32> = samples.iter().map(|sample| sample / 256.0).collect();
    let complex = variable("y", [count, 1], &[i.clone(), q.clone()]);
    let shorter = variable("h", [1, 3], &[vec![1.0; 3], vec![0.0; 3]]);
    let words = encode(samples, "ci16");
    let files = [
        ("0.npy", npy("'<c8'", false, &vector, &encode(samples, "cf32"))),
        ("1.NPY", npy("'>c16'", true, &format!("1, {count}"), &encode(samples, "cf64_be"))),
        ("2.npy", npy("'<i2'", false, &columns, &words)),
        ("3.npy", npy("'>f8'", true, &columns, &rows)),
        ("4.npy", npy("'>f8'", false, &format!("2, {count}"), &rows)),
        ("5.npy", npy("[('re', '<i2'), ('im', '<i2')]", false, &vector, &words)),
        ("killed.npy", npy("'<c8'", false, "0,", &encode(samples, "cf32"))),
        ("0.mat", mat(&[shorter.clone(), complex.clone()], false)),
        ("1.mat", mat(&[complex, shorter], true)),
        ("2.mat", mat(&[variable("iq", [count, 2], &[[&i[..], &q].concat()])], true)),
        ("3.mat", mat(&[variable("iq", [2, count], &[side_by_side])], false)),
        ("4.mat", mat(&[variable("Q", [1, count], &[q]), variable("I", [1, count], &[i])], true)),
        ("16.sdriq", sdriq(16, &words)),
        ("24.sdriq", sdriq(24, &encode(&low, "ci32"))),
        ("sdriq-in-disguise.bin", sdriq(16, &words)),
    ];
    files.map(|(name, bytes)| folder.write(name, bytes)).into()
}

#[test]
fn every_form_reads_the_same_when_packed() {
    let (folder, samples) = (Folder::new(), signal(1000));
    let forms = crate::forms::every_form(&folder, &samples);
    for (extension, pack) in [("gz", gzip as fn(&[u8]) -> Vec<u8>), ("zst", zstd)] {
        for path in forms.iter().filter(|path| path.is_file()) {
            let bytes = std::fs::read(path).unwrap();
            // That a WAV's length is too short shows only from the size of its file.
            if bytes.get(40..44) == Some(&400u32.to_le_bytes()) {
                continue;
            }
            // Both tools may write a file in several pieces.
            let (front, back) = bytes.split_at(bytes.len() / 3);
            let packed = path.with_added_extension(extension);
            std::fs::write(&packed, [pack(front), pack(back)].concat()).unwrap();
            assert_eq!(read(&packed).unwrap(), read(path).unwrap(), "{packed:?}");
        }
    }
}

#[test]
fn sigmf_finds_its_packed_data_and_does_not_overwrite_it() {
    let (folder, data) = (Folder::new(), encode(&signal(100), "cf32"));
    let meta = folder.write("x.sigmf-meta", metadata("cf32_le").to_string());
    let packed = folder.write("x.sigmf-data.zst", zstd(&data));
    assert_eq!(read(&meta).unwrap().samples, signal(100));
    assert!(otfs::io::refuse_overwrite(&meta, &packed).is_err());
}

#[test]
fn the_rate_and_centre_come_from_the_file_and_a_variable_can_be_named() {
    let folder = Folder::new();
    let vector =
        |name, length| variable(name, [length, 1], &[vec![0.5; length], vec![0.0; length]]);
    let number = |name, value| variable(name, [1, 1], &[vec![value]]);
    let variables = [number("Fs", 8e6), vector("tx", 9), vector("rx", 5), number("fc", 2.4e9)];
    let path = folder.write("x.mat", mat(&variables, true));
    let info = CaptureReader::open(&path, &options()).unwrap().info().clone();
    assert_eq!(
        (info.sample_rate_hz, info.centre_hz, info.length_samples),
        (8e6, Some(2.4e9), Some(9))
    );
    assert!(info.notes[0].contains("tx, rx"), "{:?}", info.notes);
    let mut named = options();
    named.recording = Some("rx".into());
    assert_eq!(CaptureReader::open(&path, &named).unwrap().info().length_samples, Some(5));
    let path = folder.write("x.sdriq", sdriq(16, &[1; 8]));
    assert_eq!(CaptureReader::open(path, &options()).unwrap().info().centre_hz, Some(5.8e9));
}

#[test]
fn a_complex_matrix_with_a_short_side_holds_channels() {
    let (folder, mut second) = (Folder::new(), options());
    let (samples, silence) = (signal(20), vec![Complex32::ZERO; 20]);
    let mixed: Vec<Complex32> = samples.iter().flat_map(|&it| [Complex32::ZERO, it]).collect();
    let one_by_one = [&silence[..], &samples].concat();
    second.channel = 1;
    for (name, bytes) in [
        ("columns.npy", npy("'<c8'", false, "20, 2", &encode(&mixed, "cf32"))),
        ("rows.npy", npy("'<c8'", false, "2, 20", &encode(&one_by_one, "cf32"))),
        ("columns.mat", mat(&[variable("y", [20, 2], &axes(&one_by_one))], true)),
    ] {
        let mut reader = CaptureReader::open(folder.write(name, bytes), &second).unwrap();
        assert_eq!(drain(&mut reader, 7).unwrap().samples, samples, "{name}");
    }
}
