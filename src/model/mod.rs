//! Gives a syntax tree its meaning, and lowers it to a loop program.
//!
//! Elaboration resolves names and expands functions into one interned graph, [`Expressions`], in
//! which a sum is still a loop. Whatever depends on no variable is computed on the way, by the
//! same machine that later runs the objective. Lowering then cuts the graph into stages.

mod blame;
mod call;
mod check;
mod declare;
mod domain;
mod dot;
mod elaborate;
mod elements;
mod expressions;
mod fit;
mod free;
mod kernel;
mod linear;
mod lower;
mod point;
mod reduction;
mod reference;
mod statements;
mod substitute;
mod sums;
mod tables;
mod unroll;
mod variables;

pub use fit::Observations;
pub use tables::{Access, DataSource};
pub use variables::{Axis, Block, Variables};

use crate::data::Format;
use crate::error::{Diagnostic, Result};
use crate::program::{Id, Program};
use crate::syntax;
use elaborate::Elaborator;
use expressions::Expressions;
use std::path::PathBuf;

/// What the caller supplies beside the model's text.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub params: Vec<(String, Vec<f64>)>,
    pub tables: Vec<(String, DataSource)>,
    /// Overrides the settings of every `data` statement.
    pub format: Format,
    pub access: Access,
}

#[derive(Debug)]
pub struct Compiled {
    pub maximize: bool,
    pub variables: Variables,
    /// The variables that the objective never reads.
    pub unused: Vec<u32>,
    pub observations: Option<Observations>,
    pub warnings: Vec<Diagnostic>,
    /// The data files that were read.
    pub files: Vec<PathBuf>,
    expressions: Expressions,
    objective: Id,
}

/// Compiles a model whose lines end in `\n`. The program computes what is to be minimised: for
/// `maximize`, the negative of the objective.
pub fn compile(text: &str, inputs: &Inputs) -> Result<(Compiled, Program)> {
    let statements = syntax::parse(text)?;
    Elaborator::new(text, &statements, inputs).model()
}
