//! Pairs up the bars of `|x|`, `||v||` and `‖v‖₁`, which the grammar then reads as braces.
//!
//! A bar closes the latest open one if it follows an operand, unless a space before it and none
//! after shows that it opens. Two pairs that touch on both sides are a norm.

use super::explain::is_keyword;
use super::nesting::token;
use crate::error::{Error, Result, Span};
use rustc_hash::FxHashMap;
use std::borrow::Cow;

#[derive(Clone, Copy)]
pub enum Bars {
    Abs,
    /// With the place of its order.
    Norm(Option<Span>),
}

/// By the place of the opening bar.
#[derive(Default)]
pub struct Pairing(FxHashMap<u32, Bars>);

impl Pairing {
    /// Everything in `text` keeps its place.
    pub fn within(text: &mut Cow<str>) -> Result<Self> {
        let mut all = Self::default();
        if !text.contains(['|', '‖', '∥']) {
            return Ok(all);
        }
        let (pairs, mut bytes) = (pairs(text)?, text.as_bytes().to_vec());
        let mut pairs = pairs.into_iter().peekable();
        while let Some([mut open, mut close]) = pairs.next() {
            let is_around = |[before, after]: &[Span; 2]| {
                before.end == open.start && after.start == close.end && before.range().len() == 1
            };
            if let Some([before, after]) =
                pairs.next_if(|pair| open.range().len() == 1 && is_around(pair))
            {
                (open, close) = (before.to(open), close.to(after));
            }
            let (mut bars, mut end) = (Bars::Abs, close.end as usize);
            if open.range().len() > 1 {
                let (subscript, order) = subscript(text, end).unzip();
                bars = Bars::Norm(order);
                if let Some(subscript) = subscript {
                    bytes[subscript.range()].fill(b' ');
                    end = if subscript.start == close.end { subscript.end as usize } else { end };
                }
            }
            [open, close].iter().for_each(|bar| bytes[bar.range()].fill(b' '));
            (bytes[open.start as usize], bytes[end - 1]) = (b'{', b'}');
            all.0.insert(open.start, bars);
        }
        *text = String::from_utf8(bytes).expect("whole characters were replaced").into();
        Ok(all)
    }

    /// What the braces at `span` stand for.
    pub fn at(&self, span: Span) -> Option<Bars> {
        self.0.get(&span.start).copied()
    }
}

/// In the order in which they close.
fn pairs(text: &str) -> Result<Vec<[Span; 2]>> {
    // A bracket is `None`.
    let (mut all, mut open) = (Vec::new(), Vec::<Option<Span>>::new());
    let (mut at, mut follows_operand) = (0, false);
    while at < text.len() {
        let word = token(text, at);
        let span = Span::new(at, at + word.len());
        follows_operand = match word {
            "|" | "‖" | "∥" => {
                let next = text[at..].trim_start_matches(['|', '‖', '∥']).chars().next();
                let must_open = text[..at].ends_with(' ')
                    && next.is_some_and(|next| next.is_alphabetic() || next == '(');
                let closes = |last: &mut Option<Span>| {
                    follows_operand
                        && !must_open
                        && last.is_some_and(|span| &text[span.range()] == word)
                };
                let partner = open.pop_if(closes).flatten();
                match partner {
                    Some(partner) => all.push([partner, span]),
                    None => open.push(Some(span)),
                }
                partner.is_some()
            }
            "(" | "[" | "{" => {
                open.push(None);
                false
            }
            ")" | "]" | "}" => {
                open.pop().flatten().map_or(Ok(true), |bar| Err(unclosed(text, bar)))?
            }
            _ if word.starts_with(|c: char| c == '#' || c.is_whitespace()) => follows_operand,
            _ => {
                !is_keyword(word)
                    && word.starts_with(|c: char| c.is_alphanumeric() || "_`'′’⊤∞".contains(c))
            }
        };
        at += word.len();
    }
    open.into_iter().flatten().next().map_or(Ok(all), |bar| Err(unclosed(text, bar)))
}

fn unclosed(text: &str, bar: Span) -> Error {
    Error::syntax(bar, format!("this `{}` is never closed", &text[bar.range()]))
        .help("write `|x|` or `abs(x)`, `||v||` or `norm(v)`, and `or` between conditions")
}

/// The subscript of the norm that ends at `end`, and the order in it. It may follow a square.
fn subscript(text: &str, end: usize) -> Option<(Span, Span)> {
    let rest = &text[end..];
    let squares = ["^2", "^{2}", "²"];
    let rest = squares.iter().find_map(|square| rest.strip_prefix(square)).unwrap_or(rest);
    let start = text.len() - rest.len();
    let is_part = |c: char| c.is_ascii_alphanumeric() || c == '∞';
    let (before, order, after) = match rest.strip_prefix('_') {
        Some(rest) if let Some(rest) = rest.strip_prefix('{') => {
            let inside = rest.split(|c: char| !is_part(c) && c != '.').next()?;
            (2, rest[inside.len()..].starts_with('}').then_some(inside)?, 1)
        }
        Some(rest) if rest.starts_with(|c: char| c.is_ascii_digit()) => {
            (1, rest.split(|c: char| !c.is_ascii_digit() && c != '.').next()?, 0)
        }
        Some(rest) => (1, rest.split(|c: char| !is_part(c)).next()?, 0),
        None => (0, rest.split(|c: char| !matches!(c, '₀'..='₉' | '∞')).next()?, 0),
    };
    let first = start + before;
    let last = first + order.len();
    (!order.is_empty()).then(|| (Span::new(start, last + after), Span::new(first, last)))
}
