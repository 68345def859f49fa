use std::f32::consts::FRAC_1_SQRT_2;
use std::path::Path;

use crate::{message, run, transmitted};

/// The header's text and the data, as numpy's format lays them out.
fn load(path: &Path) -> (String, Vec<u8>) {
    let bytes = std::fs::read(path).unwrap();
    assert!(bytes.starts_with(b"\x93NUMPY\x01\x00"));
    let (header, data) = bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
    assert!(header.len().is_multiple_of(64) && header.ends_with(b"\n"));
    (String::from_utf8(header[10..].to_vec()).unwrap(), data.to_vec())
}

fn floats(data: &[u8]) -> Vec<f32> {
    data.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

#[test]
fn the_arrays_hold_each_frame_of_a_clean_link() {
    let folder = transmitted(&message(108), "--out air.cf32");
    run(folder.path(), "inspect air.cf32 --out report.html --export arrays", 0);
    let load = |name| load(&folder.path().join("arrays").join(name));

    let (header, records) = load("frames.npy");
    assert!(header.contains("'shape': (3,)"), "{header}");
    let sequences: Vec<u8> = records.chunks(105).map(|record| record[20]).collect();
    assert_eq!(sequences, [0, 1, 2]);

    let (header, symbols) = load("symbols.npy");
    assert!(header.contains(&format!("(3,{},32,)", symbols.len() / (3 * 32 * 8))), "{header}");
    assert!(floats(&symbols).iter().all(|part| (part.abs() - FRAC_1_SQRT_2).abs() < 0.15));

    // One path that does not move: along a row nothing changes, and a few rows hold it all.
    let (header, channel) = load("channel.npy");
    assert!(header.contains("(3,32,32,)"), "{header}");
    let gains: Vec<f32> = floats(&channel).chunks(2).map(|it| it[0].hypot(it[1])).collect();
    let peak = gains.iter().copied().fold(0.0, f32::max);
    assert!(gains.chunks(32).all(|row| row.iter().all(|gain| (gain - row[0]).abs() < 0.05 * peak)));
    assert!(gains.chunks(32).filter(|row| row[0] > 0.3 * peak).count() <= 3 * 4);
}
