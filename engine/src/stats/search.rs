//! Bisection, which is always bracketed and always ends.

/// More runs than will ever be made, yet exact as a float.
pub const NEVER: u64 = 1 << 52;

/// The least number in `[0, 1]` from which on `holds` is true. Halving the range of bit patterns
/// finds it to the last bit in 62 steps, whatever its magnitude.
pub fn least_probability(holds: impl Fn(f64) -> bool) -> f64 {
    f64::from_bits(least_integer(0, 1f64.to_bits(), |bits| holds(f64::from_bits(bits))))
}

/// The least count from `start` on for which `holds` is true, or else [`NEVER`]. The nearer it is,
/// the quicker it is found.
pub fn least_count(start: u64, holds: impl Fn(u64) -> bool) -> u64 {
    let (mut low, mut high) = (start, start);
    while high < NEVER && !holds(high) {
        (low, high) = (high + 1, (2 * high - start + 1).min(NEVER));
    }
    least_integer(low, high, holds)
}

/// The least integer in `low..high` from which on `holds` is true, or else `high`.
fn least_integer(mut low: u64, mut high: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(middle) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    low
}
