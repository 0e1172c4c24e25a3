//! The cause in words.

use fcssc_engine::explain::Excess;
use fcssc_engine::system::steering::Side;

use super::{Cause, Draws, Route, Spot};
use crate::{numbers, terminal};

/// So many routes, or waiting threads, fit on a line.
const MOST_PARTS: usize = 3;

/// As in " at ring.c:14", or nothing.
fn at(spot: Option<&Spot>) -> String {
    spot.map(|spot| format!(" {}", spot.place)).unwrap_or_default()
}

impl Cause {
    /// Whether the routes say more than the witness does: one without a rare draw, and alone, does not.
    pub fn has_routes(&self) -> bool {
        self.routes.len() > 1 || self.routes.iter().any(|route| route.has_rare_draw)
    }

    /// The cause on one line, if anything is known of it.
    pub fn line(&self) -> Option<String> {
        let mut parts = Vec::new();
        if self.has_routes() {
            parts.extend(self.routes.iter().take(MOST_PARTS).map(Route::phrase));
        }
        let preempted =
            self.preemptions.first().map(|found| format!("a thread was preempted{}", at(Some(&found.spot))));
        let chance = self.draws.first().map(Draws::phrase).or(preempted).filter(|_| parts.is_empty());
        let witness: Vec<String> = chance.into_iter().chain(self.ending()).collect();
        parts.extend((!witness.is_empty()).then(|| format!("in the witness, {}", witness.join(", and "))));
        (!parts.is_empty()).then(|| terminal::one_line(&parts.join("; ").replace(char::is_control, " ")))
    }

    /// The post mortem, each of whose lines about a thread gets that thread's place.
    pub fn post_mortem_lines(&self) -> Vec<String> {
        let locate = |line: &str| {
            let is_about = |(thread, _): &&(u32, Spot)| line.starts_with(&format!("thread {thread} "));
            let place = at(self.threads.iter().find(is_about).map(|(_, spot)| spot));
            if line.ends_with(&place) { line.to_owned() } else { format!("{line},{place}") }
        };
        self.post_mortem.iter().flat_map(|text| text.lines()).map(locate).collect()
    }

    fn ending(&self) -> Option<String> {
        let mut lines = self.post_mortem_lines();
        lines.retain(|line| line.starts_with("thread "));
        // Those who wait for a thread to end are the victims of a deadlock, not its makers.
        if lines.iter().any(|line| !line.contains(" to end")) {
            lines.retain(|line| !line.contains(" to end"));
        }
        lines.truncate(MOST_PARTS);
        (!lines.is_empty()).then(|| lines.join("; "))
    }
}

impl Route {
    fn phrase(&self) -> String {
        format!(
            "{:.0}% {}{}",
            100.0 * self.share,
            self.description,
            self.spot.iter().map(|spot| format!(", {}", spot.place)).collect::<String>()
        )
    }
}

impl Draws {
    fn phrase(&self) -> String {
        let Excess { within, draws, .. } = self.excess;
        let name = self.name.as_ref().map(|name| format!(" of `{name}`")).unwrap_or_default();
        let which = if draws == 1 {
            "the draw".to_owned()
        } else {
            format!("{} of {}", numbers::count(within), numbers::counted(draws, "draw"))
        };
        format!("{which}{name}{} fell in {}", at(self.spot.as_ref()), self.tail())
    }

    /// As in "the lowest 1/8 of the range".
    pub fn tail(&self) -> String {
        let side = if self.excess.side == Side::Lower { "lowest" } else { "highest" };
        match self.excess.probability {
            share @ ..1e-3 => format!("the {side} {share:.0e} of the range"),
            share => format!("the {side} 1/{} of the range", 1.0 / share),
        }
    }
}
