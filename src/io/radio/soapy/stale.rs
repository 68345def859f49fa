//! Finds the old blocks that SoapyHackRF returns, with no error, in place of new ones.
//!
//! If USB data arrives while a slot of its ring is held, the driver skips a slot, and that
//! slot is later read with what it held a lap before.

use std::collections::VecDeque;

use num_complex::Complex32;

pub(super) struct StaleBlocks {
    lag: usize,
    /// The checksums of the last `lag` blocks.
    lap: VecDeque<u32>,
}

impl StaleBlocks {
    /// For a ring of `lag` blocks. With 0, no block is stale.
    pub fn new(lag: usize) -> Self {
        Self { lag, lap: VecDeque::new() }
    }

    pub fn is_stale(&mut self, block: &[Complex32]) -> bool {
        if self.lag == 0 {
            return false;
        }
        let checksum = crc32fast::hash(bytemuck::cast_slice(block));
        let lap_before = if self.lap.len() == self.lag { self.lap.pop_front() } else { None };
        // A constant or a periodic input repeats by itself.
        let stale = lap_before == Some(checksum)
            && !self.lap.contains(&checksum)
            && block.iter().any(|sample| *sample != block[0]);
        self.lap.push_back(checksum);
        stale
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stale_among(values: &[u8]) -> Vec<usize> {
        let mut blocks = StaleBlocks::new(4);
        let block = |index: usize| [Complex32::ZERO, f32::from(values[index]).into()];
        (0..values.len()).filter(|&index| blocks.is_stale(&block(index))).collect()
    }

    #[test]
    fn only_a_lone_repeat_from_a_lap_before_is_stale() {
        assert_eq!(stale_among(&[1, 2, 3, 4, 5, 2, 7, 8, 7]), [5]);
        assert!(stale_among(&[1, 2, 1, 2, 1, 2, 1, 2]).is_empty());
        assert!(stale_among(&[0, 1, 2, 3, 0]).is_empty());
    }
}
