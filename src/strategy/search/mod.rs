//! Finds a start where none is given, or where the given one leads nowhere.
//!
//! Nothing here knows a curve by name. A [`sample`] of the [`rows`] is flattened into small kernels,
//! whose [`paths`] show the scale of each parameter to a [`proposal`], and whose [`linearity`] lets a
//! [`projection`] solve for the linear ones. [`trials`] draw the others and [`polish`] them, and a
//! [`convention`] chooses among equal ends. [`fit`] does that for any number of rows and groups,
//! and [`objective`] draws starts for any other model. The solver has the last word on each.

mod convention;
mod fit;
mod linearity;
mod objective;
mod orthogonal;
mod paths;
mod polish;
mod projection;
mod proposal;
mod random;
mod rows;
mod sample;
mod trials;

use super::Task;
use super::legs::Legs;
use crate::error::Result;
use crate::model::Observations;
use crate::solver::{Caveat, Ending, Observer, Outcome, Problem, Stall};

/// A fit that explains less of the variance is in doubt.
const LEAST_R_SQUARED: f64 = 0.5;

/// What a search had to do with a solve.
pub struct Found {
    pub start: Vec<f64>,
    /// The end of an earlier descent from what was given, which this start improves on.
    pub replaced: Option<Outcome>,
    /// The share of the variance that the fit explains, if that is too little.
    pub poor_share: Option<f64>,
}

struct Search<'a, 'o> {
    legs: Legs<'a, 'o>,
    is_unused: Vec<bool>,
}

/// Solves from `start`, with a search for the variables that it does not give.
pub fn with_search(
    task: &Task,
    start: Vec<f64>,
    is_given: &dyn Fn(usize) -> bool,
    observer: Observer,
) -> Result<(Outcome, Option<Found>)> {
    let mut search = Search { legs: Legs::new(task, observer), is_unused: Vec::new() };
    if let Some(&last) = task.domain.unused.last() {
        search.is_unused.resize(last as usize + 1, false);
        task.domain.unused.iter().for_each(|&i| search.is_unused[i as usize] = true);
    }
    // Linear least squares has one minimum, which any start leads to.
    let (outcome, found) = match task.fits.is_empty() || task.plans.program.is_quadratic() {
        true => search.for_objective(start, is_given)?,
        false => search.for_fit(start, is_given)?,
    };
    Ok((Outcome { effort: search.legs.effort, ..outcome }, found))
}

impl Search<'_, '_> {
    fn can_move(&self, i: usize) -> bool {
        let (lower, upper) = self.legs.task.domain.interval(i);
        lower < upper && self.is_unused.get(i) != Some(&true)
    }

    fn for_objective(
        &mut self,
        start: Vec<f64>,
        is_given: &dyn Fn(usize) -> bool,
    ) -> Result<(Outcome, Option<Found>)> {
        let first = self.legs.solve(start)?;
        let is_held = |i: usize| is_given(i) || !self.can_move(i);
        if !first.ending.is_undefined() || (0..first.x.len()).all(is_held) {
            return Ok((first, None));
        }
        let starts = objective::starts(self.legs.task, &first.x, &is_held, false);
        // Draws that are ranked by value favour a pole or an unbounded side, so a minimum wins.
        let rank = |end: &Outcome| (!end.ending.is_converged(), !is_regular(&end.ending));
        let is_better = |end: &Outcome, best: &Outcome| {
            rank(end) < rank(best)
                || rank(end) == rank(best) && end.ending.is_converged() && is_lower(end, best)
        };
        let mut best: Option<(Outcome, Vec<f64>)> = None;
        let is_choice = starts.len() > 1;
        for start in starts {
            if !is_choice {
                best = Some((first.clone(), start));
                break;
            }
            let end = self.legs.probe(start.clone())?;
            if best.as_ref().is_none_or(|(best, _)| is_better(&end, best)) {
                best = Some((end, start));
            }
        }
        let Some((_, start)) = best else { return Ok((self.unless_stopped(first), None)) };
        let end = self.legs.solve(start.clone())?;
        Ok((end, Some(Found { start, replaced: Some(first), poor_share: None })))
    }

    fn for_fit(
        &mut self,
        start: Vec<f64>,
        is_given: &dyn Fn(usize) -> bool,
    ) -> Result<(Outcome, Option<Found>)> {
        let movable = || (0..start.len()).filter(|&i| self.can_move(i));
        let (has_gaps, has_guesses) = (movable().any(|i| !is_given(i)), movable().any(is_given));
        let searched = if has_gaps { self.best_end(&start, is_given)? } else { None };
        let (mut best, mut found) = match searched {
            Some((end, start)) => (end, Some(Found { start, replaced: None, poor_share: None })),
            None => (self.legs.solve(start.clone())?, None),
        };
        if has_guesses && self.is_in_doubt(&best) {
            self.legs.renew_default_limit();
            match self.best_end(&start, &|_| false)? {
                Some((end, start)) if self.replaces(&end, &best) => {
                    let replaced = Some(std::mem::replace(&mut best, end));
                    found = Some(Found { start, replaced, poor_share: None });
                }
                _ if !best.ending.is_converged() => best = self.unless_stopped(best),
                _ => {}
            }
        }
        // Outliers take up most of the variance.
        if let Some(found) =
            found.as_mut().filter(|_| !self.legs.task.fits.iter().any(Observations::is_robust))
        {
            found.poor_share = self.poor_share(&best);
        }
        Ok((best, found))
    }

    /// Solves from the best start that a search finds, and from the next few unless that ends well.
    fn best_end(
        &mut self,
        start: &[f64],
        is_given: &dyn Fn(usize) -> bool,
    ) -> Result<Option<(Outcome, Vec<f64>)>> {
        const MOST_SOLVES: usize = 3;
        let task = self.legs.task;
        let is_held = |i: usize| is_given(i) || !self.can_move(i);
        let candidates = fit::starts(task, start, &is_held);
        let mut problem = task.problem();
        let mut value_at = |x: &Vec<f64>| problem.value(x).ok().filter(|value| value.is_finite());
        // The sample may lack the row at which a point is undefined, and it ranks counts by squares.
        let mut starts: Vec<_> =
            candidates.iter().filter_map(|x| Some((value_at(x)?, x.clone()))).collect();
        let base = candidates.first().map_or(start, Vec::as_slice);
        if starts.first().is_none_or(|(_, first)| first != base)
            && value_at(&base.to_vec()).is_none()
        {
            let drawn = objective::starts(task, base, &is_held, !candidates.is_empty());
            starts.extend(drawn.into_iter().filter_map(|x| Some((value_at(&x)?, x))));
            starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        let mut best: Option<(Outcome, Vec<f64>)> = None;
        for (value, start) in starts.into_iter().take(MOST_SOLVES) {
            if best.as_ref().is_some_and(|(best, _)| {
                self.is_final(best) || !self.is_comparable(value, best.value)
            }) {
                break;
            }
            let end = self.legs.solve(start.clone())?;
            let is_better = |(best, _): &(Outcome, _)| {
                is_lower(&end, best)
                    || is_regular(&end.ending) && self.is_comparable(end.value, best.value)
            };
            if best.as_ref().is_none_or(is_better) {
                best = Some((end, start));
            }
        }
        Ok(best)
    }

    /// Whether another start is not to be tried: the end is a plain minimum or a kink, or the user's
    /// limit has been met.
    fn is_final(&self, end: &Outcome) -> bool {
        is_regular(&end.ending)
            || matches!(end.ending, Ending::Stalled(Stall::Kink(_)))
            || self.is_at_limit(end)
    }

    fn is_at_limit(&self, end: &Outcome) -> bool {
        end.ending == Ending::Stopped
            || end.ending == Ending::IterationLimit && self.legs.task.is_limit_chosen
    }

    fn is_in_doubt(&self, end: &Outcome) -> bool {
        !self.is_at_limit(end) && (!is_regular(&end.ending) || self.poor_share(end).is_some())
    }

    fn poor_share(&self, end: &Outcome) -> Option<f64> {
        let task = self.legs.task;
        let rss = match task.plans.program.is_least_squares {
            true => end.value,
            false => task.problem().evaluator.residuals(&end.x).ok()?.iter().map(|r| r * r).sum(),
        };
        Observations::r_squared(task.fits, rss).filter(|&share| share < LEAST_R_SQUARED)
    }

    /// Whether noise could account for `value` being above `lowest`: by ten times the variance of
    /// one row, and by no more than a quarter.
    fn is_comparable(&self, value: f64, lowest: f64) -> bool {
        let rows: usize = self.legs.task.fits.iter().map(|fit| fit.observed.1.len()).sum();
        value <= lowest * (1.0 + (10.0 / rows as f64).min(0.25))
    }

    /// Whether the end of a search is to be reported in place of that of the given start.
    fn replaces(&self, end: &Outcome, given: &Outcome) -> bool {
        match (end.ending.is_converged(), given.ending.is_converged()) {
            _ if given.ending.is_undefined() => true,
            (false, true) => !self.is_comparable(given.value, end.value),
            (true, false) => !is_lower(given, end),
            _ => is_lower(end, given),
        }
    }

    fn unless_stopped(&self, end: Outcome) -> Outcome {
        if self.legs.task.stop.is_due() { Outcome { ending: Ending::Stopped, ..end } } else { end }
    }
}

fn is_regular(ending: &Ending) -> bool {
    matches!(ending, Ending::Minimum(None | Some(Caveat::Kink(_))) | Ending::SmallGradient)
}

/// By more than rounding.
fn is_lower(a: &Outcome, b: &Outcome) -> bool {
    a.value < b.value && !super::starts::is_same_value(a.value, b.value)
}
