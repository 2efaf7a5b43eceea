//! Finds the long stretches of plain arithmetic terms in a text.

use crate::syntax::explain::is_keyword;
use std::ops::Range;

/// Below this many terms, the grammar is as quick on the whole sum.
const LEAST_TERMS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Token {
    Number,
    Name,
    Sign,
    Open,
    Close,
    /// It ends a sum, but not a term that the sum's brackets are in.
    Comma,
    /// Spaces and comments.
    Blank,
    Product,
    /// A keyword, a comparison, anything that is not ASCII.
    Other,
}

/// As the grammar cuts them.
pub fn tokens(text: &str) -> impl Iterator<Item = (Token, Range<usize>)> {
    let (bytes, mut at) = (text.as_bytes(), 0);
    let past = move |from: usize, is_part: fn(&u8) -> bool| {
        from + bytes[from..].iter().take_while(|byte| is_part(byte)).count()
    };
    let grouped = move |start: usize| {
        let mut end = past(start, u8::is_ascii_digit);
        while end > start && matches!(bytes[end..], [b'_', b'0'..=b'9', ..]) {
            end = past(end + 1, u8::is_ascii_digit);
        }
        end
    };
    let number = move |start: usize| {
        let mut end = grouped(start);
        if bytes[end..].starts_with(b".") && !bytes[end..].starts_with(b"..") {
            end = grouped(end + 1);
        }
        match bytes[end..] {
            [b'e' | b'E' | b'd' | b'D', b'0'..=b'9', ..]
            | [b'e' | b'E' | b'd' | b'D', b'+' | b'-', b'0'..=b'9', ..] => {
                past(end + 2, u8::is_ascii_digit)
            }
            _ => end,
        }
    };
    std::iter::from_fn(move || {
        let start = at;
        let token;
        (token, at) = match bytes[start..] {
            [] => return None,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (Token::Number, number(start)),
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
                let end = past(start, |byte| byte.is_ascii_alphanumeric() || *byte == b'_');
                (if is_keyword(&text[start..end]) { Token::Other } else { Token::Name }, end)
            }
            [b' ' | b'\n' | b'\t', ..] => (Token::Blank, start + 1),
            [b'#', ..] => (Token::Blank, past(start, |byte| *byte != b'\n')),
            [b'+' | b'-', ..] => (Token::Sign, start + 1),
            [b'*' | b'/' | b'^', ..] => (Token::Product, start + 1),
            [b'(' | b'[', ..] => (Token::Open, start + 1),
            [b')' | b']', ..] => (Token::Close, start + 1),
            [b',', ..] => (Token::Comma, start + 1),
            [b'.', b'.', ..] => (Token::Other, start + 2),
            _ => (Token::Other, start + crate::syntax::nesting::token(text, start).len()),
        };
        Some((token, start..at))
    })
}

/// For each stretch, the places of the signs before, between and after its terms. One that lies
/// in a term of another is left out.
pub fn stretches(text: &str) -> Vec<Vec<usize>> {
    let mut found: Vec<Vec<usize>> = Vec::new();
    // The signs of the sums that are open, and where those within each open bracket start.
    let (mut signs, mut firsts) = (Vec::new(), Vec::new());
    let mut end_sum = |signs: &mut Vec<usize>, first: usize| {
        found.extend((signs.len() - first > LEAST_TERMS).then(|| signs[first..].to_vec()));
        signs.truncate(first);
    };
    let mut follows_operand = false;
    for (token, range) in tokens(text).chain([(Token::Other, 0..0)]) {
        match token {
            Token::Blank => continue,
            Token::Sign if follows_operand => signs.push(range.start),
            Token::Open => firsts.push(signs.len()),
            Token::Close => end_sum(&mut signs, firsts.pop().unwrap_or(0)),
            Token::Comma => end_sum(&mut signs, firsts.last().copied().unwrap_or(0)),
            Token::Other => {
                firsts.drain(..).rev().chain([0]).for_each(|first| end_sum(&mut signs, first))
            }
            _ => {}
        }
        follows_operand = matches!(token, Token::Number | Token::Name | Token::Close);
    }
    found.sort_by_key(|signs| signs[0]);
    found.dedup_by(|inner, outer| inner[0] < outer[outer.len() - 1]);
    found
}
