//! The objective's profile along a direction: its least value with one variable held at each of a
//! ladder of distances, as in a profile likelihood.
//!
//! A straight line would not do. Peano's (y − x²)(y − 2x²) rises along every line from the origin,
//! yet falls along y = 1.5x².

use super::quadratic::QuadraticModel;
use crate::linalg::vector::{assign, greatest, leading};
use crate::solver::LineSearch;
use crate::solver::line_search::{Condition, Search, StepRule};
use crate::solver::metric::HessianCache;
use crate::solver::noise;
use crate::solver::state::{Checkpoint, Iterate, State};
use crate::solver::tolerances::{FLAT_RADIUS, HUGE, NEAR_RADIUS, RISE, SHORT_STEP, VANISHED};
use crate::stop::Stopped;

/// A profile is straight if it keeps within this share of its length of the direction.
const STRAIGHT: f64 = 1e-3;
/// Newton steps on the other variables, at each distance.
const MOST_STEPS: usize = 40;

/// A direction along which the quadratic model shows no minimum.
pub struct Doubt {
    pub direction: Vec<f64>,
    /// Those that take a visible part in it.
    pub variables: Vec<usize>,
}

impl Doubt {
    pub fn along(state: &State, model: &QuadraticModel, mut direction: Vec<f64>) -> Self {
        let share = |i: usize, part: f64| part.abs() / model.size(state, i);
        let variables = leading(state.unknowns(), |i| share(i, direction[i]));
        // A part that is only rounding would still show where the objective has no noise, as at 0.
        let least = f64::EPSILON.powi(2) * greatest(state.len(), |i| share(i, direction[i]));
        assign(&mut direction, |i, part| if share(i, part) < least { 0.0 } else { part });
        Self { direction, variables }
    }
}

pub enum Trace {
    /// The state's trial is a lower point.
    Lower,
    /// The objective is undefined close by.
    Undefined,
    Undecided,
    NotLower(Shape),
}

pub struct Shape {
    /// The variable that was held.
    pub lead: usize,
    pub is_flat: bool,
    /// Where that variable grows in magnitude, and where it shrinks.
    pub outward: Side,
    pub inward: Side,
}

#[derive(Clone, Copy, Default)]
pub struct Side {
    /// The greatest radius within which nothing rose.
    level_to: f64,
    /// It has risen for certain, or a bound ends it.
    is_closed: bool,
    is_undefined: bool,
    /// Constraints end it at once.
    pub is_blocked: bool,
    /// Its first rise above the noise, if any, in multiples of the noise.
    pub first_rise: Option<f64>,
    /// Somewhere it was not found level.
    pub departs: bool,
    /// The other variables had to leave the straight line.
    pub is_curved: bool,
    pub meets_bound: bool,
}

impl Side {
    pub fn is_flat(self) -> bool {
        self.level_to >= if self.is_closed { FLAT_RADIUS } else { NEAR_RADIUS }
    }
}

/// The profile at one distance, against the centre.
#[derive(Clone, Copy, Debug)]
enum Height {
    Lower,
    Level,
    Undefined,
    /// No feasible point was found there.
    Infeasible,
    Higher(f64),
    Unknown,
}

pub struct Profile<'d> {
    direction: &'d [f64],
    /// The step that moves some variable by its typical size, and the lead away from zero.
    unit: f64,
    lead: usize,
    centre: Checkpoint,
    noise: f64,
    /// A slope along a unit step that rounding the variables cannot cause.
    least_slope: f64,
    budget: f64,
    diagonal: &'d [f64],
    radii: &'d [f64],
    /// Beyond this radius only the straight line is looked at.
    pub curved_to: f64,
    pub most_steps: usize,
}

impl<'d> Profile<'d> {
    pub fn new(
        state: &State,
        model: &'d QuadraticModel,
        Doubt { direction, variables }: &'d Doubt,
        noise: f64,
        radii: &'d [f64],
    ) -> Self {
        // Holding the most curved variable leaves the others best conditioned.
        let weight = |&i: &usize| direction[i].abs() * model.diagonal[i].sqrt();
        let lead = variables.iter().copied().max_by(|a, b| weight(a).total_cmp(&weight(b)));
        let lead = lead.unwrap_or_else(|| state.free.iter().position(|&free| free).unwrap_or(0));
        let unit = 1.0 / greatest(state.len(), |i| direction[i].abs() / state.typical_size(i));
        let shift = |i: usize| model.diagonal[i] * state.magnitude(i) * (unit * direction[i]).abs();
        Self {
            direction,
            unit: unit.copysign(direction[lead] * state.current.x[lead]),
            lead,
            centre: state.checkpoint(),
            noise,
            least_slope: SHORT_STEP * greatest(state.len(), shift),
            budget: model.budget,
            diagonal: &model.diagonal,
            radii,
            curved_to: f64::INFINITY,
            most_steps: MOST_STEPS,
        }
    }

    /// Leaves the state at the centre.
    pub fn trace(&self, state: &mut State, cache: &mut HessianCache) -> Result<Trace, Stopped> {
        if !self.unit.is_normal() {
            return Ok(Trace::Undecided);
        }
        let mut sides = [Side::default(); 2];
        for (side, sign) in sides.iter_mut().zip([1.0, -1.0]) {
            if self.has_lower_point(state, cache, side, sign * self.unit)? {
                return Ok(Trace::Lower);
            }
        }
        let [outward, inward] = sides;
        let is_flat = sides.iter().any(|side| side.is_flat());
        Ok(match sides.iter().all(|side| side.is_closed || side.is_flat()) {
            true => Trace::NotLower(Shape { lead: self.lead, is_flat, outward, inward }),
            false if sides.iter().any(|side| side.is_undefined && side.level_to < NEAR_RADIUS) => {
                Trace::Undefined
            }
            false => Trace::Undecided,
        })
    }

    /// Whether there is a lower point in the sense of the direction, which is then the trial.
    pub fn falls_ahead(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
    ) -> Result<bool, Stopped> {
        let side = &mut Side::default();
        Ok(self.unit.is_normal() && self.has_lower_point(state, cache, side, self.unit.abs())?)
    }

    fn has_lower_point(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
        side: &mut Side,
        unit: f64,
    ) -> Result<bool, Stopped> {
        state.held.push(self.lead as u32);
        let lower = self.follow(state, cache, side, unit);
        state.held.pop();
        state.restore(&self.centre);
        cache.is_current = false;
        Ok(lower?.map(|lower| state.set_trial(lower)).is_some())
    }

    /// The farthest step towards zero ends just across it. There a variable that has run off is
    /// back in its useful range, and a valley that falls to +∞ often goes on falling from −∞.
    fn just_across_zero(&self, radius: f64, unit: f64) -> f64 {
        const ACROSS: f64 = 1.0 + 1e-4;
        let to_zero = -self.centre.iterate.x[self.lead] / (unit * self.direction[self.lead]);
        if radius > 1.0 && (0.5..radius).contains(&to_zero) { ACROSS * to_zero } else { radius }
    }

    /// Goes out until the profile has risen. If it falls first, returns the bottom of that dip.
    fn follow(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
        side: &mut Side,
        unit: f64,
    ) -> Result<Option<Iterate>, Stopped> {
        let (mut lowest, mut rises, mut slope) = (None::<Iterate>, Vec::new(), 0.0);
        for radius in self.radii.iter().map(|&radius| self.just_across_zero(radius, unit)) {
            state.restore(&self.centre);
            let (start, step) = (state.current.x[self.lead], radius * unit);
            let target = start + step * self.direction[self.lead];
            let reached = state.objective.domain.clamp(self.lead, target);
            let is_at_bound = reached != target;
            if is_at_bound && reached == start {
                (side.meets_bound, side.is_closed) = (true, true);
                break;
            }
            let height = self.height(state, cache, side, step, &mut slope)?;
            let is_lowest = lowest.as_ref().is_none_or(|low| state.current.value <= low.value);
            match height {
                Height::Lower if is_lowest => lowest = Some(state.current.clone()),
                _ if lowest.is_some() => break,
                Height::Level | Height::Lower => {
                    rises.clear();
                    side.level_to = radius;
                }
                Height::Higher(rise) => rises.push(rise),
                Height::Undefined => side.is_undefined = true,
                Height::Infeasible if radius >= NEAR_RADIUS => {
                    side.is_blocked = side.level_to < NEAR_RADIUS && rises.is_empty();
                    side.is_closed = side.is_blocked || !rises.is_empty();
                    side.meets_bound = true;
                    break;
                }
                Height::Infeasible | Height::Unknown => {}
            }
            // Rounding, a jump or a pole can pass for a rise, but not for one that grows with the
            // distance. One rise will do where there is no second to compare.
            side.is_closed = match (height, &rises[..]) {
                (Height::Higher(_), [.., before, last]) => *last > RISE * before,
                (Height::Higher(_) | Height::Level, _) => is_at_bound,
                (Height::Unknown, [_]) => true,
                _ => false,
            };
            if radius >= FLAT_RADIUS {
                side.is_curved |= self.deviation(state, step) > STRAIGHT * radius;
            }
            let is_level = matches!(height, Height::Level);
            side.departs |= !is_level && (radius >= FLAT_RADIUS || side.is_closed);
            side.first_rise = rises.first().map(|rise| rise / self.noise);
            let is_lost = radius >= NEAR_RADIUS && side.level_to < NEAR_RADIUS && rises.is_empty();
            if side.is_closed || is_at_bound || (is_lost && lowest.is_none()) {
                break;
            }
        }
        Ok(lowest)
    }

    /// Moves the state `step` along the direction, then down to the profile as far as is needed to
    /// tell its height. `slope` is that along the straight line, at the last distance and here.
    fn height(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
        side: &mut Side,
        step: f64,
        slope: &mut f64,
    ) -> Result<Height, Stopped> {
        let (base, domain) = (self.centre.iterate.value, state.objective.domain);
        state.set_direction(|_, i, _| step * self.direction[i]);
        side.meets_bound |= domain.bounds.is_some() && state.first_breakpoint() < 1.0;
        let sample = Search::new(state, Default::default()).sample(1.0)?;
        if !sample.change.is_finite() {
            let is_infeasible =
                state.objective.structure.is_manifold && state.trial.value == f64::INFINITY;
            return Ok(if is_infeasible { Height::Infeasible } else { Height::Undefined });
        }
        let meets_bound = |i: usize| {
            let ((lower, upper), x) = (domain.interval(i), state.trial.x[i]);
            x != state.current.x[i] && (x == lower || x == upper)
        };
        side.meets_bound |=
            state.objective.structure.is_manifold && (0..state.len()).any(meets_bound);
        // Where a large offset hides a dip from values, a slope that steepens still shows it.
        let before = std::mem::replace(slope, sample.slope * (self.unit / step).abs());
        let is_steepening = before < -self.least_slope && *slope < RISE * before;
        cache.is_current = false;
        state.advance();
        let straight = state.current.value - base;
        let is_within = |radius: f64| step.abs() <= radius * self.unit.abs();
        let is_near = is_within(NEAR_RADIUS);
        let steps = if is_within(self.curved_to) { self.most_steps } else { 0 };
        let mut is_vanishing = false;
        for _ in 0..steps {
            let change = state.current.value - base;
            if change <= self.noise {
                break;
            }
            if let Some(is_stationary) = self.descend(state, cache, change)? {
                return Ok(match change > noise::near(&state.current, &mut state.objective)? {
                    true if is_stationary => Height::Higher(change),
                    true => Height::Unknown,
                    false => Height::Level,
                });
            }
            // Where the steps converge only linearly, a rise that they still halve may be none.
            is_vanishing = state.current.value - base < (change / 2.0).min(VANISHED * straight);
        }
        // A change counts only beyond the noise at both ends.
        let change = state.current.value - base;
        let is_noise = change.abs() <= self.noise
            || change.abs() <= noise::near(&state.current, &mut state.objective)?;
        Ok(match is_noise {
            true if is_steepening => Height::Lower,
            true => Height::Level,
            false if change < 0.0 => Height::Lower,
            false if is_near && is_vanishing => Height::Level,
            false => Height::Unknown,
        })
    }

    /// Takes a Newton step on the free variables, unless none gains much of the `rise` above the
    /// centre. Then returns whether the gradient agrees.
    fn descend(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
        rise: f64,
    ) -> Result<Option<bool>, Stopped> {
        /// Just off the floor of a curved valley, the Newton step shows little of what is left.
        const MUCH: f64 = 1e-4;
        state.objective.stop.check()?;
        if !state.free.contains(&true) {
            return Ok(Some(true));
        }
        let model = match QuadraticModel::step_on_old_factor(state, cache)? {
            true => None,
            false => Some(QuadraticModel::new(state, cache, self.budget)?),
        };
        let mut ray = state.ray();
        let promised = -ray.slope;
        let seems_stationary =
            promised <= MUCH * rise && !model.as_ref().is_some_and(QuadraticModel::is_indefinite);
        if seems_stationary {
            model.map_or(Ok(()), |model| model.refine(state, cache))?;
            ray = state.ray();
            if -ray.slope <= MUCH * rise {
                return Ok(Some(true));
            }
        }
        let newton = StepRule { initial_step: 1.0, condition: Condition::StrongWolfe(0.1) };
        match Search::new(state, ray).run(LineSearch::Wolfe, newton)? {
            Some(step) if !seems_stationary || step.change < -self.noise => {
                cache.is_current = false;
                state.advance();
                Ok(None)
            }
            _ => Ok(Some(promised <= rise)),
        }
    }

    /// How far the iterate is from the straight line, in typical sizes. A variable whose digits
    /// matter is its own measure, however small it is.
    fn deviation(&self, state: &State, step: f64) -> f64 {
        greatest(state.unknowns(), |i| {
            let x = self.centre.iterate.x[i];
            let matters = self.diagonal[i] * x * x > HUGE * self.noise && x != 0.0;
            let size = if matters { x.abs() } else { state.typical_size(i) };
            (state.current.x[i] - x - step * self.direction[i]).abs() / size
        })
    }
}
