//! bladeRF-cli's CSV: a line of `I, Q` per sample, with full scale at 2048.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

const MAX_LINE_BYTES: u64 = 256;
const FULL_SCALE: f32 = 2048.0;

/// Reads CSV text as the bytes of cf32 samples.
pub(super) struct CsvSamples<R> {
    text: BufReader<R>,
    line: Vec<u8>,
    line_number: u64,
}

impl<R: Read> CsvSamples<R> {
    pub fn new(text: R) -> Self {
        Self { text: BufReader::new(text), line: Vec::new(), line_number: 0 }
    }

    fn next_sample(&mut self) -> io::Result<Option<[f32; 2]>> {
        loop {
            self.line.clear();
            if self.text.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut self.line)? == 0 {
                return Ok(None);
            }
            self.line_number += 1;
            let line = String::from_utf8_lossy(&self.line);
            let line = line.trim_start_matches('\u{FEFF}').trim();
            let value = |text: &str| Some(text.trim().parse::<f32>().ok()? / FULL_SCALE);
            let sample = line.split_once(',').and_then(|(i, q)| Some([value(i)?, value(q)?]));
            let cut_off = !self.line.ends_with(b"\n") && self.text.fill_buf()?.is_empty();
            if sample.is_some() || cut_off {
                return Ok(sample);
            } else if !line.is_empty() {
                let cause = format!("line {} is not two numbers, as in 12, -7", self.line_number);
                return Err(io::Error::new(ErrorKind::InvalidData, cause));
            }
        }
    }
}

impl<R: Read> Read for CsvSamples<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut count = 0;
        for slot in bytes.as_chunks_mut::<8>().0 {
            let Some(sample) = self.next_sample()? else { break };
            *slot = bytemuck::cast(sample.map(f32::to_le_bytes));
            count += slot.len();
        }
        Ok(count)
    }
}
