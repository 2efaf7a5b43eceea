//! The order in which the methods are tried, and the verdict if none of them finds a minimum.

use super::active_set::{self, Finding, Minimum};
use super::augmented::Augmented;
use super::barrier::pushed_inside;
use super::feasibility::{Feasibility, least_violation};
use super::interior::{self, End, Start};
use super::kkt::Kkt;
use super::monitor::Monitor;
use super::nlp::Nlp;
use super::scaling::{Scales, Scaling};
use super::{ConstrainedProblem, Halt};
use crate::error::Result;
use crate::limits;
use crate::linalg::vector::{greatest, leading, norm};
use crate::phrase::counted;
use crate::solver::state::Origin;
use crate::solver::{
    Conflict, Duals, Effort, Ending, Method, Metric, Observer, Options, Outcome, Stall,
};
use crate::stop::Stopped;

/// The work of a factor that `auto` accepts, about a minute, and that of one which the methods
/// without a matrix accept for their last steps.
const FACTOR_BUDGETS: [f64; 2] = [2e11, 2e8];
/// Times that a method may go on from where it has ended.
const MOST_ROUNDS: usize = 8;
/// Further starts are tried, up to so many, while the work so far is below this.
const MOST_RESTARTS: u64 = 6;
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
    /// The least infeasible minimum of the violation, and that violation.
    infeasible: Option<(Vec<f64>, Conflict, f64)>,
    stall: Option<Stall>,
}

/// How the attempts have ended.
enum Verdict {
    Minimum(Minimum),
    Other(Vec<f64>, Ending),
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
    Ok(attempts.outcome(verdict))
}

impl Attempts<'_, '_> {
    fn run(&mut self, given: &[f64]) -> Result<Verdict, Halt> {
        let is_auto = self.monitor.options.method == Method::Auto;
        self.kkt = Kkt::new(&mut self.nlp, given, FACTOR_BUDGETS[usize::from(!is_auto)])?;
        let start = match self.defined_start(given)? {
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
                return Ok(Verdict::Other(
                    self.monitor.best.x.clone(),
                    Ending::Stalled(Stall::NoDescent),
                ));
            }
        }
        let iteration_work = self.nlp.problem.constraints.work()
            + self.nlp.problem.objective.structure().gradient_work
            + self.kkt.as_ref().map_or(0.0, Kkt::work)
            + 3e4;
        for round in 1..=MOST_RESTARTS {
            if !is_auto || iteration_work * self.monitor.iterations() as f64 > RESTART_BUDGET {
                break;
            }
            let sizes: Vec<f64> =
                start.iter().map(|x| if *x == 0.0 { 1.0 } else { x.abs() }).collect();
            let x = self.nlp.displaced(
                &start,
                &sizes,
                if round == 1 { 0.01 } else { 0.2 * round as f64 },
                round,
            );
            if self.nlp.evaluate(x.clone())?.is_finite()
                && let Some(verdict) =
                    self.follow(order[(round as usize + 1) % 3 % order.len()], main, x)?
            {
                return Ok(verdict);
            }
        }
        Ok(match self.infeasible.take().filter(|_| !self.is_feasible) {
            Some((x, conflict, _)) => Verdict::Other(x, Ending::Infeasible(conflict)),
            None => {
                let stall = self.stall.take().unwrap_or(Stall::NoDescent);
                Verdict::Other(self.monitor.best.x.clone(), Ending::Stalled(stall))
            }
        })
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

    /// The start, or a point beside it if a value is undefined only on a bound, or a slope only
    /// just there.
    fn defined_start(&mut self, given: &[f64]) -> Result<Result<Vec<f64>, Ending>, Stopped> {
        let nlp = &mut self.nlp;
        let inside: Vec<f64> =
            (0..given.len()).map(|j| pushed_inside(nlp, j, given[j], 1e-2)).collect();
        let mut ending = None;
        for x in [given.to_vec(), inside] {
            let point = nlp.evaluate(x)?;
            let row = point.rows.iter().position(|row| !row.is_finite());
            if !point.is_finite() {
                ending.get_or_insert(
                    row.map_or(Ending::UndefinedValue, |i| {
                        Ending::UndefinedRow(nlp.problem.rows[i])
                    }),
                );
                continue;
            }
            let weights: Vec<f64> =
                (0..nlp.m()).map(|i| crate::linalg::vector::scrambled(i, 0)).collect();
            for share in [0.0, 1e-3, -1e-3] {
                let x = if share == 0.0 {
                    point.x.clone()
                } else {
                    nlp.displaced(&point.x, &nlp.typical_sizes(), share, 0)
                };
                let gradient = nlp.lagrangian_gradient(&x, &weights)?;
                match (0..x.len()).find(|&j| !nlp.is_fixed(j) && !gradient[j].is_finite()) {
                    Some(variable) => {
                        drop(ending.get_or_insert(Ending::UndefinedGradient(variable)))
                    }
                    None => return Ok(Ok(x)),
                }
            }
        }
        Ok(Err(ending.unwrap_or(Ending::UndefinedValue)))
    }

    /// What the start is, if it is stationary already. The interior method would first leave it.
    fn at_start(&mut self, x: &[f64]) -> Result<Option<Finding>, Halt> {
        let Self { nlp, kkt: Some(kkt), monitor, .. } = self else { return Ok(None) };
        let Some(estimate) = active_set::at_solution(nlp, kkt, x)? else { return Ok(None) };
        active_set::finish(nlp, kkt, monitor, estimate)
    }

    /// One approach from `x`, and then the `main` one from wherever that leaves hope.
    fn follow(
        &mut self,
        mut approach: Approach,
        main: Approach,
        mut x: Vec<f64>,
    ) -> Result<Option<Verdict>, Halt> {
        let (mut start, mut stuck) =
            (if self.monitor.iterations() == 0 { Start::COLD } else { Start::CAUTIOUS }, 0);
        /// A point so much larger than the start, and so many tolerances from feasible, is hopeless.
        const FAR: f64 = 1e6;
        let main = if matches!(approach, Approach::Feasibility { .. }) { main } else { approach };
        self.nlp.restart_at(&x);
        for round in 0..4 * MOST_ROUNDS {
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
                End::Stuck(x) => {
                    stuck += 1;
                    match self.feasible_from(x)? {
                        Some(x) if !self.nlp.problem.has_objective => {
                            let minimum = self.feasible_point(x)?;
                            return Ok(self.unless_vanished(minimum)?);
                        }
                        Some(x) if stuck < if main == Approach::Augmented { 2 } else { 3 } => x,
                        _ => break,
                    }
                }
            };
        }
        let is_proven =
            |(_, conflict, _): &mut (_, Conflict, _)| conflict.is_linear && !self.is_feasible;
        Ok(self
            .infeasible
            .take_if(is_proven)
            .map(|(x, conflict, _)| Verdict::Other(x, Ending::Infeasible(conflict))))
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
                if self.infeasible.as_ref().is_none_or(|known| violation < 0.99 * known.2) {
                    self.infeasible = Some((point.x, conflict, violation));
                }
            }
            Feasibility::Unknown(Ending::Stalled(stall)) => drop(self.stall.get_or_insert(stall)),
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

    /// A function that has underflowed on the way out shows neither a root nor a minimum.
    fn unless_vanished(&mut self, minimum: Minimum) -> Result<Option<Verdict>, Stopped> {
        const GROWN: f64 = 20.0;
        if self.nlp.growth(&minimum.x) <= GROWN || !self.nlp.has_underflowed(&minimum.x)? {
            return Ok(Some(Verdict::Minimum(minimum)));
        }
        self.is_feasible = true;
        self.stall = Some(Stall::RunOff(leading(minimum.x.len(), |j| minimum.x[j])));
        Ok(None)
    }

    /// So far out, rows that contradict each other can both seem met. So some point near the start
    /// must be feasible too.
    fn divergence(&mut self, x: Vec<f64>) -> Result<Option<Verdict>, Halt> {
        /// A logarithm still falls by this share of its whole decrease when the variables grow e-fold.
        const STILL_FALLING: f64 = 1e-6;
        let nlp = &mut self.nlp;
        let is_met = nlp.relative_violation(&x)? <= 1.0;
        let start = nlp.start.clone();
        let ((value, gradient), (first, _)) = (nlp.gradient(&x)?, nlp.gradient(&start)?);
        let slope: f64 = gradient.iter().zip(&x).map(|(slope, x)| slope * x).sum();
        let is_falling =
            value < first && (value.is_infinite() || slope.abs() > STILL_FALLING * (first - value));
        let variables = leading(x.len(), |j| x[j] / start[j].abs().max(1.0));
        nlp.restart_at(&start);
        if !self.is_feasible && self.feasible_from(start)?.is_none() {
            let is_proven = |(_, conflict, _): &mut (_, Conflict, _)| conflict.is_linear;
            return Ok(self
                .infeasible
                .take_if(is_proven)
                .map(|(x, conflict, _)| Verdict::Other(x, Ending::Infeasible(conflict))));
        }
        if is_met && is_falling && !self.nlp.problem.objective.structure().is_nonnegative {
            return Ok(Some(Verdict::Other(x, Ending::Unbounded(variables))));
        }
        self.stall = Some(Stall::RunOff(variables));
        Ok(None)
    }

    fn outcome(mut self, verdict: Verdict) -> Outcome {
        let (x, ending, minimum) = match verdict {
            Verdict::Minimum(Minimum { x, y, caveat, has_regular_multipliers }) => {
                (x, Ending::Minimum(caveat), Some((y, has_regular_multipliers)))
            }
            Verdict::Other(x, ending) => (x, ending, None),
        };
        let (nlp, n) = (&mut self.nlp, x.len());
        nlp.set_scales(Scales { objective: 1.0, rows: vec![1.0; nlp.m()], ..Scales::default() });
        let mut describe = || -> Result<_, Stopped> {
            let point = nlp.evaluate(x.clone())?;
            let Some((y, are_regular)) = &minimum else {
                return Ok((point.value, nlp.violation(&point), None));
            };
            let slopes = nlp.lagrangian_gradient(&x, y)?;
            let is_open = (0..y.len()).any(|i| y[i] == 0.0 && !nlp.is_fixed(n + i));
            let tolerances =
                if is_open { nlp.row_tolerances(&x, 1)? } else { vec![f64::INFINITY; y.len()] };
            let is_at = |limit: f64, i: usize| (point.rows[i] - limit).abs() <= tolerances[i];
            let is_active =
                |i: usize| y[i] != 0.0 || is_at(nlp.lower[n + i], i) || is_at(nlp.upper[n + i], i);
            let active = (0..y.len()).map(is_active).collect();
            let duals = Duals { multipliers: y.clone(), active, slopes, are_regular: *are_regular };
            Ok((point.value, nlp.violation(&point), Some(duals)))
        };
        let (value, violation, duals) =
            describe().unwrap_or((self.monitor.best.value, self.monitor.best.violation, None));
        let nlp @ Nlp { lower, upper, start, .. } = &self.nlp;
        let gradient_norm = match &duals {
            Some(Duals { slopes, .. }) => {
                let is_held = |j: usize| {
                    slopes[j] >= 0.0 && x[j] <= lower[j] || slopes[j] <= 0.0 && x[j] >= upper[j]
                };
                norm(n, |j| if is_held(j) { 0.0 } else { slopes[j] })
            }
            None if x == self.monitor.best.x => self.monitor.best.gradient_norm,
            None => f64::NAN,
        };
        let is_met = ending.is_converged()
            || matches!(ending, Ending::Unbounded(_))
            || self.monitor.best.is_feasible() && x == self.monitor.best.x;
        let violation = if is_met { 0.0 } else { violation };
        let Monitor { corrections, .. } = self.monitor;
        let effort = Effort {
            iterations: self.monitor.iterations(),
            evaluations: nlp.evaluations,
            corrections,
        };
        let origin = Origin { value, size: greatest(n, |j| start[j].abs()).max(1.0) };
        let metric = self.monitor.metric().unwrap_or(Metric::Kkt);
        Outcome { ending, x, value, violation, gradient_norm, duals, origin, effort, metric }
    }
}
