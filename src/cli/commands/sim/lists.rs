//! The lists that a sweep runs over.

use crate::cli::units;

/// More than any chart can show.
const MAX_STEPS: f64 = 500.0;

#[derive(clap::Args)]
pub struct SnrArgs {
    /// Es/N0 in dB: a list like 6,10 or a range like 0:2:14
    #[arg(long, required = true, value_delimiter = ',', value_name = "DB,DB")]
    #[arg(value_parser = parse, allow_hyphen_values = true)]
    snr: Vec<SnrRange>,
}

impl SnrArgs {
    /// Every SNR, once.
    pub fn values(&self) -> Vec<f64> {
        distinct(self.snr.iter().flat_map(|range| range.0.iter().copied()))
    }
}

/// One item of a comma-separated list: `6`, or `0:2:14` for start, step and end.
#[derive(Clone, Debug)]
struct SnrRange(Vec<f64>);

fn parse(text: &str) -> Result<SnrRange, String> {
    let numbers: Vec<f64> = text.split(':').map(units::number).collect::<Result<_, _>>()?;
    let (start, step, end) = match numbers[..] {
        [only] => (only, 1.0, only),
        [start, end] => (start, 1.0, end),
        [start, step, end] => (start, step, end),
        _ => return Err("write a range as START:STEP:END, like 0:2:14".into()),
    };
    // The margin keeps the end of 0:0.1:0.3, which the division just misses.
    let steps = ((end - start) / step + 1e-9).floor();
    if !(0.0..=MAX_STEPS).contains(&steps) {
        return Err(format!("START:STEP:END must reach its end within {MAX_STEPS} steps"));
    }
    let value = |index: u32| ((start + f64::from(index) * step) * 1e9).round() / 1e9 + 0.0;
    Ok(SnrRange((0..=steps as u32).map(value).collect()))
}

/// The items in their order, without repeats.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_their_end_and_endless_ones_are_refused() {
        let ranges = ["0:0.1:0.3", "-2", "0.2", "9:-2:6"].map(|text| parse(text).unwrap());
        assert_eq!(SnrArgs { snr: ranges.into() }.values(), [0.0, 0.1, 0.2, 0.3, -2.0, 9.0, 7.0]);
        for text in ["", "0:0:5", "5:1:0", "0:1e-9:1", "1:2:3:4", "nan", "1:0:1"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
