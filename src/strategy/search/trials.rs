//! The search on one sample: a series of trials, each of which polishes the best of some draws.
//!
//! Some trials draw all nonlinear parameters afresh. The rest redraw a few of the best point
//! so far, which moves one term of a sum while the others stay in their places.

use super::convention::{Convention, is_aliased};
use super::linearity::linear_parameters;
use super::paths::is_sum;
use super::polish::{Patience, Polisher};
use super::projection::Projection;
use super::proposal::Proposer;
use super::sample::Sample;
use crate::stop::Stop;

/// Draws in a trial.
const DRAWS: usize = 24;
/// Trials, for each nonlinear parameter and one more.
const TRIALS: usize = 10;
/// So many times more are tried while the residuals show a pattern, and as many times again
/// for a wave, whose frequency only a close draw finds.
const PERSISTENCE: usize = 8;
/// Distinct points that are kept.
const KEPT: usize = 5;
/// A frequency above the sampling limit must fit so many times better, as it can on uneven rows.
const ALIAS_PENALTY: f64 = 2.0;
/// The work of proposing one parameter.
const PROPOSAL_COST: f64 = 1500.0;

const BRIEF: Patience = Patience { iterations: 50, least_share: 1e-6, rival: f64::INFINITY };
const THOROUGH: Patience = Patience { iterations: 200, least_share: 1e-11, rival: f64::INFINITY };

#[derive(Clone)]
pub struct Candidate {
    pub x: Vec<f64>,
    pub cost: f64,
}

pub struct Trials<'s> {
    pub projection: Projection<'s>,
    proposer: Proposer<'s>,
    polisher: Polisher,
    /// The best first.
    pub candidates: Vec<Candidate>,
}

impl<'s> Trials<'s> {
    pub fn new(sample: &'s Sample) -> Self {
        let proposer = Proposer::new(sample);
        // In `a (1 + b t)` either is linear, but not both. The outer one is harder to draw.
        let depth = |&variable: &usize| {
            let depths = proposer.paths[variable].iter().map(|path| {
                let graph = &sample.pieces[path.piece].stage.graph;
                path.steps.chunk_by(|a, b| is_sum(graph[a.id]) == is_sum(graph[b.id])).count()
            });
            depths.max()
        };
        let mut order: Vec<usize> = (0..sample.variables.len()).collect();
        order.sort_by_cached_key(depth);
        let projection = Projection::new(sample, linear_parameters(sample, &order));
        Self { polisher: Polisher::new(&projection), projection, proposer, candidates: Vec::new() }
    }

    fn are_level(&self, a: f64, b: f64) -> bool {
        (a - b).abs() <= 1e-5 * a.min(b) + 1e-24 * self.projection.sample.total_squares
    }

    pub fn has_waves(&self) -> bool {
        let pieces = &self.projection.sample.pieces;
        self.proposer
            .paths
            .iter()
            .flatten()
            .any(|path| path.angle(&pieces[path.piece].stage).is_some())
    }

    /// Polishes a point, and keeps it if it is among the best. Returns whether it is the new best.
    pub fn try_from(&mut self, mut x: Vec<f64>) -> bool {
        let rival = self.candidates.first().map_or(f64::INFINITY, |best| best.cost);
        let cost = self.polisher.polish(&mut self.projection, &mut x, Patience { rival, ..BRIEF });
        self.keep(x, cost)
            && !self.are_level(self.candidates[0].cost, rival)
            && self.candidates[0].cost < rival
    }

    /// The earlier of two that are level stays.
    fn keep(&mut self, x: Vec<f64>, cost: f64) -> bool {
        let cost = cost * if is_aliased(self.projection.sample, &x) { ALIAS_PENALTY } else { 1.0 };
        let is_new =
            cost.is_finite() && !self.candidates.iter().any(|own| self.are_level(own.cost, cost));
        if is_new {
            let place = self.candidates.partition_point(|own| own.cost < cost);
            self.candidates.insert(place, Candidate { x, cost });
            self.candidates.truncate(KEPT);
        }
        is_new
    }

    /// Whether the best point leaves nothing but noise. Later draws favour what it does leave.
    pub fn is_settled(&mut self) -> bool {
        let Some(mut best) = self.candidates.first().cloned() else { return false };
        self.projection.cost(&mut best.x);
        let Projection { residuals, roots, .. } = &self.projection;
        self.proposer
            .emphasize(residuals.iter().zip(roots).map(|(residual, root)| residual * root));
        self.projection.leaves_noise()
    }

    /// Goes on for as long again as it took to find the best point, or until the work is `budget`.
    pub fn run(&mut self, budget: f64, stop: &Stop) {
        let usual = TRIALS * (self.projection.nonlinear.len() + 1);
        let persistence = if self.has_waves() { PERSISTENCE * PERSISTENCE } else { PERSISTENCE };
        let (mut latest_gain, mut is_settled) = (0, self.is_settled());
        for trial in (0..).take(if self.projection.nonlinear.is_empty() { 0 } else { usize::MAX }) {
            let least = usual * if is_settled { 1 } else { persistence };
            if trial >= least.max(2 * latest_gain) || self.projection.work > budget || stop.is_due()
            {
                break;
            }
            // The more parameters there are, the less likely is a fresh draw to place them all.
            let is_fresh = trial % (self.projection.nonlinear.len() / 2).max(2) == 0;
            let base = self.candidates.first().filter(|_| !is_fresh).map(|best| best.x.clone());
            let start = self.best_draw(base, budget);
            if self.try_from(start) {
                (latest_gain, is_settled) = (trial, self.is_settled());
            }
        }
    }

    /// A few nonlinear parameters, mostly those of one term: these are neighbours, as they are
    /// numbered by their first use.
    fn few(&mut self) -> Vec<usize> {
        let (mut all, random) = (self.projection.nonlinear.clone(), &mut self.proposer.random);
        if random.chance(0.2) {
            random.shuffle(&mut all);
        }
        let count = [1, 2, 2, 3][random.below(4)].min(all.len());
        all[random.below(all.len() - count + 1)..][..count].to_vec()
    }

    /// Of all nonlinear parameters, or of a few from a `base`.
    fn best_draw(&mut self, base: Option<Vec<f64>>, budget: f64) -> Vec<f64> {
        let mut redrawn =
            if base.is_some() { self.few() } else { self.projection.nonlinear.clone() };
        // Steps and kinks, which derivatives do not move, need draws close to the base. Where each
        // draw has other parameters, those win that do least in their present place.
        let [is_nearby, is_varied] =
            [0.15, 0.6].map(|share| base.is_some() && self.proposer.random.chance(share));
        let base = base.unwrap_or_else(|| vec![f64::NAN; self.projection.sample.variables.len()]);
        let mut best = Candidate { x: base.clone(), cost: f64::NAN };
        for _ in 0..DRAWS {
            if is_varied {
                redrawn = self.few();
            }
            let (mut x, Self { projection, proposer, .. }) = (base.clone(), &mut *self);
            projection.linear.iter().for_each(|own| x[own.variable] = f64::NAN);
            proposer.draw(&mut x, &redrawn);
            if is_nearby {
                let share = proposer.random.magnitude(-2.5, 0.0);
                redrawn.iter().for_each(|&own| x[own] = base[own] + share * (x[own] - base[own]));
            }
            projection.work += PROPOSAL_COST * redrawn.len() as f64;
            let cost = projection.cost(&mut x);
            if cost < best.cost || best.cost.is_nan() {
                best = Candidate { x, cost };
            }
            if projection.work > budget {
                break;
            }
        }
        best.x
    }

    /// Polishes the candidates that may yet be best to the end, and writes them as is usual.
    pub fn finish(&mut self, budget: f64) {
        /// Times the best cost.
        const HOPELESS: f64 = 2.0;
        let all = std::mem::take(&mut self.candidates);
        let (ceiling, limit) =
            (all.first().map_or(0.0, |best| HOPELESS * best.cost), self.projection.work + budget);
        for Candidate { mut x, cost } in all {
            let is_hopeful = cost <= ceiling && self.projection.work < limit;
            let patience = Patience {
                iterations: if is_hopeful { THOROUGH.iterations } else { 0 },
                ..THOROUGH
            };
            let cost = self.polisher.polish(&mut self.projection, &mut x, patience);
            self.keep(x, cost);
        }
    }

    /// A candidate as a person would write it.
    pub fn usual(&mut self, mut x: Vec<f64>, budget: f64) -> Vec<f64> {
        let cost = self.projection.cost(&mut x);
        let tolerance = 1e-7 * cost + 1e-24 * self.projection.sample.total_squares;
        let is_same = |other: f64| (other - cost).abs() <= tolerance;
        Convention::new(&mut self.projection, &self.proposer.paths, &x).usual(x, is_same, budget)
    }
}
