//! The little linear algebra that least squares needs.

use crate::lanes::{Lanes, vectorised};

/// The length of the rows that [`Symmetric::add_products`] takes, in blocks.
pub(crate) const STRIP: usize = 64;
type Strip = [Lanes<f32>; STRIP];
/// The products of so many rows with so many others fit in the processor's registers together.
const TILE: usize = 3;

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    a_fours.iter().zip(b_fours).for_each(|(a, b)| (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]));
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// The dot product of each of `rows` with each of `columns`, still to be summed over the lanes.
#[inline(always)]
fn products(rows: [&Strip; TILE], columns: [&Strip; TILE]) -> [[Lanes<f32>; TILE]; TILE] {
    let mut sums = [[Lanes::all(0.0); TILE]; TILE];
    for block in 0..STRIP {
        for row in 0..TILE {
            for column in 0..TILE {
                sums[row][column] += rows[row][block] * columns[column][block];
            }
        }
    }
    sums
}

/// `sum += factor * term`.
#[inline]
pub(super) fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// A symmetric matrix, kept as its lower triangle, row after row.
#[derive(Clone, Debug)]
pub(crate) struct Symmetric {
    size: usize,
    entries: Vec<f64>,
}

#[inline]
fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Symmetric {
    pub fn zero(size: usize) -> Self {
        Self { size, entries: vec![0.0; row_start(size)] }
    }

    /// Adds `weight` times the products of the entries of a vector with each other. The vector is
    /// as much of `inputs` as fits, and then `last`.
    #[inline]
    pub fn add_point(&mut self, weight: f64, inputs: &[f64], last: f64) {
        let inputs = &inputs[..self.size - 1];
        let mut entries = &mut self.entries[..];
        for (row, factor) in inputs.iter().enumerate() {
            let (own, rest) = entries.split_at_mut(row + 1);
            add_scaled(own, weight * factor, inputs);
            entries = rest;
        }
        add_scaled(entries, weight * last, inputs);
        entries[inputs.len()] += weight * last * last;
    }

    /// Adds the dot product of each pair of `rows`.
    pub fn add_products(&mut self, rows: &[Strip]) {
        let tile = |first: usize| std::array::from_fn(|offset| &rows[(first + offset).min(rows.len() - 1)]);
        for top in (0..rows.len()).step_by(TILE) {
            for left in (0..=top).step_by(TILE) {
                let (tile_rows, tile_columns) = (tile(top), tile(left));
                let sums = vectorised(
                    #[inline(always)]
                    || products(tile_rows, tile_columns),
                );
                for (row, sums) in (top..rows.len()).zip(sums) {
                    for (column, sum) in (left..=row).zip(sums) {
                        self.entries[row_start(row) + column] += f64::from(sum.sum());
                    }
                }
            }
        }
    }

    pub fn plus(mut self, other: Self) -> Self {
        add_scaled(&mut self.entries, 1.0, &other.entries);
        self
    }

    /// Raises each diagonal entry by a share of itself, and by its own term.
    pub fn stiffen(&mut self, share: f64, terms: impl Iterator<Item = f64>) {
        for (row, term) in (0..self.size).zip(terms) {
            let entry = &mut self.entries[row_start(row) + row];
            *entry += share * *entry + term;
        }
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[row_start(row.max(column)) + row.min(column)]
    }

    /// From the moments of some inputs and then a value: the inputs' coefficients that predict the value
    /// best. The first input is the constant, and all others are held back by `ridge`.
    pub fn regress(mut self, ridge: f64) -> Vec<f64> {
        let last = self.size - 1;
        let mut coefficients: Vec<f64> = (0..last).map(|input| self.at(last, input)).collect();
        self.stiffen(1e-6, [0.0].into_iter().chain(std::iter::repeat(ridge)));
        self.factor(1e-12).solve(&mut coefficients);
        coefficients
    }

    /// Cholesky's factor. A row that the earlier ones explain to within `tolerance` is left out.
    pub fn factor(mut self, tolerance: f64) -> Factor {
        for row in 0..self.size {
            let (earlier, rest) = self.entries.split_at_mut(row_start(row));
            for column in 0..row {
                let pivot_row = &earlier[row_start(column)..=row_start(column) + column];
                rest[column] = (rest[column] - dot(&rest[..column], pivot_row)) * pivot_row[column];
            }
            let unexplained = rest[row] - dot(&rest[..row], rest);
            rest[row] = if unexplained > tolerance * rest[row] { unexplained.sqrt().recip() } else { 0.0 };
        }
        Factor(self)
    }
}

/// A lower triangle with the reciprocals of its diagonal, which are 0 for the rows left out.
pub(crate) struct Factor(Symmetric);

impl Factor {
    fn row(&self, row: usize) -> &[f64] {
        &self.0.entries[row_start(row)..=row_start(row) + row]
    }

    pub fn keeps(&self, row: usize) -> bool {
        self.row(row)[row] != 0.0
    }

    /// Solves for the leading rows, as many as `vector` has, in place.
    pub fn solve(&self, vector: &mut [f64]) {
        for row in 0..vector.len() {
            vector[row] = (vector[row] - dot(&vector[..row], self.row(row))) * self.row(row)[row];
        }
        for row in (0..vector.len()).rev() {
            let (earlier, rest) = vector.split_at_mut(row);
            rest[0] *= self.row(row)[row];
            add_scaled(earlier, -rest[0], self.row(row));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn least_squares_recovers_a_plane_and_leaves_out_a_redundant_column() {
        let (mut gram, mut sums) = (Symmetric::zero(4), vec![0.0; 4]);
        for (x, y) in [(0.0, 1.0), (1.0, 3.0), (2.0, -1.0), (5.0, 4.0), (-3.0, 2.0)] {
            let row = [1.0, x, 2.0 * x - 1.0, y];
            gram.add_point(1.0, &row, y);
            add_scaled(&mut sums, 7.0 + 2.0 * x - 3.0 * y, &row);
        }
        let factor = gram.factor(1e-9);
        factor.solve(&mut sums);
        assert!(!factor.keeps(2));
        assert!(sums.iter().zip([7.0, 2.0, 0.0, -3.0]).all(|(found, exact)| (found - exact).abs() < 1e-9));
    }
}
