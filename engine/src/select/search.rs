//! The search for the candidates that lead to the goal.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::arrivals::{self, Trial};
use super::climb::{Climb, Term};
use super::regression::Residuals;
use super::survey::{Candidate, Moment, Survey, mean_and_variance};
use super::walk::{Origin, Source, Walk};
use super::{Depth, arrays, differences, sighting, words};
use crate::job::Job;
use crate::query::{Goal, Judge};
use crate::system::lens::{Lens, Sighting, Word};
use crate::{Fault, System, derive_seed};

/// So many variables need no selection.
const FEW_VARIABLES: usize = 32;
/// A run with so few events gives splitting no hold.
const FEW_EVENTS: u64 = 4;
/// The first look is at so many runs, each for at most so many steps, and ends after that many in all.
const FIRST_RUNS: u64 = 8;
const MAX_LENGTH: u64 = 250_000;
/// No climb begins after this much effort, or that of so many plain runs if that is more.
const EFFORT: u64 = 6_000_000;
const EFFORT_IN_RUNS: u64 = 200;
/// A climb is stuck after so many steps without a gain, and so many of the candidate's usual moves.
const PATIENCE: (u64, u64) = (600, 48);
/// Standard deviations from its usual course at which a climb has come somewhere new.
const REMOTE: f64 = 4.0;
/// How many climbs may follow one another, and how many summits of one stage are searched from.
const MAX_STAGES: usize = 3;
const MAX_BRANCHES: usize = 4;
/// The steps of a plain run from a summit, which it soon leaves behind.
const SUMMIT_LENGTH: u64 = 256;
/// How many candidates are kept if none led to the goal.
const MAX_GUESSES: usize = 8;
/// The candidates that predict others: how many, of how many others, and how many steps ahead.
const MAX_PREDICTORS: usize = 4;
const MAX_PREDICTED: usize = 4;
const LAGS: [usize; 3] = [2, 12, 72];
/// A predictor's least correlation, and that in standard errors.
const CORRELATION: (f64, f64) = (0.1, 6.0);

/// A job of one batch.
#[derive(Serialize, Deserialize)]
pub(super) struct Search {
    pub goal: Goal,
    pub depth: Depth,
    /// However few the events, there is something to steer by: named draws, or the times of events.
    pub has_hold: bool,
    pub seed: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Choice {
    pub sources: Vec<Source>,
    /// Those that have led to the goal, and whether upward.
    pub leads: Vec<(Source, bool)>,
    /// What was chosen moves between events.
    pub hidden_steps: bool,
    /// The program has hardly any events, and no climb has reached the goal.
    pub is_guess: bool,
    pub ignored: Vec<String>,
    pub sightings: BTreeMap<Word, Sighting>,
}

impl Job for Search {
    const KIND: &'static str = "select";
    type Answer = Choice;

    fn run(&self, system: &mut dyn System, _batch: u64) -> Result<Choice, Fault> {
        let mut look = FirstLook::take(self, self.depth != Depth::AsNeeded, system)?;
        if !look.hidden_steps && look.events <= FEW_EVENTS && !self.has_hold {
            look = FirstLook::take(self, true, system)?;
        }
        let is_crowded = look.variables.len() > FEW_VARIABLES;
        if !is_crowded && !look.hidden_steps {
            return Ok(Choice::default());
        }
        let deadline = system.effort() + EFFORT.max(EFFORT_IN_RUNS * look.effort);
        let mut searcher = Searcher { search: self, look: &look, deadline, system };
        let is_predicting = self.depth == Depth::Predictors && !is_crowded;
        let (mut sources, leads) =
            if is_predicting { (searcher.predictors()?, Vec::new()) } else { searcher.choose()? };
        let has_arrived = !leads.is_empty();
        let leads = leads.into_iter().map(|term| (term.source, term.weight > 0.0)).collect();
        let is_chosen = |name: &String| sources.contains(&Source::Variable(name.clone()));
        let ignored = look.variables.iter().filter(|name| is_crowded && !is_chosen(name)).cloned().collect();
        sources.retain(|source| is_crowded || matches!(source, Source::Reading(_)));
        let sightings = sighting::gather(&sources, &look.start, look.steps, self.seed, system)?;
        let is_guess = !has_arrived && look.hidden_steps && look.events <= FEW_EVENTS;
        let reads = sources.iter().any(|source| matches!(source, Source::Reading(_)));
        let hidden_steps = reads || look.hidden_steps && has_arrived && look.events <= FEW_EVENTS;
        Ok(Choice { sources, leads, hidden_steps, is_guess, ignored, sightings })
    }
}

/// What a few plain runs show.
struct FirstLook {
    start: Origin,
    hidden_steps: bool,
    variables: BTreeSet<String>,
    /// The most of any one run.
    events: u64,
    steps: u64,
    effort: u64,
}

impl FirstLook {
    fn take(search: &Search, hidden_steps: bool, system: &mut dyn System) -> Result<Self, Fault> {
        let goal = Goal { lens: Lens { hidden_steps, ..Lens::default() }, ..search.goal.clone() };
        let start = Origin { judge: Judge::new(&goal, system)?, checkpoint: None };
        let mut walk = Walk::new(&start, [], system);
        let mut look =
            Self { start, hidden_steps, variables: BTreeSet::new(), events: 0, steps: 0, effort: 0 };
        let end = system.effort() + MAX_LENGTH;
        for run in 0..FIRST_RUNS {
            let began = system.effort();
            walk.leave(&look.start, derive_seed(search.seed, run), system)?;
            while walk.judge.steps() < MAX_LENGTH && walk.step(system)?.is_none() {}
            look.events = look.events.max(walk.judge.event().index);
            look.steps = look.steps.max(walk.judge.steps());
            look.effort = look.effort.max(system.effort() - began);
            let shown: Vec<_> =
                system.names().variables.shown().map(|(name, id)| (name.to_owned(), id)).collect();
            look.variables
                .extend(shown.into_iter().filter(|(_, id)| system.is_set(*id)).map(|(name, _)| name));
            if system.effort() >= end {
                break;
            }
        }
        Ok(look)
    }
}

/// A state to climb from, and the climbs that led there.
struct Stage {
    origin: Origin,
    terms: Vec<Term>,
}

/// The candidates of one stage.
struct Field<'a> {
    survey: Survey<'a>,
    moments: Vec<Moment>,
    candidates: Vec<Candidate>,
    /// The variables that do not move.
    dormant: Vec<Source>,
}

struct Searcher<'a> {
    search: &'a Search,
    look: &'a FirstLook,
    /// In the system's effort.
    deadline: u64,
    system: &'a mut dyn System,
}

impl Searcher<'_> {
    /// The goal may need one thing first and then another, which does not even move before. So if no climb
    /// from the start arrives, the search goes on from the summits of those that got furthest. Also
    /// returns the terms that arrived.
    fn choose(&mut self) -> Result<(Vec<Source>, Vec<Term>), Fault> {
        let mut field = self.field(&self.look.start, self.look.steps)?;
        let trials = self.try_all(&field, &Stage { origin: self.look.start.clone(), terms: Vec::new() })?;
        let mut leaders = arrivals::leaders(&trials, &self.look.start, self.system)?;
        let mut stages = VecDeque::new();
        for stage in onward(&field, &trials).filter(|_| leaders.is_empty()) {
            if self.awakens(&stage, &field.dormant)? {
                stages.push_front(stage)
            } else {
                stages.push_back(stage)
            }
        }
        stages.truncate(MAX_BRANCHES);
        while leaders.is_empty() && self.system.effort() < self.deadline {
            let Some(stage) = stages.pop_front() else { break };
            let field = self.field(&stage.origin, self.look.steps.min(SUMMIT_LENGTH))?;
            let trials = self.try_all(&field, &stage)?;
            leaders = arrivals::leaders(&trials, &stage.origin, self.system)?;
            stages.extend(
                onward(&field, &trials).filter(|stage| stage.terms.len() < MAX_STAGES).take(MAX_BRANCHES),
            );
        }
        if leaders.is_empty() && self.search.depth != Depth::AsNeeded {
            return Ok(Default::default());
        }
        let guesses = onward(&field, &trials).filter(|_| leaders.is_empty()).flat_map(|stage| stage.terms);
        let found: Vec<_> =
            leaders.iter().cloned().chain(guesses.take(MAX_GUESSES)).map(|term| term.source).collect();
        Ok((self.complete(&mut field, found)?, leaders))
    }

    /// The program's variables, and the state that it keeps to itself but that decides their course.
    fn predictors(&mut self) -> Result<Vec<Source>, Fault> {
        let mut field = self.field(&self.look.start, self.look.steps)?;
        let is_shown = |candidate: &Candidate| matches!(candidate.source, Source::Variable(_));
        field.candidates.retain(|candidate| is_shown(candidate) || candidate.is_lasting());
        let shown = field.candidates.iter().filter(|candidate| is_shown(candidate));
        let shown = shown.map(|candidate| candidate.source.clone()).collect();
        self.complete(&mut field, shown)
    }

    /// Whether a variable that plain runs never move does so after this summit.
    fn awakens(&mut self, stage: &Stage, dormant: &[Source]) -> Result<bool, Fault> {
        if dormant.is_empty() {
            return Ok(false);
        }
        let survey =
            Survey::new(&stage.origin, self.look.steps.min(SUMMIT_LENGTH), dormant.len(), self.search.seed);
        Ok(survey.first().take(dormant.to_vec(), self.system)?.1.iter().any(Candidate::varies))
    }

    fn field<'a>(&mut self, origin: &'a Origin, length: u64) -> Result<Field<'a>, Fault> {
        let seed = derive_seed(self.search.seed, FIRST_RUNS + origin.judge.steps());
        let mut sources: Vec<Source> = self.look.variables.iter().cloned().map(Source::Variable).collect();
        if self.look.hidden_steps {
            sources
                .extend(words::changing(origin, length, seed, self.system)?.into_iter().map(Source::Reading));
        }
        let survey = Survey::new(origin, length, sources.len(), seed);
        let (moments, mut candidates) = survey.take(sources, self.system)?;
        let still =
            candidates.iter().filter(|candidate| !candidate.varies()).map(|still| still.source.clone());
        let dormant = still.filter(|source| matches!(source, Source::Variable(_))).collect();
        candidates.retain(|candidate| candidate.varies() && !candidate.is_scrambled());

        // A slot that the program never writes holds whatever an earlier run left on the stack.
        let sources = candidates.iter().map(|candidate| candidate.source.clone()).collect();
        let mut again = survey.first().take(sources, self.system)?.1.into_iter();
        candidates.retain(|first| {
            let again = again.next().expect("one for each source").values;
            first.values.iter().zip(again).all(|(first, again)| first.to_bits() == again.to_bits())
        });

        let derived = [differences::telling(&candidates), arrays::telling(&candidates)].concat();
        if !derived.is_empty() {
            candidates.extend(survey.take(derived, self.system)?.1.into_iter().filter(Candidate::varies));
        }
        Ok(Field { survey, moments, candidates, dormant })
    }

    /// Climbs along all gradual candidates, the liveliest first; and if none arrives, along the others.
    fn try_all(&mut self, field: &Field<'_>, stage: &Stage) -> Result<Vec<Trial>, Fault> {
        let mut directions = Vec::new();
        for (index, candidate) in field.candidates.iter().enumerate() {
            if !candidate.is_clock && stage.terms.iter().all(|term| term.source != candidate.source) {
                let is_rough = !candidate.is_gradual();
                let direction = |upward| Some((is_rough, candidate.interval(upward)?, index, upward));
                directions.extend([true, false].into_iter().filter_map(direction));
            }
        }
        directions.sort_unstable();
        // Later stages need their share, unless the goal is known to be within reach of this one.
        let halfway = self.system.effort().midpoint(self.deadline);
        let (mut trials, mut arrived) = (Vec::<Trial>::new(), false);
        for (is_rough, interval, candidate, upward) in directions {
            if is_rough && arrived || self.system.effort() >= if arrived { self.deadline } else { halfway } {
                break;
            }
            let covers = |trial: &Trial| {
                trial.has_arrived() && trial.term().source.covers(&field.candidates[candidate].source)
            };
            if trials.iter().any(covers) {
                continue;
            }
            let trial = self.try_one(field, stage, candidate, upward, interval)?;
            arrived |= trial.has_arrived();
            trials.push(trial);
        }
        Ok(trials)
    }

    fn try_one(
        &mut self,
        field: &Field<'_>,
        stage: &Stage,
        index: usize,
        upward: bool,
        interval: u64,
    ) -> Result<Trial, Fault> {
        let Candidate { source, values, drift, range, .. } = &field.candidates[index];
        let steps =
            field.moments.iter().map(|&(_, step)| (stage.origin.judge.steps() + 1 + step as u64) as f64);
        let (mean, variance) =
            mean_and_variance(values.iter().zip(steps).map(|(value, steps)| value - drift * steps));
        let deviation = if variance > 0.0 { variance.sqrt() } else { (range[1] - range[0]) / REMOTE };
        let weight = if upward { 1.0 } else { -1.0 } / deviation;
        let terms =
            [&stage.terms[..], &[Term { source: source.clone(), weight, mean, drift: *drift }]].concat();

        let (length, patience) = (self.look.steps, PATIENCE.0 + PATIENCE.1 * interval);
        let mut climb = Climb {
            terms,
            watched: Vec::new(),
            delay: 0,
            patience,
            length,
            max_steps: 8 * length + 16 * patience,
        };
        let mut seed = source.seed(self.search.seed);
        let mut summit = climb.make(&stage.origin, seed, self.system)?;
        // One that got somewhere may have been unlucky; one that never moved may have met the set-up.
        if !summit.hit && (summit.height >= REMOTE || summit.gains < 2) {
            let later = Climb { delay: field.survey.length / 8, ..climb.clone() };
            let second = later.make(&stage.origin, derive_seed(seed, 0), self.system)?;
            if second.hit || second.gains > summit.gains {
                (climb, seed, summit) = (later, derive_seed(seed, 0), second);
            }
        }
        Ok(Trial { candidate: index, climb, seed, summit })
    }

    /// Of the goal's variables and the `leaders`, those that add something to the ones before them; what predicts
    /// their course; and a clock.
    fn complete(&mut self, field: &mut Field<'_>, leaders: Vec<Source>) -> Result<Vec<Source>, Fault> {
        let judged =
            self.search.goal.formula.variables().into_iter().map(|name| Source::Variable(name.into()));
        let Field { survey, moments, candidates, .. } = field;
        let (mut residuals, mut chosen) = (Residuals::new(moments, candidates), Vec::new());
        for leader in judged.chain(leaders) {
            match candidates.iter().position(|candidate| candidate.source == leader) {
                _ if chosen.contains(&leader) => continue,
                Some(index) if residuals.is_redundant(index) => continue,
                Some(index) => residuals.choose(index),
                None => {}
            }
            chosen.push(leader);
        }
        if chosen.is_empty() {
            return Ok(chosen);
        }

        let (all, courses) =
            survey.dense().take(chosen.iter().take(MAX_PREDICTED).cloned().collect(), self.system)?;
        let at = |course: &Candidate, moment: Moment| {
            all.binary_search(&moment).map_or(f64::NAN, |index| course.values[index])
        };
        let targets = courses.iter().flat_map(|course| {
            LAGS.map(|lag| {
                let changes = moments
                    .iter()
                    .map(|&(run, step)| at(course, (run, step + lag)) - at(course, (run, step)));
                let independent = moments.len() as f64 * (survey.spacing as f64 / lag as f64).min(1.0);
                (changes.collect::<Vec<_>>(), CORRELATION.0.max(CORRELATION.1 / independent.sqrt()))
            })
        });
        let targets: Vec<_> = targets.collect();
        for _ in 0..MAX_PREDICTORS {
            let predictors = targets.iter().filter_map(|(target, least)| {
                residuals.best_predictor(target).filter(|best| best.1 >= *least)
            });
            let Some((best, _)) = predictors.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            residuals.choose(best);
            chosen.push(candidates[best].source.clone());
        }
        let clock =
            (0..candidates.len()).find(|&index| candidates[index].is_clock && !residuals.is_redundant(index));
        chosen.extend(clock.map(|index| candidates[index].source.clone()));
        Ok(chosen)
    }
}

/// The summits that lie far from where plain runs go, the furthest first. Levels come before totals.
fn onward(field: &Field<'_>, trials: &[Trial]) -> impl Iterator<Item = Stage> {
    let mut remote: Vec<&Trial> = trials.iter().filter(|trial| trial.summit.height >= REMOTE).collect();
    let key = |trial: &Trial| {
        (field.candidates[trial.candidate].drift != 0.0, std::cmp::Reverse(trial.summit.gains))
    };
    remote.sort_by_key(|trial| key(trial));
    remote
        .into_iter()
        .map(|trial| Stage { origin: trial.summit.state.clone(), terms: trial.climb.terms.clone() })
}
