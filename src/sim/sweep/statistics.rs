//! Rates and their 95% intervals.
//!
//! Errors come in bursts, since a faded frame has many and the others few. So the independent unit
//! is the draw, never the bit.

use serde::{Deserialize, Serialize};

const NORMAL_QUANTILE: f64 = 1.96;
/// With errors in fewer draws, a ratio's scatter says nothing: one draw would give it none.
const MIN_TELLING_DRAWS: usize = 5;

/// What one draw gave. Whole numbers make every sum independent of its order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "[u32; 3]", into = "[u32; 3]")]
pub(crate) struct Tally {
    /// Bits or frames. None means that the draw has not been run.
    pub trials: u32,
    /// Those in error; or for mutual information, the bits' worth that arrived.
    pub hits: u32,
    pub cpu_microseconds: u32,
}

impl From<[u32; 3]> for Tally {
    fn from([trials, hits, cpu_microseconds]: [u32; 3]) -> Self {
        Self { trials, hits, cpu_microseconds }
    }
}

impl From<Tally> for [u32; 3] {
    fn from(tally: Tally) -> Self {
        [tally.trials, tally.hits, tally.cpu_microseconds]
    }
}

impl Tally {
    pub fn is_done(&self) -> bool {
        self.trials > 0
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    pub draws: usize,
    pub trials: u64,
    pub hits: u64,
    pub cpu_seconds: f64,
    pub rate: Estimate,
}

/// Sums the draws that are done, if there are any.
///
/// The interval is Wilson's, for as many independent trials as would give the variance seen between
/// draws. Where the draws show no variance, each counts as one trial.
pub(super) fn summarise(tallies: &[Tally]) -> Option<Summary> {
    let done = || tallies.iter().filter(|tally| tally.is_done());
    let sum = |field: fn(&Tally) -> u32| done().map(|tally| u64::from(field(tally))).sum::<u64>();
    let pairs: Vec<(f64, f64)> =
        done().map(|tally| (tally.hits.into(), tally.trials.into())).collect();
    let (rate, variance) = quotient(&pairs)?;
    let (draws, trials) = (pairs.len(), sum(|tally| tally.trials));
    let independent = if variance > 0.0 {
        let widening = (student_t(draws) / NORMAL_QUANTILE).powi(2);
        (rate * (1.0 - rate) / variance / widening).clamp(draws as f64, trials as f64)
    } else {
        draws as f64
    };
    Some(Summary {
        draws,
        trials,
        hits: sum(|tally| tally.hits),
        cpu_seconds: sum(|tally| tally.cpu_microseconds) as f64 * 1e-6,
        rate: wilson(rate, independent),
    })
}

/// One rate over another on the same draws. Fading that both share cancels, so this interval is
/// much narrower than theirs.
pub(super) fn ratio(tallies: &[Tally], reference: &[Tally]) -> Option<Estimate> {
    let rate = |tally: &Tally| f64::from(tally.hits) / f64::from(tally.trials);
    let both = tallies.iter().zip(reference).filter(|(a, b)| a.is_done() && b.is_done());
    let pairs: Vec<(f64, f64)> = both.map(|(a, b)| (rate(a), rate(b))).collect();
    let telling = pairs.iter().filter(|(a, b)| *a > 0.0 && *b > 0.0).count();
    let (value, variance) = quotient(&pairs).filter(|_| telling >= MIN_TELLING_DRAWS)?;
    let spread = (student_t(telling) * variance.sqrt() / value).exp();
    Some(Estimate { value, low: value / spread, high: value * spread })
}

/// The quotient of two sums, and its variance to first order.
fn quotient(pairs: &[(f64, f64)]) -> Option<(f64, f64)> {
    let below = Some(pairs.iter().map(|pair| pair.1).sum::<f64>()).filter(|&sum| sum > 0.0)?;
    let value = pairs.iter().map(|pair| pair.0).sum::<f64>() / below;
    let scatter: f64 = pairs.iter().map(|(a, b)| ((a - value * b) / below).powi(2)).sum();
    let count = pairs.len() as f64;
    Some((value, if count > 1.0 { scatter * count / (count - 1.0) } else { 0.0 }))
}

/// The 97.5% quantile of the mean of `draws` values.
fn student_t(draws: usize) -> f64 {
    match draws {
        ..=2 => 12.71,
        3 => 4.3,
        _ => {
            let inverse = 1.0 / (draws - 1) as f64;
            NORMAL_QUANTILE + inverse * (2.372 + inverse * (2.823 + inverse * 3.1))
        }
    }
}

fn wilson(rate: f64, trials: f64) -> Estimate {
    let prior = NORMAL_QUANTILE.powi(2) / trials;
    let centre = (rate + prior / 2.0) / (1.0 + prior);
    let reach = (prior * rate * (1.0 - rate) + prior * prior / 4.0).sqrt() / (1.0 + prior);
    Estimate { value: rate, low: (centre - reach).max(0.0), high: (centre + reach).min(1.0) }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::channel::noise::{Purpose, random};

    #[test]
    fn single_trials_give_the_textbook_wilson_interval() {
        let tallies: Vec<Tally> =
            (0..100).map(|draw| [1, u32::from(draw < 10), 0].into()).collect();
        let rate = summarise(&tallies).unwrap().rate;
        assert!((rate.low - 0.0552).abs() < 1e-4 && (rate.high - 0.1744).abs() < 1e-4, "{rate:?}");
    }

    #[test]
    fn errors_in_a_single_draw_give_no_ratio() {
        let tallies = |hits: u32| {
            (0..50).map(|draw| [1000, hits * u32::from(draw == 7), 0].into()).collect::<Vec<_>>()
        };
        assert!(ratio(&tallies(10), &tallies(8)).is_none());
    }

    #[test]
    fn intervals_cover_the_truth_although_errors_come_in_bursts() {
        let mut random = random(1, Purpose::Noise);
        let (mut rates_covered, mut ratios_covered) = (0, 0);
        for _ in 0..1000 {
            // The fourth power of a uniform number has the mean 1/5.
            let (first, second): (Vec<Tally>, Vec<Tally>) = (0..100)
                .map(|_| {
                    let hits = 5000.0 * random.random::<f64>().powi(4);
                    let tally = |hits: f64| Tally::from([100_000, hits.round() as u32, 0]);
                    (tally(hits), tally(hits * random.random_range(1.0..3.0)))
                })
                .unzip();
            let covers =
                |found: Estimate, truth| i32::from(found.low < truth && truth < found.high);
            rates_covered += covers(summarise(&first).unwrap().rate, 0.01);
            ratios_covered += covers(ratio(&second, &first).unwrap(), 2.0);
        }
        for covered in [rates_covered, ratios_covered] {
            assert!((925..=975).contains(&covered), "{covered} of 1000");
        }
    }
}
