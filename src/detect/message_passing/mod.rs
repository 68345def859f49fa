//! SSS, ICMP, TMP, S-ICMP and S-TMP (Ge et al., sections IV and V), on either schedule.
//!
//! They differ only in which branches form an equaliser, and in how many edges a row keeps.
//! [`graph`] chooses the edges, [`node`] is the arithmetic of the messages, and [`flooding`] and
//! [`layered`] are the two orders in which that is applied.

mod first_sweep;
mod flooding;
mod graph;
mod layered;
mod node;
mod rotator;

use self::first_sweep::FirstSweep;
use self::graph::{Graph, GraphBuilder, edge_limit};
use self::node::{Exchange, Messages, Nodes, Observed};
use super::Convolver;
use super::denoise::{Evidence, Symbols, with_axis_bits};
use super::{Detector, DetectorKind, DetectorSettings, Observation, Schedule, SoftBits};
use crate::dsp::lanes::{LANES, Reals};
use crate::dsp::simd::vectorized;
use crate::waveform::{Grid, Modulation, Profile, Transform};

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
    first_sweep: FirstSweep,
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
            first_sweep: FirstSweep::new(profile),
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

    /// Measured in fading: the weakest QPSK frames that came through were at 0.67. Denser
    /// constellations start far lower, and may still get there.
    fn hopeless_below(&self, _: f32) -> f32 {
        if self.modulation == Modulation::Qpsk && self.equalisers.len() > 1 { 0.5 } else { 0.0 }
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

    fn quick_round(
        &mut self,
        observation: &Observation,
        modulation: Modulation,
        extrinsic: &mut SoftBits,
    ) -> bool {
        let (taps, rows) = (&observation.taps, observation.data_rows());
        let suits = self.settings.kind.trims()
            && self.settings.schedule == Schedule::Layered
            && modulation == Modulation::Qpsk
            && rows + taps.span.end <= taps.rows() + 1;
        if suits {
            let symbols = Symbols { modulation, rows, prior: None };
            self.layer_once(observation, symbols);
            symbols.soft_bits(&self.totals, self.evidence_weight(observation), extrinsic);
        }
        suits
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
