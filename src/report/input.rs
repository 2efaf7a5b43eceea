//! What reports are made from.

use crate::{Diagnostic, Evaluations, Iteration, LineSearch, Method, Model, Setting, Solution};
use std::time::Duration;

/// What a front end calls each setting.
pub type Words = fn(&Setting) -> String;

/// The model that a report is about.
pub struct Subject {
    /// What the report calls it.
    pub label: String,
    pub model: Model,
    pub compile_time: Duration,
    pub words: Words,
}

impl Subject {
    /// Those of the model, in the front end's words.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.model.warnings().iter().map(|warning| warning.worded(self.words)).collect()
    }
}

/// One solve, with the choices that it was given.
pub struct Run {
    pub method: Method,
    pub line_search: LineSearch,
    pub solution: Solution,
    /// Only the HTML and the CSV of a trace need it.
    pub trace: Vec<TraceRow>,
}

impl Run {
    pub fn worded(mut self, words: Words) -> Self {
        let Solution { message, warnings, .. } = &mut self.solution;
        warnings.iter_mut().chain([message]).for_each(|said| *said = said.worded(words));
        self
    }

    /// The rows of the run from the given start, which figures show.
    pub(crate) fn path(&self) -> &[TraceRow] {
        &self.trace[..self.trace.partition_point(|row| row.start == 0)]
    }
}

#[derive(Clone, Copy)]
pub struct TraceRow {
    /// 0 is the given start.
    pub(crate) start: usize,
    pub(crate) iteration: usize,
    pub(crate) objective: f64,
    pub(crate) violation: f64,
    pub(crate) gradient_norm: f64,
    pub(crate) evaluations: Evaluations,
    pub(crate) seconds: f64,
    /// The first two variables, for drawing the path.
    pub(crate) point: [f64; 2],
}

impl TraceRow {
    pub fn new(step: &Iteration, elapsed: Duration) -> Self {
        let Iteration {
            start,
            number: iteration,
            objective,
            violation,
            gradient_norm,
            evaluations,
            x,
            ..
        } = *step;
        let (seconds, point) = (elapsed.as_secs_f64(), [x[0], x[1.min(x.len() - 1)]]);
        Self { start, iteration, objective, violation, gradient_norm, evaluations, seconds, point }
    }
}

/// The value and the derivatives at a point.
pub struct Evaluation<'a> {
    pub x: &'a [f64],
    pub objective: f64,
    pub gradient: Vec<f64>,
    pub gradient_norm: f64,
    pub hessian: Option<Vec<Vec<f64>>>,
    pub constraints: Vec<f64>,
    /// Why the objective or a constraint is not finite.
    pub undefined: Option<Diagnostic>,
    /// The median time of a gradient, over `repeats` of them.
    pub time: Duration,
    pub repeats: u32,
}
