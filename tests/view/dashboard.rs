use std::process::Command;

use tempfile::TempDir;

use crate::terminal::Terminal;
use crate::{LINES, message, run, transmitted};

const PARTS: [&str; 12] = [
    "Spectrum",
    "Constellation",
    "Delay-Doppler",
    "Frame loss",
    "SNR",
    "Level",
    "Clipping",
    "Offset",
    "Load",
    "Overruns",
    "qpsk-1/2",
    "quit",
];

/// The number that follows a name in the panel of readings.
fn reading(screen: &str, name: &str) -> Option<f64> {
    screen.split(&format!("│ {name} ")).nth(1)?.split_whitespace().next()?.parse().ok()
}

#[test]
fn every_part_shows_the_simulated_link_at_any_size() {
    let folder = TempDir::new().unwrap();
    let script = "$OTFS loopback --dashboard --model awgn --snr 20 --cfo 30k";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    let complete = |text: &str| {
        let drawn = text.contains('▀') && text.contains(|it| ('⠁'..='⣿').contains(&it));
        drawn && !text.contains("no frame") && PARTS.iter().all(|part| text.contains(part))
    };
    // The simulation goes on beyond the 500 frames that it sends without a dashboard.
    let text = terminal.wait_until(|text| complete(text) && reading(text, "Good") > Some(510.0));
    assert!((reading(&text, "SNR").unwrap() - 20.0).abs() < 1.5, "{text}");
    assert!((reading(&text, "Offset").unwrap() - 30.0).abs() < 0.5, "{text}");
    assert!((reading(&text, "Level").unwrap() + 12.0).abs() < 1.0, "{text}");

    terminal.resize((160, 48));
    terminal.wait_until(|text| complete(text) && text.contains("Doppler spread"));
    terminal.resize((30, 10));
    terminal.wait_until(|text| text.contains("│ Good") && !text.contains("Constell"));
    terminal.resize((80, 24));
    terminal.press(" ");
    terminal.wait_for(&["frozen"]);
    terminal.press("q");
    assert!(terminal.finish(0).contains("delivered: 100.0%"));
}

#[test]
fn two_antennas_get_a_row_and_a_dead_one_is_named() {
    let folder = TempDir::new().unwrap();
    let script = "$OTFS loopback --dashboard --model awgn --antennas 2 --antenna-gains 0,off";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    terminal.wait_for(&["Antennas", "15 dB,dead", "Dropped", "second antenna is dead"]);
    terminal.press("q");
    assert!(terminal.finish(0).contains("delivered: 100.0%"));
}

#[test]
fn payload_waits_for_the_dashboard_and_all_of_it_comes() {
    let sent = format!("\x1b[31m{}", message(LINES));
    let folder = transmitted(&sent, "--out air.cf32");
    // With samples on standard input, the keys must still be heard.
    let script = "cat air.cf32 | $OTFS rx - --dashboard --hold";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    terminal.wait_for(&["ended"]);
    assert!(!String::from_utf8_lossy(&terminal.written).contains("line 0"));
    terminal.press("\x03");
    terminal.finish(0);
    let shown = sent.replace('\n', "\r\n").replace('\x1b', "\\u{1b}");
    assert!(String::from_utf8_lossy(&terminal.written).contains(&shown));
}

#[test]
fn text_that_a_pipe_leads_to_the_terminal_waits_for_the_dashboard_too() {
    let folder = transmitted(&message(LINES), "--out air.cf32");
    let script = "$OTFS rx air.cf32 --dashboard --hold | tee got";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    terminal.wait_for(&["ended"]);
    assert!(!String::from_utf8_lossy(&terminal.written).contains("line 0"));
    terminal.press("q");
    terminal.finish(0);
    assert!(String::from_utf8_lossy(&terminal.written).contains("line 0000\r\n"));
    assert_eq!(std::fs::read_to_string(folder.path().join("got")).unwrap(), message(LINES));
}

#[test]
#[cfg(target_os = "linux")]
fn a_pipe_that_leads_elsewhere_is_not_kept_waiting() {
    let folder = transmitted(&message(LINES), "--out air.cf32");
    let script = "$OTFS rx air.cf32 --dashboard --hold | cat | tee got > /dev/null";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    terminal.wait_for(&["ended"]);
    let arrived = || std::fs::read_to_string(folder.path().join("got")).unwrap() == message(LINES);
    terminal.wait_until(|_| arrived());
    terminal.press("q");
    terminal.finish(0);
}

#[test]
fn the_terminal_is_restored_after_a_signal_and_after_an_error() {
    let folder = transmitted(&message(LINES), "--out air.cf32");
    let script = "sh -c 'echo $$ > pid; exec $OTFS rx air.cf32 --out got --dashboard --hold'";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    terminal.wait_for(&["ended"]);
    let mut kill = Command::new("sh");
    assert!(kill.args(["-c", "kill $(cat pid)"]).current_dir(&folder).status().unwrap().success());
    terminal.finish(0);
    assert_eq!(std::fs::read_to_string(folder.path().join("got")).unwrap(), message(LINES));

    let mut terminal = Terminal::run(folder.path(), (80, 24), "true | $OTFS rx - --dashboard");
    assert!(terminal.finish(1).contains("it is empty"));
}

#[test]
fn a_recording_without_frames_gets_its_diagnosis() {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("zeros.cs8"), vec![0; 200_000]).unwrap();
    let script = "$OTFS rx zeros.cs8 --dashboard --hold";
    let mut terminal = Terminal::run(folder.path(), (80, 24), script);
    terminal.wait_for(&["So far: silence", "no frame yet"]);
    terminal.press("q");
    terminal.finish(3);
}

#[test]
fn without_a_terminal_it_is_refused_before_any_file_is_touched() {
    let folder = transmitted("hello", "--out air.cf32");
    let [_, said] = run(folder.path(), "rx air.cf32 --dashboard --out sent", 2);
    assert!(said.contains("needs a terminal"), "{said}");
    assert_eq!(std::fs::read(folder.path().join("sent")).unwrap(), b"hello");
}

#[cfg(target_os = "linux")]
#[test]
fn a_reliable_link_shows_each_direction() {
    use std::io::Write;

    let folder = TempDir::new().unwrap();
    let link = "$OTFS link --kiss 0 --profile narrow --detector ep --reliable";
    let far_end = format!("{link} --in ab --out ba --mcs qpsk-3/4 2>far");
    let script = format!("mkfifo ab ba; {far_end} & {link} --in ba --out ab --dashboard; kill $!");
    let mut terminal = Terminal::run(folder.path(), (80, 24), &script);
    terminal.wait_for(&["Out -", "In  -", "Constellation"]);
    let address = std::iter::repeat_with(|| std::fs::read_to_string(folder.path().join("far")))
        .take(1_000_000)
        .find_map(|said| Some(said.ok()?.split(" on ").nth(1)?.split_once(": ")?.0.to_owned()));
    let mut client = std::net::TcpStream::connect(address.unwrap()).unwrap();
    client.write_all(&[&[0xC0, 0][..], &[1; 20_000], &[0xC0]].concat()).unwrap();
    terminal.wait_until(|text| {
        text.contains("In  qpsk-3/4") && text.matches(" 0.00 Mbit/s  0 repeats").count() == 1
    });
    terminal.press("q");
    assert!(terminal.finish(0).contains("the far end answers"));
}
