//! Marks the line ends that part two constraints. To the grammar a line end is only a space.

use super::explain::{is_connective, starts_statement};
use super::nesting::token;
use std::borrow::Cow;

const SIGNS: &str = "+-−–‐‑";
const COMPARISONS: &str = "<>=≤≥≠⩽⩾≦≧";

/// A token outside all brackets. A whole bracket is one.
#[derive(Clone, Copy)]
struct Token<'a> {
    text: &'a str,
    /// Where the line before ends, comment aside, if this token starts a line.
    after_line_end: Option<usize>,
}

fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut all, mut at, mut depth, mut line_end) = (Vec::new(), 0, 0_usize, None);
    while let Some(first) = text[at..].chars().next() {
        let is_short_form = text[at..].starts_with("s.t.") && !text[at..].starts_with("s.t..");
        let token = if is_short_form { "s.t." } else { token(&text[at..], first) };
        match first {
            '\n' | '#' if depth == 0 => line_end = line_end.or(Some(at)),
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            '\u{200B}' | '\u{2060}' | '\u{FEFF}' => {}
            _ if depth > 0 || first.is_whitespace() => {}
            _ => all.push(Token { text: token, after_line_end: line_end.take() }),
        }
        depth += usize::from("([{".contains(first));
        at += token.len();
    }
    all
}

impl Token<'_> {
    fn is_one_of(self, signs: &str) -> bool {
        self.text.starts_with(|c| signs.contains(c))
    }

    /// Part of a number, a name, a bracket or a quotation.
    fn is_operand(self) -> bool {
        let is_word = self.text.starts_with(|c: char| c.is_alphanumeric() || c == '_');
        is_word && !is_connective(self.text) && self.text != "s.t." || self.is_one_of("([{`\"'“.")
    }
}

/// Whether the line that starts with the first of `tokens` compares, before any loop.
fn has_comparison(tokens: &[Token]) -> bool {
    let mut line = tokens[1..].iter().take_while(|token| {
        token.after_line_end.is_none() && !matches!(token.text, "for" | "," | ";")
    });
    line.any(|token| token.is_one_of(COMPARISONS))
}

/// `text` with a `;` for each such line end. Everything keeps its place.
pub fn with_separators(text: &str) -> Cow<'_, str> {
    let mut marked = Cow::Borrowed(text);
    if !text.contains("subject") && !text.contains("s.t.") {
        return marked;
    }
    let tokens = tokens(text);
    let (mut is_in_block, mut is_complete) = (false, false);
    for (k, &token) in tokens.iter().enumerate() {
        let before = |back: usize| k.checked_sub(back).map_or("", |k| tokens[k].text);
        if let Some(at) = token.after_line_end.filter(|_| is_in_block) {
            let starts_anew = token.is_operand()
                || is_complete && token.is_one_of(SIGNS) && has_comparison(&tokens[k..]);
            let is_range = [before(1), before(2)] == [".", "."]
                || token.text == "." && { tokens.get(k + 1).is_some_and(|next| next.text == ".") };
            if starts_anew && tokens[k - 1].is_operand() && !is_range {
                let end = text[at..].find('\n').map_or(text.len(), |length| at + length + 1);
                marked
                    .to_mut()
                    .replace_range(at..end, &(";".to_owned() + &" ".repeat(end - at - 1)));
                is_complete = false;
            }
        }
        match (before(1), token.text) {
            ("subject", "to") | (_, "s.t.") => (is_in_block, is_complete) = (true, false),
            (_, ";") => is_complete = false,
            (_, word) if starts_statement(word) => is_in_block = false,
            _ => is_complete |= token.is_one_of(COMPARISONS),
        }
    }
    marked
}

/// Whether the last statement to start in `text` is one of constraints.
pub fn ends_in_constraints(text: &str) -> bool {
    let mut words = tokens(text).into_iter().rev().map(|token| token.text);
    let is_keyword = |word: &&str| matches!(*word, "subject" | "s.t.");
    words.find(|word| is_keyword(word) || starts_statement(word)).as_ref().is_some_and(is_keyword)
}
