//! Keeping count of frames, and drawing the summary's figures and diagnosis from them.

use std::time::Instant;

use super::job::Intake;
use super::sequence::{Sighting, Streams};
use super::snr::SnrMean;
use super::{Diagnosis, Event, InterferenceSummary, ReceiveSettings, StreamSummary, Summary};
use crate::io::{Levels, SourceInfo};
use crate::modem::{Frame, InterferenceSum, StageTimes};

/// Below this, even a 12-bit converter shows little but its own noise.
const SILENCE_DBFS: f64 = -60.0;
/// An unclipped signal reaches the limits a thousand times less often than this.
const CLIPPING_SHARE: f64 = 0.01;
/// One damaged header in 65,536 passes its CRC, and nearly all of those read as a newer format.
/// That is the diagnosis only if at least one unread header in this many does.
const NEWER_FORMAT_ONE_IN: u64 = 100;
/// From this SNR on, a header is not damaged, so even a lone one that passes its CRC is real.
const CLEAR_HEADER_DB: f32 = 6.0;
/// An antenna is dead if its SNR is below 0 dB, and this far below the other's.
const DEAD_ANTENNA_DB: f64 = 15.0;

pub(crate) struct Tally {
    summary: Summary,
    pub times: StageTimes,
    started: Instant,
    sample_rate_hz: f64,
    /// The number of workers, if the source is live.
    live_workers: Option<usize>,
    streams: Streams,
    interference: InterferenceSum,
    newer_headers: u64,
    latest_snr_db: f32,
    /// These four are of the frames with a header. One without may be a false alarm, or a signal
    /// that lies a symbol rate off centre, and then what was measured of it means nothing.
    snr: SnrMean,
    antenna_snrs: [SnrMean; 2],
    offset_sum_hz: f64,
    swapped_headers: u64,
}

impl Tally {
    pub fn new(source: &SourceInfo, settings: &ReceiveSettings) -> Self {
        Self {
            summary: Summary {
                sample_rate_hz: source.native_rate_hz,
                notes: source.notes.clone(),
                ..Summary::default()
            },
            times: StageTimes::default(),
            started: Instant::now(),
            sample_rate_hz: source.sample_rate_hz,
            live_workers: source.live.then_some(settings.threads),
            streams: Streams::new(),
            interference: InterferenceSum::default(),
            newer_headers: 0,
            latest_snr_db: 0.0,
            snr: SnrMean::default(),
            antenna_snrs: Default::default(),
            offset_sum_hz: 0.0,
            swapped_headers: 0,
        }
    }

    pub fn count(&mut self, event: Event<'_>) {
        match event {
            Event::Frame(frame) => self.count_frame(frame),
            Event::Dropped { .. } => {
                self.summary.frames_dropped += 1;
                self.streams.add_unnamed();
            }
            Event::Overrun { lost_samples, .. } => {
                self.summary.overruns += 1;
                self.summary.lost_samples =
                    self.summary.lost_samples.saturating_add(lost_samples.unwrap_or(0));
            }
            Event::Progress(_) => {}
        }
    }

    fn count_frame(&mut self, frame: &Frame) {
        match frame.payload() {
            Some(payload) => {
                self.summary.frames_good += 1;
                self.summary.bytes += payload.len() as u64;
            }
            None => self.summary.frames_failed += 1,
        }
        self.interference.add(frame.interference);
        self.newer_headers += u64::from(frame.newer_format);
        self.latest_snr_db = frame.snr_db;
        let Some(header) = frame.header else { return self.streams.add_unnamed() };
        let good = frame.payload().is_some();
        let time_frames = frame.start_sample as f64 / frame.sample_count as f64;
        self.streams.add(Sighting { header, good, time_frames });
        self.summary.headers_good += 1;
        self.swapped_headers += u64::from(frame.iq_swapped);
        self.summary.iq_swapped |= frame.iq_swapped && (good || self.swapped_headers > 1);
        self.snr.add(frame.snr_db);
        if let &[first_db, second_db] = frame.antenna_snr_db() {
            self.antenna_snrs[0].add(first_db);
            self.antenna_snrs[1].add(second_db);
        }
        self.offset_sum_hz += frame.carrier_offset_hz;
    }

    pub fn frames_missing(&self) -> u64 {
        self.streams.frames_missing
    }

    /// The summary of `samples` that were read, but not searched.
    pub fn summary_after(&mut self, samples: u64, levels: Levels) -> &Summary {
        self.summary(Intake { samples, levels, ..Intake::default() })
    }

    pub(super) fn summary(&mut self, intake: Intake) -> &Summary {
        let (furthest, levels) = (self.furthest_stage(), intake.levels);
        let (summary, streams) = (&mut self.summary, &self.streams.summaries);
        let total = |count: fn(&StreamSummary) -> u64| streams.iter().map(count).sum();
        summary.frames_missing = self.streams.frames_missing;
        summary.frames_out_of_order = total(|stream| stream.frames_out_of_order);
        summary.streams_joined_late = total(|stream| stream.joined_late);
        summary.streams_unfinished = total(|stream| stream.unfinished);
        summary.streams.clone_from(streams);
        let trusted = summary.frames_good > 0 || furthest == Diagnosis::NoPayload;
        summary.snr_db = self.snr.mean_db().filter(|_| trusted);
        summary.antenna_snr_db.clear();
        summary
            .antenna_snr_db
            .extend(self.antenna_snrs.iter().filter_map(|snr| snr.mean_db().filter(|_| trusted)));
        let best_db = summary.antenna_snr_db.iter().copied().fold(f64::MIN, f64::max);
        summary.dead_antenna = summary
            .antenna_snr_db
            .iter()
            .position(|&snr_db| snr_db < (best_db - DEAD_ANTENNA_DB).min(0.0));
        summary.carrier_offset_hz =
            trusted.then(|| self.offset_sum_hz / summary.headers_good as f64);
        let has_frames = summary.frames_good > 0 || furthest != Diagnosis::NoPreamble;
        let interference = if has_frames { &self.interference } else { &intake.searched };
        // Between frames, what looks like interference may be the start of one of our own bursts.
        summary.interference = InterferenceSummary::new(interference)
            .filter(|_| has_frames || interference.is_overwhelming());
        let measured = levels.samples.max(1) as f64;
        summary.level_dbfs =
            (levels.energy > 0.0).then(|| 10.0 * (levels.energy / measured).log10());
        summary.clipped_share = levels.clipped as f64 / measured;
        summary.invalid_samples = levels.invalid;
        summary.times = StageTimes { sync: intake.sync_time + self.times.sync, ..self.times };
        summary.signal_seconds = intake.samples as f64 / self.sample_rate_hz;
        summary.wall_seconds = self.started.elapsed().as_secs_f64();
        let busy_seconds = self.live_workers.map_or(summary.wall_seconds, |workers| {
            summary.times.total().as_secs_f64() / workers as f64
        });
        summary.real_time_factor =
            if intake.samples > 0 { busy_seconds / summary.signal_seconds } else { 0.0 };
        let quiet = summary.level_dbfs.is_none_or(|level| level < SILENCE_DBFS)
            && (levels.samples > 0 || intake.samples == 0);
        summary.diagnosis = (summary.frames_good == 0).then_some(match furthest {
            Diagnosis::NewerFormat => furthest,
            _ if summary.clipped_share > CLIPPING_SHARE && !quiet => Diagnosis::Clipping,
            Diagnosis::NoPreamble if quiet => Diagnosis::Silence,
            _ if interference.is_overwhelming() => Diagnosis::Interference,
            _ => furthest,
        });
        summary
    }

    /// How far frames get if none is good. Each answer needs more than one chance event.
    fn furthest_stage(&self) -> Diagnosis {
        let Summary { frames_failed: found, headers_good, .. } = self.summary;
        let least = if found == 1 && self.latest_snr_db >= CLEAR_HEADER_DB { 1 } else { 2 };
        if self.newer_headers >= least.max((found - headers_good.min(found)) / NEWER_FORMAT_ONE_IN)
        {
            Diagnosis::NewerFormat
        } else if headers_good >= least.max(found / 2) {
            Diagnosis::NoPayload
        } else if found > 1 {
            Diagnosis::NoHeader
        } else {
            Diagnosis::NoPreamble
        }
    }

    /// Streams that are still open count as unfinished, unless the listening was `cut_short`.
    pub(super) fn finish(mut self, intake: Intake, cut_short: bool) -> Summary {
        self.streams.finish(cut_short);
        self.summary(intake);
        self.summary
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::Header;
    use crate::waveform::Profile;

    #[derive(Clone, Copy)]
    enum Failed {
        Unread,
        Newer,
        HeaderOnly,
    }
    use Failed::*;

    /// The summary of so many frames of each kind, each with its SNR.
    fn summary(groups: &[(usize, Failed, f32)]) -> Summary {
        let settings = ReceiveSettings::new(&Profile::paper()).unwrap();
        let mut tally = Tally::new(&SourceInfo::new(1.0), &settings);
        let frames = groups.iter().flat_map(|group| std::iter::repeat_n(group, group.0));
        for (sequence, &(_, kind, snr_db)) in (0..).zip(frames) {
            let mut frame = Frame::default();
            (frame.start_sample, frame.sample_count) = (sequence.into(), 1);
            (frame.snr_db, frame.newer_format) = (snr_db, matches!(kind, Newer));
            frame.header =
                matches!(kind, HeaderOnly).then(|| Header { sequence, ..Header::default() });
            tally.count(Event::Frame(&frame));
        }
        tally.finish(Intake { samples: 1, ..Intake::default() }, false)
    }

    #[test]
    fn no_diagnosis_rests_on_one_chance_event() {
        for (groups, expected) in [
            (&[(1, Unread, 0.0)][..], Diagnosis::NoPreamble),
            (&[(1, Newer, -5.0)], Diagnosis::NoPreamble),
            (&[(1, HeaderOnly, -5.0)], Diagnosis::NoPreamble),
            (&[(1, Newer, 0.0), (3, Unread, 0.0)], Diagnosis::NoHeader),
            (&[(3, Newer, 0.0), (60_000, Unread, 0.0)], Diagnosis::NoHeader),
            (&[(1, Newer, 0.0), (9, HeaderOnly, 0.0)], Diagnosis::NoPayload),
            (&[(4, HeaderOnly, 1.0), (100, Unread, 97.0)], Diagnosis::NoHeader),
            (&[(1, Newer, 20.0)], Diagnosis::NewerFormat),
            (&[(5, Newer, 0.0), (20, Unread, 0.0)], Diagnosis::NewerFormat),
            (&[(1, HeaderOnly, 20.0)], Diagnosis::NoPayload),
        ] {
            let summary = summary(groups);
            assert_eq!(summary.diagnosis, Some(expected));
            assert_eq!(summary.snr_db.is_some(), expected == Diagnosis::NoPayload, "{summary:?}");
        }
    }

    #[test]
    fn frames_without_a_header_stay_out_of_the_snr() {
        let snr_db = summary(&[(10, HeaderOnly, 2.0), (5, Unread, 97.0)]).snr_db.unwrap();
        assert!((snr_db - 2.0).abs() < 1e-3, "{snr_db}");
    }
}
