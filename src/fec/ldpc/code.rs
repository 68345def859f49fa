//! Base graphs, lifting and encoding.

use std::ops::Range;

/// The rows, and the parity columns, that every rate needs.
const CORE_ROWS: usize = 4;
const MAX_LIFTING: usize = 384;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BaseGraph {
    One,
    Two,
}

impl BaseGraph {
    /// Message columns, rows, and the table of shifts.
    fn definition(self) -> (usize, usize, &'static str) {
        match self {
            Self::One => (22, 46, include_str!("base_graph_1.txt")),
            Self::Two => (10, 42, include_str!("base_graph_2.txt")),
        }
    }

    pub fn most_message_bits(self) -> usize {
        self.definition().0 * MAX_LIFTING
    }
}

/// A shifted identity block: check `r` of its row takes bit `(r + shift) % Z` of `column`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub column: usize,
    pub shift: usize,
}

/// One code, cut down to the rows whose parity bits are sent.
#[derive(Clone, Debug)]
pub(crate) struct Code {
    /// The standard's Z.
    pub(super) lifting: usize,
    pub(super) rows: Vec<Vec<Block>>,
    message_columns: usize,
    message_bits: usize,
    parity_bits: usize,
}

impl Code {
    /// The smallest lifting that holds `message_bits`, sending at most `coded_bits`.
    ///
    /// # Panics
    /// If the message is too long for the graph, or longer than `coded_bits`.
    pub fn new(graph: BaseGraph, message_bits: usize, coded_bits: usize) -> Self {
        let (message_columns, all_rows, table) = graph.definition();
        let sets = [2, 3, 5, 7, 9, 11, 13, 15].into_iter().enumerate();
        let (lifting, set) = sets
            .flat_map(|(set, base)| (0..8).map(move |power| (base << power, set)))
            .filter(|&(lifting, _)| {
                lifting <= MAX_LIFTING && lifting * message_columns >= message_bits
            })
            .min()
            .expect("the message fits the graph");
        let parity_bits = (coded_bits + 2 * lifting - message_bits).min(all_rows * lifting);
        let mut rows = vec![Vec::new(); parity_bits.div_ceil(lifting).max(CORE_ROWS)];
        for line in table.lines().skip(1) {
            let entry: Vec<usize> = line.split_whitespace().flat_map(str::parse).collect();
            if let Some(row) = rows.get_mut(entry[0]) {
                row.push(Block { column: entry[1], shift: entry[2 + set] % lifting });
            }
        }
        Self { lifting, rows, message_columns, message_bits, parity_bits }
    }

    /// The length of a whole codeword: message, zero fillers, parity.
    pub fn length(&self) -> usize {
        (self.message_columns + self.rows.len()) * self.lifting
    }

    /// The bits of a codeword that hold no message, and are zero.
    pub fn fillers(&self) -> Range<usize> {
        self.message_bits..self.message_columns * self.lifting
    }

    /// The bits of a codeword that are sent, in order. Its first two columns never are.
    pub fn sent(&self) -> [Range<usize>; 2] {
        let parity = self.fillers().end;
        [2 * self.lifting..self.message_bits, parity..parity + self.parity_bits]
    }

    /// Completes a codeword whose message bits are in place.
    pub fn encode(&self, codeword: &mut [u8]) {
        let (lifting, first) = (self.lifting, self.message_columns);
        codeword[self.message_bits..].fill(0);
        // In the sum of the core rows, all parity blocks but one cancel.
        let mut sum = [0; MAX_LIFTING];
        let mut shift = 0;
        for block in self.rows[..CORE_ROWS].iter().flatten().filter(|block| block.column <= first) {
            self.add_block(codeword, *block, &mut sum);
            shift ^= if block.column == first { block.shift } else { 0 };
        }
        sum[..lifting].rotate_right(shift);
        codeword[first * lifting..][..lifting].copy_from_slice(&sum[..lifting]);
        // Every other parity column is the last, unshifted block of one row.
        for (_, row) in self.rows.iter().enumerate().filter(|&(index, _)| index != CORE_ROWS - 1) {
            let (known, last) = row.split_at(row.len() - 1);
            sum.fill(0);
            known.iter().for_each(|block| self.add_block(codeword, *block, &mut sum));
            codeword[last[0].column * lifting..][..lifting].copy_from_slice(&sum[..lifting]);
        }
    }

    fn add_block(&self, codeword: &[u8], block: Block, sum: &mut [u8]) {
        let (head, tail) =
            codeword[block.column * self.lifting..][..self.lifting].split_at(block.shift);
        let (start, end) = sum.split_at_mut(tail.len());
        for (sums, bits) in [(start, tail), (end, head)] {
            sums.iter_mut().zip(bits).for_each(|(sum, bit)| *sum ^= bit);
        }
    }
}
