//! Small dense matrices of real numbers, for designing filters before any samples come.

/// An eigenvalue, and its eigenvector of unit length.
pub(crate) struct Eigenpair {
    pub value: f64,
    pub vector: Vec<f64>,
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The eigenpairs of the symmetric matrix of `entry(row, column)`, the largest value first.
///
/// Householder reflections make it tridiagonal, and QR steps with Wilkinson's shift then diagonal
/// (Golub and Van Loan, Matrix Computations, section 8.3).
pub(crate) fn symmetric_eigen(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Eigenpair> {
    let mut vectors = from_fn(size, &|row, column| f64::from(row == column));
    let (mut diagonal, mut beside) = tridiagonalise(from_fn(size, &entry), &mut vectors);
    let negligible = f64::EPSILON * (dot(&diagonal, &diagonal) + dot(&beside, &beside)).sqrt();
    for last in (1..size).rev() {
        while beside[last - 1].abs() > negligible {
            let split = beside[..last].iter().rposition(|value| value.abs() <= negligible);
            let first = split.map_or(0, |index| index + 1);
            qr_step(&mut diagonal[first..=last], &mut beside[first..last], &mut vectors[first..]);
        }
    }
    let pair = |(value, vector)| Eigenpair { value, vector };
    let mut pairs: Vec<Eigenpair> = diagonal.into_iter().zip(vectors).map(pair).collect();
    pairs.sort_by(|a, b| b.value.total_cmp(&a.value));
    pairs
}

/// Solves `A x = right` for the symmetric, invertible matrix A of `entry(row, column)`.
pub(crate) fn solve_symmetric(entry: impl Fn(usize, usize) -> f64, right: &[f64]) -> Vec<f64> {
    let mut solution = vec![0.0; right.len()];
    for Eigenpair { value, vector } in symmetric_eigen(right.len(), entry) {
        add_scaled(&mut solution, &vector, dot(&vector, right) / value);
    }
    solution
}

fn from_fn(size: usize, entry: &dyn Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect()
}

fn add_scaled(sums: &mut [f64], values: &[f64], scale: f64) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += scale * value);
}

/// Gives the diagonal and the entries beside it, and applies the same reflections to `vectors`.
fn tridiagonalise(mut rows: Vec<Vec<f64>>, vectors: &mut [Vec<f64>]) -> (Vec<f64>, Vec<f64>) {
    let size = rows.len();
    for index in 0..size.saturating_sub(2) {
        // The normal of the mirror that clears this row beyond the entry beside the diagonal.
        let mut normal = rows[index].clone();
        normal[..=index].fill(0.0);
        normal[index + 1] += dot(&normal, &normal).sqrt().copysign(normal[index + 1]);
        let scale = -2.0 / dot(&normal, &normal);
        if !scale.is_finite() {
            continue;
        }
        for matrix in [&mut rows[..], vectors] {
            let mut mixed = vec![0.0; size];
            matrix.iter().zip(&normal).for_each(|(row, &part)| add_scaled(&mut mixed, row, part));
            for (row, part) in matrix.iter_mut().zip(&normal) {
                add_scaled(row, &mixed, scale * part);
            }
        }
        for row in &mut rows[index..] {
            let along = dot(row, &normal);
            add_scaled(row, &normal, scale * along);
        }
    }
    ((0..size).map(|at| rows[at][at]).collect(), (1..size).map(|at| rows[at - 1][at]).collect())
}

/// One implicit QR step on a tridiagonal block: a rotation makes a bulge, and others chase it out.
fn qr_step(diagonal: &mut [f64], beside: &mut [f64], vectors: &mut [Vec<f64>]) {
    let last = beside.len();
    let (half_gap, corner) = ((diagonal[last - 1] - diagonal[last]) / 2.0, beside[last - 1]);
    let shift =
        diagonal[last] - corner * corner / (half_gap + half_gap.hypot(corner).copysign(half_gap));
    let (mut kept, mut bulge) = (diagonal[0] - shift, beside[0]);
    for index in 0..last {
        let length = kept.hypot(bulge);
        let (cos, sin) = if length > 0.0 { (kept / length, bulge / length) } else { (1.0, 0.0) };
        if index > 0 {
            beside[index - 1] = length;
        }
        let (upper, lower, between) = (diagonal[index], diagonal[index + 1], beside[index]);
        let moved = sin * (sin * (lower - upper) + 2.0 * cos * between);
        (diagonal[index], diagonal[index + 1]) = (upper + moved, lower - moved);
        beside[index] = cos * sin * (lower - upper) + (cos * cos - sin * sin) * between;
        if index + 1 < last {
            (kept, bulge) = (beside[index], sin * beside[index + 1]);
            beside[index + 1] *= cos;
        }
        let (earlier, later) = vectors.split_at_mut(index + 1);
        for (a, b) in earlier[index].iter_mut().zip(&mut later[0]) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::dsp::pulse::sinc;

    #[test]
    fn eigenvectors_are_orthonormal_and_meet_their_definition_even_at_low_rank() {
        for (size, width) in [(1, 0.5), (2, 0.3), (9, 0.0), (33, 0.004), (64, 0.74), (20, 1.0)] {
            let entry = |row: usize, column: usize| sinc(width * row.abs_diff(column) as f64);
            let (pairs, rows) = (symmetric_eigen(size, entry), from_fn(size, &entry));
            assert!(pairs.len() == size && pairs.is_sorted_by(|a, b| a.value >= b.value));
            for (index, Eigenpair { value, vector }) in pairs.iter().enumerate() {
                for (other, row) in rows.iter().enumerate() {
                    assert!((dot(row, vector) - value * vector[other]).abs() < 1e-12);
                    let overlap = dot(vector, &pairs[other].vector);
                    assert!((overlap - f64::from(index == other)).abs() < 1e-12);
                }
            }
        }
    }

    #[test]
    fn the_second_difference_has_its_known_eigenvalues_and_inverse() {
        let entry = |row: usize, column: usize| [2.0, -1.0, 0.0][row.abs_diff(column).min(2)];
        for (index, pair) in (1..=7).rev().zip(symmetric_eigen(7, entry)) {
            assert!((pair.value - 2.0 + 2.0 * (f64::from(index) * PI / 8.0).cos()).abs() < 1e-13);
        }
        let solution = solve_symmetric(entry, &[0.0, 0.0, 4.0]);
        assert!(solution.iter().zip([1.0, 2.0, 3.0]).all(|(a, b)| (a - b).abs() < 1e-13));
    }
}
