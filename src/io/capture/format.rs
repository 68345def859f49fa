//! The names of formats, which are also their files' extensions.

use std::str::FromStr;

use crate::io::encoding::{Encoding, Number};
use crate::{Error, Result};

/// A sample type such as `cs8` or `ci16_be`, or one of `wav`, `sigmf` (the archive), `npy`, `mat`,
/// `sdriq` and `csv`.
///
/// It is parsed from its name: `"cs8".parse::<Format>()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format(pub(super) Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Raw(Encoding),
    Wav,
    /// A `.sigmf-meta` file beside a `.sigmf-data` file.
    SigmfPair,
    SigmfArchive,
    Csv,
    Npy,
    Mat,
    Sdriq,
}

pub(super) const COMMON_FORMATS: &str = "cf32, cs16, cs8, cu8";

impl Kind {
    /// From a name in lower case.
    pub fn named(name: &str) -> Option<Self> {
        let number = match name {
            "wav" | "wave" | "rf64" => return Some(Self::Wav),
            "sigmf-meta" | "sigmf-data" => return Some(Self::SigmfPair),
            "sigmf" => return Some(Self::SigmfArchive),
            "csv" | "tsv" | "txt" => return Some(Self::Csv),
            "npy" => return Some(Self::Npy),
            "mat" => return Some(Self::Mat),
            "sdriq" => return Some(Self::Sdriq),
            "fc64" | "f64" => Number::F64,
            "fc32" | "f32" | "cfile" | "complex" => Number::F32,
            "cs32" | "sc32" | "s32" => Number::I32,
            "cs24" => Number::I24,
            // URH's digits count the bits of I and Q together.
            "cs16" | "sc16" | "s16" | "complex32s" => Number::I16,
            "u16" | "complex32u" => Number::U16,
            "sc16q11" => Number::Q11,
            "cs8" | "sc8" | "s8" | "sc8q7" | "complex16s" => Number::I8,
            "u8" | "data" | "complex16u" => Number::U8,
            _ => return Encoding::from_datatype(name).map(Self::Raw),
        };
        Some(Self::Raw(number.into()))
    }

    /// The container, and the sample type if one is forced, from a `--format` and a file's own kind.
    pub fn choose(asked: Option<Format>, own: Option<Self>) -> (Option<Self>, Option<Encoding>) {
        match (asked.map(|format| format.0), own) {
            (
                Some(Self::Raw(forced)),
                Some(Self::Wav | Self::SigmfPair | Self::SigmfArchive | Self::Npy),
            ) => (own, Some(forced)),
            (Some(Self::SigmfArchive), Some(Self::SigmfPair)) => (own, None),
            (asked, own) => (asked.or(own), None),
        }
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        // A pair of files is known by its name alone.
        let kind = Kind::named(&name.to_ascii_lowercase()).filter(|kind| *kind != Kind::SigmfPair);
        kind.map(Self).ok_or_else(|| {
            Error::Setting(format!(
                "unknown format {name:?}; use {COMMON_FORMATS}, cu16, cs32, cf64, sc16q11, wav, \
                 sigmf, npy, mat, sdriq, csv, or a complex SigMF datatype such as ci16_be"
            ))
        })
    }
}
