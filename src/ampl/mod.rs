//! The front end for AMPL's `.nl` files, in text or binary, as D. Gay's *Writing .nl Files* has
//! them.
//!
//! Every sum in such a file is written out. `model::lower` rolls them into loops.

mod expression;
mod header;
mod names;
mod problem;
mod refusal;
mod scanner;
mod segments;

pub use header::{Header, is_binary, is_nl};
pub use names::Names;

use crate::error::{Error, Result};
use crate::limits;
use crate::model::{Compiled, Inputs, Programs};
use scanner::Scanner;

/// The spans of errors and nodes are places in a text file, and nothing in a binary one.
pub fn compile(bytes: &[u8], names: &Names, inputs: &Inputs) -> Result<(Compiled, Programs)> {
    /// A node of the graph, with its share of the tables on it, for every five bytes or so.
    const MEMORY_PER_BYTE: f64 = 40.0;
    limits::check_terms(bytes.len() as f64)?;
    limits::check_memory(MEMORY_PER_BYTE * bytes.len() as f64, || "reading this model".into())?;
    let set = inputs.params.iter().map(|param| &param.name);
    if let Some(name) = set.chain(inputs.tables.iter().map(|(name, _)| name)).next() {
        return Err(Error::argument(format!("a .nl file has no `{name}` to set"))
            .help("change it in the model that the file was written from"));
    }
    let mut scanner = Scanner::new(bytes);
    let header = Header::read(&mut scanner)?;
    header.check_supported()?;
    segments::read(scanner, &header)?.compile(names, inputs)
}

/// The start that a file gives, though its model may be refused. `None` if it cannot be read.
#[cfg(feature = "cli")]
pub fn start(bytes: &[u8]) -> Option<Vec<f64>> {
    let mut scanner = Scanner::new(bytes);
    let header = Header::read(&mut scanner).ok()?;
    let starts = segments::read(scanner, &header).ok()?.starts;
    Some(starts.into_iter().map(Option::unwrap_or_default).collect())
}
