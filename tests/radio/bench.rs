//! Runs `otfs` on a stand-in radio, in a folder of its own, and measures what went by.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use num_complex::{Complex32, Complex64};

pub const FREQUENCY_HZ: f64 = 915e6;
/// Where `otfs tone` puts its tone, and how strong.
pub const TONE_HZ: f64 = 100e3;
pub const AMPLITUDE: f64 = 0.25;

/// The arguments that choose each virtual radio, its rate, and how far below the signal it tunes.
pub const TRANSCEIVERS: [(&str, f64, f64); 6] = [
    ("--radio usrp-b200", 7.68e6, 1.68e6),
    ("--radio limesdr --antenna SOCKET", 7.68e6, 1.68e6),
    ("--radio limesdr-mini --device model=limesdr-mini", 7.68e6, 1.68e6),
    ("--radio plutosdr", 3.84e6, 0.0),
    ("--radio bladerf", 7.68e6, 1.68e6),
    ("--radio bladerf1 --device model=bladerf1", 7.68e6, 1.68e6),
];

pub struct Bench {
    folder: tempfile::TempDir,
    /// The script that sets up the radio, and the start of its variables' names.
    script: &'static str,
    prefix: &'static str,
}

impl Bench {
    pub fn virtual_radio() -> Self {
        Self::new("virtual/with-virtual-radio", "OTFS_VIRTUAL")
    }

    pub fn hackrf() -> Self {
        Self::new("hackrf-rig/with-hackrf", "HACKRF_RIG")
    }

    fn new(script: &'static str, prefix: &'static str) -> Self {
        let bench = Self { folder: tempfile::tempdir().unwrap(), script, prefix };
        bench.write("rx", []);
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `program`, with the files `rx`, `tx` and `log` joined to the radio.
    pub fn wrap(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(source_path("tests/radio").join(self.script));
        command.arg(program.as_ref()).current_dir(&self.folder).stdin(Stdio::null());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.envs(
            ["rx", "tx", "log"].map(|it| (format!("{}_{it}", self.prefix).to_uppercase(), it)),
        );
        command
    }

    pub fn otfs(&self, arguments: &str) -> Command {
        let mut command = self.wrap(env!("CARGO_BIN_EXE_otfs"));
        command.args(arguments.split_whitespace());
        command
    }

    /// Runs `otfs` to its end, checks its exit status, and returns what it said.
    pub fn run(&self, arguments: &str, status: i32) -> String {
        self.check(&self.otfs(arguments).output().unwrap(), status)
    }

    pub fn check(&self, output: &Output, status: i32) -> String {
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(status), "{said}");
        let log = self.log();
        assert!(!log.contains("misuse") && !log.contains("refused"), "{log}");
        said
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn make_pipes(&self, names: &[&str]) {
        assert!(
            Command::new("mkfifo")
                .args(names)
                .current_dir(&self.folder)
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_default()
    }

    pub fn cf32(&self, name: &str) -> Vec<Complex32> {
        self.read(name).chunks_exact(8).map(bytemuck::pod_read_unaligned).collect()
    }

    pub fn cs8(&self, name: &str) -> Vec<Complex32> {
        let sample = |it: &[u8]| Complex32::new((it[0] as i8).into(), (it[1] as i8).into()) / 128.0;
        self.read(name).chunks_exact(2).map(sample).collect()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn log(&self) -> String {
        String::from_utf8(self.read("log")).unwrap()
    }

    /// The last value that the radio logged for `key`.
    pub fn setting(&self, key: &str) -> f64 {
        let log = self.log();
        let value = log.lines().rev().find_map(|line| line.strip_prefix(key)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {key} in {log}")).parse().unwrap()
    }

    /// Saves a built-in configuration as `quick.toml`, giving up on a stream ten times as soon.
    pub fn write_impatient_config(&self, name: &str) {
        self.write(
            "quick.toml",
            format!("stall_s = 0.2\n{}", otfs::io::Radio::built_in_toml(name).unwrap()),
        );
    }
}

pub fn source_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

/// Runs `attempt` until the computer keeps up with a HackRF, which it says by returning true.
/// The rig runs by the wall clock, and real losses are reported, not hidden.
pub fn with_time_to_spare(attempt: impl Fn() -> bool) {
    assert!((0..12).any(|_| attempt()), "the computer never kept up");
}

/// Runs `test` on every case at once, since radios mostly wait.
pub fn side_by_side<T: Sync + std::fmt::Debug>(cases: &[T], test: impl Fn(&T) + Sync) {
    std::thread::scope(|scope| {
        for case in cases {
            let thread = std::thread::Builder::new().name(format!("{case:?}"));
            thread.spawn_scoped(scope, || test(case)).unwrap();
        }
    });
}

pub fn happens_within(patience: Duration, condition: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while !condition() && start.elapsed() < patience {
        std::thread::sleep(Duration::from_millis(20));
    }
    condition()
}

pub fn wait_until(condition: impl Fn() -> bool) {
    assert!(happens_within(Duration::from_secs(60), condition), "waited in vain");
}

pub fn signal(child: &Child, name: &str) {
    let command = format!("kill -{name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
}

pub fn tone(hz: f64, rate_hz: f64, count: usize) -> Vec<Complex32> {
    let phase = |n: usize| (TAU * (hz / rate_hz * n as f64).fract()) as f32;
    (0..count).map(|n| Complex32::from_polar(AMPLITUDE as f32, phase(n))).collect()
}

/// The seconds for which `samples` hold an unbroken tone at `hz`, if it has the usual amplitude.
pub fn tone_seconds(samples: &[Complex32], hz: f64, rate_hz: f64) -> f64 {
    let (turn, mut phasor) = (Complex64::cis(-TAU * hz / rate_hz), Complex64::ONE);
    let mut sum = Complex64::ZERO;
    for sample in samples {
        sum += Complex64::new(sample.re.into(), sample.im.into()) * phasor;
        phasor *= turn;
    }
    sum.norm() / AMPLITUDE / rate_hz
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}
