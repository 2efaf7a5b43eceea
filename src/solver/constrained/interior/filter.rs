//! The filter line search of Wächter and Biegler (2006), with their constants.
//!
//! A step must lower the infeasibility θ or the barrier objective φ, against the iterate and
//! against the earlier ones in the filter. Near feasibility, one that promises to lower φ must do
//! that.

use super::barrier::{Barrier, Primal};
use crate::linalg::vector::dot;
use crate::linalg::{Kkt, Step};
use crate::solver::constrained::nlp::Nlp;
use crate::stop::Stopped;

/// The shares of θ by which θ or φ must fall, and that of the promised fall of φ.
const THETA_MARGIN: f64 = 1e-5;
const PHI_MARGIN: f64 = 1e-8;
const ARMIJO: f64 = 1e-8;
/// The powers of the slope and of θ that decide which of the two a step is for.
const SLOPE_POWER: f64 = 2.3;
const THETA_POWER: f64 = 1.1;

#[derive(Clone, Copy)]
pub struct Merit {
    pub theta: f64,
    pub phi: f64,
}

impl Merit {
    pub fn of(barrier: &Barrier, primal: &Primal) -> Self {
        let phi = primal.point.value + barrier.penalty(&primal.all);
        Self { theta: primal.infeasibility(), phi }
    }

    fn improves_on(self, other: Self) -> bool {
        self.theta <= (1.0 - THETA_MARGIN) * other.theta && other.theta > 0.0
            || self.phi - other.phi <= other.rounding() - PHI_MARGIN * other.theta
    }

    fn rounding(self) -> f64 {
        10.0 * f64::EPSILON * self.phi.abs()
    }
}

pub struct Filter {
    entries: Vec<Merit>,
    /// Below the first, θ is small. Above the second, it is refused.
    small_theta: f64,
    most_theta: f64,
    /// Iterations in a row in which only the entries held a step back.
    obstructions: usize,
    resets: usize,
}

/// The iterate that a search starts from, and the slope of φ along its step.
#[derive(Clone, Copy)]
pub struct Origin {
    merit: Merit,
    slope: f64,
}

impl Origin {
    pub fn of(barrier: &Barrier, step: &Step) -> Self {
        let mut gradient = barrier.derivatives.gradient.clone();
        gradient.resize(step.primal.len(), 0.0);
        let slope = dot(&barrier.with_barrier(gradient), &step.primal);
        Self { merit: Merit::of(barrier, &barrier.primal), slope }
    }
}

struct Accepted {
    trial: Primal,
    /// The step that leads there, if it is not Newton's, and the length that was taken of it.
    corrected: Option<Step>,
    taken: f64,
    is_armijo: bool,
}

impl Filter {
    pub fn new(theta: f64) -> Self {
        let [small_theta, most_theta] = [1e-4, 1e4].map(|share| share * theta.max(1.0));
        Self { entries: Vec::new(), small_theta, most_theta, obstructions: 0, resets: 0 }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }

    pub fn add(&mut self, merit: Merit) {
        self.entries.retain(|old| old.theta < merit.theta || old.phi < merit.phi);
        self.entries.push(merit);
    }

    pub fn admits(&self, merit: Merit) -> bool {
        merit.phi.is_finite()
            && merit.theta <= self.most_theta
            && self.entries.iter().all(|&old| merit.improves_on(old))
    }

    /// `None` unless the step is good enough, and else whether it is so by Armijo's condition.
    fn progress(&self, origin: Origin, length: f64, to: Merit) -> Option<bool> {
        /// φ may not rise by more than this many times its size.
        const MOST_RISE: f64 = 1e5;
        let Origin { merit: from, slope } = origin;
        let is_for_phi =
            slope < 0.0 && length * (-slope).powf(SLOPE_POWER) > from.theta.powf(THETA_POWER);
        let is_armijo = to.phi - from.phi <= from.rounding() + ARMIJO * length * slope;
        let is_moderate = to.phi - from.phi <= MOST_RISE * from.phi.abs().max(10.0);
        let is_enough = match is_for_phi && from.theta <= self.small_theta {
            true => is_armijo,
            false => to.improves_on(from) && is_moderate,
        };
        is_enough.then_some(is_for_phi && is_armijo)
    }

    /// Whether a point that several steps have led to would have done for the first of them, which
    /// had this `length`. If so, it is taken as that.
    pub fn accepts(&mut self, origin: Origin, length: f64, merit: Merit) -> bool {
        let progress = self.progress(origin, length, merit).filter(|_| self.admits(merit));
        if progress == Some(false) {
            self.add(origin.merit);
        }
        progress.is_some()
    }

    fn shortest_step(&self, Origin { merit: Merit { theta, .. }, slope }: Origin) -> f64 {
        let mut least = THETA_MARGIN;
        if slope < 0.0 {
            least = least.min(PHI_MARGIN * theta / -slope);
            if theta <= self.small_theta {
                least = least.min(theta.powf(THETA_POWER) / (-slope).powf(SLOPE_POWER));
            }
        }
        (0.05 * least).max(1e-20)
    }

    /// Moves the iterate along the Newton `step` for the `gradient`, and returns the share of the
    /// longest step that it took. `None` if no length will do.
    pub fn search(
        &mut self,
        nlp: &mut Nlp,
        kkt: &mut Kkt,
        barrier: &mut Barrier,
        (gradient, step): (&[f64], &Step),
    ) -> Result<Option<f64>, Stopped> {
        let origin = Origin::of(barrier, step);
        let (longest, shortest) = (barrier.longest_step(&step.primal), self.shortest_step(origin));
        let (mut length, mut was_obstructed) = (longest, false);
        while length == longest || length >= shortest {
            let trial = barrier.trial(nlp, &step.primal, length)?;
            let merit = Merit::of(barrier, &trial);
            let progress = self.progress(origin, length, merit);
            let accepted = match progress {
                Some(is_armijo) if self.admits(merit) => {
                    Some(Accepted { trial, corrected: None, taken: length, is_armijo })
                }
                _ if length == longest
                    && (origin.merit.theta..f64::INFINITY).contains(&merit.theta) =>
                {
                    self.correct(nlp, kkt, barrier, gradient, (origin, length), trial)?
                }
                _ => None,
            };
            if let Some(Accepted { trial, corrected, taken, is_armijo }) = accepted
                && barrier.advance(nlp, trial, corrected.as_ref().unwrap_or(step), taken)?
            {
                if !is_armijo {
                    self.add(origin.merit);
                }
                self.record_obstruction(was_obstructed);
                return Ok(Some(length / longest));
            }
            was_obstructed = progress.is_some();
            length /= 2.0;
            if length == 0.0 || length.is_nan() {
                break;
            }
        }
        Ok(None)
    }

    /// Second-order corrections: steps for the residual that the curvature of the rows leaves.
    fn correct(
        &self,
        nlp: &mut Nlp,
        kkt: &mut Kkt,
        barrier: &Barrier,
        gradient: &[f64],
        (origin, first_length): (Origin, f64),
        mut trial: Primal,
    ) -> Result<Option<Accepted>, Stopped> {
        const MOST_CORRECTIONS: usize = 4;
        let (mut residual, mut length): (Vec<f64>, _) =
            (barrier.primal.residuals().collect(), first_length);
        for _ in 0..MOST_CORRECTIONS {
            for (sum, left) in residual.iter_mut().zip(trial.residuals()) {
                *sum = length * *sum + left;
            }
            let (step, before) =
                (kkt.step(&barrier.derivatives, gradient, &residual), trial.infeasibility());
            length = barrier.longest_step(&step.primal);
            trial = barrier.trial(nlp, &step.primal, length)?;
            let merit = Merit::of(barrier, &trial);
            let progress = self.progress(origin, first_length, merit);
            if let Some(is_armijo) = progress.filter(|_| self.admits(merit)) {
                return Ok(Some(Accepted {
                    trial,
                    corrected: Some(step),
                    taken: length,
                    is_armijo,
                }));
            }
            if merit.theta.is_nan() || merit.theta >= 0.99 * before {
                break;
            }
        }
        Ok(None)
    }

    /// Entries that keep holding the steps back are dropped, a few times.
    fn record_obstruction(&mut self, was_obstructed: bool) {
        const MOST_IN_A_ROW: usize = 5;
        self.obstructions = if was_obstructed { self.obstructions + 1 } else { 0 };
        if self.obstructions >= MOST_IN_A_ROW && self.resets < MOST_IN_A_ROW {
            (self.obstructions, self.resets) = (0, self.resets + 1);
            self.clear();
        }
    }
}
