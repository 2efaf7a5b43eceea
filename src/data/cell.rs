//! What one cell holds.

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    /// A number with one reading, and the decimal mark that it shows, if any.
    Number(f64, Option<Mark>),
    /// `1,234` or `1.234`: the sign in it, and its value if that is the decimal mark.
    Either(Mark, f64),
    Missing,
    Text,
}

/// White space, and the invisible characters that come with pasted text.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

impl Cell {
    #[inline]
    pub fn of(text: &str) -> Self {
        match Self::leading(text.as_bytes()) {
            Some((cell, len)) if len == text.len() => cell,
            _ => Self::of_unusual(text),
        }
    }

    /// The number at the start of `text`, as a program would print it, and its length.
    #[inline(always)]
    pub fn leading(text: &[u8]) -> Option<(Self, usize)> {
        let (value, len) = fast_float2::parse_partial::<f64, _>(text)
            .ok()
            .filter(|(value, _)| value.is_finite())?;
        let cell = match text[..len].iter().position(|&byte| byte == b'.') {
            Some(at) if at + 4 == len && is_ambiguous(&text[..len]) => {
                Self::Either(Mark::Point, value)
            }
            point => Self::Number(value, point.map(|_| Mark::Point)),
        };
        Some((cell, len))
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number(..) | Self::Either(..))
    }

    fn of_unusual(text: &str) -> Self {
        let text = text
            .split_once(" #")
            .map_or(text, |(before, _)| if before.trim().is_empty() { text } else { before });
        let text = text.trim_matches(is_blank).trim_matches(['"', '\'']).trim_matches(is_blank);
        if ["", "NA", "N/A", "NaN", "-NaN", "#N/A"]
            .iter()
            .any(|word| word.eq_ignore_ascii_case(text))
        {
            return Self::Missing;
        }
        let plain = |c: char| match c {
            '−' | '–' | '‐' | '‑' => '-',
            // The full-width forms of East Asian keyboards are in the order of ASCII.
            '！'..='～' => char::from_u32(c as u32 - ('！' as u32 - '!' as u32)).unwrap_or(c),
            'd' | 'D' | 'E' => 'e',
            '\'' | '’' => ' ',
            _ if is_blank(c) => ' ',
            _ => c,
        };
        let text: String = text.chars().map(plain).collect();
        number(&text).unwrap_or(Self::Text)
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

/// A number with any decimal mark and grouping. Its minus is `-`, and its exponent follows `e`.
fn number(text: &str) -> Option<Cell> {
    let parsed =
        |text: &str| fast_float2::parse::<f64, _>(text).ok().filter(|value| value.is_finite());
    if is_ambiguous(text.as_bytes()) {
        let mark = if text.contains(',') { Mark::Comma } else { Mark::Point };
        return Some(Cell::Either(mark, parsed(&text.replace(',', "."))?));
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
    let groups: Vec<&str> = whole.split(grouping.unwrap_or(' ')).collect();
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
        || (whole.is_empty() && fraction.is_empty())
    {
        return None;
    }
    let mark = match (last.map(|at| &mantissa[at..=at]), grouping) {
        (Some("."), _) | (None, Some(',')) => Some(Mark::Point),
        (Some(_), _) | (None, Some('.')) => Some(Mark::Comma),
        _ => None,
    };
    Some(Cell::Number(parsed(&format!("{sign}0{}.{fraction}0e{exponent}", groups.concat()))?, mark))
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
            ("0.25-100", 0.25e-100, Some(Point)),
        ] {
            assert_eq!(Cell::of(text), Cell::Number(value, mark), "{text}");
        }
    }

    #[test]
    fn three_digits_after_one_sign_have_two_readings() {
        assert_eq!(Cell::of("1,234"), Cell::Either(Comma, 1.234));
        assert_eq!(Cell::of("-12.500"), Cell::Either(Point, -12.5));
    }

    #[test]
    fn near_numbers_are_text() {
        for text in [
            "1,2,3",
            "01.02.2024",
            "2024-01",
            "12-345",
            "1 2",
            "5%",
            "inf",
            "1e999",
            "-",
            ".",
            "1e",
            "1.2.3",
        ] {
            assert_eq!(Cell::of(text), Cell::Text, "{text}");
        }
    }
}
