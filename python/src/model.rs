//! A compiled model.

use crate::Vector;
use crate::error::{raised, worded};
use crate::options::Options;
use crate::solution::Solution;
use crate::watch::Watch;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use sccg::report::{Subject, text};
use sccg::{ModelBuilder, Solver};
use std::path::PathBuf;
use std::time::Instant;

type Given<'py> = PyReadonlyArray1<'py, f64>;
/// A start, an end, and the length of each axis.
type Positions = (usize, usize, Vec<i64>);
/// The header of the columns that form a fit's groups, and the labels of those.
type Groups<'a> = (&'a str, &'a [String]);

/// A copy, which Python cannot change while the GIL is released.
fn copied(array: &Given) -> Vec<f64> {
    array.as_array().to_vec()
}

#[derive(FromPyObject)]
enum Source {
    Text(String),
    Contents(PyBackedBytes),
    File(PathBuf),
}

#[derive(FromPyObject)]
enum Table<'py> {
    /// Those of numbers, and those of text.
    Columns(Vec<(String, Given<'py>)>, Vec<(String, Vec<String>)>),
    /// With the name of their file.
    Contents(String, PyBackedBytes),
    File(PathBuf),
}

#[derive(FromPyObject)]
struct Inputs<'py> {
    name: String,
    source: Source,
    params: Vec<(String, Vec<usize>, Given<'py>)>,
    bounds: Vec<(String, Given<'py>, Given<'py>)>,
    tables: Vec<(String, Table<'py>)>,
    nl_names: (Option<String>, Option<String>),
}

impl Inputs<'_> {
    fn builder(&self) -> ModelBuilder {
        let (variables, constraints) = &self.nl_names;
        let mut builder = sccg::Model::builder().name(&self.name);
        builder = builder.nl_names(variables.as_deref(), constraints.as_deref());
        for (name, shape, values) in &self.params {
            builder = builder.param_array(name, shape, copied(values));
        }
        for (name, lower, upper) in &self.bounds {
            builder = builder.bounds(name, copied(lower), copied(upper));
        }
        self.tables.iter().fold(builder, |builder, (name, table)| match table {
            Table::File(path) => builder.table_file(name, path),
            Table::Contents(label, bytes) => builder.table_bytes(name, label, bytes.to_vec()),
            Table::Columns(numbers, texts) => {
                let builder =
                    builder.table(name, numbers.iter().map(|(header, all)| (header, copied(all))));
                texts.iter().fold(builder, |own, (header, all)| own.text_column(name, header, all))
            }
        })
    }
}

#[pyclass(frozen, module = "sccg._core")]
pub struct Model(pub Subject);

impl Model {
    /// Whether no iteration can take more than some milliseconds.
    fn is_small(&self) -> bool {
        const MOST_UNKNOWNS: usize = 200;
        const MOST_COST: f64 = 1e5;
        let model = &self.0.model;
        model.variable_count() + model.constraint_count() <= MOST_UNKNOWNS
            && model.gradient_cost() <= MOST_COST
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, inputs: Inputs<'_>) -> PyResult<Self> {
        let (began, builder) = (Instant::now(), inputs.builder());
        let Inputs { name: label, source, .. } = inputs;
        let model = py.detach(|| match source {
            Source::Text(text) => builder.allow_directory(".").parse(&text),
            Source::Contents(bytes) => builder.parse_bytes(bytes.to_vec()),
            Source::File(path) => builder.open(path),
        });
        Ok(Self(Subject { label, model: model.map_err(raised)?, compile_time: began.elapsed() }))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.model.warnings().iter().map(worded).collect()
    }

    /// The name of each table that was read from a file, and the file.
    fn files(&self) -> Vec<(&str, &str)> {
        let tables = self.0.model.tables().iter();
        tables.filter_map(|table| Some((&table.name[..], table.file.as_deref()?))).collect()
    }

    fn text(&self) -> String {
        text::check(&self.0, false, Default::default())
    }

    fn names(&self) -> Vec<String> {
        self.0.model.names().collect()
    }

    /// Those of the scalar variables and of the whole arrays.
    fn declared_names(&self) -> Vec<String> {
        let (model, mut names, mut next) = (&self.0.model, Vec::new(), 0);
        for array in model.arrays() {
            names.extend((next..array.positions.start).filter_map(|i| model.name(i)));
            names.push(array.name.to_owned());
            next = array.positions.end;
        }
        names.extend((next..model.variable_count()).filter_map(|i| model.name(i)));
        names
    }

    fn positions(&self, name: &str) -> Option<Positions> {
        let (model, all) = (&self.0.model, self.0.model.positions(name)?);
        let is_whole =
            |array: &sccg::Array| array.positions == all && (all.len() != 1 || array.name == name);
        let axes = model.arrays().find(is_whole).into_iter().flat_map(|array| array.indices);
        Some((all.start, all.end, axes.map(|axis| axis.end - axis.start).collect()))
    }

    fn constraint_names(&self) -> Vec<String> {
        self.0.model.constraint_names().collect()
    }

    fn constraint_positions(&self, name: &str) -> Option<Positions> {
        let (model, all) = (&self.0.model, self.0.model.constraint_positions(name)?);
        let is_family =
            all.len() != 1 || model.constraint_name(all.start)?.starts_with(&format!("{name}["));
        Some((all.start, all.end, Vec::from_iter(is_family.then_some(all.len() as i64))))
    }

    fn start<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_slice(py, self.0.model.start())
    }

    /// The positions of the variables whose bounds are equal.
    fn fixed(&self) -> Vec<usize> {
        let (lower, upper) = self.0.model.bounds().unwrap_or_default();
        (0..lower.len()).filter(|&i| lower[i] == upper[i]).collect()
    }

    fn value_and_gradient<'py>(
        &self,
        py: Python<'py>,
        x: Given<'py>,
    ) -> PyResult<(f64, Vector<'py>)> {
        let x = copied(&x);
        let (value, gradient) =
            py.detach(|| self.0.model.value_and_gradient(&x)).map_err(raised)?;
        Ok((value, PyArray1::from_vec(py, gradient)))
    }

    /// Row by row.
    fn hessian<'py>(&self, py: Python<'py>, x: Given<'py>) -> PyResult<Vector<'py>> {
        let x = copied(&x);
        let rows = py.detach(|| self.0.model.hessian(&x)).map_err(raised)?;
        Ok(PyArray1::from_vec(py, rows.concat()))
    }

    fn residuals<'py>(&self, py: Python<'py>, x: Given<'py>) -> PyResult<Vector<'py>> {
        Ok(PyArray1::from_vec(py, self.0.model.residuals(&copied(&x)).map_err(raised)?))
    }

    /// Each name that the model uses for a column, with the column's header.
    fn columns(&self) -> Vec<(String, String)> {
        self.0.model.tables().iter().flat_map(|table| table.columns.clone()).collect()
    }

    /// For each fit, the names of its predictors, and its groups.
    fn fits(&self) -> Vec<(Vec<&str>, Option<Groups<'_>>)> {
        let columns = self.0.model.fits().map(|fit| {
            let names = fit.predictors.iter().map(|column| column.name).collect();
            (names, fit.groups.map(|groups| (groups.name, groups.labels)))
        });
        columns.collect()
    }

    fn fitted_at<'py>(
        &self,
        py: Python<'py>,
        x: Given<'py>,
        fit: usize,
        group: usize,
        predictors: Vec<Given<'py>>,
    ) -> PyResult<Option<Vector<'py>>> {
        let columns: Vec<Vec<f64>> = predictors.iter().map(copied).collect();
        let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
        let fitted = self.0.model.fitted_at(&copied(&x), fit, group, &columns).map_err(raised)?;
        Ok(fitted.map(|values| PyArray1::from_vec(py, values)))
    }

    /// `guesses` is empty, or has NaN for each variable that keeps the model's start.
    fn solve(
        &self,
        py: Python<'_>,
        guesses: Given<'_>,
        options: Options,
        callback: Option<Py<PyAny>>,
    ) -> PyResult<Solution> {
        let (starts, model) = (options.starts(), self.0.model.clone());
        let known = |&guess: &f64| Some(guess).filter(|guess| !guess.is_nan());
        let guesses: Vec<Option<f64>> = guesses.as_array().iter().map(known).collect();
        let solve = move |solver: &Solver| starts.solve(solver, &model, &guesses);
        let watch = Watch::new(callback);
        let (solved, trace) = match starts.count.is_none() && self.is_small() {
            true => watch.on_this_thread(py, options.solver()?, solve)?,
            false => watch.on_another_thread(py, options.solver()?, solve)?,
        };
        Solution::new(solved.map_err(raised)?, &options, trace)
    }
}
