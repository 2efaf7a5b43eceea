//! The tokens outside all brackets, which show where statements start and end.

use super::explain::{is_connective, starts_statement};
use super::nesting::token;
use super::{Grammar, Rule};
use pest::Parser;

pub const SIGNS: &str = "+-−–‐‑";
pub const COMPARISONS: &str = "<>=≤≥≠⩽⩾≦≧";

/// A whole bracket is one, whose text is its opening.
#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub text: &'a str,
    pub start: usize,
    /// Where the line before ends, comment aside, if this token starts a line.
    pub after_line_end: Option<usize>,
    /// It is `subject to`, in any spelling.
    pub starts_constraints: bool,
}

pub fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut all, mut at, mut depth, mut line_end) = (Vec::new(), 0, 0_usize, None);
    while let Some(first) = text[at..].chars().next() {
        let keyword = (depth == 0).then(|| subject_to(&text[at..])).flatten();
        let token = keyword.unwrap_or_else(|| token(text, at));
        match first {
            '\n' | '#' if depth == 0 => line_end = line_end.or(Some(at)),
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            '\u{200B}' | '\u{2060}' | '\u{FEFF}' => {}
            _ if depth > 0 || first.is_whitespace() => {}
            _ => all.push(Token {
                text: token,
                start: at,
                after_line_end: line_end.take(),
                starts_constraints: keyword.is_some(),
            }),
        }
        depth += usize::from("([{".contains(first));
        at += token.len();
    }
    all
}

/// The keyword, if `rest` starts with it.
fn subject_to(rest: &str) -> Option<&str> {
    /// A failure takes the grammar time in proportion to the line.
    const LOOKAHEAD: usize = 1 << 10;
    may_start_constraints(rest.as_bytes()).then_some(())?;
    let head = &rest[..rest.floor_char_boundary(LOOKAHEAD)];
    Some(Grammar::parse(Rule::kw_subject_to, head).ok()?.as_str())
}

pub fn may_start_constraints(rest: &[u8]) -> bool {
    let starts =
        |word: &[u8]| rest.get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word));
    [&b"subject"[..], b"such ", b"s.t.", b"s. t."].into_iter().any(starts)
}

impl Token<'_> {
    pub fn is_one_of(self, signs: &str) -> bool {
        self.text.starts_with(|c| signs.contains(c))
    }

    /// Part of a number, a name, a bracket or a quotation, or the keyword of a statement.
    pub fn is_operand(self) -> bool {
        let is_word = self.text.starts_with(|c: char| c.is_alphanumeric() || c == '_');
        is_word && !is_connective(self.text) && !self.starts_constraints
            || self.is_one_of("([{`\"'“.′’⊤")
    }

    pub fn starts_statement(self) -> bool {
        self.starts_constraints || starts_statement(self.text)
    }
}
