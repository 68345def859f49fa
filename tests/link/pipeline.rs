use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use otfs::detect::DetectorKind;
use otfs::io::{Reading, SampleSource, SourceInfo};
use otfs::modem::{Frame, Scheme, Transmitter};
use otfs::pipeline::{Event, ReceiveSettings, Recording, Summary, receive};
use otfs::waveform::Profile;
use otfs::{Complex32, Error, Result};
use std::time::Duration;

use crate::support::{FRAME_SAMPLES, Transmission};

/// Hands out samples in uneven pieces, and counts them.
struct Memory<'a> {
    samples: &'a [Complex32],
    info: SourceInfo,
    pieces: std::iter::Cycle<std::slice::Iter<'a, usize>>,
    gap_at: Option<usize>,
    read: &'a AtomicUsize,
}

impl<'a> Memory<'a> {
    fn new(samples: &'a [Complex32], pieces: &'a [usize], read: &'a AtomicUsize) -> Self {
        Self {
            samples,
            info: SourceInfo::new(3.84e6),
            pieces: pieces.iter().cycle(),
            gap_at: None,
            read,
        }
    }
}

impl SampleSource for Memory<'_> {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, out: &mut [Complex32]) -> Result<Reading> {
        let position = self.read.load(Ordering::Relaxed);
        if self.gap_at.take_if(|gap| position >= *gap).is_some() {
            return Ok(Reading::Gap { lost_samples: Some(1_000_000) });
        }
        let count = out.len().min(self.samples.len() - position).min(*self.pieces.next().unwrap());
        out[..count].copy_from_slice(&self.samples[position..][..count]);
        self.read.store(position + count, Ordering::Relaxed);
        Ok(if position == self.samples.len() { Reading::End } else { Reading::Samples(count) })
    }
}

fn settings(threads: usize) -> ReceiveSettings {
    let mut settings = ReceiveSettings::new(&Profile::paper()).unwrap();
    (settings.threads, settings.detector.kind) = (threads, DetectorKind::Ep);
    settings
}

type Seen = (u64, Option<Vec<u8>>, f32, usize);

fn describe(frame: &Frame) -> Seen {
    (frame.start_sample, frame.payload().map(<[u8]>::to_vec), frame.snr_db, frame.rounds)
}

fn frames(source: &mut Memory<'_>, settings: &ReceiveSettings) -> (Vec<Seen>, Summary) {
    let mut frames = Vec::new();
    let summary = receive(source, settings, &AtomicBool::new(false), |event| {
        if let Event::Frame(frame) = event {
            frames.push(describe(frame));
        }
        Ok(())
    });
    (frames, summary.unwrap())
}

#[test]
fn the_result_depends_neither_on_threads_nor_on_chunk_sizes() {
    let mut heard = Transmission::paper(40).through("tu6", 1111.0, 3.5, 1);
    heard.samples.drain(100_000..103_333);
    for kind in [DetectorKind::Ep, DetectorKind::STmp] {
        let expected: Vec<Seen> = heard.frames(kind).iter().map(describe).collect();
        assert!(expected.iter().any(|frame| frame.1.is_none()), "marginal frames must take part");
        for (threads, pieces) in
            [(1, &[1, 777, 0, 31][..]), (2, &[16_384]), (5, &[5000, 3, 0, 12_345])]
        {
            let (read, mut settings) = (AtomicUsize::new(0), settings(threads));
            settings.detector.kind = kind;
            assert!(
                frames(&mut Memory::new(&heard.samples, pieces, &read), &settings).0 == expected,
                "{kind}, {threads} threads"
            );
        }
    }
}

#[test]
fn a_marked_gap_is_counted_and_moves_later_positions() {
    let heard = Transmission::paper(4);
    for threads in [1, 2] {
        let read = AtomicUsize::new(0);
        let mut source = Memory {
            gap_at: Some(2 * FRAME_SAMPLES),
            ..Memory::new(&heard.samples, &[FRAME_SAMPLES / 2], &read)
        };
        let (frames, summary) = frames(&mut source, &settings(threads));
        assert_eq!(
            (summary.frames_good, summary.overruns, summary.lost_samples),
            (4, 1, 1_000_000)
        );
        assert_eq!(frames[2].0, 16 + 2 * FRAME_SAMPLES as u64 + 1_000_000);
    }
}

/// Receives live, with a caller that takes no event until well after the source has ended.
fn held_up(frames: usize) -> Summary {
    let (heard, read) = (Transmission::paper(frames), AtomicUsize::new(0));
    let (mut source, mut held) = (Memory::new(&heard.samples, &[16_384], &read), false);
    source.info.live = true;
    let summary = receive(&mut source, &settings(2), &AtomicBool::new(false), |_| {
        if !std::mem::replace(&mut held, true) {
            while read.load(Ordering::Relaxed) < heard.samples.len() {
                std::thread::sleep(Duration::from_millis(1));
            }
            std::thread::sleep(Duration::from_secs(2));
        }
        Ok(())
    });
    summary.unwrap()
}

#[test]
fn a_live_receiver_that_is_held_up_drops_whole_frames_and_counts_them() {
    let summary = held_up(240);
    assert!(
        summary.frames_dropped > 0 && summary.frames_good > 100 && !summary.is_complete(),
        "{summary:?}"
    );
    assert_eq!((summary.frames_good + summary.frames_dropped, summary.overruns), (240, 0));
}

#[test]
fn samples_beyond_a_live_receivers_ring_are_counted_as_lost() {
    let summary = held_up(600);
    let unseen = 600 - summary.frames_good - summary.frames_dropped - summary.frames_failed;
    let lost = summary.lost_samples / FRAME_SAMPLES as u64;
    assert!(lost > 200 && unseen.abs_diff(lost) <= 1 + 2 * summary.overruns, "{summary:?}");
}

#[test]
fn an_error_from_the_caller_ends_the_run_early() {
    let heard = Transmission::paper(200);
    for threads in [1, 3] {
        let read = AtomicUsize::new(0);
        let mut source = Memory::new(&heard.samples, &[16_384], &read);
        let result = receive(&mut source, &settings(threads), &AtomicBool::new(false), |_| {
            Err(Error::Input("enough".into()))
        });
        assert_eq!(result.unwrap_err().to_string(), "enough");
        assert!(read.load(Ordering::Relaxed) < heard.samples.len() / 2);
    }
}

#[test]
fn a_cut_is_reported_by_a_live_receiver_too() {
    let mut transmitter = Transmitter::new(&Profile::paper(), Scheme::QpskHalf).unwrap();
    let mut samples = Vec::new();
    for (payload, unfinished) in [(&b"still going"[..], 0), (b"", 1)] {
        transmitter.send(payload, false, &mut samples).unwrap();
        transmitter.end_burst(&mut samples);
        let read = AtomicUsize::new(0);
        let mut source = Memory::new(&samples, &[16_384], &read);
        source.info.live = true;
        assert_eq!(frames(&mut source, &settings(1)).1.streams_unfinished, unfinished);
    }
}

/// Reads all of a live source through a recording, and gives the count of samples.
fn read_through(recording: &Recording, source: &mut Memory<'_>) -> usize {
    let (mut recorder, mut piece) = (recording.of(source), vec![Complex32::ZERO; 16_384]);
    let mut total = 0;
    while let Reading::Samples(count) = recorder.read(&mut piece).unwrap() {
        total += count;
    }
    total
}

#[test]
#[cfg(target_os = "linux")]
fn a_stalled_or_full_disk_costs_a_live_source_only_its_recording() {
    use std::os::fd::AsRawFd;

    let (samples, read) = (vec![Complex32::ONE; 5_000_000], AtomicUsize::new(0));
    let mut source = Memory::new(&samples, &[16_384], &read);
    source.info.live = true;
    let (mut disk, writer) = std::io::pipe().unwrap();
    let path = format!("/proc/self/fd/{}", writer.as_raw_fd());
    let recording = Recording::create(path.as_ref(), None, &source.info).unwrap();
    drop(writer);
    // Nothing takes the recording until the source has ended.
    assert_eq!(read_through(&recording, &mut source), samples.len());
    let stored = std::thread::spawn(move || std::io::copy(&mut disk, &mut std::io::sink()));
    recording.finish().unwrap();
    let (stored, unrecorded) =
        (stored.join().unwrap().unwrap() / 8, recording.unrecorded_samples());
    assert!(unrecorded > 0 && stored + unrecorded == 5_000_000, "{stored}, {unrecorded}");

    read.store(0, Ordering::Relaxed);
    let recording = Recording::create("/dev/full".as_ref(), None, &source.info).unwrap();
    assert_eq!(read_through(&recording, &mut source), samples.len());
    assert!(recording.finish().unwrap_err().to_string().contains("disk is full"));
}

#[test]
fn a_live_recording_marks_each_frame_where_it_lies_in_the_file() {
    let (heard, read) = (Transmission::paper(4), AtomicUsize::new(0));
    let mut source = Memory::new(&heard.samples, &[FRAME_SAMPLES / 2], &read);
    (source.info.live, source.gap_at) = (true, Some(2 * FRAME_SAMPLES));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("air.sigmf-meta");
    let recording = Recording::create(&path, None, &source.info).unwrap();
    let annotate = |event: Event<'_>| match event {
        Event::Frame(frame) => recording.annotate(frame),
        _ => Ok(()),
    };
    receive(&mut recording.of(&mut source), &settings(2), &AtomicBool::new(false), annotate)
        .unwrap();
    recording.finish().unwrap();
    let metadata: serde_json::Value =
        serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    for frame in 0..4 {
        assert_eq!(metadata["annotations"][frame]["core:sample_start"], 16 + frame * FRAME_SAMPLES);
    }
    assert_eq!(metadata["captures"][1]["core:global_index"], 2 * FRAME_SAMPLES + 1_000_000);
}
