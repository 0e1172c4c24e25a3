//! The settings of learning and of the choice of method, in one place. They decide how soon an answer comes,
//! and never enter it. After changing one, run `scripts/calibrate` and `scripts/bench`.

/// The plain runs that show which features there are.
pub mod baseline {
    /// The most variables whose trends a score may take.
    pub const MAX_TRENDS: usize = 6;
    /// Sampling ends after so many runs and so much effort, or after the most effort.
    pub const RUNS: usize = 24;
    pub const EFFORT: u64 = 60_000;
    pub const MAX_EFFORT: u64 = 3_000_000;
    /// The symbols kept of one run.
    pub const MAX_LENGTH: usize = 4000;
    /// A symbol is common if it makes up this share of the events, and comes more than once in a run.
    pub const COMMON_SHARE: f64 = 0.05;
    /// Events are far apart if there are so many draws for each.
    pub const SPARSE_EVENTS: u64 = 6;
    pub const MAX_HIDDEN_STATES: usize = 4;
    pub const MAX_ALPHABET: usize = 200;
    /// The fewest members of a family, and the most families.
    pub const FEWEST_MEMBERS: usize = 4;
    pub const MAX_FAMILIES: usize = 3;
}

/// Runs that are long and much the same throughout.
pub mod long_runs {
    /// The fewest steps of such a run.
    pub const LEAST_STEPS: u64 = 16_000;
    /// So many runs, with so many steps in all, show how soon they forget their past.
    pub const RUNS: u64 = 3;
    pub const STEPS: u64 = 600_000;
    /// They have forgotten it after the first of these lengths over which each feature's mean keeps no more than
    /// this part of its variance.
    pub const WINDOWS: [u64; 5] = [128, 256, 1024, 4096, 16_384];
    pub const REMEMBERED: f64 = 0.25;
    /// Learning sees so many such lengths of a run, if that is at most one part in so many.
    pub const WINDOWS_SEEN: u64 = 4;
    pub const LEAST_SAVING: u64 = 8;
    /// The trial that measures the climbs is over so many times what learning saw, until it is worth so many hits.
    pub const TRIAL_LENGTH: u64 = 4;
    pub const TRIAL_HITS: f64 = 25.0;
    /// A segment is so many times as long as the longest climb.
    pub const CLIMBS_PER_SEGMENT: u64 = 3;
    /// The hits that the trees of one run should be worth.
    pub const HITS_PER_RUN: f64 = 3.0;
}

/// The search for a first way to the goal.
pub mod explore {
    /// Each attempt has this many times the effort of the one before.
    pub const GROWTH: u64 = 8;
    /// The most directions of variables in the first attempt.
    pub const MAX_DIRECTIONS: usize = 24;
    /// The events that a level pilot's runs get in any case. Few find the ways that leave time to spare; many,
    /// those that first lose ground.
    pub const HASTY: u64 = 4;
    pub const PATIENT: u64 = 200;
    /// The states on a level pilot's level, and the runs of an ensemble, in the first attempt. Checks have half as many.
    pub const LEVEL_SIZE: usize = 24;
    pub const ENSEMBLE_SIZE: u64 = 400;
    /// An ensemble's runs each take about twice the effort of a plain run and this much, for they outlast
    /// short ones and are restored often. If runs are long there are fewer, but never under the least.
    pub const PARTICLE_EFFORT: u64 = 2000;
    pub const LEAST_ENSEMBLE: u64 = 100;
    /// How far below the likeliest known way, as a log, another is still followed.
    pub const MARGIN: f64 = 9.0;
    /// How many ensembles are repeated.
    pub const MAX_ROUTES: usize = 8;
    /// How many level pilots are repeated late, and after what parts of a plain run.
    pub const MAX_DELAYED: usize = 3;
    pub const DELAYS: [f64; 2] = [0.5, 0.8];
    /// Time is not short on a route if the latest start keeps this part of its probability.
    pub const UNHURRIED: f64 = 0.02;
    /// How many of the counts of symbols a score may take, and how likely their ways must be beside the best.
    pub const MAX_CHOSEN: usize = 4;
    pub const TELLING: f64 = 0.01;
}

pub mod level_pilot {
    /// A run is given up when it falls to a level that is this much likelier, as a log.
    pub const FALL: f64 = 2.5;
    pub const PROBES: usize = 16;
    /// The most events between the nodes of a run that is not overdue, on average.
    pub const MAX_SPACING: u64 = 16;
    /// Nodes for each state of a level, after which failing runs leave no more.
    pub const NODES_PER_STATE: usize = 300;
    /// The draws leap once there have been so many tries for each success, and for a first one.
    pub const STEEP: u64 = 1500;
    /// How deep they leap, and the rows of the blind proposal that runs choose from.
    pub const BLIND_DEPTH: u32 = 72;
    pub const BLIND_ROWS: usize = 6;
}

pub mod ensemble {
    /// It is ranked at least so often in the length of a plain run, or in its own once it has outlasted that.
    pub const RANKINGS: u64 = 16;
    /// How far beyond the highest run the tail is provided for, as a log.
    pub const REACH: f64 = 3.0;
    /// The part of the runs that a ranking drops, below and above which the next comes twice as late or soon.
    pub const DROPPED: [f64; 2] = [0.4, 0.6];
    /// About the part of an ensemble that is on its way to the goal at any moment.
    pub const USEFUL: f64 = 0.05;
}

pub mod guided_pilot {
    /// The change of the score that ends a stretch.
    pub const STEP: f64 = 1.0;
    /// A stretch that ends with its score down by this much is not followed.
    pub const LOST: f64 = 7.0;
    /// A generation's most stretches for each effective end, and for a few that it does not have yet.
    pub const MAX_TRIES: f64 = 5000.0;
    pub const CREDIT: f64 = 4.0;
    /// With as many ends as its size, a generation stops after this many stretches for each.
    pub const ENOUGH_TRIES: f64 = 100.0;
    /// About how many ends are kept for each effective one.
    pub const KEPT: f64 = 2.0;
    /// The guided pilot ends when what is left promises this small a part of what has hit.
    pub const REMAINDER: f64 = 1e-4;
    /// With a score that cannot say, its result must also have grown by less than this in the later half of its effort.
    pub const GROWTH: f64 = 1.2;
    /// Until then, a generation's size goes with this power of the part that is left.
    pub const SHRINKAGE: f64 = 0.25;
}

/// The densities of ordinary draws.
pub mod histograms {
    /// The most that a stretch counts, where most count about 1, and the most gain that it is credited with.
    pub const MAX_WEIGHT: f64 = 4.0;
    pub const MAX_GAIN: f64 = 20.0;
    /// A pilot with fewer draws of a site in a row says nothing of them.
    pub const FEWEST_DRAWS: f64 = 40.0;
    /// The relative variance that squared gains are taken to have at the least.
    pub const LEAST_NOISE: f64 = 0.1;
    /// Each bin starts with so many usual draws for each unit of noise.
    pub const PRIOR_DRAWS: f64 = 4.0;
    /// Bins differ if they vary by this many times their noise.
    pub const SIGNIFICANT: f64 = 2.0;
    /// The stretches that follow one draw share the errors of the score, so their noise is this many times greater.
    pub const DEPENDENCE: f64 = 3.0;
    /// No value is drawn much less often than this part of its probability.
    pub const LEAST_DENSITY: f64 = 0.15;
}

/// The grid over which a guided pilot spreads its runs.
pub mod bins {
    /// The cells to a standard deviation of a feature, and to a unit of the score.
    pub const FEATURE_CELLS: f32 = 1.5;
    pub const SCORE_CELLS: f32 = 0.5;
    /// A feature of which the network makes less use than this has wider cells.
    pub const FULL_USE: f32 = 0.5;
    /// The powers of their promise by which bins, and the states within one, are drawn.
    pub const BIN_POWER: f64 = 0.25;
    pub const STATE_POWER: f64 = 0.45;
    /// Below this part of the richest bin's promise, a bin is lifted no further.
    pub const POOREST: f64 = 1e-5;
}

/// The record of a pilot.
pub mod genealogy {
    pub const MAX_LIFT: f64 = 1000.0;
}

/// The choice of the inputs of a score.
pub mod inputs {
    /// How many nodes show which features are redundant.
    pub const SAMPLE: usize = 4000;
    /// A feature is left out if the others explain all but this part of its variance.
    pub const REDUNDANT: f64 = 1e-5;
    /// How many standard deviations beyond the values that were seen a feature may go.
    pub const MARGIN: f64 = 1.0;
    /// The weight of the latest event in a moving average.
    pub const RECENCY: f64 = 0.2;
}

pub mod fit {
    /// The most that one node counts, where a state of a well steered guided pilot counts about 1.
    pub const MAX_WEIGHT: f64 = 8.0;
    /// The most that a node counts by its lift.
    pub const MAX_LIFTED: f64 = 0.5;
    /// Nodes that count less are left out.
    pub const NEGLIGIBLE: f64 = 1e-3;
    /// Below this flow, nodes count for more than their flow, for what they say of the slopes.
    pub const FAINT: f64 = 0.1;
    /// A node's score vouches for at most this many times its parent's chance or its own return; less
    /// if no stretch has left it. Otherwise one wild prediction would lift all that comes before it.
    pub const UNPROVEN_GAIN: f64 = 20.0;
    pub const UNTRIED_GAIN: f64 = 3.0;
    /// The steps in which a new network, and an earlier one, catch up with the present scores; a sample
    /// of this size is enough for that.
    pub const COLD_STEPS: usize = 10;
    pub const WARM_STEPS: usize = 2;
    pub const CATCH_UP_SAMPLE: usize = 3000;
    /// The steps on all nodes. In the first few the returns are held, so that where the sample left the
    /// network too hopeful, it is set right before others inherit that.
    pub const COLD_SWEEPS: usize = 24;
    pub const WARM_SWEEPS: usize = 9;
    pub const HELD_SWEEPS: usize = 2;
    /// A sweep carries news of the goal about this far back, as a log, so a very rare event needs more.
    pub const DEPTH_PER_SWEEP: f64 = 6.0;
}

/// How often a score is looked at.
pub mod pace {
    /// The most events between two looks at the score, and the looks in which it should move by one.
    pub const MAX_STRIDE: usize = 8;
    pub const LOOKS_PER_STRETCH: u64 = 2;
}

/// The loop of pilots, fits and probes.
pub mod learner {
    /// Guided pilots double in size from round to round, up to a limit.
    pub const FIRST_SIZE: f64 = 50.0;
    pub const MAX_GROWTH: f64 = 6.0;
    pub const MAX_ROUNDS: usize = 8;
    /// A score that has not settled by this round may be blind to some draw, so it is probed at once.
    pub const FIRST_ROUNDS: usize = 3;
    /// The guided pilots of one round. It is fixed, so that the number of workers changes nothing.
    pub const GUIDED_PILOTS: u64 = 2;
    /// The score has settled when a round changes it by less than this, as a standard deviation.
    pub const SETTLED: f64 = 0.45;
    /// After the first fit and after later ones, nodes with less flow than this are thinned out.
    pub const FAINT: [f64; 2] = [1e-3, 1e-2];
    /// Some are kept however faint, to show what a hopeless state looks like.
    pub const LEAST_KEPT: f64 = 0.5;
    /// The most nodes to fit to, unless the unguided pilots and the latest guided pilots alone have more.
    pub const MAX_NODES: usize = 350_000;
    /// How often the score is fitted to newly found leaps.
    pub const MAX_SEARCHES: usize = 4;
    /// A route with less of the answer than this is neglected, or left to the proposal alone, and a stratum gets one round.
    pub const SLIGHT: f64 = 0.03;
    /// A stratum with less than this part of the others' probability is not worth a score that has settled.
    pub const MINOR: f64 = 0.1;
    /// One round of probes gets this part of the effort so far, or the effort of so many plain runs.
    pub const PROBING: u64 = 12;
    pub const PROBING_RUNS: u64 = 10;
    pub const LEAST_PROBING: u64 = 30_000;
}

pub mod subset_pilot {
    /// No run of a static program has more events.
    pub const STATIC_EVENTS: u64 = 5;
    /// The runs of a level, the part of them that the next should keep, and the fewest that it may.
    pub const RUNS: usize = 1000;
    pub const KEPT: f64 = 0.2;
    pub const FEWEST: usize = 40;
    /// The runs after which a level that few pass is stuck.
    pub const MAX_RUNS: usize = 400_000;
    /// Timers are looked for after so many. A pilot that is only for them gives up after so many levels with none, or at
    /// one that has none and fewer arrivals than this.
    pub const RUNS_BEFORE_TIMERS: usize = 3000;
    pub const GENTLE_LEVELS: usize = 4;
    pub const HOPELESS: usize = 3;
    /// The part of the moves that should be accepted, and how much one move changes the log of their size.
    pub const ACCEPTED: f64 = 0.4;
    pub const ADAPTATION: f64 = 0.15;
    pub const LEAST_STEP: f64 = 1e-5;
    /// The part of the moves that are of any kind, and not of those that have led on.
    pub const ANY_MOVE: f64 = 0.2;
    /// Where a lesser part of the states pass the next level, a chain that does so counts after so many moves below it.
    pub const STEEP: f64 = 0.02;
    pub const ABSENCE: usize = 40;
    /// The states of a chain that together count as one make squared jumps of so many variances of their depth.
    /// With fewer, a state far above its level stays there, and gives the trees a heavy tail.
    pub const JUMPS: f64 = 3.5;
    /// The fewest and the most such states.
    pub const THINNING: [usize; 2] = [3, 16];
    /// The moves have found a tail by themselves if this part of the hits have a draw so far out in it.
    pub const TAIL_SHARE: f64 = 0.1;
    pub const TAIL: f64 = 1e-4;
    /// The most sites that have moves of their own.
    pub const MAX_SITES: usize = 24;
}

/// Draws whose effect is still to come.
pub mod timers {
    /// A program may have some if, of so many draws, this part show only in a later step.
    pub const SAMPLED_DRAWS: u32 = 120;
    pub const DELAYED: f64 = 0.1;
    /// A step is foregone if this part of the clones take it, and at most half as large a part of all runs. So many are
    /// tried, and so many must take it.
    pub const FOREGONE: f64 = 0.8;
    pub const CLONES: usize = 32;
    pub const FEWEST_CLONES: u32 = 4;
    /// A draw is one if it can lie so far out without effect.
    pub const LATE_END: f64 = 1e-9;
    /// The offsets from an edge are sampled in ranges that grow by this factor.
    pub const STRATUM: f64 = 4.0;
    /// A pilot tries so many of each site's latest draws, at these offsets. Estimates take the others, as multiples of the
    /// mean offset of its arrivals.
    pub const LATEST: u64 = 48;
    pub const ANY_OFFSETS: [f64; 2] = [1e-10, 0.03];
    pub const OFFSETS: [f64; 2] = [0.6, 9.0];
    /// It gets these multiples of the effort of its moves for a first arrival, and for arrivals that are worth enough.
    pub const PATIENCE: [u64; 2] = [3, 20];
    pub const ENOUGH_ARRIVALS: f64 = 30.0;
    pub const FEWEST_ARRIVALS: f64 = 6.0;
    pub const KEPT_ARRIVALS: f64 = 100.0;
    /// Moves may arrive this many times as often as timers do. They get at most so many runs to show that they do more.
    pub const DISCORD: f64 = 3.0;
    pub const MAX_CHECK: f64 = 50_000.0;
    /// The states of a chain whose timers are brought forward.
    pub const TRIES: f64 = 3.0;
    /// For the sake of other ways, the chain makes so many moves for each state that it stands for.
    pub const CHAIN_SHARE: f64 = 0.1;
}

pub mod scouts {
    /// The pilot's hits that are kept, and the most draws that they may have.
    pub const KEPT_HITS: usize = 200;
    pub const MAX_DIMENSION: usize = 5000;
    /// Scouts draw with these standard deviations, until so many have hit or for so many runs. The polar method has its
    /// tails next to 0.
    pub const SPREADS: [f64; 4] = [0.02, 2.0, 2.8, 4.0];
    pub const SCOUTS: usize = 120;
    pub const RUNS: usize = 4000;
    /// The moves of each among the hits, and then within the level halfway up.
    pub const MOVES: usize = 80;
    pub const DESCENTS: [usize; 2] = [30, 200];
    /// After each descent it is looked at so often, and is masked if it is still a hit so many times.
    pub const LOOKS: usize = 10;
    pub const MOVES_PER_LOOK: usize = 2;
    pub const STAYS: usize = 3;
    /// So many of the pilot's hits go down beside them.
    pub const CONTROLS: usize = 60;
    /// A masked route counts with this part of the scouts, and so many.
    pub const MASKED: f64 = 0.04;
    pub const FEWEST_MASKED: f64 = 4.0;
}

pub mod subset {
    /// With no rough answer, the tails are followed as for this one.
    pub const UNKNOWN: f64 = 1e-15;
    /// A mixture reaches a tail if a component's mean and deviation add up to the first. One that covers all known hits
    /// reaches both tails wherever its deviation is the second.
    pub const FAR: f64 = 2.5;
    pub const WIDE: f64 = 1.2;
    /// The probes get this part of the pilots' effort, or the least.
    pub const PROBING: u64 = 2;
    pub const LEAST_PROBING: u64 = 20_000;
    /// The most variables that are tried as a measure of progress, and the log of the least chance that each is
    /// followed to.
    pub const MAX_GUESSES: usize = 6;
    pub const GUESS_DEPTH: f64 = -36.0;
    /// The most that are tried where the program has events on its way, for the sake of its timers.
    pub const MAX_TIMED_GUESSES: usize = 3;
    /// A draw is what made a run hit if one among so many draws lies as far out with less than this chance.
    pub const OUTLIER: f64 = 1e-3;
}

/// The components of a mixture.
pub mod clusters {
    /// The numbers of components that are tried. One must gain so much more than a lesser, as a log, and none is tried
    /// after one that gains so much less.
    pub const COUNTS: [usize; 9] = [1, 2, 3, 5, 8, 12, 20, 32, 48];
    pub const BETTER: f64 = 0.05;
    pub const OVERFITTED: f64 = 1.0;
    /// The steps of one fit, and the part of the shares that is divided evenly.
    pub const SWEEPS: usize = 5;
    pub const EVEN_SHARE: f64 = 0.2;
    /// A component ignores the hits of which it has a lesser part.
    pub const LEAST_CLAIM: f64 = 0.01;
    /// A coordinate is shifted or widened if it differs by so many standard errors.
    pub const SIGNIFICANT: f64 = 3.0;
    /// If so many hits have a lesser deviation than this, it is narrowed to a multiple of theirs.
    pub const FEWEST_HITS: f64 = 12.0;
    pub const NARROW: f64 = 0.5;
    pub const WIDENING: f64 = 1.6;
    /// Hits that call for a narrower one lie where moves mix too slowly to show what the mixture lacks.
    pub const NARROWEST: f64 = 0.25;
}

/// The mixture from which some roots of subset simulation are drawn.
pub mod mixture {
    /// Each pilot must bring so many hits, and they may have so many coordinates.
    pub const FEWEST_HITS: usize = 5;
    pub const MAX_DIMENSION: usize = 1000;
    /// The steps of the fit after each round.
    pub const SWEEPS: usize = 2;
    /// The most rounds, and the runs of one.
    pub const ROUNDS: usize = 7;
    pub const RUNS: usize = 3000;
    /// A mixture has settled once two rounds in a row are worth so many equal hits, and the later less than this many
    /// times the earlier.
    pub const LEAST_WORTH: f64 = 40.0;
    pub const PROGRESS: f64 = 1.5;
    /// It covers a hit that weighs no more than a typical one by this much, as a log.
    pub const REACH: f64 = 3.0;
    /// One draw explains a hit if it is no more than this many times as likely.
    pub const SINGLE_DRAW: f64 = 100.0;
    /// The part of the known hits of which either may be false.
    pub const EXCEPTIONS: f64 = 0.03;
    /// The power of the weights falls by the first factor until they are worth this part of their number.
    pub const COOLING: f64 = 0.8;
    pub const EVENNESS: f64 = 0.15;
    /// An estimate should take so many roots for each effective hit, or so many with a complete mixture. At most this
    /// share of them come from the mixture.
    pub const ROOTS_PER_HIT: [f64; 2] = [150.0, 30.0];
    pub const MAX_SHARE: f64 = 0.7;
}

/// The choice between plain and steered runs.
pub mod survey {
    /// The survey ends when it has so many hits and so many misses, or else at one of these pairs of
    /// runs and effort.
    pub const SURVEY_COUNT: u64 = 20;
    pub const SURVEY_LIMITS: [(u64, u64); 2] = [(100, 1_000_000), (20, 20_000_000)];
    /// Plain runs do if they hit this often, or if each hit takes no more than this effort.
    pub const COMMON: f64 = 0.01;
    pub const CHEAP_HIT: u64 = 75_000;
    /// From this absolute error up, plain runs do whatever the probability.
    pub const PLAIN_ABS_ERROR: f64 = 1e-3;
}

/// The choice of a sampler, and when it is given up.
pub mod samplers {
    /// A step that fewer runs than this part take may be one that clones cannot take at all.
    pub const STEEP: f64 = 2e-3;
    /// A program may be static if a usual run has no more events.
    pub const STATIC_EVENTS: u64 = 2;
    /// Where splitting has no chance or is stuck, a pilot of subset simulation gets the effort of so many runs.
    pub const SUBSET_RUNS: u64 = 200_000;
    /// A run in its levels takes at least this, however little a plain one does.
    pub const LEAST_RUN_EFFORT: u64 = 50;
    pub const MAX_SUBSET_EFFORT: u64 = 30_000_000;
    /// It is not worth starting with fewer.
    pub const FEWEST_SUBSET_RUNS: u64 = 2000;
    /// A trial gets one part in so many of the effort of preparing, or the least.
    pub const TRIAL_SHARE: u64 = 2;
    pub const LEAST_TRIAL: u64 = 2_000_000;
    /// A pilot's rough estimate confirms one that it exceeds by less than this factor.
    pub const CONFIRMED: f64 = 2.0;
    /// Blind leaps find some way to almost anything. One less likely than this is hardly the best.
    pub const FAR_FETCHED: f64 = 1e-15;
    /// Nothing is learned from pilots that subset simulation exceeds by this factor.
    pub const OUTDONE: f64 = 1000.0;
    /// Subset simulation that no race has confirmed has this many times the effort of preparing it to prove itself.
    pub const PROBATION: u64 = 100;
    /// The variance of the variance at which a score is given up.
    pub const LOPSIDED: f64 = 0.3;
    /// A sound score has far more hits than this by the time that it has had its chance.
    pub const SCARCE: f64 = 30.0;
    pub const MAX_RELEARNING: u32 = 2;
    /// The factor by which an estimate that was set aside may exceed the truth.
    pub const DISCORD: f64 = 4.0;
}

/// The trials of two samplers.
pub mod race {
    /// A trial ends early once it is worth so many hits.
    pub const ENOUGH_HITS: f64 = 50.0;
    /// A trial that is worth fewer can show that another is too low, but no more.
    pub const FEWEST_HITS: f64 = 5.0;
}

pub mod probes {
    /// Draws are picked from trees until there are so many, so many have hit, and they took this effort.
    pub const ROOTS: u64 = 4;
    pub const HITS: u64 = 3;
    pub const LEAST_EFFORT: u64 = 5000;
    /// The draws to force of each site in each row, and for how many of them to seek new regions.
    pub const SAMPLES: usize = 6;
    /// The same where a forced run is only seen to hit or miss.
    pub const SAMPLES_TO_THE_END: usize = 96;
    pub const THOROUGH_TURNS: usize = 1;
    /// The looks at the guide from one saved state to the next.
    pub const LOOKS_PER_FORK: u32 = 8;
    /// How many times its effort the search may overrun, for the sake of sites that have had no turn.
    pub const GRACE: u64 = 8;
    /// The ordinary values that are tried when regions are sought, and otherwise.
    pub const GRID: usize = 12;
    pub const COARSE_GRID: usize = 3;
    /// The values to try between them, and the regions to keep of one site.
    pub const MOST_BISECTIONS: usize = 800;
    pub const MOST_REGIONS: usize = 64;
    /// A draw that shows nothing at once is followed for so many steps. If its ordinary values and each of its tails
    /// then have no more than so many consequences, their bounds are found to within this part.
    pub const FAR_SIGHT: u64 = 256;
    pub const MOST_CLASSES: usize = 3;
    pub const PRECISION: f64 = 1e-3;
    /// The probes' own runs see the regions that are likelier than the first, and an estimate's those that
    /// are likelier than the second.
    pub const RARE: f64 = 2e-3;
    pub const UNSEEN: f64 = 1e-4;
    /// A value is worth steering if it multiplies the chance of a hit by this.
    pub const LEAST_GAIN: f64 = 8.0;
    /// Such a gain is the mean over so many futures: the first number if they agree, and otherwise up to the second.
    pub const FUTURES: [f64; 2] = [3.0, 24.0];
    /// Up to so many special integers in a row are more likely remainders than the end of a range.
    pub const WIDEST_RIDDLE: u64 = 16;
    pub const SHORTEST_UNKNOWN_PERIOD: f64 = 1e4;
    /// The trees of an audit from each extreme, and the effort of each in hits of ordinary trees.
    pub const AUDIT_TREES: usize = 4;
    pub const AUDIT_EFFORT: u64 = 20;
    /// A tree that yields this many times its due is a surprise. It is grown again so often, and an extreme
    /// is suspected after so many further surprises.
    pub const SURPRISE: f64 = 8.0;
    pub const CONFIRMATIONS: usize = 4;
    pub const SURPRISES: usize = 2;
}

pub mod leaps {
    /// The batches of one round of probes, and the most rounds of one search.
    pub const BATCHES: u64 = 2;
    pub const ROUNDS: usize = 5;
    /// A run is taken to make at least so many draws.
    pub const USUAL_DRAWS: f64 = 1000.0;
    /// A leap with less of the answer gets no rate.
    pub const LEAST_SHARE: f64 = 3e-4;
    /// From this gain on, a leap is too rare for an estimate to have counted it without a rate.
    pub const HIDDEN_GAIN: f64 = 300.0;
    /// New leaps with this share of the answer call for another round, and with this, after the last
    /// round, put the answer in doubt.
    pub const NOTICEABLE: f64 = 0.01;
    pub const UNCOVERED: f64 = 0.05;
    /// Leaps take over from moves where single draws carry this share of the answer.
    pub const SUFFICIENT: f64 = 0.5;
    /// The rates are such that a run which hits makes at most about so many leaps.
    pub const MOST_LEAPS: f64 = 20.0;
    /// The part of the runs that take a rare branch of unknown worth.
    pub const EXPLORATION: f64 = 0.3;
    /// Probes go on until each has been taken so often by runs that have all their weight.
    pub const TAKINGS: f64 = 4.0;
    /// The part of its earlier rate that a leap keeps, and of its rates elsewhere that it has in each row.
    pub const MEMORY: f64 = 0.7;
    pub const SMOOTHING: f64 = 0.4;
    /// The part of a band's rate that the next one gets at the least, and how many bands that goes on for.
    pub const SPILL: f64 = 0.2;
    pub const NEIGHBOURS: u32 = 3;
}

pub mod hidden {
    /// The pilots for one suspect, their size, and the part of their runs that leap.
    pub const MOST_PILOTS: usize = 8;
    pub const SIZE: f64 = 24.0;
    pub const RATE: f64 = 0.5;
    /// The size of that for several draws, if plain runs that make them seldom hit.
    pub const SIZE_WITH_LUCK: f64 = 100.0;
    /// A route matters with this share of the answer, if its draw multiplies the chance of a hit by this.
    pub const LEAST_SHARE: f64 = 0.003;
    pub const LEAST_GAIN: f64 = 20.0;
    /// It also adds this much to the relative variance of a hit, if its draw is not steered.
    pub const LEAST_VARIANCE: f64 = 2.0;
    /// Below this, it is measured again by larger pilots. If it then adds less than splitting has anyway, an estimate
    /// sees it often enough, and it gets no stratum.
    pub const SURE_VARIANCE: f64 = 100.0;
    pub const SECOND_SIZE: f64 = 72.0;
    pub const BEARABLE_VARIANCE: f64 = 15.0;
}

/// The search for rare draws that work only together.
pub mod conjunctions {
    /// The runs in which one must hit, and the most that a draw is forced.
    pub const RUNS: u64 = 128;
    pub const RATE: f64 = 0.25;
    /// So many hits show how often runs hit, within so many runs.
    pub const HITS: u64 = 16;
    pub const MAX_RUNS: u64 = 1500;
    /// A draw is needed if, without it, fewer than so many runs hit in two trials, or none in the first. Each is so
    /// many times as long as a hit took with it.
    pub const WITNESSES: u64 = 4;
    pub const PATIENCE: u64 = 12;
    /// A keen search makes each extreme this many times as often. Its trees must yield this many times the answer.
    pub const KEENNESS: f64 = 4.0;
    pub const SURPRISE: f64 = 1000.0;
    /// To see that takes fewer clones than an estimate does, by this factor.
    pub const THRIFT: f64 = 30.0;
    /// Plain runs measure a route if they are worth so many hits.
    pub const FEWEST_HITS: f64 = 4.0;
    /// A draw that fewer than this part of the runs make tells a route's runs from the others.
    pub const UNUSUAL: f64 = 0.1;
    /// The parts of those rates that a sampler gives to the widest band that works, and to the next.
    pub const PARTS: [f64; 2] = [0.4, 0.2];
}

pub mod blind_spots {
    /// The sites that are tried: so many of those with the most draws in a run, which are at least so many.
    pub const MAX_SITES: usize = 24;
    pub const FEWEST_DRAWS: f64 = 3.0;
    /// As standard normals, the first so many draws of a site have one of these means and this deviation, or are held
    /// so many times.
    pub const MAX_DRAWS: usize = 4096;
    pub const MEANS: [f64; 2] = [1.2, 2.4];
    pub const DEVIATION: f64 = 0.4;
    pub const HOLDS: [usize; 4] = [5, 8, 16, 64];
    /// The most runs with each of those, and one part in so many of the effort of learning for all.
    pub const ROUNDS: usize = 12;
    pub const SHARE: u64 = 20;
    /// A run takes at most the steps of so many plain ones, or the least.
    pub const LENGTH: u64 = 2;
    pub const LEAST_STEPS: u64 = 500;
    /// So many runs must hit from a state whose score is too low by this, as a log.
    pub const WITNESSES: usize = 2;
    pub const SURPRISE: f64 = 7.0;
    /// A hit is measured by so many passes over its draws, with so many tries of each, within this effort.
    pub const PASSES: usize = 2;
    pub const MAX_TRIES: u32 = 100;
    pub const MEASURING: u64 = 500_000;
    /// That leaves out the many times and orders in which the route may be taken, and is too low by up to this, as a log.
    pub const MARGIN: f64 = 16.0;
}

pub mod coincidences {
    /// The search ends after so many trials, so many hits, or this effort.
    pub const TRIALS: u32 = 600;
    pub const HITS: u32 = 12;
    pub const EFFORT: u64 = 200_000;
    /// A likelier pair is an ordinary step.
    pub const NARROW: f64 = 1e-6;
    /// Runs that miss by these multiples of the range that hits should differ, if anything leads there.
    pub const NEAR_MISSES: [i128; 2] = [4, 256];
}

pub mod strata {
    /// The least effort that the search for conjunctions may take.
    pub const LEAST_EFFORT: u64 = 2_000_000;
    /// Draws that this part of the runs make anyway, if not at once, get leaps and no stratum.
    pub const COMMON: f64 = 0.01;
    /// The trial of a stratum is worth so many hits, or takes one part in so many of the effort of the largest tree.
    pub const TRIAL_HITS: f64 = 12.0;
    pub const TRIAL_SHARE: u64 = 8;
    /// Each gets about this part of the effort of sampling at the least.
    pub const LEAST_PART: f64 = 0.05;
}

/// Linear Gaussian models of real-valued variables.
pub mod kalman {
    /// The most dimensions of a hidden state.
    pub const MAX_ORDER: usize = 3;
    /// The lags of the autoregression that estimates the shocks. A run's first values only serve as lags.
    pub const LAGS: usize = 8;
    pub const FEWEST_POINTS: usize = 300;
    /// A filter must forget a value within so many events.
    pub const MEMORY: usize = 1000;
    /// The most variables that a program may have, and the values that are kept of each in one run.
    pub const MAX_VARIABLES: usize = 8;
    pub const MAX_SERIES: usize = 200;
    /// The most runs that a model is learned from.
    pub const MAX_RUNS: usize = 200;
    /// A model is kept if forecasts from the latest values alone have so many times its variance.
    pub const LEAST_GAIN: f64 = 1.25;
    /// The most models that a run tracks.
    pub const MAX_FILTERS: usize = 2;
}
