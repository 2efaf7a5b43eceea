//! Programs for what is reported beside the objective: derived values, and the curve of a fit.
//!
//! Each is lowered from a copy of the graph when it is wanted. Its results stand where a fit's
//! program has the residuals, so their derivatives are the rows of a Jacobian.

use super::compiled::Compiled;
use super::expressions::{Array, ArrayId, Atom, Definition, Expressions, LoopId};
use super::point::Point;
use super::variables::{Axis, element_name};
use crate::program::{Id, Program};

/// A value, or an array of them, that is reported with the solution.
#[derive(Debug)]
pub struct Derived {
    pub name: String,
    pub axes: Vec<Axis>,
    pub definition: Definition,
}

/// The right side of a fit.
#[derive(Debug)]
pub struct Curve {
    pub predicted: Id,
    pub rows: LoopId,
    /// The position among all rows of each that counts, unless all do.
    pub positions: Option<ArrayId>,
    /// The columns that it reads as numbers.
    pub predictors: Vec<ArrayId>,
}

impl Curve {
    pub(super) fn over_rows(&self) -> Definition {
        Definition { kept: vec![self.rows], summed: Vec::new(), filter: None, body: self.predicted }
    }
}

impl Compiled {
    /// A name for each result of [`Self::derived_program`].
    pub fn derived_names(&self) -> impl Iterator<Item = String> {
        self.derived.iter().flat_map(|Derived { name, axes, .. }| {
            let len = axes.iter().map(|axis| axis.len).product();
            (0..len).map(|position| element_name(name, axes, position))
        })
    }

    /// `None` if there are no derived values, or they are beyond a limit.
    pub fn derived_program(&self) -> Option<Program> {
        let results = self.derived.iter().map(|own| own.definition.clone()).collect();
        (!self.derived.is_empty()).then(|| self.program_of(self.expressions.clone(), results))?
    }

    /// The right side of a fit with its predictors at `grids`, and its other columns as in `row`.
    ///
    /// Tables that were computed from a predictor do not follow it, so the caller holds some
    /// results against [`Self::predicted`].
    pub fn curve_program(&self, fit: usize, row: usize, grids: &[Vec<f64>]) -> Option<Program> {
        let Curve { rows, positions, ref predictors, .. } = self.fits[fit].curve;
        let len = grids.first()?.len();
        let mut copy = self.expressions.clone();
        let counter = copy[rows].counter;
        let unfiltered = positions.and_then(|positions| {
            Some((copy.load(positions, counter), copy.table(positions)?[row] as usize))
        });
        for id in copy.graph.ids() {
            let Some(Atom::Load { array, offset }) = copy.atom(id) else { continue };
            let mut reads = unfiltered.into_iter().chain([(counter, row)]);
            let Some((_, at)) = reads.find(|&(index, _)| index == offset) else { continue };
            let values = match self.expressions.table(array) {
                _ if Some(array) == positions => (0..len).map(|k| k as f64).collect(),
                _ if let Some(k) = predictors.iter().position(|&own| own == array) => {
                    grids[k].clone()
                }
                Some(table) => vec![table.get(at).copied().unwrap_or(f64::NAN); len],
                None => continue,
            };
            copy[array] = Array::Table(values.into());
        }
        copy.resize_loop(rows, len);
        self.program_of(copy, vec![self.fits[fit].curve.over_rows()])
    }

    /// The right side of a fit in all its rows.
    pub fn fitted_program(&self, fit: usize) -> Option<Program> {
        self.program_of(self.expressions.clone(), vec![self.fits.get(fit)?.curve.over_rows()])
    }

    /// The right side of a fit in one row.
    pub fn predicted(&self, fit: usize, row: usize, x: &[f64]) -> f64 {
        let Curve { predicted, rows, .. } = self.fits[fit].curve;
        let mut point = Point::new(&self.expressions, x);
        point.set_counter(rows, row);
        point.value(predicted)
    }

    fn program_of(&self, mut copy: Expressions, results: Vec<Definition>) -> Option<Program> {
        copy.variables.start = vec![0.0; self.variables.len()];
        let nothing = copy.graph.constant(0.0);
        copy.lower(nothing, results).ok()
    }
}
