//! `otfs tx --udp` and `otfs rx --udp` on loopback, and what `otfs link` refuses at once.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::Stdio;
use std::time::Duration;

use crate::{Desk, random_bytes};

/// A socket of the test's own, and its port.
fn socket() -> (UdpSocket, u16) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let port = socket.local_addr().unwrap().port();
    (socket, port)
}

#[test]
fn datagrams_cross_a_live_pipe_with_their_boundaries() {
    let (desk, (socket, port)) = (Desk::new(), socket());
    let mut tx = desk.otfs("tx --udp 0 --out -");
    let mut tx = tx.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut rx = desk.otfs(&format!("rx - --udp {port} --detector ep"));
    let rx = rx.stdin(tx.stdout.take().unwrap()).stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(tx.stderr.take().unwrap()).lines();
    let line = said.next().unwrap().unwrap();
    let address = line.split([' ', ';']).find(|word| word.starts_with("127.0.0.1:")).unwrap();

    // Each group must come back before the next is sent, so none may be held in a buffer.
    let mut buffer = vec![0; 1 << 16];
    for lengths in [&[5][..], &[0, 1, 357, 358, 1316], &[20; 40], &[9000], &[0]] {
        let sent: Vec<_> = (0..).zip(lengths).map(|(seed, &it)| random_bytes(it, seed)).collect();
        for datagram in &sent {
            socket.send_to(datagram, address).unwrap();
        }
        for datagram in sent {
            let length = socket.recv(&mut buffer).unwrap();
            assert_eq!(buffer[..length], datagram);
        }
    }
    tx.kill().and_then(|()| tx.wait()).unwrap();
    let report = String::from_utf8(rx.wait_with_output().unwrap().stderr).unwrap();
    assert!(report.contains("datagrams: 48 passed"), "{report}");
}

#[test]
fn a_pause_ends_a_recording_of_datagrams_in_order() {
    let (desk, (socket, port)) = (Desk::new(), socket());
    let mut tx = desk.otfs("tx --udp 127.0.0.1:0 --idle 0.1 --out air.cs8");
    let mut tx = tx.stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(tx.stderr.take().unwrap()).lines().map(Result::unwrap);
    let line = said.next().unwrap();
    socket.send_to(b"hello", line.split([' ', ';']).nth(3).unwrap()).unwrap();
    assert!(said.any(|line| line.starts_with("datagrams: 1 sent, 0 dropped")));
    assert!(tx.wait().unwrap().success());
    desk.run(&format!("rx air.cs8 --udp {port}"), 0, "datagrams: 1 passed");
    assert_eq!(socket.recv(&mut [0; 100]).unwrap(), 5);
}

#[test]
fn what_cannot_work_is_refused_by_name() {
    let (desk, (_socket, port)) = (Desk::new(), socket());
    desk.run(&format!("tx --udp {port} -o x.cs8"), 1, "in use");
    desk.run("tx --udp 70000 -o x.cs8", 2, "like 5000");
    desk.run("tx file --udp 0 -o x.cs8", 2, "cannot be used with");
    assert!(!desk.path("x.cs8").exists());
    desk.run("tx -o bytes.cs8", 0, "");
    desk.run("rx bytes.cs8 --udp 0", 2, "needs a port");
    desk.run(&format!("rx bytes.cs8 --udp {port}"), 3, "`otfs rx` unpacks them");
}

#[cfg(target_os = "linux")]
#[test]
fn a_link_that_cannot_work_is_refused_before_anything_is_opened() {
    for (arguments, expected) in [
        ("hackrf --tx-freq 2.42G --rx-freq 2.46G", "hackrf is not full duplex"),
        ("rtlsdr --freq 433M --rx-freq 868M", "rtlsdr is not full duplex"),
        ("bladerf --tx-freq 2.42G --rx-freq 2.421G", "at least 2.688 MHz apart"),
        ("bladerf --tx-freq 2.42G", "--rx-freq"),
        ("bladerf --rx-freq 2.42G", "--tx-freq"),
        ("rtlsdr --freq 433M --profile narrow", "cannot transmit"),
        ("hackrf", "give --freq"),
        ("hackrf --freq 1G --gap-ms 5", "leave out --gap-ms"),
        ("hackrf --freq 1G --turnaround-ms 2001", "from 1 to 2000"),
        ("hackrf --freq 1G --mcs best", "or auto"),
        ("hackrf --freq 1G --callsign A\nB", "as in N0CALL-7"),
        ("hackrf --freq 1G --kiss 8001 --address 10.73.0.1/24", "cannot be used with"),
        ("hackrf --freq 1G --in a --out b", "cannot be used with"),
        ("hackrf --tx-freq 1G --rx-freq 2G --address 10.73.0.1/33", "like 10.73.0.1/24"),
    ] {
        Desk::new().run(&format!("link --radio {arguments}"), 2, expected);
    }
}
