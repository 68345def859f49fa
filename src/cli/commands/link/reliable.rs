//! The link with `--reliable`: a [`Station`], given a clock and shared between threads.

use std::collections::VecDeque;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use clap::{Arg, ArgMatches};
use otfs::Result;
use otfs::link::{Counts, Heard, Settings, Station};
use otfs::modem::{Combiner, Frame, Header, PayloadKind, Scheme, Transmitter};
use otfs::pipeline::{Event, Summary};
use otfs::waveform::Profile;

use super::{Callsigns, Protocol, Reception, Report};
use crate::cli::datagrams::Outlet;
use crate::cli::{Outcome, lock, say, summary};

const AUTO: &str = "auto";
/// How often an idle station looks at its timers.
const TICK: Duration = Duration::from_millis(2);
/// Rates are over this time: steady enough to read, quick enough to follow.
const RECENT: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(next_help_heading = "Link")]
pub struct ReliableArgs {
    /// Repeat what was lost, so that packets arrive once and in order; both ends need it. --mcs auto and --freq imply it
    #[arg(long)]
    reliable: bool,
    /// Pair only with an end of the same name, where several links are in range; implies --reliable
    #[arg(long, value_name = "NAME")]
    link_name: Option<String>,
    #[command(flatten)]
    auto: AutoScheme,
}

/// Whether `--mcs` is `auto`. That flag is every transmitter's, and only a link takes this value.
struct AutoScheme(bool);

/// Lets `--mcs` be `auto`, which the transmitter's own flags see as the default scheme.
pub fn allow_auto(flag: Arg) -> Arg {
    let help =
        format!("auto follows the channel; or {}", flag.get_help().cloned().unwrap_or_default());
    flag.help(help).value_parser(|text: &str| match text.eq_ignore_ascii_case(AUTO) {
        true => Ok(Scheme::default()),
        false => text.parse().map_err(|error| format!("{error}, or {AUTO}")),
    })
}

impl clap::FromArgMatches for AutoScheme {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        Ok(Self(
            matches.get_raw("mcs").into_iter().flatten().any(|it| it.eq_ignore_ascii_case(AUTO)),
        ))
    }

    fn update_from_arg_matches(
        &mut self,
        matches: &ArgMatches,
    ) -> std::result::Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

impl clap::Args for AutoScheme {
    fn augment_args(command: clap::Command) -> clap::Command {
        command
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        command
    }
}

impl ReliableArgs {
    pub fn is_asked_for(&self) -> bool {
        self.reliable || self.adapts() || self.link_name.is_some()
    }

    pub fn adapts(&self) -> bool {
        self.auto.0
    }

    pub fn settings(&self, transmitter: &Transmitter) -> Result<Settings> {
        let (mut settings, header) =
            (Settings::new(transmitter.profile())?, transmitter.next_header());
        settings.scheme = (!self.adapts()).then_some(header.scheme);
        settings.stream = header.stream;
        // An interface and a KISS port have nothing to say to each other.
        let content = if header.kind == PayloadKind::Ip { "ip" } else { "kiss" };
        settings.name = format!("{content}:{}", self.link_name.as_deref().unwrap_or_default());
        settings.fingerprint = fingerprint();
        Ok(settings)
    }
}

/// The same command on the same computer is taken for the same station.
fn fingerprint() -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for file in ["/etc/machine-id", "/proc/sys/kernel/hostname"] {
        hasher.update(&std::fs::read(file).unwrap_or_default());
    }
    std::env::args_os().for_each(|argument| hasher.update(argument.as_bytes()));
    hasher.finalize()
}

pub struct Reliable {
    station: Mutex<Station>,
    /// A packet or a frame has come, so there may be something to send.
    changed: Condvar,
    started: Instant,
    combiner: Mutex<Combiner>,
}

impl Reliable {
    pub fn new(settings: &Settings, profile: &Profile) -> Result<Self> {
        Ok(Self {
            station: Mutex::new(Station::new(settings, rand::random())?),
            changed: Condvar::new(),
            started: Instant::now(),
            combiner: Mutex::new(Combiner::new(profile)?),
        })
    }

    /// The time is read under the lock, so that it never goes back for the station.
    fn with_station<T>(&self, act: impl FnOnce(&mut Station, Duration) -> T) -> T {
        let mut station = lock(&self.station);
        act(&mut station, self.started.elapsed())
    }

    fn hear(&self, frame: &Frame, outlet: &mut Outlet<'_>) {
        let mut combiner = lock(&self.combiner);
        let combined = combiner.recover(frame);
        let heard = Heard {
            header: frame.header,
            payload: combined.or(frame.payload()),
            snr_db: frame.snr_db,
        };
        let deliver = |packet: &[u8]| outlet.pass(packet);
        self.with_station(|station, now| match combined {
            Some(_) => station.hear_combined(now, heard, deliver),
            None => station.hear(now, heard, deliver),
        });
        self.changed.notify_one();
    }

    fn report(&self, mut summary: Summary, outlet: &Outlet<'_>) -> Outcome {
        let counts = lock(&self.station).counts();
        let Counts { frames_sent, repeats_sent, packets_confirmed, packets_expired, .. } = counts;
        say(format_args!("sent: {frames_sent} frames, {repeats_sent} of them repeats"));
        say(format_args!(
            "datagrams: {packets_confirmed} confirmed, {} dropped by a full queue, \
             {packets_expired} dropped in an outage, {} left in the queue",
            counts.packets_refused, counts.packets_waiting
        ));
        // Repeats come out of order, and a link's stream has no first or last frame.
        (summary.frames_out_of_order, summary.streams_unfinished, summary.streams_joined_late) =
            (0, 0, 0);
        summary::print(&summary);
        say(format_args!(
            "repeats: {} heard, {} frames recovered by combining",
            counts.repeats_heard, counts.frames_combined
        ));
        outlet.report();
        if counts.pairings == 0 {
            say("note: no far end answered; it needs --reliable too, and the same --profile");
        }
        let is_whole = counts.pairings > 0 && packets_expired + outlet.refused == 0;
        if is_whole { Outcome::Complete } else { Outcome::Incomplete }
    }
}

impl Protocol for Reliable {
    fn has_room(&self) -> bool {
        lock(&self.station).has_room()
    }

    fn offer(&self, packet: &[u8]) {
        self.with_station(|station, now| station.offer(now, packet));
        self.changed.notify_one();
    }

    fn next_frame(&self, payload: &mut Vec<u8>, may_wait: bool) -> Result<Option<Header>> {
        let mut station = lock(&self.station);
        let header = station.next_frame(self.started.elapsed(), payload);
        if header.is_none() && may_wait {
            drop(self.changed.wait_timeout(station, TICK).unwrap_or_else(PoisonError::into_inner));
        }
        Ok(header)
    }

    fn burst_ended(&self) {
        self.with_station(Station::burst_ended);
    }

    fn is_frequency_free(&self) -> bool {
        self.with_station(|station, now| station.is_frequency_free(now))
    }

    fn receive<'a>(&'a self, reception: Reception<'a>) -> Result<Report<'a>> {
        let Reception { arguments, settings, source, output } = reception;
        let (mut outlet, mut callsigns) = (Outlet::new(output), Callsigns::default());
        let (mut monitor, status) = (Monitor::default(), arguments.status_line());
        let summary = arguments.run_without_status(source, settings, |event| {
            callsigns.take(event);
            match event {
                Event::Frame(frame) => {
                    monitor.check_kind(frame);
                    self.hear(frame, &mut outlet);
                }
                Event::Progress(_) => {
                    let (now, counts) = self.with_station(|station, now| (now, station.counts()));
                    let lines = monitor.describe(now, counts);
                    status.show(None, lines.join("   "));
                    *lock(&arguments.caption) = lines;
                }
                _ => {}
            }
            Ok(())
        })?;
        drop(status);
        Ok(Box::new(move || self.report(summary, &outlet)))
    }
}

/// Tells the user how the link is doing.
#[derive(Default)]
struct Monitor {
    history: VecDeque<(Duration, Counts)>,
    has_heard_plain_link: bool,
}

impl Monitor {
    fn check_kind(&mut self, frame: &Frame) {
        let kind = frame.header.filter(|_| frame.payload().is_some()).map(|header| header.kind);
        let is_plain = matches!(kind, Some(PayloadKind::Ip | PayloadKind::Datagrams));
        if is_plain && !std::mem::replace(&mut self.has_heard_plain_link, true) {
            say(
                "warning: a link without --reliable is heard; give that flag to both ends or neither",
            );
        }
    }

    /// Prints any news, and gives a line for each direction.
    fn describe(&mut self, now: Duration, counts: Counts) -> Vec<String> {
        let latest = self.history.back().map_or_else(Counts::default, |it| it.1);
        for pairing in latest.pairings..counts.pairings {
            say(if pairing == 0 { "the far end answers" } else { "the far end has started again" });
        }
        if counts.other_names > 0 && latest.other_names == 0 && counts.pairings == 0 {
            say(
                "warning: an end is heard that differs in --link-name, or in whether it has --kiss",
            );
        }
        self.history.push_back((now, counts));
        self.history.retain(|(then, _)| now - *then <= RECENT);
        let (then, before) = self.history[0];
        let line = |way: &str, scheme: Option<Scheme>, bytes: u64, repeats: u64| {
            let rate = 8e-6 * bytes as f64 / (now - then).as_secs_f64().max(1e-3);
            let scheme = scheme.map_or("-", Scheme::name);
            format!("{way} {scheme:<10} {rate:5.2} Mbit/s  {repeats} repeats")
        };
        let (out, incoming) = (
            counts.bytes_confirmed - before.bytes_confirmed,
            counts.bytes_delivered - before.bytes_delivered,
        );
        vec![
            line("Out", counts.scheme_out, out, counts.repeats_sent),
            line("In ", counts.scheme_in, incoming, counts.repeats_heard),
        ]
    }
}
