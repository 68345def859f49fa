//! What every frame of a file says of it, and the blocks that follow from that.

use std::ops::Range;

use raptorq::ObjectTransmissionInformation;

const FORMAT: u8 = 1;
/// The bytes before the symbol in a payload.
pub(super) const PREFIX_BYTES: usize = 16;
/// These two bound the time and the memory that one block takes.
const MOST_BLOCK_SYMBOLS: usize = 8192;
const MOST_BLOCK_BYTES: usize = 8 << 20;
/// This leaves every block 16 times its own symbols in the 32 bits of a symbol's number.
const MOST_BLOCKS: u64 = 1 << 15;
/// RFC 6330 gives an encoding symbol's identity 24 bits.
const MOST_INDICES: u64 = 1 << 24;

/// One file, coded with one symbol size. Frames that agree in all of this can be combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Transfer {
    pub identity: [u8; 4],
    pub file_bytes: u64,
    pub manifest_bytes: u16,
    pub symbol_bytes: usize,
}

/// Which symbol of which block. Indices below the block's length are its source symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub block: u32,
    pub index: u32,
}

impl Transfer {
    /// The transfer that a payload belongs to, its symbol's place, and the symbol.
    pub fn parse(payload: &[u8]) -> Option<(Self, Place, &[u8])> {
        let (prefix, symbol) = payload.split_first_chunk::<PREFIX_BYTES>()?;
        let field = |bytes: Range<usize>| {
            prefix[bytes].iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
        };
        let transfer = Self {
            identity: *prefix[1..].first_chunk()?,
            file_bytes: field(5..10),
            manifest_bytes: field(10..12) as u16,
            symbol_bytes: symbol.len(),
        };
        if prefix[0] != FORMAT || transfer.manifest_bytes == 0 || !transfer.has_symbols() {
            return None;
        }
        let (number, blocks) = (field(12..16), transfer.wide_blocks());
        let place = Place { block: (number % blocks) as u32, index: (number / blocks) as u32 };
        (u64::from(place.index) < MOST_INDICES).then_some((transfer, place, symbol))
    }

    /// Writes the prefix of a payload, and returns the room for its symbol.
    pub fn begin<'a>(&self, place: Place, payload: &'a mut [u8]) -> &'a mut [u8] {
        payload[0] = FORMAT;
        payload[1..5].copy_from_slice(&self.identity);
        payload[5..10].copy_from_slice(&self.file_bytes.to_be_bytes()[3..]);
        payload[10..12].copy_from_slice(&self.manifest_bytes.to_be_bytes());
        payload[12..16].copy_from_slice(&self.number(place).to_be_bytes());
        &mut payload[PREFIX_BYTES..][..self.symbol_bytes]
    }

    /// Whether the format allows these sizes. Only then may the blocks be asked about.
    pub fn is_possible(&self) -> bool {
        self.has_symbols() && self.wide_blocks() <= MOST_BLOCKS
    }

    pub fn number(&self, place: Place) -> u32 {
        place.index * self.blocks() + place.block
    }

    /// How many indices every block has room for.
    pub fn indices(&self) -> u32 {
        ((1 << 32) / self.wide_blocks()).min(MOST_INDICES) as u32
    }

    pub fn source_symbols(&self) -> u64 {
        (u64::from(self.manifest_bytes) + self.file_bytes).div_ceil(self.symbol_bytes as u64)
    }

    pub fn blocks(&self) -> u32 {
        self.wide_blocks() as u32
    }

    /// The source symbols of `block`. The first blocks have one more than the rest.
    pub fn block_symbols(&self, block: u32) -> u32 {
        (self.first_symbol(block + 1) - self.first_symbol(block)) as u32
    }

    /// The source symbols that come before `block`.
    pub fn first_symbol(&self, block: u32) -> u64 {
        let (symbols, blocks, block) = (self.source_symbols(), self.wide_blocks(), block.into());
        symbols / blocks * block + (symbols % blocks).min(block)
    }

    pub fn block_bytes(&self, block: u32) -> usize {
        self.block_symbols(block) as usize * self.symbol_bytes
    }

    /// `block` as a RaptorQ object of its own, since RFC 6330 numbers no more than 256 blocks.
    pub fn code(&self, block: u32) -> ObjectTransmissionInformation {
        let (bytes, symbol_bytes) = (self.block_bytes(block) as u64, self.symbol_bytes as u16);
        ObjectTransmissionInformation::new(bytes, symbol_bytes, 1, 1, 1)
    }

    fn has_symbols(&self) -> bool {
        (1..=usize::from(u16::MAX)).contains(&self.symbol_bytes)
    }

    fn wide_blocks(&self) -> u64 {
        let most_symbols = MOST_BLOCK_SYMBOLS.min(MOST_BLOCK_BYTES / self.symbol_bytes);
        self.source_symbols().div_ceil(most_symbols as u64)
    }
}
