//! The flags that several experiments share.

use otfs::Result;
use otfs::detect::{DetectorKind, DetectorSettings, Schedule};
use otfs::sim::Scenario;
use otfs::waveform::{Modulation, Profile};

use crate::cli::flags::channel::FadingArgs;
use crate::cli::units;

#[derive(clap::Args)]
#[command(next_help_heading = "Experiment")]
pub struct ScenarioArgs {
    /// qpsk, 16qam or 64qam
    #[arg(long, default_value = "qpsk")]
    modulation: Modulation,
    /// The paper's M: subcarriers [default: the profile's]
    #[arg(long, short = 'M', visible_alias = "m", value_name = "M")]
    delay_bins: Option<usize>,
    /// The paper's N: time slots [default: the profile's]
    #[arg(long, short = 'N', visible_alias = "n", value_name = "N")]
    doppler_bins: Option<usize>,
    /// The paper's P: the most channel taps [default: the profile's, widened in step with M]
    #[arg(long, value_name = "P")]
    delay_window: Option<usize>,
    /// The paper's G: samples per symbol, from 1 to 8
    #[arg(long, short = 'G', default_value_t = 2, value_name = "G")]
    branches: usize,
    /// Round the channel's delays and Doppler shifts to the grid
    #[arg(long)]
    on_grid: bool,
    /// Unphysical: draw each branch's noise apart, not through one matched filter
    #[arg(long)]
    independent_noise: bool,
    /// The paper's ε: largest relative error of the gains, delays and shifts that the receiver knows
    #[arg(long, default_value_t = 0.0, value_name = "EPSILON", value_parser = units::non_negative)]
    csi_error: f64,
    #[command(flatten)]
    pub fading: FadingArgs,
}

impl ScenarioArgs {
    pub fn scenario(&self, profile: &Profile) -> Result<Scenario> {
        let mut scenario = Scenario::default();
        scenario.profile = profile.clone();
        let grid = &mut scenario.profile;
        grid.delay_bins = self.delay_bins.unwrap_or(grid.delay_bins);
        grid.doppler_bins = self.doppler_bins.unwrap_or(grid.doppler_bins);
        // More subcarriers mean shorter symbols, so the same delays take more taps.
        let scaled =
            profile.delay_window.saturating_mul(grid.delay_bins).div_ceil(profile.delay_bins);
        let window =
            scaled.clamp(profile.delay_window, Profile::MAX_DELAY_WINDOW).min(grid.delay_bins);
        grid.delay_window = self.delay_window.unwrap_or(window);
        scenario.modulation = self.modulation;
        scenario.model = self.fading.model()?;
        scenario.max_doppler_hz = self.fading.max_doppler_hz();
        scenario.on_grid = self.on_grid;
        scenario.branches = self.branches;
        scenario.independent_noise = self.independent_noise;
        scenario.knowledge_error = self.csi_error;
        scenario.seed = self.fading.seed;
        Ok(scenario)
    }
}

fn defaults() -> DetectorSettings {
    DetectorSettings::new(DetectorKind::STmp)
}

#[derive(clap::Args)]
#[command(next_help_heading = "Detector")]
pub struct ParameterArgs {
    /// The paper's Δ: the weight of a new message against the last
    #[arg(long, default_value_t = defaults().damping)]
    damping: f32,
    /// The probability at which a symbol counts as decided
    #[arg(long, default_value_t = defaults().confidence)]
    confidence: f32,
    /// The most iterations of one equaliser
    #[arg(long, default_value_t = defaults().iterations, value_name = "N")]
    iterations: usize,
    /// Turbo rounds, layered sweeps, or iterations of ep
    #[arg(long, default_value_t = defaults().rounds, value_name = "N")]
    rounds: usize,
    /// The paper's R: edges that s-tmp and s-icmp keep per observation
    #[arg(long, short = 'R', default_value_t = defaults().kept_edges, value_name = "R")]
    kept_edges: usize,
    /// The paper's E: cut each path to 2E + 1 Doppler bins, as `sim figures` does at E = 6. Without
    /// it, `sim ber` keeps as many edges as E = 6 allows, but the strongest, as a link does
    #[arg(long, short = 'E', value_name = "E")]
    pub doppler_reach: Option<usize>,
}

impl ParameterArgs {
    pub fn settings(&self, kind: DetectorKind, schedule: Schedule) -> DetectorSettings {
        let mut settings = DetectorSettings::new(kind);
        settings.schedule = schedule;
        settings.damping = self.damping;
        settings.confidence = self.confidence;
        settings.iterations = self.iterations;
        settings.rounds = self.rounds;
        settings.kept_edges = self.kept_edges;
        settings.doppler_reach = self.doppler_reach.unwrap_or(settings.doppler_reach);
        settings
    }
}
