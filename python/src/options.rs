//! The options of a solve.

use crate::Error;
use pyo3::prelude::*;
use sccg::front_end::Starts;
use sccg::{Method, Solver};
use std::time::Duration;

#[derive(FromPyObject)]
pub struct Options {
    method: String,
    max_iter: Option<usize>,
    time_limit: Option<f64>,
    gtol: Option<f64>,
    starts: Option<usize>,
    seed: u64,
    local: bool,
    full_precision: bool,
}

impl Options {
    pub fn method(&self) -> PyResult<Method> {
        self.method.to_lowercase().parse().map_err(|error| Error::new_err(format!("{error}")))
    }

    pub fn starts(&self) -> Starts {
        Starts { count: self.starts, seed: self.seed, is_local: self.local }
    }

    pub fn solver(&self) -> PyResult<Solver<'static>> {
        let mut solver = Solver::new().method(self.method()?).full_precision(self.full_precision);
        solver = self.max_iter.into_iter().fold(solver, Solver::max_iterations);
        solver = self.gtol.into_iter().fold(solver, Solver::gtol);
        let limit = |seconds: f64| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        Ok(self.time_limit.map(limit).into_iter().fold(solver, Solver::time_limit))
    }
}
