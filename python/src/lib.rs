//! `sccg._core`, on which the package in `python/sccg` is built. It takes arrays that are converted
//! already, and is no part of the Python API.

mod function;
mod model;
mod options;
mod solution;
mod watch;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sccg::report::diagnostic;

/// A fifth of a small call is spent in the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pyo3::create_exception!(sccg, Error, PyValueError, "Bad input. The message marks its place.");

type Vector<'py> = Bound<'py, numpy::PyArray1<f64>>;

fn raised(error: sccg::Error) -> PyErr {
    Error::new_err(worded(error.diagnostic()))
}

/// With its place marked, and with keywords where it names the command's options.
fn worded(said: &sccg::Diagnostic) -> String {
    in_keywords(&diagnostic::plain(said))
}

fn in_keywords(text: &str) -> String {
    const KEYWORDS: [(&str, &str); 3] =
        [("`--x0`", "`x0`"), ("`--starts`", "`starts`"), ("`--local`", "`local=True`")];
    let text = KEYWORDS.iter().fold(text.to_owned(), |text, (flag, own)| text.replace(flag, own));
    // The others say how to read a file.
    match text.contains("`--") {
        true => text + "; from Python, read such a file into a frame first",
        false => text,
    }
}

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

    /// The model that a formula to fit stands for, and the names of its tables.
    #[pyfunction]
    fn fit_model(
        formula: &str,
        file: &str,
        filters: Vec<String>,
        sigma: Option<&str>,
        weight: Option<&str>,
        loss: Option<&str>,
    ) -> PyResult<(String, Vec<String>)> {
        let formula =
            sccg::cli::FitFormula { formula, file, filters: &filters, sigma, weight, loss };
        formula.model().map_err(|error| Error::new_err(error.to_string()))
    }
}
