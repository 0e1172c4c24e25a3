//! What chance chose in a run: its draws and its thread switches, by site.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::tails::{Excess, Tails};
use crate::job::Job;
use crate::query::{Goal, Judge, Outcome};
use crate::system::Switch;
use crate::system::steering::Domain;
use crate::{Fault, Recipe, Site, System};

/// So many of a run's last switches are kept.
const LAST_TURNS: usize = 12;

/// Each batch makes the run of that number again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Choices {
    pub recipes: Vec<Recipe>,
    /// It has no nested test, whose draws would count as the run's.
    pub goal: Goal,
}

/// A [`Switch`], with its site by name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Turn {
    /// How many events came before it.
    pub after: u64,
    pub from: u32,
    pub to: u32,
    pub preempted: bool,
    pub site: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunChoices {
    /// Every site at which the run drew.
    pub draws: BTreeMap<String, Option<Excess>>,
    /// How often a thread was preempted at each site.
    pub preemptions: BTreeMap<String, u64>,
    pub last_turns: Vec<Turn>,
    pub outcome: Outcome,
    /// That of the last event.
    pub thread: u32,
    pub post_mortem: Option<String>,
    /// What the run cost, as in [`System::effort`].
    pub effort: u64,
}

impl Job for Choices {
    const KIND: &'static str = "choices";
    type Answer = RunChoices;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<RunChoices, Fault> {
        let (mut judge, mut tally, before) =
            (Judge::new(&self.goal, system)?, Tally::default(), system.effort());
        system.steering().swap_trail(Some(Vec::new()));
        system.swap_switches(Some(Vec::new()));
        let outcome = judge.replay(&self.recipes[batch as usize], system, |system, judge| {
            tally.take(system, true);
            tally.events = judge.event().index;
        });
        tally.take(system, false);

        let (last, effort) = (judge.event(), system.effort() - before);
        let post_mortem = if last.last { system.post_mortem() } else { None };
        let sites = &system.names().sites;
        let name = |site: Site| sites.name(site).to_owned();
        let turn = |(after, Switch { from, to, preempted, site })| Turn {
            after,
            from,
            to,
            preempted,
            site: name(site),
        };
        Ok(RunChoices {
            draws: tally.draws.into_iter().map(|(site, tails)| (name(site), tails.excess())).collect(),
            preemptions: tally.preemptions.into_iter().map(|(site, count)| (name(site), count)).collect(),
            last_turns: tally.last_switches.into_iter().map(turn).collect(),
            outcome: outcome?,
            thread: last.thread,
            post_mortem,
            effort,
        })
    }
}

#[derive(Default)]
struct Tally {
    events: u64,
    draws: BTreeMap<Site, Tails>,
    preemptions: BTreeMap<Site, u64>,
    last_switches: VecDeque<(u64, Switch)>,
}

impl Tally {
    /// Counts what the system has listed, and tells it whether to go on listing.
    fn take(&mut self, system: &mut dyn System, goes_on: bool) {
        let draws = system.steering().swap_trail(goes_on.then(Vec::new)).unwrap_or_default();
        for draw in draws.iter().filter(|draw| draw.domain != Domain::Pick) {
            let (side, beyond) = draw.domain.tail(draw.value);
            // The least value of an integer has nothing beyond it, yet has a probability of its own.
            let own = libm::exp2(-f64::from(draw.domain.depth()));
            self.draws.entry(draw.site).or_default().add(side, beyond + own);
        }
        for switch in system.swap_switches(goes_on.then(Vec::new)).unwrap_or_default() {
            if switch.preempted {
                *self.preemptions.entry(switch.site).or_default() += 1;
            }
            if self.last_switches.len() == LAST_TURNS {
                self.last_switches.pop_front();
            }
            self.last_switches.push_back((self.events, switch));
        }
    }
}
