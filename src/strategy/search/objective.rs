//! When the start of a model that is no fit is searched for, and which end is reported.

use super::{Found, Subset, bracket, draws, imbalance};
use crate::error::Result;
use crate::solver::{Ending, Options, Outcome, Progress};
use crate::strategy::formula::Formula;
use crate::strategy::ranking::{is_proof, is_solved};
use crate::strategy::sequence::{SHORT_SOLVE, Sequence};
use crate::strategy::{Task, balance, units};
use std::ops::ControlFlow;

/// A start, and the sizes of the variables if the formula has given any.
#[derive(Clone)]
pub struct Candidate {
    pub x: Vec<f64>,
    pub sizes: Option<Vec<f64>>,
}

impl Candidate {
    fn solve(&self, sequence: &mut Sequence) -> Result<Outcome> {
        match &self.sizes {
            Some(sizes) => units::solve(sequence, sizes, &self.x),
            None => sequence.solve(self.x.clone()),
        }
    }

    /// A short solve that only shows where it leads. It is part of the search, not of the solve.
    fn probe(&self, task: &Task) -> Result<Outcome> {
        let options = Options { max_iterations: SHORT_SOLVE, ..Options::default() };
        let silent = &mut |_: Progress| ControlFlow::Continue(());
        self.solve(&mut Sequence::new(&Task { options: &options, ..task.clone() }, silent))
    }
}

/// Searches for the variables that are not given, unless their default leads to a regular solution.
/// Where constraints are not met from a start that is given, it searches for all.
pub fn solve(
    sequence: &mut Sequence,
    start: Vec<f64>,
    is_given: Subset,
) -> Result<(Outcome, Option<Found>)> {
    let (task, n) = (sequence.task, start.len());
    let default = (n <= crate::strategy::formula::MOST_VARIABLES * 50).then(|| start.clone());
    let first = sequence.solve(start)?;
    if task.is_at_limit(&first) || is_final(task, &first) {
        return Ok((first, None));
    }
    let is_lost = first.violation != 0.0 || task.rows.is_some() && task.is_cut_short(&first);
    // More equations than unknowns seldom have a solution anywhere.
    let is_lost = is_lost && task.rows.is_none_or(|rows| rows.equations() <= task.unknowns());
    let are_all_given = (0..n).all(|i| is_given(i) || !task.can_move(i));
    let is_held = |i: usize| !task.can_move(i) || is_given(i) && !are_all_given;
    if are_all_given && (!is_lost || first.ending.is_undefined()) {
        return Ok((first, None));
    }
    let base = default.as_ref().unwrap_or(&first.x);
    let Some((candidate, probe)) =
        most_promising(task, candidates(task, base, &is_held, (&first, are_all_given)))?
    else {
        return Ok((task.unless_stopped(first), None));
    };
    if !task.rank(&probe, &first, f64::INFINITY).is_lt()
        || are_all_given && !probe.ending.is_converged()
    {
        return Ok((task.unless_stopped(first), None));
    }
    sequence.renew_default_limit();
    let end = candidate.solve(sequence)?;
    if !task.is_at_limit(&end) && task.rank(&first, &end, f64::INFINITY).is_lt() {
        return Ok((first, None));
    }
    // Nobody chose the default start, so its end matters only if it is lower.
    let was_given = (0..n).any(is_given);
    let is_notable = was_given && (are_all_given || first.ending.is_undefined());
    let replaced = (is_notable || task.is_lower(&first, &end)).then_some(first);
    Ok((end, Some(Found { start: candidate.x, replaced, was_given, poor_share: None })))
}

/// Whether no other start is called for.
fn is_final(task: &Task, end: &Outcome) -> bool {
    let is_quadratic =
        || task.plans.program.is_quadratic() && task.rows.is_none_or(|rows| rows.are_linear());
    if task.is_at_corner(end) {
        return end.violation == 0.0;
    }
    let is_global = || task.prefers_conic_form() && task.is_convex();
    let has_verdict =
        matches!(end.ending, Ending::Minimum(_) | Ending::Infeasible(_) | Ending::Unbounded(_));
    is_solved(end)
        || is_proof(end)
        || end.ending.is_converged() && is_quadratic()
        || has_verdict && is_global()
}

/// The likeliest first. In place of a start that `was_given`, only points that meet the rows.
fn candidates(
    task: &Task,
    base: &[f64],
    is_held: Subset,
    (first, was_given): (&Outcome, bool),
) -> Vec<Candidate> {
    let mut all = Vec::new();
    let formula = Formula::read(task, base, is_held);
    if let Some(formula) = &formula {
        let sizes = balance::sizes(task, formula, base);
        all.extend(bracket::roots(task, formula, base, &sizes));
        all.extend(imbalance::starts(task, formula, base, &sizes, was_given));
    }
    if first.ending.is_undefined() || formula.is_some() && !was_given {
        all.extend(
            draws::starts(task, base, is_held, false)
                .into_iter()
                .map(|x| Candidate { x, sizes: None }),
        );
    }
    all
}

/// With its probe. Of those that are level, it has the fewest negative variables.
fn most_promising(task: &Task, candidates: Vec<Candidate>) -> Result<Option<(Candidate, Outcome)>> {
    /// About a third of a second.
    const BUDGET: f64 = 3e8;
    let negatives = |end: &Outcome| end.x.iter().filter(|&&x| x < 0.0).count();
    let (mut best, mut work) = (None::<(Candidate, Outcome)>, 0.0);
    for candidate in candidates {
        let end = candidate.probe(task)?;
        work += end.effort.work;
        let is_better = |(_, best): &(Candidate, Outcome)| {
            task.rank(&end, best, f64::INFINITY).then(negatives(&end).cmp(&negatives(best))).is_lt()
        };
        // Any solution of equations is as good as another.
        let is_enough = is_proof(&end)
            || task.rows.is_some_and(|rows| !rows.has_objective)
                && end.is_regular()
                && negatives(&end) == 0;
        if best.as_ref().is_none_or(is_better) {
            best = Some((candidate, end));
        }
        if is_enough || work > BUDGET || task.stop.is_due() {
            break;
        }
    }
    Ok(best)
}
