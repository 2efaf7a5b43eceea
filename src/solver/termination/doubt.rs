//! Settles the directions that second derivatives leave in doubt, one profile at a time. After
//! each, its leading variable is held, and the others are tested afresh.

use super::contraction::{direction_in_doubt, is_large_manifold};
use super::profile::{Doubt, Profile, Shape, Trace};
use super::quadratic::QuadraticModel;
use super::valley::Valley;
use super::{LEAST_WORK, TerminationTest, Verdict, asymptote, obstacle, run_off, sorted};
use crate::solver::metric::HessianCache;
use crate::solver::state::State;
use crate::solver::tolerances::{FLAT_RADIUS, NEAR_RADIUS, RADII};
use crate::solver::{Caveat, Ending, Evaluations, Stall};
use crate::stop::Stopped;

impl Doubt {
    /// `None` if the profiles do not decide. `promised` is what the Newton step would gain.
    pub(super) fn settle(
        self,
        state: &mut State,
        cache: &mut HessianCache,
        model: &QuadraticModel,
        promised: f64,
        test: &TerminationTest,
    ) -> Result<Option<Verdict>, Stopped> {
        let (centre, held) = (state.checkpoint(), state.held.len());
        let verdict = self.settle_each(state, cache, model, promised, test);
        state.restore(&centre);
        state.held.truncate(held);
        cache.is_current = false;
        verdict
    }

    fn settle_each(
        mut self,
        state: &mut State,
        cache: &mut HessianCache,
        model: &QuadraticModel,
        promised: f64,
        test: &TerminationTest,
    ) -> Result<Option<Verdict>, Stopped> {
        let mut noise = model.measure_noise(state)?;
        if test.is_last() {
            // Earlier tests found nothing lower, so a rise that cancellation could cause is none.
            noise = noise.max(f64::EPSILON * model.scale.min(state.decrease()));
        }
        let radii = radii(test.is_coarse);
        let (mut flat, mut degenerate) = (Vec::new(), Vec::new());
        let spent = work_so_far(state, cache);
        loop {
            let mut profile = Profile::new(state, model, &self, noise, radii);
            if !run_off::may_run_off(state, model, &self.variables) {
                profile.curved_to = FLAT_RADIUS;
            }
            let shape = match profile.trace(state, cache)? {
                Trace::Lower => return Ok(Some(Verdict::Lower)),
                Trace::Undefined if test.is_last() => return self.at_edge(state).map(Some),
                Trace::Undefined | Trace::Undecided => return Ok(None),
                Trace::NotLower(shape) => shape,
            };
            let is_first = flat.is_empty() && degenerate.is_empty();
            if let Some(ending) = self.failure(state, model, &shape, noise.max(promised), is_first)
            {
                return Ok(Some(Verdict::Final(ending)));
            }
            let cancels = run_off::cancels(state, model, &self.variables);
            if !(shape.outward.is_blocked && shape.inward.is_blocked) {
                if shape.is_flat { &mut flat } else { &mut degenerate }.extend(self.variables);
            }
            state.hold(shape.lead);
            // Profiles may take a share of the solve's work: ten times that at a saddle, or where
            // cancellation may hide a slope. In the second case, all of them must be done.
            let is_cheap = state.objective.structure.is_manifold && !is_large_manifold(state);
            let share = if cancels || model.is_indefinite() || is_cheap { 10.0 } else { 1.0 };
            let is_spent = work_so_far(state, cache) > spent + share * LEAST_WORK.max(spent / 4.0);
            if (is_spent && !cancels) || !state.free.contains(&true) {
                break;
            }
            let reduced = QuadraticModel::new(state, cache, model.budget)?;
            let Some(next) = direction_in_doubt(state, cache, &reduced)? else { break };
            if is_spent {
                return Ok(None);
            }
            self = next;
        }
        let caveat = match flat.is_empty() {
            true => (!degenerate.is_empty()).then(|| Caveat::Degenerate(sorted(degenerate))),
            false => Some(Caveat::Flat(sorted(flat))),
        };
        Ok(Some(Verdict::Final(Ending::Minimum(caveat))))
    }

    /// Whether this one profile is flat, with no sign of a run-off. It is followed off the straight
    /// line up to the radius `curved_to`.
    pub(super) fn is_flat(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
        model: &QuadraticModel,
        promised: f64,
        curved_to: f64,
    ) -> Result<bool, Stopped> {
        let noise = model.measure_noise(state)?;
        if run_off::may_run_off(state, model, &self.variables) {
            return Ok(false);
        }
        let mut profile = Profile::new(state, model, self, noise, radii(true));
        profile.curved_to = curved_to;
        let Trace::NotLower(shape) = profile.trace(state, cache)? else { return Ok(false) };
        Ok(shape.is_flat
            && self.failure(state, model, &shape, noise.max(promised), true).is_none()
            && asymptote::variables_on_asymptotes(state, &self.variables, Some(noise))?.is_empty())
    }

    /// The ending, if a profile of this `shape` shows no way down only because rounding hides it.
    fn failure(
        &self,
        state: &State,
        model: &QuadraticModel,
        shape: &Shape,
        uncertainty: f64,
        is_first: bool,
    ) -> Option<Ending> {
        let variables = &self.variables;
        run_off::lost_in_noise(state, variables, uncertainty)
            .or_else(|| Valley { state, model, variables, shape }.stall(is_first))
    }

    /// The objective is undefined along this direction, even if no slope leads there.
    fn at_edge(self, state: &mut State) -> Result<Verdict, Stopped> {
        Ok(Verdict::Final(match obstacle(state)? {
            Ending::Stalled(Stall::NoDescent) => Ending::Stalled(Stall::DomainEdge(self.variables)),
            ending => ending,
        }))
    }
}

/// The distances of a profile. One that `is_coarse` starts further out.
fn radii(is_coarse: bool) -> &'static [f64] {
    &RADII[RADII.partition_point(|&radius| is_coarse && radius < NEAR_RADIUS)..]
}

/// Whether the profile along the Newton step is lower at this distance, in typical sizes. The
/// state's trial is then that point.
pub fn is_lower_ahead(
    state: &mut State,
    cache: &mut HessianCache,
    radius: f64,
) -> Result<bool, Stopped> {
    let model = QuadraticModel::new(state, cache, f64::INFINITY)?;
    let (doubt, noise) =
        (Doubt::along(state, &model, state.direction.clone()), state.current.last_digits());
    let radii = [radius];
    let mut profile = Profile::new(state, &model, &doubt, noise, &radii);
    // A shorter distance is cheaper than a slow return to the floor.
    profile.most_steps /= 4;
    profile.falls_ahead(state, cache)
}

pub fn work_so_far(state: &mut State, cache: &mut HessianCache) -> f64 {
    let Evaluations { function, hessian, hessian_vector, .. } = state.objective.evaluations;
    let hessians = if hessian > 0 { hessian as f64 * cache.cost(state) } else { 0.0 };
    (function + 2 * hessian_vector) as f64 * state.iteration_work() + hessians
}
