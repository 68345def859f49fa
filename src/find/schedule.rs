//! Which sightings are worth a closer look.
//!
//! A look costs as much as surveying millions of samples, and another system's signal is sighted
//! over and over. So each band is remembered, and looks are paid for from an allowance that the
//! surveyed samples slowly refill. Work is counted and not timed, so that what is found does not
//! depend on the computer. Its unit is about a nanosecond.

use super::survey::{Band, Shape, Sighting};

/// The work that may be spent on looks at the start, and can be saved up.
pub(super) const ALLOWANCE: f64 = 1.2e9;
const REFILL_PER_SAMPLE: f64 = 2.0;
const REMEMBERED_BANDS: usize = 64;
/// A band whose power has risen by this factor holds something new.
const RISE: f32 = 1.35;
/// An unchanged band is looked at again after this many times as many sightings as before.
const BACKOFF: u64 = 4;
/// A band that is sighted this many times running is no passing shape of another's fading.
const STEADY: u64 = 4;
/// The share of the allowance that patchy bands must leave for the others.
const PATCHY_RESERVE: f64 = 0.4;

struct Known {
    band: Band,
    sightings: u64,
    running: u64,
    last_sample: u64,
    /// The count of sightings, and the highest power, when it was looked at.
    looked: Option<(u64, f32)>,
}

pub(super) struct Schedule {
    known: Vec<Known>,
    credit: f64,
    allowance: f64,
}

impl Schedule {
    pub fn new(allowance: f64) -> Self {
        Self { known: Vec::new(), credit: allowance, allowance }
    }

    pub fn earn(&mut self, samples: usize) {
        self.credit = (self.credit + REFILL_PER_SAMPLE * samples as f64).min(self.allowance);
    }

    pub fn spend(&mut self, work: f64) {
        self.credit -= work;
    }

    /// Whether to look at `sighting` now. The less credit is left, the better the reason must be.
    pub fn admits(&mut self, sighting: &Sighting) -> bool {
        let (left, index) = (self.credit / self.allowance, self.remember(sighting));
        let is_strongest = || {
            let looks = self.known.iter().filter(|it| is_like(&it.band, &sighting.band, 2.0));
            looks.filter_map(|it| it.looked).all(|(_, power)| sighting.power > RISE * power)
        };
        let (known, is_filled) = (&self.known[index], sighting.shape == Shape::Filled);
        let reserve = match known.looked {
            Some((_, power)) if sighting.power > RISE * power => 0.0,
            None if known.running >= STEADY || is_strongest() => 0.0,
            None => 0.3,
            Some((sightings, _)) if known.sightings >= BACKOFF * sightings + STEADY => 0.3,
            // A new burst may be from another transmitter.
            Some(_) if known.running == 1 => 0.6,
            // The first look may have met a fade, and a short burst has no later chance.
            Some((sightings, _)) if is_filled && known.sightings >= sightings + 2 => 0.6,
            Some(_) => return false,
        };
        let reserve =
            if sighting.shape == Shape::Patchy { PATCHY_RESERVE.max(reserve) } else { reserve };
        let known = &mut self.known[index];
        if left > reserve {
            let highest = known.looked.map_or(0.0, |(_, power)| power).max(sighting.power);
            known.looked = Some((known.sightings, highest));
        }
        left > reserve
    }

    fn remember(&mut self, Sighting { band, samples, .. }: &Sighting) -> usize {
        let index = self.known.iter().position(|known| is_like(&known.band, band, 1.0));
        let index = index.unwrap_or_else(|| {
            if self.known.len() == REMEMBERED_BANDS {
                let oldest = (0..REMEMBERED_BANDS).min_by_key(|&at| self.known[at].last_sample);
                self.known.remove(oldest.unwrap_or(0));
            }
            let band = *band;
            self.known.push(Known { band, sightings: 0, running: 0, last_sample: 0, looked: None });
            self.known.len() - 1
        });
        let known = &mut self.known[index];
        let paused = samples.start > known.last_sample + 2 * (samples.end - samples.start);
        known.running = if paused { 1 } else { known.running + 1 };
        (known.sightings, known.last_sample) = (known.sightings + 1, samples.end);
        index
    }
}

/// Whether a look at one band would find a signal in the other, if `slack` is 1.
fn is_like(one: &Band, other: &Band, slack: f64) -> bool {
    let (narrower, wider) = (one.width.min(other.width), one.width.max(other.width));
    wider - narrower < 0.2 * slack * narrower && one.distance(other) < 0.15 * slack * narrower
}
