//! A record over time that stays the same size, however long the time grows.

use std::ops::AddAssign;

/// Cells of equal length. When they run out, neighbours merge and the length doubles.
pub(super) struct Timeline<T> {
    cells: Vec<T>,
    cell_samples: u64,
    most_cells: usize,
}

impl<T: Default + AddAssign> Timeline<T> {
    pub fn new(cell_samples: u64, most_cells: usize) -> Self {
        Self { cells: Vec::new(), cell_samples, most_cells }
    }

    /// The cell that holds `sample`.
    pub fn at(&mut self, sample: u64) -> &mut T {
        while sample / self.cell_samples >= self.most_cells as u64 {
            self.cell_samples *= 2;
            let mut cells = std::mem::take(&mut self.cells).into_iter();
            while let Some(mut cell) = cells.next() {
                cell += cells.next().unwrap_or_default();
                self.cells.push(cell);
            }
        }
        let index = (sample / self.cell_samples) as usize;
        self.cells.resize_with(self.cells.len().max(index + 1), T::default);
        &mut self.cells[index]
    }

    pub fn cells(&self) -> &[T] {
        &self.cells
    }

    pub fn cell_samples(&self) -> u64 {
        self.cell_samples
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_small_and_keeps_everything_in_its_place() {
        let mut timeline = Timeline::<u32>::new(1, 8);
        (0..100).for_each(|sample| *timeline.at(sample) += 1);
        assert_eq!(timeline.cells(), [16, 16, 16, 16, 16, 16, 4]);
        *timeline.at(u64::MAX) += 1;
        assert_eq!(timeline.cells(), [100, 0, 0, 0, 0, 0, 0, 1]);
    }
}
