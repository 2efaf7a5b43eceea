//! A compiled model.

use crate::Vector;
use crate::error::{keyword, raised};
use crate::options::Options;
use crate::solution::Solution;
use crate::watch::{Watch, interruptible};
use numpy::{PyArray1, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use sccg::front_end::{self, FitFormula, Value};
use sccg::report::{Subject, diagnostic, text};
use sccg::{ModelBuilder, Solver};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

type Given<'py> = PyReadonlyArray1<'py, f64>;
/// A name, a shape, the compressed rows and the values.
type SparseParam<'py> = (String, [usize; 2], [PyReadonlyArray1<'py, usize>; 2], Given<'py>);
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
    Fit(Fit),
    Constrained { formula: String, constraints: Vec<String> },
    File(PathBuf),
}

/// A scale comes with whether the user has typed it.
#[derive(FromPyObject)]
pub struct Fit {
    formula: String,
    file: String,
    filters: Vec<String>,
    sigma: Option<(String, bool)>,
    weight: Option<(String, bool)>,
    loss: Option<String>,
}

impl Fit {
    /// The model, and the names of its tables.
    pub fn source(&self) -> Result<(front_end::Source, Vec<String>), sccg::Error> {
        let Self { formula, file, filters, loss, .. } = self;
        let [sigma, weight] = [&self.sigma, &self.weight].map(|scale| {
            let (text, is_typed) = scale.as_ref()?;
            Some(if *is_typed { Value::Typed(text) } else { Value::Supplied(text) })
        });
        FitFormula { formula, file, filters, sigma, weight, loss: loss.as_deref() }.source()
    }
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
    sparse_params: Vec<SparseParam<'py>>,
    bounds: Vec<(String, Given<'py>, Given<'py>)>,
    tables: Vec<(String, Table<'py>)>,
    nl_names: (Option<String>, Option<String>),
}

impl Inputs<'_> {
    /// Without loops or files, the work is in proportion to what is passed.
    fn may_take_long(&self) -> bool {
        const MOST_CHARACTERS: usize = 1 << 12;
        const MOST_CELLS: usize = 1 << 16;
        let is_long = |text: &String| {
            text.len() > MOST_CHARACTERS
                || ["..", "for", "\"", "'"].iter().any(|sign| text.contains(sign))
        };
        let is_large = |(_, table): &(String, Table)| match table {
            Table::Columns(numbers, _) => numbers.iter().any(|(_, all)| all.len() > MOST_CELLS),
            _ => true,
        };
        self.tables.iter().any(is_large)
            || self.params.iter().any(|(.., values)| values.len() > MOST_CELLS)
            || !self.sparse_params.is_empty()
            || match &self.source {
                Source::Text(formula) | Source::Fit(Fit { formula, .. }) => is_long(formula),
                Source::Constrained { formula, constraints } => {
                    is_long(formula) || constraints.iter().any(is_long)
                }
                Source::Contents(_) | Source::File(_) => true,
            }
    }

    fn builder(&self) -> ModelBuilder {
        let (variables, constraints) = &self.nl_names;
        let mut builder = sccg::Model::builder().name(&self.name);
        builder = builder.nl_names(variables.as_deref(), constraints.as_deref());
        for (name, shape, values) in &self.params {
            builder = builder.param_array(name, shape, copied(values));
        }
        for (name, shape, rows, values) in &self.sparse_params {
            let [starts, indices] = rows.each_ref().map(|part| part.as_slice().unwrap_or_default());
            builder = builder.param_sparse(name, *shape, starts, indices, copied(values));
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
pub struct Model(pub Arc<Subject>);

impl Model {
    /// Whether no iteration can take more than some milliseconds.
    fn is_small(&self) -> bool {
        const MOST_UNKNOWNS: usize = 200;
        const MOST_COST: f64 = 1e5;
        let model = &self.0.model;
        model.variable_count() + model.constraint_count() <= MOST_UNKNOWNS
            && model.gradient_cost() <= MOST_COST
    }

    /// Runs what takes about so many `gradients`.
    fn evaluate<T: Send + 'static>(
        &self,
        py: Python<'_>,
        gradients: usize,
        evaluate: impl FnOnce(&sccg::Model, Arc<AtomicBool>) -> Result<T, sccg::Error> + Send + 'static,
    ) -> PyResult<T> {
        /// Some milliseconds, beside which starting a thread does not count.
        const LONG: f64 = 1e7;
        let model = self.0.model.clone();
        let may_be_long = gradients as f64 * model.gradient_cost() > LONG;
        interruptible(py, may_be_long, move |flag| evaluate(&model, flag))?.map_err(raised)
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, inputs: Inputs<'_>) -> PyResult<Self> {
        let (began, builder) = (Instant::now(), inputs.builder());
        let (may_be_long, Inputs { name: label, source, .. }) = (inputs.may_take_long(), inputs);
        let compile = move |flag| {
            let builder = builder.interrupt_flag(flag);
            let near = |builder: ModelBuilder| builder.allow_directory(".");
            match source {
                Source::Text(text) => near(builder).parse(&text),
                Source::Fit(fit) => near(builder).parse_source(fit.source()?.0),
                Source::Constrained { formula, constraints } => {
                    near(builder).parse_source(front_end::with_constraints(&formula, &constraints))
                }
                Source::Contents(bytes) => builder.parse_bytes(bytes.to_vec()),
                Source::File(path) => builder.open(path),
            }
        };
        let model = interruptible(py, may_be_long, compile)?.map_err(raised)?;
        Ok(Self(Arc::new(Subject { label, model, compile_time: began.elapsed(), words: keyword })))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().iter().map(diagnostic::plain).collect()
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
        let (value, gradient) = self.evaluate(py, 1, move |model, flag| {
            let mut gradient = vec![0.0; x.len()];
            let value =
                model.interruptible_evaluator(flag).value_and_gradient(&x, &mut gradient)?;
            Ok((value, gradient))
        })?;
        Ok((value, PyArray1::from_vec(py, gradient)))
    }

    /// Row by row.
    fn hessian<'py>(&self, py: Python<'py>, x: Given<'py>) -> PyResult<Vector<'py>> {
        let x = copied(&x);
        let rows = self.evaluate(py, x.len(), move |model, flag| {
            model.interruptible_evaluator(flag).hessian(&x)
        })?;
        Ok(PyArray1::from_vec(py, rows.concat()))
    }

    fn residuals<'py>(&self, py: Python<'py>, x: Given<'py>) -> PyResult<Vector<'py>> {
        let x = copied(&x);
        Ok(PyArray1::from_vec(
            py,
            self.evaluate(py, 1, move |model, flag| {
                model.interruptible_evaluator(flag).residuals(&x)
            })?,
        ))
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
        let (x, columns) = (copied(&x), Vec::from_iter(predictors.iter().map(copied)));
        let fitted = self.evaluate(py, 1, move |model, _| {
            model.fitted_at(&x, fit, group, &Vec::from_iter(columns.iter().map(Vec::as_slice)))
        })?;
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
