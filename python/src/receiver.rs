//! Arrays in, frames out.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use numpy::PyReadonlyArray1;
use otfs::Complex32;
use otfs::io::{Downconverter, Reading, SampleSource, SourceInfo};
use otfs::modem::{self, Frame, PayloadKind};
use otfs::transfer::Reassembler;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::arrays::{PIECE, check_finite, from_grid};
use crate::detector::{Choice, Failure, Observation, Watched};
use crate::interrupt::Signals;
use crate::{OrRaise, exclusive, lock, profile};

#[pyclass(module = "otfs._native")]
pub struct Receiver(Mutex<Chain>);

struct Chain {
    /// Only for samples at another rate or offset than the modem's.
    front: Option<Front>,
    modem: modem::Receiver,
    frames: Frames,
    failure: Failure,
}

/// The frames that Python has not been given yet.
#[derive(Default)]
struct Frames {
    waiting: Vec<(Frame, Vec<Vec<u8>>, Option<Observation>)>,
    reassembler: Reassembler,
    /// What the detector has last been given, if details are wanted.
    observed: Arc<Mutex<Option<Observation>>>,
}

impl Frames {
    fn add(&mut self, frame: &Frame) {
        let mut packets = Vec::new();
        if let (Some(header), Some(payload)) = (&frame.header, frame.payload())
            && header.kind == PayloadKind::Datagrams
        {
            self.reassembler.accept(header, payload, |packet| packets.push(packet.to_vec()));
        }
        self.waiting.push((frame.clone(), packets, lock(&self.observed).take()));
    }
}

/// A [`Downconverter`] pulls its samples, so those that Python pushes wait in a queue.
struct Front {
    downconverter: Downconverter,
    queue: Arc<Mutex<Queue>>,
    converted: Vec<Complex32>,
}

#[derive(Default)]
struct Queue {
    samples: VecDeque<Complex32>,
    gap_follows: bool,
}

struct QueueSource(Arc<Mutex<Queue>>, SourceInfo);

impl SampleSource for QueueSource {
    fn info(&self) -> &SourceInfo {
        &self.1
    }

    fn read(&mut self, samples: &mut [Complex32]) -> otfs::Result<Reading> {
        let mut queue = lock(&self.0);
        let count = samples.len().min(queue.samples.len());
        if count == 0 && std::mem::take(&mut queue.gap_follows) {
            return Ok(Reading::Gap { lost_samples: None });
        }
        samples.iter_mut().zip(queue.samples.drain(..count)).for_each(|(to, from)| *to = from);
        Ok(Reading::Samples(count))
    }
}

impl Chain {
    fn push(&mut self, piece: &[Complex32], gap_follows: bool) -> PyResult<()> {
        let Self { front, modem, frames, .. } = self;
        if let Some(Front { downconverter, queue, converted }) = front {
            lock(queue).samples.extend(piece);
            lock(queue).gap_follows = gap_follows;
            while let Reading::Samples(count) = downconverter.read(converted).or_raise()? {
                modem.process(&converted[..count], |frame| frames.add(frame));
                if count == 0 && !gap_follows && lock(queue).samples.is_empty() {
                    break;
                }
            }
        } else {
            modem.process(piece, |frame| frames.add(frame));
        }
        if gap_follows {
            modem.finish(|frame| frames.add(frame));
        }
        self.failure.raise()
    }

    /// For each frame, the fields of Python's `Frame` and then the parts of its `Detail`.
    fn take_frames<'py>(&mut self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyTuple>>> {
        let bytes = |bytes: &[u8]| PyBytes::new(py, bytes);
        let describe = |(frame, packets, observed): (Frame, Vec<Vec<u8>>, _)| {
            let header = frame.header.map(|header| {
                let modem::Header { stream, sequence, scheme, kind, first, last, .. } = header;
                (stream, sequence, scheme.name(), kind.name(), first, last)
            });
            let detail = frame.detail().map(|detail| -> PyResult<_> {
                let response = from_grid(py, &detail.impulse_response)?;
                Ok((response, from_grid(py, &detail.symbols)?, observed))
            });
            let measured = (
                frame.snr_db,
                frame.carrier_offset_hz,
                frame.delay_spread_s,
                frame.doppler_spread_hz,
                frame.rounds,
            );
            let packets = PyTuple::new(py, packets.iter().map(|packet| bytes(packet)))?;
            let payload = frame.payload().map(bytes);
            (payload, packets, header, frame.start_sample, measured, detail.transpose()?)
                .into_pyobject(py)
        };
        self.frames.waiting.drain(..).map(describe).collect()
    }
}

#[pymethods]
impl Receiver {
    #[new]
    fn new(
        profile: &str,
        detector: Choice,
        detail: bool,
        antennas: usize,
        rate_hz: f64,
        offset_hz: f64,
    ) -> PyResult<Self> {
        let (profile, frames, failure) =
            (profile::parse(profile)?, Frames::default(), Failure::default());
        let mut detector = detector.build(&profile, antennas, &failure).or_raise()?;
        if detail {
            detector = Box::new(Watched { detector, observed: Arc::clone(&frames.observed) });
        }
        let mut modem = modem::Receiver::with_antennas(&profile, antennas, detector).or_raise()?;
        modem.set_detail_every(detail.into());
        let front = profile::conversion(&profile, rate_hz, offset_hz).map(|conversion| {
            let (queue, mut info) = (Arc::default(), SourceInfo::new(rate_hz));
            info.antennas = antennas;
            let source = Box::new(QueueSource(Arc::clone(&queue), info));
            let downconverter = Downconverter::new(source, &conversion)?;
            Ok(Front { downconverter, queue, converted: vec![Complex32::ZERO; PIECE] })
        });
        Ok(Self(Mutex::new(Chain { front: front.transpose().or_raise()?, modem, frames, failure })))
    }

    fn process<'py>(
        &mut self,
        py: Python<'py>,
        samples: PyReadonlyArray1<'py, Complex32>,
    ) -> PyResult<Vec<Bound<'py, PyTuple>>> {
        let (chain, samples, mut signals) =
            (exclusive(&mut self.0), samples.as_slice()?, Signals::new());
        py.detach(|| {
            (0..).step_by(PIECE).zip(samples.chunks(PIECE)).try_for_each(|(start, piece)| {
                check_finite(piece, start)?;
                chain.push(piece, false)?;
                signals.check()
            })
        })?;
        chain.take_frames(py)
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyTuple>>> {
        let chain = exclusive(&mut self.0);
        py.detach(|| chain.push(&[], true))?;
        chain.take_frames(py)
    }
}
