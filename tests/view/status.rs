use crate::terminal::Terminal;
use crate::{LINES, message, run, transmitted};

#[test]
fn the_bar_shows_on_a_terminal_and_leaves_payload_text_whole() {
    // Frames of 360 bytes end in turn within a line and at the end of one.
    let lines: Vec<String> = (0..30).map(|line| format!("{line:02}{}", "x".repeat(45))).collect();
    let folder = transmitted(&lines.join("\n"), "--gap-ms 300 --out air.cs8");
    let mut terminal = Terminal::run(folder.path(), (60, 50), "$OTFS rx air.cs8 --realtime");
    terminal.wait_for(&["█", "%", "2 good, 0 lost"]);
    let text = terminal.finish(0);
    assert!(text.starts_with(&format!("{}\nframes: 4 good", lines.join("\n"))), "{text}");
    assert!(!text.contains(['█', '░']), "{text}");
}

#[test]
fn a_pipe_or_no_status_gets_neither_bar_nor_escapes() {
    let folder = transmitted(&message(LINES), "--out air.cs8");
    let [payload, said] = run(folder.path(), "rx air.cs8 --realtime", 0);
    assert_eq!(payload, message(LINES));
    assert!(!said.contains(['\r', '\x1b', '█']), "{said}");

    let script = "$OTFS rx air.cs8 --realtime --no-status --out got";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    terminal.finish(0);
    assert!(!terminal.written.contains(&0x1b));
}

#[test]
fn true_speed_is_never_faster_than_the_recording() {
    let folder = transmitted(&message(40), "--gap-ms 500 --out air.cs8");
    run(folder.path(), "rx air.cs8 --realtime --summary summary.json", 0);
    let text = std::fs::read_to_string(folder.path().join("summary.json")).unwrap();
    let summary: serde_json::Value = serde_json::from_str(&text).unwrap();
    let seconds = |name: &str| summary[name].as_f64().unwrap();
    assert!(seconds("signal_seconds") > 0.5);
    assert!(seconds("wall_seconds") > 0.99 * seconds("signal_seconds"), "{text}");
}

#[test]
fn sending_a_file_shows_a_bar_and_clears_it() {
    let folder = transmitted(&message(LINES), "--out air.cs8");
    // The receiver takes the samples slowly enough for the bar to show.
    let script = "mkfifo air; $OTFS rx air --realtime --out got 2> said & $OTFS tx sent --out air --format cf32";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    terminal.wait_for(&["%", "of 36000 bytes"]);
    assert!(!terminal.finish(0).contains(['█', '░']));
}

#[test]
fn text_that_reaches_the_terminal_through_a_pipeline_stays_whole() {
    let sent = "0123456789".repeat(150);
    let folder = transmitted(&sent, "--out air.cs8");
    let script = "$OTFS tx sent --stream-id 1 --gap-ms 150 --out - | $OTFS rx - --realtime | cat";
    let mut terminal = Terminal::run(folder.path(), (70, 50), script);
    let text = terminal.finish(0);
    // The summaries of the two programs may come between frames.
    assert_eq!(text.replace('\n', "").matches("0123456789").count(), 150, "{text}");
}

#[test]
fn payload_cannot_steer_the_terminal_and_its_characters_stay_whole() {
    // The first frame ends within the é.
    let sent = format!("{}é\r\n\x1b]0;title\x07{}2J end\n", "x".repeat(359), '\u{9b}');
    let folder = transmitted(&sent, "--out air.cs8");
    let text = Terminal::run(folder.path(), (100, 24), "$OTFS rx air.cs8").finish(0);
    assert!(text.contains("xé\n\\u{1b}]0;title\\u{7}\\u{9b}2J end\n"), "{text}");
    assert_eq!(run(folder.path(), "rx air.cs8", 0)[0], sent);
}
