//! Text in the encodings that people save it in, as a stream of UTF-8.

use std::io::{self, ErrorKind, Read};

use crate::io::pipe::read_some;

const CHUNK_BYTES: usize = 16 * 1024;
/// What Windows-1252 has from 0x80 to 0x9F. Its other bytes are Unicode's first 256 characters.
const WINDOWS_1252: &str = "€\u{FFFD}‚ƒ„…†‡ˆ‰Š‹Œ\u{FFFD}Ž\u{FFFD}\u{FFFD}‘’“”•–—˜™š›œ\u{FFFD}žŸ";

#[derive(Clone, Copy)]
enum Encoding {
    /// A byte that is not UTF-8 is read as Windows-1252. Other code pages then get wrong letters,
    /// but their digits and punctuation are the same.
    Bytes,
    Utf16(fn([u8; 2]) -> u16),
}

/// Reads UTF-8, UTF-16 or a legacy code page as UTF-8 without a byte-order mark.
pub(crate) struct Utf8Reader<R> {
    source: R,
    encoding: Option<Encoding>,
    /// What has been read, but does not yet make a character.
    raw: Vec<u8>,
    text: String,
    taken: usize,
    begun: bool,
}

impl<R: Read> Utf8Reader<R> {
    pub fn new(source: R) -> Self {
        let (raw, text) = Default::default();
        Self { source, encoding: None, raw, text, taken: 0, begun: false }
    }

    /// Reads once from the source, and says whether that has ended.
    fn refill(&mut self) -> io::Result<bool> {
        let kept = self.raw.len();
        self.raw.resize(kept + CHUNK_BYTES, 0);
        let read = read_some(&mut self.source, &mut self.raw[kept..]);
        self.raw.truncate(kept + *read.as_ref().unwrap_or(&0));
        let ended = read? == 0;
        self.text.clear();
        let encoding = match (self.encoding, &self.raw[..]) {
            (Some(encoding), _) => encoding,
            (_, [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..]) => Encoding::Utf16(u16::from_le_bytes),
            (_, [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..]) => Encoding::Utf16(u16::from_be_bytes),
            (_, [_]) if !ended => return Ok(false),
            _ => Encoding::Bytes,
        };
        let used = match *self.encoding.insert(encoding) {
            Encoding::Bytes => decode_bytes(&self.raw, ended, &mut self.text),
            Encoding::Utf16(unit) => decode_utf16(&self.raw, unit, &mut self.text),
        };
        self.raw.drain(..used);
        if ended && !self.raw.is_empty() {
            return Err(io::Error::new(ErrorKind::InvalidData, "it ends within a character"));
        }
        let mark = self.text.len() - self.text.trim_start_matches('\u{FEFF}').len();
        self.taken = if self.begun { 0 } else { mark };
        self.begun |= !self.text.is_empty();
        Ok(ended)
    }
}

impl<R: Read> Read for Utf8Reader<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.taken == self.text.len() && !self.refill()? {}
        let count = (&self.text.as_bytes()[self.taken..]).read(bytes)?;
        self.taken += count;
        Ok(count)
    }
}

/// Gives the bytes used. Until the text has `ended`, its last bytes may be the start of a character.
fn decode_bytes(raw: &[u8], ended: bool, text: &mut String) -> usize {
    let mut used = 0;
    for chunk in raw.utf8_chunks() {
        text.push_str(chunk.valid());
        used += chunk.valid().len();
        if !ended && used + chunk.invalid().len() == raw.len() {
            break;
        }
        text.extend(chunk.invalid().iter().map(|&byte| {
            WINDOWS_1252.chars().nth(usize::from(byte.wrapping_sub(0x80))).unwrap_or(byte.into())
        }));
        used += chunk.invalid().len();
    }
    used
}

/// Gives the bytes used, which leave out the first half of a surrogate pair at the end.
fn decode_utf16(raw: &[u8], unit: fn([u8; 2]) -> u16, text: &mut String) -> usize {
    let mut pairs = raw.as_chunks::<2>().0;
    if let [whole @ .., last] = pairs
        && (0xD800..0xDC00).contains(&unit(*last))
    {
        pairs = whole;
    }
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    text.extend(characters.map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)));
    2 * pairs.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives one byte at a time, which cuts every character.
    struct Trickle<'a>(&'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut bytes[..1])
        }
    }

    fn check(bytes: &[u8], expected: &str) {
        assert_eq!(io::read_to_string(Utf8Reader::new(bytes)).unwrap(), expected);
        assert_eq!(io::read_to_string(Utf8Reader::new(Trickle(bytes))).unwrap(), expected);
    }

    #[test]
    fn every_encoding_gives_the_same_text_however_it_is_cut() {
        let text = "a = 1 # µs € 📡\n";
        for source in [text.into(), format!("\u{FEFF}{text}")] {
            check(source.as_bytes(), text);
            for unit in [u16::to_le_bytes, u16::to_be_bytes] {
                check(&source.encode_utf16().flat_map(unit).collect::<Vec<_>>(), text);
            }
        }
        check(b"Br\xFCcke \x80 \x9F 20 \xB5s \xE9", "Brücke € Ÿ 20 µs é");
    }
}
