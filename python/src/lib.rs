//! `sccg._core`, on which the package in `python/sccg` is built. It takes arrays that are converted
//! already, and is no part of the Python API.

mod error;
mod function;
mod model;
mod options;
mod solution;
mod watch;

use error::Error;
use pyo3::prelude::*;

/// A fifth of a small call is spent in the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Vector<'py> = Bound<'py, numpy::PyArray1<f64>>;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{Error, function::minimize_function, model::Model, solution::Solution};
    use pyo3::prelude::*;
    use std::ffi::OsString;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command, and returns its exit status.
    #[pyfunction]
    fn run(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| sccg::cli::run(words))
    }

    /// The names of the tables of a formula to fit.
    #[pyfunction]
    fn fit_tables(fit: super::model::Fit) -> PyResult<Vec<String>> {
        Ok(fit.source().map_err(super::error::raised)?.1)
    }
}
