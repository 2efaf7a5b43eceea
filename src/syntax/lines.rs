//! Marks what the lines of a model say. To the grammar a line end is only a space.

use super::explain::starts_statement;
use super::outline::{COMPARISONS, SIGNS, Token, may_start_constraints, tokens};
use std::borrow::Cow;

/// Keywords that may have capitals, where they start a statement and are no name in the model.
const SENSES: [&str; 2] = ["minimi", "maximi"];

/// `text` with a `;` for each line end that parts two constraints, and with the keyword of its
/// objective in lower case. Everything keeps its place.
pub fn marked(text: &str) -> Cow<'_, str> {
    let (mut marked, bytes) = (Cow::Borrowed(text), text.as_bytes());
    let needs_marks = memchr::memchr3_iter(b's', b'S', b'M', bytes)
        .any(|at| may_start_constraints(&bytes[at..]) || is_sense(&bytes[at..]));
    if !needs_marks {
        return marked;
    }
    let lowered;
    let mut tokens = tokens(text);
    if let Some(k) = sense_with_capitals(&tokens) {
        let Token { text: word, start, .. } = tokens[k];
        lowered = word.to_lowercase();
        marked.to_mut().replace_range(start..start + word.len(), &lowered);
        tokens[k].text = &lowered;
    }
    for at in separating_line_ends(&tokens) {
        let end = text[at..].find('\n').map_or(text.len(), |length| at + length + 1);
        marked.to_mut().replace_range(at..end, &(";".to_owned() + &" ".repeat(end - at - 1)));
    }
    marked
}

fn is_sense(rest: &[u8]) -> bool {
    let stem = rest.get(..SENSES[0].len()).unwrap_or_default();
    SENSES.iter().any(|sense| stem.eq_ignore_ascii_case(sense.as_bytes()))
}

fn sense_with_capitals(tokens: &[Token]) -> Option<usize> {
    let has_capitals = |word: &str| word.starts_with('M') && is_sense(word.as_bytes());
    let mut found = (0..tokens.len()).filter(|&k| {
        has_capitals(tokens[k].text) && starts_statement(&tokens[k].text.to_lowercase())
    });
    let (k, None) = (found.next()?, found.next()) else { return None };
    let is_first = k.checked_sub(1).map(|before| tokens[before]).is_none_or(|before| {
        let ends_statement = before.is_operand() && !before.starts_statement();
        before.text == ";" || ends_statement && tokens[k].after_line_end.is_some()
    });
    let next = tokens.get(k + 1)?;
    (is_first && (next.is_operand() || next.is_one_of(SIGNS) || next.text == ":")).then_some(k)
}

fn separating_line_ends(tokens: &[Token]) -> Vec<usize> {
    let (mut all, mut is_in_block, mut is_complete) = (Vec::new(), false, false);
    for (k, &token) in tokens.iter().enumerate() {
        let before = |back: usize| k.checked_sub(back).map_or("", |k| tokens[k].text);
        if let Some(at) = token.after_line_end.filter(|_| is_in_block) {
            let starts_anew = token.is_operand()
                || is_complete && token.is_one_of(SIGNS) && has_comparison(&tokens[k..]);
            let is_range = [before(1), before(2)] == [".", "."]
                || token.text == "." && { tokens.get(k + 1).is_some_and(|next| next.text == ".") };
            if starts_anew && tokens[k - 1].is_operand() && !is_range {
                all.push(at);
                is_complete = false;
            }
        }
        match token.text {
            _ if token.starts_statement() => {
                (is_in_block, is_complete) = (token.starts_constraints, false)
            }
            ";" => is_complete = false,
            _ => is_complete |= token.is_one_of(COMPARISONS),
        }
    }
    all
}

/// Whether the line that starts with the first of `tokens` compares, before any loop.
fn has_comparison(tokens: &[Token]) -> bool {
    let mut line = tokens[1..].iter().take_while(|token| {
        token.after_line_end.is_none() && !matches!(token.text, "for" | "," | ";")
    });
    line.any(|token| token.is_one_of(COMPARISONS))
}

/// Whether the last statement to start before `place` is one of constraints.
pub fn is_in_constraints(text: &str, place: usize) -> bool {
    let last = tokens(text).into_iter().rfind(|own| own.start < place && own.starts_statement());
    last.is_some_and(|keyword| keyword.starts_constraints)
}
