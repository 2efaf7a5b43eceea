//! The text of a model, and where in it the user's own words are.

use crate::error::{Diagnostic, Error, ErrorKind, Place, Span};
use crate::syntax;
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Source {
    /// What messages call it.
    name: String,
    /// `None` for a binary file.
    text: Option<String>,
    /// If a front end has put the text together, what it was given. Messages show only these.
    arguments: Vec<Argument>,
}

#[derive(Clone, Debug)]
struct Argument {
    name: String,
    text: String,
    /// Ranges of it, each with its start in the model's text.
    pieces: Vec<(Range<usize>, usize)>,
}

/// Without a byte-order mark, and with `\n` for each line end.
pub(super) fn normalised(text: &str) -> String {
    syntax::unify_line_ends(text.trim_start_matches('\u{FEFF}').to_owned())
}

impl Source {
    pub(super) fn new(name: String, text: Option<String>) -> Self {
        Self { name, text, arguments: Vec::new() }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn text(&self) -> &str {
        self.text.as_deref().unwrap_or_default()
    }

    /// Each with its argument, its start there, and its range in the model's text.
    fn pieces(&self) -> impl Iterator<Item = (&Argument, usize, Range<usize>)> {
        self.arguments.iter().flat_map(|argument| {
            let pieces = argument.pieces.iter();
            pieces.map(move |(range, at)| (argument, range.start, *at..at + range.len()))
        })
    }

    /// Where the user typed the first of what `span` marks.
    fn typed(&self, span: Span) -> Option<Place> {
        let marked = span.range();
        let overlaps = |own: &Range<usize>| own.start <= marked.end && marked.start < own.end;
        let pieces = self.pieces().filter(|(.., own)| overlaps(own));
        let (argument, start, own) = pieces.min_by_key(|(.., own)| own.start)?;
        let [from, to] =
            [marked.start, marked.end].map(|at| start + at.clamp(own.start, own.end) - own.start);
        Some(Place::find(&argument.name, &argument.text, from..to))
    }

    /// Turns a span into a place. A binary file has no text, so the message says the place.
    pub(super) fn located(&self, mut diagnostic: Diagnostic) -> Diagnostic {
        match (diagnostic.take_span(), &self.text) {
            (None, _) => diagnostic,
            (Some(span), None) => {
                diagnostic.suffixed(&format!(", at byte {} of {}", span.start, self.name))
            }
            (Some(span), Some(text)) if self.arguments.is_empty() => {
                diagnostic.placed(Place::find(&self.name, text, span.range()))
            }
            (Some(span), _) => self.typed(span).into_iter().fold(diagnostic, Diagnostic::placed),
        }
    }

    pub(super) fn located_error(&self, error: Error) -> Error {
        let error = self.unfinished_piece(&error).unwrap_or(error);
        error.map_diagnostic(|diagnostic| self.located(diagnostic))
    }

    /// Where the grammar stops at untyped words, the fault is that the piece before ends too soon.
    fn unfinished_piece(&self, error: &Error) -> Option<Error> {
        let span = error.span_in_model().filter(|_| error.kind() == ErrorKind::Syntax)?;
        let ends = self.pieces().map(|(.., own)| own.end).filter(|&end| end <= span.start as usize);
        let end = ends.max().filter(|_| self.typed(span).is_none())?;
        syntax::parse(&self.text()[..end], Default::default()).err()
    }
}

#[cfg(feature = "cli")]
impl Source {
    /// Adds words that the user did not type.
    pub(super) fn push_untyped(&mut self, words: &str) {
        self.text.get_or_insert_default().push_str(words);
    }

    /// Returns the number and the text by which [`Self::push_piece`] knows it.
    pub(super) fn argument(&mut self, name: &str, text: &str) -> (usize, String) {
        let text = normalised(text);
        self.arguments.push(Argument { name: name.into(), text: text.clone(), pieces: Vec::new() });
        (self.arguments.len() - 1, text)
    }

    pub(super) fn push_piece(&mut self, argument: usize, range: Range<usize>) {
        let (text, argument) = (self.text.get_or_insert_default(), &mut self.arguments[argument]);
        argument.pieces.push((range.clone(), text.len()));
        text.push_str(&argument.text[range]);
    }

    pub(super) fn push_argument(&mut self, name: &str, text: &str) {
        let (argument, text) = self.argument(name, text);
        self.push_piece(argument, 0..text.len());
    }
}
