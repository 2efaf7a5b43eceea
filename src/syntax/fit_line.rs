//! Cuts a formula to fit into its statements, which may lack their keywords.

use super::outline::{Token, tokens};
use std::ops::Range;

pub struct Part {
    pub range: Range<usize>,
    pub missing_keyword: &'static str,
    pub is_fit: bool,
}

pub fn parts_of_fit_line(text: &str) -> Vec<Part> {
    let (tokens, mut parts) = (tokens(text), Vec::new());
    let is_fit = |part: &[Token]| part[0].text == "fit" || !part[0].starts_statement();
    let mut first = 0;
    for k in 0..=tokens.len() {
        let (part, next) = (&tokens[first..k], tokens.get(k));
        // Of several fits with their keyword and no `;` between, the earlier name their own tables.
        let starts_anew = |next: &Token| {
            let starts_line = next.after_line_end.is_some() && next.starts_statement();
            !part.is_empty()
                && (next.starts_constraints || starts_line)
                && !(next.text == "fit" && is_fit(part))
        };
        let is_separator = next.is_none_or(|next| next.text == ";");
        if !is_separator && !next.is_some_and(starts_anew) {
            continue;
        }
        first = k + usize::from(is_separator);
        let Some(head) = part.first() else { continue };
        let own = text[head.start..next.map_or(text.len(), |next| next.start)].trim_end();
        let own = if is_separator { own } else { own.trim_end_matches(',') };
        let missing_keyword = match head.starts_statement() {
            true => "",
            false if is_inequality(part) => "subject to ",
            false => "fit ",
        };
        let is_fit = is_fit(part) && missing_keyword != "subject to ";
        parts.push(Part { range: head.start..head.start + own.len(), missing_keyword, is_fit });
    }
    parts
}

/// Such as `a >= 0` or `0 <= a, b <= 1`. In a fit, an inequality comes only after an `if`.
fn is_inequality(part: &[Token]) -> bool {
    let mut signs = part.iter().take_while(|token| !matches!(token.text, "if" | "~" | "∼" | "="));
    signs.any(|token| token.is_one_of("<>≤≥⩽⩾≦≧"))
}
