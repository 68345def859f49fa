//! The factor graph of one branch, and its trimming (Ge et al., sections IV-B and V).

use std::ops::Range;

use num_complex::Complex32;

use crate::detect::relation::{PathRelation, TapRelation};
use crate::detect::{DetectorSettings, Observation, Schedule};
use crate::waveform::Profile;

/// The share of a branch's power below which the layered schedule trims an edge even though R
/// allows it: it costs as much as any other, and all of them together add under 0.05 dB.
const NEGLIGIBLE_WHEN_TRIMMING: f32 = 3e-4;
/// The same for the detectors that are meant to keep the whole graph.
const NEGLIGIBLE: f32 = 1e-5;
/// Smaller coefficients are rounding noise in place of an exact zero, as on the grid.
const ZERO_POWER: f32 = 1e-12;

/// The N edges between one row of observations and one row of symbols, at one Doppler shift.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub gain: Complex32,
    pub source_row: u16,
    pub shift: u16,
    /// Whether it wraps around the delay axis, and so takes the wrap phase.
    pub wraps: bool,
}

/// A list of edges for each row of observations, each in order of shift.
#[derive(Default)]
pub(super) struct Edges {
    edges: Vec<Edge>,
    ends: Vec<usize>,
}

impl Edges {
    fn with_capacity(rows: usize, per_row: usize) -> Self {
        Self { edges: Vec::with_capacity(rows * per_row), ends: Vec::with_capacity(rows) }
    }

    fn clear(&mut self) {
        self.edges.clear();
        self.ends.clear();
    }

    /// Where a row's edges lie among all edges.
    pub fn range(&self, row: usize) -> Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]
    }

    pub fn row(&self, row: usize) -> &[Edge] {
        &self.edges[self.range(row)]
    }
}

pub(super) struct Graph {
    pub kept: Edges,
    /// Listed for the paper's schedule only. The layered one cancels them in the time domain.
    pub trimmed: Edges,
    /// The summed power of a row's trimmed edges, for the layered schedule.
    pub trimmed_power: f32,
    /// The terms that the layered schedule keeps in every row.
    chosen: Vec<Term>,
}

/// The most edges that a row can keep.
pub(super) fn edge_limit(settings: &DetectorSettings, profile: &Profile) -> usize {
    let all = profile.delay_window * profile.doppler_bins;
    match settings.schedule {
        _ if settings.kind.trims() => settings.kept_edges.min(all),
        Schedule::Layered => (profile.delay_window * (2 * settings.doppler_reach + 1)).min(all),
        Schedule::Paper => all,
    }
}

impl Graph {
    pub fn new(settings: &DetectorSettings, profile: &Profile) -> Self {
        let listed = if settings.schedule == Schedule::Paper {
            profile.delay_window * profile.doppler_bins
        } else {
            0
        };
        Self {
            kept: Edges::with_capacity(profile.delay_bins, edge_limit(settings, profile)),
            trimmed: Edges::with_capacity(profile.delay_bins, listed),
            trimmed_power: 0.0,
            chosen: Vec::with_capacity(edge_limit(settings, profile)),
        }
    }
}

/// A term of the delay-Doppler relation, before it is tied to a row.
#[derive(Clone, Copy)]
struct Term {
    cell: u32,
    tap: u16,
    shift: u16,
    power: f32,
}

impl Term {
    /// Its edge from `row`, unless that leads to a row without data.
    #[inline]
    fn edge(self, gain: Complex32, row: usize, rows: usize, data_rows: usize) -> Option<Edge> {
        let (tap, shift) = (usize::from(self.tap), self.shift);
        let source_row = if row < tap { row + rows - tap } else { row - tap };
        (source_row < data_rows).then_some(Edge {
            gain,
            source_row: source_row as u16,
            shift,
            wraps: row < tap,
        })
    }
}

/// Builds graphs from observations.
pub(super) struct GraphBuilder {
    settings: DetectorSettings,
    rows: usize,
    window: usize,
    limit: usize,
    from_paths: PathRelation,
    from_taps: TapRelation,
    coefficients: Vec<Complex32>,
    terms: Vec<Term>,
}

impl GraphBuilder {
    pub fn new(settings: &DetectorSettings, profile: &Profile) -> Self {
        let cells = profile.delay_window * profile.doppler_bins;
        Self {
            settings: *settings,
            rows: profile.delay_bins,
            window: profile.delay_window,
            limit: edge_limit(settings, profile),
            from_paths: PathRelation::new(profile, settings.doppler_reach),
            from_taps: TapRelation::new(profile),
            coefficients: vec![Complex32::ZERO; cells],
            terms: Vec::with_capacity(cells),
        }
    }

    pub fn build(&mut self, observation: &Observation, branch: usize, graph: &mut Graph) {
        match self.settings.schedule {
            Schedule::Paper => self.choose_for_each_row(observation, branch, graph),
            Schedule::Layered => {
                self.choose(observation, branch, self.limit, graph);
                self.list_chosen(observation, graph);
            }
        }
    }

    /// Renews the gains. The layered schedule keeps its edges, since it keeps their messages.
    pub fn revise(&mut self, observation: &Observation, branch: usize, graph: &mut Graph) {
        match self.settings.schedule {
            Schedule::Paper => self.choose_for_each_row(observation, branch, graph),
            Schedule::Layered => {
                self.from_taps.set(&observation.taps, branch);
                self.list_chosen(observation, graph);
            }
        }
    }

    fn choose_for_each_row(&mut self, observation: &Observation, branch: usize, graph: &mut Graph) {
        let (taps, known) = (&observation.taps, !observation.paths.is_empty());
        let mut limit = self.limit;
        graph.kept.clear();
        graph.trimmed.clear();
        if known {
            self.from_paths.set(&observation.paths, branch as f64 / taps.branches() as f64);
        } else {
            self.from_taps.set(taps, branch);
            if !self.settings.kind.trims() {
                limit = limit.min(self.window * (2 * self.settings.doppler_reach + 1));
            }
        }
        for row in 0..self.rows {
            if known {
                self.from_paths.row(row, &mut self.coefficients);
            } else {
                self.from_taps.row(taps.position(row as f32), &mut self.coefficients);
            }
            let kept = self.rank(ZERO_POWER, limit);
            self.terms[kept..].sort_unstable_by_key(|term| term.cell);
            let (strong, weak) = self.terms.split_at(kept);
            for (list, terms) in [(&mut graph.kept, strong), (&mut graph.trimmed, weak)] {
                list.edges.extend(terms.iter().filter_map(|term| {
                    term.edge(
                        self.coefficients[term.cell as usize],
                        row,
                        self.rows,
                        observation.data_rows(),
                    )
                }));
                list.ends.push(list.edges.len());
            }
        }
    }

    /// Chooses at most `limit` terms. Magnitudes hardly change along a slot, so the choice for its
    /// middle row serves all rows.
    pub fn choose(
        &mut self,
        observation: &Observation,
        branch: usize,
        limit: usize,
        graph: &mut Graph,
    ) {
        self.from_taps.set(&observation.taps, branch);
        self.from_taps.row(0.0, &mut self.coefficients);
        let power: f32 = self.coefficients.iter().map(Complex32::norm_sqr).sum();
        let share = if self.settings.kind.trims() { NEGLIGIBLE_WHEN_TRIMMING } else { NEGLIGIBLE };
        let kept = self.rank(share * power, limit.min(self.limit));
        let terms = &self.terms[..kept];
        graph.trimmed_power = (power - terms.iter().map(|term| term.power).sum::<f32>()).max(0.0);
        graph.chosen.clear();
        graph.chosen.extend_from_slice(terms);
    }

    /// The tap, the shift and the gain along the rows of each term that was last chosen.
    pub fn parabolas(&self, graph: &Graph) -> impl Iterator<Item = (usize, usize, [Complex32; 3])> {
        let parabola = |term: &Term| self.from_taps.parabola(term.cell as usize);
        graph.chosen.iter().map(move |term| (term.tap.into(), term.shift.into(), parabola(term)))
    }

    fn list_chosen(&self, observation: &Observation, graph: &mut Graph) {
        graph.kept.clear();
        for row in 0..self.rows {
            let position = observation.taps.position(row as f32);
            for term in &graph.chosen {
                let gain = self.from_taps.coefficient(term.cell as usize, position);
                if let Some(edge) = term.edge(gain, row, self.rows, observation.data_rows()) {
                    graph.kept.edges.push(edge);
                }
            }
            graph.kept.ends.push(graph.kept.edges.len());
        }
    }

    /// Lists the terms above `floor`, the strongest `limit` first and by shift. Returns their number.
    fn rank(&mut self, floor: f32, limit: usize) -> usize {
        self.terms.clear();
        for (shift, gains) in self.coefficients.chunks_exact(self.window).enumerate() {
            for (tap, gain) in gains.iter().enumerate().filter(|(_, gain)| gain.norm_sqr() > floor)
            {
                let cell = (shift * self.window + tap) as u32;
                self.terms.push(Term {
                    cell,
                    tap: tap as u16,
                    shift: shift as u16,
                    power: gain.norm_sqr(),
                });
            }
        }
        if self.terms.len() > limit {
            self.terms.select_nth_unstable_by(limit, |a, b| b.power.total_cmp(&a.power));
            self.terms[..limit].sort_unstable_by_key(|term| term.cell);
        }
        self.terms.len().min(limit)
    }
}
