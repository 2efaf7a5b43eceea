//! Numbers with any decimal mark and grouping.

use super::{Cell, is_blank};
use smallvec::SmallVec;
use std::borrow::Cow;

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

impl Cell {
    /// The number at the start of `text`, as a program would print it, and its length.
    #[inline(always)]
    pub fn leading(text: &[u8]) -> Option<(Self, usize)> {
        let (value, len) = fast_float2::parse_partial::<f64, _>(text)
            .ok()
            .filter(|(value, _)| value.is_finite())?;
        let cell = match text[..len].iter().position(|&byte| byte == b'.') {
            Some(at) if at + 4 == len && is_ambiguous(&text[..len]) => {
                Self::Either(Mark::Point, [value, (1000.0 * value).round()])
            }
            point => Self::Number(value, point.map(|_| Mark::Point)),
        };
        Some((cell, len))
    }
}

pub fn read(text: &str) -> Option<Cell> {
    let plain = |c: char| {
        let plain = match c {
            '−' | '–' | '‐' | '‑' => '-',
            // The full-width forms of East Asian keyboards are in the order of ASCII.
            '！'..='～' => char::from_u32(c as u32 - ('！' as u32 - '!' as u32))?,
            'd' | 'D' | 'E' => 'e',
            '\'' | '’' => ' ',
            _ if is_blank(c) => ' ',
            _ => c,
        };
        matches!(plain, '0'..='9' | '.' | ',' | '-' | '+' | 'e' | ' ' | '%').then_some(plain)
    };
    let text: Cow<str> =
        match text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',' | b'-')) {
            true => text.into(),
            false => text.chars().map(plain).collect::<Option<_>>()?,
        };
    match text.strip_suffix('%') {
        Some(per_cent) => shifted(per_cent.trim_end(), -2),
        None => shifted(&text, 0),
    }
}

/// One to three digits that do not start with 0, a sign, and three digits.
fn is_ambiguous(text: &[u8]) -> bool {
    match text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text) {
        [first @ b'1'..=b'9', more @ .., b'.' | b',', a, b, c] => {
            more.len() <= 2 && [first, a, b, c].into_iter().chain(more).all(u8::is_ascii_digit)
        }
        _ => false,
    }
}

/// 10^`shift` times a number whose minus is `-`, and whose exponent follows `e`.
fn shifted(text: &str, shift: i32) -> Option<Cell> {
    let parsed =
        |text: &str| fast_float2::parse::<f64, _>(text).ok().filter(|value| value.is_finite());
    if is_ambiguous(text.as_bytes()) {
        let mark = if text.contains(',') { Mark::Comma } else { Mark::Point };
        let digits = text.replace([',', '.'], "");
        let reading = |power: i32| parsed(&format!("{digits}e{power}"));
        return Some(Cell::Either(mark, [reading(shift - 3)?, reading(shift)?]));
    }
    let (sign, unsigned) = text.split_at(usize::from(text.starts_with(['-', '+'])));
    let (mantissa, exponent) = match unsigned.split_once('e') {
        Some(parts) => parts,
        // Fortran drops the letter from an exponent of three digits.
        None => match unsigned.rfind(['+', '-']) {
            Some(at) if unsigned.len() - at == 4 && unsigned.find('.') == Some(1) => {
                unsigned.split_at(at)
            }
            _ => (unsigned, "0"),
        },
    };
    // The last sign is the decimal mark, unless it occurs more than once.
    let last =
        mantissa.rfind(['.', ',']).filter(|&at| !mantissa[..at].contains(&mantissa[at..=at]));
    let (whole, fraction) =
        last.map_or((mantissa, ""), |at| (&mantissa[..at], &mantissa[at + 1..]));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let grouping = whole.chars().find(|c| matches!(c, '.' | ',' | ' '));
    let groups: SmallVec<[&str; 4]> = whole.split(grouping.unwrap_or(' ')).collect();
    let is_grouped = match groups[..] {
        // Groups of two are the Indian lakh and crore.
        [first, ref middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && [3, 2]
                    .iter()
                    .take(if grouping == Some(',') { 2 } else { 1 })
                    .any(|&len| middle.iter().all(|group| group.len() == len))
        }
        _ => true,
    };
    if !is_grouped
        || !groups.iter().all(|group| is_digits(group))
        || !is_digits(fraction)
        || (fraction.is_empty() && (whole.is_empty() || mantissa.ends_with(',')))
    {
        return None;
    }
    let mark = match (last.map(|at| &mantissa[at..=at]), grouping) {
        (Some("."), _) | (None, Some(',')) => Some(Mark::Point),
        (Some(_), _) | (None, Some('.')) => Some(Mark::Comma),
        _ => None,
    };
    let mut plain = String::with_capacity(text.len() + 8);
    plain.extend([sign, "0"].into_iter().chain(groups).chain([".", fraction, "0"]));
    match exponent.parse::<i32>().ok()?.saturating_add(shift) {
        0 => {}
        exponent => plain += &format!("e{exponent}"),
    }
    Some(Cell::Number(parsed(&plain)?, mark))
}

#[cfg(test)]
mod tests {
    use super::{Cell, Mark::*};

    #[test]
    fn numbers_as_people_write_them() {
        for (text, value, mark) in [
            ("12", 12.0, None),
            (" −3.5 ", -3.5, Some(Point)),
            ("3,75", 3.75, Some(Comma)),
            ("0,125", 0.125, Some(Comma)),
            ("1234,567", 1234.567, Some(Comma)),
            ("1.234,5", 1234.5, Some(Comma)),
            ("1,234.5", 1234.5, Some(Point)),
            ("1,234,567", 1234567.0, Some(Point)),
            ("12,34,567", 1234567.0, Some(Point)),
            ("1\u{202f}234,5", 1234.5, Some(Comma)),
            ("1'234.5", 1234.5, Some(Point)),
            ("1.5D-03", 0.0015, Some(Point)),
            ("1,5E+02", 150.0, Some(Comma)),
            ("5%", 0.05, None),
            ("12,3 %", 0.123, Some(Comma)),
            ("0.25-100", 0.25e-100, Some(Point)),
        ] {
            assert_eq!(Cell::of(text), Cell::Number(value, mark), "{text}");
        }
    }

    #[test]
    fn three_digits_after_one_sign_have_two_readings() {
        assert_eq!(Cell::of("1,234"), Cell::Either(Comma, [1.234, 1234.0]));
        assert_eq!(Cell::of("-12.500"), Cell::Either(Point, [-12.5, -12500.0]));
        assert_eq!(Cell::of("1.234%"), Cell::Either(Point, [0.01234, 12.34]));
    }

    #[test]
    fn near_numbers_are_text() {
        for text in ["1,2,3", "12-345", "1 2", "inf", "1e999", ".", "1e", "27,", "1.2.3"] {
            assert_eq!(Cell::of(text), Cell::Text, "{text}");
        }
    }
}
