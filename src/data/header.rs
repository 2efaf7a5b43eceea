//! The names of a table's columns.

use crate::error::Result;
use crate::phrase::listed;
use crate::syntax::name_key;

#[derive(Clone, Debug)]
pub struct Header {
    names: Vec<String>,
    keys: Vec<String>,
}

/// With single spaces between its words, and none around them.
fn tidied(name: &str) -> String {
    let words = name.split(super::cell::is_blank).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

impl Header {
    /// A column without a name is called `c1`, `c2`, … by its position.
    pub fn named<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let name = |(position, name): (usize, &str)| {
            Some(tidied(name))
                .filter(|name| !name.is_empty())
                .unwrap_or_else(|| format!("c{position}"))
        };
        let names: Vec<String> = (1..).zip(names).map(name).collect();
        Self { keys: names.iter().map(|name| name_key(name)).collect(), names }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn has_name(&self, key: &str) -> bool {
        self.keys.iter().any(|own| own == key)
    }

    /// The columns called `key`, or else, unless `exactly`, those so called in another case.
    pub(super) fn matches(&self, key: &str, exactly: bool) -> Vec<usize> {
        let key = tidied(key);
        let columns = |is_match: &dyn Fn(&str) -> bool| {
            (0..self.keys.len()).filter(|&column| is_match(&self.keys[column])).collect()
        };
        match exactly || self.has_name(&key) {
            true => columns(&|own| own == key),
            false => columns(&|own| own.to_lowercase() == key.to_lowercase()),
        }
    }

    /// The one column that [`Self::matches`] finds, if any.
    pub fn find(&self, key: &str, exactly: bool) -> Result<Option<usize>> {
        match self.matches(key, exactly)[..] {
            [] => Ok(None),
            [column] => Ok(Some(column)),
            ref several => {
                let columns = listed(
                    several
                        .iter()
                        .map(|&column| format!("{} (`{}`)", column + 1, self.names[column])),
                );
                Err(super::error(format!("`{key}` could be any of the columns {columns}"))
                    .help("give them different headers, or match the letter case of one"))
            }
        }
    }
}
