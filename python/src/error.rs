//! The exception, and the library's messages in the terms of Python.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sccg::Setting;
use sccg::report::diagnostic;

pyo3::create_exception!(sccg, Error, PyValueError, "Bad input. The message marks its place.");

pub fn raised(error: sccg::Error) -> PyErr {
    Error::new_err(diagnostic::plain(&error.diagnostic().worded(keyword)))
}

/// What Python calls a setting.
pub fn keyword(setting: &Setting) -> String {
    match setting {
        Setting::Start => "`x0`".to_owned(),
        Setting::Starts => "`starts`".to_owned(),
        Setting::Local => "`local=True`".to_owned(),
        Setting::Fit => "`sccg.fit(\"y ~ …\", data)`".to_owned(),
        Setting::Table(..) => format!("{setting} after the formula or the file's name"),
        other => other.to_string(),
    }
}
