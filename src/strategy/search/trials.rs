//! The search on one sample: a series of trials, each of which polishes the best of some draws.
//!
//! Some trials draw all nonlinear parameters afresh. The rest redraw a few of the best point so
//! far, which moves one term of a sum while the others stay in their places.

use super::convention::{Convention, Violation, is_aliased};
use super::linearity::linear_parameters;
use super::polish::{Polisher, Termination};
use super::projection::Projection;
use super::proposal::Proposer;
use super::sample::Sample;
use crate::stop::Stop;
use crate::strategy::ranking::ROUNDING;

/// Draws in a trial.
const DRAWS: usize = 24;
/// Trials, for each nonlinear parameter and one more.
const TRIALS: usize = 10;
/// So many times more are tried while the residuals show a pattern, and as many times again for a
/// wave, whose frequency only a close draw finds.
const PERSISTENCE: usize = 8;
/// So many trials are all fresh, since most fits need no more.
const FIRST_TRIALS: usize = 6;
/// Distinct points that are kept.
const KEPT: usize = 5;
/// A candidate beyond so many times the best cost is no rival to it.
const CUTOFF: f64 = 2.0;
/// A frequency above the sampling limit must fit so many times better, as it can on uneven rows.
const ALIAS_PENALTY: f64 = 2.0;

const BRIEF: Termination =
    Termination { iterations: 50, least_share: 1e-6, incumbent: f64::INFINITY };
const THOROUGH: Termination =
    Termination { iterations: 200, least_share: 1e-11, incumbent: f64::INFINITY };

#[derive(Clone)]
struct Candidate {
    x: Vec<f64>,
    cost: f64,
}

pub struct Trials<'s> {
    projection: Projection<'s>,
    proposer: Proposer<'s>,
    polisher: Polisher,
    stop: &'s Stop,
    /// The best first.
    candidates: Vec<Candidate>,
    /// Of the latest point that was polished.
    latest_cost: f64,
}

impl<'s> Trials<'s> {
    pub fn new(sample: &'s Sample, stop: &'s Stop) -> Self {
        let proposer = Proposer::new(sample);
        let projection = Projection::new(sample, linear_parameters(sample, &proposer.paths));
        Self {
            polisher: Polisher::new(&projection),
            projection,
            proposer,
            stop,
            candidates: Vec::new(),
            latest_cost: f64::INFINITY,
        }
    }

    /// So far.
    pub fn work(&self) -> f64 {
        self.projection.work + self.proposer.work
    }

    /// To this share, or to the rounding of a curve that fits exactly.
    fn tolerance(&self, cost: f64, share: f64) -> f64 {
        share * cost + ROUNDING * self.projection.sample.total_squares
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
    pub fn try_from(&mut self, x: Vec<f64>) -> bool {
        let incumbent = self.candidates.first().map_or(f64::INFINITY, |best| best.cost);
        self.polish(x, Termination { incumbent, ..BRIEF }) == Some(0)
    }

    /// Returns its place among the candidates. The earlier of two that are level stays.
    fn polish(&mut self, mut x: Vec<f64>, mut termination: Termination) -> Option<usize> {
        if self.stop.is_due() {
            termination.iterations = 0;
        }
        let mut cost = self.polisher.polish(&mut self.projection, &mut x, termination);
        if is_aliased(self.projection.sample, &x) {
            cost *= ALIAS_PENALTY;
        }
        self.latest_cost = cost;
        let is_level = |other: &Candidate| self.are_level(cost, other.cost);
        if !cost.is_finite() || self.candidates.iter().any(is_level) {
            return None;
        }
        let place = self.candidates.partition_point(|own| own.cost < cost);
        self.candidates.insert(place, Candidate { x, cost });
        self.candidates.truncate(KEPT);
        Some(place)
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
    /// It ends sooner once more fresh trials than there are nonlinear parameters have met a point
    /// that is best by far.
    pub fn run(&mut self, budget: f64) {
        let size @ 1.. = self.projection.nonlinear.len() else { return };
        let persistence = if self.has_waves() { PERSISTENCE * PERSISTENCE } else { PERSISTENCE };
        let (mut latest_gain, mut is_settled, mut hits) = (0, self.is_settled(), 0);
        for trial in 0.. {
            let least = TRIALS * (size + 1) * if is_settled { 1 } else { persistence };
            if trial >= least.max(2 * latest_gain) || self.work() >= budget || self.stop.is_due() {
                break;
            }
            // The more parameters there are, the less likely is a fresh draw to place them all.
            let is_fresh = trial < FIRST_TRIALS || trial % (size / 2).max(2) == 0;
            let base = self.candidates.first().filter(|_| !is_fresh).map(|best| best.x.clone());
            let start = self.best_draw(base, budget);
            if self.try_from(start) {
                (latest_gain, is_settled, hits) = (trial, self.is_settled(), 0);
            }
            hits += usize::from(is_fresh && self.has_met_best());
            if is_settled && hits > size && self.is_best_by_far() {
                break;
            }
        }
    }

    /// Whether the latest polish has ended level with the best point.
    fn has_met_best(&self) -> bool {
        self.candidates.first().is_some_and(|best| self.are_level(self.latest_cost, best.cost))
    }

    fn are_level(&self, cost: f64, other: f64) -> bool {
        (other - cost).abs() <= self.tolerance(cost, 1e-5) && cost.is_finite()
    }

    /// Whether the best point explains nearly all, and no other comes near it. Where noise is
    /// strong, it makes many minima that differ little.
    fn is_best_by_far(&self) -> bool {
        const UNEXPLAINED: f64 = 0.1;
        let [best, others @ ..] = &self.candidates[..] else { return false };
        best.cost <= UNEXPLAINED * self.projection.sample.total_squares
            && others.iter().all(|other| other.cost >= CUTOFF * best.cost)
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
        let mut base =
            base.unwrap_or_else(|| vec![f64::NAN; self.projection.sample.variables.len()]);
        self.projection.linear.iter().for_each(|own| base[own.variable] = f64::NAN);
        let mut best = Candidate { x: base.clone(), cost: f64::NAN };
        for _ in 0..DRAWS {
            if is_varied {
                redrawn = self.few();
            }
            let mut x = base.clone();
            self.proposer.draw(&mut x, &redrawn);
            if is_nearby {
                let share = self.proposer.random.magnitude(-2.5, 0.0);
                redrawn.iter().for_each(|&own| x[own] = base[own] + share * (x[own] - base[own]));
            }
            let cost = self.projection.cost(&mut x);
            if cost < best.cost || best.cost.is_nan() {
                best = Candidate { x, cost };
            }
            if self.work() > budget {
                break;
            }
        }
        best.x
    }

    /// The candidates, the best first. Those that may yet be best are polished to the end, and
    /// written as is usual, with a `budget` for each of the two.
    pub fn finish(&mut self, violation: Violation, budget: f64) -> Vec<Vec<f64>> {
        let all = std::mem::take(&mut self.candidates);
        let (ceiling, limit) =
            (all.first().map_or(0.0, |best| CUTOFF * best.cost), self.work() + budget);
        for Candidate { x, cost } in all {
            let is_within_cutoff = cost <= ceiling && self.work() < limit;
            self.polish(
                x,
                if is_within_cutoff { THOROUGH } else { Termination { iterations: 0, ..THOROUGH } },
            );
        }
        let limit = self.work() + budget;
        let all = self.candidates.clone();
        let usual = |Candidate { x, cost }| {
            self.usual(x, violation, if cost <= ceiling { limit - self.work() } else { 0.0 })
        };
        all.into_iter().map(usual).collect()
    }

    /// The best candidate, written as is usual as far as the `budget` allows.
    pub fn best(&mut self, violation: Violation, budget: f64) -> Option<Vec<f64>> {
        Some(self.usual(self.candidates.first()?.x.clone(), violation, budget))
    }

    fn usual(&mut self, mut x: Vec<f64>, violation: Violation, budget: f64) -> Vec<f64> {
        let cost = self.projection.cost(&mut x);
        let tolerance = self.tolerance(cost, 1e-7);
        let is_same = |other: f64| (other - cost).abs() <= tolerance;
        Convention::new(&mut self.projection, &self.proposer.paths, violation, &x)
            .usual(x, is_same, budget)
    }
}
