//! Each frame's measurements, channel and symbols, as `.npy` files written as the frames come.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use otfs::modem::{Frame, Header};
use otfs::waveform::Grid;
use otfs::{Error, Result};

/// The magic string and format version 1.0.
const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
/// Fixed, so that the count of frames can be filled in at the end; a multiple of 64, as numpy asks.
const HEADER_BYTES: usize = 384;
const COMPLEX: &str = "'<c8'";
/// What [`Export::record`] writes.
const RECORD: &str = "[('start_sample', '<u8'), ('time_s', '<f8'), ('stream', '<i4'), \
    ('sequence', '<i4'), ('scheme', '<U12'), ('crc_ok', '|b1'), ('snr_db', '<f8'), \
    ('carrier_offset_hz', '<f8'), ('delay_spread_s', '<f8'), ('doppler_spread_hz', '<f8')]";
const SCHEME_CHARACTERS: usize = 12;

pub fn paths(folder: &Path) -> [PathBuf; 3] {
    ["frames.npy", "channel.npy", "symbols.npy"].map(|name| folder.join(name))
}

pub struct Export {
    frames: Array,
    channel: Array,
    symbols: Array,
    count: usize,
    /// The profile's, and the recording's own.
    rates_hz: (f64, f64),
}

impl Export {
    pub fn create(folder: &Path, rates_hz: (f64, f64)) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::io(format!("cannot create the folder {}", folder.display()), error)
        })?;
        let [frames, channel, symbols] = paths(folder);
        Ok(Self {
            frames: Array::create(frames, RECORD, &[])?,
            channel: Array::create(channel, COMPLEX, &[0, 0])?,
            symbols: Array::create(symbols, COMPLEX, &[0, 0])?,
            count: 0,
            rates_hz,
        })
    }

    pub fn add(&mut self, frame: &Frame) -> Result<()> {
        let Some(detail) = frame.detail() else { return Ok(()) };
        let rates_hz = self.rates_hz;
        self.frames.write(|file| Self::record(frame, rates_hz, file))?;
        self.channel.add_grid(&detail.impulse_response)?;
        self.symbols.add_grid(&detail.symbols)?;
        self.count += 1;
        Ok(())
    }

    fn record(
        frame: &Frame,
        (rate_hz, native_hz): (f64, f64),
        file: &mut impl Write,
    ) -> io::Result<()> {
        let time_s = frame.start_sample as f64 / rate_hz;
        file.write_all(&((time_s * native_hz).round() as u64).to_le_bytes())?;
        file.write_all(&time_s.to_le_bytes())?;
        let numbers = |header: Header| [header.stream, header.sequence].map(i32::from);
        for number in frame.header.map_or([-1; 2], numbers) {
            file.write_all(&number.to_le_bytes())?;
        }
        let scheme = frame.header.map_or("", |header| header.scheme.name());
        for character in scheme.chars().chain(['\0'; SCHEME_CHARACTERS]).take(SCHEME_CHARACTERS) {
            file.write_all(&u32::from(character).to_le_bytes())?;
        }
        file.write_all(&[frame.payload().is_some().into()])?;
        [
            frame.snr_db.into(),
            frame.carrier_offset_hz,
            frame.delay_spread_s,
            frame.doppler_spread_hz,
        ]
        .iter()
        .try_for_each(|value| file.write_all(&value.to_le_bytes()))
    }

    /// Completes the files, and gives the number of frames in them.
    pub fn finish(self) -> Result<usize> {
        for mut array in [self.frames, self.channel, self.symbols] {
            array.write_header(self.count)?;
        }
        Ok(self.count)
    }
}

/// A file whose first axis counts frames.
struct Array {
    path: PathBuf,
    file: BufWriter<File>,
    dtype: &'static str,
    frame_shape: Vec<usize>,
}

impl Array {
    fn create(path: PathBuf, dtype: &'static str, frame_shape: &[usize]) -> Result<Self> {
        let file = File::create(&path)
            .map_err(|error| Error::io(format!("cannot create {}", path.display()), error))?;
        let file = BufWriter::with_capacity(1 << 16, file);
        let mut array = Self { path, file, dtype, frame_shape: frame_shape.into() };
        array.write_header(0)?;
        Ok(array)
    }

    fn write(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        write(&mut self.file)
            .map_err(|error| Error::io(format!("cannot write {}", self.path.display()), error))
    }

    fn write_header(&mut self, frames: usize) -> Result<()> {
        let shape: String =
            [frames].iter().chain(&self.frame_shape).map(|length| format!("{length},")).collect();
        let text =
            format!("{{'descr': {}, 'fortran_order': False, 'shape': ({shape})}}", self.dtype);
        let room = HEADER_BYTES - MAGIC.len() - 2;
        self.write(|file| {
            file.rewind()?;
            file.write_all(MAGIC)?;
            file.write_all(&(room as u16).to_le_bytes())?;
            writeln!(file, "{text:0$}", room - 1)?;
            file.flush()
        })
    }

    fn add_grid(&mut self, grid: &Grid) -> Result<()> {
        self.frame_shape.copy_from_slice(&[grid.rows(), grid.columns()]);
        let row = |row| (0..grid.columns()).map(move |column| grid.get(row, column));
        let mut parts = (0..grid.rows()).flat_map(row).flat_map(|value| [value.re, value.im]);
        self.write(|file| parts.try_for_each(|part| file.write_all(&part.to_le_bytes())))
    }
}
