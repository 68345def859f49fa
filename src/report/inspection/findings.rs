//! The diagnosis, in plain words.

use super::figure::quantity;
use super::waterfall::{BINS, Column, decibels, quantile};
use super::{Inspection, has_room};
use crate::io::Conversion;
use crate::pipeline::Diagnosis;
use crate::text::naming::{OFFSET, PROFILE, RATE, SCHEME};
use crate::waveform::Profile;

/// A rise over the floor, in frequency or in time, that is not taken for ripple or chance.
const PROMINENT_DB: f64 = 5.0;
/// How far below its top a signal's width is measured, if the floor allows.
const SKIRT_DB: f64 = 10.0;
/// The median of so many bins removes DC and other single lines.
const LINE_BINS: usize = 9;
/// A signal this far off centre, against its width, is beyond what the receiver pulls in.
const OFF_CENTRE: f64 = 0.05;
/// Failed frames that are weaker than good ones by this much failed for that reason.
const WEAKER_DB: f64 = 1.0;

pub(super) fn all(inspection: &Inspection) -> Vec<String> {
    let mut findings = match () {
        () if !inspection.was_searched() => no_room(inspection),
        () if inspection.summary.frames_good == 0 => nothing_decoded(inspection),
        () => link(inspection),
    };
    let removed = inspection.summary.interference;
    findings.extend(removed.map(|removed| format!("Interference was removed: {removed}.")));
    if inspection.summary.snr_db.is_none() && inspection.summary.level_dbfs.is_some() {
        findings.extend(occupancy(inspection));
        findings.extend(bursts(inspection));
    }
    if inspection.stopped {
        findings.push("Reading was stopped on request; this covers what came before.".into());
    }
    findings
}

fn no_room(inspection: &Inspection) -> Vec<String> {
    let rate_hz = inspection.source.sample_rate_hz;
    let fitting = Profile::built_in().into_iter().find(|(_, profile)| {
        has_room(&Conversion::new(profile.sample_rate_hz(), profile.bandwidth_hz()), rate_hz)
    });
    vec![
        "No frame of this profile can be in this recording.".into(),
        format!(
            "At {} it spans only {}, and the signal is {} wide. If that rate is wrong, give {RATE}. {}",
            quantity(rate_hz, "S/s"),
            quantity(rate_hz, "Hz"),
            quantity(inspection.conversion.bandwidth_hz, "Hz"),
            match fitting {
                Some((name, _)) =>
                    format!("To search for frames that would fit, give {PROFILE} {name}."),
                None => "No built-in profile is narrow enough.".into(),
            }
        ),
    ]
}

fn nothing_decoded(inspection: &Inspection) -> Vec<String> {
    let verdict = match inspection.frames.found() {
        0 => "No OTFS frame was found.".into(),
        found => format!("Nothing could be decoded from the {} found.", frames(found)),
    };
    let reason = |diagnosis: Diagnosis| format!("Likely reason: {diagnosis}.");
    [verdict].into_iter().chain(inspection.summary.diagnosis.map(reason)).collect()
}

fn frames(count: u64) -> String {
    format!("{count} frame{}", if count == 1 { "" } else { "s" })
}

fn link(inspection: &Inspection) -> Vec<String> {
    let (summary, log) = (&inspection.summary, &inspection.frames);
    let (good, lost) = (summary.frames_good, summary.frames_lost());
    let mut findings = vec![match lost {
        0 if summary.is_complete() => format!("Everything arrived: {}, none lost.", frames(good)),
        0 if summary.streams_joined_late > 0 => {
            format!("{} arrived, but the transmission began before the recording.", frames(good))
        }
        0 if summary.streams_unfinished == 0 => {
            format!("{} arrived, some of them again or out of order.", frames(good))
        }
        0 => format!("{} arrived, but not the end of the transmission.", frames(good)),
        _ => format!("Of {}, {good} arrived and {lost} did not.", frames(good + lost)),
    }];
    let streams = summary.streams.iter().filter(|stream| stream.frames_good > 0).count();
    if streams > 1 {
        findings.push(format!(
            "They came as {streams} streams, from several transmitters or from one that started again; otfs rx --stream ID takes one of them."
        ));
    }
    if log.failed.found > 0 {
        let [good_db, failed_db] =
            [&log.good, &log.failed].map(|frames| frames.mean(frames.snr_db));
        findings.push(format!(
            "{} could not be decoded, at a mean SNR of {failed_db:.1} dB against {good_db:.1} dB for the good ones. {}",
            frames(log.failed.found),
            if failed_db < good_db - WEAKER_DB {
                format!("That points to fades or interference: raise the power, or use a sturdier {SCHEME}.")
            } else {
                format!("With so little difference, either the link is at its limit throughout (use a sturdier {SCHEME}), or frames were cut short.")
            }
        ));
    }
    if summary.frames_missing > 0 {
        findings.push(format!(
            "By the sequence numbers, {} never showed: lost in a deep fade or a gap.",
            frames(summary.frames_missing)
        ));
    }
    findings.push(format!(
        "The channel spreads the signal over {:.2} µs of delay and {:.0} Hz of Doppler shift (RMS).",
        1e6 * log.good.mean(log.good.delay_spread_s),
        log.good.mean(log.good.doppler_spread_hz)
    ));
    findings
}

/// Where in the band the power is, and whether that could be an OTFS signal.
fn occupancy(inspection: &Inspection) -> Vec<String> {
    let (levels, rate_hz) = (inspection.waterfall.mean_db(), inspection.source.sample_rate_hz);
    let frequency_hz = |bin: f64| (bin / BINS as f64 - 0.5) * rate_hz;
    let median = |near: &[f64]| quantile(near.iter().copied(), 0.5);
    let smooth: Vec<f64> = levels.windows(LINE_BINS).filter_map(median).collect();
    let level = |share| quantile(smooth.iter().copied(), share);
    let (Some(floor), Some(top)) = (level(0.1), level(1.0)) else { return Vec::new() };
    let line = levels.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1));
    let line = line.filter(|(_, level)| **level > top + PROMINENT_DB).map(|(bin, _)| {
        let place = quantity(frequency_hz(bin as f64), "Hz");
        format!("A narrow line stands out at {place}: a tone or, at 0 Hz, the radio's DC offset.")
    });
    if top < floor + PROMINENT_DB {
        let flat = "The spectrum is nearly flat: noise, or a signal that fills the whole band.";
        return [flat.into()].into_iter().chain(line).collect();
    }
    let threshold = (top - SKIRT_DB).max((top + floor) / 2.0);
    let above = || (0..smooth.len()).filter(|&bin| smooth[bin] > threshold);
    let [low_hz, high_hz] = [above().next(), above().next_back()]
        .map(|bin| frequency_hz((bin.unwrap_or(0) + LINE_BINS / 2) as f64));
    let (width_hz, centre_hz) = (high_hz - low_hz, (high_hz + low_hz) / 2.0);
    let band = format!(
        "Most of the power lies in a band {} wide around {}, up to {:.0} dB above the floor.",
        quantity(width_hz, "Hz"),
        quantity(centre_hz, "Hz"),
        top - floor
    );
    [Some(band), resemblance(inspection, width_hz, centre_hz), line].into_iter().flatten().collect()
}

fn resemblance(inspection: &Inspection, width_hz: f64, centre_hz: f64) -> Option<String> {
    let resembles = |profile: &Profile| {
        (0.9 * profile.symbol_rate_hz()..profile.bandwidth_hz()).contains(&width_hz)
    };
    let conversion = &inspection.conversion;
    let centre_hz = if conversion.swap_iq { -centre_hz } else { centre_hz };
    let astray = (centre_hz - conversion.offset_hz).abs() > OFF_CENTRE * width_hz;
    let offset = astray.then(|| format!("{OFFSET} {:.0}k", centre_hz / 1e3));
    if resembles(&inspection.settings.profile) {
        return offset.map(|offset| format!("That is this profile's width; try {offset}."));
    }
    let (name, _) = Profile::built_in().into_iter().find(|(_, profile)| resembles(profile))?;
    let offset = offset.map_or(String::new(), |offset| format!(" {offset}"));
    Some(format!("If that is OTFS, its width suggests {PROFILE} {name}{offset}."))
}

fn bursts(inspection: &Inspection) -> Option<String> {
    let level = |column: &Column| decibels(column.powers().sum());
    let levels: Vec<f64> = inspection.waterfall.filled().map(level).collect();
    let (low, high) = (quantile(levels.clone(), 0.05)?, quantile(levels.clone(), 0.995)?);
    let threshold = (high - SKIRT_DB).max((low + high) / 2.0);
    let active = levels.iter().filter(|&&level| level > threshold).count();
    (high > low + PROMINENT_DB).then(|| {
        let share = 100.0 * active as f64 / levels.len() as f64;
        format!("The power comes in bursts, and is high for {share:.0}% of the time.")
    })
}
