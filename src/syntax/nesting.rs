//! A scan before parsing: brackets must pair up, and nesting must be shallow enough to recurse on.

use crate::error::{Error, Result, Span};
use crate::limits::{NESTING, too_deep};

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
        let token = token(&text[at..], first);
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

/// A comment, a quotation, a word, or else one character.
pub fn token(rest: &str, first: char) -> &str {
    let after = &rest[first.len_utf8()..];
    let length = match first {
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
