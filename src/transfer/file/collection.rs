//! The symbols of one transfer, kept on disk until there are enough to decode.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use raptorq::{EncodingPacket, PayloadId, SourceBlockDecoder};

use super::read_at;
use super::transfer::{Place, Transfer};

/// Slots beyond a block's own symbols. Each makes a failure to decode 256 times rarer.
const SPARE_SLOTS: u32 = 8;
/// A slot holds a symbol's index, then the symbol.
const INDEX_BYTES: usize = 4;

pub(super) struct Collection {
    pub transfer: Transfer,
    /// A file without a name. Each block has a run of slots, which its decoded bytes then replace.
    spool: File,
    blocks: Vec<Block>,
    /// A bit for each symbol that was stored, by its number.
    stored: HashMap<u32, u64>,
    lacking: u64,
    slot: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Block {
    filled: u32,
    /// The slots to fill before the next attempt to decode.
    needed: u32,
    decoded: bool,
}

impl Collection {
    pub fn new(transfer: Transfer, folder: &Path) -> io::Result<Self> {
        let empty =
            |block| Block { filled: 0, needed: transfer.block_symbols(block), decoded: false };
        Ok(Self {
            spool: tempfile::tempfile_in(folder)?,
            blocks: (0..transfer.blocks()).map(empty).collect(),
            stored: HashMap::new(),
            lacking: transfer.source_symbols(),
            slot: Vec::new(),
            transfer,
        })
    }

    /// The least number of further symbols that could complete it. At 0, it is decoded.
    pub fn lacking(&self) -> u64 {
        self.lacking
    }

    pub fn add(&mut self, place: Place, symbol: &[u8]) -> io::Result<()> {
        let Block { filled, needed, decoded } = self.blocks[place.block as usize];
        let full = filled == self.transfer.block_symbols(place.block) + SPARE_SLOTS;
        if decoded || full || !self.is_new(place) {
            return Ok(());
        }
        self.slot.clear();
        self.slot.extend_from_slice(&place.index.to_be_bytes());
        self.slot.extend_from_slice(symbol);
        self.spool.seek(SeekFrom::Start(self.position(place.block, filled)))?;
        self.spool.write_all(&self.slot)?;
        self.blocks[place.block as usize].filled += 1;
        self.lacking -= u64::from(filled < needed);
        // Decoding holds up a live receiver, so it waits until further frames hardly matter.
        if self.lacking == 0 {
            (0..self.transfer.blocks()).try_for_each(|block| self.decode(block))?;
        }
        Ok(())
    }

    /// The decoded object from `start` on, with its padding.
    pub fn object(&mut self, start: u64) -> io::Result<impl Read> {
        let mut reader = Decoded { collection: self, next_block: 0, left: 0 };
        io::copy(&mut reader.by_ref().take(start), &mut io::sink())?;
        Ok(reader)
    }

    fn is_new(&mut self, place: Place) -> bool {
        let number = self.transfer.number(place);
        let (word, bit) = (self.stored.entry(number / 64).or_default(), 1 << (number % 64));
        std::mem::replace(word, *word | bit) & bit == 0
    }

    fn position(&self, block: u32, slot: u32) -> u64 {
        let slots = self.transfer.first_symbol(block) + u64::from(block * SPARE_SLOTS + slot);
        slots * (INDEX_BYTES + self.transfer.symbol_bytes) as u64
    }

    fn decode(&mut self, block: u32) -> io::Result<()> {
        let (state, start) = (self.blocks[block as usize], self.position(block, 0));
        if state.decoded {
            return Ok(());
        }
        let (symbols, mut packets) = (self.transfer.block_symbols(block), Vec::new());
        let mut slots = vec![0; (self.position(block, state.filled) - start) as usize];
        read_at(&mut self.spool, start, &mut slots)?;
        for slot in slots.chunks_exact(INDEX_BYTES + self.transfer.symbol_bytes) {
            let (index, symbol) = slot.split_first_chunk().expect("a slot begins with an index");
            let identity = PayloadId::new(0, u32::from_be_bytes(*index));
            packets.push(EncodingPacket::new(identity, symbol.to_vec()));
        }
        drop(slots);
        let code = self.transfer.code(block);
        let decoded = SourceBlockDecoder::new(0, &code, code.transfer_length()).decode(packets);
        let next = &mut self.blocks[block as usize];
        match decoded {
            Some(bytes) => {
                next.decoded = true;
                self.spool.seek(SeekFrom::Start(start))?;
                return self.spool.write_all(&bytes);
            }
            None if state.filled < symbols + SPARE_SLOTS => next.needed = state.filled + 1,
            None => (next.filled, next.needed) = (0, symbols),
        }
        self.lacking += u64::from(next.needed - next.filled);
        Ok(())
    }
}

struct Decoded<'a> {
    collection: &'a mut Collection,
    next_block: u32,
    /// What the current block has yet to give.
    left: usize,
}

impl Read for Decoded<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let collection = &mut *self.collection;
        if self.left == 0 && self.next_block < collection.transfer.blocks() {
            collection.spool.seek(SeekFrom::Start(collection.position(self.next_block, 0)))?;
            self.left = collection.transfer.block_bytes(self.next_block);
            self.next_block += 1;
        }
        let count = (&collection.spool).take(self.left as u64).read(bytes)?;
        self.left -= count;
        Ok(count)
    }
}
