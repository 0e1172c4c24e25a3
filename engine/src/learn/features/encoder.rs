//! Reads the features off a live run.

use super::{Feature, Features, MAX_WIDTH, Scaling, Source, logarithm, shape_code};
use crate::learn::senses::{Input, Sight, tame};
use crate::{Names, Variable};

impl Features {
    pub fn bind(&self, names: &mut Names) -> Encoder {
        let mut encoder = Encoder::default();
        for (place, Feature { source, scaling }) in (1..).zip(&self.0) {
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
    input: Input<Variable>,
    plain: Option<Slot>,
    /// With its offset.
    log: Option<(Slot, f64)>,
}

/// Features within one worker. Each input is read once, however many features it gives.
#[derive(Default)]
pub(in crate::learn) struct Encoder {
    numbers: Vec<Number>,
    /// A place in the row, one among [`Sight::symbols`], and the feature for each symbol by number.
    symbols: Vec<(usize, usize, Vec<f32>)>,
    shape: Option<(Slot, Vec<(u64, f64)>)>,
}

impl Encoder {
    fn number(&mut self, input: Input<Variable>) -> &mut Number {
        let known = self.numbers.iter().position(|number| number.input == input);
        match known {
            Some(place) => &mut self.numbers[place],
            None => self.numbers.push_mut(Number { input, plain: None, log: None }),
        }
    }

    /// Leaves the constant as it is.
    #[inline]
    pub fn encode(&self, sight: Sight<'_>, row: &mut [f32; MAX_WIDTH]) {
        let mut gauges = None;
        let mut fill = |slot: &Slot, value| row[slot.place] = slot.scaling.apply(value);
        for Number { input, plain, log } in &self.numbers {
            let value = match *input {
                Input::Gauge(gauge) => tame(gauges.get_or_insert_with(|| sight.gauges())[gauge]),
                input => sight.read(input),
            };
            plain.iter().for_each(|slot| fill(slot, value));
            log.iter().for_each(|(slot, offset)| fill(slot, logarithm(value, *offset)));
        }
        if let Some((slot, codes)) = &self.shape {
            fill(slot, shape_code(codes, sight.judge.monitor().shape()).unwrap_or(slot.scaling.mean));
        }
        for (place, which, by_number) in &self.symbols {
            row[*place] = *by_number.get(sight.symbols()[*which].index()).unwrap_or(&0.0);
        }
    }
}
