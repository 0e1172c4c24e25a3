//! Finds the line of the source that a site stands for.

use std::collections::BTreeSet;

use fcssc_engine::system::context;

use crate::program::{Place, Source};

/// A place, with what a reader needs to recognise it.
#[derive(Clone, Debug, PartialEq)]
pub struct Spot {
    pub place: Place,
    /// The line itself.
    pub text: Option<String>,
    /// The calls that led there, the innermost first.
    pub callers: Vec<Place>,
}

pub struct Sites<'a> {
    source: Option<&'a Source<'a>>,
    /// The calls that lead to each site at which the program is known to draw.
    draws: Vec<Vec<Place>>,
}

impl<'a> Sites<'a> {
    pub fn new<'n>(source: Option<&'a Source<'a>>, draws: impl IntoIterator<Item = &'n String>) -> Self {
        let calls = |site: &String| Some(source?.calls(&context::addresses(site)));
        Self { source, draws: draws.into_iter().filter_map(calls).collect() }
    }

    /// The innermost of the user's own calls.
    pub fn of_stack(&self, stack: &[u64]) -> Option<Spot> {
        self.spot(&self.source?.calls(stack))
    }

    pub fn of_switch(&self, site: &str) -> Option<Spot> {
        self.of_stack(&context::addresses(site))
    }

    /// The line that draws, or that asks a helper to.
    pub fn of_draw(&self, site: &str) -> Option<Spot> {
        let calls = self.source?.calls(&context::addresses(site));
        self.spot(&calls[calls.windows(2).take_while(|pair| is_helper(&pair[0], &self.draws)).count()..])
    }

    fn spot(&self, calls: &[Place]) -> Option<Spot> {
        let (place, callers) = calls.split_first()?;
        Some(Spot { place: place.clone(), text: self.source?.text(place), callers: callers.to_vec() })
    }
}

/// Whether its function draws on this line alone and for several callers, as a shared `exponential()` does.
fn is_helper(place: &Place, draws: &[Vec<Place>]) -> bool {
    let (mut callers, mut is_alone) = (BTreeSet::new(), true);
    for calls in draws {
        for at in (0..calls.len()).filter(|&at| calls[at].function == place.function) {
            is_alone &= calls[at] == *place;
            callers.insert(&calls[at + 1..]);
        }
    }
    is_alone && callers.len() > 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_helper_has_one_draw_and_several_callers() {
        let place =
            |function: &str, line| Place { function: function.into(), line: Some(("a.c".into(), line)) };
        let [exp, arrive, serve, main] =
            [place("exp", 1), place("step", 5), place("step", 6), place("main", 9)];
        let draws = [vec![exp.clone(), arrive.clone(), main.clone()], vec![exp.clone(), serve, main]];
        assert!(is_helper(&exp, &draws) && !is_helper(&arrive, &draws) && !is_helper(&exp, &draws[..1]));
    }
}
