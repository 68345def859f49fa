//! A set of positions in a byte stream.

use std::ops::Range;

/// Ranges that are in order, and neither empty nor touching.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Ranges(Vec<Range<u64>>);

impl Ranges {
    pub fn as_slice(&self) -> &[Range<u64>] {
        &self.0
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn insert(&mut self, mut new: Range<u64>) {
        if new.is_empty() {
            return;
        }
        let first = self.0.partition_point(|old| old.end < new.start);
        let after = self.0.partition_point(|old| old.start <= new.end);
        if first < after {
            new = new.start.min(self.0[first].start)..new.end.max(self.0[after - 1].end);
            self.0.drain(first..after);
        }
        self.0.insert(first, new);
    }

    pub fn remove_below(&mut self, limit: u64) {
        self.0.drain(..self.0.partition_point(|range| range.end <= limit));
        if let Some(first) = self.0.first_mut() {
            first.start = first.start.max(limit);
        }
    }

    pub fn contains(&self, wanted: &Range<u64>) -> bool {
        let candidate = self.0.get(self.0.partition_point(|range| range.end < wanted.end));
        candidate.is_some_and(|range| range.start <= wanted.start)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn it_agrees_with_a_bitmap(steps in prop::collection::vec((0..50u64, 0..8u64, 0..9u8), 0..30)) {
            let (mut ranges, mut bits) = (Ranges::default(), 0u64);
            let mask = |range: &Range<u64>| (1u64 << range.end) - (1 << range.start);
            for (start, length, action) in steps {
                let range = start..start + length;
                prop_assert!(length == 0 || ranges.contains(&range) == (!bits & mask(&range) == 0));
                if action == 0 {
                    ranges.remove_below(start);
                    bits &= !mask(&(0..start));
                } else {
                    bits |= mask(&range);
                    ranges.insert(range);
                }
                prop_assert_eq!(ranges.0.iter().map(mask).sum::<u64>(), bits);
                prop_assert!(ranges.0.windows(2).all(|pair| pair[0].end < pair[1].start));
            }
        }
    }
}
