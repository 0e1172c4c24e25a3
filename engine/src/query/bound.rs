//! Upper and lower bounds, in events or in time.

/// How far an operator looks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bound {
    None,
    Events(u64),
    Seconds(f64),
}

/// Clocks are sums of rounded numbers, so times get a little slack: an event at 0.1 + 0.2 seconds is
/// within 0.3 seconds, and so is the 3000th step of 0.1 ms.
const SLACK: f64 = 2e-13;

impl Bound {
    /// The events or seconds allowed.
    #[inline]
    pub fn length(self) -> f64 {
        match self {
            Self::None => f64::INFINITY,
            Self::Events(events) => events as f64,
            Self::Seconds(seconds) => seconds,
        }
    }

    /// The last index or time covered, counting from `start`.
    #[inline]
    pub(super) fn limit(self, index: u64, time: f64) -> f64 {
        match self {
            Self::Seconds(seconds) => (time + seconds) * (1.0 + SLACK),
            _ => index as f64 + self.length(),
        }
    }

    /// The last index or time that a lower bound leaves out.
    #[inline]
    pub(super) fn lower_limit(self, index: u64, time: f64) -> f64 {
        match self {
            Self::None => f64::NEG_INFINITY,
            Self::Events(events) => (index + events) as f64 - 1.0,
            Self::Seconds(seconds) => ((time + seconds) * (1.0 - SLACK)).max(time),
        }
    }

    /// The index and the time at which a window opens, of which one is meant, from its lower limit.
    pub(super) fn opening(lower_limit: f64) -> (u64, f64) {
        ((lower_limit + 1.0) as u64, lower_limit / (1.0 - SLACK))
    }

    /// What is left of this bound after a lower one.
    pub(super) fn beyond(self, from: Self) -> Self {
        match (self, from) {
            (Self::Events(to), Self::Events(from)) => Self::Events(to.saturating_sub(from)),
            (Self::Seconds(to), Self::Seconds(from)) => Self::Seconds(to - from),
            _ => self,
        }
    }

    pub(super) fn is_timed(self) -> bool {
        matches!(self, Self::Seconds(_))
    }
}
