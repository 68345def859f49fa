//! The report as one HTML page, with no script and nothing to fetch.

use super::figure::{Image, quantity};
use super::frames::{FAILED_ROWS, FIRST_ROWS, Row};
use super::waterfall::BINS;
use super::{Inspection, pictures};
use crate::modem::Header;
use crate::text::printable;

/// Of a name, description or note. Metadata may hold megabytes.
const MOST_CHARACTERS: usize = 2000;
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";
const SCALE: &str = r#"<span class="key scale"></span>"#;
const COLUMNS: [&str; 11] = [
    "Frame",
    "Time (s)",
    "Stream",
    "Sequence",
    "Scheme",
    "Bytes",
    "Result",
    "SNR (dB)",
    "Offset (kHz)",
    "Delay spread (µs)",
    "Doppler spread (Hz)",
];

pub(super) fn write(inspection: &Inspection, name: &str, notes: &[String]) -> String {
    let description = inspection.source.description.as_deref();
    let mut sections = vec![
        description
            .map(|text| format!(r#"<p class="aside">{}</p>"#, escape(text)))
            .unwrap_or_default(),
        verdict(inspection, notes),
        facts(inspection),
        signal(inspection),
    ];
    if inspection.frames.found() > 0 {
        sections.extend([examples(inspection), trends(inspection), table(inspection)]);
    }
    let (settings, profile) = (&inspection.settings, &inspection.settings.profile);
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name} · otfs inspect</title>
<style>
{style}.key.scale {{ background: {gradient}; }}
</style>
</head>
<body>
<h1>{name}</h1>
{sections}
<footer>otfs {version} · M = {m}, N = {n}, {spacing} spacing · detector {detector}</footer>
</body>
</html>
"#,
        name = escape(name),
        style = include_str!("page.css"),
        gradient = Image::gradient(),
        sections = sections.join("\n"),
        version = env!("CARGO_PKG_VERSION"),
        m = profile.delay_bins,
        n = profile.doppler_bins,
        spacing = quantity(profile.spacing_hz, "Hz"),
        detector = settings.detector.kind,
    )
}

fn escape(text: &str) -> String {
    let mut characters = text.chars();
    let kept: String = characters.by_ref().take(MOST_CHARACTERS).collect();
    let entities = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;")];
    let escaped = entities.iter().fold(printable(&kept), |text, (sign, by)| text.replace(sign, by));
    escaped + characters.next().map_or("", |_| "…")
}

fn verdict(inspection: &Inspection, notes: &[String]) -> String {
    let findings = inspection.findings();
    let notes = notes.iter().map(|note| format!("Note: {note}."));
    let rest = findings[1..].iter().cloned().chain(notes);
    format!(
        r#"<section class="verdict{}"><p>{}</p><ul>{}</ul></section>"#,
        if inspection.summary.is_complete() { " complete" } else { "" },
        escape(&findings[0]),
        rest.map(|line| format!("<li>{}</li>", escape(&line))).collect::<String>()
    )
}

fn facts(inspection: &Inspection) -> String {
    let (summary, source) = (&inspection.summary, &inspection.source);
    let frames = format!("{} good, {} lost", summary.frames_good, summary.frames_lost());
    let antennas = match summary.antenna_snr_db[..] {
        [first_db, second_db] => Some(format!("{first_db:.1} and {second_db:.1} dB")),
        _ => None,
    };
    let facts = [
        ("Length", Some(quantity(inspection.length_s(), "s"))),
        ("Sample rate", Some(quantity(source.sample_rate_hz, "S/s"))),
        ("Centre", source.centre_hz.map(|hz| format!("{:.3} MHz", hz / 1e6))),
        ("Level", summary.level_dbfs.map(|level| format!("{level:.1} dBFS"))),
        ("Clipped", Some(format!("{:.2}%", 100.0 * summary.clipped_share))),
        ("Frames", inspection.was_searched().then_some(frames)),
        ("Payload", (summary.frames_good > 0).then(|| format!("{} bytes", summary.bytes))),
        ("SNR", summary.snr_db.map(|snr| format!("{snr:.1} dB"))),
        ("Each antenna", antennas),
        ("Carrier offset", summary.carrier_offset_hz.map(|hz| format!("{:+.2} kHz", hz / 1e3))),
    ];
    let fact = |(name, value): (&str, Option<String>)| {
        Some(format!("<div><dt>{name}</dt><dd>{}</dd></div>", value?))
    };
    format!("<dl>{}</dl>", facts.into_iter().filter_map(fact).collect::<String>())
}

fn section(title: &str, explanation: &str, content: &str) -> String {
    format!("<h2>{title}</h2>\n<p class=\"aside\">{explanation}</p>\n{content}\n")
}

fn key(class: &str, meaning: &str) -> String {
    format!(r#"<span class="key {class}"></span> {meaning}"#)
}

fn signal(inspection: &Inspection) -> String {
    if inspection.waterfall.filled().next().is_none() {
        return section("Spectrum", &format!("It takes at least {BINS} samples to draw one."), "");
    }
    let (levels, rate_hz) = (pictures::level_range(inspection), inspection.source.sample_rate_hz);
    let mut colours = format!("{} {SCALE} {} dBFS per bin.", levels.start, levels.end);
    if inspection.frames.found() > 0 {
        let marks = [key("good", "good frames"), key("failed", "failed frames")];
        colours += &format!(" Along the top: {}.", marks.join(", "));
    }
    let column_s = inspection.waterfall.columns.cell_samples() as f64 / rate_hz;
    let lines = format!(
        "{}, {} over any {}, in bins of {}.{}",
        key("mean", "Mean"),
        key("highest", "highest"),
        quantity(column_s, "s"),
        quantity(rate_hz / BINS as f64, "Hz"),
        if inspection.was_searched() { " The shaded band was searched for frames." } else { "" }
    );
    section("Spectrogram", &colours, &pictures::spectrogram(inspection, &levels))
        + &section("Spectrum", &lines, &pictures::spectrum(inspection))
}

fn examples(inspection: &Inspection) -> String {
    let figures = inspection.frames.examples().into_iter().filter_map(|(reasons, example)| {
        let (frame, detail) = (&example.frame, example.frame.detail()?);
        Some(format!(
            "<figure><figcaption><b>Frame {}, the {}</b><br>at {}, {}, SNR {:.1} dB, {}</figcaption><div>{}{}</div></figure>",
            example.index,
            reasons.join(" and "),
            quantity(inspection.time_s(frame.start_sample), "s"),
            frame.header.map_or("unknown scheme", |header| header.scheme.name()),
            frame.snr_db,
            result(frame.header, frame.payload().is_some()),
            pictures::delay_doppler(inspection, detail),
            pictures::constellation(detail),
        ))
    });
    let explanation = format!(
        "-{} {SCALE} 0 dB against the peak. A path shows as a patch, with a faint ripple of the pulse on either side. The symbols have passed a linear equaliser only, so the detector sees them more clearly.",
        pictures::MAP_RANGE_DB
    );
    let figures = format!(r#"<div class="examples">{}</div>"#, figures.collect::<String>());
    section("Delay-Doppler maps and constellations", &explanation, &figures)
}

fn result(header: Option<Header>, good: bool) -> &'static str {
    match header {
        _ if good => "good",
        Some(_) => "payload failed",
        None => "header failed",
    }
}

fn trends(inspection: &Inspection) -> String {
    let figures = pictures::trends(inspection)
        .map(|(title, svg)| format!("<figure><figcaption>{title}</figcaption>{svg}</figure>"));
    let figures = format!(r#"<div class="trends">{}</div>"#, figures.concat());
    section("Trends", "Each point is a frame, or the mean of the frames near it.", &figures)
}

fn table(inspection: &Inspection) -> String {
    let (rows, found) = (&inspection.frames.rows, inspection.frames.found());
    let explanation = if rows.len() as u64 == found {
        "Every frame that was found.".into()
    } else {
        format!(
            "The first {FIRST_ROWS} of the {found} frames found, then up to {FAILED_ROWS} that failed. --export and otfs rx --events give them all."
        )
    };
    let table = format!(
        r#"<div class="table"><table><tr>{}</tr>{}</table></div>"#,
        COLUMNS.map(|name| format!("<th>{name}</th>")).concat(),
        rows.iter().map(|row| table_row(inspection, row)).collect::<String>()
    );
    section("Frames", &explanation, &table)
}

fn table_row(inspection: &Inspection, Row { index, header, measured }: &Row) -> String {
    let field = |text: fn(Header) -> String| header.map_or("–".into(), text);
    let start = measured.samples.as_ref().map_or(0, |samples| samples.start);
    let cells: [String; COLUMNS.len()] = [
        index.to_string(),
        format!("{:.5}", inspection.time_s(start)),
        field(|header| header.stream.to_string()),
        field(|header| header.sequence.to_string()),
        field(|header| header.scheme.to_string()),
        field(|header| header.length.to_string()),
        result(*header, measured.failed == 0).into(),
        format!("{:.1}", measured.snr_db),
        format!("{:+.2}", measured.offset_hz / 1e3),
        format!("{:.2}", measured.delay_spread_s * 1e6),
        format!("{:.0}", measured.doppler_spread_hz),
    ];
    let class = if measured.failed == 0 { "" } else { r#" class="failed""# };
    format!("\n<tr{class}>{}</tr>", cells.map(|cell| format!("<td>{cell}</td>")).concat())
}
