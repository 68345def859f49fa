//! Link adaptation: the receiver works out which scheme would bring it the most.
//!
//! Each frame's SNR gives every scheme a chance of success, on a logistic curve around that scheme's
//! threshold. The advice is the scheme whose payload size times its mean chance is greatest. Taking
//! the mean of chances, and not of SNRs, allows for fading that is too fast for the sender to follow.
//!
//! A threshold starts at what the scheme needs in plain noise. Multipath, the radios and the
//! detector all ask for more, so each failure raises it and each success lowers it, as in the
//! outer loop of LTE's link adaptation.

use std::time::Duration;

use super::settings::Rung;
use crate::modem::{Header, Scheme};

/// In plain noise a scheme needs the Shannon limit, plus this, plus so much per bit of a symbol.
const GAP_DB: f32 = 1.7;
const GAP_DB_PER_BIT: f32 = 0.4;
/// The odds of success grow e-fold over this much SNR.
const SLOPE_DB: f32 = 0.5;
/// How far one wholly unexpected outcome moves a threshold.
const STEP_DB: f32 = 0.5;
/// What was learnt fades over this many memories, so that a scheme that failed is tried again.
const FORGETTING: f32 = 500.0;
/// A frame that is emptier than this is sturdier than its scheme, and says little about it.
const FULL_SHARE: f32 = 0.9;
/// After a pause of this many memories, the next frame counts as much as all that came before.
const STALE_PAUSE: f32 = 10.0;

struct Estimate {
    rung: Rung,
    plain_threshold_db: f32,
    learnt_db: f32,
    mean_chance: f32,
}

impl Estimate {
    fn chance(&self, snr_db: f32) -> f32 {
        let margin_db = snr_db - self.plain_threshold_db - self.learnt_db;
        (1.0 + (-margin_db / SLOPE_DB).exp()).recip()
    }
}

pub(super) struct Adviser {
    /// From the smallest payload to the largest.
    estimates: Vec<Estimate>,
    frame: Duration,
    frames_heard: f32,
    last_heard: Duration,
}

impl Adviser {
    pub fn new(ladder: &[Rung], frame: Duration) -> Self {
        let estimate = |&rung: &Rung| {
            let bits = rung.scheme.information_bits_per_symbol();
            let shannon_db = 10.0 * (bits.exp2() - 1.0).log10();
            let plain_threshold_db = shannon_db + GAP_DB + GAP_DB_PER_BIT * bits;
            Estimate { rung, plain_threshold_db, learnt_db: 0.0, mean_chance: 0.0 }
        };
        let estimates = ladder.iter().map(estimate).collect();
        Self { estimates, frame, frames_heard: 0.0, last_heard: Duration::ZERO }
    }

    /// Takes a frame of the partner's. `decoded` is whether it arrived without help from a copy.
    /// `memory` is the time that chances are averaged over.
    pub fn observe(
        &mut self,
        now: Duration,
        memory: Duration,
        header: &Header,
        snr_db: f32,
        decoded: bool,
    ) {
        if !snr_db.is_finite() {
            return;
        }
        let pause = now.saturating_sub(std::mem::replace(&mut self.last_heard, now));
        let memories = pause.max(self.frame).div_duration_f32(memory);
        self.frames_heard += 1.0;
        let usual_weight = self.frame.div_duration_f32(memory).max(self.frames_heard.recip());
        let weight = usual_weight.max((memories / STALE_PAUSE).min(0.5)).min(1.0);
        let retained = (-memories / FORGETTING).exp();
        // What a scheme was found to need beyond its plain threshold, the faster ones need too.
        let mut least_learnt_db = f32::NEG_INFINITY;
        for estimate in &mut self.estimates {
            let chance = estimate.chance(snr_db);
            estimate.mean_chance += weight * (chance - estimate.mean_chance);
            let is_full = f32::from(header.length) >= FULL_SHARE * estimate.rung.capacity as f32;
            if estimate.rung.scheme == header.scheme && is_full {
                estimate.learnt_db += STEP_DB * (chance - f32::from(decoded));
                least_learnt_db = estimate.learnt_db;
            }
            estimate.learnt_db = retained * estimate.learnt_db.max(least_learnt_db);
        }
    }

    /// With no scheme likely to arrive, this is the sturdiest.
    pub fn advice(&self) -> Scheme {
        let expected_bytes = |it: &Estimate| it.mean_chance * it.rung.capacity as f32;
        let best = self.estimates.iter().reduce(|best, other| {
            if expected_bytes(other) > expected_bytes(best).max(1.0) { other } else { best }
        });
        best.map_or_else(Scheme::default, |best| best.rung.scheme)
    }
}
