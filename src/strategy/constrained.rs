//! A solve that has constraints beside its bounds.

use super::Task;
use super::legs::Legs;
use crate::diff::{CompiledConstraints, CompiledProblem, Plans};
use crate::error::Result;
use crate::linalg::vector::{greatest, leading};
use crate::model;
use crate::solver::{
    self, ConstrainedProblem, Constraints, Ending, Method, Observer, Options, Outcome, Problem,
    Stall,
};
use crate::stop::Stopped;

/// The widths of rounded kinks, as shares of the greatest variable.
const WIDTHS: [f64; 4] = [1e-2, 1e-4, 1e-6, 1e-8];

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub plans: &'a Plans,
    pub all: &'a model::Constraints,
    /// Those that are more than bounds.
    pub general: &'a [usize],
    pub has_objective: bool,
}

impl<'a> Rows<'a> {
    fn compiled(self, task: &Task) -> CompiledConstraints<'a> {
        CompiledConstraints::new(self.plans, task.stop.clone())
    }

    pub(super) fn minimize(
        self,
        task: &Task,
        mut objective: CompiledProblem,
        start: Vec<f64>,
        options: &Options,
        observer: Observer,
    ) -> Result<Outcome> {
        let problem = ConstrainedProblem {
            objective: &mut objective,
            has_objective: self.has_objective,
            constraints: &mut self.compiled(task),
            lower: &self.all.lower,
            upper: &self.all.upper,
            rows: self.general,
            domain: task.domain,
            stop: task.stop.clone(),
        };
        solver::minimize_subject_to(problem, start, options, observer)
    }

    pub(super) fn are_defined(self, task: &Task, x: &[f64]) -> bool {
        let mut values = vec![0.0; self.all.len()];
        self.compiled(task).values(x, &mut values).is_ok()
            && values.iter().all(|own| own.is_finite())
    }

    /// Of the objective plus all rows.
    fn joint_gradient(
        self,
        task: &Task,
        objective: &Plans,
        x: &[f64],
    ) -> Result<Vec<f64>, Stopped> {
        let (mut gradient, mut of_rows) = (x.to_vec(), x.to_vec());
        CompiledProblem::new(objective, false, task.stop.clone())
            .value_and_gradient(x, &mut gradient)?;
        self.compiled(task).weighted_gradient(x, &vec![1.0; self.all.len()], &mut of_rows)?;
        Ok(gradient.iter().zip(of_rows).map(|(a, b)| a + b).collect())
    }
}

pub fn solve(legs: &mut Legs, rows: Rows, start: Vec<f64>) -> Result<Outcome> {
    let task = legs.task;
    let has_corners = task.plans.program.has_corners() || rows.plans.program.has_corners();
    let options = Options {
        stops_at_kinks: has_corners && task.options.method == Method::Auto,
        ..task.options.clone()
    };
    let can_smooth = options.stops_at_kinks;
    let first = leg(legs, rows, start.clone(), options)?;
    match first.ending {
        Ending::Stalled(_) if can_smooth => follow_kinks(legs, rows, first, start),
        _ => Ok(first),
    }
}

/// One solve of the model as it is written.
fn leg(legs: &mut Legs, rows: Rows, start: Vec<f64>, options: Options) -> Result<Outcome> {
    let task = legs.task;
    legs.run(
        options,
        |_| (),
        |options, observer| rows.minimize(task, task.problem(), start, options, observer),
    )
}

/// Solves ever sharper smooth versions of the model. Where the last of them differs from the model
/// itself, it has ended at a kink, and otherwise the model is solved from there.
fn follow_kinks(legs: &mut Legs, rows: Rows, first: Outcome, mut x: Vec<f64>) -> Result<Outcome> {
    let (task, mut model) = (legs.task, legs.task.problem());
    let size = greatest(first.x.len(), |i| first.x[i].abs());
    let mut at_kink = None;
    for width in WIDTHS.map(|share| share * if size > 1e-9 { size } else { 1.0 }) {
        let [objective, plans] =
            [task.plans, rows.plans].map(|own| Plans::new(own.program.smoothed(width)));
        let (smooth, problem) = (
            Rows { plans: &plans, ..rows },
            CompiledProblem::new(&objective, false, task.stop.clone()),
        );
        let end = legs.run(
            Options { stops_at_kinks: true, ..task.options.clone() },
            |progress| progress.value = model.value(progress.x).unwrap_or(f64::NAN),
            |options, observer| smooth.minimize(task, problem, x.clone(), options, observer),
        )?;
        if !end.ending.is_converged() {
            break;
        }
        x.clone_from(&end.x);
        let (Ok(sharp), Ok(round), Ok(value)) = (
            rows.joint_gradient(task, task.plans, &x),
            smooth.joint_gradient(task, &objective, &x),
            model.value(&x),
        ) else {
            break;
        };
        let jump = |i: usize| {
            Some((sharp[i] - round[i]).abs())
                .filter(|jump| *jump > 1e-9 * sharp[i].abs())
                .unwrap_or(0.0)
        };
        let variables = leading(x.len(), jump);
        let ending = Ending::Stalled(Stall::Kink(variables.clone()));
        at_kink = (!variables.is_empty()).then_some(Outcome { ending, value, duals: None, ..end });
    }
    match at_kink {
        _ if task.stop.is_due() => {
            Ok(Outcome { ending: Ending::Stopped, ..at_kink.unwrap_or(first) })
        }
        Some(end) => Ok(end),
        None => leg(legs, rows, x, task.options.clone()),
    }
}
