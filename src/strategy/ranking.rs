//! Which of two ends is the better one to report.

use super::Task;
use crate::solver::{Caveat, Conflict, Ending, Outcome, Stall};
use std::cmp::Ordering;

/// The cost that rounding leaves of a fit that is exact, as a share of the squares of its data.
pub const ROUNDING: f64 = 1e-24;

impl Task<'_> {
    /// `Less` if `a` is the better. What is defined comes first, then what is feasible, then what is
    /// lower, and among those that are level, what is more certain. A regular minimum also beats an
    /// end that is none, if that is lower by no more than the `margin`.
    pub(super) fn rank(&self, a: &Outcome, b: &Outcome, margin: f64) -> Ordering {
        let is_undefined = |end: &Outcome| end.ending.is_undefined() || end.value.is_nan();
        let is_infeasible = |end: &Outcome| end.violation != 0.0;
        let yields = |end: &Outcome, to: &Outcome| match self.is_cut_short(end) {
            _ if end.ending.is_converged() => false,
            // A minimum where a row may have no tangent is less certain than a fall without limit.
            _ if matches!(end.ending, Ending::Unbounded(_)) && !to.is_regular() => false,
            true => to.ending.is_converged() || self.rows.is_some() && self.is_at_corner(to),
            false => {
                to.ending.is_regular() && (margin.is_infinite() || to.value <= end.value + margin)
            }
        };
        is_undefined(a)
            .cmp(&is_undefined(b))
            .then((is_proof(b) && !a.is_regular()).cmp(&(is_proof(a) && !b.is_regular())))
            .then(is_infeasible(a).cmp(&is_infeasible(b)))
            .then_with(|| if is_infeasible(a) { by_violation(a, b) } else { Ordering::Equal })
            .then(yields(a, b).cmp(&yields(b, a)))
            .then(self.is_lower(b, a).cmp(&self.is_lower(a, b)))
            .then(certainty(b).cmp(&certainty(a)))
    }

    /// By more than rounding, which for a fit that is exact goes by the size of its data.
    pub(super) fn is_lower(&self, a: &Outcome, b: &Outcome) -> bool {
        let noise = 1e-9 * a.value.abs().min(b.value.abs())
            + a.noise
            + b.noise
            + ROUNDING * self.data_squares;
        let are_unbounded = [a, b].iter().all(|end| matches!(end.ending, Ending::Unbounded(_)));
        a.violation == 0.0
            && !are_unbounded
            && a.value + if noise.is_finite() { noise } else { 0.0 } < b.value
    }

    /// Whether it shows nothing. With constraints, a point that has stalled may be lower only by
    /// violating them slightly.
    pub(super) fn is_cut_short(&self, end: &Outcome) -> bool {
        match end.ending {
            Ending::Stalled(Stall::NoDescent | Stall::DomainEdge(_)) => self.rows.is_some(),
            _ => matches!(end.ending, Ending::IterationLimit | Ending::Stopped),
        }
    }
}

/// Whether it is a regular minimum, or one of a family of solutions of equations.
pub fn is_solved(end: &Outcome) -> bool {
    end.is_regular() || matches!(end.ending, Ending::Minimum(Some(Caveat::NotUnique(_))))
}

pub fn is_proof(end: &Outcome) -> bool {
    matches!(end.ending, Ending::Infeasible(Conflict { is_linear: true, .. }))
}

/// A local conflict is reported, unless some point has come far nearer to feasible. Of two that are
/// as near, that of fewer rows says more.
fn by_violation(a: &Outcome, b: &Outcome) -> Ordering {
    let weighted = |end: &Outcome| match end.ending {
        Ending::Infeasible(_) => 1e-3 * end.violation,
        _ => end.violation,
    };
    let is_nearer =
        |a: &Outcome, b: &Outcome| weighted(a) < 0.99 * weighted(b) || b.violation.is_nan();
    is_nearer(b, a).cmp(&is_nearer(a, b)).then(match (&a.ending, &b.ending) {
        (Ending::Infeasible(a), Ending::Infeasible(b)) => a.rows.len().cmp(&b.rows.len()),
        _ => Ordering::Equal,
    })
}

/// A valley that is seen to run off is not flat, though rounding may make it seem so elsewhere.
fn certainty(end: &Outcome) -> u8 {
    match end.ending {
        _ if end.is_regular() => 3,
        Ending::Minimum(_) | Ending::Unbounded(_) | Ending::Stalled(Stall::RunOff(_)) => 2,
        Ending::Stalled(Stall::NoDescent) | Ending::IterationLimit | Ending::Stopped => 0,
        _ => 1,
    }
}
