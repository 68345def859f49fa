//! The EXIT chart of the turbo receiver (Ge et al., section IV-D).

use std::f64::consts::{LN_2, TAU};

use rand::RngExt;
use rand_distr::StandardNormal;

use super::Scenario;
use super::frame::Frame;
use crate::Result;
use crate::channel::noise::{Purpose, random};
use crate::detect::{Detector, DetectorSettings, Observation, SoftBits};
use crate::report::chart::Stroke;
use crate::sim::sweep::{
    Coordinate, Job, Measure, Row, Slot, Stopwatch, Study, TableLayout, Tally, Worker,
};

/// The prior information at which the transfer curves are measured, in bits per QPSK symbol.
const PRIORS: [f64; 6] = [0.0, 0.5, 1.0, 1.4, 1.7, 1.95];
/// Three turbo rounds.
const TRAJECTORY_STEPS: usize = 6;
/// Bits per histogram bin. Fewer would flatter the information; this many bias it by 0.003 a bit.
const BIN_BITS: usize = 256;

/// Its outputs are equaliser 1 at each prior, equaliser 2 at each prior, then the trajectory.
#[derive(Debug)]
struct Transfer {
    scenario: Scenario,
    /// One branch's equaliser.
    equaliser: DetectorSettings,
    snr_db: f64,
}

struct Equalisers<'a> {
    frame: Frame<'a>,
    observation: Observation,
    detectors: [Box<dyn Detector>; 2],
    prior: SoftBits,
    extrinsic: SoftBits,
}

impl Job for Transfer {
    fn outputs(&self) -> Result<usize> {
        self.equaliser.build(&self.scenario.profile, self.scenario.branches)?;
        Ok(2 * PRIORS.len() + TRAJECTORY_STEPS)
    }

    fn worker(&self) -> Result<Worker<'_>> {
        let Scenario { profile, branches, .. } = &self.scenario;
        let build =
            |branch| DetectorSettings { branch, ..self.equaliser }.build(profile, *branches);
        let frame = Frame::new(&self.scenario, self.snr_db);
        let mut equalisers = Equalisers {
            observation: frame.new_observation()?,
            frame,
            detectors: [build(0)?, build(1)?],
            prior: SoftBits::new(profile),
            extrinsic: SoftBits::new(profile),
        };
        let spreads = PRIORS.map(|information| spread_for(information / 2.0));
        Ok(Box::new(move |draw| Ok(equalisers.measure(draw, &spreads))))
    }
}

impl Equalisers<'_> {
    fn measure(&mut self, draw: u64, spreads: &[f32]) -> Vec<Tally> {
        self.frame.draw(draw);
        self.frame.observe(&mut self.observation);
        let mut tallies = Vec::new();
        for branch in 0..2 {
            for &spread in spreads {
                self.draw_prior(spread);
                tallies.push(self.equalise(branch));
            }
        }
        self.draw_prior(0.0);
        for step in 0..TRAJECTORY_STEPS {
            tallies.push(self.equalise(step % 2));
            std::mem::swap(&mut self.prior, &mut self.extrinsic);
        }
        tallies
    }

    /// Gaussian soft bits that mean what they say: their mean is half their variance.
    fn draw_prior(&mut self, spread: f32) {
        let mut random = random(self.frame.seed, Purpose::Priors);
        for (row, column, bit, sign) in self.frame.bit_signs() {
            let noise: f32 = random.sample(StandardNormal);
            self.prior.set(row, column, bit, spread * (sign * spread / 2.0 + noise));
        }
    }

    fn equalise(&mut self, branch: usize) -> Tally {
        let mut stopwatch = Stopwatch::start();
        let detector = &mut self.detectors[branch];
        detector.start(&self.observation, self.frame.scenario.modulation);
        for _ in 0..detector.rounds() {
            detector.round(&self.observation, Some(&self.prior), &mut self.extrinsic);
        }
        let bits = stopwatch.without_counting(|| {
            let bits = self.frame.bit_signs();
            let signed =
                bits.map(|(row, column, bit, sign)| self.extrinsic.get(row, column, bit) * sign);
            information_bits(signed.collect())
        });
        stopwatch.tally(self.frame.bits(), bits.round() as usize)
    }
}

/// The information in soft bits that are positive where right, by the histogram method, which does
/// not trust their scale: each bin of magnitudes is a binary symmetric channel.
fn information_bits(mut signed: Vec<f32>) -> f64 {
    signed.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let entropy_term = |share: f64| if share > 0.0 { -share * share.log2() } else { 0.0 };
    let bins = signed.chunks(BIN_BITS).map(|bin| {
        let wrong = bin.iter().filter(|soft| soft.is_sign_negative()).count() as f64;
        let share = wrong / bin.len() as f64;
        bin.len() as f64 * (1.0 - entropy_term(share) - entropy_term(1.0 - share))
    });
    bins.sum()
}

/// The information per bit of Gaussian soft bits with this standard deviation: ten Brink's J.
fn gaussian_information(spread: f64) -> f64 {
    const STEP: f64 = 0.05;
    let loss = (-160..=160).map(|step| f64::from(step) * STEP).map(|noise| {
        let density = (-noise * noise / 2.0).exp() / TAU.sqrt();
        STEP * density * (-spread * (spread / 2.0 + noise)).exp().ln_1p() / LN_2
    });
    1.0 - loss.sum::<f64>()
}

/// The inverse of [`gaussian_information`], by bisection.
fn spread_for(information: f64) -> f32 {
    let (mut low, mut high) = (0.0, 16.0);
    for _ in 0..20 {
        let middle = (low + high) / 2.0;
        if gaussian_information(middle) < information {
            low = middle;
        } else {
            high = middle;
        }
    }
    low as f32
}

/// Adds the chart for QPSK on two branches, with `equaliser` on each.
pub(super) fn add_exit_chart(
    study: &mut Study,
    scenario: &Scenario,
    equaliser: DetectorSettings,
    snrs_db: &[f64],
) -> Result<()> {
    let (title, conditions) = ("EXIT chart of TMP", scenario.to_string());
    let x_label = "Information into equaliser 1, out of 2 (bits per symbol)";
    let mut table = TableLayout::new("exit", Measure::Information, title, &conditions, x_label);
    for (colour, &snr_db) in snrs_db.iter().enumerate() {
        let first =
            study.add_job(Transfer { scenario: scenario.checked()?, equaliser, snr_db })?.start;
        let row = |slot: Slot, branch: usize, input: String| {
            let number = (branch + 1).to_string();
            let key = [("snr_db", snr_db.to_string()), ("equaliser", number), ("prior", input)];
            Row::new(slot, &key, &scenario.columns())
        };
        for (branch, stroke) in [Stroke::Solid, Stroke::Dashed].into_iter().enumerate() {
            let mut points = Vec::new();
            for (slot, prior) in (first + branch * PRIORS.len()..).zip(PRIORS) {
                table.rows.push(row(slot, branch, prior.to_string()));
                let mut point = [Coordinate::Fixed(prior), Coordinate::Measured(slot)];
                point.rotate_left(branch);
                points.push(point);
            }
            table.add_line(
                &format!("{snr_db} dB, equaliser {}", branch + 1),
                (colour, stroke),
                points,
            );
        }
        let mut corners = vec![[Coordinate::Fixed(0.0); 2]];
        for step in 0..TRAJECTORY_STEPS {
            let slot = first + 2 * PRIORS.len() + step;
            table.rows.push(row(slot, step % 2, format!("round {}", step / 2 + 1)));
            let mut corner = corners[step];
            corner[1 - step % 2] = Coordinate::Measured(slot);
            corners.push(corner);
        }
        table.add_line(&format!("{snr_db} dB, trajectory"), (colour, Stroke::Trace), corners);
    }
    study.add_table(table);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_histogram_finds_the_information_of_gaussian_soft_bits_at_any_scale() {
        // A binary input in Gaussian noise carries half a bit at an Es/N0 of -2.82 dB.
        assert!((spread_for(0.5) - (8.0 * 10f32.powf(-0.282)).sqrt()).abs() < 2e-3);
        let mut random = random(1, Purpose::Priors);
        for information in [0.1, 0.5, 0.9] {
            let mean = spread_for(information) / 2.0;
            let soft = (0..100_000).map(|_| 7.0 * (mean + random.sample::<f32, _>(StandardNormal)));
            let found = information_bits(soft.collect()) / 1e5;
            assert!((found - information).abs() < 0.008, "{found}, not {information}");
        }
    }
}
