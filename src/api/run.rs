//! One call of the solver: checks what the caller gave, and puts the outcome into words.

use super::solver::Solver;
use super::wording::Wording;
use super::{Iteration, Model, Solution, Status};
use crate::diff::Evaluator;
use crate::error::{Diagnostic, Error, Result};
use crate::solver::{Caveat, Domain, Ending, Method, Metric, Outcome, Progress};
use crate::stats::{FitStatistics, Gap};
use crate::stop::Stop;
use std::ops::ControlFlow;
use std::sync::PoisonError;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

pub struct Run<'a, 'c> {
    solver: &'a Solver<'c>,
    /// `None` for a closure.
    model: Option<&'a Model>,
    pub domain: Domain<'a>,
    pub stop: Stop,
    began: Instant,
    /// The callback has asked to stop.
    is_broken_off: AtomicBool,
    warnings: Vec<Diagnostic>,
}

impl<'a, 'c> Run<'a, 'c> {
    pub fn new(solver: &'a Solver<'c>, model: Option<&'a Model>, domain: Domain<'a>) -> Self {
        let began = Instant::now();
        let deadline = solver.time_limit.and_then(|limit| began.checked_add(limit));
        let stop = Stop { flag: solver.interrupt.clone(), deadline };
        Self { solver, model, domain, stop, began, is_broken_off: false.into(), warnings: vec![] }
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
        let Progress { iteration: number, x, value, gradient_norm, evaluations } = progress;
        let objective = self.as_written(value);
        let step = Iteration { start, number, x, objective, gradient_norm, evaluations };
        let mut callback = callback.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_broken_off.load(Ordering::Relaxed) || callback(&step).is_break() {
            self.is_broken_off.store(true, Ordering::Relaxed);
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }

    pub fn verdict(&self, ending: &Ending, outcome: &Outcome) -> (Status, Diagnostic) {
        let is_interrupted =
            self.is_broken_off.load(Ordering::Relaxed) || self.stop.is_interrupted();
        self.wording().verdict(ending, outcome, is_interrupted)
    }

    pub fn solution(&self, outcome: Outcome) -> Solution {
        let (status, message) = self.verdict(&outcome.ending, &outcome);
        let Outcome { ending, x, value, gradient_norm, effort, metric, .. } = outcome;
        let on_bounds = self.domain.bounds.map_or(Vec::new(), |bounds| {
            (0..x.len()).filter(|&i| x[i] == bounds.lower[i] || x[i] == bounds.upper[i]).collect()
        });
        let mut solution = Solution {
            status,
            message,
            x,
            objective: self.as_written(value),
            gradient_norm,
            iterations: effort.iterations,
            evaluations: effort.evaluations,
            metric,
            corrections: effort.corrections,
            on_bounds,
            warnings: self.warnings.clone(),
            fit: None,
            minima: Vec::new(),
            time: Default::default(),
            model: self.model.cloned(),
        };
        if self.solver.options.method == Method::Auto && metric == Metric::Identity {
            solution.warnings.push(Diagnostic::new(
                "there is too little memory for L-BFGS, so SCCG was used, which may be slower",
            ));
        }
        let gap = self.model.and_then(|model| self.add_statistics(model, &mut solution));
        // The Jacobian judges what the data determine with twice the digits of the Hessian.
        let is_superseded = solution.fit.is_some()
            && matches!(ending, Ending::Minimum(Some(Caveat::Degenerate(_) | Caveat::Flat(_))))
            && matches!(gap, None | Some(Gap::Inseparable(_)));
        solution.warnings.extend(self.wording().warning(&ending).filter(|_| !is_superseded));
        solution.warnings.extend(gap.map(|gap| self.wording().gap(&gap)));
        Solution { time: self.began.elapsed(), ..solution }
    }

    /// Returns why some standard errors are missing, if the model is a fit and they are.
    fn add_statistics(&self, model: &Model, solution: &mut Solution) -> Option<Gap> {
        let observations = model.0.compiled.observations.as_ref()?;
        let mut free = vec![true; solution.x.len()];
        let unused = self.domain.unused.iter().map(|&i| i as usize);
        unused.chain(solution.on_bounds.iter().copied()).for_each(|i| free[i] = false);
        let stop = Stop { deadline: None, ..self.stop.clone() };
        let (statistics, gap) = FitStatistics::new(
            &mut Evaluator::new(&model.0.plans, stop),
            observations,
            &solution.x,
            solution.objective,
            &free,
            solution.is_converged(),
        );
        solution.evaluations.gradient +=
            usize::from(solution.is_converged() && !matches!(gap, Some(Gap::TooLarge)));
        solution.fit = Some(statistics);
        gap
    }
}
