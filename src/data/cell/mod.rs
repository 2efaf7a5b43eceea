//! What one cell holds. Every format is reduced to these types.

mod number;
mod time;

pub use number::Mark;
pub use time::{Date, Order, SECONDS_PER_DAY};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    /// A number with one reading, and the decimal mark that it shows, if any.
    Number(f64, Option<Mark>),
    /// `1,234` or `1.234`: the sign in it, and its value if that marks decimals, or thousands.
    Either(Mark, [f64; 2]),
    Date(Date),
    /// A duration or a time of day, in seconds.
    Time(f64),
    /// `1:30`, in seconds if it means hours and minutes.
    ShortTime(f64),
    /// A sheet's formula that has no result.
    Uncalculated,
    /// `NA` and the like.
    Missing,
    Blank,
    Text,
}

/// White space, and the invisible characters that come with pasted text.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

#[inline]
pub fn trimmed(text: &str) -> &str {
    match text.as_bytes() {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => text.trim_matches(is_blank),
    }
}

/// Trimmed, and without one pair of quotes.
pub fn unquoted(text: &str) -> &str {
    let text = trimmed(text);
    let inside = |quote: char| text.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).unwrap_or(text)
}

impl Cell {
    #[inline]
    pub fn of(text: &str) -> Self {
        match Self::leading(text.as_bytes()) {
            Some((cell, len)) if len == text.len() => cell,
            _ => Self::of_unusual(text),
        }
    }

    /// Whether the cell stands for a number.
    #[inline]
    pub fn is_value(self) -> bool {
        !matches!(self, Self::Missing | Self::Blank | Self::Text)
    }

    pub fn is_time(self) -> bool {
        matches!(self, Self::Date(_) | Self::Time(_) | Self::ShortTime(_))
    }

    fn of_unusual(text: &str) -> Self {
        let uncommented = text.split_once('#').and_then(|(before, _)| before.strip_suffix(' '));
        let text = uncommented.filter(|before| !before.trim().is_empty()).unwrap_or(text);
        // Spreadsheets mark a number as text with one apostrophe.
        let text = unquoted(text);
        match trimmed(text.trim_start_matches('\'')) {
            "" => Self::Blank,
            text if is_missing(text) => Self::Missing,
            text if !text.contains(char::is_numeric) => Self::Text,
            text => number::read(text).or_else(|| time::read(text)).unwrap_or(Self::Text),
        }
    }
}

fn is_missing(text: &str) -> bool {
    const WORDS: [&str; 8] = ["NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "NaT", "null"];
    matches!(text, "-" | "--" | "---" | "–" | "—")
        || ['*', '?'].iter().any(|&sign| text.chars().all(|c| c == sign))
        || WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}
