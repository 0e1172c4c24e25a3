//! Looks for gradual routes of which the score sees nothing, such as a counter that the program keeps to itself.
//!
//! No single draw opens such a route, but many mild ones do. So runs are made in which all draws of a site lean one
//! way. The state before a hit had at least the chance of the draws that followed it. If the score gave it far less,
//! the score is blind there.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::training::{Course, Trained};
use crate::estimate::guide::{BoundGuide, Guide};
use crate::estimate::path::Path;
use crate::job::{Halt, Job, Workers};
use crate::query::{Goal, Outcome};
use crate::settings::blind_spots::*;
use crate::system::steering::{Centre, Move, Normal, Point, Scope, Tape};
use crate::{Fault, Rng, Site, System, derive_seed};

/// What is known of the routes that a score does not see.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum BlindSpot {
    Unseen,
    /// The route seems far less likely than the known ones, by a measure that is far too low for a long sum.
    Faint,
    Grave,
}

impl BlindSpot {
    pub(super) fn find(
        course: &Course,
        Trained { score, leaps, effort, .. }: &Trained,
        workers: &mut dyn Workers,
        seed: u64,
    ) -> Result<Self, Halt> {
        let mut sites = Vec::from_iter(leaps.findings.sites.keys().cloned());
        sites.retain(|site| leaps.visits(site) >= FEWEST_DRAWS);
        sites.sort_by(|a, b| leaps.visits(b).total_cmp(&leaps.visits(a)));
        sites.truncate(MAX_SITES);
        let mut groups = Vec::from_iter(sites.iter().map(|site| vec![site.clone()]));
        groups.extend((sites.len() > 1).then_some(sites));
        let batches = 0..groups.len() as u64;
        let search = Leanings {
            goal: course.goal.clone(),
            guide: Guide::Learned(Box::new(score.clone())),
            groups,
            max_steps: (LENGTH * course.run_effort).max(LEAST_STEPS),
            max_effort: effort / SHARE / batches.end.max(1),
            seed,
        };
        Ok(workers.collect(&search, batches)?.into_iter().max().unwrap_or(Self::Unseen))
    }
}

/// How the draws of a site lean, as standard normals.
#[derive(Clone, Copy)]
enum Lean {
    /// They lie about this mean.
    Toward(f64),
    /// Each value comes so many times in a row, which makes a remainder recur too.
    Held(usize),
}

impl Lean {
    fn all() -> impl Iterator<Item = Self> {
        MEANS.into_iter().flat_map(|mean| [-mean, mean]).map(Self::Toward).chain(HOLDS.map(Self::Held))
    }

    fn on_either_side(self, rng: &mut Rng) -> Self {
        match self {
            Self::Toward(mean) if rng.below(2) == 0 => Self::Toward(-mean),
            _ => self,
        }
    }

    fn normals(self, rng: &mut Rng) -> Vec<Normal> {
        match self {
            Self::Toward(mean) => vec![Normal { mean, deviation: DEVIATION }; MAX_DRAWS],
            Self::Held(times) => {
                let values = std::iter::repeat_with(|| Normal { mean: rng.normal(), deviation: 0.0 });
                values.flat_map(|value| std::iter::repeat_n(value, times)).take(MAX_DRAWS).collect()
            }
        }
    }
}

/// Lets one group of sites lean in each batch.
#[derive(Serialize, Deserialize)]
pub(super) struct Leanings {
    goal: Goal,
    guide: Guide,
    groups: Vec<Vec<String>>,
    /// The most of one run.
    max_steps: u64,
    /// No later round begins after this.
    max_effort: u64,
    seed: u64,
}

impl Job for Leanings {
    const KIND: &'static str = "leanings";
    type Answer = BlindSpot;

    fn run(&self, system: &mut dyn System, batch: u64) -> Result<BlindSpot, Fault> {
        let (guide, start) = self.guide.bind(&self.goal, system)?;
        let sites =
            self.groups[batch as usize].iter().map(|site| system.names().sites.intern(site)).collect();
        let rng = Rng::new(derive_seed(self.seed, batch));
        Search { job: self, guide, start, sites, rng, system }.run()
    }
}

/// A run that has hit.
struct Hit {
    seed: u64,
    point: Rc<Point>,
    /// The log of the factor by which the score fell short just before.
    surprise: f64,
}

struct Search<'a> {
    job: &'a Leanings,
    guide: BoundGuide<'a>,
    start: Path,
    sites: Vec<Site>,
    rng: Rng,
    system: &'a mut dyn System,
}

impl Search<'_> {
    fn run(&mut self) -> Result<BlindSpot, Fault> {
        let (mut witnesses, deadline) = (Vec::new(), self.system.effort() + self.job.max_effort);
        for _ in 0..ROUNDS {
            for lean in Lean::all() {
                witnesses.extend(self.leaning_run(lean)?.filter(|hit| hit.surprise > SURPRISE));
            }
            if witnesses.len() >= WITNESSES || self.system.effort() >= deadline {
                break;
            }
        }
        if witnesses.len() < WITNESSES {
            return Ok(BlindSpot::Unseen);
        }
        for hit in witnesses.into_iter().take(WITNESSES) {
            if self.rarity(hit)? < MARGIN - self.guide.start {
                return Ok(BlindSpot::Grave);
            }
        }
        Ok(BlindSpot::Faint)
    }

    fn leaning_run(&mut self, lean: Lean) -> Result<Option<Hit>, Fault> {
        let mut normals = Vec::new();
        for _ in &self.sites {
            let own = if self.sites.len() > 1 { lean.on_either_side(&mut self.rng) } else { lean };
            normals.extend(own.normals(&mut self.rng));
        }
        let centre = Centre::new(&Vec::from_iter(self.sites.iter().map(|&site| (site, MAX_DRAWS))), &normals);
        let [seed, own_seed] = [(); 2].map(|()| self.rng.next_u64());
        self.play(seed, Tape::new(Rc::default(), Some(Rc::new(centre)), Move::FRESH, Scope::All, own_seed))
    }

    /// Minus the log of the probability of hits like this one, very roughly: each draw in turn is made anew, by the true
    /// distribution, until the run hits again. The harmonic number of the failures is unbiased for that draw's part.
    fn rarity(&mut self, mut hit: Hit) -> Result<f64, Fault> {
        let (mut rarity, deadline) = (0.0, self.system.effort() + MEASURING);
        for _ in 0..PASSES {
            let (mut index, mut sum) = (0, 0.0);
            while index < hit.point.dimension() as u64 {
                index += 1;
                for failures in 1..=MAX_TRIES {
                    let tape = Tape::new(
                        hit.point.clone(),
                        None,
                        Move::FRESH,
                        Scope::Draw(index),
                        self.rng.next_u64(),
                    );
                    if let Some(next) = self.play(hit.seed, tape)? {
                        hit = next;
                        break;
                    }
                    sum += 1.0 / f64::from(failures);
                }
                if self.system.effort() >= deadline {
                    return Ok(sum.max(rarity));
                }
            }
            rarity = sum;
        }
        Ok(rarity)
    }

    fn play(&mut self, seed: u64, tape: Tape) -> Result<Option<Hit>, Fault> {
        let Self { job, guide, sites, system, .. } = self;
        system.start(seed)?;
        system.steering().swap_tape(Some(tape));
        let (mut path, mut score, mut trail) = (self.start.clone(), guide.start, Vec::new());
        while path.judge.steps() < job.max_steps {
            match path.traced_step(&mut trail, *system)? {
                None => score = guide.look(&mut path, *system).score,
                Some(Outcome::Hit) => {
                    let leaning = trail.iter().filter(|draw| sites.contains(&draw.site));
                    let luck: f64 = leaning.map(|draw| libm::log(draw.domain.tail(draw.value).1)).sum();
                    let point =
                        Rc::new(system.steering().swap_tape(None).map(Tape::into_point).unwrap_or_default());
                    return Ok(Some(Hit { seed, point, surprise: luck - score }));
                }
                Some(_) => break,
            }
        }
        Ok(None)
    }
}
