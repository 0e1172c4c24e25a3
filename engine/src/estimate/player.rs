//! Whole runs as functions of their draws.

use std::ops::ControlFlow;
use std::rc::Rc;

use super::mixture::BoundMixture;
use super::moves::{Kind, Moves, Pick};
use super::path::Path;
use crate::features::FeatureSet;
use crate::query::{Goal, Outcome};
use crate::score::Score;
use crate::settings::subset::OUTLIER;
use crate::system::steering::{Centre, Leapt, Move, Point, Scope, Tape};
use crate::{Event, Fault, Rng, Site, Symbol, System, Variable};

/// The standard deviation of the log of a step.
const SPREAD: f64 = 1.0;
/// The events of a run during which the one that settles it is scored too.
const EARLY_EVENTS: u64 = 2;

/// Where a run first had its best score.
#[derive(Clone, Copy)]
pub(crate) struct Peak {
    /// Infinite for a hit.
    pub score: f64,
    /// The draws that led there, and the likelihood ratio of their leaps. Later ones have no part in it.
    draws: u64,
    pub ratio: f64,
}

impl Peak {
    const NONE: Self = Self { score: f64::NEG_INFINITY, draws: 0, ratio: 1.0 };

    fn raise(&mut self, score: f64, path: &Path, system: &dyn System) {
        if score > self.score {
            *self = Self { score, draws: system.chance().drawn(), ratio: path.ratio() };
        }
    }
}

/// A whole run, as a function of its draws.
#[derive(Clone)]
pub(crate) struct Sample {
    pub point: Rc<Point>,
    /// That of its root's component of the mixture.
    centre: Option<Rc<Centre>>,
    /// That of the draws which are not steered.
    seed: u64,
    pub peak: Peak,
    /// Its events, from the first on at which a variable of the goal is set.
    pub events: u64,
    pub outcome: Outcome,
    /// The likelihood ratio of its leaps, and the log of that of the mixture.
    pub ratio: f64,
    pub log_ratio: f64,
    leap: Option<Leapt>,
}

impl Sample {
    fn origin(&self) -> Origin {
        Origin { point: self.point.clone(), centre: self.centre.clone(), seed: self.seed }
    }

    pub fn is_hit(&self) -> bool {
        self.outcome == Outcome::Hit
    }

    /// How many of the draws that led to its peak are of this site, or of any.
    fn decisive_draws(&self, site: Option<Site>) -> u64 {
        site.map_or(self.peak.draws, |site| self.point.draws_up_to(site, self.peak.draws))
    }

    /// What tells its route apart. Moves take a draw into a tail without a leap.
    pub fn rarest_draw(&self) -> Option<Leapt> {
        [self.leap, self.point.outlier(OUTLIER)]
            .into_iter()
            .flatten()
            .min_by(|a, b| a.probability.total_cmp(&b.probability))
    }

    /// The same run, whose moves keep the true distribution.
    pub fn uncentred(self) -> Self {
        Self { centre: None, ..self }
    }
}

/// What one step of a run shows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Step {
    pub symbol: Symbol,
    pub time: f64,
    /// The run's draws so far.
    pub drawn: u64,
    pub score: f64,
}

impl Step {
    /// With all scores below this level alike.
    pub fn flattened(self, level: f64) -> Self {
        Self { score: if self.score >= level { self.score } else { f64::NEG_INFINITY }, ..self }
    }
}

/// What a run takes over from the one before it in a chain.
struct Origin {
    point: Rc<Point>,
    centre: Option<Rc<Centre>>,
    seed: u64,
}

/// Makes whole runs from tapes.
pub(crate) struct Player {
    start: Path,
    must_last: bool,
    /// Those of the goal, if the score is its distance.
    variables: Vec<Variable>,
    pub mixture: BoundMixture,
    pub rng: Rng,
}

impl Player {
    pub fn new(goal: &Goal, score: &Score, seed: u64, system: &mut dyn System) -> Result<Self, Fault> {
        let start = Path::new(goal, &FeatureSet::default(), Some(score), system)?;
        let names = goal.formula.variables().into_iter().filter(|_| start.follows_distance());
        let variables = names.map(|name| system.names().variables.intern(name)).collect();
        let (mixture, rng) = (BoundMixture::default(), Rng::new(seed));
        Ok(Self { start, must_last: goal.must_last(), variables, mixture, rng })
    }

    pub fn fresh(&mut self, system: &mut dyn System) -> Result<Sample, Fault> {
        let (seed, centre) = (self.rng.next_u64(), self.mixture.choose(&mut self.rng));
        self.play(Origin { point: Rc::default(), centre, seed }, Move::FRESH, Scope::All, system)
    }

    /// A proposal for the next state of a Markov chain, unless it would make the chain irreversible.
    pub fn near(
        &mut self,
        from: &Sample,
        moves: &Moves,
        number: usize,
        system: &mut dyn System,
    ) -> Result<Option<Sample>, Fault> {
        let (mut how, mut seed) = (moves.size(number), from.seed);
        let mut site = |name: Option<&str>| name.map(|name| system.names().sites.intern(name));
        let scope = match moves.kind(number) {
            Kind::RedrawOne => return self.redraw_one(from, None, Pick::Any, system),
            Kind::RedrawRecent(name) => return self.redraw_one(from, site(name), Pick::Recent, system),
            Kind::Redraw => {
                if self.rng.uniform() < how.share {
                    seed = self.rng.next_u64();
                }
                Scope::All
            }
            Kind::Step(name) => {
                // No one size suits all states, and a chain that is stuck makes the trees uneven.
                how.step = (how.step * libm::exp(SPREAD * self.rng.normal())).min(1.0);
                site(name).map_or(Scope::All, Scope::Site)
            }
        };
        self.play(Origin { seed, ..from.origin() }, how, scope, system).map(Some)
    }

    /// Where most draws must stay as they are, as in an event list, only one at a time can change. The way
    /// back picks among the new run's draws, which Hastings's ratio allows for.
    fn redraw_one(
        &mut self,
        from: &Sample,
        site: Option<Site>,
        pick: Pick,
        system: &mut dyn System,
    ) -> Result<Option<Sample>, Fault> {
        let count = from.decisive_draws(site);
        if count == 0 {
            return Ok(None);
        }
        let place = pick.place(count, &mut self.rng);
        let index = site.map_or(1 + place, |site| from.point.index(site, place));
        let next = self.play(from.origin(), Move::FRESH, Scope::Draw(index), system)?;
        let back = pick.chance(place, next.decisive_draws(site));
        Ok((back > 0.0 && self.rng.uniform() * pick.chance(place, count) < back).then_some(next))
    }

    /// The same run, but the draw with some index may be set to a coordinate. It is undecided if `watch` ends it.
    pub fn replay(
        &mut self,
        from: &Sample,
        setting: Option<(u64, f64)>,
        watch: impl FnMut(Step) -> ControlFlow<()>,
        system: &mut dyn System,
    ) -> Result<Sample, Fault> {
        let scope = setting.map_or(Scope::None, |(index, normal)| Scope::Set(index, normal));
        self.play_watched(from.origin(), Move::FRESH, scope, watch, system)
    }

    /// The whole of such a run, and its steps.
    pub fn course(
        &mut self,
        from: &Sample,
        setting: Option<(u64, f64)>,
        system: &mut dyn System,
    ) -> Result<(Sample, Vec<Step>), Fault> {
        let mut steps = Vec::new();
        let watch = |step| {
            steps.push(step);
            ControlFlow::Continue(())
        };
        Ok((self.replay(from, setting, watch, system)?, steps))
    }

    /// What a clone of this run would do that was made after so many draws.
    pub fn branch(&mut self, from: &Sample, drawn: u64, system: &mut dyn System) -> Result<Sample, Fault> {
        self.play(from.origin(), Move::FRESH, Scope::After(drawn), system)
    }

    fn play(
        &mut self,
        origin: Origin,
        how: Move,
        scope: Scope,
        system: &mut dyn System,
    ) -> Result<Sample, Fault> {
        self.play_watched(origin, how, scope, |_| ControlFlow::Continue(()), system)
    }

    /// `watch` sees the steps that count toward the peak, except the one that settles the run.
    fn play_watched(
        &mut self,
        Origin { point, centre, seed }: Origin,
        how: Move,
        scope: Scope,
        mut watch: impl FnMut(Step) -> ControlFlow<()>,
        system: &mut dyn System,
    ) -> Result<Sample, Fault> {
        system.start(seed)?;
        system.steering().swap_tape(Some(Tape::new(point, centre.clone(), how, scope, self.rng.next_u64())));
        let (mut path, mut peak) = (self.start.clone(), Peak::NONE);
        let mut earlier = path.judge.monitor().clone();
        // The steps before any variable was set. Its 0 may be nearer to the goal than all that follows.
        let mut blank = self.variables.is_empty().then_some(0);
        let outcome = loop {
            let steps = path.judge.steps();
            // The event that settles a run leaves the monitor no distance. Yet it shows how long the run lasted, or
            // the program's only value.
            let is_early = blank.is_none_or(|blank| steps < blank + EARLY_EVENTS);
            let may_tell = path.follows_distance() && (self.must_last || is_early);
            if may_tell {
                earlier.clone_from(path.judge.monitor());
            }
            let outcome = path.step(system)?;
            if blank.is_none() && self.variables.iter().any(|&variable| system.is_set(variable)) {
                (blank, peak) = (Some(steps), Peak::NONE);
            }
            let Some(outcome) = outcome else {
                let (score, drawn) = (path.given(system), system.chance().drawn());
                peak.raise(score, &path, system);
                let Event { symbol, time, .. } = *path.judge.event();
                if blank.is_some() && watch(Step { symbol, time, drawn, score }).is_break() {
                    break Outcome::Undecided;
                }
                continue;
            };
            let event = path.judge.event();
            let score = match outcome {
                Outcome::Hit => f64::INFINITY,
                _ if may_tell && (self.must_last || event.last) => -earlier.distance(event, system.values()),
                _ if path.follows_expression() => path.given(system),
                _ => peak.score,
            };
            peak.raise(score, &path, system);
            break outcome;
        };
        let point = Rc::new(system.steering().swap_tape(None).map(Tape::into_point).unwrap_or_default());
        let events = path.judge.steps() - blank.unwrap_or(0);
        Ok(Sample {
            log_ratio: self.mixture.log_ratio(&point),
            point,
            centre,
            seed,
            peak,
            events,
            outcome,
            ratio: path.ratio(),
            leap: path.rarest_leap(),
        })
    }
}
