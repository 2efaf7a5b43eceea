//! One approach from one start. Where it gets stuck, feasibility is restored and it goes on.

use super::estimate::Estimate;
use super::finish::{End, MOST_ITERATIONS, finish, finish_if_stationary};
use super::interior::{self, COLD_PUSH, Start, pushed_inside};
use super::monitor::{Monitor, Optimality};
use super::nlp::Nlp;
use super::outcome::Conclusion;
use super::scaling::Scaling;
use super::{ConstrainedProblem, Halt, equations, square};
use crate::error::Result;
use crate::limits;
use crate::linalg::Kkt;
use crate::linalg::vector::{leading, scrambled};
use crate::phrase::counted;
use crate::solver::size::Sizes;
use crate::solver::tolerances::{HUGE, NEAR_RADIUS, NEARLY};
use crate::solver::{Ending, Method, Observer, Options, Outcome, Stall};
use crate::stop::Stopped;

/// The work of a factor that `auto` accepts, about a minute, and that of one which the methods
/// without a matrix accept for their last steps.
const FACTOR_BUDGETS: [f64; 2] = [2e11, 2e8];

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Approach {
    /// On a square system.
    Newton,
    Interior,
    /// With the monotone rule for μ.
    CautiousInterior(Scaling),
    Augmented,
    /// The least violation first, with each row scaled.
    ScaledViolation,
    WrittenViolation,
}

pub struct Attempt<'a, 'm> {
    pub nlp: Nlp<'a>,
    pub kkt: Option<Kkt>,
    pub monitor: Monitor<'m>,
    /// Some point has met all rows.
    pub is_feasible: bool,
    /// Why the last descent found no minimum, if it says.
    pub stall: Option<Stall>,
}

/// Minimises from `start`, which lies within the bounds. `None` if the approach needs a factor
/// that costs too much.
pub fn minimize_subject_to(
    problem: ConstrainedProblem,
    start: Vec<f64>,
    approach: Approach,
    options: &Options,
    observer: Observer,
) -> Result<Option<Outcome>> {
    /// Of the vectors, for each variable and each row.
    const BYTES: f64 = 250.0;
    let (n, m) = (start.len(), problem.rows.len());
    limits::check_memory(BYTES * (n + m) as f64, || {
        format!("solving for {} and {}", counted(n, "variable"), counted(m, "constraint"))
    })?;
    let (nlp, monitor) = (Nlp::new(problem, &start), Monitor::new(options, observer, &start));
    let mut attempt = Attempt { nlp, kkt: None, monitor, is_feasible: false, stall: None };
    let conclusion = match attempt.run(approach, &start) {
        Ok(conclusion) => conclusion,
        Err(Halt::Refused(error)) => return Err(error),
        Err(Halt::Ended(ending)) => Some(Conclusion::new(attempt.monitor.best.x.clone(), ending)),
    };
    Ok(conclusion.map(|conclusion| conclusion.outcome(attempt)))
}

impl Attempt<'_, '_> {
    /// Whether its iterations may use second derivatives.
    pub fn has_factor(&self) -> bool {
        self.monitor.options.method == Method::Auto && self.kkt.is_some()
    }

    fn run(&mut self, approach: Approach, given: &[f64]) -> Result<Option<Conclusion>, Halt> {
        use Approach::{CautiousInterior, Interior, Newton};
        if self.nlp.problem.may_factorize {
            let has_hessian = approach != Newton || self.nlp.problem.has_objective;
            let budget = FACTOR_BUDGETS[usize::from(self.monitor.options.method != Method::Auto)];
            self.kkt = self.nlp.kkt(given, has_hessian, budget)?;
        }
        if !self.has_factor() && matches!(approach, Newton | Interior | CautiousInterior(_)) {
            return Ok(None);
        }
        let start = match self.defined_near(given)? {
            Ok(start) => start,
            Err(ending) => return Ok(Some(Conclusion::new(given.to_vec(), ending))),
        };
        self.nlp.rescale(&start, Scaling::Mild, self.has_factor())?;
        let conclusion = self.solve_from(approach, start)?.unwrap_or_else(|| {
            let stall = self.stall.take().unwrap_or(Stall::NoDescent);
            Conclusion::new(self.monitor.best.x.clone(), Ending::Stalled(stall))
        });
        // The observer sees the end too.
        let is_solved = conclusion.multipliers.is_some();
        if is_solved && conclusion.x != self.monitor.best.x || !self.monitor.has_begun() {
            let point = self.nlp.evaluate(conclusion.x.clone())?;
            let optimality = if is_solved { Optimality::SOLVED } else { Optimality::UNKNOWN };
            self.monitor.record(&mut self.nlp, &point, optimality)?;
        }
        Ok(Some(conclusion))
    }

    /// The start, or a point beside it if a value is undefined only on a bound, or a slope only just
    /// there. Otherwise what is undefined at the start.
    fn defined_near(&mut self, given: &[f64]) -> Result<Result<Vec<f64>, Ending>, Stopped> {
        let (nlp, mut ending) = (&mut self.nlp, None);
        let inside = (0..given.len()).map(|j| pushed_inside(nlp, j, given[j], COLD_PUSH)).collect();
        let weights: Vec<f64> = (0..nlp.m()).map(|i| scrambled(i, 0)).collect();
        for x in [given.to_vec(), inside] {
            let point = nlp.evaluate(x)?;
            if !point.is_finite() {
                let row = point.rows.iter().position(|row| !row.is_finite());
                let of_row = row.map(|i| Ending::UndefinedRow(nlp.problem.rows[i]));
                ending.get_or_insert(of_row.unwrap_or(Ending::UndefinedValue));
                continue;
            }
            let beside = [NEAR_RADIUS, -NEAR_RADIUS]
                .map(|share| nlp.displaced(&point.x, &nlp.start_sizes(), share, 0));
            for x in [point.x].into_iter().chain(beside) {
                let slopes = nlp.lagrangian_gradient(&x, &weights)?;
                let undefined = (0..x.len()).find(|&j| !nlp.is_fixed(j) && !slopes[j].is_finite());
                let Some(variable) = undefined else { return Ok(Ok(x)) };
                ending.get_or_insert(Ending::UndefinedGradient(variable));
            }
        }
        Ok(Err(ending.unwrap_or(Ending::UndefinedValue)))
    }

    /// `None` if it stalls.
    fn solve_from(
        &mut self,
        approach: Approach,
        start: Vec<f64>,
    ) -> Result<Option<Conclusion>, Halt> {
        /// Times that a method may go on from a lower point.
        const MOST_ROUNDS: usize = 32;
        let scaling = match approach {
            Approach::CautiousInterior(scaling) => scaling,
            _ if approach == Approach::Augmented || !self.has_factor() => Scaling::Gradients,
            _ => Scaling::Mild,
        };
        let mut resumptions = 0..if scaling == Scaling::Gradients { 1 } else { 2 };
        let mut end = match (self.at_solution(&start)?, approach, &self.kkt) {
            (Some(end), ..) => end,
            (_, Approach::Newton, Some(kkt)) => {
                let root = square::newton(&mut self.nlp, kkt, &mut self.monitor, start)?;
                return root.map_or(Ok(None), |x| self.conclude_from(&x));
            }
            (_, Approach::ScaledViolation, _) => End::Stuck(start.clone()),
            (_, Approach::WrittenViolation, _) => {
                self.nlp.unscale(self.nlp.scales.units.clone());
                End::Stuck(start.clone())
            }
            (_, Approach::Interior, _) => self.iterate(scaling, start.clone(), Start::COLD)?,
            _ => self.iterate(scaling, start.clone(), Start::CAUTIOUS)?,
        };
        for _ in 0..MOST_ROUNDS {
            let x = match end {
                End::Concluded(conclusion) => return Ok(Some(conclusion)),
                End::Lower(x) => x,
                End::Diverged(far) => return self.follow_divergence(start, &far),
                End::Stuck(x) => {
                    let is_lost =
                        self.nlp.growth(&x) > HUGE && self.nlp.relative_violation(&x)? > NEARLY;
                    match self.least_violation(if is_lost { start.clone() } else { x })? {
                        Ok(x) if !self.nlp.problem.has_objective => return self.conclude_from(&x),
                        Ok(x) if !is_lost && resumptions.next().is_some() => x,
                        Ok(_) => break,
                        Err(conflict) => return Ok(conflict),
                    }
                }
            };
            end = self.iterate(scaling, x, Start::WARM)?;
        }
        Ok(None)
    }

    /// By the method that the `scaling` is for.
    fn iterate(&mut self, scaling: Scaling, x: Vec<f64>, start: Start) -> Result<End, Halt> {
        self.nlp.rescale(&x, scaling, self.has_factor())?;
        match self.kkt.as_mut().filter(|_| scaling != Scaling::Gradients) {
            Some(kkt) => interior::solve(&mut self.nlp, kkt, &mut self.monitor, &x, start),
            None => self.method_of_multipliers(x),
        }
    }

    /// What the start is, if it is a solution already. The interior method would first leave it.
    fn at_solution(&mut self, x: &[f64]) -> Result<Option<End>, Halt> {
        let (nlp, Some(kkt)) = (&mut self.nlp, &mut self.kkt) else { return Ok(None) };
        let end = match Estimate::of_nearly_active(nlp, x)? {
            Some(at) if nlp.problem.has_objective => finish_if_stationary(nlp, kkt, at)?,
            Some(_) => equations::conclude(nlp, Some(kkt), x)?,
            None => None,
        };
        Ok(end.filter(|end| {
            !matches!(end, End::Concluded(Conclusion { ending: Ending::Stalled(_), .. }))
        }))
    }

    /// Finishes from a feasible point, with no method before.
    fn conclude_from(&mut self, x: &[f64]) -> Result<Option<Conclusion>, Halt> {
        let nlp = &mut self.nlp;
        let end = match &mut self.kkt {
            kkt if !nlp.problem.has_objective => equations::conclude(nlp, kkt.as_ref(), x)?,
            Some(kkt) => {
                let active = Estimate::of_nearly_active(nlp, x)?;
                let at = active.unwrap_or_else(|| Estimate::of_equations(nlp, x));
                finish(nlp, kkt, at, vec![0.0; nlp.m()], MOST_ITERATIONS)?
            }
            None => None,
        };
        Ok(if let Some(End::Concluded(conclusion)) = end { Some(conclusion) } else { None })
    }

    /// Only the descent on feasible points shows an objective to be unbounded. So far out, rows that
    /// contradict each other can both seem met, so some point near the `start` must be feasible too.
    fn follow_divergence(
        &mut self,
        start: Vec<f64>,
        far: &[f64],
    ) -> Result<Option<Conclusion>, Halt> {
        let sizes = std::mem::replace(&mut self.nlp.sizes, Sizes::of(&start));
        let near = match self.least_violation(start)? {
            Ok(near) => near,
            Err(conflict) => return Ok(conflict),
        };
        if let Some(conclusion) = self.conclude_from(&near)? {
            return Ok(Some(conclusion));
        }
        self.nlp.sizes = sizes;
        self.stall = Some(Stall::RunOff(leading(far.len(), |j| far[j])));
        if self.nlp.problem.has_objective { self.conclude_from(far) } else { Ok(None) }
    }
}
