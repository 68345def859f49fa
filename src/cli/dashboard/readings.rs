//! The dashboard's numbers.

use crossterm::style::Stylize;
use otfs::modem::{Frame, Interference};

use super::panel::panel;
use super::picture::{Area, Picture};
use super::scene::Scene;
use crate::cli::summary::NOTABLE_CLIPPING;

/// Above this share of its threads, a live receiver is close to dropping frames.
const HIGH_LOAD: f64 = 0.85;

/// A name, a value if there is one yet, and whether that needs attention.
type Row = (&'static str, Option<String>, bool);

pub fn draw(scene: &Scene, area: Area, picture: &mut Picture) {
    let area = panel("Link", "", area, picture).inset(1, 0);
    let (mut groups, mut lines) = (groups(scene), Vec::new());
    groups[1].retain(|(name, ..)| *name != "Antennas" || scene.source.antennas > 1);
    let roomy = usize::from(area.height) >= groups.iter().map(|group| group.len() + 1).sum();
    // On a low screen, the row of two antennas takes the place of the carrier offset.
    let is_spare =
        |name: &str| name.ends_with("spread") || (name == "Offset" && scene.source.antennas > 1);
    for group in &mut groups {
        group.retain(|(name, ..)| roomy || !is_spare(name));
        lines.extend(group.drain(..).map(Some));
        lines.extend(roomy.then_some(None));
    }
    for (row, line) in (0..area.height).zip(lines) {
        let Some((name, value, alarming)) = line else { continue };
        let value = value.as_deref().unwrap_or("-");
        let value = if alarming { value.dark_red().bold() } else { value.stylize() };
        picture.write(area.row(row), name.dim());
        picture.write_right(area.row(row), value);
    }
}

fn groups(scene: &Scene) -> [Vec<Row>; 4] {
    let (summary, frame) = (&scene.link.summary, scene.link.frame.as_ref());
    let (now, before) = scene.link.recent();
    let (lost, threads) = (summary.frames_lost(), scene.settings.threads);
    let lost_percent = 100.0 * lost as f64 / (lost + summary.frames_good).max(1) as f64;
    let load = now.cores_since(before).map(|cores| cores / threads as f64);
    let level = |power: f64| match 10.0 * power.log10() {
        level if level > -200.0 => format!("{level:.1} dBFS"),
        _ => "silent".into(),
    };
    let rate = |rate: f64| match rate {
        ..1e6 => format!("{:.1} kbit/s", rate / 1e3),
        _ => format!("{:.2} Mbit/s", rate / 1e6),
    };
    let (clipped, dead) = (scene.clipped_share, summary.dead_antenna);
    [
        vec![
            ("Good", Some(summary.frames_good.to_string()), false),
            ("Lost", Some(format!("{lost} ({lost_percent:.1}%)")), lost > 0),
            ("Payload", now.bits_per_second_since(before).map(rate), false),
        ],
        vec![
            ("SNR", now.snr_db_since(before).map(|snr| format!("{snr:.1} dB")), false),
            ("Antennas", frame.map(|it| antennas(it, dead)), dead.is_some()),
            ("Offset", frame.map(|it| format!("{:+.2} kHz", it.carrier_offset_hz / 1e3)), false),
            ("Removed", frame.map(|it| removed(&it.interference)), false),
            ("Delay spread", frame.map(|it| format!("{:.2} µs", it.delay_spread_s * 1e6)), false),
            ("Doppler spread", frame.map(|it| format!("{:.0} Hz", it.doppler_spread_hz)), false),
        ],
        vec![
            ("Level", scene.power.map(level), false),
            ("Clipping", Some(format!("{:.2}%", 100.0 * clipped)), clipped > NOTABLE_CLIPPING),
        ],
        vec![
            (
                "Load",
                load.map(|load| format!("{:.0}% of {threads} thr.", 100.0 * load)),
                load > Some(HIGH_LOAD),
            ),
            ("Overruns", Some(summary.overruns.to_string()), summary.overruns > 0),
            ("Dropped", Some(summary.frames_dropped.to_string()), summary.frames_dropped > 0),
        ],
    ]
}

/// Each antenna's SNR in a frame.
fn antennas(frame: &Frame, dead: Option<usize>) -> String {
    let shown = |(antenna, snr_db): (usize, &f32)| match dead == Some(antenna) {
        true => "dead".into(),
        false => format!("{snr_db:.0} dB"),
    };
    frame.antenna_snr_db().iter().enumerate().map(shown).collect::<Vec<_>>().join(",")
}

/// The stronger kind of interference in a frame: its frequency or share of the time, and its level.
fn removed(found: &Interference) -> String {
    let decibels = |power: f32| 10.0 * power.max(1e-3).log10();
    if !found.is_present() {
        "nothing".into()
    } else if found.burst_power > found.narrowband_power {
        format!("bursts {:+.0} dB", decibels(found.burst_power / found.time_share))
    } else {
        format!("{:+.0}k {:+.0} dB", found.frequency_hz / 1e3, decibels(found.narrowband_power))
    }
}
