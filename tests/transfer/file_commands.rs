//! `otfs send` and `otfs receive`.

use std::io::Read;
use std::ops::Range;
use std::process::Stdio;

use crate::{Desk, files_in, random_bytes};

const RECEIVE: &str = "receive cut.cs8 --dir in --detector ep";

/// Copies `air.cs8` to `cut.cs8`, without these hundredths of it.
fn cut(desk: &Desk, hundredths: Range<usize>) {
    let mut air = std::fs::read(desk.path("air.cs8")).unwrap();
    let step = air.len() / 200 * 2;
    air.drain(hundredths.start * step..hundredths.end * step);
    std::fs::write(desk.path("cut.cs8"), air).unwrap();
}

fn desk_with(length: usize) -> (Desk, Vec<(String, Vec<u8>)>) {
    let (desk, content) = (Desk::new(), random_bytes(length, 8));
    std::fs::write(desk.path("data.bin"), &content).unwrap();
    (desk, vec![("data.bin".into(), content)])
}

#[test]
fn a_file_survives_fading_and_any_fifth_missing_but_not_half() {
    let (desk, expected) = desk_with(100_000);
    desk.run("send data.bin --repair 50 --stream-id 1 --out sent.cs8", 0, "291 frames, then 146");
    desk.run("channel sent.cs8 air.cs8 --snr 12 --cheap-radio", 0, "");
    for fifth in [0..20, 37..57, 80..100] {
        cut(&desk, fifth);
        desk.run(RECEIVE, 0, "files: 1 verified, 0 not");
        assert!(files_in(&desk.path("in")) == expected);
        std::fs::remove_dir_all(desk.path("in")).unwrap();
    }
    cut(&desk, 50..100);
    let said = desk.run(RECEIVE, 3, "data.bin (100000 bytes) was lacking 7");
    assert!(said.contains("of the 291 frames") && said.contains("--repair"), "{said}");
    assert_eq!(files_in(&desk.path("in")), []);
}

#[test]
fn the_smallest_frames_carry_a_pipe_with_the_longest_name() {
    let (desk, expected) = desk_with(500);
    std::fs::write(desk.path("small.toml"), "m = 48\nn = 32\ndelay_window = 13").unwrap();
    let name = "n".repeat(255);
    let send =
        format!("send - --name {name} --profile small.toml --mcs qpsk-1/3 --repair 50 -o air.cs8");
    let input = std::fs::File::open(desk.path("data.bin")).unwrap();
    assert!(desk.otfs(&send).stdin(input).output().unwrap().status.success());
    cut(&desk, 0..20);
    desk.run(&format!("{RECEIVE} --profile small.toml"), 0, &name);
    assert_eq!(files_in(&desk.path("in")), [(name, expected[0].1.clone())]);
}

#[test]
fn a_receiver_that_joins_an_endless_sender_stops_at_its_count() {
    let (desk, expected) = desk_with(3000);
    let mut send = desk.otfs("send data.bin --forever --out - --format cs8");
    let mut sender = send.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut air = sender.stdout.take().unwrap();
    air.read_exact(&mut vec![0; 1_000_000]).unwrap();
    let heard = desk.otfs("receive - --format cs8 --dir in --count 1").stdin(air).output().unwrap();
    sender.wait().unwrap();
    assert!(heard.status.success(), "{heard:?}");
    assert_eq!(files_in(&desk.path("in")), expected);
}

#[test]
fn a_hostile_name_reaches_neither_the_terminal_nor_the_parent_folder() {
    let (desk, expected) = desk_with(10);
    desk.run("send data.bin --name ../\x1b]0;x\x07\nb --out cut.cs8", 0, "");
    assert!(!desk.run(RECEIVE, 0, "_]0;x__b: 10 bytes").contains(['\x1b', '\x07']));
    desk.run(RECEIVE, 0, "already had");
    assert_eq!(files_in(&desk.path("in")), [("_]0;x__b".into(), expected[0].1.clone())]);
}

#[test]
fn what_cannot_work_is_refused_by_name() {
    let (desk, _) = desk_with(2000);
    std::fs::File::create(desk.path("huge")).unwrap().set_len((4 << 30) + 1).unwrap();
    desk.run("send data.bin -o file.cs8", 0, "");
    desk.run("tx data.bin -o bytes.cs8", 0, "");
    for (arguments, status, expected) in [
        ("send huge -o x.cs8", 1, "limit of 4294967296 bytes"),
        ("send absent -o x.cs8", 1, "cannot read absent"),
        ("send . -o x.cs8", 1, "name a file"),
        ("send data.bin --repair 1001 -o x.cs8", 2, "from 0 to 1000"),
        ("send data.bin --repair -5 -o x.cs8", 2, "negative"),
        ("send file.cs8 -o file.cs8", 2, "file.cs8"),
        ("receive file.cs8 --dir data.bin", 1, "not a folder"),
        ("receive file.cs8 --dir in --events file.cs8", 2, "file.cs8"),
        ("receive file.cs8 --dir in --max-size 5GB", 2, "up to 4GiB"),
        ("receive file.cs8 --dir in --max-size 1.5KiB", 3, "2000 bytes are over the limit of 1536"),
        ("receive bytes.cs8 --dir in", 3, "`otfs rx` unpacks them"),
        ("rx file.cs8 -o raw", 0, "`otfs receive` unpacks them"),
    ] {
        desk.run(arguments, status, expected);
    }
    assert!(!desk.path("x.cs8").exists() && files_in(&desk.path("in")).is_empty());
}
