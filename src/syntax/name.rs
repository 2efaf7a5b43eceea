//! Names, and the several spellings of a subscript.

use crate::error::Span;

#[derive(Clone, Debug)]
pub struct Name {
    /// The same for all spellings: `x1` for `x1`, `x_1`, `x_{1}` and `x₁`.
    pub key: Box<str>,
    pub span: Span,
}

impl Name {
    pub(super) fn new(written: &str, span: Span) -> Self {
        Self { key: name_key(written).into(), span }
    }

    /// The name as its author wrote it, without backticks or braces.
    pub fn written(&self, text: &str) -> String {
        match &text[self.span.range()] {
            quoted if quoted.starts_with('`') => quoted.trim_matches('`').to_owned(),
            plain => plain.replace(['{', '}'], ""),
        }
    }

    /// Whether it is in backticks.
    pub fn is_quoted(&self, text: &str) -> bool {
        text[self.span.range()].starts_with('`')
    }

    /// One letter, with or without a subscript: before a bracket it is a factor, not a function.
    pub fn is_one_letter(&self) -> bool {
        let rest = self.key.chars().skip(1).take_while(|&c| c != '_');
        rest.filter(|c| c.is_alphabetic()).count() == 0
    }
}

/// See [`Name::key`].
pub fn name_key(written: &str) -> String {
    if written == "π" {
        return "pi".to_owned();
    }
    if written.starts_with('`') {
        return name_key(written.trim_matches('`').trim());
    }
    let plain_digit = |c: char| match c {
        '₀'..='₉' => char::from_digit(c as u32 - '₀' as u32, 10).unwrap_or(c),
        _ => c,
    };
    let mut key: String =
        written.chars().filter(|c| !matches!(c, '{' | '}')).map(plain_digit).collect();
    let stem = key.trim_end_matches(|c: char| c.is_ascii_digit());
    // The underscore of `x1_2` stays, or it would be `x12`.
    let after_letter =
        stem.strip_suffix('_').is_some_and(|stem| stem.ends_with(char::is_alphabetic));
    if after_letter && stem.len() < key.len() {
        key.remove(stem.len() - 1);
    }
    key
}

/// The key of the stem and the subscript: `("x", 12)` for `x12`, `("y1", 2)` for `y1_2`.
pub fn split_subscript(key: &str) -> Option<(String, i64)> {
    let stem = key.trim_end_matches(|c: char| c.is_ascii_digit());
    let subscript = key[stem.len()..].parse().ok()?;
    Some((name_key(stem.strip_suffix('_').unwrap_or(stem)), subscript))
}
