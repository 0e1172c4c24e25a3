//! The little linear algebra that least squares needs.

#[inline]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `sum += factor * term`.
#[inline]
pub(super) fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// A symmetric matrix, kept as its lower triangle, row after row.
#[derive(Clone, Debug)]
pub(super) struct Symmetric {
    size: usize,
    pub entries: Vec<f64>,
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Symmetric {
    pub fn zero(size: usize) -> Self {
        Self { size, entries: vec![0.0; row_start(size)] }
    }

    pub fn diagonal(size: usize, value: f64) -> Self {
        let mut matrix = Self::zero(size);
        (0..size).for_each(|row| matrix.entries[row_start(row) + row] = value);
        matrix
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

    pub fn plus(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.add(1.0, other);
        sum
    }

    /// Adds `factor` times `other`, cut to this matrix's size or padded with zeros.
    #[inline]
    pub fn add(&mut self, factor: f64, other: &Self) {
        add_scaled(&mut self.entries, factor, &other.entries);
    }

    /// Makes `factor` leave out this row.
    pub fn strike(&mut self, row: usize) {
        (0..self.size).for_each(|column| self.entries[row_start(row.max(column)) + row.min(column)] = 0.0);
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[row_start(row.max(column)) + row.min(column)]
    }

    pub fn times(&self, vector: &[f64]) -> impl Iterator<Item = f64> {
        (0..self.size)
            .map(move |row| (0..self.size).map(|column| self.at(row, column) * vector[column]).sum())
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
pub(super) struct Factor(Symmetric);

impl Factor {
    fn row(&self, row: usize) -> &[f64] {
        &self.0.entries[row_start(row)..=row_start(row) + row]
    }

    pub fn keeps(&self, row: usize) -> bool {
        self.row(row)[row] != 0.0
    }

    /// In a matrix of moments: the sum of squares of the last quantity that the others explain.
    pub fn explained(&self) -> f64 {
        let last = self.0.size - 1;
        dot(&self.row(last)[..last], self.row(last))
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
