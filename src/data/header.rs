//! The names of a table's columns, and the ways to write each.

use super::cell::is_blank;
use crate::phrase::listed;
use crate::syntax::name_key;
use rustc_hash::FxHashSet;

#[derive(Clone, Debug)]
pub struct Header {
    names: Vec<String>,
    /// For each column, its keys.
    spellings: Vec<Vec<(Likeness, String)>>,
}

/// How a name in a model resembles the name of a column. Less is closer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Exact,
    /// `c3` for a third column that has no name.
    Numbered,
    /// `Time` for `Time (s)`.
    WithoutUnit,
    /// `HC` for `HC/T`, which looks like a ratio.
    Numerator,
    /// `time` for `Time`, and `run_no` for `Run no`.
    OtherCase,
    OtherCaseWithoutUnit,
    OtherCaseNumerator,
}

/// With single spaces between its words, and none around them.
fn tidied(name: &str) -> String {
    let words = name.split(is_blank).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

fn folded(key: &str) -> String {
    name_key(&key.to_uppercase().to_lowercase().replace(' ', "_"))
}

/// `Time` of `Time (s)`, `Time [s]`, `Time / s`, `Time, s` or `Time in s`.
fn without_unit(name: &str) -> Option<&str> {
    let unit = name.find(['(', '[', '{', '（', '［', ',']).into_iter().chain(name.find(" /")).min();
    stem(name, unit.or_else(|| name.find(" in "))?)
}

fn stem(name: &str, end: usize) -> Option<&str> {
    Some(name[..end].trim_end()).filter(|stem| !stem.is_empty())
}

/// `Time/s` has a unit. `HC/T` is a ratio if a unit follows, or if `T` is among the `quantities`.
fn spellings(name: &str, quantities: &FxHashSet<&str>) -> Vec<(Likeness, String)> {
    use Likeness::*;
    let bare = without_unit(name);
    let mut stems =
        vec![(Some(name), [Exact, OtherCase]), (bare, [WithoutUnit, OtherCaseWithoutUnit])];
    if let Some((above, below)) = bare.unwrap_or(name).split_once('/') {
        let is_ratio =
            bare.is_some() || quantities.contains(below.split('/').next().unwrap_or(below));
        let ways = if is_ratio { [Numerator, OtherCaseNumerator] } else { stems[1].1 };
        stems.push((stem(name, above.len()), ways));
    }
    let keys = stems.into_iter().filter_map(|(stem, ways)| Some((name_key(stem?), ways)));
    keys.flat_map(|(key, [same, other])| [(other, folded(&key)), (same, key)]).collect()
}

impl Header {
    /// A column without a name is called `c1`, `c2`, … by its position.
    pub fn named(names: impl Iterator<Item = impl AsRef<str>>) -> Self {
        let names: Vec<String> = names.map(|name| tidied(name.as_ref())).collect();
        let bare = names.iter().map(|name| without_unit(name).unwrap_or(name));
        let quantities = bare.filter_map(|name| name.split('/').next()).collect();
        let column = |(position, name): (usize, &String)| match name.is_empty() {
            true => {
                let name = format!("c{position}");
                let keys = [Likeness::Numbered, Likeness::OtherCase].map(|way| (way, name.clone()));
                (name, keys.into())
            }
            false => (name.clone(), spellings(name, &quantities)),
        };
        let (names, spellings) = (1..).zip(&names).map(column).unzip();
        Self { names, spellings }
    }

    /// Each column answers to all of its names, and is shown by the first.
    pub fn with_synonyms(columns: &[Vec<String>]) -> Self {
        let mut header =
            Self::named(columns.iter().map(|names| names.first().map_or("", |own| own)));
        for (own, names) in header.spellings.iter_mut().zip(columns) {
            let others = names.iter().skip(1);
            own.extend(others.flat_map(|name| spellings(&tidied(name), &FxHashSet::default())));
        }
        header
    }

    pub fn shown_as(self, other: &Self) -> Self {
        Self { names: other.names.clone(), ..self }
    }

    pub fn numbered(width: usize) -> Self {
        Self::named(std::iter::repeat_n("", width))
    }

    /// Lets `key` name the column too.
    pub fn alias(&mut self, column: usize, key: &str) {
        self.spellings[column].push((Likeness::Exact, key.to_owned()));
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The names as a model would write them, for a message.
    pub fn listed(&self) -> String {
        listed(self.names.iter().map(|name| as_typed(name)))
    }

    pub fn is_unnamed(&self, column: usize) -> bool {
        self.spellings[column].iter().any(|(likeness, _)| *likeness == Likeness::Numbered)
    }

    /// Whether a column has exactly this name.
    pub fn has_name(&self, key: &str) -> bool {
        self.most_like(key).is_some_and(|(likeness, _)| likeness <= Likeness::Numbered)
    }

    /// The columns that `key` resembles most closely.
    pub fn most_like(&self, key: &str) -> Option<(Likeness, Vec<usize>)> {
        let key = tidied(key);
        let other_case = folded(&key);
        let likeness = |column: usize| {
            let is_match = |(likeness, own): &&(Likeness, String)| {
                *own == if *likeness < Likeness::OtherCase { &key[..] } else { &other_case[..] }
            };
            self.spellings[column].iter().filter(is_match).map(|(likeness, _)| *likeness).min()
        };
        let columns = 0..self.names.len();
        let closest = columns.clone().filter_map(likeness).min()?;
        Some((closest, columns.filter(|&column| likeness(column) == Some(closest)).collect()))
    }
}

/// A column's name as a model would write it.
pub fn as_typed(name: &str) -> String {
    let is_name = name.starts_with(char::is_alphabetic)
        && name.chars().all(|c| c.is_alphanumeric() || c == '_')
        && !crate::syntax::is_keyword(name);
    if is_name { name.to_owned() } else { format!("`{name}`") }
}
