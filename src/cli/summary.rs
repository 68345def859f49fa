//! What a receiving command says at its end.

use otfs::pipeline::Summary;

use super::{Outcome, say};

/// Clipping from this share of the samples on costs sensitivity.
pub const NOTABLE_CLIPPING: f64 = 1e-3;
/// Where noise is each antenna's own, the SNRs add up. This much more shows that something was nulled.
const NOTABLE_NULL_DB: f64 = 3.0;

/// Prints the closing summary.
pub fn print(summary: &Summary) -> Outcome {
    let dropped = if summary.frames_dropped > 0 {
        format!(", {} dropped", summary.frames_dropped)
    } else {
        String::new()
    };
    say(format_args!(
        "frames: {} good, {} failed, {} missing{dropped}; {} bytes",
        summary.frames_good, summary.frames_failed, summary.frames_missing, summary.bytes
    ));
    let measured = [
        summary.snr_db.map(|snr| format!("SNR {snr:.1} dB")),
        summary.carrier_offset_hz.map(|offset| format!("carrier offset {:+.2} kHz", offset / 1e3)),
        summary.level_dbfs.map(|level| format!("level {level:.1} dBFS")),
        Some(format!("{:.3} s long", summary.signal_seconds)),
        Some(format!("real-time factor {:.3}", summary.real_time_factor)),
    ];
    say(format_args!("signal: {}", measured.into_iter().flatten().collect::<Vec<_>>().join(", ")));
    if let [first_db, second_db] = summary.antenna_snr_db[..] {
        say(format_args!("antennas: SNR {first_db:.1} dB and {second_db:.1} dB, each alone"));
    }
    if let Some(interference) = summary.interference {
        say(format_args!("interference removed: {interference}"));
    }
    for note in notes(summary) {
        say(format_args!("note: {note}"));
    }
    if let Some(diagnosis) = summary.diagnosis {
        say(format_args!("nothing was decoded. Likely reason: {diagnosis}"));
    }
    if summary.is_complete() { Outcome::Complete } else { Outcome::Incomplete }
}

/// What the source assumed, and what was odd about the reception.
pub fn notes(summary: &Summary) -> impl Iterator<Item = String> {
    summary.notes.iter().cloned().chain(remarks(summary))
}

/// The note for a recording that could not keep up with a radio.
pub fn slow_disk(unrecorded_samples: u64) -> String {
    format!(
        "the disk did not keep up, so the recording lacks {unrecorded_samples} samples that were \
         received; use a faster disk, or a smaller format such as .cs16"
    )
}

/// The note for an antenna that hears next to nothing, if there is one.
pub fn dead_antenna(summary: &Summary) -> Option<String> {
    let which = if summary.dead_antenna? == 0 { "first" } else { "second" };
    Some(format!(
        "the {which} antenna is dead: it hears next to nothing of the signal; check its cable and \
         socket"
    ))
}

fn nulled_interferer(summary: &Summary) -> Option<String> {
    let added: f64 = summary.antenna_snr_db.iter().map(|snr_db| 10f64.powf(snr_db / 10.0)).sum();
    let gain_db = summary.snr_db? - 10.0 * added.log10();
    (added > 0.0 && gain_db > NOTABLE_NULL_DB).then(|| {
        format!("the two antennas nulled an interferer from another direction, which gained {gain_db:.0} dB")
    })
}

fn remarks(summary: &Summary) -> impl Iterator<Item = String> {
    let some_arrived = summary.frames_good > 0;
    [
        dead_antenna(summary),
        nulled_interferer(summary),
        summary
            .iq_swapped
            .then(|| "I and Q were swapped (an inverted spectrum); this was corrected".into()),
        (summary.streams_joined_late > 0)
            .then(|| "a transmission was already under way, so its start was not heard".into()),
        (summary.streams_unfinished > 0).then(|| {
            "the end of a transmission never came: it was cut off, or its last frames were lost"
                .into()
        }),
        (summary.unrecorded_samples > 0).then(|| slow_disk(summary.unrecorded_samples)),
        (summary.frames_out_of_order > 0)
            .then(|| format!("{} frames came again or out of order", summary.frames_out_of_order)),
        (summary.overruns > 0).then(|| match summary.lost_samples {
            0 => format!("{} overruns or gaps in the samples", summary.overruns),
            lost => format!("{} overruns or gaps lost at least {lost} samples", summary.overruns),
        }),
        (summary.frames_dropped > 0).then(|| {
            "the receiver fell behind and dropped frames; free some CPU, or try --detector ep"
                .into()
        }),
        (summary.invalid_samples > 0)
            .then(|| format!("{} samples were NaN or infinite", summary.invalid_samples)),
        (some_arrived && summary.clipped_share > NOTABLE_CLIPPING).then(|| {
            format!(
                "{:.1}% of the samples show clipping; lower the gain",
                100.0 * summary.clipped_share
            )
        }),
    ]
    .into_iter()
    .flatten()
}
