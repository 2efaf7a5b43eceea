//! Tells a valley that is flat from one whose slope rounding has swallowed.

use super::profile::Shape;
use super::quadratic::QuadraticModel;
use super::run_off::cancels;
use crate::solver::state::{Iterate, State};
use crate::solver::tolerances::{DIVERGED, GROWN, HUGE, LEAST_MAGNITUDE};
use crate::solver::{Ending, Stall};

/// A profile that shows no way down.
pub struct Valley<'v, 'a> {
    pub state: &'v State<'a>,
    pub model: &'v QuadraticModel,
    pub variables: &'v [usize],
    pub shape: &'v Shape,
}

impl Valley<'_, '_> {
    /// The ending, unless it is flat. `is_first` says that no other direction has been in doubt.
    pub fn stall(&self, is_first: bool) -> Option<Ending> {
        let Self { state: State { origin, current: Iterate { x, .. }, .. }, variables, .. } = self;
        if self.has_grown_noisy() || self.levels_out() || self.has_vanishing_factor() {
            // Others may shrink to match, as in xy = 1.
            let is_named =
                |&i: &usize| x[i].abs() > origin.size || !origin.have_grown(x, variables);
            let named = variables.iter().copied().filter(is_named).collect();
            return Some(Ending::Stalled(Stall::RunOff(named)));
        }
        (is_first && self.is_plateau()).then(|| Ending::Stalled(Stall::Plateau(variables.to_vec())))
    }

    /// Noise that grew along the way hides a slope: in a level valley, on the way into a 0/0, or
    /// where a fit's terms swamp its data.
    fn has_grown_noisy(&self) -> bool {
        let Self { state, model, variables, shape } = *self;
        let (x, data) = (&state.current.x, state.objective.structure.data_squares);
        let has_vanished = |&i: &usize| x[i].abs() < LEAST_MAGNITUDE * state.sizes.peak[i];
        let swamps_data = |&i: &usize| data > 0.0 && model.term(state, i) > HUGE * HUGE * data;
        let is_curved = shape.outward.is_curved || shape.inward.is_curved;
        let is_far = shape.is_flat && state.origin.have_grown(x, variables);
        cancels(state, model, variables) && (is_far || variables.iter().all(has_vanished))
            || shape.is_flat && is_curved && variables.iter().any(swamps_data)
    }

    /// It is level outwards, and either rises inwards or is already far out.
    fn levels_out(&self) -> bool {
        let Self { state, model, variables, shape: Shape { lead, outward, inward, .. } } = *self;
        let growth = state.origin.growth(&state.current.x, variables);
        // A flat valley ends abruptly. An asymptote comes out of the noise by degrees.
        let rises_by_degrees = outward.first_rise.is_none()
            && inward.first_rise.is_some_and(|rise| rise < HUGE.sqrt());
        let is_far = growth > if rises_by_degrees { GROWN } else { HUGE };
        let is_one_sided = outward.is_flat() && state.is_endless(*lead) && inward.departs;
        is_one_sided && (is_far || cancels(state, model, variables))
            || self.has_underflowed() && (inward.departs || growth > HUGE)
    }

    /// An analytic function that is level on half a line is level on all of it, or has underflowed.
    fn has_underflowed(&self) -> bool {
        let (state, Shape { lead, outward, inward, .. }) = (self.state, self.shape);
        let structure = state.objective.structure;
        let has_pieces = structure.is_piecewise && structure.may_have_kinks;
        let is_analytic = !has_pieces && !outward.meets_bound && !inward.meets_bound;
        let is_level = outward.is_flat() && !outward.is_curved && !outward.departs;
        is_analytic && is_level && state.is_endless(*lead)
    }

    /// A variable that matters though it is next to nothing makes up for a factor that has run off,
    /// as a does in a·exp(bt).
    fn has_vanishing_factor(&self) -> bool {
        let Self { state, model, variables, shape } = *self;
        let is_tiny = |i: usize| state.current.x[i].abs() < state.origin.size / DIVERGED.sqrt();
        let matters = |i: usize| model.term(state, i) > state.measured_noise;
        shape.is_flat && variables.iter().any(|&i| is_tiny(i) && matters(i))
    }

    /// No variable has settled: none is on a bound or has curvature, but those still at 0.
    fn is_plateau(&self) -> bool {
        let Self { state, model, .. } = *self;
        let has_settled = |i: usize| match state.objective.domain.interval(i) {
            _ if state.free[i] => model.diagonal[i] > 0.0 && state.decrease() > 0.0,
            (lower, upper) => lower < upper && state.current.gradient[i] != 0.0,
        };
        let is_anywhere = model.scale == 0.0 && !(0..state.len()).any(has_settled);
        is_anywhere && self.has_underflowed() && !self.shape.inward.is_curved
    }
}
