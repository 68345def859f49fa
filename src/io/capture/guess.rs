//! Telling the sample format of a raw file from its bytes.
//!
//! Read in their true format, samples are small numbers of about one size. In any other they are
//! scattered over the whole range. So formats are ranked by the bits that a Gaussian model of the
//! samples would need to describe the file (Rissanen's minimum description length).

use std::io::{self, Read};
use std::path::Path;

use num_complex::Complex32;

use super::contents::Contents;
use super::format::Kind;
use super::name::Hints;
use super::open::recognise;
use super::sigmf::pair;
use crate::io::encoding::{Encoding, Number};

const FORMATS: [&str; 9] =
    ["cf32", "cs16", "cs8", "cu8", "cf64", "cs32", "cu16", "cf32_be", "ci16_be"];
/// The model's variance is fitted anew to each block, so that bursts do not matter.
const BLOCK_BYTES: usize = 512;
const STUDIED_BLOCKS: usize = 128;
/// The entropy of a Gaussian of deviation 1, in bits.
const GAUSSIAN_BITS: f32 = 2.05;
/// The most that a float's exponent is charged.
const EXPONENT_BITS: f32 = 8.0;

/// The names of the raw formats, the likeliest first. None for a file whose header gives its format.
pub(crate) fn likely_formats(path: &Path) -> Vec<&'static str> {
    let bytes = match Hints::of(path).kind {
        Some(Kind::SigmfPair) => {
            study(&pair::locate(path).map_or(path.into(), |(_, data)| data)).ok()
        }
        Some(Kind::Raw(_)) | None => study(path).ok(),
        Some(_) => None,
    };
    let Some(bytes) = bytes.filter(|it| !it.is_empty() && recognise(it).is_none()) else {
        return Vec::new();
    };
    let mut ranked: Vec<_> = FORMATS
        .into_iter()
        .filter_map(|name| Some((name, description_bits(&bytes, encoding(name)?))))
        .collect();
    ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
    ranked.into_iter().map(|(name, _)| name).collect()
}

pub(super) fn encoding(name: &str) -> Option<Encoding> {
    if let Kind::Raw(encoding) = Kind::named(name)? { Some(encoding) } else { None }
}

/// The first blocks that are not digital silence.
fn study(path: &Path) -> io::Result<Vec<u8>> {
    let mut file = io::BufReader::with_capacity(1 << 16, Contents::open(path)?);
    let (mut studied, mut block) = (Vec::new(), [0; BLOCK_BYTES]);
    while studied.len() < STUDIED_BLOCKS * BLOCK_BYTES && file.read_exact(&mut block).is_ok() {
        if block[16..] != block[..BLOCK_BYTES - 16] {
            studied.extend(block);
        }
    }
    Ok(studied)
}

fn description_bits(bytes: &[u8], encoding: Encoding) -> f32 {
    let width = encoding.sample_bytes() / 2;
    let unused_bits = unused_low_bits(bytes, width, encoding.big_endian) as f32;
    let mut samples = vec![Complex32::ZERO; BLOCK_BYTES / encoding.sample_bytes()];
    let block_bits = |block: &[u8]| {
        encoding.decode(&mut block.to_vec(), &mut samples);
        let values: &[f32] = bytemuck::cast_slice(&samples);
        let finite = || values.iter().filter(|it| it.is_finite()).map(|&it| f64::from(it));
        let rms = (finite().map(|it| it * it).sum::<f64>() / values.len() as f64).sqrt() as f32;
        let float_bits = |mantissa_bits: f32| {
            let exponent_bits = |value: &f32| match value.is_normal() {
                true => (rms / value.abs()).log2().min(EXPONENT_BITS),
                false => EXPONENT_BITS,
            };
            mantissa_bits + values.iter().map(exponent_bits).sum::<f32>() / values.len() as f32
        };
        let bits = match encoding.number {
            Number::F32 => float_bits(24.0),
            Number::F64 => float_bits(53.0),
            _ => (rms * 2f32.powi(8 * width as i32 - 1) + 0.5).log2(),
        };
        (bits + GAUSSIAN_BITS - unused_bits).max(0.0) * values.len() as f32
    };
    bytes.chunks_exact(BLOCK_BYTES).map(block_bits).sum()
}

/// The low bits that are zero in every number, as when an 8-bit converter's samples were widened.
fn unused_low_bits(bytes: &[u8], width: usize, big_endian: bool) -> u32 {
    let word = |number: &[u8]| {
        let append = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        if big_endian { number.iter().fold(0, append) } else { number.iter().rfold(0, append) }
    };
    bytes.chunks_exact(width).fold(0, |used, number| used | word(number)).trailing_zeros()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn noise_shows_its_format_at_any_level_and_after_silence() {
        let (mut random, folder) =
            (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1), tempfile::tempdir().unwrap());
        for name in FORMATS {
            for (deviation, steps) in [(0.25, 1e9), (0.01, 1e9), (0.1, 128.0), (0.02, 2048.0)] {
                let mut value = || {
                    let value: f32 = random.sample(rand_distr::StandardNormal);
                    (value * deviation * steps).round() / steps
                };
                let mut samples = vec![Complex32::ZERO; 50_000];
                samples.extend((0..5000).map(|_| Complex32::new(value(), value())));
                let (mut bytes, path) = (Vec::new(), folder.path().join("noise.bin"));
                encoding(name).unwrap().encode(&samples, &mut bytes);
                std::fs::write(&path, bytes).unwrap();
                assert_eq!(likely_formats(&path)[0], name, "{deviation} in steps of 1/{steps}");
            }
        }
    }
}
