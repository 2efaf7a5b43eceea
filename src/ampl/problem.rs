//! What the segments of a file have stated, and the model that it makes.

use super::names::{Names, listed_or_numbered};
use crate::error::{Error, Result, Span};
use crate::model::Inputs;
use crate::model::lower::{
    Bounds, Compiled, Constraint, Definition, Expressions, Objective, Programs, Start,
    admits_a_number,
};
use crate::phrase::number;
use crate::program::{Binary, Id};

#[derive(Clone, Copy)]
pub struct Interval {
    pub ends: [f64; 2],
    pub span: Span,
}

/// A constraint or an objective: the sum of its two parts.
#[derive(Clone, Copy, Default)]
pub struct Function {
    pub nonlinear: Option<Id>,
    pub linear: Option<Id>,
    pub maximize: bool,
    pub span: Span,
}

pub struct Problem {
    pub ir: Expressions,
    pub starts: Vec<Option<f64>>,
    pub bounds: Vec<Interval>,
    pub constraints: Vec<Function>,
    pub limits: Vec<Interval>,
    pub objectives: Vec<Function>,
}

impl Interval {
    fn checked(self, name: &str) -> Result<[f64; 2]> {
        let [lower, upper] = self.ends;
        if admits_a_number(lower, upper) {
            return Ok(self.ends);
        }
        let message =
            format!("no value of {name} lies within [{}, {}]", number(lower), number(upper));
        Err(Error::model(self.span, message).help("the model is infeasible as it stands"))
    }
}

impl Function {
    fn body(self, ir: &mut Expressions) -> Id {
        let [a, b] = [self.nonlinear, self.linear].map(|id| id.unwrap_or(ir.graph.constant(0.0)));
        let body = ir.graph.binary(Binary::Add, a, b);
        ir.attribute(self.span);
        body
    }
}

impl Problem {
    pub fn compile(self, names: &Names, inputs: &Inputs) -> Result<(Compiled, Programs)> {
        let Self { mut ir, starts, bounds, constraints, limits, objectives } = self;
        let mut warnings = Vec::new();
        let columns =
            listed_or_numbered(names.columns.as_ref(), [starts.len(), 0], "x", &mut warnings);
        let counts = [constraints.len(), objectives.len()];
        let rows = listed_or_numbered(names.rows.as_ref(), counts, "c", &mut warnings);

        for ((name, start), interval) in columns.into_iter().zip(starts).zip(bounds) {
            let [lower, upper] = interval.checked(&name)?;
            let bounds = (lower.is_finite() || upper.is_finite())
                .then(|| Bounds { lower: vec![lower], upper: vec![upper] });
            let start = start.map_or(Start::Default(0.0), |value| Start::Given(vec![value]));
            ir.add_variables(name, Vec::new(), start, bounds, interval.span);
        }
        inputs.apply_bounds(&mut ir)?;

        let first = objectives.first().copied().unwrap_or_default();
        let mut objective = Objective::minimize(first.body(&mut ir), first.span);
        objective.maximize = first.maximize;
        for ((text, function), interval) in rows.into_iter().zip(constraints).zip(limits) {
            objective.constraints.push(Constraint {
                name: None,
                limits: interval.checked(&text)?.map(|end| ir.graph.constant(end)),
                text,
                rows: Definition::scalar(function.body(&mut ir)),
                span: function.span,
            });
        }
        let (mut compiled, programs) = ir.compile(objective)?;
        compiled.warnings.splice(..0, warnings);
        Ok((compiled, programs))
    }
}
