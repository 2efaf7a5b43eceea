//! What the caller supplies beside the model's text.

use crate::data::{Column, Format};
use crate::error::{Error, ErrorKind, Result};
use crate::syntax::name_key;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub params: Vec<(String, Vec<f64>)>,
    pub tables: Vec<(String, DataSource)>,
    /// Overrides the settings of every `data` statement.
    pub format: Format,
    pub access: Access,
}

impl Inputs {
    /// What the caller last gave for a table.
    pub(super) fn table(&self, key: &str) -> Option<&DataSource> {
        self.tables.iter().rfind(|(name, _)| name_key(name) == key).map(|(_, source)| source)
    }
}

/// What the caller puts in place of the file that a `data` statement names.
#[derive(Clone, Debug)]
pub enum DataSource {
    File(PathBuf),
    /// The contents of a file, and what to call it.
    Bytes(String, Arc<[u8]>),
    Columns(Vec<Column>),
}

/// The files that a model may name.
#[derive(Clone, Debug, Default)]
pub enum Access {
    #[default]
    None,
    /// Those in this directory and below it.
    Within(PathBuf),
    /// Any, with relative paths starting here: the model is a file that the user chose.
    From(PathBuf),
}

impl Access {
    pub(super) fn resolve(&self, path: &str) -> Result<PathBuf> {
        let refused = |why: &str| Error::new(ErrorKind::Io, format!("cannot open {path}: {why}"));
        match self {
            Self::None => Err(refused("a model given as text opens no files")
                .help("pass the table from memory, or allow a directory")),
            Self::From(directory) => Ok(directory.join(path)),
            Self::Within(directory) => {
                // One answer for what is missing and what is outside, so that neither is revealed.
                let (root, resolved) =
                    (directory.canonicalize().ok(), directory.join(path).canonicalize().ok());
                let allowed =
                    resolved.filter(|resolved| root.is_some_and(|root| resolved.starts_with(root)));
                allowed.ok_or_else(|| {
                    refused("there is no such file in the allowed directory")
                        .help("give a path within it")
                })
            }
        }
    }
}
