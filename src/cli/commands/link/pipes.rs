//! Two pipes in place of a radio. A named pipe is opened again when the program at its other end
//! goes away, so that this one outlives a restart of that one.

use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, SendTimeoutError, Sender, TryRecvError, bounded};
use otfs::io::{
    CaptureReader, CaptureWriter, Conversion, Levels, ReadOptions, Reading, SampleSink,
    SampleSource, SourceInfo, Upconverter, WriteOptions,
};
use otfs::waveform::Profile;
use otfs::{Complex32, Error, Result};

use crate::cli::interrupt;

/// Zeros go out in pieces of this length, which a frame may have to wait for.
const IDLE_STEP_S: f64 = 0.002;
/// An output that was held up for longer than this goes on from there, and does not race.
const LONGEST_LAG: Duration = Duration::from_millis(500);
/// After a stop, a reader gets this long to take the last frames.
const PATIENCE: Duration = Duration::from_millis(500);

fn is_named_pipe(path: &Path) -> bool {
    let is_fifo = path.metadata().is_ok_and(|it| it.file_type().is_fifo());
    // These are a shell's pipes, which no other program can open.
    is_fifo && !path.starts_with("/dev") && !path.starts_with("/proc")
}

pub struct Input {
    reader: CaptureReader,
    path: PathBuf,
    options: ReadOptions,
    /// Of the pipe's earlier writers.
    earlier: Levels,
}

impl Input {
    pub fn open(path: &Path, options: ReadOptions) -> Result<Self> {
        let reader = CaptureReader::open(path, &options)?;
        Ok(Self { reader, path: path.into(), options, earlier: Levels::default() })
    }
}

impl SampleSource for Input {
    fn info(&self) -> &SourceInfo {
        self.reader.info()
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        match self.reader.read(samples)? {
            Reading::End if is_named_pipe(&self.path) => {
                self.earlier = self.levels();
                self.reader = CaptureReader::open(&self.path, &self.options)?;
                Ok(Reading::Gap { lost_samples: None })
            }
            reading => Ok(reading),
        }
    }

    fn levels(&self) -> Levels {
        let (mut sum, now) = (self.earlier, self.reader.levels());
        sum.samples += now.samples;
        sum.energy += now.energy;
        sum.clipped += now.clipped;
        sum.invalid += now.invalid;
        sum
    }
}

/// A sink that behaves like the air: its samples leave in real time, with zeros between bursts.
///
/// A write or a flush returns once all before it has left.
pub struct Output {
    /// Holds nothing, so each send waits for the thread. No samples mean the end of a burst.
    blocks: Option<Sender<Vec<Complex32>>>,
    emptied: Receiver<Vec<Complex32>>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Output {
    pub fn open(
        path: &Path,
        options: WriteOptions,
        conversion: Conversion,
        profile: &Profile,
    ) -> Result<Self> {
        let (path, rate_hz) = (path.to_owned(), profile.sample_rate_hz());
        let reopens = is_named_pipe(&path);
        let open = move || {
            let writer = Box::new(CaptureWriter::create(&path, &options)?);
            Upconverter::new(writer, options.rate_hz, &conversion)
        };
        // Opening a named pipe waits for its reader, which may be waiting for us.
        let mut opened = (!reopens).then(&open).transpose()?;
        let (blocks, emptied, stop) = (bounded(0), bounded(4), interrupt::stop_flag());
        let work = move || {
            loop {
                let sink = opened.take().map_or_else(&open, Ok);
                match sink.and_then(|mut sink| play(&mut sink, rate_hz, &blocks.1, &emptied.0)) {
                    Err(Error::Io { source, .. })
                        if source.kind() == ErrorKind::BrokenPipe
                            && stop.load(Ordering::Relaxed) =>
                    {
                        return Ok(());
                    }
                    Err(Error::Io { source, .. })
                        if source.kind() == ErrorKind::BrokenPipe && reopens => {}
                    ended => {
                        stop.store(true, Ordering::Relaxed);
                        return ended;
                    }
                }
            }
        };
        let thread = std::thread::Builder::new().name("otfs-output".into()).spawn(work);
        let thread = thread.map_err(|error| Error::io("cannot start a thread", error))?;
        Ok(Self { blocks: Some(blocks.0), emptied: emptied.1, thread: Some(thread) })
    }

    /// If the thread has failed, [`SampleSink::finish`] says why.
    fn hand_over(&mut self, samples: &[Complex32]) {
        let mut block = self.emptied.try_recv().unwrap_or_default();
        samples.clone_into(&mut block);
        while let Some(blocks) = &self.blocks {
            match blocks.send_timeout(block, PATIENCE) {
                Ok(()) => return,
                Err(SendTimeoutError::Timeout(back))
                    if !interrupt::stop_flag().load(Ordering::Relaxed) =>
                {
                    block = back
                }
                Err(_) => return self.blocks = None,
            }
        }
    }
}

/// Writes blocks at their true speed, until there are no more.
fn play(
    sink: &mut dyn SampleSink,
    rate_hz: f64,
    blocks: &Receiver<Vec<Complex32>>,
    emptied: &Sender<Vec<Complex32>>,
) -> Result<()> {
    let zeros = vec![Complex32::ZERO; (IDLE_STEP_S * rate_hz).ceil() as usize];
    let (mut due, mut in_burst) = (Instant::now(), false);
    loop {
        // Zeros in a burst would break it, so there a late frame is waited for.
        let next = if in_burst {
            blocks.recv().map_err(|_| TryRecvError::Disconnected)
        } else {
            blocks.try_recv()
        };
        let block = match next {
            Ok(block) => Some(block),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => {
                return sink.write(&zeros).and_then(|()| sink.finish());
            }
        };
        let samples = block.as_ref().unwrap_or(&zeros);
        in_burst = block.is_some() && !samples.is_empty();
        sink.write(samples)?;
        let now = Instant::now();
        due = if now < due + LONGEST_LAG { due } else { now };
        due += Duration::from_secs_f64(samples.len() as f64 / rate_hz);
        std::thread::sleep(due.saturating_duration_since(now));
        let _ = block.map(|block| emptied.try_send(block));
    }
}

impl SampleSink for Output {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        if !samples.is_empty() {
            self.hand_over(samples);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.hand_over(&[]);
        Ok(())
    }

    /// A thread that waits for a reader is left behind.
    fn finish(&mut self) -> Result<()> {
        self.blocks = None;
        let (Some(thread), deadline) = (self.thread.take(), Instant::now() + PATIENCE) else {
            return Ok(());
        };
        while !thread.is_finished() {
            if Instant::now() > deadline {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
