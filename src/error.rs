//! Errors and warnings: what is wrong, where, and the likely fix.

use std::fmt;
use std::ops::Range;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A range of bytes in a model's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    /// From the start of `self` to the end of `last`.
    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A marked place in a model file or a data file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name as the caller gave it.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters.
    pub column: usize,
    /// The text of the line, clipped around the mark if it is long.
    pub excerpt: String,
    /// The marked bytes of `excerpt`.
    pub mark: Range<usize>,
}

impl Place {
    /// The place of the bytes `range` in `text`, whose lines end in `\n`.
    pub(crate) fn find(file: &str, text: &str, range: Range<usize>) -> Self {
        const CONTEXT: usize = 48;
        let start = text.floor_char_boundary(range.start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |at| start + at);
        let end =
            text.floor_char_boundary(range.end.clamp(start, line_end.min(start + 2 * CONTEXT)));
        let from = text.ceil_char_boundary(start.saturating_sub(CONTEXT).max(line_start));
        let to = text.floor_char_boundary((end + CONTEXT).min(line_end));
        let head = if from > line_start { "…" } else { "" };
        let tail = if to < line_end { "…" } else { "" };
        Self {
            file: file.to_owned(),
            line: 1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..start]).count(),
            column: 1 + text[line_start..start].chars().count(),
            excerpt: format!("{head}{}{tail}", &text[from..to]),
            mark: head.len() + start - from..head.len() + end - from,
        }
    }
}

/// A message with its place and likely fix: a warning, or the content of an [`Error`].
///
/// It displays on one line, as `file:line:column: message; help`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    message: String,
    help: Option<String>,
    span: Option<Span>,
    place: Option<Place>,
}

impl Diagnostic {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), help: None, span: None, place: None }
    }

    pub(crate) fn at(span: Span, message: impl Into<String>) -> Self {
        Self { span: Some(span), ..Self::new(message) }
    }

    pub(crate) fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub(crate) fn prefixed(self, prefix: &str) -> Self {
        Self { message: format!("{prefix}{}", self.message), ..self }
    }

    /// Turns the span into a place in `text`, unless there is a place already. A binary file has no
    /// text, so the message says the place.
    pub(crate) fn located(mut self, file: &str, text: Option<&str>) -> Self {
        match (&self.place, self.span.take(), text) {
            (None, Some(span), Some(text)) => {
                self.place = Some(Place::find(file, text, span.range()))
            }
            (None, Some(span), None) => {
                self.message += &format!(", at byte {} of {file}", span.start)
            }
            _ => {}
        }
        self
    }

    /// What is the matter.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The likely fix, or what to try next.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }

    /// Where, if it concerns a place in a file.
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Place { file, line, column, .. }) = &self.place {
            write!(out, "{file}:{line}:{column}: ")?;
        }
        out.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(out, "; {help}"))
    }
}

/// The class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is not a model, or has two readings.
    Syntax,
    /// The model parses but means nothing: an unknown name, an index out of range.
    Model,
    /// A data table cannot be read, or has two readings.
    Data,
    /// A file cannot be opened.
    Io,
    /// The model is beyond a stated limit, or beyond the machine's memory.
    Limit,
    /// A point or an option does not suit the model.
    Argument,
    /// The model is sound, but has what sccg cannot solve, such as integer variables.
    Unsupported,
}

/// Why a model could not be read, evaluated or solved.
///
/// A solve that ends without a minimum is no error: see [`Status`](crate::Status).
#[derive(Clone, Debug, thiserror::Error)]
#[error("{diagnostic}")]
pub struct Error {
    kind: ErrorKind,
    diagnostic: Box<Diagnostic>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, diagnostic: Box::new(Diagnostic::new(message)) }
    }

    pub(crate) fn syntax(span: Span, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Syntax, message).or_at(span)
    }

    pub(crate) fn model(span: Span, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Model, message).or_at(span)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn argument(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Argument, message)
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.diagnostic.help = Some(help.into());
        self
    }

    /// Marks `span`, unless something more precise is marked already.
    pub(crate) fn or_at(mut self, span: Span) -> Self {
        self.diagnostic.span.get_or_insert(span);
        self
    }

    pub(crate) fn moved_to(mut self, span: Span) -> Self {
        self.diagnostic.span = Some(span);
        self
    }

    /// What it marks in the model's text, unless it is about a place in another file.
    pub(crate) fn span_in_model(&self) -> Option<Span> {
        self.diagnostic.span.filter(|_| self.diagnostic.place.is_none())
    }

    pub(crate) fn placed(mut self, place: Place) -> Self {
        self.diagnostic.place = Some(place);
        self
    }

    pub(crate) fn located(mut self, file: &str, text: Option<&str>) -> Self {
        *self.diagnostic = self.diagnostic.located(file, text);
        self
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The message, the place and the likely fix.
    pub fn diagnostic(&self) -> &Diagnostic {
        &self.diagnostic
    }
}
