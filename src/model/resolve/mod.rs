//! The front end for text: gives a syntax tree its meaning.
//!
//! The [`Elaborator`] resolves names, checks indices, reads tables and expands functions. It builds
//! the variables and the graph in an [`Expressions`](super::lower::Expressions), and compiles that.

mod arithmetic;
mod arrays;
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
mod params;
mod reduction;
mod reference;
mod review;
mod rows;
mod shapes;
mod special;
mod spelling;
mod statements;
mod tables;

pub use inputs::{Access, DataSource, Inputs, Param, ParamValues};

use super::{Compiled, Programs};
use crate::error::{Diagnostic, ErrorKind, Result};
use crate::syntax::{self, Reading};
use elaborator::Elaborator;

/// Compiles a model whose lines end in `\n`.
pub fn compile(text: &str, inputs: &Inputs) -> Result<(Compiled, Programs)> {
    let compiled = compile_as(Reading::default(), text, inputs).or_else(|error| {
        // Where `ᵀ` can be no prime, it is the letter that it is in stored models.
        let is_no_prime = error.kind() == ErrorKind::Syntax
            || error.diagnostic().message().starts_with(arithmetic::PRIME_ON_NUMBER);
        let as_letter = Reading { has_raised_letters: true, ..Reading::default() };
        let again =
            (is_no_prime && text.contains('ᵀ')).then(|| compile_as(as_letter, text, inputs));
        let Some(Ok((mut compiled, programs))) = again else { return Err(error) };
        compiled.warnings.push(
            Diagnostic::new("`ᵀ` is read as a letter of a name, since it follows no vector")
                .with_help("to transpose, declare the vector, as in `var x[1..n]`"),
        );
        (!compiled.has_matrix_notation).then_some((compiled, programs)).ok_or(error)
    });
    compiled.map_err(|error| syntax::explained(text, error))
}

/// Starts again if a table turns out to have columns with the names of functions.
fn compile_as(reading: Reading, text: &str, inputs: &Inputs) -> Result<(Compiled, Programs)> {
    let statements = syntax::parse(text, reading)?;
    let mut elaborator = Elaborator::new(text, &statements, inputs);
    let objective = elaborator.objective();
    match reading.columns.union(elaborator.shadowing_columns) {
        columns if columns != reading.columns => {
            compile_as(Reading { columns, ..reading }, text, inputs)
        }
        _ => elaborator.compile(objective?),
    }
}
