//! One call of the solver: checks what the caller gave, and puts the outcome into words.

use super::solver::Solver;
use super::wording::Wording;
use super::{Iteration, Minimum, Model, Solution, Status};
use crate::diff::{Evaluator, Plans};
use crate::error::{Diagnostic, Error, Result};
use crate::phrase::{counted, number};
use crate::solver::{Caveat, Domain, Ending, Method, Outcome, Progress};
use crate::stats::{self, Analysis, FitStatistics, Gap, Likelihood, Optimum};
use crate::stop::Stop;
use crate::strategy::{Findings, Found, Task};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError};
use std::time::Instant;

pub struct Run<'a, 'c> {
    solver: &'a Solver<'c>,
    /// `None` for a closure.
    model: Option<&'a Model>,
    pub domain: Domain<'a>,
    pub stop: Stop,
    began: Instant,
    /// The callback or the closure has asked to stop.
    pub is_broken_off: AtomicBool,
    warnings: Vec<Diagnostic>,
}

impl<'a, 'c> Run<'a, 'c> {
    pub fn new(solver: &'a Solver<'c>, model: Option<&'a Model>, domain: Domain<'a>) -> Self {
        let began = Instant::now();
        let deadline = solver.time_limit.and_then(|limit| began.checked_add(limit));
        let stop = Stop { flag: solver.interrupt.clone(), deadline };
        Self { solver, model, domain, stop, began, is_broken_off: false.into(), warnings: vec![] }
    }

    pub fn task<'t>(&'t self, model: &'t Model) -> Task<'t> {
        Task {
            plans: &model.0.plans,
            is_forward: model.0.is_forward,
            has_matrix_notation: model.0.compiled.has_matrix_notation,
            convexity: &model.0.convexity,
            domain: model.domain(),
            rows: model.rows(),
            fits: &model.0.compiled.fits,
            data_squares: model.0.compiled.fits.iter().map(|fit| fit.total_squares()).sum(),
            options: &self.solver.options,
            is_limit_chosen: self.solver.is_limit_chosen,
            stop: self.stop.clone(),
        }
    }

    /// Whether the ending holds for all points, and not only for those near the last.
    fn is_global(&self, ending: &Ending) -> bool {
        // What the model remembers must not depend on one solve's clock.
        let task = |model| Task { stop: Stop::default(), ..self.task(model) };
        self.model.is_some_and(|model| match ending {
            Ending::Minimum(_) => task(model).is_convex(),
            Ending::Infeasible(conflict) => {
                conflict.is_linear || task(model).has_convex_constraints()
            }
            _ => false,
        })
    }

    fn wording(&self) -> Wording<'a> {
        Wording { model: self.model, options: &self.solver.options }
    }

    /// From what is minimised to the objective as written.
    pub fn as_written(&self, value: f64) -> f64 {
        self.model.map_or(1.0, Model::sign) * value + 0.0
    }

    /// Checks the options and the start, and moves the start onto the bounds.
    pub fn feasible_start(&mut self, start: &[f64]) -> Result<Vec<f64>> {
        let wording = self.wording();
        self.model.map_or(Ok(()), |model| model.check_length("the start", start.len()))?;
        if let Some(gtol) = self.solver.options.gtol.filter(|gtol| gtol.is_nan() || *gtol <= 0.0) {
            return Err(Error::argument(format!("the gradient tolerance is {gtol}"))
                .help("give one above zero, such as 1e-4"));
        }
        if let Some(bad) = start.iter().position(|value| !value.is_finite()) {
            let message = format!("{} starts at {}", wording.names(&[bad]), start[bad]);
            return Err(Error::argument(message).help("give it a finite start"));
        }
        let x: Vec<f64> = (0..start.len()).map(|i| self.domain.clamp(i, start[i])).collect();
        let outside: Vec<usize> = (0..x.len()).filter(|&i| x[i] != start[i]).collect();
        self.warnings.extend((!outside.is_empty()).then(|| {
            Diagnostic::new(format!(
                "the start of {} is outside the bounds, and is moved onto them",
                wording.names(&outside)
            ))
        }));
        Ok(x)
    }

    /// Passes an iteration to the callback. Its `Break` ends the runs from all starts.
    pub fn observe(&self, start: usize, progress: Progress) -> ControlFlow<()> {
        let Some(callback) = &self.solver.callback else { return ControlFlow::Continue(()) };
        let Progress { iteration: number, x, value, violation, gradient_norm, evaluations } =
            progress;
        let objective = self.as_written(value);
        let step = Iteration { start, number, x, objective, violation, gradient_norm, evaluations };
        let mut callback = callback.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_broken_off.load(Ordering::Relaxed) || callback(&step).is_break() {
            self.is_broken_off.store(true, Ordering::Relaxed);
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }

    fn is_interrupted(&self) -> bool {
        self.is_broken_off.load(Ordering::Relaxed) || self.stop.is_interrupted()
    }

    fn verdict(&self, ending: &Ending, outcome: &Outcome) -> (Status, Diagnostic) {
        self.wording().verdict(ending, outcome, self.is_interrupted(), self.is_global(ending))
    }

    /// The solution of the best of so many `starts`.
    pub fn best_of(&self, findings: Findings, starts: usize) -> Solution {
        let Findings { best, minima, failed, lowest, was_stopped, .. } = findings;
        let stands = best.ending.is_converged() && !self.is_interrupted();
        let stopped = (was_stopped && !stands).then(|| self.verdict(&Ending::Stopped, &best));
        let ended = failed + minima.iter().map(|found| found.starts).sum::<usize>();
        let mut solution = self.solution(best);
        solution.minima.extend(minima.into_iter().map(|found| Minimum {
            objective: self.as_written(found.value),
            x: found.x,
            starts: found.starts,
        }));
        let starts = counted(starts, "start");
        let warnings = [
            (failed > 0).then(|| format!("{failed} of {starts} did not converge")),
            (was_stopped && stands)
                .then(|| format!("the time limit came after {ended} of {starts}")),
            lowest.map(|value| {
                format!("a run that did not converge reached {}", number(self.as_written(value)))
            }),
        ];
        solution.warnings.extend(warnings.into_iter().flatten().map(Diagnostic::new));
        if let Some(verdict) = stopped {
            ((solution.status, solution.message), solution.is_global) = (verdict, false);
        }
        solution
    }

    pub fn after_search(&self, mut solution: Solution, found: Option<Found>) -> Solution {
        let Some(found) = found else { return solution };
        solution.warnings.extend(self.wording().search(&found));
        Solution { found_start: Some(found.start), ..solution }
    }

    pub fn solution(&self, outcome: Outcome) -> Solution {
        let (status, message) = self.verdict(&outcome.ending, &outcome);
        let constraints = self.model.and_then(|model| model.constraints_at(&outcome));
        let is_irregular = outcome.duals.as_ref().is_some_and(|duals| !duals.are_regular);
        let Outcome { ending, x, value, gradient_norm, effort, metric, duals, .. } = outcome;
        let on_bounds = self.domain.bounds.map_or(Vec::new(), |bounds| {
            (0..x.len()).filter(|&i| x[i] == bounds.lower[i] || x[i] == bounds.upper[i]).collect()
        });
        let mut solution = Solution {
            status,
            message,
            is_global: self.is_global(&ending),
            x,
            objective: self.as_written(value),
            gradient_norm,
            iterations: effort.iterations,
            evaluations: effort.evaluations,
            metric,
            corrections: effort.corrections,
            on_bounds,
            constraints,
            warnings: self.warnings.clone(),
            fit: None,
            likelihood: None,
            derived: Vec::new(),
            found_start: None,
            uncertainty: None,
            slopes: duals.map(|duals| duals.gradient),
            minima: Vec::new(),
            time: Default::default(),
            model: self.model.cloned(),
        };
        if self.solver.options.method == Method::Auto && metric.is_conjugate() {
            solution.warnings.push(Diagnostic::new(
                "there is too little memory for L-BFGS, so SCCG was used, which may be slower",
            ));
        }
        let gap = self.model.and_then(|model| self.add_statistics(model, &mut solution));
        self.model.inspect(|model| self.add_derived(model, &mut solution));
        // The Jacobian judges what the data determine with twice the digits of the Hessian.
        let is_superseded = solution.fit.is_some()
            && matches!(ending, Ending::Minimum(Some(Caveat::Degenerate(_) | Caveat::Flat(_))))
            && matches!(gap, None | Some(Gap::Inseparable(_)));
        solution.warnings.extend(self.wording().warning(&ending).filter(|_| !is_superseded));
        solution.warnings.extend(is_irregular.then(Wording::irregular_multipliers));
        solution.warnings.extend(gap.map(|gap| self.wording().gap(&gap)));
        Solution { time: self.began.elapsed(), ..solution }
    }

    /// Returns why some standard errors are missing, if the model asks for them and they are.
    fn add_statistics(&self, model: &Model, solution: &mut Solution) -> Option<Gap> {
        let compiled = &model.0.compiled;
        if compiled.fits.is_empty() && !compiled.is_likelihood {
            return None;
        }
        let mut free = vec![true; solution.x.len()];
        let unused = self.domain.unused.iter().map(|&i| i as usize);
        unused.chain(solution.on_bounds.iter().copied()).for_each(|i| free[i] = false);
        let evaluator = &mut self.evaluator(&model.0.plans);
        let Ok(active) = model.active_gradients(solution) else { return Some(Gap::NoFactor) };
        let optimum = Optimum { evaluator, x: &solution.x, free: &free, active: &active };
        let (value, is_minimum) = (model.sign() * solution.objective, solution.is_converged());
        let (uncertainty, gap) = if compiled.is_likelihood {
            let Analysis { statistics, uncertainty, gap } =
                Likelihood::new(optimum, value, is_minimum);
            solution.likelihood = Some(statistics);
            solution.evaluations.hessian += usize::from(uncertainty.is_some());
            (uncertainty, gap)
        } else {
            let Analysis { statistics, uncertainty, gap } =
                FitStatistics::new(optimum, &compiled.fits, value, is_minimum);
            solution.fit = Some(statistics);
            solution.evaluations.gradient += usize::from(uncertainty.is_some());
            (uncertainty, gap)
        };
        solution.uncertainty = uncertainty.map(Arc::new);
        gap
    }

    fn add_derived(&self, model: &Model, solution: &mut Solution) {
        let Some(plans) = model.derived() else { return };
        let (compiled, uncertainty) = (&model.0.compiled, solution.uncertainty.as_deref());
        let is_fixed = |i: usize| compiled.variables.is_fixed(i);
        let values =
            stats::estimates(&mut self.evaluator(plans), &solution.x, uncertainty, is_fixed);
        solution.derived = compiled.derived_names().zip(values).collect();
    }

    /// For what is reported, which the time limit does not cut short.
    fn evaluator<'p>(&self, plans: &'p Plans) -> Evaluator<'p> {
        Evaluator::new(plans, Stop { deadline: None, ..self.stop.clone() })
    }
}
