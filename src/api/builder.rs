use super::Model;
use super::source::{Source, normalised};
use crate::ampl::{self, Names};
use crate::data::{self, Column, Texts};
use crate::error::Result;
use crate::model::lower::Bounds;
use crate::model::{self, Access, DataSource, Inputs, Param, ParamValues, SparseMatrix};
use crate::solver::Differentiation;
use crate::syntax;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Compiles a [`Model`] with params and tables from the caller.
///
/// ```
/// let model = sccg::Model::builder()
///     .param("t0", 1.0)
///     .table("obs", [("t", vec![1.0, 2.0, 3.0]), ("y", vec![2.0, 4.1, 5.9])])
///     .parse("
///         param t0 = 0
///         data obs = \"unused.csv\"
///         var a, b
///         fit y ~ a + b (t - t0) to obs
///     ")?;
/// let solution = sccg::Solver::new().solve(&model, model.start())?;
/// assert!((solution.value("b").unwrap() - 1.95).abs() < 1e-12);
/// assert_eq!(solution.fit.unwrap().dof, 1);
/// # Ok::<(), sccg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ModelBuilder {
    inputs: Inputs,
    settings: Vec<(String, String)>,
    name: Option<String>,
    /// Of a `.nl` model.
    names: Names,
    differentiation: Differentiation,
}

impl ModelBuilder {
    /// Overrides a `param`, or gives a value to a name that the model does not declare. Params that
    /// depend on it follow.
    pub fn param(self, name: &str, value: f64) -> Self {
        self.param_values(name, [value])
    }

    /// Overrides a `param` array, row by row. One declared as a plain list takes any length.
    pub fn param_values(mut self, name: &str, values: impl Into<Vec<f64>>) -> Self {
        self.inputs.params.push(Param {
            name: name.to_owned(),
            values: ParamValues::Dense(Arc::new(values.into())),
            shape: None,
        });
        self
    }

    /// As [`Self::param_values`], for an array whose axes have these lengths. A matrix is refused
    /// unless the `param` has its shape.
    pub fn param_array(mut self, name: &str, shape: &[usize], values: impl Into<Vec<f64>>) -> Self {
        let (values, shape) = (ParamValues::Dense(Arc::new(values.into())), Some(shape.to_vec()));
        self.inputs.params.push(Param { name: name.to_owned(), values, shape });
        self
    }

    /// As [`Self::param_array`], for a matrix that is mostly zeros, by its compressed rows: row i
    /// has the `values` and the columns `indices`, from 0, at `starts[i]..starts[i + 1]`.
    ///
    /// ```
    /// let model = sccg::Model::builder()
    ///     .param_sparse("A", [2, 3], &[0, 1, 3], &[0, 1, 2], [2.0, 1.0, 4.0])
    ///     .param_values("b", [1.0, 2.0])
    ///     .parse("minimize ||x||_1 subject to A x = b")?;
    /// let solution = sccg::Solver::new().search(&model, &[])?;
    /// assert_eq!(solution.values("x"), Some(&[0.5, 0.0, 0.5][..]));
    /// # Ok::<(), sccg::Error>(())
    /// ```
    pub fn param_sparse(
        mut self,
        name: &str,
        shape: [usize; 2],
        starts: &[usize],
        indices: &[usize],
        values: impl Into<Vec<f64>>,
    ) -> Self {
        let [starts, indices] =
            [starts, indices].map(|all| Arc::new(all.iter().map(|&index| index as f64).collect()));
        let matrix =
            SparseMatrix { columns: shape[1], starts, indices, values: Arc::new(values.into()) };
        let (values, shape) = (ParamValues::Sparse(matrix), Some(shape.to_vec()));
        self.inputs.params.push(Param { name: name.to_owned(), values, shape });
        self
    }

    /// Replaces the bounds of a variable, an element or a whole array. Each side has one number for
    /// all elements, or one for each. Equal bounds fix a variable.
    pub fn bounds(
        mut self,
        name: &str,
        lower: impl Into<Vec<f64>>,
        upper: impl Into<Vec<f64>>,
    ) -> Self {
        self.inputs
            .bounds
            .push((name.to_owned(), Bounds { lower: lower.into(), upper: upper.into() }));
        self
    }

    /// The text of the `.col` and `.row` files of a `.nl` model, with one name a line.
    /// [`Self::open`] reads those that lie beside it.
    pub fn nl_names(mut self, variables: Option<&str>, constraints: Option<&str>) -> Self {
        let file = |label: &str, text: Option<&str>| text.map(|text| (label.into(), text.into()));
        self.names = Names { columns: file(".col", variables), rows: file(".row", constraints) };
        self
    }

    /// Supplies the table of a `data` statement as named columns. NaN is a missing value.
    pub fn table(
        self,
        name: &str,
        columns: impl IntoIterator<Item = (impl Into<String>, impl Into<Vec<f64>>)>,
    ) -> Self {
        let columns = columns.into_iter().map(|(header, values)| Column {
            header: header.into(),
            values: values.into(),
            texts: None,
        });
        self.with_table(name, DataSource::Columns(columns.collect()))
    }

    /// Adds a column of text, such as the names of groups, to what [`Self::table`] has supplied. An
    /// empty text is a missing value.
    pub fn text_column(
        mut self,
        table: &str,
        header: &str,
        cells: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        let mut texts = Texts::default();
        let mut code = |cell: &str| if cell.is_empty() { f64::NAN } else { texts.code(cell) };
        let values = cells.into_iter().map(|cell| code(cell.as_ref().trim())).collect();
        let column = Column { header: header.to_owned(), values, texts: Some(texts) };
        match self.inputs.tables.iter_mut().rfind(|(name, _)| name == table) {
            Some((_, DataSource::Columns(columns))) => columns.push(column),
            _ => return self.with_table(table, DataSource::Columns(vec![column])),
        }
        self
    }

    /// Reads the table of a `data` statement from another file.
    pub fn table_file(self, name: &str, path: impl Into<PathBuf>) -> Self {
        self.with_table(name, DataSource::File(path.into()))
    }

    /// Reads the table of a `data` statement from the contents of a file, which messages call
    /// `label`.
    pub fn table_bytes(self, name: &str, label: &str, contents: Vec<u8>) -> Self {
        self.with_table(name, DataSource::Bytes(label.to_owned(), contents.into()))
    }

    fn with_table(mut self, name: &str, source: DataSource) -> Self {
        self.inputs.tables.push((name.to_owned(), source));
        self
    }

    /// Overrides, for every data file, a setting that a `data` statement takes after `with`:
    /// `decimal`, `separator`, `header`, `sheet`, `date` or `time`.
    pub fn table_setting(mut self, setting: &str, value: &str) -> Self {
        self.settings.push((setting.to_owned(), value.to_owned()));
        self
    }

    /// Lets `data` statements open files in this directory and below it, and none outside it.
    ///
    /// Without this, a model that is given as text opens no file.
    pub fn allow_directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.inputs.access = Access::Within(directory.into());
        self
    }

    /// Lets `data` statements open any file, with relative paths starting in this directory.
    /// It is for text that the program's own user wrote.
    pub fn allow_any_file(mut self, directory: impl Into<PathBuf>) -> Self {
        self.inputs.access = Access::From(directory.into());
        self
    }

    /// What messages call the model.
    pub fn name(mut self, name: &str) -> Self {
        self.name = Some(name.to_owned());
        self
    }

    /// Setting the flag ends the computing of the model's tables with an error.
    #[doc(hidden)]
    pub fn interrupt_flag(mut self, flag: Arc<AtomicBool>) -> Self {
        self.inputs.stop.flag = Some(flag);
        self
    }

    /// How gradients are computed.
    pub fn differentiation(mut self, differentiation: Differentiation) -> Self {
        self.differentiation = differentiation;
        self
    }

    /// Compiles the text of a model, which may be that of a `.nl` file.
    ///
    /// # Errors
    ///
    /// If the text or one of its tables is wrong or beyond a limit. The error has the place.
    pub fn parse(self, source: &str) -> Result<Model> {
        let source = self.source(Some(normalised(source)));
        self.parse_source(source)
    }

    #[doc(hidden)]
    pub fn parse_source(mut self, source: Source) -> Result<Model> {
        for (setting, value) in &self.settings {
            self.inputs.format.set(setting, value)?;
        }
        self.inputs.params.iter().try_for_each(Param::check)?;
        let text = source.text();
        let compiled = match self.is_nl(text.as_bytes()) {
            true => ampl::compile(text.as_bytes(), &self.names, &self.inputs),
            false => model::compile(text, &self.inputs),
        };
        Model::new(source, compiled, self.differentiation)
    }

    fn is_nl(&self, contents: &[u8]) -> bool {
        self.name.as_ref().is_some_and(|name| name.ends_with(".nl")) || ampl::is_nl(contents)
    }

    fn source(&self, text: Option<String>) -> Source {
        Source::new(self.name.as_deref().unwrap_or("<model>").to_owned(), text)
    }

    /// Compiles the contents of a model file: text in UTF-8, UTF-16 or Windows-1252, or a binary
    /// `.nl` file.
    ///
    /// # Errors
    ///
    /// As [`Self::parse`], and if the bytes are not text.
    pub fn parse_bytes(self, contents: Vec<u8>) -> Result<Model> {
        if ampl::is_binary(&contents) && self.is_nl(&contents) {
            let compiled = ampl::compile(&contents, &self.names, &self.inputs);
            return Model::new(self.source(None), compiled, self.differentiation);
        }
        let text = syntax::decode(contents, self.name.as_deref().unwrap_or("the model"))?;
        self.parse(&text)
    }

    /// Reads and compiles a `.obj` or `.nl` file. Unless a directory has been allowed, its `data`
    /// statements may name any file, relative to the model's own.
    ///
    /// # Errors
    ///
    /// As [`Self::parse_bytes`], and if the file cannot be read.
    pub fn open(mut self, path: impl AsRef<Path>) -> Result<Model> {
        let path = path.as_ref();
        self.name.get_or_insert_with(|| path.display().to_string());
        if let Access::None = self.inputs.access {
            self.inputs.access = Access::From(path.parent().unwrap_or(path).to_owned());
        }
        let contents = data::read_file(path)?;
        if self.is_nl(&contents) {
            self.names = self.names.or_beside(path);
        }
        self.parse_bytes(contents)
    }
}
