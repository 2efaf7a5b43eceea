//! The `fit` statement: a sum over the rows of a loss of the weighted residuals.

use super::elaborator::Elaborator;
use super::rows::Rows;
use crate::error::{Diagnostic, Error, ErrorKind, Result, Span};
use crate::model::lower::{
    self, ArrayId, Atom, Curve, Definition, LoopId, Loss, Objective, Observations,
};
use crate::phrase::number;
use crate::program::{Binary, Id, Table, Unary};
use crate::syntax::ast::{Expr, Fit};

/// Places in [`Elaborator::arrays`], with their values in the rows of a fit.
type Columns = Vec<(usize, Table)>;

/// A number that each row has, and what it must be.
struct Role {
    name: &'static str,
    is_valid: fn(f64) -> bool,
    help: &'static str,
}

const OBSERVED: Role =
    Role { name: "the left side", is_valid: f64::is_finite, help: "correct or remove the row" };
const COUNT: Role = Role {
    name: "the count",
    is_valid: |count| count >= 0.0 && count.is_finite(),
    help: "a count is not negative: fit the raw counts, with the background in the formula",
};
const SIGMA: Role = Role {
    name: "sigma",
    is_valid: |sigma| sigma > 0.0 && sigma.is_finite(),
    help: "a standard deviation is above zero: correct the row, or leave its sigma empty to skip it",
};
const WEIGHT: Role =
    Role { name: "the weight", help: "a weight is finite and not negative", ..SIGMA };

impl<'a> Elaborator<'a> {
    /// Several fits are one joint fit, whose objective is the sum of theirs.
    pub fn add_fit(&mut self, fit: &'a Fit, objective: &mut Objective) -> Result<()> {
        let rows = self.rows_of(fit)?;
        let loss = self.loss(fit)?;
        let (body, mut stated) =
            self.over_rows(&rows, |this, over| this.row_of_fit(fit, &rows, over, loss))?;
        let own = &mut stated.observations;
        if objective.fits.iter().any(|other| other.observations.is_absolute() != own.is_absolute())
        {
            let message =
                "the variances of only some of these fits are known, so they cannot be pooled";
            return Err(Error::model(fit.span, message).help("give each fit a `sigma`, or none"));
        }
        own.excluded = self.excluded(fit, &rows, &own.curve.predictors).unwrap_or_default();
        let summed = vec![own.curve.rows];
        let sum = self.ir.sum(None, Definition { kept: Vec::new(), summed, filter: None, body })?;
        objective.value = self.ir.graph.binary(Binary::Add, objective.value, sum);
        self.ir.attribute(fit.span);
        objective.span = fit.span;
        objective.fits.push(stated);
        Ok(())
    }

    /// What one row adds to the objective.
    fn row_of_fit(
        &mut self,
        fit: &'a Fit,
        rows: &Rows,
        over: LoopId,
        loss: Option<Loss>,
    ) -> Result<(Id, lower::Fit)> {
        let (name, observed, span) = self.observed(fit, rows, over)?;
        let predicted = self.number(&fit.predicted)?;
        let role = if let Some(Loss::Poisson) = loss { COUNT } else { OBSERVED };
        let values = self.checked(observed, &role, rows, over, span)?;
        let mut residual = self.ir.graph.binary(Binary::Sub, observed, predicted);
        let (mut sigma, mut weights) = (None, None);
        if let Some(expr) = &fit.sigma {
            let deviation = self.constant(expr, SIGMA.name)?;
            sigma = Some(self.checked(deviation, &SIGMA, rows, over, expr.span)?);
            residual = self.ir.graph.binary(Binary::Div, residual, deviation);
        }
        if let Some(expr) = &fit.weight {
            let weight = self.constant(expr, WEIGHT.name)?;
            weights = Some(self.checked(weight, &WEIGHT, rows, over, expr.span)?);
            let root = self.ir.graph.unary(Unary::Sqrt, weight);
            residual = self.ir.graph.binary(Binary::Mul, residual, root);
        }
        let body = self.loss_of_row(loss, residual, observed, predicted);
        if !self.ir.graph.depends(predicted, self.ir[over].bit) {
            self.warnings.push(self.uses_no_column(&fit.predicted, rows));
        }
        let columns = rows.table.map(|table| &self.tables[table].table.columns);
        let (predictors, groups) = self.columns_read(&fit.predicted, rows);
        let groups: Vec<_> = groups.iter().map(|(array, values)| (*array, &values[..])).collect();
        let positions =
            self.scope.unfiltered.and_then(|(position, _)| match self.ir.atom(position)? {
                Atom::Load { array, .. } => Some(array),
                _ => None,
            });
        let arrays = predictors.iter().map(|&(column, _)| self.arrays[column].array).collect();
        let observations = Observations {
            equation: self.text[fit.equation.range()]
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" "),
            curve: Curve { predicted, rows: over, positions, predictors: arrays },
            grouping: self.grouping_by(&groups),
            excluded: Vec::new(),
            total_squares: Default::default(),
            observed: (name, values),
            sigma,
            weights,
            loss: loss.zip(fit.loss.as_ref().map(|stated| self.quote(stated.span))),
            predictors: predictors
                .into_iter()
                .map(|(array, values)| (self.arrays[array].name.clone(), values))
                .collect(),
            lines: columns
                .map(|all| rows.filtered(&all.lines).unwrap_or_else(|| all.lines.clone())),
            rows_skipped: columns.map_or(0, |columns| columns.skipped),
        };
        Ok((body, lower::Fit { residual, observations }))
    }

    /// The left side, or else the column that is left over: its name, its node and its text.
    fn observed(&mut self, fit: &'a Fit, rows: &Rows, over: LoopId) -> Result<(String, Id, Span)> {
        if let Some(left) = &fit.observed {
            let name = self.quote(left.span).trim_matches('`').to_owned();
            return Ok((name, self.constant(left, "the left side of a fit")?, left.span));
        }
        let table = rows.table.map(|table| &self.tables[table]);
        let array = table.and_then(|own| own.array_of(own.table.response?)).ok_or_else(|| {
            Error::model(fit.span, "this fit has no left side").help("write `fit y ~ …`")
        })?;
        Ok((self.arrays[array].name.clone(), self.whole_column(array, over, fit.span)?, fit.span))
    }

    fn uses_no_column(&self, predicted: &Expr, rows: &Rows) -> Diagnostic {
        let message = "the right side uses no column, so it is the same in every row";
        let help = match rows.table.map(|table| &self.tables[table]) {
            Some(own) => format!("the columns of {} are {}", own.label, own.table.header.listed()),
            None => "name a table in it, such as `t`".to_owned(),
        };
        Diagnostic::at(predicted.span, message).with_help(help)
    }

    /// The predictors, and the columns that form groups, each with its values in the rows.
    fn columns_read(&self, predicted: &Expr, rows: &Rows) -> (Columns, Columns) {
        let column = |array: usize| {
            let table = self.ir.table(self.arrays[array].array);
            let all = table.filter(|table| table.len() == rows.total)?;
            Some((array, rows.filtered(all).map_or_else(|| all.clone(), Table::from)))
        };
        self.whole_arrays(predicted, rows.table).into_iter().filter_map(column).partition(
            |&(array, _)| {
                !self.arrays[array].is_text && !self.grouping.contains(&self.arrays[array].array)
            },
        )
    }

    /// The predictor and the left side in the rows that do not count, if they can be had.
    fn excluded(
        &mut self,
        fit: &'a Fit,
        rows: &Rows,
        predictors: &[ArrayId],
    ) -> Option<Vec<(f64, f64)>> {
        let &[predictor] = predictors else { return None };
        let others = rows.others()?;
        let positions = others.filtered(self.ir.table(predictor)?)?;
        let observed = self.over_rows(&others, |this, over| {
            let (_, observed, _) = this.observed(fit, &others, over)?;
            this.in_each_row(observed, over)
        });
        Some(positions.into_iter().zip(observed.ok()?.iter().copied()).collect())
    }

    /// The node's value in each row, all of which must be valid.
    fn checked(
        &mut self,
        id: Id,
        role: &Role,
        rows: &Rows,
        over: LoopId,
        span: Span,
    ) -> Result<Table> {
        let values = self.in_each_row(id, over)?;
        let Some(bad) = values.iter().position(|&value| !(role.is_valid)(value)) else {
            return Ok(values);
        };
        let position = rows.position(bad);
        let row = rows.table.map_or(format!("row {}", position + 1), |table| {
            self.tables[table].table.columns.describe_row(position)
        });
        let message = format!("{} is {} in {row}", role.name, number(values[bad]));
        Err(Error::new(ErrorKind::Data, message).or_at(span).help(role.help))
    }
}
