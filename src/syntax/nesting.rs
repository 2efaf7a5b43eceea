//! A scan before parsing: brackets must pair up, and nesting must be shallow enough to recurse on.

use super::explain::is_keyword;
use crate::error::{Error, Result, Span};
use crate::limits::{NESTING, too_deep};
use std::borrow::Cow;

struct Open {
    bracket: char,
    at: usize,
    /// The nesting just outside the bracket.
    outside: usize,
}

/// The deepest nesting of brackets and unfinished `if`s.
pub fn depth(text: &str) -> Result<usize> {
    let mut open: Vec<Open> = Vec::new();
    let (mut depth, mut deepest, mut at) = (0, 0, 0);
    while let Some(first) = text[at..].chars().next() {
        let token = token(text, at);
        let span = Span::new(at, at + token.len());
        match token {
            "(" | "[" | "{" => {
                open.push(Open { bracket: first, at, outside: depth });
                depth += 1;
            }
            ")" | "]" | "}" => depth = close(text, open.pop(), first, span)?,
            "if" => depth += 1,
            "else" if depth > open.last().map_or(0, |open| open.outside + 1) => depth -= 1,
            _ => {}
        }
        if depth > NESTING {
            return Err(too_deep().or_at(span));
        }
        deepest = deepest.max(depth);
        at += token.len();
    }
    match open.pop() {
        None => Ok(deepest),
        Some(Open { bracket, at, .. }) => {
            let error =
                Error::syntax(Span::new(at, at + 1), format!("this `{bracket}` is never closed"));
            Err(error.help(format!("add the missing `{}`", partner(bracket))))
        }
    }
}

/// What starts at a place: a comment, a quotation, a word, or else one character.
pub fn token(text: &str, at: usize) -> &str {
    let (before, rest) = text.split_at(at);
    let first = rest.chars().next().unwrap_or_default();
    let after = &rest[first.len_utf8()..];
    let length = match first {
        '\'' if takes_prime(before) => 0,
        '#' => after.find('\n').unwrap_or(after.len()),
        '"' | '\'' | '`' | '“' => {
            let end = partner(first);
            let found = after.find([end, '\n']).filter(|&at| after[at..].starts_with(end));
            found.map_or(0, |at| at + end.len_utf8())
        }
        'a'..='z' | 'A'..='Z' | '_' => {
            after.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(after.len())
        }
        _ => 0,
    };
    let word = &rest[..first.len_utf8() + length];
    // `élse` and `αelse` are names; `2else` is not.
    match first.is_alphabetic() && !first.is_ascii() {
        true => rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or(word),
        false => word,
    }
}

/// Whether the text ends in a name or a bracket, after which a `'` opens no quotation.
fn takes_prime(text: &str) -> bool {
    let word = text.rsplit(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
    text.ends_with([')', ']', '}', '`', '\'']) || !word.is_empty() && !is_keyword(word)
}

fn close(text: &str, open: Option<Open>, bracket: char, span: Span) -> Result<usize> {
    let Some(open) = open else {
        let error = Error::syntax(span, format!("this `{bracket}` closes nothing"));
        return Err(error.help("remove it, or add the opening bracket"));
    };
    if partner(open.bracket) == bracket {
        return Ok(open.outside);
    }
    let line = 1 + text[..open.at].matches('\n').count();
    let error = Error::syntax(
        span,
        format!("this `{bracket}` does not match the `{}` on line {line}", open.bracket),
    );
    let is_bound = text[..open.at].trim_end().ends_with(" in");
    Err(error.help(match is_bound {
        true => "bounds are closed and take square brackets, as in `[0, inf]`".to_owned(),
        false => format!("write `{}`", partner(open.bracket)),
    }))
}

fn partner(opening: char) -> char {
    match opening {
        '(' => ')',
        '[' => ']',
        '{' => '}',
        '“' => '”',
        quote => quote,
    }
}

/// `text` with a prime of the same length for each `ᵀ` in a name.
pub fn primed(text: &str) -> Cow<'_, str> {
    if !text.contains('ᵀ') {
        return text.into();
    }
    let mut primed = String::with_capacity(text.len());
    while primed.len() < text.len() {
        match token(text, primed.len()) {
            word if word.starts_with(char::is_alphabetic) => primed += &word.replace('ᵀ', "⊤"),
            other => primed += other,
        }
    }
    primed.into()
}
