//! The likely fix. What the caller should set stays typed, since each front end has its own name
//! for it.

use std::fmt;
use std::ops::{Add, Range};

/// Something that the caller chooses, where the help of a [`Diagnostic`](crate::Diagnostic) names
/// it. It displays in the library's words.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// The start of a solve.
    Start,
    /// Several starts.
    Starts,
    /// No search for a start.
    Local,
    /// A fit to a table, in place of a formula to minimise.
    Fit,
    /// How a data file is read: a setting such as `decimal`, and its value.
    Table(&'static str, String),
}

impl Setting {
    pub(crate) fn table(name: &'static str, value: impl ToString) -> Self {
        Self::Table(name, value.to_string())
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Start => out.write_str("the argument `start`"),
            Self::Starts => out.write_str("`Solver::solve_from_many`"),
            Self::Local => out.write_str("`Solver::solve`"),
            Self::Fit => out.write_str("`fit y ~ … to \"file.csv\"`"),
            Self::Table(name, value) => write!(out, "`with {name} = {value}`"),
        }
    }
}

/// Built as `Help::from("say ") + setting + " if it is so"`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Help {
    text: String,
    /// Each with its words in `text`.
    settings: Vec<(Range<usize>, Setting)>,
}

impl Help {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn worded(&self, words: impl Fn(&Setting) -> String) -> Self {
        let (mut worded, mut done) = (Self::default(), 0);
        for (range, setting) in &self.settings {
            worded = (worded + &self.text[done..range.start]).naming(setting.clone(), &words);
            done = range.end;
        }
        worded + &self.text[done..]
    }

    fn naming(mut self, setting: Setting, words: impl Fn(&Setting) -> String) -> Self {
        let start = self.text.len();
        self.text += &words(&setting);
        self.settings.push((start..self.text.len(), setting));
        self
    }
}

impl<Text: Into<String>> From<Text> for Help {
    fn from(text: Text) -> Self {
        Self { text: text.into(), settings: Vec::new() }
    }
}

impl Add<&str> for Help {
    type Output = Self;

    fn add(self, text: &str) -> Self {
        Self { text: self.text + text, ..self }
    }
}

impl Add<Setting> for Help {
    type Output = Self;

    fn add(self, setting: Setting) -> Self {
        self.naming(setting, Setting::to_string)
    }
}
