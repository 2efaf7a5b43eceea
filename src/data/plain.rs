//! The short way through a row as programs write it: as wide as the header, on one line, and with
//! plain numbers in the wanted cells. Any other line takes the long way, with the same result.

use super::block::Kind;
use super::cell::{Cell, Mark};
use super::evidence::Evidence;
use super::rows::Pass;
use super::source::{Position, Separator, Source, is_summary_label};

impl Pass<'_> {
    /// Fills `row`, and returns the length of the line.
    #[inline(always)]
    pub fn plain_row(
        &self,
        at: Position,
        row: &mut [f64],
        evidence: &mut [Evidence],
    ) -> Option<usize> {
        let Source::Text(text, separator) = self.layout.source else { return None };
        let line = &text.as_bytes()[at.offset..];
        match separator {
            _ if self.wanted.is_empty() => None,
            Separator::Byte(sign) => self
                .bare(line, sign, at, row, evidence)
                .or_else(|| self.padded::<false>(line, sign, at, row, evidence)),
            Separator::Spaces => self.padded::<true>(line, b' ', at, row, evidence),
            _ => None,
        }
    }

    /// Nothing but cells and signs, and a number first.
    #[inline(always)]
    fn bare(
        &self,
        line: &[u8],
        sign: u8,
        at: Position,
        row: &mut [f64],
        evidence: &mut [Evidence],
    ) -> Option<usize> {
        let [b'0'..=b'9' | b'-', ..] = line else { return None };
        let (width, mut rest, mut next) = (self.layout.kinds.len(), line, 0);
        for column in 0..width {
            let ending = if column + 1 == width { b'\n' } else { sign };
            if self.wanted.get(next) == Some(&column) {
                let (cell, len) = Cell::leading(rest)?;
                rest = rest[len..].strip_prefix(&[ending])?;
                row[next] = evidence[next].read(cell, self.conventions[next], at)?;
                next += 1;
            } else {
                let len = rest.iter().position(|&byte| {
                    byte == sign || byte <= b'"' && matches!(byte, b'\n' | b'"')
                })?;
                rest = rest[len..].strip_prefix(&[ending])?;
            }
        }
        Some(line.len() - rest.len())
    }

    /// With spaces, quotes, decimal commas or a label first.
    #[inline(never)]
    fn padded<const IS_SPACED: bool>(
        &self,
        line: &[u8],
        sign: u8,
        at: Position,
        row: &mut [f64],
        evidence: &mut [Evidence],
    ) -> Option<usize> {
        let (kinds, mut rest, mut next) = (&self.layout.kinds, line, 0);
        let mut is_first = true;
        let is_end = |byte: &u8| *byte == sign || *byte == b'\n' || IS_SPACED && *byte == b'\t';
        for (column, &kind) in kinds.iter().enumerate() {
            let is_last = column + 1 == kinds.len();
            let is_wanted = self.wanted.get(next) == Some(&column);
            rest = unpadded::<IS_SPACED>(rest);
            let is_quoted = rest.first() == Some(&b'"');
            rest = &rest[usize::from(is_quoted)..];
            if is_quoted && rest.first() == Some(&sign) {
                return None;
            }
            let (cell, len) = if is_wanted {
                number(rest, is_quoted || sign != b',').map(|(cell, len)| (Some(cell), len))?
            } else {
                let ends = |byte: &u8| {
                    *byte == b'"' || if is_quoted { *byte == b'\n' } else { is_end(byte) }
                };
                let text = &rest[..rest.iter().position(ends)?];
                // These cells say what kind of line it is, and whether the others have shifted.
                if (IS_SPACED || is_first)
                    && !is_usual(text, kind)
                    && (IS_SPACED || !text.is_empty())
                {
                    return None;
                }
                is_first &= text.is_empty();
                (None, text.len())
            };
            rest = if is_quoted { rest[len..].strip_prefix(b"\"")? } else { &rest[len..] };
            rest = match is_last {
                true if let [b'\n', after @ ..] = rest => after,
                true => {
                    let padding =
                        rest.iter().take_while(|&&byte| byte == sign || byte == b' ').count();
                    rest[padding..].strip_prefix(b"\n")?
                }
                false if IS_SPACED => rest.strip_prefix(b" ").or(rest.strip_prefix(b"\t"))?,
                false => unpadded::<false>(rest).strip_prefix(&[sign])?,
            };
            if let Some(cell) = cell {
                row[next] = evidence[next].read(cell, self.conventions[next], at)?;
                (next, is_first) = (next + 1, false);
            }
        }
        Some(line.len() - rest.len())
    }
}

#[inline(always)]
fn unpadded<const IS_SPACED: bool>(mut text: &[u8]) -> &[u8] {
    while let [first, rest @ ..] = text
        && (*first == b' ' || IS_SPACED && *first == b'\t')
    {
        text = rest;
    }
    text
}

/// Whether a cell starts as those of its column do.
#[inline(always)]
fn is_usual(text: &[u8], kind: Kind) -> bool {
    match text {
        [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => true,
        [first, ..] => {
            kind == Kind::Words && first.is_ascii_alphabetic() && !is_summary_label(text)
        }
        [] => false,
    }
}

/// The number that `text` starts with, and its length.
#[inline(always)]
fn number(text: &[u8], may_have_comma: bool) -> Option<(Cell, usize)> {
    const LONGEST: usize = 32;
    let (cell, len) = Cell::leading(text)?;
    if !(may_have_comma && text.get(len) == Some(&b',')) {
        return Some((cell, len));
    }
    let mut with_point = *text.first_chunk::<LONGEST>()?;
    with_point.get(len + 1).filter(|next| next.is_ascii_digit())?;
    with_point[len] = b'.';
    match Cell::leading(&with_point).filter(|&(_, whole)| len < whole && whole < LONGEST)? {
        (Cell::Number(value, _), whole) => Some((Cell::Number(value, Some(Mark::Comma)), whole)),
        (Cell::Either(_, values), whole) => Some((Cell::Either(Mark::Comma, values), whole)),
        _ => None,
    }
}
