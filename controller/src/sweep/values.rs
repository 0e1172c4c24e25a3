//! The text of `--sweep` and `--solve`, and the property at each of their values.

use std::str::FromStr;

use fcssc_engine::query::Template;

use crate::error::Error;
use crate::numbers::figure;

const MAX_VALUES: usize = 1000;
/// Up to here, an `f64` holds every whole number.
const MAX_WHOLE: f64 = 9e15;
const FORM: &str = "expected NAME=VALUES, such as T=0.5s,1s,2s or N=4:12:2 (from, to, step)";

/// A number with its unit of time, which may be empty.
#[derive(Clone, Debug, PartialEq)]
struct Quantity {
    number: f64,
    unit: String,
}

#[derive(Clone, Debug)]
pub struct Sweep {
    pub name: String,
    /// Either all have a unit, or none has.
    quantities: Vec<Quantity>,
}

#[derive(Debug)]
pub struct Value {
    /// In the unit that all values share.
    pub number: f64,
    /// With its own unit, such as `500ms`.
    pub label: String,
    /// For `{NAME}`.
    pub argument: String,
    pub property: String,
}

/// The numbers among which `--solve` searches.
#[derive(Clone, Debug)]
pub struct Range {
    pub name: String,
    pub least: f64,
    pub greatest: f64,
}

impl FromStr for Range {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let end = |text: &str| {
            let Quantity { number, unit } = Quantity::parse(text).ok()?;
            (unit.is_empty() && number.abs() <= MAX_WHOLE).then_some(number)
        };
        let parse = || {
            let (name, ends) = text.split_once('=').filter(|(name, _)| !name.trim().is_empty())?;
            let (least, greatest) = ends.split_once("..").or(ends.split_once(':'))?;
            Some(Self { name: name.trim().to_owned(), least: end(least)?, greatest: end(greatest)? })
        };
        let range = parse().filter(|range| range.least <= range.greatest);
        range.ok_or("expected NAME=FROM..TO with plain numbers, the smaller first, such as N=8..64")
    }
}

impl Range {
    /// The sweep over one number.
    pub fn at(&self, number: f64) -> Sweep {
        Sweep { name: self.name.clone(), quantities: vec![Quantity { number, unit: String::new() }] }
    }
}

impl FromStr for Sweep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, list) = text.split_once('=').filter(|(name, _)| !name.trim().is_empty()).ok_or(FORM)?;
        let mut quantities = Vec::new();
        for item in list.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            quantities.extend(range(item)?);
            if quantities.len() > MAX_VALUES {
                return Err(format!("a sweep has at most {MAX_VALUES} values; take a larger step"));
            }
        }
        if quantities.is_empty() {
            return Err(FORM.to_owned());
        }
        share_unit(&mut quantities)?;
        Ok(Self { name: name.trim().to_owned(), quantities })
    }
}

impl Sweep {
    pub fn first_argument(&self) -> String {
        self.quantities[0].argument()
    }

    /// The distinct values in the order given, and the unit of their numbers. The property must have
    /// the constant, unless that `is_used` elsewhere.
    pub fn values_in(&self, property: &str, is_used: bool) -> Result<(Vec<Value>, String), Error> {
        let template = Template::new(property, &self.name)
            .map_err(|error| Error::at(property, error.span, error.message))?;
        if !template.has_constant() && !is_used {
            return Err(Error::new(format!(
                "the property has no `{0}` to sweep; write it in place of a number, as in --prop 'F<={0} done', \
                 or write {{{0}}} in an argument of the program",
                self.name.escape_debug()
            )));
        }
        // Events are counted in whole numbers, so a bound with a fraction can only be a time.
        let is_time =
            template.is_bound() && self.quantities.iter().any(|quantity| quantity.number.fract() != 0.0);
        let implied = template.unit().unwrap_or(if is_time { "s" } else { "" });
        let unit_of = |quantity: &Quantity| {
            if quantity.unit.is_empty() { implied.to_owned() } else { quantity.unit.clone() }
        };
        let is_mixed = self.quantities.iter().any(|quantity| quantity.unit != self.quantities[0].unit);

        let mut values: Vec<Value> = Vec::new();
        for quantity in &self.quantities {
            let digits = digits(quantity.number);
            let number = if is_mixed { quantity.seconds() } else { quantity.number };
            // A unit that the text attaches stays out of comparisons, where the constant is a bare number.
            let unit = if quantity.unit.is_empty() && template.unit().is_some() {
                String::new()
            } else {
                unit_of(quantity)
            };
            if values.iter().all(|value| value.number != number) {
                values.push(Value {
                    number,
                    label: format!("{digits}{}", unit_of(quantity)),
                    argument: quantity.argument(),
                    property: template.fill(&digits, &unit),
                });
            }
        }
        Ok((values, if is_mixed { "s".to_owned() } else { unit_of(&self.quantities[0]) }))
    }
}

/// A number exactly, in the shorter of its two forms where it is very large or small.
fn digits(number: f64) -> String {
    let short = figure(number);
    if short.parse() == Ok(number) { short } else { number.to_string() }
}

/// Removes the rounding error of arithmetic, as in 3 × 0.1.
fn tidy(number: f64) -> f64 {
    figure(number).parse().unwrap_or(number)
}

impl Quantity {
    fn parse(text: &str) -> Result<Self, String> {
        let digits = text.trim().trim_end_matches(char::is_alphabetic);
        let unit = &text.trim()[digits.len()..];
        let number = digits.trim().replace('_', "").parse().ok().filter(|number: &f64| number.is_finite());
        let number = number.ok_or_else(|| format!("`{}` is not a number; {FORM}", text.escape_debug()))?;
        if !unit.is_empty() && Template::seconds_in(unit).is_none() {
            return Err(format!("`{unit}` is not a unit of time; use us, ms, s, min or h"));
        }
        Ok(Self { number, unit: unit.to_owned() })
    }

    /// A whole number is written out, since `atoi` would read `1e6` as 1.
    fn argument(&self) -> String {
        let is_whole = self.number.fract() == 0.0 && self.number.abs() < 1e19;
        (if is_whole { self.number.to_string() } else { digits(self.number) }) + &self.unit
    }

    fn seconds(&self) -> f64 {
        tidy(self.number * Template::seconds_in(&self.unit).unwrap_or(1.0))
    }
}

/// Gives numbers without a unit that of the others, as in `1,2,5ms`.
fn share_unit(quantities: &mut [Quantity]) -> Result<(), String> {
    let mut units = quantities.iter().map(|quantity| &quantity.unit).filter(|unit| !unit.is_empty());
    let Some(unit) = units.next().cloned() else { return Ok(()) };
    let is_mixed = units.any(|other| *other != unit);
    for quantity in quantities.iter_mut().filter(|quantity| quantity.unit.is_empty()) {
        if is_mixed && quantity.number != 0.0 {
            return Err(format!("the values have different units, so `{}` needs one too", quantity.number));
        }
        quantity.unit.clone_from(&unit);
    }
    Ok(())
}

/// One value, `FROM:TO`, `FROM:TO:STEP` or `FROM:TO:xFACTOR`; at most one more than a sweep may have.
fn range(text: &str) -> Result<Vec<Quantity>, String> {
    let spelled = text.replace("..", ":");
    let (ends, factor) = match spelled.rsplit_once(':') {
        Some((ends, last)) if last.starts_with(['x', '*']) => {
            (ends, Some(Quantity::parse(&last[1..])?.number))
        }
        _ => (spelled.as_str(), None),
    };
    let mut parts = ends.split(':').map(Quantity::parse).collect::<Result<Vec<_>, _>>()?;
    share_unit(&mut parts)?;
    let is_mixed = parts.iter().any(|part| part.unit != parts[0].unit);
    let unit = if is_mixed { "s" } else { &parts[0].unit };
    let numbers: Vec<f64> =
        parts.iter().map(|part| if is_mixed { part.seconds() } else { part.number }).collect();
    let numbers = match (&numbers[..], factor) {
        (&[value], None) => Some(vec![value]),
        (&[from, to], None) => stepped(from, to, 1.0).filter(|values| values.len() > 1 || from == to),
        // PRISM puts the step in the middle. Where the step overshoots the end, that is what is meant.
        (&[from, step, to], None) if to.abs() > (step - from).abs() && 0.0 < step && step <= to - from => {
            stepped(from, to, step)
        }
        (&[from, to, step], None) => stepped(from, to, step.abs()),
        (&[from, to], Some(factor)) if from > 0.0 && to > 0.0 && factor > 0.0 => {
            let powers = stepped(0.0, (to / from).ln(), factor.ln().abs());
            powers.map(|powers| powers.into_iter().map(|power| tidy(from * power.exp())).collect())
        }
        _ => None,
    };
    let numbers = numbers.ok_or_else(|| {
        format!(
            "`{}` is not a range; write FROM:TO:STEP with a step above 0, or FROM:TO:xFACTOR",
            text.escape_debug()
        )
    })?;
    Ok(numbers.into_iter().map(|number| Quantity { number, unit: unit.to_owned() }).collect())
}

/// From `from` toward `to`, which is included if a step lands on it.
fn stepped(from: f64, to: f64, step: f64) -> Option<Vec<f64>> {
    let steps = ((to - from).abs() / step + 1e-9).floor();
    let value = |at: usize| match from + (at as f64 * step).copysign(to - from) {
        whole if whole.fract() == 0.0 => whole,
        nearly_zero if at > 0 && nearly_zero.abs() < 1e-9 * step => 0.0,
        fraction => format!("{fraction:.14e}").parse().unwrap_or(fraction),
    };
    (step > 0.0).then(|| (0..=(steps as usize).min(MAX_VALUES)).map(value).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use fcssc_engine::Rng;

    fn labels(sweep: &str, property: &str) -> String {
        let (values, _) = sweep.parse::<Sweep>().unwrap().values_in(property, false).unwrap();
        values.into_iter().map(|value| value.label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn values_are_read_as_people_write_them() {
        for (sweep, expected) in [
            ("N=4:12:4", "4 8 12"),
            ("N=4:4:12", "4 8 12"),
            (" N = 3..5, 9, 4,", "3 4 5 9"),
            ("N=12:4:4", "12 8 4"),
            ("N=-0.3:0.3:0.1", "-0.3 -0.2 -0.1 0 0.1 0.2 0.3"),
            ("N=1e-9:1e-5:x100", "1e-9 1e-7 1e-5"),
            ("N=1:1024:x4", "1 4 16 64 256 1024"),
            ("N=1,2,5ms", "1ms 2ms 5ms"),
            ("N=500ms:1.5s:500ms", "0.5s 1s 1.5s"),
            ("N=500ms,0.5s,1 min", "500ms 1min"),
        ] {
            assert_eq!(labels(sweep, "F x>N"), expected, "{sweep}");
        }
    }

    #[test]
    fn a_bound_counts_events_unless_something_makes_it_a_time() {
        assert_eq!(labels("T=1,2", "F<=T a"), "1 2");
        assert_eq!(labels("T=0.5,2", "F<=T a"), "0.5s 2s");
        assert_eq!(labels("T=0.5,2", "F<=Tms a"), "0.5ms 2ms");
    }

    #[test]
    fn mistakes_are_refused() {
        for text in [
            "N",
            "=1",
            "N=",
            "N=a",
            "N=1,nan",
            "N=1kg",
            "N=1:5:0",
            "N=0:1e9",
            "N=1:2:3:4",
            "N=1:9:x1",
            "N=0.1:0.5",
            "N=1ms,1s,2",
        ] {
            assert!(text.parse::<Sweep>().is_err(), "{text}");
        }
    }

    #[test]
    fn any_text_gives_a_bounded_sweep_or_an_error() {
        const PIECES: [&str; 14] =
            ["0", "1", "-7", "1e308", "1e-320", ".", "..", ":", ",", "x", "s", "ms", "é", " "];
        let mut rng = Rng::new(1);
        for _ in 0..5000 {
            let text: String = (0..=rng.below(7)).map(|_| PIECES[rng.below(PIECES.len())]).collect();
            if let Ok(sweep) = format!("N={text}").parse::<Sweep>() {
                assert!(
                    (1..=MAX_VALUES).contains(&sweep.values_in("F<=N a", false).unwrap().0.len()),
                    "{text}"
                );
            }
        }
    }
}
