//! The machine output of the receiving commands: one JSON object per line.

use std::path::Path;

use otfs::Result;
use otfs::pipeline::Event;
use serde::Serialize;

use super::output::Output;

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Line<'a> {
    Frame {
        start_sample: u64,
        time_s: f64,
        stream: Option<u16>,
        sequence: Option<u16>,
        scheme: Option<&'a str>,
        kind: Option<&'a str>,
        first: Option<bool>,
        last: Option<bool>,
        length: Option<u16>,
        header_ok: bool,
        crc_ok: bool,
        snr_db: f32,
        antenna_snr_db: &'a [f32],
        carrier_offset_hz: f32,
        delay_spread_s: f32,
        doppler_spread_hz: f32,
        rounds: usize,
    },
    Dropped {
        start_sample: u64,
        time_s: f64,
    },
    Overrun {
        start_sample: u64,
        time_s: f64,
        lost_samples: Option<u64>,
    },
}

/// A file of JSON lines.
pub struct JsonLines {
    output: Output,
    line: Vec<u8>,
}

impl JsonLines {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self { output: Output::create(path)?, line: Vec::new() })
    }

    pub fn write(&mut self, value: &impl Serialize) -> Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, value).expect("plain data is valid JSON");
        self.line.push(b'\n');
        self.output.write(&self.line)
    }

    /// Positions are counted at `rate_hz`, the profile's, and written at `native_rate_hz`, the input's.
    pub fn write_event(
        &mut self,
        event: Event<'_>,
        rate_hz: f64,
        native_rate_hz: f64,
    ) -> Result<()> {
        let native = |samples: u64| (samples as f64 * (native_rate_hz / rate_hz)).round() as u64;
        let seconds = |samples: u64| samples as f64 / rate_hz;
        self.write(&match event {
            Event::Frame(frame) => Line::Frame {
                start_sample: native(frame.start_sample),
                time_s: seconds(frame.start_sample),
                stream: frame.header.map(|header| header.stream),
                sequence: frame.header.map(|header| header.sequence),
                scheme: frame.header.map(|header| header.scheme.name()),
                kind: frame.header.map(|header| header.kind.name()),
                first: frame.header.map(|header| header.first),
                last: frame.header.map(|header| header.last),
                length: frame.header.map(|header| header.length),
                header_ok: frame.header.is_some(),
                crc_ok: frame.payload().is_some(),
                snr_db: frame.snr_db,
                antenna_snr_db: frame.antenna_snr_db(),
                carrier_offset_hz: frame.carrier_offset_hz as f32,
                delay_spread_s: frame.delay_spread_s as f32,
                doppler_spread_hz: frame.doppler_spread_hz as f32,
                rounds: frame.rounds,
            },
            Event::Dropped { start_sample } => {
                Line::Dropped { start_sample: native(start_sample), time_s: seconds(start_sample) }
            }
            Event::Overrun { start_sample, lost_samples } => Line::Overrun {
                start_sample: native(start_sample),
                time_s: seconds(start_sample),
                lost_samples: lost_samples.map(native),
            },
            _ => return Ok(()),
        })
    }
}
