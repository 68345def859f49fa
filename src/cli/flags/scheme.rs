//! The flags that choose a modulation and coding scheme.

use otfs::Result;
use otfs::modem::{Scheme, Transmitter};
use otfs::waveform::Profile;

use crate::cli::units;

#[derive(clap::Args)]
pub struct SchemeArgs {
    /// qpsk-1/3, qpsk-1/2, qpsk-3/4, 16qam-1/2, 16qam-3/4, 64qam-2/3 or 64qam-5/6; the dense
    /// profiles have more, from qpsk-0.13 on
    #[arg(long, default_value_t, value_name = "SCHEME")]
    mcs: Scheme,
    /// In place of --mcs: the sturdiest scheme that carries at least this much, like 2.6M
    #[arg(long, conflicts_with = "mcs", value_name = "BIT/S", value_parser = bitrate)]
    bitrate: Option<f64>,
    /// Lower the signal's peaks, so that an amplifier can give more mean power [default: on for
    /// the dense profiles, else off]
    #[arg(long, value_name = "on|off", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
    crest_reduction: Option<bool>,
}

impl SchemeArgs {
    pub fn scheme(&self, profile: &Profile) -> Result<Scheme> {
        self.bitrate.map_or(Ok(self.mcs), |bitrate| for_bitrate(profile, bitrate))
    }

    pub fn transmitter(&self, profile: &Profile) -> Result<Transmitter> {
        let transmitter = Transmitter::new(profile, self.scheme(profile)?)?;
        Ok(match self.crest_reduction {
            Some(on) => transmitter.with_crest_reduction(on),
            None => transmitter,
        })
    }
}

/// The schemes that a list of `bitrates` or else of names asks for. With neither, the profile's.
pub fn each(named: &[Scheme], bitrates: &[f64], profile: &Profile) -> Result<Vec<Scheme>> {
    match (named, bitrates) {
        ([], []) => Ok(profile.schemes().to_vec()),
        (_, []) => named.iter().map(|&it| Transmitter::new(profile, it).map(|_| it)).collect(),
        _ => bitrates.iter().map(|&bitrate| for_bitrate(profile, bitrate)).collect(),
    }
}

fn for_bitrate(profile: &Profile, bitrate: f64) -> Result<Scheme> {
    Ok(Transmitter::for_bitrate(profile, bitrate)?.next_header().scheme)
}

/// Reads `2600000`, `2.6M` or `2.6Mbit/s`.
pub fn bitrate(text: &str) -> std::result::Result<f64, String> {
    let number = ["bit/s", "bps", "b/s"].iter().find_map(|unit| text.strip_suffix(unit));
    let rate = units::hertz(number.unwrap_or(text)).ok().filter(|&rate| rate > 0.0);
    rate.ok_or_else(|| "give bits per second above 0, like 500k or 2.6M".into())
}
