//! A result as text, JSON, CSV, HTML or a `.sol` file.
//!
//! It uses the library's public API alone, and writes to strings or to a writer that it is given.
//! The text and the HTML show the same tables.

mod comparison;
mod constraints;
pub mod csv;
mod data;
pub mod diagnostic;
mod estimates;
mod fit;
pub mod format;
pub mod html;
mod input;
pub mod json;
mod point;
pub mod sol;
mod solution;
mod table;
pub mod text;
mod width;

pub use input::{Evaluation, Run, Subject, TraceRow};
