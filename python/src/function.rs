//! An objective that is a Python callable.

use crate::error::raised;
use crate::options::Options;
use crate::solution::Solution;
use crate::watch::Watch;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use sccg::Function;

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
    let watch = Watch::new(callback);
    let evaluate = |x: &[f64], gradient: &mut [f64]| {
        watch.attached(|py| {
            let returned = evaluate.bind(py).call1((PyArray1::from_slice(py, x),))?;
            let (value, slopes): (f64, PyReadonlyArray1<f64>) = returned.extract()?;
            gradient.iter_mut().zip(slopes.as_array()).for_each(|(own, slope)| *own = *slope);
            Ok(value)
        })
    };
    let (solved, trace) = watch.on_this_thread(py, options.solver()?, |solver| {
        let bounded = |function, (lower, upper)| Function::bounds(function, lower, upper);
        solver
            .solve_function(bounds.into_iter().fold(Function::fallible(evaluate), bounded), &start)
    })?;
    Solution::new(solved.map_err(raised)?, &options, trace)
}
