//! Numbers for people to read, with no more digits than they deserve.

use std::ops::RangeInclusive;
use std::time::Duration;

/// The most significant digits that are ever shown.
const MAX_DIGITS: i32 = 12;
/// The exponents of the numbers that are written without one.
const POSITIONAL: RangeInclusive<i32> = -3..=5;

/// `value` to `digits` significant digits: `0.0544`, or `2.7e-10` when it is small.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    let scientific = format!("{value:.*e}", digits.max(1) - 1);
    match exponent_of(&scientific) {
        exponent if POSITIONAL.contains(&exponent) => {
            format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize)
        }
        _ => scientific,
    }
}

/// A number with no more digits than it has: `0.3` for 3 × 0.1, or `2e-10`.
pub fn figure(value: f64) -> String {
    rounded(value, 12)
}

/// The same, with at most `digits` significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    let value = format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0;
    let (plain, scientific) = (value.to_string(), format!("{value:e}"));
    let is_plain = value == 0.0
        || (1e-3..1e6).contains(&value.abs())
        || (value.abs() > 1.0 && plain.len() < scientific.len());
    if is_plain { plain } else { scientific }
}

fn exponent_of(scientific: &str) -> i32 {
    scientific.rsplit('e').next().and_then(|exponent| exponent.parse().ok()).unwrap_or(0)
}

fn exponent(value: f64) -> i32 {
    exponent_of(&format!("{value:e}"))
}

/// An estimate and the two ends of its interval, with the digits that the interval's width
/// supports. The ends are rounded outwards, so the interval shown holds the one computed.
pub fn estimate(value: f64, [low, high]: [f64; 2]) -> [String; 3] {
    let last_place = if high > low { exponent((high - low) / 4.0) } else { i32::MIN / 2 };
    let is_positional = POSITIONAL.contains(&exponent(value));
    let rounded = |value: f64, round: fn(f64) -> f64| {
        if value < 1e-290 || value == 1.0 {
            return significant(value, if value == 1.0 { 1 } else { 2 });
        }
        let digits = (exponent(value) - last_place + 1).clamp(2, MAX_DIGITS);
        let unit = 10f64.powi(exponent(value) + 1 - digits);
        // An end just across the border between the two notations keeps that of the estimate.
        if is_positional && exponent(value) == POSITIONAL.start() - 1 {
            return format!("{:.*}", (digits - 1 - exponent(value)) as usize, round(value / unit) * unit);
        }
        significant(round(value / unit) * unit, digits as usize)
    };
    // The slack keeps an end that is already round from moving on account of the division.
    [rounded(value, f64::round), rounded(low, |x| (x + 1e-6).floor()), rounded(high, |x| (x - 1e-6).ceil())]
}

/// A count such as `950`, `18,445` or `41 M`.
pub fn count(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        1000..1_000_000 => format!("{},{:03}", count / 1000, count % 1000),
        1_000_000..999_500_000 => format!("{} M", significant(count as f64 / 1e6, 2)),
        _ => format!("{} G", significant(count as f64 / 1e9, 2)),
    }
}

/// A count with its noun: `1 run`, `18,445 runs`.
pub fn counted(amount: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(amount), if amount == 1 { "" } else { "s" })
}

/// A rough amount in words, such as `18`, `180,000` or `3.7 billion`.
pub fn roughly(amount: f64) -> String {
    let amount: f64 = format!("{amount:.1e}").parse().unwrap_or(amount);
    let named = [(1e12, "trillion"), (1e9, "billion"), (1e6, "million")];
    match named.into_iter().find(|(unit, _)| amount >= *unit) {
        _ if amount >= 1e15 => significant(amount, 2),
        Some((unit, name)) => format!("{} {name}", significant(amount / unit, 2)),
        None => count(amount.round() as u64),
    }
}

/// A confidence such as `95%` or `99.9%`.
pub fn percent(fraction: f64) -> String {
    format!("{}%", format!("{:.10}", 100.0 * fraction).trim_end_matches('0').trim_end_matches('.'))
}

pub fn time(time: Duration) -> String {
    match time.as_secs() {
        0 => format!("{:.2} s", time.as_secs_f64()),
        1..100 => format!("{:.1} s", time.as_secs_f64()),
        seconds @ 100..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fcssc_engine::Rng;

    #[test]
    fn digits_follow_the_interval() {
        assert_eq!(estimate(2.691e-10, [2.43e-10, 2.96e-10]), ["2.7e-10", "2.4e-10", "3.0e-10"]);
        assert_eq!(estimate(0.054437, [0.05391, 0.05497]), ["0.0544", "0.0539", "0.0550"]);
        assert_eq!(estimate(0.0, [0.0, 3.68887e-6]), ["0", "0", "3.7e-6"]);
        assert_eq!(estimate(1.0, [0.99963, 1.0]), ["1", "0.99963", "1"]);
        assert_eq!(estimate(0.5, [0.4, 0.6]), ["0.50", "0.40", "0.60"]);
    }

    #[test]
    fn the_interval_shown_holds_the_one_computed() {
        let mut rng = Rng::new(1);
        for _ in 0..5000 {
            let high = 10f64.powf(-120.0 * rng.uniform().powi(4));
            let low = high * (1.0 - 10f64.powf(-6.0 * rng.uniform()));
            let [middle, below, above] =
                estimate((low + high) / 2.0, [low, high]).map(|text| text.parse::<f64>().unwrap());
            assert!(below <= low * (1.0 + 1e-7) && high <= above * (1.0 + 1e-7), "{low:e} {high:e}");
            assert!(below <= middle && middle <= above && above - below <= 1.6 * (high - low));
        }
    }

    #[test]
    fn amounts_read_naturally() {
        assert_eq!([950, 18_445, 41_200_000].map(count), ["950", "18,445", "41 M"]);
        assert_eq!(
            [18.4, 178_500.0, 3.716e9, 7.6e15].map(roughly),
            ["18", "180,000", "3.7 billion", "7.6e15"]
        );
        assert_eq!([0.95, 0.999].map(percent), ["95%", "99.9%"]);
    }
}
