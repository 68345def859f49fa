//! Payloads and packets in, arrays out.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use numpy::IntoPyArray;
use otfs::Complex32;
use otfs::io::{SampleSink, Upconverter};
use otfs::modem::{self, PayloadKind};
use otfs::pipeline::{PayloadSource, Supply};
use otfs::transfer::{DatagramQueue, MAX_DATAGRAM_BYTES};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::arrays::{Samples, reserve};
use crate::interrupt::Signals;
use crate::{OrRaise, exclusive, lock, profile, wrong_value};

/// Samples at the profile's rate that the end of a burst may add, with room to spare.
const TAIL_SAMPLES: usize = 1 << 12;

#[pyclass(module = "otfs._native")]
pub struct Transmitter {
    chain: Mutex<Chain>,
    #[pyo3(get)]
    capacity: usize,
    #[pyo3(get)]
    frame_samples: f64,
    #[pyo3(get)]
    bits_per_second: f64,
    #[pyo3(get)]
    power: f64,
}

struct Chain {
    modem: modem::Transmitter,
    /// Writes into `output`, if the samples are wanted at another rate or offset.
    upconverter: Option<Upconverter>,
    output: Output,
    frame: Vec<Complex32>,
    most_frame_samples: usize,
}

#[derive(Clone, Default)]
struct Output(Arc<Mutex<Vec<Complex32>>>);

impl SampleSink for Output {
    fn write(&mut self, samples: &[Complex32]) -> otfs::Result<()> {
        lock(&self.0).extend_from_slice(samples);
        Ok(())
    }

    fn flush(&mut self) -> otfs::Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> otfs::Result<()> {
        Ok(())
    }
}

impl Chain {
    fn send(&mut self, payload: &[u8], last: bool) -> PyResult<()> {
        reserve(&mut lock(&self.output.0), self.most_frame_samples)?;
        self.modem.send(payload, last, &mut self.frame).or_raise()?;
        self.pass_on(last)
    }

    fn pass_on(&mut self, burst_ends: bool) -> PyResult<()> {
        let sink: &mut dyn SampleSink = match &mut self.upconverter {
            Some(upconverter) => upconverter,
            None => &mut self.output,
        };
        let written = sink.write(&self.frame);
        self.frame.clear();
        written.and_then(|()| if burst_ends { sink.flush() } else { Ok(()) }).or_raise()
    }
}

impl Transmitter {
    /// The samples that `work` adds.
    fn run<'py>(
        &mut self,
        py: Python<'py>,
        work: impl FnOnce(&mut Chain) -> PyResult<()> + Send,
    ) -> PyResult<Samples<'py>> {
        let chain = exclusive(&mut self.chain);
        let done = py.detach(|| work(chain));
        let mut samples = std::mem::take(&mut *lock(&chain.output.0));
        samples.shrink_to_fit();
        done.map(|()| samples.into_pyarray(py))
    }
}

#[pymethods]
impl Transmitter {
    #[new]
    fn new(
        profile: &str,
        mcs: &str,
        stream: Option<u16>,
        packets: bool,
        rate_hz: f64,
        offset_hz: f64,
    ) -> PyResult<Self> {
        let (profile, output) = (profile::parse(profile)?, Output::default());
        let kind = if packets { PayloadKind::Datagrams } else { PayloadKind::Bytes };
        let scheme = mcs.parse().or_raise()?;
        let mut modem = modem::Transmitter::new(&profile, scheme).or_raise()?.with_kind(kind);
        if let Some(stream) = stream {
            modem = modem.with_stream(stream);
        }
        let upconverter = profile::conversion(&profile, rate_hz, offset_hz)
            .map(|conversion| Upconverter::new(Box::new(output.clone()), rate_hz, &conversion));
        let ratio = rate_hz / profile.sample_rate_hz();
        Ok(Self {
            capacity: modem.capacity(),
            frame_samples: modem.frame_samples() as f64 * ratio,
            bits_per_second: modem.bits_per_second(),
            power: modem.power(),
            chain: Mutex::new(Chain {
                most_frame_samples: ((modem.frame_samples() + TAIL_SAMPLES) as f64 * ratio)
                    as usize,
                modem,
                upconverter: upconverter.transpose().or_raise()?,
                output,
                frame: Vec::new(),
            }),
        })
    }

    fn send<'py>(&mut self, py: Python<'py>, data: &[u8], last: bool) -> PyResult<Samples<'py>> {
        let (capacity, mut signals) = (self.capacity, Signals::new());
        let frames = data.len().div_ceil(capacity).max(last.into());
        self.run(py, |chain| {
            reserve(&mut lock(&chain.output.0), frames.saturating_mul(chain.most_frame_samples))?;
            (0..frames).try_for_each(|frame| {
                let rest = &data[frame * capacity..];
                chain.send(&rest[..rest.len().min(capacity)], last && frame + 1 == frames)?;
                signals.check()
            })
        })
    }

    fn send_packets<'py>(
        &mut self,
        py: Python<'py>,
        packets: Vec<PyBackedBytes>,
        last: bool,
    ) -> PyResult<Samples<'py>> {
        let (inlet, mut queue) = DatagramQueue::new(usize::MAX, Duration::ZERO);
        if let Some(refused) = packets.iter().find(|packet| !inlet.push(packet)) {
            return Err(wrong_value(format!(
                "a packet of {} bytes is over the limit of {MAX_DATAGRAM_BYTES}; split it",
                refused.len()
            )));
        }
        // The queue's stream ends when its inlet is dropped.
        let _open = (!last).then_some(inlet);
        let (mut payload, mut signals) = (vec![0; self.capacity], Signals::new());
        self.run(py, |chain| {
            loop {
                match queue.next(&mut payload, Duration::ZERO).or_raise()? {
                    Supply::More(length) => chain.send(&payload[..length], false)?,
                    Supply::Last(length) => return chain.send(&payload[..length], true),
                    Supply::Idle => return Ok(()),
                }
                signals.check()?;
            }
        })
    }

    fn end_burst<'py>(&mut self, py: Python<'py>) -> PyResult<Samples<'py>> {
        self.run(py, |chain| {
            chain.modem.end_burst(&mut chain.frame);
            chain.pass_on(true)
        })
    }
}
