//! Turns the features of a live run into the numbers that the network takes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::features::{Feature, View, tame};
use crate::network::{MAX_WIDTH, rough};
use crate::{Names, Variable};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Source {
    Plain(Feature),
    /// Chances fall like a power of the time that is left, so this is what their log is linear in.
    Log {
        input: Feature,
        offset: f64,
    },
    /// A name stands for the mean score of the states that have it; an unknown name, for the mean of all.
    Symbol {
        slot: usize,
        codes: BTreeMap<String, f64>,
    },
    Shape {
        codes: Vec<(u64, f64)>,
    },
}

/// Takes a source to mean 0 and variance 1, and keeps it near the values that were learned from.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Scaling {
    pub mean: f64,
    pub scale: f64,
    pub range: [f64; 2],
}

impl Scaling {
    #[inline]
    pub fn apply(&self, value: f64) -> f32 {
        ((value - self.mean) * self.scale).clamp(self.range[0], self.range[1]) as f32
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Input {
    pub source: Source,
    pub scaling: Scaling,
}

#[inline]
pub(crate) fn logarithm(value: f64, offset: f64) -> f64 {
    rough::log(value.max(0.0) + offset)
}

pub(crate) fn shape_code(codes: &[(u64, f64)], shape: u64) -> Option<f64> {
    codes.binary_search_by_key(&shape, |&(shape, _)| shape).ok().map(|place| codes[place].1)
}

/// The inputs of the network, after its constant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Encoding(pub Vec<Input>);

impl Encoding {
    pub fn bind(&self, names: &mut Names) -> Encoder {
        let mut encoder = Encoder::default();
        for (place, Input { source, scaling }) in (1..).zip(&self.0) {
            let slot = Slot { place, scaling: *scaling };
            match source {
                Source::Plain(input) => encoder.number(input.bind(names)).plain = Some(slot),
                Source::Log { input, offset } => {
                    encoder.number(input.bind(names)).log = Some((slot, *offset))
                }
                Source::Symbol { slot: which, codes } => {
                    let codes: Vec<_> =
                        codes.iter().map(|(name, code)| (names.symbols.intern(name), *code)).collect();
                    let mut by_number = vec![0.0; names.symbols.count()];
                    codes
                        .into_iter()
                        .for_each(|(symbol, code)| by_number[symbol.index()] = scaling.apply(code));
                    encoder.symbols.push((place, *which, by_number));
                }
                Source::Shape { codes } => encoder.shape = Some((slot, codes.clone())),
            }
        }
        encoder
    }
}

/// A feature's place in a row.
#[derive(Clone, Copy)]
struct Slot {
    place: usize,
    scaling: Scaling,
}

/// An input, and the features that are made of it.
struct Number {
    input: Feature<Variable>,
    plain: Option<Slot>,
    /// With its offset.
    log: Option<(Slot, f64)>,
}

/// Features within one worker. Each input is read once, however many features it gives.
#[derive(Default)]
pub(crate) struct Encoder {
    numbers: Vec<Number>,
    /// A place in the row, one among [`View::symbols`], and the feature for each symbol by number.
    symbols: Vec<(usize, usize, Vec<f32>)>,
    shape: Option<(Slot, Vec<(u64, f64)>)>,
}

impl Encoder {
    fn number(&mut self, input: Feature<Variable>) -> &mut Number {
        let known = self.numbers.iter().position(|number| number.input == input);
        match known {
            Some(place) => &mut self.numbers[place],
            None => self.numbers.push_mut(Number { input, plain: None, log: None }),
        }
    }

    /// Leaves the constant as it is.
    #[inline]
    pub fn encode(&self, view: View<'_>, row: &mut [f32; MAX_WIDTH]) {
        let mut gauges = None;
        let mut fill = |slot: &Slot, value| row[slot.place] = slot.scaling.apply(value);
        for Number { input, plain, log } in &self.numbers {
            let value = match *input {
                Feature::Gauge(gauge) => tame(gauges.get_or_insert_with(|| view.gauges())[gauge]),
                input => view.read(input),
            };
            plain.iter().for_each(|slot| fill(slot, value));
            log.iter().for_each(|(slot, offset)| fill(slot, logarithm(value, *offset)));
        }
        if let Some((slot, codes)) = &self.shape {
            fill(slot, shape_code(codes, view.judge.monitor().shape()).unwrap_or(slot.scaling.mean));
        }
        for (place, which, by_number) in &self.symbols {
            row[*place] = *by_number.get(view.symbols()[*which].index()).unwrap_or(&0.0);
        }
    }
}
