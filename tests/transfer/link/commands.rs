//! `otfs link` as packet-radio users run it: KISS over TCP, with named pipes for the air.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, unbounded};

use crate::{Desk, random_bytes};

const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
const PATIENCE: Duration = Duration::from_secs(60);

/// A data frame for port 0.
fn kiss(packet: &[u8]) -> Vec<u8> {
    let escaped = packet.iter().flat_map(|&byte| match byte {
        FEND => vec![FESC, 0xDC],
        FESC => vec![FESC, 0xDD],
        _ => vec![byte],
    });
    [FEND, 0].into_iter().chain(escaped).chain([FEND]).collect()
}

fn desk_with_pipes() -> Desk {
    let desk = Desk::new();
    assert!(
        Command::new("mkfifo")
            .args(["ab", "ba"].map(|it| desk.path(it)))
            .status()
            .unwrap()
            .success()
    );
    desk
}

/// A running `otfs link` with one client.
struct End {
    child: Child,
    messages: Receiver<String>,
    client: TcpStream,
}

impl End {
    fn start(desk: &Desk, flags: &str) -> Self {
        let mut command =
            desk.otfs(&format!("link --kiss 0 --profile narrow --detector ep {flags}"));
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (stderr, (sender, messages)) =
            (BufReader::new(child.stderr.take().unwrap()), unbounded());
        std::thread::spawn(move || stderr.lines().try_for_each(|line| sender.send(line.unwrap())));
        let line = messages.recv_timeout(PATIENCE).unwrap();
        let address = line.strip_prefix("link up on ").and_then(|it| it.split(": ").next());
        let client = TcpStream::connect(address.unwrap_or_else(|| panic!("{line}"))).unwrap();
        client.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { child, messages, client }
    }

    fn send(&mut self, bytes: &[u8]) {
        self.client.write_all(bytes).unwrap();
    }

    #[track_caller]
    fn expect(&mut self, expected: &[u8]) {
        let mut heard = vec![0; expected.len()];
        self.client.read_exact(&mut heard).unwrap();
        assert!(heard == expected);
    }

    fn await_message(&self, text: &str) {
        let deadline = Instant::now() + PATIENCE;
        let mut lines = std::iter::from_fn(|| self.messages.recv_deadline(deadline).ok());
        assert!(lines.any(|line| line.contains(text)), "it never said: {text}");
    }

    /// Stops it as Ctrl-C does, and gives its exit status and what else it said.
    fn stop(mut self) -> (i32, String) {
        let command = format!("kill -INT {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
        let said = self.messages.iter().collect::<Vec<_>>().join("\n");
        (self.child.wait().unwrap().code().unwrap(), said)
    }
}

impl Drop for End {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn start_both(desk: &Desk, flags: &str) -> [End; 2] {
    ["--in ba --out ab", "--in ab --out ba"]
        .map(|pipes| End::start(desk, &format!("{pipes} {flags}")))
}

#[test]
fn a_client_that_is_too_fast_is_held_back_and_loses_nothing() {
    for flags in ["", "--reliable --format cs16", "--mcs auto --rate 2.4M", "--freq 433M"] {
        let desk = desk_with_pipes();
        let [mut a, mut b] = start_both(&desk, &format!("--queue-ms 50 {flags}"));
        let lengths = (0..30).map(|number| [1, 330, 2000][number % 3]);
        let frames: Vec<u8> =
            lengths.zip(0..).flat_map(|(length, seed)| kiss(&random_bytes(length, seed))).collect();
        a.send(&frames);
        b.expect(&frames);
        b.send(&kiss(b"thanks"));
        a.expect(&kiss(b"thanks"));
        let (status, said) = a.stop();
        assert!(said.contains(", 0 dropped by a full queue"), "{flags}: {said}");
        assert_eq!(status, 0, "{flags}: {said}");
    }
}

#[test]
fn bad_frames_are_dropped_and_counted_and_settings_are_ignored() {
    let desk = desk_with_pipes();
    let [mut a, mut b] = start_both(&desk, "--mcs auto");
    let longest = kiss(&[FEND; 65_535]);
    let malformed: [&[u8]; 5] =
        [b"no start\xC0", b"\x00a\xDBb\xC0", b"\x00a\xDB\xC0", b"\x00\xC0", b"\x10port 1\xC0"];
    let settings = b"\xC0\x01\x32\xC0\xC0\x06abc\xC0\xC0\xFF\xC0";
    a.send(&[&malformed.concat()[..], settings, &kiss(&[1; 65_536]), &longest].concat());
    b.expect(&longest);
    let (status, said) = a.stop();
    assert!(said.contains("kiss: 5 malformed and 1 oversized frames dropped"), "{said}");
    assert_eq!(status, 3);
}

#[test]
fn one_end_outlives_a_restart_of_the_other() {
    let desk = desk_with_pipes();
    let [mut a, mut b] = start_both(&desk, "--reliable");
    for number in 0..2 {
        b.send(&kiss(&[number]));
        a.expect(&kiss(&[number]));
        drop(b);
        b = End::start(&desk, "--in ab --out ba --reliable");
        a.await_message("the far end has started again");
        a.send(&kiss(b"still here"));
        b.expect(&kiss(b"still here"));
    }
}

#[test]
fn the_call_sign_comes_first_and_last_in_a_stream_that_keeps_real_time() {
    let (desk, started) = (desk_with_pipes(), Instant::now());
    let mut end = End::start(&desk, "--in ba --out sent.cs8 --callsign n0call-7");
    // Nothing ever opens the other pipe.
    let length = || desk.path("sent.cs8").metadata().unwrap().len();
    end.send(&kiss(b"hello"));
    while length() < 2_000_000 {
        std::thread::sleep(Duration::from_millis(10));
    }
    end.stop();
    let bytes_per_second = 2.0 * 1.92e6;
    assert!(length() as f64 <= (started.elapsed().as_secs_f64() + 0.01) * bytes_per_second);
    let sent = BufReader::new(File::open(desk.path("sent.cs8")).unwrap());
    assert!(sent.bytes().filter(|byte| *byte.as_ref().unwrap() != 0).count() < 100_000);

    let mut receiver = desk.otfs("rx sent.cs8 --profile narrow --stream all");
    let heard = receiver.output().unwrap().stdout;
    assert_eq!(heard, b"DE N0CALL-7\n\x01\x00\x05helloDE N0CALL-7\n");
}

#[test]
fn ends_that_do_not_match_say_why() {
    let desk = desk_with_pipes();
    let a = End::start(&desk, "--in ba --out ab --reliable --link-name one");
    let mut b = End::start(&desk, "--in ab --out ba --callsign N0CALL");
    b.send(&kiss(b"hello"));
    a.await_message("heard the call sign N0CALL");
    a.await_message("a link without --reliable is heard");
    drop(b);
    let mut b = End::start(&desk, "--in ab --out ba --link-name two");
    b.send(&kiss(b"hello"));
    a.await_message("differs in --link-name");
    let (status, said) = a.stop();
    assert!(status == 3 && said.contains("no far end answered"), "{said}");
}

#[test]
fn a_port_or_a_path_that_cannot_be_used_is_named() {
    let (desk, taken) = (desk_with_pipes(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = taken.local_addr().unwrap().port();
    desk.run(&format!("link --kiss {port} --in ab --out ba"), 1, "in use by another program");
    desk.run("link --kiss 0 --in missing.cf32 --out ba", 1, "missing.cf32");
    desk.run("link --kiss 0 --in ab --out no/folder.cf32", 1, "no/folder.cf32");
    desk.run("link --kiss 0 --in ab --out ba --rate 1M", 2, "too low");
    desk.run("link --kiss 0 --in ab", 2, "--out");
}
