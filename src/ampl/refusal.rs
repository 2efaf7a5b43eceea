//! The errors for a file that is damaged, or has what sccg cannot solve.

use crate::error::{Error, ErrorKind, Span};

pub fn damaged(span: Span, message: impl Into<String>) -> Error {
    Error::syntax(span, message).help("the file is damaged: write it again")
}

pub fn unsupported(span: Span, what: &str, help: &str) -> Error {
    let message = format!("this model has {what}, which sccg cannot solve");
    Error::new(ErrorKind::Unsupported, message).or_at(span).help(help)
}

pub fn complementarity(span: Span) -> Error {
    let help = "write each as two inequalities and a product that is at most 0";
    unsupported(span, "complementarity constraints", help)
}

pub fn imported_functions(span: Span) -> Error {
    unsupported(span, "imported functions", "write their formulas into the model")
}

pub fn logical_constraints(span: Span) -> Error {
    unsupported(span, "logical constraints", "use a solver for discrete problems")
}
