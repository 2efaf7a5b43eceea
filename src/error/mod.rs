//! Errors and warnings: what is wrong, where, and the likely fix.

mod help;
mod place;

pub(crate) use help::Help;
pub use help::Setting;
pub use place::Place;
pub(crate) use place::Span;

use std::fmt;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// A message with its place and likely fix: a warning, or the content of an [`Error`].
///
/// It displays on one line, as `file:line:column: message; help`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    message: String,
    help: Option<Help>,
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

    pub(crate) fn with_help(self, help: impl Into<Help>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub(crate) fn prefixed(self, prefix: &str) -> Self {
        Self { message: format!("{prefix}{}", self.message), ..self }
    }

    /// Takes what it marks in the model's text, unless it is about a place in another file.
    pub(crate) fn take_span(&mut self) -> Option<Span> {
        self.span.take().filter(|_| self.place.is_none())
    }

    pub(crate) fn placed(self, place: Place) -> Self {
        Self { place: Some(place), ..self }
    }

    pub(crate) fn suffixed(self, suffix: &str) -> Self {
        Self { message: format!("{}{suffix}", self.message), ..self }
    }

    /// What is the matter.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The likely fix, or what to try next.
    pub fn help(&self) -> Option<&str> {
        self.help.as_ref().map(Help::as_str)
    }

    /// With each [`Setting`] that the help names in the words of your own program.
    ///
    /// ```
    /// let solution = sccg::minimize("log(x)^2", &[0.0])?;
    /// let worded = solution.message.worded(|setting| match setting {
    ///     sccg::Setting::Start => "the Guess field".to_owned(),
    ///     other => other.to_string(),
    /// });
    /// assert!(worded.help().unwrap().contains("with the Guess field"));
    /// # Ok::<(), sccg::Error>(())
    /// ```
    #[must_use]
    pub fn worded(&self, words: impl Fn(&Setting) -> String) -> Self {
        Self { help: self.help.as_ref().map(|help| help.worded(words)), ..self.clone() }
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
        self.help().iter().try_for_each(|help| write!(out, "; {help}"))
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
    /// A compilation or an evaluation was asked to stop.
    Interrupted,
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

    pub(crate) fn help(mut self, help: impl Into<Help>) -> Self {
        self.diagnostic.help = Some(help.into());
        self
    }

    pub(crate) fn map_help(mut self, map: impl FnOnce(Help) -> Help) -> Self {
        let help = self.diagnostic.help.take().unwrap_or_default();
        self.help(map(help))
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

    pub(crate) fn map_diagnostic(mut self, map: impl FnOnce(Diagnostic) -> Diagnostic) -> Self {
        *self.diagnostic = map(*self.diagnostic);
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
