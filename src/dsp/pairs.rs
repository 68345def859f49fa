//! The samples of two antennas, which travel as interleaved pairs.

use num_complex::Complex32;

/// The samples of one antenna, out of those of `antennas`.
pub(crate) fn of_antenna(
    samples: &[Complex32],
    antenna: usize,
    antennas: usize,
) -> impl Iterator<Item = Complex32> {
    samples.chunks_exact(antennas).map(move |instant| instant[antenna])
}

/// Appends a pair for each sample of `first` and `second`, which are equally long.
pub(crate) fn interleave(first: &[Complex32], second: &[Complex32], output: &mut Vec<Complex32>) {
    debug_assert_eq!(first.len(), second.len());
    output.extend(first.iter().zip(second).flat_map(|(&first, &second)| [first, second]));
}
