use super::source::Source;
use super::{Evaluator, ModelBuilder};
use crate::diff::{Forward, Plans};
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Compiled, Programs, TableRead};
use crate::phrase::{counted, listed};
use crate::solver::{Bounds, Differentiation, Domain};
use crate::stop::Stop;
use crate::strategy::Convexity;
use std::borrow::Cow;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

/// A compiled model. It is cheap to clone, and may be evaluated and solved from many threads.
///
/// ```
/// let model: sccg::Model = "x^2 y + sin(y)".parse()?;
/// assert_eq!(model.names().collect::<Vec<_>>(), ["x", "y"]);
/// assert_eq!(model.value_and_gradient(&[3.0, 0.0])?, (0.0, vec![0.0, 10.0]));
/// assert_eq!(model.hessian(&[3.0, 0.0])?, [[0.0, 6.0], [6.0, 0.0]]);
/// # Ok::<(), sccg::Error>(())
/// ```
#[derive(Clone)]
pub struct Model(pub(super) Arc<Parts>);

pub(super) struct Parts {
    source: Source,
    pub compiled: Compiled,
    pub plans: Plans,
    /// Of the constraints, if there are any, and the rows that are more than bounds.
    pub row_plans: Option<Plans>,
    pub general_rows: Vec<usize>,
    pub is_forward: bool,
    pub convexity: Convexity,
    derived: OnceLock<Option<Plans>>,
}

/// An array of variables.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Array<'a> {
    /// As it was declared.
    pub name: &'a str,
    /// The positions of its elements among all variables, row by row.
    pub positions: Range<usize>,
    /// The range of each index. Groups count from 1.
    pub indices: Vec<Range<i64>>,
}

impl std::str::FromStr for Model {
    type Err = Error;

    /// A model that is given as text opens no file: see [`ModelBuilder::allow_directory`].
    fn from_str(source: &str) -> Result<Self> {
        Self::builder().parse(source)
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Model")
            .field("name", &self.0.source.name())
            .field("variables", &self.variable_count())
            .finish_non_exhaustive()
    }
}

impl Model {
    /// For a model that needs params or tables from the caller.
    pub fn builder() -> ModelBuilder {
        ModelBuilder::default()
    }

    /// Reads and compiles a `.obj` or `.nl` file.
    ///
    /// # Errors
    ///
    /// See [`ModelBuilder::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().open(path)
    }

    /// From what a front end has made of the `source`.
    pub(super) fn new(
        source: Source,
        compiled: Result<(Compiled, Programs)>,
        differentiation: Differentiation,
    ) -> Result<Self> {
        /// About a minute for one gradient.
        const MOST_FORWARD_WORK: f64 = 2e11;
        let (mut compiled, Programs { objective: program, constraints }) =
            compiled.map_err(|error| source.located_error(error))?;
        compiled.warnings =
            compiled.warnings.into_iter().map(|warning| source.located(warning)).collect();
        let (forward_work, variables) = (Forward::work(&program), program.variables);
        let plans = Plans::new(program);
        let is_forward = match differentiation {
            Differentiation::Auto => forward_work < plans.gradient_work(),
            Differentiation::Reverse => false,
            Differentiation::Forward if forward_work <= MOST_FORWARD_WORK => true,
            Differentiation::Forward => {
                let error = Error::limit(format!(
                    "forward differentiation by {variables} variables would take minutes for each \
                     gradient"
                ));
                return Err(error.help("use `reverse` or `auto`"));
            }
        };
        Ok(Self(Arc::new(Parts {
            source,
            general_rows: compiled.constraints.general_rows().collect(),
            compiled,
            plans,
            row_plans: constraints.map(Plans::new),
            is_forward,
            convexity: Convexity::default(),
            derived: OnceLock::new(),
        })))
    }

    pub(super) fn located(&self, diagnostic: Diagnostic) -> Diagnostic {
        self.0.source.located(diagnostic)
    }

    /// The objective is this times what is minimised.
    pub(super) fn sign(&self) -> f64 {
        if self.is_maximized() { -1.0 } else { 1.0 }
    }

    /// They compute the derived values, if there are any.
    pub(super) fn derived(&self) -> Option<&Plans> {
        self.0.derived.get_or_init(|| self.0.compiled.derived_program().map(Plans::new)).as_ref()
    }

    pub(super) fn domain(&self) -> Domain<'_> {
        let bounds = self.bounds().map(|(lower, upper)| Bounds { lower, upper });
        Domain { bounds, unused: &self.0.compiled.unused }
    }

    pub(super) fn check_length(&self, what: &str, len: usize) -> Result<()> {
        if len == self.variable_count() {
            return Ok(());
        }
        let message = format!(
            "{what} has {}, but the model has {}",
            counted(len, "number"),
            counted(self.variable_count(), "variable")
        );
        Err(Error::argument(message).help(format!("in order, they are {}", listed(self.names()))))
    }

    /// The model's own start, but for the `guesses`.
    pub(crate) fn start_with(&self, guesses: &[Option<f64>]) -> Result<Cow<'_, [f64]>> {
        if guesses.is_empty() {
            return Ok(self.start().into());
        }
        self.check_length("the start", guesses.len())?;
        Ok(guesses.iter().zip(self.start()).map(|(guess, &own)| guess.unwrap_or(own)).collect())
    }

    /// The text that was compiled, which is empty for a binary `.nl` file.
    pub fn source(&self) -> &str {
        self.0.source.text()
    }

    /// The data files that were read.
    pub fn files(&self) -> &[PathBuf] {
        &self.0.compiled.files
    }

    /// What was read for each table.
    pub fn tables(&self) -> &[TableRead] {
        &self.0.compiled.tables
    }

    /// What is legal in the model, but perhaps not meant.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.compiled.warnings
    }

    /// Whether the objective follows `maximize`.
    pub fn is_maximized(&self) -> bool {
        self.0.compiled.maximize
    }

    /// How many variables there are, counting each element of an array.
    pub fn variable_count(&self) -> usize {
        self.0.compiled.variables.len()
    }

    /// The name of the variable at a position, such as `k` or `u[2,3]`.
    pub fn name(&self, position: usize) -> Option<String> {
        (position < self.variable_count()).then(|| self.0.compiled.variables.name(position))
    }

    /// The names of the variables, in the order of every point and gradient.
    pub fn names(&self) -> impl ExactSizeIterator<Item = String> {
        (0..self.variable_count()).map(|position| self.0.compiled.variables.name(position))
    }

    /// The positions that a name stands for: one for a variable or an element, in any spelling
    /// (`x[1]`, `x_1`, `x1`), and several for a whole array.
    pub fn positions(&self, name: &str) -> Option<Range<usize>> {
        self.0.compiled.variables.positions(name)
    }

    /// The variables that were declared as arrays.
    pub fn arrays(&self) -> impl Iterator<Item = Array<'_>> {
        self.0.compiled.variables.blocks.iter().filter(|block| !block.axes.is_empty()).map(
            |block| Array {
                name: &block.name,
                positions: block.positions(),
                indices: block
                    .axes
                    .iter()
                    .map(|axis| axis.first..axis.first + axis.len as i64)
                    .collect(),
            },
        )
    }

    /// The start that the model declares, within its bounds.
    pub fn start(&self) -> &[f64] {
        &self.0.compiled.variables.start
    }

    /// Whether a `var` gives the variable at this position its start. If not, [`Self::start`] holds
    /// a default, which [`Solver::search`](crate::Solver::search) may replace.
    pub fn has_start(&self, position: usize) -> bool {
        position < self.variable_count() && self.0.compiled.variables.block_of(position).has_start
    }

    /// The lower and the upper bound of every variable, or `None` if the model declares none.
    pub fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.0
            .compiled
            .variables
            .bounds
            .as_ref()
            .map(|bounds| (&bounds.lower[..], &bounds.upper[..]))
    }

    /// Roughly how many additions would take as long as a gradient of the objective and the
    /// constraints.
    pub fn gradient_cost(&self) -> f64 {
        self.0.row_plans.iter().chain([&self.0.plans]).map(Plans::gradient_work).sum()
    }

    /// For many evaluations in a row, which then allocate nothing.
    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator::new(self, Stop::default())
    }

    /// Setting the flag ends its evaluations with an error.
    #[doc(hidden)]
    pub fn interruptible_evaluator(&self, flag: Arc<AtomicBool>) -> Evaluator<'_> {
        Evaluator::new(self, Stop { flag: Some(flag), deadline: None })
    }

    /// The objective as written, which is NaN or infinite outside its domain.
    ///
    /// # Errors
    ///
    /// Here and below, if a slice does not have one number for each variable.
    pub fn value(&self, x: &[f64]) -> Result<f64> {
        self.evaluator().value(x)
    }

    /// The objective as written, and its exact gradient.
    pub fn value_and_gradient(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let mut gradient = vec![0.0; x.len()];
        Ok((self.evaluator().value_and_gradient(x, &mut gradient)?, gradient))
    }

    /// The exact Hessian, row by row. It is refused beyond 10,000 variables.
    pub fn hessian(&self, x: &[f64]) -> Result<Vec<Vec<f64>>> {
        self.evaluator().hessian(x)
    }

    /// The exact Hessian times `vector`, at the cost of a few gradients.
    pub fn hessian_vector(&self, x: &[f64], vector: &[f64]) -> Result<Vec<f64>> {
        let mut product = vec![0.0; x.len()];
        self.evaluator().hessian_vector(x, vector, &mut product)?;
        Ok(product)
    }

    /// Marks the operation that makes the objective or a constraint NaN or infinite at `x`, if one
    /// does.
    pub fn why_undefined(&self, x: &[f64]) -> Result<Option<Diagnostic>> {
        let row = self.constraint_values(x)?.iter().position(|value| !value.is_finite());
        let in_row = || self.0.compiled.row_undefined_at(row?, x);
        Ok(self
            .0
            .compiled
            .undefined_at(x)
            .or_else(in_row)
            .map(|diagnostic| self.located(diagnostic)))
    }
}
