//! What a model asks of a table, and which columns answer.

use super::header::{Header, Likeness};
use std::cmp::Reverse;

/// The names in a model that may be columns of one table.
pub struct Request {
    /// In the order of their keys.
    pub names: Vec<Wanted>,
    /// A fit has no left side, so the one numeric column that is left over is wanted too.
    pub wants_response: bool,
    /// The table is a matrix, so every numeric column is wanted.
    pub wants_all: bool,
    /// The model's names and quoted texts that are not ASCII, which can show a file's code page.
    pub foreign_words: Vec<String>,
}

pub struct Wanted {
    /// See [`crate::syntax::Name::key`].
    pub key: String,
    pub need: Need,
    /// The model uses it to tell rows apart, so its column may hold text.
    pub is_label: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// A constant such as `e`, unless a column has exactly this name.
    Constant,
    /// A parameter, unless it is a column.
    Optional,
    /// It can only be a column.
    Required,
}

/// A name that is a column.
#[derive(Clone)]
pub struct Binding {
    /// Its place in [`Request::names`].
    pub name: usize,
    pub likeness: Likeness,
    /// All that are equally like it.
    pub columns: Vec<usize>,
}

impl Request {
    /// `labels` are keys, in order. `model` is its text.
    pub fn new<'a>(
        names: impl Iterator<Item = (&'a str, Need)>,
        labels: &[&str],
        wants_response: bool,
        model: &str,
    ) -> Self {
        let mut names: Vec<_> = names.map(|(key, need)| (key, Reverse(need))).collect();
        names.sort_unstable();
        names.dedup_by_key(|&mut (key, _)| key);
        let wanted = |(key, Reverse(need)): (&str, _)| Wanted {
            key: key.to_owned(),
            need,
            is_label: labels.binary_search(&key).is_ok(),
        };
        let keys = names.iter().map(|&(key, _)| key);
        let words = keys.chain(model.split('"').skip(1).step_by(2));
        let foreign_words = words.filter(|word| !word.is_ascii()).map(str::to_owned).collect();
        Self {
            names: names.into_iter().map(wanted).collect(),
            wants_response,
            wants_all: false,
            foreign_words,
        }
    }

    pub fn need_of(&self, key: &str) -> Option<Need> {
        let place = self.names.binary_search_by_key(&key, |name| &name.key).ok()?;
        Some(self.names[place].need)
    }

    /// A name goes to the columns that are most like it, unless a closer name has them: beside `v`,
    /// `V` is a parameter.
    pub fn bind(&self, header: &Header) -> Vec<Binding> {
        let closest = |(name, wanted): (usize, &Wanted)| {
            let (likeness, columns) = header.most_like(&wanted.key)?;
            (wanted.need != Need::Constant || likeness == Likeness::Exact).then_some(Binding {
                name,
                likeness,
                columns,
            })
        };
        let all: Vec<Binding> = self.names.iter().enumerate().filter_map(closest).collect();
        let is_required = |binding: &Binding| self.names[binding.name].need == Need::Required;
        let yields = |own: &Binding, other: &Binding| {
            other.likeness < own.likeness
                && own.columns.iter().all(|column| other.columns.contains(column))
                && !(is_required(own) && is_required(other) && own.likeness < Likeness::OtherCase)
        };
        all.iter().filter(|own| !all.iter().any(|other| yields(own, other))).cloned().collect()
    }

    /// How many of `bindings` are for required names, and how many for others.
    pub fn count(&self, bindings: &[Binding]) -> (usize, usize) {
        let is_required = |binding: &&Binding| self.names[binding.name].need == Need::Required;
        let required = bindings.iter().filter(is_required).count();
        (required, bindings.len() - required)
    }

    pub fn required(&self) -> impl Iterator<Item = &str> {
        self.names.iter().filter(|name| name.need == Need::Required).map(|name| &name.key[..])
    }
}
