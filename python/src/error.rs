//! The exception, and the library's messages in the terms of Python.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sccg::report::diagnostic;

pyo3::create_exception!(sccg, Error, PyValueError, "Bad input. The message marks its place.");

pub fn raised(error: sccg::Error) -> PyErr {
    Error::new_err(worded(error.diagnostic()))
}

/// With its place marked, and with keywords where it names the command's options.
pub fn worded(said: &sccg::Diagnostic) -> String {
    in_keywords(&diagnostic::plain(said))
}

pub fn in_keywords(text: &str) -> String {
    const KEYWORDS: [(&str, &str); 3] =
        [("`--x0`", "`x0`"), ("`--starts`", "`starts`"), ("`--local`", "`local=True`")];
    let text = KEYWORDS.iter().fold(text.to_owned(), |text, (flag, own)| text.replace(flag, own));
    // The others say how to read a file.
    match text.contains("`--") {
        true => text + "; from Python, read such a file into a frame first",
        false => text,
    }
}
