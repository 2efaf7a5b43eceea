//! The stated limits. Each is checked before the work or the memory is spent.

mod cgroup;

use crate::error::{Error, Result};
use crate::phrase::number;
use std::path::Path;

/// Brackets, signs, powers and `if`s inside one another; also functions calling functions.
pub const NESTING: usize = 256;
/// Indices in scope at once: each takes a bit of a node's dependency mask.
pub const INDICES: usize = 48;
/// Operations after every function call has been expanded.
const OPERATIONS: usize = 4_000_000;
/// Terms in one evaluation, and elements in one array. Both fit in 32 bits.
pub const TERMS: f64 = 4e9;
/// Bytes of model text.
pub const MODEL_BYTES: usize = 64 << 20;

pub fn too_deep() -> Error {
    Error::limit(format!("this is nested more than {NESTING} levels deep"))
        .help("name the inner parts with `let`")
}

pub fn check_operations(operations: usize) -> Result<()> {
    if operations <= OPERATIONS {
        return Ok(());
    }
    let message =
        format!("with its functions expanded, this has more than {OPERATIONS} operations");
    Err(Error::limit(message)
        .help("write repeated terms as a `sum`, and name shared values with `let`"))
}

pub fn check_terms(terms: f64) -> Result<()> {
    if terms <= TERMS {
        return Ok(());
    }
    let message = format!("this needs {} terms, and the limit is {TERMS:e}", number(terms));
    Err(Error::limit(message).help("shorten the ranges"))
}

/// Whether `bytes` more can be had without swapping or meeting a limit on the process.
pub fn memory_allows(bytes: f64) -> bool {
    // Asking the system costs more than a small model's whole solve.
    const ALWAYS: f64 = 64e6;
    bytes <= ALWAYS
        || (bytes <= available_memory()
            && Vec::<u8>::new().try_reserve_exact(bytes as usize).is_ok())
}

/// Refuses `what` unless [`memory_allows`] it.
pub fn check_memory(bytes: f64, what: impl FnOnce() -> String) -> Result<()> {
    if memory_allows(bytes) {
        return Ok(());
    }
    let gigabytes = number((bytes / 1e8).ceil() / 10.0);
    let message = format!("{} would take {gigabytes} GB of memory, more than is available", what());
    Err(Error::limit(message).help("make the model smaller"))
}

fn available_memory() -> f64 {
    let in_system = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory();
        // On macOS, what sysinfo calls available includes the pages in active use.
        system.available_memory().min(system.total_memory().saturating_sub(system.used_memory()))
    });
    // Zero means that the platform does not say.
    let known =
        in_system.filter(|&bytes| bytes > 0).into_iter().chain(cgroup::headroom(Path::new("/")));
    known.min().map_or(f64::INFINITY, |bytes| bytes as f64)
}

/// Runs one level of a recursion over the model's text, on a new stack segment if need be.
pub fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 2 << 20, level)
}
