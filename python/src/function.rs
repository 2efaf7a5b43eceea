//! An objective that is a Python callable.

use crate::options::Options;
use crate::raised;
use crate::solution::Solution;
use crate::worker::Step;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use sccg::Function;
use std::ops::ControlFlow;
use std::sync::OnceLock;

/// `evaluate(x)` returns the value and a gradient as long as `x`. It runs on the caller's thread.
#[pyfunction]
pub fn minimize_function(
    py: Python<'_>,
    evaluate: Py<PyAny>,
    start: Vec<f64>,
    bounds: Option<(Vec<f64>, Vec<f64>)>,
    options: Options,
    callback: Option<Py<PyAny>>,
) -> PyResult<Solution> {
    let (solver, exception) = (options.solver()?, OnceLock::new());
    let keep = |error: PyErr| drop(exception.set(error));
    let solved = py.detach(|| {
        let function = Function::fallible(|x, gradient| {
            let value = Python::attach(|py| {
                let returned = evaluate.bind(py).call1((PyArray1::from_slice(py, x),))?;
                let (value, slopes): (f64, PyReadonlyArray1<f64>) = returned.extract()?;
                gradient.iter_mut().zip(slopes.as_array()).for_each(|(own, slope)| *own = *slope);
                Ok(value)
            });
            value.map_err(keep).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        });
        let function =
            bounds.into_iter().fold(function, |own, (lower, upper)| own.bounds(lower, upper));
        let solver = solver.on_iteration(|iteration| {
            let show = |callback| Python::attach(|py| Step::new(iteration).show(py, callback));
            match callback.as_ref().map_or(Ok(false), show).map_err(keep) {
                Ok(false) => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            }
        });
        solver.solve_function(function, &start)
    });
    match exception.into_inner() {
        Some(error) => Err(error),
        None => Solution::new(solved.map_err(raised)?, &options, Vec::new()),
    }
}
