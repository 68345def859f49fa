//! A shell command on a pseudo-terminal, and the screen that a user would see.

use std::io::{Read, Write};
use std::path::Path;
use std::process::Child;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use pty_process::Size;
use pty_process::blocking::{self, Pty};

/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Terminal {
    pty: Arc<Pty>,
    child: Child,
    output: Receiver<Vec<u8>>,
    parser: vt100::Parser,
    /// All that was ever written.
    pub written: Vec<u8>,
}

impl Terminal {
    /// In `script`, `$OTFS` is the program. Its status and the terminal's modes follow its output.
    pub fn run(folder: &Path, (columns, rows): (u16, u16), script: &str) -> Self {
        let (pty, pts) = blocking::open().unwrap();
        pty.resize(Size::new(rows, columns)).unwrap();
        let ending = "echo status $?; stty -a | grep -c -e -icanon | sed 's/^/raw /'";
        let child = blocking::Command::new("sh")
            .args(["-c", &format!("{script}; {ending}")])
            .envs([("OTFS", crate::common::OTFS), ("TERM", "xterm-256color"), ("NO_COLOR", "")])
            .current_dir(folder)
            .spawn(pts)
            .unwrap();
        let (pty, (sender, output)) = (Arc::new(pty), channel());
        let reader = Arc::clone(&pty);
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = (&*reader).read(&mut bytes) {
                let _ = sender.send(bytes[..count].to_vec());
            }
        });
        let parser = vt100::Parser::new(rows.try_into().unwrap(), columns.try_into().unwrap(), 0);
        Self { pty, child, output, parser, written: Vec::new() }
    }

    /// Waits until the screen is as `wanted`, and gives its text.
    #[track_caller]
    pub fn wait_until(&mut self, wanted: impl Fn(&str) -> bool) -> String {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let text = self.parser.screen().contents();
            if wanted(&text) {
                return text;
            }
            let waited =
                self.output.recv_timeout(deadline.saturating_duration_since(Instant::now()));
            let Ok(bytes) = waited else { panic!("the screen never got there:\n{text}") };
            self.parser.process(&bytes);
            self.written.extend(bytes);
        }
    }

    #[track_caller]
    pub fn wait_for(&mut self, parts: &[&str]) -> String {
        self.wait_until(|text| parts.iter().all(|part| text.contains(part)))
    }

    pub fn press(&self, keys: &str) {
        (&*self.pty).write_all(keys.as_bytes()).unwrap();
    }

    pub fn resize(&mut self, (columns, rows): (u16, u16)) {
        self.parser.screen_mut().set_size(rows.try_into().unwrap(), columns.try_into().unwrap());
        self.pty.resize(Size::new(rows, columns)).unwrap();
    }

    /// Waits for the end, checks that the terminal is as it was found, and gives the screen.
    #[track_caller]
    pub fn finish(&mut self, status: i32) -> String {
        let text = self.wait_until(|text| text.contains("raw 0") || text.contains("raw 1"));
        assert!(text.contains(&format!("status {status}\nraw 0")), "{text}");
        let screen = self.parser.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor());
        text
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
