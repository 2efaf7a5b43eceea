//! What `auto` tries on a model when its first descent ends in doubt.
//!
//! At a kink, it solves a series of ever sharper smooth versions. Where variables have wandered
//! off, it starts again in the limited-memory metric, which tends to fail on different problems.

use super::evaluator::Minimized;
use super::{Evaluator, Model};
use crate::diff::{Forward, Plans};
use crate::error::Result;
use crate::solver::{
    self, Caveat, Ending, Limits, Method, Observer, Options, Outcome, Problem, Progress, Stall,
};
use crate::stop::Stop;
use std::ops::ControlFlow;

/// The widths of the rounded kinks, as shares of the greatest variable.
const WIDTHS: [f64; 11] = [1e-1, 1e-2, 1e-3, 1e-4, 3e-6, 1e-7, 3e-9, 1e-10, 3e-12, 1e-13, 3e-15];
/// Stages for each width, and for the limited-memory start.
const LEG: usize = 300;
/// Variables that have grown this much, and end where the curvature vanishes, have wandered off.
const WANDERED: f64 = 20.0;

pub struct Attempts<'a> {
    pub model: &'a Model,
    pub options: &'a Options,
    pub stop: &'a Stop,
    pub observer: Observer<'a>,
}

fn magnitude(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |greatest, value| value.abs().max(greatest))
}

impl<'a> Attempts<'a> {
    pub fn run(mut self, start: Vec<f64>) -> Result<Outcome> {
        const LARGEST_RESTARTED: usize = 10_000;
        let plans = &self.model.0.plans;
        let is_auto = self.options.method == Method::Auto;
        let can_smooth = is_auto && plans.program.has_corners();
        let restart = (is_auto && start.len() <= LARGEST_RESTARTED).then(|| start.clone());
        let options = Options { stops_at_kinks: can_smooth, ..self.options.clone() };
        let mut best = solver::minimize(self.problem(), start, &options, self.observer)?;
        match (&best.ending, restart) {
            (Ending::Stalled(Stall::Kink(_)), _) if can_smooth => {
                let mut x = best.x.clone();
                let scale = Some(magnitude(&x)).filter(|&scale| scale > 1e-9).unwrap_or(1.0);
                for smooth in
                    WIDTHS.iter().map(|width| Plans::new(plans.program.smoothed(width * scale)))
                {
                    let mut problem = self.within_bounds(
                        Minimized::new(&smooth, self.stop.clone()),
                        smooth.gradient_work(),
                    );
                    problem.may_have_kinks = false;
                    let leg = solver::minimize(
                        problem,
                        x,
                        &self.rest(&best, Method::Auto, LEG),
                        &mut |_| ControlFlow::Continue(()),
                    )?;
                    best.count(&leg);
                    x = leg.x;
                }
                self.finish(best, x)
            }
            (
                Ending::Stalled(Stall::RunOff(far))
                | Ending::Minimum(Some(Caveat::Degenerate(far) | Caveat::Flat(far))),
                Some(start),
            ) if far.iter().any(|&i| best.x[i].abs() > WANDERED * magnitude(&start).max(1.0))
                || matches!(best.ending, Ending::Stalled(_)) =>
            {
                let leg = solver::minimize(
                    self.problem(),
                    start,
                    &self.rest(&best, Method::Lbfgs, LEG),
                    &mut |_| ControlFlow::Continue(()),
                )?;
                best.count(&leg);
                match leg.ending {
                    Ending::Stalled(Stall::RunOff(_)) => Ok(best),
                    _ => self.finish(best, leg.x),
                }
            }
            _ => Ok(best),
        }
    }

    fn problem(&self) -> Problem<'a> {
        let plans = &self.model.0.plans;
        let work = if self.model.0.is_forward {
            Forward::work(&plans.program)
        } else {
            plans.gradient_work()
        };
        let mut problem =
            self.within_bounds(Evaluator::new(self.model, self.stop.clone()).minimized, work);
        problem.may_have_kinks = plans.may_have_kinks();
        problem
    }

    fn within_bounds<'p>(&self, objective: Minimized<'p>, gradient_work: f64) -> Problem<'p>
    where
        'a: 'p,
    {
        let mut problem = Problem::new(
            objective,
            self.model.bounds().map(|(lower, upper)| Limits { lower, upper }),
            self.stop.clone(),
        );
        (problem.unused, problem.gradient_work) = (&self.model.0.compiled.unused, gradient_work);
        problem
    }

    /// The options for a further leg of at most `stages`.
    fn rest(&self, so_far: &Outcome, method: Method, stages: usize) -> Options {
        Options {
            method,
            max_iterations: self
                .options
                .max_iterations
                .saturating_sub(so_far.iterations)
                .min(stages),
            ..self.options.clone()
        }
    }

    /// Solves the model itself from `x`, and keeps the better end. The observer hears only of
    /// points below the best so far.
    fn finish(&mut self, mut best: Outcome, x: Vec<f64>) -> Result<Outcome> {
        let (problem, options) = (self.problem(), self.rest(&best, Method::Auto, usize::MAX));
        let mut last = solver::minimize(problem, x, &options, &mut |mut progress: Progress| {
            progress.iteration += best.iterations;
            progress.evaluations += best.evaluations;
            if progress.value < best.value {
                (self.observer)(progress)
            } else {
                ControlFlow::Continue(())
            }
        })?;
        if last.value < best.value
            || (last.value == best.value && matches!(last.ending, Ending::Minimum(None)))
        {
            // A leg that starts beside a kink lacks the scale to recognise it.
            if matches!(
                (&last.ending, &best.ending),
                (Ending::Stalled(_), Ending::Stalled(Stall::Kink(_)))
            ) {
                last.ending = best.ending.clone();
            }
            last.metric = best.metric;
            last.count(&best);
            return Ok(last);
        }
        best.count(&last);
        if last.ending == Ending::Stopped {
            best.ending = Ending::Stopped;
        }
        Ok(best)
    }
}
