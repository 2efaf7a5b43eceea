//! The termination test: a point is a minimum only if a small region about it is shown to hold one.
//!
//! The [`quadratic`] model shows that where its Hessian is positive definite and Newton's
//! iteration is a [`contraction`] on a small box. A direction in which that fails is in [`doubt`].
//! The objective's [`profile`] along it must then rise on both sides by more than its rounding
//! noise, or stay level for a reason other than that noise. Last, points inside the
//! [`cone`] of the bounds are sampled. A lower point lets the solve go on.

mod asymptote;
mod cone;
mod contraction;
mod convex;
mod doubt;
mod kink;
mod krylov;
mod nine_digits;
mod obstacle;
mod profile;
mod quadratic;
mod run_off;
#[cfg(test)]
mod tests;
mod valley;
mod vanished;
mod weak_bounds;

pub use doubt::{is_lower_ahead, work_so_far};
pub use kink::kink_variables;
pub use nine_digits::NineDigits;
pub use obstacle::obstacle;
pub use run_off::divergence;
pub use vanished::vanished_variables;

use super::metric::HessianCache;
use super::ray::Ray;
use super::state::State;
use super::tolerances::{CLEAR, NINE_DIGITS, SHORT_STEP};
use super::{Caveat, Ending, Method, Stall};
use crate::limits::memory_allows;
use crate::stop::Stopped;
use quadratic::QuadraticModel;

/// Stalls in a row, with no progress between them, after which the solve gives up.
const MOST_STALLS: usize = 6;
/// Moves off saddles and inflections. Each lowers the objective, so this only bounds the work.
const MOST_ESCAPES: usize = 200;
/// The work that is too little to notice: about a third of a millisecond.
const LEAST_WORK: f64 = 1e6;
/// What it takes to settle a doubt, for each variable.
const DOUBT_BYTES: f64 = 100.0;

pub enum Verdict {
    Final(Ending),
    /// The state's trial is a lower point, off a saddle or an inflection.
    Lower,
    /// Nothing is shown yet. The state's direction is the Newton step.
    Open(Ray),
}

/// What a termination test leads to.
pub enum AfterTest {
    End(Ending),
    Moved,
    /// The method starts afresh at the same point.
    Restart,
}

/// What the tests of one descent remember.
#[derive(Default)]
pub struct TerminationTest {
    /// Since the last progress.
    stalls: usize,
    /// The relative length of the Newton step at the last of them.
    last_length: Option<f64>,
    escapes: usize,
    /// Nearby points have been found to gain next to nothing, so profiles start further out.
    pub is_coarse: bool,
}

impl TerminationTest {
    pub fn record_progress(&mut self) {
        (self.stalls, self.last_length) = (0, None);
    }

    pub fn record_stall(&mut self) {
        self.stalls += 1;
    }

    /// Whether the solve ends at this stall, unless it finds a lower point.
    pub fn is_last(&self) -> bool {
        self.stalls > MOST_STALLS
    }

    pub fn may_escape(&self) -> bool {
        self.escapes < MOST_ESCAPES
    }

    /// Moves to the lower point that a test has found.
    pub fn escape(&mut self, state: &mut State) {
        let gain = state.current.value - state.trial.value;
        self.is_coarse |= self.escapes >= 2 && gain <= f64::EPSILON * state.decrease();
        self.escapes += 1;
        state.advance();
    }

    /// `budget` is the work that a factorisation may take. Beyond it, Krylov steps are used.
    pub fn run(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        budget: f64,
    ) -> Result<Verdict, Stopped> {
        let verdict = self.by_derivatives_and_profiles(state, cache, budget)?;
        let Verdict::Final(Ending::Minimum(caveat)) = &verdict else { return Ok(verdict) };
        let in_doubt = caveat.as_ref().map_or(&[][..], Caveat::variables_in_doubt);
        if cone::has_lower_point(state, cache, in_doubt, budget)? {
            return Ok(Verdict::Lower);
        }
        Ok(match asymptote::variables_on_asymptotes(state, in_doubt, None)? {
            none if none.is_empty() => verdict,
            variables => Verdict::Final(Ending::Stalled(Stall::RunOff(variables))),
        })
    }

    fn by_derivatives_and_profiles(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        budget: f64,
    ) -> Result<Verdict, Stopped> {
        weak_bounds::release(state)?;
        if !state.free.contains(&true) {
            return Ok(Verdict::Final(Ending::Minimum(None)));
        }
        let model = QuadraticModel::new(state, cache, budget)?;
        let (ray, length) = (state.ray(), model.relative_length(state));
        if !self.is_settled(state, length, -ray.slope) {
            return Ok(Verdict::Open(ray));
        }
        let Some(doubt) = contraction::direction_in_doubt(state, cache, &model)? else {
            return Ok(Verdict::Final(Ending::Minimum(None)));
        };
        if !memory_allows(DOUBT_BYTES * state.len() as f64) {
            return Ok(Verdict::Open(ray));
        }
        if state.objective.structure.is_quadratic && convex::is_convex(state, &model, &doubt)? {
            return convex::verdict(state, cache, &model, doubt, self.is_last());
        }
        // A step that promises more than cancellation could hide is no matter of rounding.
        let offset = if self.is_last() { state.current.value.abs() } else { 0.0 };
        let hidden = f64::EPSILON * (model.scale + state.decrease() + offset);
        if length > SHORT_STEP && -ray.slope > CLEAR * hidden {
            return Ok(Verdict::Open(ray));
        }
        let newton_step = state.direction.clone();
        let verdict = match kink::verdict(state)? {
            None => doubt.settle(state, cache, &model, -ray.slope, self)?,
            at_kink => at_kink,
        };
        state.direction = newton_step;
        Ok(verdict.unwrap_or(Verdict::Open(ray)))
    }

    /// Whether more Newton steps are of no use, given the relative length and the gain of the next.
    fn is_settled(&mut self, state: &State, length: f64, gain: f64) -> bool {
        // While Newton's method converges, even to the 0 of x¹⁰, its step shrinks by a tenth.
        let is_shrinking = self.last_length.replace(length).is_none_or(|last| length < 0.9 * last);
        // There each step costs several factors.
        let is_large = contraction::is_large_manifold(state);
        let is_short = length <= if is_large { 10.0 * NINE_DIGITS } else { SHORT_STEP };
        // The size of a zero on a manifold is a guess, beside which a step that matters may be short.
        let leaves_zero = |i: usize| state.current.x[i] == 0.0 && state.direction[i] != 0.0;
        let is_due = state.objective.structure.is_manifold
            && gain > CLEAR * state.current.last_digits()
            && (0..state.unknowns()).any(leaves_zero);
        !length.is_nan()
            && (is_short && !is_due || !is_shrinking || self.is_last() || self.is_coarse)
    }
}

/// The test may factorise if the method has, or if that is quick or small beside the solve.
/// Methods that are chosen for their small memory keep it small.
pub fn factorisation_budget(state: &mut State, cache: &mut HessianCache, method: Method) -> f64 {
    const QUICK: f64 = 2e8;
    const SMALL_BYTES: f64 = 16e6;
    if cache.has_factor() {
        return f64::INFINITY;
    }
    if method != Method::Auto && cache.bytes(state) > SMALL_BYTES {
        return 0.0;
    }
    let gradients = state.objective.evaluations.gradient as f64;
    let budget = QUICK.max(state.iteration_work() * (20.0 + gradients / 8.0));
    // Where the ordering alone would take far more, so would the factor.
    if cache.analysis_work(state) > 4.0 * budget { 0.0 } else { budget }
}

fn sorted(mut variables: Vec<usize>) -> Vec<usize> {
    variables.sort_unstable();
    variables.dedup();
    variables
}
