//! The front end for text: gives a syntax tree its meaning.
//!
//! The [`Elaborator`] resolves names, checks indices, reads tables and expands functions. It builds
//! the variables and the graph in an [`Expressions`](super::lower::Expressions), and compiles that.

mod call;
mod check;
mod declare;
mod elaborator;
mod elements;
mod fit;
mod free;
mod inputs;
mod loss;
mod mentions;
mod misspelling;
mod reduction;
mod reference;
mod rows;
mod spelling;
mod statements;
mod tables;

pub use inputs::{Access, DataSource, Inputs};

use super::Compiled;
use crate::error::Result;
use crate::program::Program;
use crate::syntax;
use elaborator::Elaborator;

/// Compiles a model whose lines end in `\n`.
pub fn compile(text: &str, inputs: &Inputs) -> Result<(Compiled, Program)> {
    syntax::parse(text)
        .and_then(|statements| Elaborator::new(text, &statements, inputs).model())
        .map_err(|error| syntax::explained(text, error))
}
