//! Running the transmitter: frames are built on the caller's thread while another writes them.

use std::fmt::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use num_complex::Complex32;

use crate::Result;
use crate::io::{Annotation, SampleSink};
use crate::modem::{Header, Transmitter};
use crate::threads::{catch_panic, join, spawn};

/// Frames between the two threads. More would only add delay.
const QUEUE: usize = 4;
/// How long an idle transmitter waits for a payload before it looks at its stop flag.
const IDLE_WAIT: Duration = Duration::from_millis(100);
static SILENCE: [Complex32; 4096] = [Complex32::ZERO; 4096];

/// What a [`PayloadSource`] has to offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    /// A payload of this many bytes.
    More(usize),
    /// The stream's last payload, which may be empty.
    Last(usize),
    /// Nothing for now.
    Idle,
}

/// Where payloads come from.
pub trait PayloadSource {
    /// Stores the next payload, waiting about `wait` for one. `payload` is as long as a frame holds.
    fn next(&mut self, payload: &mut [u8], wait: Duration) -> Result<Supply>;

    /// Whether ending now would cut short what is being sent. It is asked once, on a stop. The
    /// default, no, suits payloads that each stand alone.
    fn has_unsent(&mut self) -> Result<bool> {
        Ok(false)
    }
}

/// What was transmitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sent {
    /// Frames.
    pub frames: u64,
    /// Payload bytes.
    pub bytes: u64,
    /// Samples at the profile's rate, silence included.
    pub samples: u64,
    /// The stop flag ended the stream before its payloads did.
    pub interrupted: bool,
    /// That left bytes unsent, so the stream has no last frame: see [`Header::marks_a_cut`].
    pub cut: bool,
}

/// The reasons to end early.
#[derive(Clone, Copy)]
struct Ends<'a> {
    stop: &'a AtomicBool,
    sink_failed: &'a AtomicBool,
}

#[derive(Default)]
struct Block {
    samples: Vec<Complex32>,
    /// The frame that the samples begin with. Without one they end a burst.
    header: Option<Header>,
}

/// Sends `payloads` until they end or `stop` is set, then closes the stream and finishes `sink`.
///
/// Frames go back to back while payloads keep coming, or with `gap` of silence between them. When
/// payloads pause, all that was sent so far leaves at once.
pub fn transmit(
    transmitter: &mut Transmitter,
    payloads: &mut dyn PayloadSource,
    sink: &mut dyn SampleSink,
    gap: Duration,
    stop: &AtomicBool,
) -> Result<Sent> {
    let (free, full) = (bounded(QUEUE), bounded(QUEUE));
    (0..QUEUE)
        .for_each(|_| free.0.send(Block::default()).expect("the channel has room for every block"));
    let frame_samples = transmitter.frame_samples();
    let gap_samples = (gap.as_secs_f64() * transmitter.profile().sample_rate_hz()).round() as usize;
    let ends = Ends { stop, sink_failed: &AtomicBool::new(false) };
    std::thread::scope(|scope| {
        let writing = spawn(scope, "sink", move || {
            let lengths = (frame_samples, gap_samples);
            let written = catch_panic("sink", || write_blocks(sink, full.1, free.0, lengths, stop));
            ends.sink_failed.store(written.is_err(), Ordering::Relaxed);
            // A radio must be shut down in order, whatever went wrong.
            let finished = sink.finish();
            written.and_then(|samples| finished.map(|()| samples))
        })?;
        let built = build_blocks(transmitter, payloads, free.1, full.0, gap_samples > 0, ends);
        let samples = join(writing)?;
        Ok(Sent { samples, ..built? })
    })
}

fn build_blocks(
    transmitter: &mut Transmitter,
    payloads: &mut dyn PayloadSource,
    free: Receiver<Block>,
    full: Sender<Block>,
    bursts: bool,
    ends: Ends<'_>,
) -> Result<Sent> {
    let (mut payload, mut sent, mut unflushed) =
        (vec![0; transmitter.capacity()], Sent::default(), false);
    // Both channels fail only after the sink has, and it has the error to report.
    while let Ok(mut block) = free.recv() {
        let supply = loop {
            sent.interrupted = ends.stop.load(Ordering::Relaxed);
            let wait = if unflushed { Duration::ZERO } else { IDLE_WAIT };
            if sent.interrupted {
                sent.cut = payloads.has_unsent()?;
                break if sent.cut { Supply::More(0) } else { Supply::Last(0) };
            }
            match payloads.next(&mut payload, wait)? {
                Supply::Idle if !unflushed && !ends.sink_failed.load(Ordering::Relaxed) => {}
                supply => break supply,
            }
        };
        let last = matches!(supply, Supply::Last(_));
        block.samples.clear();
        block.header = None;
        if let Supply::More(length) | Supply::Last(length) = supply {
            block.header = Some(transmitter.send(&payload[..length], last, &mut block.samples)?);
            (sent.frames, sent.bytes) = (sent.frames + 1, sent.bytes + length as u64);
        }
        unflushed = block.header.is_some();
        if bursts || !unflushed || sent.cut {
            transmitter.end_burst(&mut block.samples);
        }
        if full.send(block).is_err() || last || sent.cut {
            break;
        }
    }
    Ok(sent)
}

fn write_blocks(
    sink: &mut dyn SampleSink,
    full: Receiver<Block>,
    free: Sender<Block>,
    (frame_samples, gap_samples): (usize, usize),
    stop: &AtomicBool,
) -> Result<u64> {
    let (mut written, mut owed, mut label) = (0, 0, String::new());
    for block in full {
        if let Some(header) = block.header {
            while owed > 0 && !stop.load(Ordering::Relaxed) {
                let count = owed.min(SILENCE.len());
                sink.write(&SILENCE[..count])?;
                (written, owed) = (written + count as u64, owed - count);
            }
            label.clear();
            let _ = write!(label, "{header}");
            sink.annotate(Annotation {
                start_sample: written,
                sample_count: frame_samples as u64,
                label: &label,
            })?;
            owed = (frame_samples + gap_samples).saturating_sub(block.samples.len());
        }
        sink.write(&block.samples)?;
        written += block.samples.len() as u64;
        if block.header.is_none() {
            sink.flush()?;
        }
        // It fails only once no more blocks are needed.
        let _ = free.send(block);
    }
    Ok(written)
}
