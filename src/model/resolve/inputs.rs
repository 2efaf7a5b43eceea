//! What the caller supplies beside the model's text.

use crate::data::{Column, Format};
use crate::error::{Error, ErrorKind, Result};
use crate::model::lower::{Axis, Bounds, Expressions, admits_a_number};
use crate::model::tensor::SparseMatrix;
use crate::phrase::{counted, did_you_mean, listed, number};
use crate::program::Table;
use crate::stop::Stop;
use crate::syntax::name_key;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Inputs {
    pub params: Vec<Param>,
    /// In place of those that the model declares, by the names of variables.
    pub bounds: Vec<(String, Bounds)>,
    pub tables: Vec<(String, DataSource)>,
    /// Overrides the settings of every `data` statement.
    pub format: Format,
    pub access: Access,
    pub stop: Stop,
}

/// The value of a `param`.
#[derive(Clone, Debug)]
pub struct Param {
    pub name: String,
    pub values: ParamValues,
    /// The length of each axis, if the caller knows them.
    pub shape: Option<Vec<usize>>,
}

#[derive(Clone, Debug)]
pub enum ParamValues {
    /// Row by row.
    Dense(Table),
    Sparse(SparseMatrix),
}

impl Param {
    pub fn check(&self) -> Result<()> {
        let name = &self.name;
        if self.numbers().iter().fold(false, |any, value| any | value.is_nan()) {
            return Err(Error::argument(format!("`{name}` is set to NaN")).help("give it a number"));
        }
        let is_whole = match (&self.values, self.shape.as_deref()) {
            (ParamValues::Sparse(matrix), Some(&[rows, _])) => {
                matrix.is_valid() && matrix.rows() == rows
            }
            _ => super::elements::len_of(&self.axes()) == self.numbers().len() as f64,
        };
        let error = || Error::argument(format!("the values of `{name}` do not fit its shape"));
        is_whole
            .then_some(())
            .ok_or_else(|| error().help("give one value for each element, row by row"))
    }

    /// Those that are stored.
    fn numbers(&self) -> &[f64] {
        let (ParamValues::Dense(values) | ParamValues::Sparse(SparseMatrix { values, .. })) =
            &self.values;
        values
    }

    /// Those that it has unless the model declares others.
    pub(super) fn axes(&self) -> Vec<Axis> {
        let len = self.numbers().len();
        let flat = Vec::from_iter((len != 1).then_some(len));
        self.shape.as_ref().unwrap_or(&flat).iter().map(|&len| Axis::range(1, len)).collect()
    }
}

impl Inputs {
    /// Once all variables are known.
    pub fn apply_bounds(&self, ir: &mut Expressions) -> Result<()> {
        for (name, Bounds { lower, upper }) in &self.bounds {
            let variables = ir.variables();
            let positions = variables.positions(name).ok_or_else(|| {
                let names = variables.blocks.iter().map(|block| &block.name[..]);
                let help = did_you_mean(name, names.clone());
                Error::argument(format!("the model has no variable `{name}` to bound or fix"))
                    .help(help.unwrap_or_else(|| format!("it has {}", listed(names))))
            })?;
            if let Some(ends) =
                [lower, upper].iter().find(|ends| ![1, positions.len()].contains(&ends.len()))
            {
                let (has, given) =
                    (counted(positions.len(), "element"), counted(ends.len(), "bound"));
                return Err(Error::argument(format!("`{name}` has {has}, but is given {given}"))
                    .help("give one for all, or one for each"));
            }
            for (i, (&low, &high)) in positions.zip(lower.iter().cycle().zip(upper.iter().cycle()))
            {
                if !admits_a_number(low, high) {
                    let (low, high, name) = (number(low), number(high), ir.variables().name(i));
                    let message =
                        format!("no number lies within the bounds [{low}, {high}] of {name}");
                    return Err(Error::argument(message).help("give the lower bound first"));
                }
                ir.set_bounds(i, [low, high]);
            }
        }
        Ok(())
    }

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
