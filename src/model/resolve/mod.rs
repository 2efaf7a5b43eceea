//! The front end for text: gives a syntax tree its meaning.
//!
//! The [`Elaborator`] resolves names, checks indices, reads tables and expands functions. It builds
//! the variables and the graph in an [`Expressions`](super::lower::Expressions), and compiles that.

mod call;
mod check;
mod constraint;
mod declare;
mod derived;
mod elaborator;
mod elements;
mod fit;
mod free;
mod groups;
mod inputs;
mod loss;
mod mentions;
mod misspelling;
mod reduction;
mod reference;
mod review;
mod rows;
mod special;
mod spelling;
mod statements;
mod tables;

pub use inputs::{Access, DataSource, Inputs, Param};

use super::{Compiled, Programs};
use crate::error::Result;
use crate::syntax::{self, Shadowed};
use elaborator::Elaborator;

/// Compiles a model whose lines end in `\n`.
pub fn compile(text: &str, inputs: &Inputs) -> Result<(Compiled, Programs)> {
    compile_with_shadowed(Shadowed::default(), text, inputs)
        .map_err(|error| syntax::explained(text, error))
}

/// Starts again if a table turns out to have `columns` with the names of functions.
fn compile_with_shadowed(
    columns: Shadowed,
    text: &str,
    inputs: &Inputs,
) -> Result<(Compiled, Programs)> {
    let statements = syntax::parse(text, columns)?;
    let mut elaborator = Elaborator::new(text, &statements, inputs);
    let objective = elaborator.objective();
    match columns.union(elaborator.shadowing_columns) {
        more if more != columns => compile_with_shadowed(more, text, inputs),
        _ => elaborator.compile(objective?),
    }
}
