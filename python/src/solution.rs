//! The end of a solve, and the reports on it.

use crate::Vector;
use crate::error::{keyword, raised};
use crate::model::Model;
use crate::options::Options;
use crate::watch::interruptible;
use numpy::PyArray1;
use pyo3::prelude::*;
use sccg::Status;
use sccg::report::html::Page;
use sccg::report::{Run, TraceRow, diagnostic, text};
use std::sync::Arc;

#[pyclass(frozen, module = "sccg._core")]
pub struct Solution(Arc<Run>);

impl Solution {
    pub fn new(
        solution: sccg::Solution,
        options: &Options,
        trace: Vec<TraceRow>,
    ) -> PyResult<Self> {
        let (method, line_search) = (options.method()?, Default::default());
        Ok(Self(Arc::new(Run { method, line_search, solution, trace }.worded(keyword))))
    }
}

fn with_nans<'py, 'a>(
    py: Python<'py>,
    all: impl IntoIterator<Item = &'a Option<f64>>,
) -> Vector<'py> {
    PyArray1::from_iter(py, all.into_iter().map(|value| value.unwrap_or(f64::NAN)))
}

#[pymethods]
impl Solution {
    /// The point, the objective and the iterations.
    fn end<'py>(&self, py: Python<'py>) -> (Vector<'py>, f64, usize) {
        let sccg::Solution { x, objective, iterations, .. } = &self.0.solution;
        (PyArray1::from_slice(py, x), *objective, *iterations)
    }

    /// The status, the message, and whether it is global.
    fn verdict(&self) -> (&'static str, String, bool) {
        let solution = &self.0.solution;
        (solution.status.name(), solution.message.to_string(), solution.is_global)
    }

    /// A failure is the first of them, unless the caller has asked to stop.
    fn warnings(&self) -> Vec<String> {
        let solution = &self.0.solution;
        let failure = Some(&solution.message)
            .filter(|_| !matches!(solution.status, Status::Converged | Status::Interrupted));
        failure.into_iter().chain(&solution.warnings).map(diagnostic::plain).collect()
    }

    fn multipliers<'py>(&self, py: Python<'py>) -> Vector<'py> {
        let results = self.0.solution.constraints.as_ref();
        PyArray1::from_slice(py, results.map_or(&[], |own| &own.multipliers))
    }

    /// The standard errors and their correlations, row by row, if the model has them.
    fn errors<'py>(&self, py: Python<'py>) -> Option<(Vector<'py>, Vector<'py>)> {
        let sccg::Solution { fit, likelihood, .. } = &self.0.solution;
        let of_fit = fit.as_ref().map(|own| (&own.std_errors, &own.correlation));
        let (errors, rows) =
            of_fit.or(likelihood.as_ref().map(|own| (&own.std_errors, &own.correlation)))?;
        Some((with_nans(py, errors), with_nans(py, rows.iter().flatten())))
    }

    /// Each with its value and its standard error.
    fn derived(&self) -> Vec<(&str, f64, f64)> {
        let all = self.0.solution.derived.iter();
        all.map(|(name, own)| (&name[..], own.value, own.std_error.unwrap_or(f64::NAN))).collect()
    }

    fn text(&self, model: &Model) -> String {
        text::solve(&model.0, &self.0, false, Default::default())
    }

    fn html(&self, py: Python<'_>, model: &Model) -> PyResult<String> {
        let (subject, run) = (model.0.clone(), self.0.clone());
        let draw = move |_| {
            let mut page = Page::default();
            page.add_solve(&subject, &run).map(|()| page.fragment())
        };
        interruptible(py, true, draw)?.map_err(raised)
    }
}
