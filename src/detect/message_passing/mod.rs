//! SSS, ICMP, TMP, S-ICMP and S-TMP (Ge et al., sections IV and V), on either schedule.
//!
//! They differ only in which branches form an equaliser, and in how many edges a row keeps.

mod graph;
mod node;

use self::graph::{Graph, GraphBuilder, edge_limit};
use self::node::{Exchange, Messages, Nodes, Observed};
use super::Convolver;
use super::denoise::{Evidence, Symbols, with_axis_bits};
use super::{Detector, DetectorKind, DetectorSettings, Observation, Schedule, SoftBits};
use crate::dsp::lanes::{LANES, Reals};
use crate::dsp::simd::vectorized;
use crate::waveform::{Grid, Modulation, Profile, Transform};

/// The share of the power that a branch's symbols leave unexplained which the layered schedule
/// adds to its noise: in the first sweep, after it, and when cautious. Without that, messages at a high SNR
/// harden before they are right, and more signal loses more frames.
const FIRST_DISTRUST: f32 = 0.05;
const DISTRUST: f32 = 0.2;
const CAUTIOUS_DISTRUST: f32 = 0.9;
/// What all branches behind one matched filter know, in units of what one does.
const FRESH_EVIDENCE: f32 = 1.1;

/// One branch's graph and messages.
struct Branch {
    index: usize,
    graph: Graph,
    to_symbols: Messages,
    /// Kept for every row by the paper's schedule, which damps them; else for the current row.
    to_observations: Messages,
    residual: Grid,
    floor: Vec<Reals>,
}

pub(super) struct MessagePassing {
    settings: DetectorSettings,
    modulation: Modulation,
    /// The branches of each equaliser.
    equalisers: Vec<Vec<Branch>>,
    builder: GraphBuilder,
    nodes: Nodes,
    transform: Transform,
    convolver: Convolver,
    fresh: bool,
    totals: Evidence,
    means: Grid,
    signal: Grid,
    /// For the paper's schedule.
    variances: Vec<Reals>,
    previous: Evidence,
    best: Evidence,
    from_other: Evidence,
}

/// With more than two branches, the turbo receivers deal them out to two equalisers.
fn equalisers(settings: &DetectorSettings, (antennas, phases): (usize, usize)) -> Vec<Vec<usize>> {
    let branches = antennas * phases;
    match settings.kind {
        DetectorKind::Sss => vec![(settings.branch..branches).step_by(phases).collect()],
        DetectorKind::Tmp | DetectorKind::STmp => {
            (0..branches.min(2)).map(|first| (first..branches).step_by(2).collect()).collect()
        }
        _ => vec![(0..branches).collect()],
    }
}

/// The strips of messages that a branch holds in each direction.
fn message_counts(settings: &DetectorSettings, profile: &Profile) -> (usize, usize) {
    let per_row = edge_limit(settings, profile) * profile.doppler_bins.div_ceil(LANES);
    let all = per_row * profile.delay_bins;
    (all, if settings.schedule == Schedule::Paper { all } else { per_row })
}

impl MessagePassing {
    pub fn memory_bytes(
        settings: &DetectorSettings,
        profile: &Profile,
        branches: (usize, usize),
    ) -> usize {
        let (forward, back) = message_counts(settings, profile);
        equalisers(settings, branches).concat().len() * (forward + back) * Messages::BYTES_PER_STRIP
    }

    /// `branches` are the antennas, and the phases of each.
    pub fn new(settings: &DetectorSettings, profile: &Profile, branches: (usize, usize)) -> Self {
        let (evidence, (forward, back)) =
            (Evidence::new(profile), message_counts(settings, profile));
        let branch = |index: usize| Branch {
            index,
            graph: Graph::new(settings, profile),
            to_symbols: Messages::new(forward),
            to_observations: Messages::new(back),
            residual: evidence.slope.clone(),
            floor: evidence.precision.clone(),
        };
        let equalisers = equalisers(settings, branches).into_iter();
        Self {
            settings: *settings,
            modulation: Modulation::Qpsk,
            equalisers: equalisers
                .map(|indices| indices.into_iter().map(branch).collect())
                .collect(),
            builder: GraphBuilder::new(settings, profile),
            nodes: Nodes::new(profile),
            transform: Transform::new(profile),
            convolver: Convolver::new(profile.delay_bins, profile.delay_window),
            fresh: true,
            means: evidence.slope.clone(),
            signal: evidence.slope.clone(),
            variances: evidence.precision.clone(),
            previous: evidence.clone(),
            best: evidence.clone(),
            from_other: evidence.clone(),
            totals: evidence,
        }
    }

    /// QPSK's messages saturate, which nearly always steadies them. Priors come from a decoder that
    /// has failed, and so mark the frames where it may not have.
    fn is_cautious(&self, prior: Option<&SoftBits>) -> bool {
        self.modulation != Modulation::Qpsk || prior.is_some()
    }

    /// Updates every observation node of one equaliser, row by row.
    fn sweep<const FLOODING: bool>(
        &mut self,
        equaliser: usize,
        prior: Option<&SoftBits>,
        fresh: bool,
    ) {
        let cautious = self.is_cautious(prior);
        let Self { nodes, totals, means, .. } = self;
        for row in 0..means.rows() {
            for branch in &mut self.equalisers[equaliser] {
                let Branch { graph, residual, floor, to_symbols, to_observations, .. } = branch;
                let (edges, offset) =
                    (graph.kept.row(row), graph.kept.range(row).start * means.strips());
                if edges.is_empty() {
                    continue;
                }
                let observed = Observed { residual, cancelled: means, floor, prior };
                let mut exchange = Exchange {
                    row,
                    edges,
                    to_symbols: (to_symbols, offset),
                    to_observations: (to_observations, if FLOODING { offset } else { 0 }),
                    fresh,
                    cautious,
                    flooding: FLOODING.then_some((&self.previous, self.settings.damping)),
                };
                with_axis_bits!(self.modulation, BITS => vectorized!(simd => {
                    node::update::<_, BITS, FLOODING>(simd, nodes, &observed, &mut exchange, totals)
                }));
            }
        }
    }

    /// Algorithm 1, with the other equaliser's extrinsic output as its prior. The posterior is
    /// left in `totals`.
    fn flood(&mut self, equaliser: usize, observation: &Observation, symbols: Symbols<'_>) {
        let rows = self.means.rows();
        self.totals.copy_from(&self.from_other);
        symbols.moments(Some(&self.totals), &mut self.means, Some(&mut self.variances));
        for Branch { index, graph, residual, floor, .. } in &mut self.equalisers[equaliser] {
            residual.copy_rows(&observation.branches[*index], 0..rows);
            self.transform.demodulate(residual, 0..rows);
            floor.fill(Reals([observation.noise_variance(); LANES]));
            for row in 0..rows {
                let (edges, moments) =
                    ((row, graph.trimmed.row(row)), (&self.means, &self.variances[..]));
                vectorized!(simd => node::absorb(simd, &mut self.nodes, edges, moments, residual, floor));
            }
        }
        let mut decided_before = 0;
        for iteration in 0..self.settings.iterations {
            self.previous.copy_from(&self.totals);
            self.sweep::<true>(equaliser, symbols.prior, iteration == 0);
            let decided = symbols.decided(&self.totals, self.settings.confidence);
            if iteration == 0 || decided > decided_before {
                self.best.copy_from(&self.totals);
            }
            decided_before = decided;
            if decided == symbols.rows * self.means.columns() {
                break;
            }
        }
        self.totals.copy_from(&self.best);
        self.best.add(&self.from_other, -1.0);
        std::mem::swap(&mut self.best, &mut self.from_other);
    }

    /// One layered sweep. The whole channel is first cancelled in the time domain, where it has
    /// few taps; the sweep then only corrects the kept edges.
    fn layer(&mut self, equaliser: usize, observation: &Observation, symbols: Symbols<'_>) {
        let (rows, data) = (self.means.rows(), 0..symbols.rows);
        let variance = symbols.moments(Some(&self.totals), &mut self.means, None);
        let blind = self.fresh && equaliser == 0 && symbols.prior.is_none();
        if !blind {
            self.signal.copy_rows(&self.means, data.clone());
            self.transform.modulate(&mut self.signal, data.clone());
        }
        let noise = observation.noise_variance();
        let distrust = match (blind, self.is_cautious(symbols.prior)) {
            (true, _) => FIRST_DISTRUST,
            (_, false) => DISTRUST,
            (_, true) => CAUTIOUS_DISTRUST,
        };
        for Branch { index, graph, residual, floor, .. } in &mut self.equalisers[equaliser] {
            residual.copy_rows(&observation.branches[*index], 0..rows);
            if !blind {
                self.convolver.subtract(
                    &observation.taps,
                    *index,
                    &self.signal,
                    data.clone(),
                    residual,
                );
            }
            let reached = rows.min(data.end + observation.taps.span.end);
            self.transform.demodulate(residual, 0..reached);
            let cells = (data.end * residual.columns()) as f32;
            let unexplained = (residual.dot(residual, reached) / cells
                - noise * reached as f32 / data.end as f32)
                .max(0.0);

            floor.fill(Reals(
                [noise + graph.trimmed_power * variance + distrust * unexplained; LANES],
            ));
        }
        self.sweep::<false>(equaliser, symbols.prior, self.fresh);
    }

    /// The paper treats the branches' noise as independent, so each branch after the first counts
    /// mostly the same evidence again. A decoder needs that undone.
    fn evidence_weight(&self, observation: &Observation) -> f32 {
        let phases = self.equalisers.iter().map(Vec::len).sum::<usize>() / observation.antennas();
        if observation.correlated_noise && phases > 1 {
            FRESH_EVIDENCE / phases as f32
        } else {
            1.0
        }
    }
}

impl Detector for MessagePassing {
    fn rounds(&self) -> usize {
        let repeats = self.settings.schedule == Schedule::Layered || self.equalisers.len() > 1;
        if repeats { self.settings.rounds } else { 1 }
    }

    fn start(&mut self, observation: &Observation, modulation: Modulation) {
        self.modulation = modulation;
        self.fresh = true;
        self.totals.clear();
        self.from_other.clear();
        self.signal.clear_rows(observation.data_rows()..self.means.rows());
        for branch in self.equalisers.iter_mut().flatten() {
            self.builder.build(observation, branch.index, &mut branch.graph);
        }
    }

    fn revise(&mut self, observation: &Observation, _: Modulation) {
        for branch in self.equalisers.iter_mut().flatten() {
            self.builder.revise(observation, branch.index, &mut branch.graph);
        }
    }

    fn round(
        &mut self,
        observation: &Observation,
        prior: Option<&SoftBits>,
        extrinsic: &mut SoftBits,
    ) {
        let symbols = Symbols { modulation: self.modulation, rows: observation.data_rows(), prior };
        if self.equalisers.len() == 1 {
            self.from_other.clear();
        }
        for equaliser in 0..self.equalisers.len() {
            match self.settings.schedule {
                Schedule::Paper => self.flood(equaliser, observation, symbols),
                Schedule::Layered => self.layer(equaliser, observation, symbols),
            }
        }
        self.fresh = false;
        symbols.soft_bits(&self.totals, self.evidence_weight(observation), extrinsic);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing::oracle;

    fn posteriors(case: &oracle::Case, kind: DetectorKind) -> Vec<Vec<f32>> {
        let profile = case.profile();
        let mut observation = Observation::new(&profile, 2).unwrap();
        for (branch, received) in observation.branches_mut().iter_mut().zip(&case.received_branches)
        {
            *branch = case.grid(received);
            Transform::new(&profile).modulate(branch, 0..case.m);
        }
        observation.set_paths(&case.paths());
        observation.set_noise_variance(case.noise_variance);
        let settings = DetectorSettings {
            schedule: Schedule::Paper,
            iterations: case.iterations,
            rounds: case.turbo_rounds,
            kept_edges: case.r,
            doppler_reach: case.e,
            ..DetectorSettings::new(kind)
        };
        let mut detector = MessagePassing::new(&settings, &profile, (1, 2));
        detector.start(
            &observation,
            if case.alphabet.len() == 4 { Modulation::Qpsk } else { Modulation::Qam16 },
        );
        for _ in 0..detector.rounds() {
            detector.round(&observation, None, &mut SoftBits::new(&profile));
        }
        let posterior = |cell: usize| {
            let (row, bin) = (cell % case.m, cell / case.m);
            let (slope, precision) =
                (detector.totals.slope.get(row, bin), detector.totals.precision[row].0[bin]);
            let score = |&[re, im]: &[f32; 2]| {
                f64::from(slope.re * re + slope.im * im - precision * (re * re + im * im))
            };
            let total: f64 = case.alphabet.iter().map(|symbol| score(symbol).exp()).sum();
            case.alphabet.iter().map(|symbol| (score(symbol).exp() / total) as f32).collect()
        };
        (0..case.m * case.n).map(posterior).collect()
    }

    #[test]
    fn all_five_receivers_match_the_posteriors_of_the_oracle() {
        on_every_instruction_set(|| {
            for case in oracle::cases() {
                assert_eq!(case.posteriors.len(), 5);
                for (name, expected) in &case.posteriors {
                    let found = posteriors(&case, name.parse().unwrap());
                    for (found, expected) in found.concat().iter().zip(expected.concat()) {
                        assert!(
                            (found - expected).abs() < 1e-3,
                            "{name}, M = {}: {found}, not {expected}",
                            case.m
                        );
                    }
                }
            }
        });
    }
}
