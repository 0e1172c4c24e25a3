//! Axes: where a value lies along one, and which values get a label.

use super::html::clip;
use crate::numbers::figure;

/// About so many labels fit on an axis of a narrow page.
const TICKS: f64 = 5.0;
/// So many letters fit along a wide page.
const LETTERS: usize = 84;

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Linear,
    Whole,
    Log,
    /// The value `n` stands for the `n`th name.
    Named(Vec<String>),
}

/// An axis before its range is known.
#[derive(Clone, Debug)]
pub struct Axis {
    title: String,
    kind: Kind,
    range: Option<[f64; 2]>,
}

impl Axis {
    pub fn linear(title: &str) -> Self {
        Self::new(title, Kind::Linear)
    }

    /// Labelled at whole numbers only.
    pub fn whole(title: &str) -> Self {
        Self::new(title, Kind::Whole)
    }

    /// Values of 0 or less lie at its lower edge.
    pub fn log(title: &str) -> Self {
        Self::new(title, Kind::Log)
    }

    /// Logarithmic if the `values` above 0 differ too much for a linear axis.
    pub fn suiting(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let is_wide = extent(values.into_iter().filter(|&value| value > 0.0))
            .is_some_and(|[low, high]| high > 30.0 * low);
        if is_wide { Self::log(title) } else { Self::linear(title) }
    }

    /// For the values 0, 1, 2 and so on, which stand for `names`.
    pub fn named(title: &str, names: Vec<String>) -> Self {
        Self::new(title, Kind::Named(names))
    }

    /// Shows just this range, whatever the data.
    pub fn within(self, range: [f64; 2]) -> Self {
        Self { range: Some(range), ..self }
    }

    fn new(title: &str, kind: Kind) -> Self {
        Self { title: title.to_owned(), kind, range: None }
    }

    /// The axis with room for `values`, and a `margin` at both ends as a part of its length.
    pub(super) fn fit(&self, values: impl IntoIterator<Item = f64>, margin: f64) -> Scale {
        let mut scale = Scale { title: self.title.clone(), kind: self.kind.clone(), low: 0.0, high: 1.0 };
        let (values, margin) = match self.range {
            Some(range) => (range.to_vec(), 0.0),
            None => (Vec::from_iter(values), margin),
        };
        if let Some([low, high]) = extent(values.iter().map(|&value| scale.warp(value))) {
            // The edge that stands for 0 keeps clear of the other values.
            let low = if self.kind == Kind::Log && values.contains(&0.0) { low - 1.0 } else { low };
            let is_point = high - low <= 1e-10 * high.abs();
            let is_small = self.kind == Kind::Linear && high != 0.0;
            let around_point = if is_small { 0.1 * high.abs() } else { (1e-9 * high.abs()).max(1.0) };
            let room = if is_point { around_point } else { margin * (high - low) };
            (scale.low, scale.high) = (low - room, high + room);
        }
        scale
    }
}

/// The least and the greatest of the values that can be drawn.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let drawable = values.into_iter().filter(|value| value.abs() < 1e300);
    drawable.map(|value| [value; 2]).reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
}

/// An axis with its range.
#[derive(Clone, Debug)]
pub(super) struct Scale {
    pub title: String,
    kind: Kind,
    /// On a logarithmic axis, both ends are exponents.
    low: f64,
    high: f64,
}

impl Scale {
    /// From 0 to 1 within the range, and a little beyond for anything outside it.
    pub fn place(&self, value: f64) -> f64 {
        let place = (self.warp(value) - self.low) / (self.high - self.low);
        if place.is_nan() { 0.0 } else { place.clamp(-2.0, 3.0) }
    }

    /// The labels, each with its place.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let labelled = |values: Vec<f64>| values.into_iter().map(|value| (value, figure(value))).collect();
        let ticks: Vec<(f64, String)> = match &self.kind {
            Kind::Linear => labelled(round_values(self.low, self.high, 0.0)),
            Kind::Whole => round_values(self.low, self.high, 1.0)
                .into_iter()
                .map(|value| (value, amount(value)))
                .collect(),
            Kind::Log => labelled(self.log_values()),
            Kind::Named(names) => {
                let names: Vec<String> = names.iter().map(|name| clip(name, 12)).collect();
                let widest = names.iter().map(|name| name.chars().count() + 2).max().unwrap_or(1);
                let step = (names.len() * widest).div_ceil(LETTERS).max(1);
                (0..).map(f64::from).zip(names).step_by(step).collect()
            }
        };
        let placed = ticks.into_iter().map(|(value, label)| (self.place(value), label));
        placed.filter(|(place, _)| (-1e-9..=1.0 + 1e-9).contains(place)).collect()
    }

    fn warp(&self, value: f64) -> f64 {
        if self.kind == Kind::Log { value.max(0.0).log10() } else { value }
    }

    fn log_values(&self) -> Vec<f64> {
        let power = |exponent: f64| 10f64.powf(exponent);
        match self.high - self.low {
            ..0.8 => round_values(power(self.low), power(self.high), 0.0),
            ..2.2 => (0..4)
                .flat_map(|at| [1.0, 2.0, 5.0].map(|digit| digit * power(self.low.floor() + f64::from(at))))
                .collect(),
            _ => round_values(self.low, self.high, 1.0).into_iter().map(power).collect(),
        }
    }
}

/// The multiples, from `low` to `high`, of a round step of at least `least_step`.
fn round_values(low: f64, high: f64, least_step: f64) -> Vec<f64> {
    let rough = ((high - low) / (TICKS + 1.5)).max(least_step);
    let unit = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|digit| digit * unit >= rough).unwrap_or(10.0) * unit;
    let first = (low / step - 1e-9).ceil();
    (0..8).map(|at| (first + f64::from(at)) * step).filter(|&value| value <= high + 1e-9 * step).collect()
}

/// A round count: `500`, `20 k` or `1.5 M`.
fn amount(value: f64) -> String {
    match value.abs() {
        1e4..1e6 => format!("{} k", figure(value / 1e3)),
        1e6..1e9 => format!("{} M", figure(value / 1e6)),
        _ => figure(value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fcssc_engine::Rng;

    fn labels(axis: &Axis, range: [f64; 2]) -> Vec<String> {
        axis.fit(range, 0.0).ticks().into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn labels_are_round() {
        assert_eq!(labels(&Axis::linear(""), [-0.1, 0.31]), ["-0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(&Axis::whole(""), [1.0, 3.0]), ["1", "2", "3"]);
        assert_eq!(
            labels(&Axis::log(""), [1e-100, 1.0]),
            ["1e-100", "1e-80", "1e-60", "1e-40", "1e-20", "1"]
        );
    }

    #[test]
    fn any_range_gets_a_few_distinct_labels() {
        let mut rng = Rng::new(1);
        for _ in 0..2000 {
            let low = 10f64.powf(200.0 * rng.uniform() - 150.0);
            let high = low * (1.0 + 10f64.powf(40.0 * rng.uniform() - 20.0));
            for axis in [Axis::linear(""), Axis::log("")] {
                let labels = labels(&axis, [low, high]);
                assert!((2..=8).contains(&labels.len()), "{low:e} {high:e} {labels:?}");
                assert!(labels.windows(2).all(|pair| pair[0] != pair[1]), "{labels:?}");
            }
        }
    }
}
