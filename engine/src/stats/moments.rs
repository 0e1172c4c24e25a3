//! The first three moments of a sample, kept as it grows.

use serde::{Deserialize, Serialize};

use super::student_quantile;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Moments {
    pub count: u64,
    pub mean: f64,
    /// The sums of the squares and of the cubes of the distances from the mean.
    squares: f64,
    cubes: f64,
}

impl Moments {
    /// Welford's update, with Terriberry's for the third moment.
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        let count = self.count as f64;
        let step = (value - self.mean) / count;
        let square = step * step * count * (count - 1.0);
        self.mean += step;
        self.cubes += square * step * (count - 2.0) - 3.0 * step * self.squares;
        self.squares += square;
    }

    pub fn variance(&self) -> f64 {
        self.squares / self.count.max(1) as f64
    }

    pub fn standard_error(&self) -> f64 {
        let count = self.count as f64;
        if self.count < 2 { f64::INFINITY } else { (self.squares / (count - 1.0) / count).sqrt() }
    }

    /// Of Student's interval for the mean.
    pub fn half_width(&self, confidence: f64) -> f64 {
        student_quantile(0.5 + confidence / 2.0, self.count as f64 - 1.0) * self.standard_error()
    }

    /// Cochran's rule for whether the sample is large enough, given its skewness, for that interval.
    pub fn is_nearly_normal(&self) -> bool {
        self.squares == 0.0 || 25.0 * (self.cubes / self.squares / self.squares.sqrt()).powi(2) <= 1.0
    }
}
