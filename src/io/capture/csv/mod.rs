//! Samples as text, one to a line, as spreadsheets, instruments and bladeRF-cli write them.
//!
//! The first lines show how the file is written: `cells` knows the ways to write a line, and
//! `table` works out which is used and which columns are I and Q.

mod cells;
mod table;

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};

use super::contents::{Stream, invalid};
use super::layout::{Layout, UNBOUNDED};
use crate::io::encoding::Number;
use crate::text::Utf8Reader;
use table::Table;

const MAX_LINE_BYTES: usize = 4096;
/// The lines that are studied. So many times give the rate to 20 ppm, even if rounded to 1 µs.
const STUDIED_LINES: usize = 4096;

/// Reads the first lines, and gives the samples as the bytes of cf32.
pub(super) fn open(text: Stream) -> io::Result<(Samples, Layout)> {
    let text = BufReader::new(Utf8Reader::new(text));
    let mut lines = Lines { text, number: 0, after_return: false };
    let mut studied = Vec::new();
    while studied.len() < STUDIED_LINES {
        let mut line = Line::default();
        if !lines.next(&mut line)? {
            break;
        }
        studied.push(line);
    }
    let mut layout = Layout::plain(Number::F32.into(), 0..UNBOUNDED);
    let (table, first_row) = Table::study(&studied, &mut layout)?;
    let studied = studied.split_off(first_row).into();
    Ok((
        Samples { lines, studied, line: Line::default(), table, footer: None, fault: None },
        layout,
    ))
}

#[derive(Default)]
struct Line {
    text: String,
    number: u64,
    /// The file ends within it, so it may be cut short.
    open_ended: bool,
}

/// Lines with any kind of line end, leaving out empty rows.
struct Lines {
    text: BufReader<Utf8Reader<Stream>>,
    number: u64,
    after_return: bool,
}

impl Lines {
    fn next(&mut self, line: &mut Line) -> io::Result<bool> {
        let mut bytes = std::mem::take(&mut line.text).into_bytes();
        loop {
            bytes.clear();
            self.number += 1;
            line.open_ended = !self.read_line(&mut bytes)?;
            if !bytes.iter().all(|byte| b" \t,;|\"\x1A".contains(byte)) {
                line.text = String::from_utf8(bytes).expect("line ends cut no character");
                line.number = self.number;
                return Ok(true);
            } else if line.open_ended {
                return Ok(false);
            }
        }
    }

    /// Says whether a line end followed.
    fn read_line(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        if std::mem::take(&mut self.after_return) && self.text.fill_buf()?.starts_with(b"\n") {
            self.text.consume(1);
        }
        while bytes.len() <= MAX_LINE_BYTES {
            let buffer = self.text.fill_buf()?;
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let count = end.unwrap_or(buffer.len());
            bytes.extend_from_slice(&buffer[..count]);
            self.after_return = buffer.get(count) == Some(&b'\r');
            self.text.consume(count + usize::from(end.is_some()));
            if (end.is_some() || count == 0) && bytes.len() <= MAX_LINE_BYTES {
                return Ok(end.is_some());
            }
        }
        Err(invalid(format!(
            "line {} is over the limit of {MAX_LINE_BYTES} bytes; put each sample on a line of its own",
            self.number
        )))
    }
}

pub(super) struct Samples {
    lines: Lines,
    studied: VecDeque<Line>,
    line: Line,
    table: Table,
    /// What is wrong with a line of words, unless only more such lines follow it.
    footer: Option<io::Error>,
    /// An error that waits until the samples before it have been passed on.
    fault: Option<io::Error>,
}

impl Samples {
    fn next(&mut self) -> io::Result<Option<[f32; 2]>> {
        loop {
            match self.studied.pop_front() {
                Some(line) => self.line = line,
                None if self.lines.next(&mut self.line)? => {}
                None => return Ok(None),
            }
            let Line { text, number, open_ended } = &self.line;
            if let Some(sample) = self.table.sample(text) {
                return self.footer.take().map_or(Ok(Some(sample)), Err);
            } else if *open_ended || text.trim_start().starts_with(['#', '%']) {
                continue;
            }
            let error = invalid(format!(
                "line {number}, {:?}, does not have I and Q as the lines before it do; mend or delete it",
                format!("{text:.40}")
            ));
            if !text.contains(char::is_alphabetic) {
                return Err(error);
            }
            self.footer.get_or_insert(error);
        }
    }
}

impl Read for Samples {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut count = 0;
        for slot in bytes.as_chunks_mut::<8>().0 {
            match self.fault.take().map_or_else(|| self.next(), Err) {
                Ok(Some(sample)) => *slot = bytemuck::cast(sample.map(f32::to_le_bytes)),
                Ok(None) => break,
                Err(error) if count == 0 => return Err(error),
                Err(error) => {
                    self.fault = Some(error);
                    break;
                }
            }
            count += slot.len();
        }
        Ok(count)
    }
}
