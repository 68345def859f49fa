use std::fs;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;
use tempfile::TempDir;

use crate::{LINES, message, run, transmitted};

#[track_caller]
fn page(folder: &Path, arguments: &str, status: i32, parts: &[&str]) -> String {
    let [page, said] = run(folder, &format!("inspect --out - {arguments}"), status);
    for part in parts {
        assert!(page.contains(part), "the page lacks {part:?}; the program said: {said}");
    }
    page
}

/// The first image on the page: its width, and its shades from the top left.
fn spectrogram(page: &str) -> (usize, Vec<u8>) {
    let encoded = page.split("base64,").nth(1).unwrap().split('"').next().unwrap();
    let bytes = std::io::Cursor::new(BASE64_STANDARD.decode(encoded).unwrap());
    let mut reader = png::Decoder::new(bytes).read_info().unwrap();
    let mut shades = vec![0; reader.output_buffer_size().unwrap()];
    (reader.next_frame(&mut shades).unwrap().width as usize, shades)
}

#[test]
fn a_clean_link_gets_every_picture_and_a_row_and_a_mark_for_each_frame() {
    let folder = transmitted(&message(360), "--gap-ms 1 --out air.sigmf-meta");
    let titles = ["Spectrogram", "Spectrum", "Delay-Doppler maps", "Trends", "Frames</h2>"];
    let page = page(folder.path(), "air.sigmf-meta", 0, &titles);
    assert!(page.contains("Everything arrived: 10 frames"));
    assert_eq!(page.matches("<td>good</td>").count(), 10);
    assert_eq!(page.matches(r##"fill="#00C896""##).count(), 10);
    assert_eq!(page.matches("href=").count(), page.matches(r#"href="data:image/png"#).count());
    assert!(!["<script", "src=", "url(", "NaN"].iter().any(|part| page.contains(part)));
}

#[test]
fn damaged_and_missing_frames_are_named() {
    let folder = transmitted(&message(360), "--out air.cs8");
    let path = folder.path().join("air.cs8");
    let mut bytes = fs::read(&path).unwrap();
    let frame = bytes.len() / 10;
    // The second half of the third frame is replaced, and the seventh is cut out.
    bytes.copy_within(frame / 4..frame * 3 / 4, frame * 5 / 2);
    bytes.drain(6 * frame..7 * frame);
    fs::write(&path, bytes).unwrap();
    let parts = ["could not be decoded", "never showed", "first to fail", r##"fill="#FF3C3C""##];
    let page = page(folder.path(), "air.cs8", 3, &parts);
    assert!(page.contains(r#"<tr class="failed"><td>2</td>"#));
}

#[test]
fn a_recording_too_slow_for_the_profile_is_drawn_at_its_own_rate() {
    let folder = TempDir::new().unwrap();
    // A tone at a quarter of the rate, in the second half only.
    let tone = [100u8, 0, 0, 100, 156, 0, 0, 156].repeat(16_384);
    fs::write(folder.path().join("tone.cs8"), [vec![0; tone.len()], tone].concat()).unwrap();
    let parts = ["No frame of this profile can be", "640 kS/s", "2.688 MHz", "at 160 kHz", "50%"];
    let (width, shades) = spectrogram(&page(folder.path(), "tone.cs8 --rate 640k", 3, &parts));
    let rows = shades.len() / width;
    let column = |at: usize| (0..rows).map(|row| shades[row * width + at]).collect::<Vec<_>>();
    assert_eq!(column(width / 4), vec![0; rows]);
    let brightest = (0..rows).max_by_key(|&row| column(3 * width / 4)[row]).unwrap();
    assert!(brightest.abs_diff(rows / 4) <= 1, "row {brightest} of {rows}");
}

#[test]
fn a_signal_that_was_missed_gets_the_flags_that_find_it() {
    let arguments = "--profile narrow --rate 8M --offset 2M --out air.cs16";
    let folder = transmitted(&message(360), arguments);
    let page =
        page(folder.path(), "air.cs16 --rate 8M --no-search", 3, &["No OTFS frame was found"]);
    let advice = page.split("its width suggests ").nth(1).unwrap().split(".<").next().unwrap();
    run(folder.path(), &format!("rx air.cs16 --rate 8M {advice}"), 0);
}

#[test]
fn a_second_transmitter_is_named() {
    let folder = transmitted("first", "--out first.cf32");
    run(folder.path(), "tx sent --stream-id 2 --out second.cf32", 0);
    let samples =
        ["first.cf32", "second.cf32"].map(|name| fs::read(folder.path().join(name)).unwrap());
    fs::write(folder.path().join("both.cf32"), samples.concat()).unwrap();
    page(folder.path(), "both.cf32", 0, &["2 streams"]);
    assert!(!page(folder.path(), "first.cf32", 0, &[]).contains("streams"));
}

#[test]
fn silence_and_a_handful_of_samples_still_make_a_page() {
    let folder = TempDir::new().unwrap();
    for (samples, part) in [(1, "at least 512 samples"), (512, "silence"), (99_999, "silence")] {
        fs::write(folder.path().join("zeros.cs8"), vec![0; 2 * samples]).unwrap();
        page(folder.path(), "zeros.cs8", 3, &[part]);
    }
}

#[test]
#[cfg(unix)]
fn markup_in_a_name_or_a_description_stays_text() {
    let (folder, name) = (TempDir::new().unwrap(), "<img>&\"\x1b[2J");
    let description = format!("</p><script>alert(1)</script>{}", "long ".repeat(100_000));
    let global = json!({
        "core:datatype": "ci8", "core:sample_rate": 4e6, "core:description": description,
    });
    let path = |extension| folder.path().join(format!("{name}.sigmf-{extension}"));
    fs::write(path("meta"), json!({ "global": global }).to_string()).unwrap();
    fs::write(path("data"), [0; 4000]).unwrap();
    let parts =
        ["<h1>&lt;img&gt;&amp;&quot;\\u{1b}[2J.sigmf-meta</h1>", "&lt;/p&gt;&lt;script&gt;"];
    let page = page(folder.path(), &format!("{name}.sigmf-meta"), 3, &parts);
    assert!(!page.contains("<script") && !page.contains("<img") && page.len() < 100_000);
}

#[test]
fn the_page_of_a_long_recording_is_small_and_says_what_its_table_leaves_out() {
    let folder = transmitted(&message(LINES).repeat(12), "--out air.cs8");
    let page = page(folder.path(), "air.cs8", 0, &["The first 200 of the 1200 frames"]);
    assert!(page.len() < 500_000, "{} bytes", page.len());
}

#[test]
fn the_recording_is_never_overwritten() {
    let folder = transmitted("hello", "--out air.sigmf-meta");
    run(folder.path(), "inspect air.sigmf-meta --out air.sigmf-data", 2);
    assert_eq!(run(folder.path(), "rx air.sigmf-meta", 0)[0], "hello");
}
