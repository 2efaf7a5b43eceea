//! The entry by which every front end turns its graph into a program.

use super::constraints::{Constraint, Constraints};
use super::expressions::{Definition, Expressions};
use super::observations::{Fit, Observations};
use super::point::Point;
use super::results::Derived;
use super::table_read::TableRead;
use super::unused::{unused_variables, unused_warning};
use super::variables::Variables;
use crate::error::{Diagnostic, Error, Result, Span};
use crate::program::{Id, Program, Unary};
use std::path::PathBuf;

pub struct Objective {
    pub value: Id,
    pub maximize: bool,
    /// It is a log-likelihood, or the negative of one if it is minimised.
    pub is_likelihood: bool,
    /// If the value is a sum over the residuals of their rows.
    pub fits: Vec<Fit>,
    pub derived: Vec<Derived>,
    /// What it is subject to.
    pub constraints: Vec<Constraint>,
    /// What errors about the whole objective mark.
    pub span: Span,
}

impl Objective {
    pub fn minimize(value: Id, span: Span) -> Self {
        let (fits, derived, constraints) = Default::default();
        Self { value, maximize: false, is_likelihood: false, fits, derived, constraints, span }
    }
}

pub struct Programs {
    /// It computes what is to be minimised: for `maximize`, the negative of the objective.
    pub objective: Program,
    /// It computes the rows, if there are any.
    pub constraints: Option<Program>,
}

/// What is known of a model beside its program.
#[derive(Debug)]
pub struct Compiled {
    pub maximize: bool,
    pub is_likelihood: bool,
    /// A front end says so.
    pub has_matrix_notation: bool,
    pub variables: Variables,
    /// The variables that the model never reads.
    pub unused: Vec<u32>,
    pub constraints: Constraints,
    pub fits: Vec<Observations>,
    pub(super) derived: Vec<Derived>,
    /// A front end adds its own.
    pub warnings: Vec<Diagnostic>,
    /// The data files that the front end read.
    pub files: Vec<PathBuf>,
    pub tables: Vec<TableRead>,
    /// Only evaluated at given points from now on, so it has handed its variables over.
    pub(super) expressions: Expressions,
    pub(super) objective: Id,
}

impl Compiled {
    /// The names of some constraints.
    pub fn row_names<I>(&self, rows: I) -> impl ExactSizeIterator<Item = String> + use<'_, I>
    where
        I: ExactSizeIterator<Item = usize>,
    {
        let mut point = Point::new(&self.expressions, &[]);
        rows.map(move |row| self.constraints.family_of(row).name_of(row, &mut point))
    }

    /// Whether the objective depends on any variable.
    pub fn has_objective(&self) -> bool {
        self.expressions.is_active(self.objective)
    }
}

impl Expressions {
    pub fn compile(mut self, objective: Objective) -> Result<(Compiled, Programs)> {
        let Objective { value, maximize, is_likelihood, fits, derived, constraints, span } =
            objective;
        if self.variables.len() == 0 {
            return Err(Error::model(span, "the model has no variables").help(match fits.first() {
                Some(_) => {
                    "write the parameters out, as in `y ~ a x + b`, with names that no column has"
                }
                None => "use a name such as `x` in the formula, or declare one with `var`",
            }));
        }
        let minimized = if maximize { self.graph.unary(Unary::Neg, value) } else { value };
        let over_rows =
            |fit: &Fit| Definition { body: fit.residual, ..fit.observations.curve.over_rows() };
        let residuals = fits.iter().map(over_rows).collect();
        let mut program = self.lower(minimized, residuals).map_err(|error| error.or_at(span))?;
        program.is_least_squares =
            !fits.is_empty() && fits.iter().all(|fit| fit.observations.loss.is_none());
        let (constraints, of_rows) = self.lower_constraints(constraints)?;
        let programs =
            Programs { objective: program, constraints: (of_rows.rows > 0).then_some(of_rows) };
        let unused = unused_variables(&programs);
        let warning = unused_warning(&self.variables, &unused, programs.constraints.is_some());
        let compiled = Compiled {
            maximize,
            is_likelihood,
            has_matrix_notation: false,
            derived,
            warnings: warning.into_iter().collect(),
            variables: std::mem::take(&mut self.variables),
            unused,
            constraints,
            fits: fits.into_iter().map(|fit| fit.observations).collect(),
            files: Vec::new(),
            tables: Vec::new(),
            expressions: self,
            objective: value,
        };
        Ok((compiled, programs))
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Axis, Bounds, Start};
    use super::*;
    use crate::program::{Binary, Code, Pass, Slot};
    use crate::stop::Stop;

    /// Maximise log(a) − Σ (x[i] − a t[i])² with t = (1, 2, 3), beside a variable that is not used.
    fn without_text() -> Result<(Compiled, Programs)> {
        let (mut ir, span) = (Expressions::new(), Span::default());
        let axes = vec![Axis::range(1, 3)];
        let x = ir.add_variables("x".into(), axes, Start::Default(0.0), None, span);
        let bounds = Bounds { lower: vec![1.0], upper: vec![5.0] };
        let a = ir.add_variables("a".into(), Vec::new(), Start::Default(0.0), Some(bounds), span);
        ir.add_variables("spare".into(), Vec::new(), Start::Given(vec![7.0]), None, span);

        let (a, t, count) =
            (ir.variable(a), ir.add_table(vec![1.0, 2.0, 3.0]), ir.graph.constant(3.0));
        let along = ir.open_loop(None, count)?;
        let i = ir[along].counter;
        let position = ir.graph.with_constant(Binary::Add, i, x as f64);
        let (x_i, t_i) = (ir.load(Expressions::VARIABLES, position), ir.load(t, i));
        let line = ir.graph.binary(Binary::Mul, a, t_i);
        let gap = ir.graph.binary(Binary::Sub, x_i, line);
        let body = ir.graph.unary(Unary::PowI(2), gap);
        let sum =
            ir.sum(None, Definition { kept: Vec::new(), summed: vec![along], filter: None, body })?;
        let log = ir.graph.unary(Unary::Log, a);
        let value = ir.graph.binary(Binary::Sub, log, sum);
        ir.compile(Objective { maximize: true, ..Objective::minimize(value, span) })
    }

    #[test]
    fn a_model_is_built_without_text() {
        let (compiled, Programs { objective: program, .. }) = without_text().unwrap();
        let Variables { start, bounds, .. } = &compiled.variables;
        assert_eq!(start, &[0.0, 0.0, 0.0, 1.0, 7.0]);
        let infinity = f64::INFINITY;
        assert_eq!(bounds.as_ref().unwrap().upper, [infinity, infinity, infinity, 5.0, infinity]);
        assert_eq!(compiled.variables.name(2), "x[3]");
        assert_eq!(compiled.unused, [4]);
        assert_eq!(compiled.warnings[0].message(), "the objective never uses spare");
        let undefined = compiled.undefined_at(&[0.0, 0.0, 0.0, -1.0, 0.0]).unwrap();
        assert_eq!(undefined.message(), "log of -1");

        let pass = Pass::new(program.terms.iter().map(Code::new).collect(), &[Slot::OBJECTIVE]);
        let (point, mut value) = ([3.0, 2.0, 9.0, 2.0, 0.0], [f64::NAN]);
        pass.run([&point, &[]], &mut [], &mut value, &mut Vec::new(), &Stop::default());
        assert!((value[0] - (1.0 + 4.0 + 9.0 - 2.0_f64.ln())).abs() < 1e-14, "{value:?}");
    }
}
