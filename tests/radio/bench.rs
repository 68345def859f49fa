//! Runs `otfs` on a stand-in radio, in a folder of its own, and measures what went by.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use num_complex::{Complex32, Complex64};
use otfs::io::Tuning;
use rand::{RngExt, SeedableRng};

pub const FREQUENCY_HZ: f64 = 915e6;
/// Where `otfs tone` puts its tone, and how strong.
pub const TONE_HZ: f64 = 100e3;
pub const AMPLITUDE: f64 = 0.25;

/// The rate of signals that tests make themselves.
pub const SLOW_RATE_HZ: f64 = 480e3;
/// Holds the role of a test that was started again.
const ROLE: &str = "OTFS_TEST_ROLE";

/// A real driver over a stand-in board.
pub struct Rig {
    pub radio: &'static str,
    pub by_driver: &'static str,
    /// The radio's rate for the default profile, and the format of the rig's files.
    pub rate_hz: f64,
    pub format: &'static str,
    /// The receiver's gains in the log, the range of their sum, and the sum that changes nothing.
    pub gain_keys: &'static [&'static str],
    pub gain_range_db: [f64; 2],
    pub unity_gain_db: f64,
    script: &'static str,
    prefix: &'static str,
}

impl std::fmt::Debug for Rig {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.radio)
    }
}

pub const HACKRF: Rig = Rig {
    radio: "hackrf",
    by_driver: "--radio driver=hackrf",
    rate_hz: 9.6e6,
    format: "cs8",
    gain_keys: &["lna_gain", "vga_gain"],
    gain_range_db: [0.0, 102.0],
    unity_gain_db: 36.0,
    script: "hackrf-rig/with-hackrf",
    prefix: "HACKRF_RIG",
};
pub const USRP: Rig = Rig {
    radio: "usrp-b200",
    by_driver: "--radio driver=uhd,type=b200",
    rate_hz: 7.68e6,
    format: "cs16",
    gain_keys: &["rx_gain"],
    gain_range_db: [0.0, 76.0],
    unity_gain_db: 30.0,
    script: "uhd-rig/with-uhd",
    prefix: "RIG",
};
pub const LIME: Rig = Rig {
    radio: "limesdr-mini",
    by_driver: "--radio driver=lime",
    gain_range_db: [-12.0, 61.0],
    unity_gain_db: 32.0,
    script: "lime-rig/with-lime",
    ..USRP
};
pub const RIGS: [Rig; 3] = [HACKRF, USRP, LIME];

/// The arguments that choose each virtual radio, its rate, and how far below the signal it tunes.
pub const TRANSCEIVERS: [(&str, f64, f64); 3] = [
    ("--radio plutosdr", 3.84e6, 0.0),
    ("--radio bladerf", 7.68e6, 1.68e6),
    ("--radio bladerf1 --device model=bladerf1", 7.68e6, 1.68e6),
];

pub struct Bench {
    folder: tempfile::TempDir,
    /// The script that sets up the radio, and the start of its variables' names.
    script: &'static str,
    prefix: &'static str,
    variables: Vec<(&'static str, String)>,
}

impl Bench {
    pub fn virtual_radio() -> Self {
        Self::new("virtual/with-virtual-radio", "OTFS_VIRTUAL")
    }

    pub fn on(rig: &Rig) -> Self {
        Self::new(rig.script, rig.prefix)
    }

    /// Sets a variable for every command.
    pub fn with(mut self, name: &'static str, value: &str) -> Self {
        self.variables.push((name, value.into()));
        self
    }

    fn new(script: &'static str, prefix: &'static str) -> Self {
        let bench =
            Self { folder: tempfile::tempdir().unwrap(), script, prefix, variables: Vec::new() };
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
        command.envs(self.variables.iter().cloned());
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

    /// Runs `otfs` successfully, and returns its standard output.
    pub fn listing(&self, arguments: &str) -> String {
        let output = self.otfs(arguments).output().unwrap();
        self.check(&output, 0);
        String::from_utf8(output.stdout).unwrap()
    }

    /// Stops `otfs` as Ctrl-C does, checks its exit status, and returns what it said.
    pub fn interrupt(&self, child: Child, status: i32) -> String {
        signal(&child, "INT");
        self.check(&child.wait_with_output().unwrap(), status)
    }

    /// The test that is running, once more with the radio loaded and a [`role`].
    pub fn start_again(&self, role: &str) -> Command {
        let thread = std::thread::current();
        let test = thread.name().unwrap().split(' ').next().unwrap();
        let mut command = self.wrap(std::env::current_exe().unwrap());
        command.args(["--exact", test, "--nocapture"]).env(ROLE, role);
        command
    }

    /// Waits for a test that was started again to pass.
    pub fn finish(&self, child: Child) {
        let output = child.wait_with_output().unwrap();
        self.check(&output, 0);
        assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"));
    }

    pub fn write_message(&self, length: usize) -> Vec<u8> {
        let random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(length as u64);
        let message: Vec<u8> = random.random_iter().take(length).collect();
        self.write("message", &message);
        message
    }

    /// Gives the receiver what the transmitter sent, from its first signal to its last, and returns
    /// how many samples that is.
    pub fn pass_on(&self, sample_bytes: usize) -> usize {
        let air = self.read("tx");
        let first = air.iter().position(|&byte| byte != 0).unwrap() / sample_bytes;
        let last = air.iter().rposition(|&byte| byte != 0).unwrap() / sample_bytes;
        self.write("rx", &air[first * sample_bytes..(last + 1) * sample_bytes]);
        last + 1 - first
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

    pub fn cs16(&self, name: &str) -> Vec<Complex32> {
        let sample = |[i, q]: [i16; 2]| Complex32::new(i.into(), q.into()) / 32768.0;
        self.read(name).chunks_exact(4).map(bytemuck::pod_read_unaligned).map(sample).collect()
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
        last_setting(&self.log(), key)
    }

    /// Saves a built-in configuration as `quick.toml`, giving up on a stream four times as soon.
    pub fn write_impatient_config(&self, name: &str) {
        self.write(
            "quick.toml",
            format!("stall_s = 0.5\n{}", otfs::io::Radio::built_in_toml(name).unwrap()),
        );
    }
}

pub fn source_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub fn last_setting(log: &str, key: &str) -> f64 {
    let value = log.lines().rev().find_map(|line| line.strip_prefix(key)?.strip_prefix(' '));
    value.unwrap_or_else(|| panic!("no {key} in {log}")).parse().unwrap()
}

/// What [`Bench::start_again`] was given, in the test that it started.
pub fn role() -> Option<String> {
    std::env::var(ROLE).ok()
}

pub fn slow_tuning(frequency_hz: f64) -> Tuning {
    Tuning::new(frequency_hz, SLOW_RATE_HZ, 0.7 * SLOW_RATE_HZ)
}

/// Runs `test` on every case at once, since radios mostly wait.
pub fn side_by_side<T: Sync + std::fmt::Debug>(cases: &[T], test: impl Fn(&T) + Sync) {
    let name = std::thread::current().name().unwrap().to_owned();
    std::thread::scope(|scope| {
        for case in cases {
            let thread = std::thread::Builder::new().name(format!("{name} {case:?}"));
            thread.spawn_scoped(scope, || test(case)).unwrap();
        }
    });
}

#[track_caller]
pub fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "waited in vain");
        std::thread::sleep(Duration::from_millis(10));
    }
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
