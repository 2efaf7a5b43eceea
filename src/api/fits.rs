//! The data, the residuals and the curves of a model's fits.

use super::{Model, Solution};
use crate::diff::{Evaluator, Plans};
use crate::error::Result;
use crate::program::{Program, Table};
use crate::stats::{self, Estimate, Uncertainty};
use crate::stop::Stop;

/// A number for each row of a fit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Column<'a> {
    /// The header, or the expression that gives the numbers.
    pub name: &'a str,
    /// Without the rows that were skipped.
    pub values: &'a [f64],
}

/// The data of a `fit`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observations<'a> {
    /// Both sides, as they are written.
    pub equation: &'a str,
    /// The left side.
    pub observed: Column<'a>,
    /// The columns that the right side reads, but for those that form the groups.
    pub predictors: Vec<Column<'a>>,
    /// If the right side has parameters for each group, or compares text.
    pub groups: Option<Groups<'a>>,
    /// If there is one predictor, that and the left side in the rows that a filter leaves out.
    pub excluded: &'a [(f64, f64)],
    /// The standard deviations, if the fit has them.
    pub sigma: Option<&'a [f64]>,
    /// The relative weights, if the fit has them.
    pub weights: Option<&'a [f64]>,
    /// The loss as it is written, unless the squares of the residuals are summed.
    pub loss: Option<&'a str>,
    /// Each row's line in its file, if the fit is `to` a table.
    pub lines: Option<&'a [u32]>,
}

/// The rows of a fit, by the columns that choose their parameters.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Groups<'a> {
    /// The headers of those columns.
    pub name: &'a str,
    /// In the order in which the groups come.
    pub labels: &'a [String],
    /// Each row's place among the labels.
    pub of_row: &'a [u32],
}

impl Model {
    /// The data of each `fit`. There are several in a joint fit, and none in any other model.
    pub fn fits(&self) -> impl ExactSizeIterator<Item = Observations<'_>> {
        fn column((name, values): &(String, Table)) -> Column<'_> {
            Column { name, values }
        }
        self.0.compiled.fits.iter().map(|rows| Observations {
            equation: &rows.equation,
            observed: column(&rows.observed),
            predictors: rows.predictors.iter().map(column).collect(),
            groups: rows.grouping.as_ref().map(|own| Groups {
                name: &own.name,
                labels: &own.labels,
                of_row: &own.of_row,
            }),
            excluded: &rows.excluded,
            sigma: rows.sigma.as_ref().map(|sigma| &sigma[..]),
            weights: rows.weights.as_ref().map(|weights| &weights[..]),
            loss: rows.loss.as_ref().map(|(_, text)| &text[..]),
            lines: rows.lines.as_deref(),
        })
    }

    /// The first of [`Self::fits`].
    pub fn observations(&self) -> Option<Observations<'_>> {
        self.fits().next()
    }

    /// For each row of each fit, (observed − fitted)/sigma, or times √weight. Empty for any other
    /// model.
    pub fn residuals(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.evaluator().residuals(x)
    }

    /// The right side of the first fit at any values of its predictor, as [`Solution::predict`]
    /// gives it for the first group.
    pub fn curve(&self, x: &[f64], predictor: &[f64]) -> Result<Option<Vec<f64>>> {
        self.fitted_at(x, 0, 0, &[predictor])
    }

    /// The right side of a fit in one group, at any values of all its
    /// [`predictors`](Observations::predictors), in their order. `None` unless those are equally
    /// long, and it depends on the row through nothing else but the group.
    pub fn fitted_at(
        &self,
        x: &[f64],
        fit: usize,
        group: usize,
        predictors: &[&[f64]],
    ) -> Result<Option<Vec<f64>>> {
        self.check_length("the point", x.len())?;
        let curve = self.predict(x, None, (fit, group), predictors);
        Ok(curve.map(|all| all.into_iter().map(|estimate| estimate.value).collect()))
    }

    fn predict(
        &self,
        x: &[f64],
        uncertainty: Option<&Uncertainty>,
        (fit, group): (usize, usize),
        predictors: &[&[f64]],
    ) -> Option<Vec<Estimate>> {
        /// So many rows show whether the right side follows its predictors, to so many digits.
        const CHECKED: usize = 8;
        const AGREEMENT: f64 = 1e-8;
        let compiled = &self.0.compiled;
        let data = compiled.fits.get(fit)?;
        let len = predictors.first()?.len();
        if predictors.len() != data.predictors.len()
            || predictors.iter().any(|own| own.len() != len)
        {
            return None;
        }
        let group_of =
            |row: usize| data.grouping.as_ref().map_or(0, |own| own.of_row[row] as usize);
        let rows: Vec<usize> =
            (0..data.observed.1.len()).filter(|&row| group_of(row) == group).collect();
        let checked = rows.iter().rev().step_by(rows.len().div_ceil(CHECKED).max(1));
        let grid = |((_, column), wanted): (&(String, Table), &&[f64])| {
            checked.clone().map(|&row| column[row]).chain(wanted.iter().copied()).collect()
        };
        let grids: Vec<Vec<f64>> = data.predictors.iter().zip(predictors).map(grid).collect();
        let mut curve =
            estimates(compiled.curve_program(fit, *rows.first()?, &grids)?, x, uncertainty);
        let wanted: Vec<f64> = checked.map(|&row| compiled.predicted(fit, row, x)).collect();
        let size = wanted.iter().fold(0.0_f64, |size, value| size.max(value.abs()));
        let agrees =
            |(got, wanted): (Estimate, f64)| (got.value - wanted).abs() <= AGREEMENT * size;
        let follows = curve.drain(..wanted.len()).zip(wanted).all(agrees);
        follows.then_some(curve)
    }
}

/// Parameters that are on a bound count as known.
fn estimates(program: Program, x: &[f64], uncertainty: Option<&Uncertainty>) -> Vec<Estimate> {
    let plans = Plans::new(program);
    stats::estimates(&mut Evaluator::new(&plans, Stop::default()), x, uncertainty, |_| true)
}

impl Solution {
    /// The right side of a fit at any values of its predictor, with its error: a confidence band.
    ///
    /// `fit` is a place in [`Model::fits`], and `group` one in [`Groups::labels`], or else 0.
    /// `None` unless the right side has exactly one predictor, and depends on the row through
    /// nothing else but the group.
    ///
    /// ```
    /// let model = "param t = [1, 2, 3], y = [2.1, 3.9, 6]; fit y ~ a t".parse()?;
    /// let solution = sccg::Solver::new().search(&model, &[])?;
    /// let at_10 = solution.predict(0, 0, &[10.0]).unwrap()[0];
    /// assert!((at_10.value - 20.0).abs() < at_10.margin_95.unwrap());
    /// # Ok::<(), sccg::Error>(())
    /// ```
    pub fn predict(&self, fit: usize, group: usize, predictor: &[f64]) -> Option<Vec<Estimate>> {
        self.fitting_model()?.predict(
            &self.x,
            self.uncertainty.as_deref(),
            (fit, group),
            &[predictor],
        )
    }

    /// The right side of a fit in each of its rows, with its error. `None` if there is no such fit.
    pub fn fitted(&self, fit: usize) -> Option<Vec<Estimate>> {
        let program = self.fitting_model()?.0.compiled.fitted_program(fit)?;
        Some(estimates(program, &self.x, self.uncertainty.as_deref()))
    }

    /// Unless the caller has changed the length of the point.
    fn fitting_model(&self) -> Option<&Model> {
        self.model.as_ref().filter(|model| model.variable_count() == self.x.len())
    }
}
