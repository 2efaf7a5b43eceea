//! The model that a formula stands for, with the arguments beside it.

use super::source::Source;
use crate::error::{Error, Result};
use crate::syntax::ast::Data;
use crate::syntax::{Part, parts_of_fit_line};

const FORMULA: &str = "<formula>";

pub struct FitFormula<'a> {
    /// One or more equations, with declarations and constraints.
    pub formula: &'a str,
    /// What messages call the table, which is passed beside the text.
    pub file: &'a str,
    pub filters: &'a [String],
    pub sigma: Option<Value<'a>>,
    pub weight: Option<Value<'a>>,
    pub loss: Option<&'a str>,
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Typed(&'a str),
    /// By the front end, such as a column that it has added to the table.
    Supplied(&'a str),
}

impl FitFormula<'_> {
    /// The model, and the name of the table of each of its fits.
    pub fn source(&self) -> Result<(Source, Vec<String>)> {
        let (mut source, mut tables) = (Source::new(FORMULA.to_owned(), None), Vec::new());
        let (argument, formula) = source.argument(FORMULA, self.formula);
        for Part { range, missing_keyword, is_fit } in parts_of_fit_line(&formula) {
            source.push_untyped(missing_keyword);
            source.push_piece(argument, range);
            if is_fit {
                self.push_clauses(&mut source);
                tables.push(Data::unnamed(tables.len() + 1));
            }
            source.push_untyped("\n");
        }
        if tables.is_empty() {
            let error = Error::argument("there is no formula to fit");
            return Err(error.help("write one such as 'y ~ a x + b'"));
        }
        Ok((source, tables))
    }

    fn push_clauses(&self, source: &mut Source) {
        source.push_untyped(&format!("\n  to \"{}\"", self.file.replace(['"', '\n', '\r'], "?")));
        for filter in self.filters {
            source.push_untyped("\n  if ");
            source.push_argument("<where>", filter);
        }
        let loss = self.loss.map(Value::Typed);
        for (name, value) in [("sigma", self.sigma), ("weight", self.weight), ("loss", loss)] {
            let Some(value) = value else { continue };
            source.push_untyped(&format!("\n  with {name} = "));
            match value {
                Value::Typed(text) => source.push_argument(&format!("<{name}>"), text),
                Value::Supplied(text) => source.push_untyped(text),
            }
        }
    }
}

/// A formula, with constraints that are given apart from it.
pub fn with_constraints(formula: &str, constraints: &[String]) -> Source {
    let mut source = Source::new(FORMULA.to_owned(), None);
    source.push_argument(FORMULA, formula);
    for constraint in constraints {
        source.push_untyped("\nsubject to ");
        source.push_argument("<constraint>", constraint);
    }
    source
}
