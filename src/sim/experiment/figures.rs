//! Every results figure of Ge et al., and two of our own.

use super::Equaliser::{Bound, Ofdm};
use super::bit_errors::BitErrors;
use super::exit_chart::add_exit_chart;
use super::planner::{GREY, MOST_ROUNDS, Planner, SNRS_DB, colour};
use super::{SNR_AXIS, Scenario};
use crate::channel::max_doppler_hz;
use crate::detect::DetectorKind::{Ep, Icmp, Lmmse, SIcmp, STmp, Sss, Tmp};
use crate::detect::{DetectorSettings, Schedule};
use crate::report::chart::Stroke::{Dashed, Solid};
use crate::sim::sweep::Study;
use crate::waveform::Modulation;
use crate::{Error, Result};

type Figure = fn(&mut Planner) -> Result<()>;

const FIGURES: [(&str, Figure); 10] = [
    ("exit", exit),
    ("rounds", rounds),
    ("truncation", truncation),
    ("receivers", receivers),
    ("speed", speed),
    ("grids", grids),
    ("trimming", trimming),
    ("knowledge", knowledge),
    ("noise", noise),
    ("schedules", schedules),
];

impl Study {
    /// The paper's figures, each a variation of `scenario` and of the parameters in `detector`.
    /// As in the paper, they are [truncated](Scenario::truncated).
    ///
    /// `only` picks some of `exit`, `rounds`, `truncation`, `receivers`, `speed`, `grids`,
    /// `trimming`, `knowledge`, `noise` and `schedules`. If it is empty, all are drawn.
    pub fn figures(
        scenario: &Scenario,
        detector: DetectorSettings,
        only: &[impl AsRef<str>],
        frames: usize,
    ) -> Result<Self> {
        detector.validate()?;
        let names = FIGURES.map(|(name, _)| name);
        let only: Vec<&str> = only.iter().map(AsRef::as_ref).collect();
        if let Some(unknown) = only.iter().find(|name| !names.contains(name)) {
            let names = names.join(", ");
            return Err(Error::Setting(format!("unknown figure {unknown:?}; use one of {names}")));
        }
        let scenario = Scenario { truncated: true, ..scenario.clone() };
        let mut planner = Planner { study: Self::new(frames), scenario, detector };
        for (name, plan) in FIGURES {
            if only.is_empty() || only.contains(&name) {
                plan(&mut planner)?;
            }
        }
        Ok(planner.study)
    }
}

fn exit(planner: &mut Planner) -> Result<()> {
    let scenario =
        Scenario { modulation: Modulation::Qpsk, branches: 2, ..planner.scenario.clone() };
    let equaliser = DetectorSettings { kind: Sss, ..planner.detector };
    add_exit_chart(&mut planner.study, &scenario, equaliser, &[0.0, 3.0, 6.0])
}

fn rounds(planner: &mut Planner) -> Result<()> {
    let mut table = planner.table("rounds", "TMP by number of turbo rounds", "Turbo rounds");
    for (colour, snr_db) in SNRS_DB.into_iter().enumerate() {
        let point = planner.plain(snr_db).tuned(|settings| settings.rounds = MOST_ROUNDS);
        let third = point.row(&mut planner.study, Some(3))?.slot;
        let mut rows = Vec::new();
        for rounds in 1..=MOST_ROUNDS {
            let mut row = point.row(&mut planner.study, Some(rounds))?;
            row.reference = (rounds != 3).then(|| ("3 rounds".into(), third));
            rows.push((rounds as f64, row));
        }
        table.add_curve(&format!("{snr_db} dB"), (colour, Solid), rows);
    }
    planner.study.add_table(table);
    Ok(())
}

fn truncation(planner: &mut Planner) -> Result<()> {
    let table = planner.table("truncation", "Truncation of the Doppler spread", "E");
    let vary = |point: &BitErrors, reach: f64| {
        point.tuned(|settings| settings.doppler_reach = reach as usize)
    };
    planner.by_parameter(table, [Icmp, Tmp], &[0.0, 1.0, 2.0, 4.0, 6.0, 10.0], |point, reach| {
        vary(point, reach).against_named("E = 6", vary(point, 6.0))
    })
}

fn receivers(planner: &mut Planner) -> Result<()> {
    let mut table = planner.table("receivers", "Receivers on and off the grid", SNR_AXIS);
    planner.by_snr(&mut table, "ofdm", (GREY, Solid), |point| {
        point.by_baseline(Ofdm).against(point.by(Tmp))
    })?;
    for (kind, simpler) in [(Sss, None), (Icmp, Some(Sss)), (Tmp, Some(Icmp))] {
        planner.by_snr(&mut table, &kind.to_string(), (colour(kind), Solid), |point| {
            point.by(kind).against(simpler.map_or(point.by_baseline(Bound), |kind| point.by(kind)))
        })?;
        let name = format!("{kind}, on the grid");
        planner.by_snr(&mut table, &name, (colour(kind), Dashed), |point| {
            let on_grid = point.by(kind).with(|scenario| scenario.on_grid = true);
            on_grid.against_named("off the grid", point.by(kind))
        })?;
    }
    planner.finish_with_bound(table)
}

fn speed(planner: &mut Planner) -> Result<()> {
    let mut table = planner.table("speed", "Speed", "Speed at 4 GHz (km/h)");
    let Scenario { modulation, model, profile, .. } = &planner.scenario;
    table.chart.subtitle =
        format!("{modulation}, {} × {}, {model}", profile.delay_bins, profile.doppler_bins);
    let vary = |point: &BitErrors, kmh: f64| {
        point.with(|scenario| scenario.max_doppler_hz = max_doppler_hz(kmh, 4e9))
    };
    let speeds = [5.0, 100.0, 300.0, 500.0, 750.0, 1000.0];
    planner.by_parameter(table, [Icmp, Tmp], &speeds, |point, kmh| {
        vary(point, kmh).against_named("500 km/h", vary(point, 500.0))
    })
}

fn grids(planner: &mut Planner) -> Result<()> {
    let mut table = planner.table("grids", "Grid size and 16-QAM", SNR_AXIS);
    let Scenario { model, max_doppler_hz, profile: full, .. } = planner.scenario.clone();
    table.chart.subtitle = model.moving_at(max_doppler_hz);
    for (colour, divisor) in [(2, 4), (4, 2), (0, 1)] {
        let mut profile = full.clone();
        profile.delay_bins = full.delay_bins.div_ceil(divisor);
        profile.doppler_bins = full.doppler_bins.div_ceil(divisor);
        profile.delay_window = full.delay_window.min(profile.delay_bins);
        for (kind, stroke) in [(Icmp, Dashed), (Tmp, Solid)] {
            let name = format!("{kind}, {} × {}", profile.delay_bins, profile.doppler_bins);
            planner.by_snr(&mut table, &name, (colour, stroke), |point| {
                let small = point.by(kind).with(|scenario| scenario.profile = profile.clone());
                small.against_named("full grid", point.by(kind))
            })?;
        }
    }
    for (kind, look) in [(Sss, (GREY, Dashed)), (Icmp, (3, Dashed)), (Tmp, (3, Solid))] {
        planner.by_snr(&mut table, &format!("{kind}, 16-QAM"), look, |point| {
            let point = point.with(|scenario| scenario.modulation = Modulation::Qam16);
            point.by(kind).against(point.by(Sss))
        })?;
    }
    planner.study.add_table(table);
    Ok(())
}

fn trimming(planner: &mut Planner) -> Result<()> {
    let table = planner.table("trimming", "Simplified receivers", "Kept edges, R");
    planner.by_parameter(table, [SIcmp, STmp], &[5.0, 10.0, 25.0, 50.0, 100.0], |point, edges| {
        let whole =
            point.tuned(|settings| settings.kind = if settings.kind == STmp { Tmp } else { Icmp });
        point.tuned(|settings| settings.kept_edges = edges as usize).against(whole)
    })
}

fn knowledge(planner: &mut Planner) -> Result<()> {
    let table = planner.table("knowledge", "Imperfect channel knowledge", "Relative error, ε");
    let vary = |point: &BitErrors, error| point.with(|scenario| scenario.knowledge_error = error);
    planner.by_parameter(table, [Icmp, Tmp], &[0.0, 0.02, 0.05, 0.1], |point, error| {
        vary(point, error).against_named("ε = 0", vary(point, 0.0))
    })
}

fn noise(planner: &mut Planner) -> Result<()> {
    let mut table = planner.table("noise", "Independent branch noise is unphysical", SNR_AXIS);
    for (kind, independent, name, stroke) in [
        (Sss, false, "sss", Solid),
        (Tmp, false, "tmp", Solid),
        (Tmp, true, "tmp, independent noise", Dashed),
    ] {
        planner.by_snr(&mut table, name, (colour(kind), stroke), |point| {
            let noisy = point.by(kind).with(|scenario| scenario.independent_noise = independent);
            noisy.against(point.by_baseline(Bound))
        })?;
    }
    planner.finish_with_bound(table)
}

/// Only the paper's schedule can cut paths, so a fair comparison cuts none.
fn schedules(planner: &mut Planner) -> Result<()> {
    let mut table = planner.table("schedules", "The live link's detectors", SNR_AXIS);
    table.chart.subtitle = Scenario { truncated: false, ..planner.scenario.clone() }.to_string();
    for (kind, schedule, name, stroke) in [
        (Lmmse, Schedule::Layered, "lmmse", Solid),
        (STmp, Schedule::Paper, "s-tmp (paper)", Dashed),
        (STmp, Schedule::Layered, "s-tmp (layered)", Solid),
        (Ep, Schedule::Layered, "ep", Solid),
    ] {
        planner.by_snr(&mut table, name, (colour(kind), stroke), |point| {
            let point = point.with(|scenario| scenario.truncated = false);
            let on = |kind, schedule| point.by(kind).tuned(|settings| settings.schedule = schedule);
            on(kind, schedule).against_named("s-tmp (paper)", on(STmp, Schedule::Paper))
        })?;
    }
    planner.finish_with_bound(table)
}
