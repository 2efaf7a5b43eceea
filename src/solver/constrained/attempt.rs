//! One approach from one start. Where it gets stuck, feasibility is restored and it goes on.

use super::augmented::Augmented;
use super::finish::{End, MOST_ITERATIONS, finish, finish_if_stationary, nearly_active};
use super::interior::{self, Start};
use super::kkt::Kkt;
use super::monitor::{Monitor, Optimality};
use super::nlp::Nlp;
use super::outcome::Conclusion;
use super::projection::Estimate;
use super::scaling::{Scales, Scaling};
use super::violation::least_violation;
use super::{ConstrainedProblem, Halt, equations, square, start};
use crate::error::Result;
use crate::limits;
use crate::phrase::counted;
use crate::solver::tolerances::{HUGE, NEARLY};
use crate::solver::{Ending, Method, Metric, Observer, Options, Outcome, Stall};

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
    /// The least violation first, with each row scaled or as it is written.
    Feasibility {
        is_scaled: bool,
    },
}

struct Attempt<'a, 'm> {
    nlp: Nlp<'a>,
    kkt: Option<Kkt>,
    monitor: Monitor<'m>,
    /// Some point has met all rows.
    is_feasible: bool,
    /// Why the last descent found no minimum, if it says.
    stall: Option<Stall>,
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
    let factor_work = attempt.kkt.as_ref().map_or(0.0, Kkt::work);
    Ok(conclusion.map(|conclusion| conclusion.outcome(attempt.nlp, &attempt.monitor, factor_work)))
}

impl Attempt<'_, '_> {
    fn run(&mut self, approach: Approach, given: &[f64]) -> Result<Option<Conclusion>, Halt> {
        let (nlp, is_auto) = (&mut self.nlp, self.monitor.options.method == Method::Auto);
        if nlp.problem.may_factorize {
            let has_hessian = approach != Approach::Newton || nlp.problem.has_objective;
            self.kkt = Kkt::new(nlp, given, has_hessian, FACTOR_BUDGETS[usize::from(!is_auto)])?;
        }
        let has_factor = is_auto && self.kkt.is_some();
        if !has_factor && !matches!(approach, Approach::Augmented | Approach::Feasibility { .. }) {
            return Ok(None);
        }
        let start = match start::defined_near(nlp, given)? {
            Ok(start) => start,
            Err(ending) => return Ok(Some(Conclusion::new(given.to_vec(), ending))),
        };
        nlp.rescale(&start, Scaling::Mild, has_factor)?;
        let conclusion = match self.solve_from(approach, start, has_factor)? {
            Some(conclusion) => conclusion,
            None => {
                let stall = self.stall.take().unwrap_or(Stall::NoDescent);
                Conclusion::new(self.monitor.best.x.clone(), Ending::Stalled(stall))
            }
        };
        // The observer sees the end too.
        if conclusion.multipliers.is_some() || !self.monitor.has_begun() {
            let point = self.nlp.evaluate(conclusion.x.clone())?;
            let solved =
                Optimality { gradient_norm: 0.0, complementarity: 0.0, metric: Metric::Kkt };
            let optimality =
                if conclusion.multipliers.is_some() { solved } else { Optimality::UNKNOWN };
            if point.x != self.monitor.best.x || !self.monitor.has_begun() {
                self.monitor.record(&mut self.nlp, &point, optimality)?;
            }
        }
        Ok(Some(conclusion))
    }

    /// `None` if it stalls.
    fn solve_from(
        &mut self,
        approach: Approach,
        start: Vec<f64>,
        has_factor: bool,
    ) -> Result<Option<Conclusion>, Halt> {
        /// Times that a method may go on from a lower point.
        const MOST_ROUNDS: usize = 32;
        let (main, scaling) = match approach {
            Approach::CautiousInterior(scaling) => (approach, scaling),
            _ if approach == Approach::Augmented || !has_factor => {
                (Approach::Augmented, Scaling::Gradients)
            }
            _ => (Approach::Interior, Scaling::Mild),
        };
        let mut resumptions = 0..if main == Approach::Augmented { 1 } else { 2 };
        let mut end = match (self.at_solution(&start)?, approach) {
            (Some(end), _) => end,
            (None, Approach::Newton) => match self.newton(start.clone())? {
                Some(end) => end,
                None => return Ok(None),
            },
            (None, Approach::Feasibility { is_scaled }) => {
                if !is_scaled {
                    let rows = vec![1.0; self.nlp.m()];
                    self.nlp.set_scales(Scales { rows, origin: None, ..self.nlp.scales.clone() });
                }
                End::Stuck(start.clone())
            }
            (None, Approach::Interior) => {
                self.iterate(main, scaling, start.clone(), Start::COLD)?
            }
            (None, _) => self.iterate(main, scaling, start.clone(), Start::CAUTIOUS)?,
        };
        for _ in 0..MOST_ROUNDS {
            let x = match end {
                End::Concluded(conclusion) => return Ok(Some(conclusion)),
                End::Lower(x) => x,
                End::Diverged(far) => return self.follow_divergence(start, &far),
                End::Stuck(x) => {
                    let is_lost =
                        self.nlp.growth(&x) > HUGE && self.nlp.relative_violation(&x)? > NEARLY;
                    match self.restore(if is_lost { start.clone() } else { x })? {
                        Ok(x) if !self.nlp.problem.has_objective => return self.conclude_from(&x),
                        Ok(x) if !is_lost && resumptions.next().is_some() => x,
                        Ok(_) => break,
                        Err(conflict) => return Ok(conflict),
                    }
                }
            };
            end = self.iterate(main, scaling, x, Start::WARM)?;
        }
        Ok(None)
    }

    fn iterate(
        &mut self,
        method: Approach,
        scaling: Scaling,
        x: Vec<f64>,
        start: Start,
    ) -> Result<End, Halt> {
        let Self { nlp, kkt, monitor, stall, .. } = self;
        nlp.rescale(&x, scaling, monitor.options.method == Method::Auto && kkt.is_some())?;
        match kkt {
            Some(kkt) if method != Approach::Augmented => {
                interior::solve(nlp, kkt, monitor, &x, start)
            }
            _ => Augmented { nlp, kkt: kkt.as_mut(), monitor, stall }.solve(x),
        }
    }

    /// What the start is, if it is a solution already. The interior method would first leave it.
    fn at_solution(&mut self, x: &[f64]) -> Result<Option<End>, Halt> {
        let (nlp, Some(kkt)) = (&mut self.nlp, &mut self.kkt) else { return Ok(None) };
        let end = match nlp.problem.has_objective {
            true => finish_if_stationary(nlp, kkt, x)?,
            false => match nearly_active(nlp, x)? {
                Some(_) => equations::conclude(nlp, Some(kkt), x)?,
                None => None,
            },
        };
        Ok(end.filter(|end| {
            !matches!(end, End::Concluded(Conclusion { ending: Ending::Stalled(_), .. }))
        }))
    }

    /// `None` if the steps do not lead to a solution.
    fn newton(&mut self, x: Vec<f64>) -> Result<Option<End>, Halt> {
        let Some(kkt) = &self.kkt else { return Ok(None) };
        let Some(x) = square::newton(&mut self.nlp, kkt, &mut self.monitor, x)? else {
            return Ok(None);
        };
        Ok(self.conclude_from(&x)?.map(End::Concluded))
    }

    /// Finishes from a feasible point, with no method before.
    fn conclude_from(&mut self, x: &[f64]) -> Result<Option<Conclusion>, Halt> {
        let nlp = &mut self.nlp;
        let end = match &mut self.kkt {
            kkt if !nlp.problem.has_objective => equations::conclude(nlp, kkt.as_ref(), x)?,
            Some(kkt) => {
                let at = nearly_active(nlp, x)?.unwrap_or_else(|| Estimate::of_equations(nlp, x));
                let y = vec![0.0; nlp.m()];
                finish(nlp, kkt, at, y, MOST_ITERATIONS)?
            }
            None => None,
        };
        Ok(if let Some(End::Concluded(conclusion)) = end { Some(conclusion) } else { None })
    }

    /// A feasible point, or else the conflict that the least violation from `x` shows.
    fn restore(&mut self, x: Vec<f64>) -> Result<Result<Vec<f64>, Option<Conclusion>>, Halt> {
        let found = least_violation(&mut self.nlp, self.kkt.as_ref(), &mut self.monitor, x)?;
        self.is_feasible |= found.is_ok();
        Ok(found.map_err(|(x, ending)| match ending {
            Ending::Stalled(stall) => {
                self.stall.get_or_insert(stall);
                None
            }
            _ if self.is_feasible => None,
            ending => Some(Conclusion::new(x, ending)),
        }))
    }

    /// Only the descent on feasible points shows an objective to be unbounded. So far out, rows that
    /// contradict each other can both seem met, so some point near the `start` must be feasible too.
    fn follow_divergence(
        &mut self,
        start: Vec<f64>,
        far: &[f64],
    ) -> Result<Option<Conclusion>, Halt> {
        let sizes = std::mem::replace(&mut self.nlp.sizes, crate::solver::size::Sizes::of(&start));
        let near = match self.restore(start)? {
            Ok(near) => near,
            Err(conflict) => return Ok(conflict),
        };
        if let Some(conclusion) = self.conclude_from(&near)? {
            return Ok(Some(conclusion));
        }
        self.nlp.sizes = sizes;
        self.stall = Some(Stall::RunOff(crate::linalg::vector::leading(far.len(), |j| far[j])));
        if self.nlp.problem.has_objective { self.conclude_from(far) } else { Ok(None) }
    }
}
