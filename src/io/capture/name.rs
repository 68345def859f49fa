//! What other tools say of a recording in its file's name, or under the names of its values.

use std::path::{Path, PathBuf};

use super::format::Kind;
use super::layout::Layout;
use crate::io::encoding::Number;

/// The extensions that gzip and zstd add to a name.
pub(super) const PACKED: [&str; 4] = ["gz", "zst", "gzip", "zstd"];

/// `path` without the extension that packing has added, if it has one.
pub(super) fn unpacked(path: &Path) -> Option<PathBuf> {
    let extension = path.extension()?;
    PACKED.iter().any(|it| extension.eq_ignore_ascii_case(it)).then(|| path.with_extension(""))
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Hints {
    pub kind: Option<Kind>,
    pub rate_hz: Option<f64>,
    pub centre_hz: Option<f64>,
}

impl Hints {
    pub fn of(path: &Path) -> Self {
        let path = unpacked(path).unwrap_or_else(|| path.into());
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
        let mut hints =
            gqrx(stem).or_else(|| osmocom(stem)).or_else(|| urh(stem)).unwrap_or_else(|| {
                // The first field is a title: "100k.cf32" holds 100 kB.
                from_fields(stem.split(['_', '-', ' ']).skip(1))
            });
        let uhd = (name == "usrp_samples.dat").then_some(Kind::Raw(Number::I16.into()));
        hints.kind = Kind::named(extension).or(hints.kind).or(uhd);
        hints
    }
}

/// `gqrx_<date>_<time>_<frequency>_<rate>_fc`
fn gqrx(stem: &str) -> Option<Hints> {
    let fields: Vec<&str> = stem.split('_').collect();
    let [.., "gqrx", _, _, centre, rate, "fc"] = fields[..] else { return None };
    let kind = Some(Kind::Raw(Number::F32.into()));
    Some(Hints { kind, rate_hz: number(rate), centre_hz: number(centre) })
}

/// `<name>-f2.450000e+09-s8.000000e+06-t<time>`, as osmocom_fft writes it.
fn osmocom(stem: &str) -> Option<Hints> {
    let value = |letter| {
        let fields = stem.split('-').skip(1).filter(|field| field.contains("e+"));
        fields.filter_map(|field| field.strip_prefix(letter)?.parse().ok()).find(is_usable)
    };
    Some(Hints { kind: None, rate_hz: Some(value('s')?), centre_hz: value('f') })
}

/// `<radio>-<date>_<time>-433_920MHz-2_5MSps-2MHz`, where `_` is the decimal point.
fn urh(stem: &str) -> Option<Hints> {
    let dotted = stem.replace('_', ".");
    Some(from_fields(dotted.split('-').skip(1))).filter(|hints| {
        // A bare "k" after a hyphen is no sign of URH, nor is SatDump's `03-04-05_8000000SPS`.
        hints.rate_hz.is_some_and(|hz| hz >= 1e3) && stem.contains("sps")
    })
}

/// The first rate and the first frequency. As in rtl_433, bare `k` is a rate and `M` a frequency.
fn from_fields<'a>(fields: impl Iterator<Item = &'a str>) -> Hints {
    let mut hints = Hints::default();
    for field in fields {
        let bare = |prefix| field.ends_with(prefix).then_some(field);
        let rate = field.strip_suffix("sps").or(bare('k'));
        let centre = field.strip_suffix("hz").or(bare('m'));
        hints.rate_hz = hints.rate_hz.or(rate.and_then(number));
        hints.centre_hz = hints.centre_hz.or(centre.and_then(number));
    }
    hints
}

/// A positive decimal number, perhaps with `k`, `m` or `g` after it.
fn number(text: &str) -> Option<f64> {
    let (digits, exponent) = [('k', 3), ('m', 6), ('g', 9)]
        .into_iter()
        .find_map(|(prefix, exponent)| Some((text.strip_suffix(prefix)?, exponent)))
        .unwrap_or((text, 0));
    format!("{digits}e{exponent}").parse().ok().filter(is_usable)
}

fn is_usable(hz: &f64) -> bool {
    *hz > 0.0 && hz.is_finite()
}

/// What a MATLAB variable or a line above a table can state.
#[derive(Clone, Copy)]
pub(super) enum Quantity {
    Rate,
    Period,
    Centre,
}

impl Quantity {
    /// Goes by the letters alone, so `Sample rate (Hz)` is `sample_rate`. The names with `x` and
    /// `input` are those of Keysight's analysers.
    pub fn named(name: &str) -> Option<Self> {
        let letters =
            name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_lowercase();
        match letters.strip_suffix("hz").unwrap_or(&letters) {
            "fs" | "samplerate" | "samplingrate" | "samprate" | "samplingfrequency" => {
                Some(Self::Rate)
            }
            "xdelta" | "sampleinterval" | "sampleperiod" => Some(Self::Period),
            "fc" | "centerfrequency" | "centrefrequency" | "inputcenter" => Some(Self::Centre),
            _ => None,
        }
    }

    /// Puts `value` into `layout`, unless that has the quantity already.
    pub fn state(self, value: f64, layout: &mut Layout) {
        let (place, hz) = match self {
            Self::Rate => (&mut layout.rate_hz, value),
            Self::Period => (&mut layout.rate_hz, (1e3 / value).round() / 1e3),
            Self::Centre => (&mut layout.centre_hz, value),
        };
        *place = place.or(Some(hz).filter(is_usable));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tools_convention_is_read_in_any_case() {
        let raw = |number: Number| Some(Kind::Raw(number.into()));
        let wav = Some(Kind::Wav);
        for (name, kind, rate_hz, centre_hz) in [
            ("gqrx_20240102_030405_433920000_4000000_fc.raw", raw(Number::F32), 4e6, 433.92e6),
            ("g001_433.92M_250k.cu8", raw(Number::U8), 250e3, 433.92e6),
            ("g001_2400k_868M.data", raw(Number::U8), 2.4e6, 868e6),
            ("lte-rtlsdr-1920k.cu8", raw(Number::U8), 1.92e6, 0.0),
            ("a_2.45GHz_3.84Msps.cfile", raw(Number::F32), 3.84e6, 2.45e9),
            (
                "X-20240102_030405-433_920MHz-2_5MSps-2MHz.complex16s",
                raw(Number::I8),
                2.5e6,
                433.92e6,
            ),
            ("X-20240102_030405-2_45GHz-8MSps-2MHz.complex32u", raw(Number::U16), 8e6, 2.45e9),
            (
                "name-f2.450000e+09-s8.000000e+06-t20240102030405.cfile",
                raw(Number::F32),
                8e6,
                2.45e9,
            ),
            ("2024-01-02_03-04-05_8000000SPS_2450000000Hz.s16", raw(Number::I16), 8e6, 2.45e9),
            ("2024-01-02_03-04-05_8000000SPS.u8.zst", raw(Number::U8), 8e6, 0.0),
            ("usrp_samples.dat", raw(Number::I16), 0.0, 0.0),
            ("HackRF_20240102_030405Z_915000kHz_IQ.wav", wav, 0.0, 915e6),
            ("baseband_100000000Hz_03-04-05_02-01-2024.wav", wav, 0.0, 100e6),
            ("SDRSharp_20240102_030405_7100000Hz_IQ.wav", wav, 0.0, 7.1e6),
            ("HDSDR_20240102_030405Z_7100kHz_RF.wav", wav, 0.0, 7.1e6),
            ("SDRuno_20240102_030405Z_7100kHz.wav", wav, 0.0, 7.1e6),
            ("100k.cf32", raw(Number::F32), 0.0, 0.0),
            ("a_4k/my_link_nank_infm.iq", None, 0.0, 0.0),
        ] {
            let given = |hz: f64| (hz > 0.0).then_some(hz);
            let expected = Hints { kind, rate_hz: given(rate_hz), centre_hz: given(centre_hz) };
            for name in [name.into(), name.to_uppercase(), name.to_lowercase()] {
                assert_eq!(Hints::of(Path::new(&name)), expected, "{name}");
            }
        }
    }
}
