//! Whether a model is convex as it is written, and the short way to its minimum if so.

use super::Task;
use super::sequence::Sequence;
use crate::error::Result;
use crate::limits::memory_allows;
use crate::linalg::GershgorinDiscs;
use crate::linalg::vector::{leading, norm};
use crate::program::{ConvexModel, Program};
use crate::solver::conic::{self, ConicProblem, Optimum, Source, Verdict};
use crate::solver::tolerances::HUGE;
use crate::solver::{
    Caveat, Conflict, Constraints, Duals, Effort, Ending, HessianCost, Method, Metric, Origin,
    Outcome, Problem, Progress,
};
use std::sync::OnceLock;

/// Without kinks, a model of less work than this is quick by the general methods.
const LEAST_WORK: f64 = 1e4;
/// The variables up to which a quadratic form in sums may be factorised.
const LARGEST_EXPANDED: usize = 2000;

/// What is known of a model once it has been asked for.
#[derive(Default)]
pub struct Convexity {
    of_objective: OnceLock<bool>,
    of_constraints: OnceLock<bool>,
}

impl Task<'_> {
    pub(super) fn whole_program(&self) -> Program {
        self.plans.program.joined(self.rows.map(|rows| &rows.plans.program))
    }

    fn gradient_work(&self) -> f64 {
        self.plans.gradient_work() + self.rows.map_or(0.0, |rows| rows.plans.gradient_work())
    }

    /// Of its objective, its constraints or both, with the work of so many `gradients`.
    fn conic_form(
        &self,
        [has_objective, has_rows]: [bool; 2],
        gradients: f64,
        start: &[f64],
    ) -> Option<ConicProblem> {
        let rows = self.rows.filter(|_| has_rows);
        let programs =
            has_objective.then_some(self.plans).into_iter().chain(rows.map(|rows| rows.plans));
        programs.clone().all(|plans| plans.program.may_be_conic()).then_some(())?;
        let (whole, work) = (&self.whole_program(), gradients * (self.gradient_work() + 1e4));
        let (limits, rows) =
            rows.map_or(([&[][..]; 2], &[][..]), |rows| ([rows.lower, rows.upper], rows.general));
        let budget = [(work / 10.0).min(2e9), work];
        ConvexModel {
            whole,
            has_objective,
            domain: self.domain,
            limits,
            rows,
            budget,
            stop: &self.stop,
        }
        .conic_form(start)
    }

    /// The rules see a kernel as a whole. What they leave open, as a quadratic form, is looked at
    /// point by point, for no more than a solve is likely to have cost.
    fn is_conic(&self, parts: [bool; 2]) -> bool {
        const GRADIENTS: f64 = 300.0;
        self.conic_form(parts, GRADIENTS, &vec![0.0; self.plans.program.variables]).is_some()
    }

    pub fn has_convex_constraints(&self) -> bool {
        let Some(rows) = self.rows else { return true };
        let by_rules =
            || rows.plans.program.has_convex_rows(self.domain.bounds, [rows.lower, rows.upper]);
        *self.convexity.of_constraints.get_or_init(|| by_rules() || self.is_conic([false, true]))
    }

    pub fn is_convex(&self) -> bool {
        let program = &self.plans.program;
        // Its solve is so quick that a look at each point would take longer.
        let is_large_and_plain = program.variables > LARGEST_EXPANDED
            && self.rows.is_none()
            && !(self.has_matrix_notation || program.has_corners());
        let is_convex = || match is_large_and_plain {
            _ if program.is_convex(self.domain.bounds) => true,
            true => program.is_quadratic() && self.has_dominant_hessian().is_some(),
            false => self.is_conic([true, false]),
        };
        self.has_convex_constraints() && *self.convexity.of_objective.get_or_init(is_convex)
    }

    fn has_dominant_hessian(&self) -> Option<()> {
        const GRADIENTS: f64 = 30.0;
        let (n, mut problem) = (self.plans.program.variables, self.problem());
        let second = problem.second_derivatives()?;
        let HessianCost { work, bytes, rank, .. } = second.hessian_cost()?;
        (rank == 0 && work <= GRADIENTS * self.gradient_work() && memory_allows(bytes))
            .then_some(())?;
        second.compute_hessian(&vec![0.0; n]).ok()?;
        let mut discs = GershgorinDiscs::new(n);
        (second.emit_hessian(&mut discs).is_none() && discs.are_nonnegative()).then_some(())
    }

    /// Whether the conic form is tried first: it has kinks, or large matrices and limits.
    pub(super) fn prefers_conic_form(&self) -> bool {
        let has_limits = self.rows.is_some() || self.domain.bounds.is_some();
        let programs = std::iter::once(self.plans).chain(self.rows.map(|rows| rows.plans));
        self.options.method == Method::Auto
            && self.options.gtol.is_none()
            && self.rows.is_none_or(|rows| rows.has_objective)
            && (self.has_matrix_notation && has_limits && self.gradient_work() >= LEAST_WORK
                || programs.into_iter().any(|plans| plans.program.has_convex_kinks()))
    }

    /// Many norms of a few variables, as distances to one point are. Few can be at their apexes, so
    /// Newton's method is quicker than a cone for each.
    pub(super) fn is_nearly_smooth(&self) -> bool {
        const MOST_VARIABLES: usize = 10;
        let program = &self.plans.program;
        self.rows.is_none()
            && program.variables <= MOST_VARIABLES
            && self.gradient_work() >= LEAST_WORK
            && program.has_corners()
            && program.has_only_apexes()
    }

    /// The model's variables, within their bounds.
    fn point_of(&self, x: &[f64]) -> Vec<f64> {
        (0..self.plans.program.variables).map(|j| self.domain.clamp(j, x[j])).collect()
    }
}

/// `None` unless the model has a conic form, and that gets a verdict or is stopped.
pub fn solve(sequence: &mut Sequence, start: &[f64]) -> Result<Option<Outcome>> {
    const GRADIENTS: f64 = 3e4;
    let task = sequence.task;
    let Some(problem) = task.conic_form([true; 2], GRADIENTS, start) else { return Ok(None) };
    [&task.convexity.of_objective, &task.convexity.of_constraints]
        .into_iter()
        .for_each(|known| _ = known.set(true));
    let (mut model, mut effort, mut rows) =
        (task.problem(), Effort::default(), task.rows.map(|rows| rows.compiled(task)));
    let mut values = vec![0.0; task.rows.map_or(0, |rows| rows.lower.len())];
    // The latest point, or without constraints the lowest.
    let (mut latest, mut limit) = ((start.to_vec(), f64::INFINITY, 0.0), Ending::Stopped);
    let mut verdict = None;
    sequence.run(
        task.options.clone(),
        |_| (),
        |options, observer| {
            let mut watcher = |x: &[f64]| {
                let x = &task.point_of(x);
                let (value, mut violation) = (model.value(x)?, 0.0);
                if let Some((compiled, rows)) = rows.as_mut().zip(task.rows) {
                    compiled.values(x, &mut values)?;
                    violation = rows.excesses(&values).fold(0.0, f64::max);
                }
                if task.rows.is_some() || value < latest.1 {
                    latest = (x.clone(), value, violation);
                }
                let iteration = effort.evaluations.function;
                (effort.iterations, effort.evaluations.function) = (iteration, iteration + 1);
                let progress = Progress {
                    iteration,
                    x,
                    value,
                    violation,
                    gradient_norm: f64::NAN,
                    evaluations: effort.evaluations,
                };
                observer(progress).continue_value().ok_or(crate::stop::Stopped)?;
                if iteration == options.max_iterations {
                    limit = Ending::IterationLimit;
                    return Err(crate::stop::Stopped);
                }
                Ok(())
            };
            verdict = Some(
                watcher(start).and_then(|()| conic::minimize(&problem, &task.stop, &mut watcher)),
            );
            Ok(effort)
        },
    )?;
    let end = |ending: Ending, (x, value, violation): (Vec<f64>, f64, f64)| Outcome {
        ending,
        x,
        value,
        noise: 0.0,
        violation,
        gradient_norm: f64::NAN,
        duals: None,
        origin: Origin { value, size: 1.0 },
        effort,
        metric: Metric::Kkt,
    };
    let mut at = |x: &[f64]| {
        let x = task.point_of(x);
        let value = if x == latest.0 { latest.1 } else { model.value(&x).unwrap_or(f64::NAN) };
        (x, value)
    };
    Ok(match verdict {
        None | Some(Ok(None)) => None,
        Some(Err(_)) => Some(end(limit, latest)),
        Some(Ok(Some(Verdict::Minimum(optimum)))) => {
            let ((x, value), (duals, gradient_norm)) =
                (at(&optimum.point.x), duals(task, &problem, &optimum));
            let ending = Ending::Minimum(
                (!optimum.flat.is_empty()).then_some(Caveat::NotUnique(optimum.flat)),
            );
            value.is_finite().then(|| Outcome {
                duals: Some(duals),
                gradient_norm,
                metric: optimum.metric,
                ..end(ending, (x, value, 0.0))
            })
        }
        Some(Ok(Some(Verdict::Infeasible(point)))) => {
            let (x, value) = at(&point.x);
            let (violation, is_met) = task.excess_at(&x);
            (!is_met).then(|| {
                end(Ending::Infeasible(conflict(task, &problem, &point.y)), (x, value, violation))
            })
        }
        Some(Ok(Some(Verdict::Unbounded([base, direction])))) => {
            let beyond = base.iter().zip(&direction).map(|(x, step)| x + HUGE * step);
            let ((near, at_near), (far, at_far)) = (at(&base), at(&Vec::from_iter(beyond)));
            let variables =
                leading(problem.variables, |j| if direction[j] == 0.0 { 0.0 } else { 1.0 });
            (at_far < at_near && task.excess_at(&near).1)
                .then(|| end(Ending::Unbounded(variables), (far, at_far, 0.0)))
        }
    })
}

/// The limits that have multipliers.
fn conflict(task: &Task, problem: &ConicProblem, y: &[f64]) -> Conflict {
    let mut conflict = Conflict {
        rows: Vec::new(),
        bounds: Vec::new(),
        is_linear: task.rows.is_none_or(|rows| rows.are_linear()),
    };
    for &(_, source, slope) in problem.sources.iter().filter(|&&(row, _, _)| y[row] != 0.0) {
        match source {
            Source::Constraint(place) => {
                conflict.rows.extend(task.rows.map(|rows| rows.general[place]))
            }
            Source::Bound(j) => conflict.bounds.push((j, slope > 0.0)),
        }
    }
    conflict.rows.dedup();
    conflict
}

/// With the norm of the subgradient of the Lagrangian that they leave.
fn duals(
    task: &Task,
    problem: &ConicProblem,
    Optimum { point, are_multipliers_unique, .. }: &Optimum,
) -> (Duals, f64) {
    let (n, general) = (problem.variables, task.rows.map_or(&[][..], |rows| rows.general));
    let (mut multipliers, mut gradient) = (vec![0.0; general.len()], vec![0.0; n]);
    let mut active = vec![false; general.len()];
    for &(row, source, slope) in &problem.sources {
        match source {
            Source::Constraint(place) => {
                multipliers[place] += slope * point.y[row];
                active[place] |= point.y[row] != 0.0 || problem.is_at_kink(row, &point.x);
            }
            Source::Bound(j) => gradient[j] -= slope * point.y[row],
        }
    }
    let left = problem.gradient(&point.y);
    (
        Duals { multipliers, active, gradient, are_regular: *are_multipliers_unique },
        norm(n, |j| left[j]),
    )
}
