//! The order in which the methods are tried, and the verdict if none of them finds a minimum.

use super::active_set::{self, Finding, Minimum};
use super::augmented::Augmented;
use super::feasibility::{Feasibility, least_violation};
use super::interior::{self, End, Start};
use super::kkt::Kkt;
use super::monitor::Monitor;
use super::nlp::Nlp;
use super::outcome::Verdict;
use super::scaling::{Scales, Scaling};
use super::{ConstrainedProblem, Halt, start};
use crate::error::Result;
use crate::limits;
use crate::linalg::vector::leading;
use crate::phrase::counted;
use crate::solver::{Conflict, Ending, Method, Observer, Options, Outcome, Stall};
use crate::stop::Stopped;

/// The work of a factor that `auto` accepts, about a minute, and that of one which the methods
/// without a matrix accept for their last steps.
const FACTOR_BUDGETS: [f64; 2] = [2e11, 2e8];
/// Times that a method may go on from where it has ended.
const MOST_ROUNDS: usize = 32;
/// Further starts are tried, at these relative distances, while the work so far is below this.
const RESTART_DISTANCES: [f64; 6] = [0.01, 0.4, 0.6, 0.8, 1.0, 1.2];
const RESTART_BUDGET: f64 = 3e9;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Approach {
    Interior(Scaling),
    Augmented,
    /// The least violation first, with each row scaled or as it is written.
    Feasibility {
        is_scaled: bool,
    },
}

struct Attempts<'a, 'm> {
    nlp: Nlp<'a>,
    kkt: Option<Kkt>,
    monitor: Monitor<'m>,
    /// Some point has met all rows.
    is_feasible: bool,
    /// The least infeasible minimum of the violation.
    infeasible: Option<LeastViolation>,
    stall: Option<Stall>,
}

struct LeastViolation {
    x: Vec<f64>,
    conflict: Conflict,
    violation: f64,
}

impl LeastViolation {
    fn verdict(self) -> Verdict {
        Verdict::Other(self.x, Ending::Infeasible(self.conflict))
    }
}

/// Minimises from `start`, which lies within the bounds.
pub fn minimize_subject_to(
    problem: ConstrainedProblem,
    start: Vec<f64>,
    options: &Options,
    observer: Observer,
) -> Result<Outcome> {
    /// Of the vectors, for each variable and each row.
    const BYTES: f64 = 250.0;
    let (n, m) = (start.len(), problem.rows.len());
    limits::check_memory(BYTES * (n + m) as f64, || {
        format!("solving for {} and {}", counted(n, "variable"), counted(m, "constraint"))
    })?;
    let (nlp, monitor) = (Nlp::new(problem, &start), Monitor::new(options, observer, &start));
    let mut attempts =
        Attempts { nlp, kkt: None, monitor, is_feasible: false, infeasible: None, stall: None };
    let verdict = match attempts.run(&start) {
        Ok(verdict) => verdict,
        Err(Halt::Refused(error)) => return Err(error),
        Err(Halt::Ended(ending)) => Verdict::Other(attempts.monitor.best.x.clone(), ending),
    };
    Ok(verdict.outcome(attempts.nlp, &attempts.monitor))
}

impl Attempts<'_, '_> {
    fn run(&mut self, given: &[f64]) -> Result<Verdict, Halt> {
        let is_auto = self.monitor.options.method == Method::Auto;
        self.kkt = Kkt::new(&mut self.nlp, given, FACTOR_BUDGETS[usize::from(!is_auto)])?;
        let start = match start::defined_near(&mut self.nlp, given)? {
            Ok(start) => start,
            Err(ending) => return Ok(Verdict::Other(given.to_vec(), ending)),
        };
        let main = if is_auto && self.kkt.is_some() {
            Approach::Interior(Scaling::Mild)
        } else {
            Approach::Augmented
        };
        self.nlp.measure_start(&start)?;
        self.nlp.rescale(&start, Scaling::Mild, main != Approach::Augmented)?;
        let start = match self.at_start(&start)? {
            Some(Finding::Minimum(minimum)) => return Ok(Verdict::Minimum(minimum)),
            Some(Finding::Lower(x)) => x,
            None => start,
        };
        let order = self.order(main);
        for &approach in &order {
            if let Some(verdict) = self.follow(approach, main, start.clone())? {
                return Ok(verdict);
            }
            if self.monitor.options.stops_at_kinks {
                return Ok(self.stalled(Stall::NoDescent));
            }
        }
        if is_auto && let Some(verdict) = self.restart(&start, &order, main)? {
            return Ok(verdict);
        }
        let stall = self.stall.take().unwrap_or(Stall::NoDescent);
        let infeasible = self.infeasible.take().filter(|_| !self.is_feasible);
        Ok(infeasible.map_or_else(|| self.stalled(stall), LeastViolation::verdict))
    }

    fn stalled(&self, stall: Stall) -> Verdict {
        Verdict::Other(self.monitor.best.x.clone(), Ending::Stalled(stall))
    }

    /// The first three approaches in turn, from points ever further from the start.
    fn restart(
        &mut self,
        start: &[f64],
        order: &[Approach],
        main: Approach,
    ) -> Result<Option<Verdict>, Halt> {
        /// Of an iteration on the smallest problem.
        const OVERHEAD: f64 = 3e4;
        let iteration_work = self.nlp.problem.constraints.work()
            + self.nlp.problem.objective.structure().gradient_work
            + self.kkt.as_ref().map_or(0.0, Kkt::work)
            + OVERHEAD;
        let sizes: Vec<f64> = start.iter().map(|x| if *x == 0.0 { 1.0 } else { x.abs() }).collect();
        let approaches = order[..order.len().min(3)].iter().cycle().skip(2);
        for ((round, share), &approach) in (1..).zip(RESTART_DISTANCES).zip(approaches) {
            if iteration_work * self.monitor.iterations() as f64 > RESTART_BUDGET {
                break;
            }
            let x = self.nlp.displaced(start, &sizes, share, round);
            if self.nlp.evaluate(x.clone())?.is_finite()
                && let Some(verdict) = self.follow(approach, main, x)?
            {
                return Ok(Some(verdict));
            }
        }
        Ok(None)
    }

    fn order(&self, main: Approach) -> Vec<Approach> {
        /// Up to so many unknowns, Levenberg-Marquardt solves equations more surely than Newton.
        const FEW: usize = 50;
        let [scaled, written] = [true, false].map(|is_scaled| Approach::Feasibility { is_scaled });
        let (nlp, other) = (&self.nlp, Approach::Interior(Scaling::Full));
        let is_overdetermined = (0..nlp.lower.len()).filter(|&k| nlp.is_fixed(k)).count() > nlp.n();
        match (main, nlp.problem.has_objective) {
            (Approach::Augmented, true) => vec![main, scaled],
            (Approach::Augmented, false) => vec![scaled, written],
            (_, true) => vec![main, other, Approach::Augmented, scaled, written],
            _ if is_overdetermined || nlp.n() <= FEW => {
                vec![scaled, written, main, Approach::Augmented]
            }
            _ => vec![main, scaled, written, other],
        }
    }

    /// What the start is, if it is stationary already. The interior method would first leave it.
    fn at_start(&mut self, x: &[f64]) -> Result<Option<Finding>, Halt> {
        let Self { nlp, kkt: Some(kkt), monitor, .. } = self else { return Ok(None) };
        let Some(estimate) = active_set::at_solution(nlp, kkt, x)? else { return Ok(None) };
        active_set::finish(nlp, kkt, monitor, estimate)
    }

    /// One approach from `x`, and then the `main` one from its end, unless that is far out.
    fn follow(
        &mut self,
        mut approach: Approach,
        main: Approach,
        mut x: Vec<f64>,
    ) -> Result<Option<Verdict>, Halt> {
        /// That is so many times as far out as the start, and as the tolerances allow.
        const FAR: f64 = 1e6;
        let mut start = if self.monitor.iterations() == 0 { Start::COLD } else { Start::CAUTIOUS };
        let main = if matches!(approach, Approach::Feasibility { .. }) { main } else { approach };
        let mut resumptions = 0..if main == Approach::Augmented { 1 } else { 2 };
        self.nlp.restart_at(&x);
        for _ in 0..MOST_ROUNDS {
            let scaling = match approach {
                Approach::Interior(scaling) => scaling,
                Approach::Augmented => Scaling::Gradients,
                Approach::Feasibility { .. } => Scaling::Mild,
            };
            self.nlp.rescale(&x, scaling, main != Approach::Augmented)?;
            let Self { nlp, kkt, monitor, stall, .. } = self;
            let end = match (approach, kkt) {
                (Approach::Interior(_), Some(kkt)) => {
                    interior::solve(nlp, kkt, monitor, &x, start)?
                }
                (Approach::Feasibility { is_scaled }, _) => {
                    if !is_scaled {
                        nlp.set_scales(Scales {
                            rows: vec![1.0; nlp.m()],
                            origin: None,
                            ..nlp.scales.clone()
                        });
                    }
                    End::Stuck(x)
                }
                (_, kkt) => Augmented { nlp, kkt: kkt.as_mut(), monitor, stall }.solve(x)?,
            };
            (approach, start) = (main, Start::WARM);
            x = match end {
                End::Found(Finding::Minimum(minimum)) => return Ok(self.unless_vanished(minimum)?),
                End::Found(Finding::Lower(x)) => x,
                End::Diverged(x) => return self.divergence(x),
                End::Stuck(x)
                    if self.nlp.growth(&x) > FAR && self.nlp.relative_violation(&x)? > FAR =>
                {
                    break;
                }
                End::Stuck(x) => match self.feasible_from(x)? {
                    Some(x) if !self.nlp.problem.has_objective => {
                        let minimum = self.feasible_point(x)?;
                        return Ok(self.unless_vanished(minimum)?);
                    }
                    Some(x) if resumptions.next().is_some() => x,
                    _ => break,
                },
            };
        }
        Ok(self.linear_conflict())
    }

    /// Linear rows that conflict do so everywhere, so nothing else need be tried.
    fn linear_conflict(&mut self) -> Option<Verdict> {
        let is_proven = |own: &mut LeastViolation| own.conflict.is_linear && !self.is_feasible;
        self.infeasible.take_if(is_proven).map(LeastViolation::verdict)
    }

    /// Takes note of what the least violation from `x` shows.
    fn feasible_from(&mut self, x: Vec<f64>) -> Result<Option<Vec<f64>>, Halt> {
        match least_violation(&mut self.nlp, self.kkt.as_mut(), &mut self.monitor, x)? {
            Feasibility::Feasible(x) => {
                self.is_feasible = true;
                return Ok(Some(x));
            }
            Feasibility::Infeasible(x, conflict) => {
                let point = self.nlp.evaluate(x)?;
                let violation = self.nlp.violation(&point);
                if self.infeasible.as_ref().is_none_or(|known| violation < 0.99 * known.violation) {
                    self.infeasible = Some(LeastViolation { x: point.x, conflict, violation });
                }
            }
            Feasibility::Unknown(Ending::Stalled(stall)) => {
                self.stall.get_or_insert(stall);
            }
            Feasibility::Unknown(_) => {}
        }
        Ok(None)
    }

    /// The end of a problem with no objective, at full precision if there is a factor.
    fn feasible_point(&mut self, x: Vec<f64>) -> Result<Minimum, Stopped> {
        let project = |kkt| active_set::project(&mut self.nlp, kkt, x.clone());
        let x = self.kkt.as_mut().map(project).transpose()?.flatten().unwrap_or(x);
        Ok(Minimum { x, y: vec![0.0; self.nlp.m()], caveat: None, has_regular_multipliers: true })
    }

    /// A function that has underflowed on the way out shows neither a root nor a minimum, and nor
    /// does a row whose violation is lost in rounding.
    fn unless_vanished(&mut self, minimum: Minimum) -> Result<Option<Verdict>, Stopped> {
        const GROWN: f64 = 20.0;
        const VISIBLE: f64 = 1e-3;
        let (nlp, x) = (&mut self.nlp, &minimum.x);
        if nlp.growth(x) <= GROWN {
            return Ok(Some(Verdict::Minimum(minimum)));
        }
        let rows = nlp.row_values(x)?;
        let is_met = nlp.violation_beside_start(&rows) <= VISIBLE;
        if is_met && !nlp.has_underflowed(x)? {
            return Ok(Some(Verdict::Minimum(minimum)));
        }
        self.is_feasible |= is_met;
        self.stall = Some(Stall::RunOff(leading(minimum.x.len(), |j| minimum.x[j])));
        Ok(None)
    }

    /// So far out, rows that contradict each other can both seem met. So some point near the start
    /// must be feasible too.
    fn divergence(&mut self, x: Vec<f64>) -> Result<Option<Verdict>, Halt> {
        /// A logarithm still falls by this share of its whole decrease as the variables grow
        /// e-fold.
        const STILL_FALLING: f64 = 1e-6;
        let nlp = &mut self.nlp;
        let is_met = nlp.relative_violation(&x)? <= 1.0;
        let start = nlp.start.clone();
        let ((value, gradient), (first, _)) = (nlp.gradient(&x)?, nlp.gradient(&start)?);
        let slope: f64 = gradient.iter().zip(&x).map(|(slope, x)| slope * x).sum();
        // The slope may be that of variables which stay, so the way out must have paid too.
        let fall = slope.abs().min(nlp.scales.objective * self.monitor.value_halfway - value);
        let is_falling =
            value < first && (value.is_infinite() || fall > STILL_FALLING * (first - value));
        let variables = leading(x.len(), |j| x[j] / start[j].abs().max(1.0));
        nlp.restart_at(&start);
        if !self.is_feasible && self.feasible_from(start)?.is_none() {
            return Ok(self.linear_conflict());
        }
        if is_met && is_falling && !self.nlp.problem.objective.structure().is_nonnegative {
            return Ok(Some(Verdict::Other(x, Ending::Unbounded(variables))));
        }
        self.stall = Some(Stall::RunOff(variables));
        Ok(None)
    }
}
