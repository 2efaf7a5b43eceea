//! A result as text, JSON, CSV, HTML or a `.sol` file.
//!
//! It uses the library's public API alone, and writes to strings or to a writer that it is given.
//! The text and the HTML show the same tables. Only what the Python package uses is public, so
//! that the compiler finds what is dead.

mod comparison;
mod constraints;
pub(crate) mod csv;
mod data;
pub mod diagnostic;
mod estimates;
mod fit;
pub(crate) mod format;
pub mod html;
mod input;
pub(crate) mod json;
mod point;
mod residuals;
pub(crate) mod sol;
mod solution;
mod table;
pub mod text;
mod width;

pub(crate) use input::Evaluation;
pub use input::{Run, Subject, TraceRow, Words};
