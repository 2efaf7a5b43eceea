//! Takes a point near a solution to a verdict: it is projected onto its active limits, and the
//! descent loop goes on along that manifold, to full precision and through its termination test.

use super::estimate::Estimate;
use super::manifold::{Manifold, Multipliers};
use super::nlp::Nlp;
use super::outcome::Conclusion;
use super::{Halt, active_set};
use crate::linalg::vector::{greatest, leading};
use crate::linalg::{Derivatives, Kkt};
use crate::solver::state::Origin;
use crate::solver::tolerances::{
    CLEAR, FLAT_RADIUS, GROWN, HUGE, NEAR_RADIUS, NEARLY, STILL_FALLING,
};
use crate::solver::{self, Bounds, Caveat, Domain, Ending, Objective, Options, Outcome, Stall};
use crate::stop::Stopped;
use std::ops::ControlFlow::Continue;

/// Enough for Newton's method where it converges fast.
pub const FEW_ITERATIONS: usize = 8;
/// Enough to follow a curved way out, or to converge linearly.
pub const MOST_ITERATIONS: usize = 400;

/// How a method ends.
pub enum End {
    Concluded(Conclusion),
    /// The point was stationary, but this feasible one is lower.
    Lower(Vec<f64>),
    /// The iterates leave the range of the method's scales.
    Diverged(Vec<f64>),
    /// It gets no further than this point.
    Stuck(Vec<f64>),
}

/// `y` estimates the multipliers. `None` if nothing comes of it within so many `iterations`, which
/// are few while the caller's method is the better way.
pub fn finish(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    at: Estimate,
    y: Vec<f64>,
    iterations: usize,
) -> Result<Option<End>, Halt> {
    let tolerance = if iterations < MOST_ITERATIONS { NEAR_RADIUS } else { f64::INFINITY };
    let settled = active_set::settle(nlp, kkt, at.clone(), y.clone())?;
    let free = |at: &Estimate| at.held.iter().map(|held| !held).collect();
    let factor = settled.as_ref().map(|(at, _)| (kkt.take_factor(), free(at)));
    let manifold = Manifold::through(nlp, kkt, settled.unwrap_or((at, y)), factor)?;
    manifold.map_or(Ok(None), |manifold| manifold.conclude_if_stationary(tolerance, iterations))
}

/// The same for a start that may be a solution already, as when a solve is resumed.
pub fn finish_if_stationary(nlp: &mut Nlp, kkt: &Kkt, at: Estimate) -> Result<Option<End>, Halt> {
    let manifold = Manifold::through(nlp, kkt, (at, vec![0.0; nlp.m()]), None)?;
    manifold.map_or(Ok(None), |manifold| manifold.conclude_if_stationary(NEARLY, MOST_ITERATIONS))
}

impl Manifold<'_, '_> {
    /// If the multipliers balance the gradient to this share, each with the sign of its limit.
    fn conclude_if_stationary(self, share: f64, iterations: usize) -> Result<Option<End>, Halt> {
        let is_stationary = self.pulls(&self.centre).iter().all(|&pull| pull <= share);
        if is_stationary { self.conclude(iterations) } else { Ok(None) }
    }

    /// What is left of the gradient by each variable and slack, as a share of the objective's size.
    fn pulls(&self, known: &Multipliers) -> Vec<f64> {
        let pull =
            |(k, slope): (usize, f64)| match self.nlp.is_pressed(k, known.at.primal[k], slope) {
                true => 0.0,
                false => slope.abs() * self.sizes[k] / self.objective_size,
            };
        let mut pulls: Vec<f64> = self.gradient(known).into_iter().enumerate().map(pull).collect();
        self.pinned.iter().for_each(|&j| pulls[j as usize] = 0.0);
        pulls
    }

    /// The start of the attempt. Only variables that weigh on the objective or on a row with a
    /// multiplier count as having grown: a barrier pushes the others anywhere.
    fn origin(&mut self) -> Result<Origin, Stopped> {
        let Multipliers { at, y, derivatives } = &self.centre;
        let (x, terms, start) = (&at.primal, derivatives.gradient_terms(y), self.nlp.start.clone());
        let weighty = greatest(terms.len(), |j| if terms[j] != 0.0 { x[j].abs() } else { 0.0 });
        let change = (self.nlp.value(&start)? - derivatives.value).abs();
        let value = derivatives.value + if change.is_finite() { change } else { 0.0 };
        let size = (greatest(start.len(), |j| start[j].abs()).max(1.0) / weighty).min(1.0);
        Ok(Origin { value: value / self.objective_size, size })
    }

    /// Runs the descent loop from the centre. Returns that too, in the loop's terms.
    fn descend(&mut self, iterations: usize) -> Result<(Vec<f64>, Outcome), Halt> {
        /// About a second.
        const BUDGET: f64 = 1e9;
        let [start, lower, upper] = [&self.centre.at.primal, &self.nlp.lower, &self.nlp.upper]
            .map(|all| all.iter().zip(&self.sizes).map(|(x, size)| x / size).collect::<Vec<_>>());
        let (bounds, pinned) = (Some(Bounds { lower: &lower, upper: &upper }), self.pinned.clone());
        let affordable = (BUDGET / self.structure.gradient_work) as usize;
        let options = Options {
            full_precision: true,
            max_iterations: iterations.clamp(affordable / 300, 30 + affordable),
            origin: Some(self.origin()?),
            ..Options::default()
        };
        let stop = self.nlp.problem.stop.clone();
        let objective = Objective::new(self, Domain { bounds, unused: &pinned }, stop);
        let end = solver::minimize(objective, start.clone(), &options, &mut |_| Continue(()));
        Ok((start, end.map_err(Halt::Refused)?))
    }

    fn conclude(mut self, iterations: usize) -> Result<Option<End>, Halt> {
        let (n, value) = (self.nlp.n(), self.centre.derivatives.value / self.objective_size);
        let are_dependent = self.factor.as_mut().map(|(kkt, _)| kkt.has_dependent_rows());
        let (start, Outcome { ending, x: v, value: last, noise, effort, .. }) =
            self.descend(iterations)?;
        let (x, gain) = (self.unscaled(&v)[..n].to_vec(), value - last);
        let is_unpinned = self.pinned.iter().any(|&j| v[j as usize] != start[j as usize]);
        let has_left_zero = (0..n).any(|j| start[j] == 0.0 && v[j] != 0.0);
        let least = if has_left_zero { (CLEAR * noise).max(NEARLY * value.abs()) } else { 1.0 };
        let distance = greatest(n, |j| (v[j] - start[j]).abs());
        let is_elsewhere = gain > NEAR_RADIUS.min(least) || distance > GROWN || is_unpinned;
        let ending = match ending.among_variables(n) {
            Ending::Stopped => return Err(Stopped.into()),
            Ending::Minimum(_) if is_elsewhere => {
                let end =
                    self.start_again(&v, iterations.saturating_sub(effort.iterations.max(1)))?;
                return Ok(end.or(Some(End::Lower(x))));
            }
            Ending::Unbounded(_) if gain < NEAR_RADIUS && !self.has_fallen_to(&x) => {
                return Ok(None);
            }
            Ending::IterationLimit if gain < NEARLY && greatest(n, |j| v[j].abs()) > GROWN => {
                Ending::Stalled(Stall::RunOff(leading(n, |j| v[j])))
            }
            ending @ (Ending::Minimum(_)
            | Ending::Unbounded(_)
            | Ending::Stalled(Stall::RunOff(_) | Stall::Plateau(_) | Stall::Kink(_))) => ending,
            _ => return Ok((distance > FLAT_RADIUS && gain > NEARLY).then_some(End::Lower(x))),
        };
        let is_claim = !matches!(ending, Ending::Stalled(_));
        if is_claim && !self.nlp.is_feasible(&x, Some(&mut self.projection))? {
            return Ok(None);
        }
        let noise = noise * self.objective_size / self.nlp.scales.objective;
        let mut conclusion = Conclusion { noise, ..Conclusion::new(x, ending) };
        if let Ending::Minimum(caveat) = &mut conclusion.ending {
            let is_smooth = !matches!(caveat, Some(Caveat::Kink(_)));
            let Some(y) = self.signed_multipliers(&v, is_smooth)? else { return Ok(None) };
            conclusion.multipliers = Some(self.nlp.multipliers_as_written(&y));
            conclusion.is_degenerate = self.structure.is_singular
                || are_dependent.unwrap_or_else(|| self.projection.has_dependent_rows());
            caveat.take_if(|caveat| is_smooth && caveat.variables_in_doubt().is_empty());
        }
        Ok(Some(End::Concluded(conclusion)))
    }

    /// Whether `x` is far out, and owes its value to a variable that can go further.
    fn has_fallen_to(&self, x: &[f64]) -> bool {
        let Derivatives { value, gradient, .. } = &self.centre.derivatives;
        let drives = |j: usize| {
            !self.nlp.is_at_limit(j, x[j])
                && (x[j] * gradient[j]).abs() > STILL_FALLING * value.abs()
        };
        self.nlp.growth(x) >= HUGE && (0..x.len()).any(drives)
    }

    /// From a point that is too far for these sizes and these pinned variables.
    fn start_again(mut self, v: &[f64], iterations: usize) -> Result<Option<End>, Halt> {
        let Multipliers { at, y, .. } = self.multipliers_at(v)?.clone();
        let Self { nlp, kkt, .. } = self;
        nlp.sizes.record(&at.primal[..nlp.n()], |_| 0.0);
        let again = if iterations > 0 { Self::through(nlp, kkt, (at, y), None)? } else { None };
        again.map_or(Ok(None), |manifold| manifold.conclude(iterations))
    }

    /// Where limits are dependent, least squares may give a multiplier the wrong sign. That limit is
    /// then left out. `None` if the others cannot balance the gradient, though it `is_smooth`.
    fn signed_multipliers(
        &mut self,
        v: &[f64],
        is_smooth: bool,
    ) -> Result<Option<Vec<f64>>, Stopped> {
        const ROUNDS: usize = 20;
        let (n, mut known) = (self.nlp.n(), self.multipliers_at(v)?.clone());
        for _ in 0..ROUNDS {
            let pulls = self.pulls(&known);
            let most = greatest(v.len(), |k| if known.at.held[k] { pulls[k] } else { 0.0 });
            if most <= NEARLY {
                let slopes = self.gradient(&known);
                let admitted = |k: usize| if pulls[k] == 0.0 { 0.0 - slopes[k] } else { 0.0 };
                let is_balanced = !is_smooth || pulls.iter().all(|&pull| pull <= NEAR_RADIUS);
                return Ok(is_balanced.then(|| (n..v.len()).map(admitted).collect()));
            }
            (0..v.len()).for_each(|k| known.at.held[k] &= pulls[k] < most / 2.0);
            let Multipliers { at, y, derivatives } = &mut known;
            self.projection.estimate_multipliers(self.nlp, at, derivatives, y)?;
        }
        Ok(None)
    }
}
