//! Dates, times of day and durations.

use super::{Cell, is_blank};
use jiff::{Span, SpanRelativeTo, civil};

pub const SECONDS_PER_DAY: f64 = 86_400.0;
/// Day 0 of spreadsheets.
const EPOCH: civil::Date = civil::date(1899, 12, 30);
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The order of day, month and year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Dmy,
    Mdy,
    Ymd,
}

impl Order {
    pub const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];

    pub fn name(self) -> &'static str {
        ["dmy", "mdy", "ymd"][self as usize]
    }
}

/// A date with its time of day, which may have several readings: `01/02/2021`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Date {
    /// Since the epoch, in each order that gives a date.
    days: [Option<i32>; 3],
    seconds: f64,
}

impl Date {
    /// With one reading, in seconds since the epoch.
    pub fn at(seconds: f64) -> Self {
        Self { days: [Some(0); 3], seconds }
    }

    /// Since the epoch.
    pub fn seconds(self, order: Order) -> Option<f64> {
        Some(f64::from(self.days[order as usize]?) * SECONDS_PER_DAY + self.seconds)
    }
}

pub fn read(text: &str) -> Option<Cell> {
    if text.starts_with("PT") || text.starts_with('P') && text.contains("DT") {
        let span = text.parse::<Span>().ok()?;
        let duration = span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?;
        return Some(Cell::Time(duration.as_secs_f64()));
    }
    let Some(colon) = text.find(':') else {
        return Some(Cell::Date(Date { days: days(text)?, seconds: 0.0 }));
    };
    // `1.02:03:04` as .NET prints a duration, or `1:02:03:04`.
    if let (days, rest) = text.split_at(digits(text))
        && let Some(rest) = rest.strip_prefix(['.', ':'])
        && let [_, _, b':', _, _, b':', ..] = rest.as_bytes()
        && let Some((days, (seconds, _))) = whole(days).zip(clock(rest))
        && seconds < SECONDS_PER_DAY
        && rest.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b':' | b'.' | b','))
    {
        return Some(Cell::Time(days * SECONDS_PER_DAY + seconds));
    }
    let (before, time) =
        text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (seconds, is_short) = clock(time)?;
    let time = |seconds| if is_short { Cell::ShortTime(seconds) } else { Cell::Time(seconds) };
    match before.trim_end_matches(|c| is_blank(c) || matches!(c, 'T' | ',' | '_')) {
        "" if before.is_empty() => Some(time(seconds)),
        "-" => Some(time(-seconds)),
        // As Python prints a duration.
        before
            if let Some((days, " day" | " days" | "d" | " d")) =
                before.split_at_checked(digits(before)) =>
        {
            Some(Cell::Time(whole(days)? * SECONDS_PER_DAY + seconds))
        }
        date => Some(Cell::Date(Date { days: days(date)?, seconds })),
    }
}

/// How many digits `text` starts with.
fn digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

fn whole(text: &str) -> Option<f64> {
    text.parse::<u32>().ok().filter(|_| digits(text) == text.len()).map(f64::from)
}

/// `9:00`, `0:15:00.5`, `9:00 PM` or `09:00:00+01:00` in seconds, and whether it could be minutes
/// and seconds. An offset from UTC is taken off.
fn clock(text: &str) -> Option<(f64, bool)> {
    let end = text.find(|c: char| !matches!(c, '0'..='9' | ':' | '.' | ','));
    let (text, suffix) = text.split_at(end.unwrap_or(text.len()));
    let sixtieths = |text: &str| {
        let value: f64 = text.parse().or_else(|_| text.replace(',', ".").parse()).ok()?;
        (digits(text) == 2 && value < 61.0).then_some(value)
    };
    let mut parts = text.split(':');
    let (hours, minutes, seconds) = match [(); 4].map(|()| parts.next()) {
        [Some(hours), Some(minutes), seconds, None] if minutes.len() == 2 => {
            (whole(hours)?, sixtieths(minutes)?, seconds.map_or(Some(0.0), sixtieths)?)
        }
        [Some(minutes), Some(seconds), None, _] => (0.0, whole(minutes)?, sixtieths(seconds)?),
        _ => return None,
    };
    let hours = match suffix.strip_prefix(is_blank).unwrap_or(suffix) {
        "" | "Z" | "UTC" | "GMT" => hours,
        "AM" | "am" | "a.m." if hours <= 12.0 => hours % 12.0,
        "PM" | "pm" | "p.m." if hours <= 12.0 => hours % 12.0 + 12.0,
        offset => hours - utc_offset(offset)?,
    };
    let is_short = suffix.is_empty() && text.len() == digits(text) + ":00".len();
    Some((3600.0 * hours + 60.0 * minutes + seconds, is_short))
}

/// `+01`, `+0100` or `+01:00`, in hours.
fn utc_offset(text: &str) -> Option<f64> {
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    let (hours, minutes) = text.strip_prefix(['+', '-'])?.split_at_checked(2)?;
    let minutes = if minutes.is_empty() { 0.0 } else { whole(minutes.trim_start_matches(':'))? };
    let hours =
        whole(hours).filter(|&hours| hours <= 14.0 && [0.0, 30.0, 45.0].contains(&minutes))?;
    Some(sign * (hours + minutes / 60.0))
}

/// The days since the epoch in each order. `None` if no order gives a date.
fn days(text: &str) -> Option<[Option<i32>; 3]> {
    let mut fields = text.split(['-', '/', '.', ' ', ',']).filter(|field| !field.is_empty());
    let is_year = |field: &str| field.len() == 4 && digits(field) == 4;
    let is_name = |field: &str| digits(field) == 0;
    // `1 2 21` is three numbers.
    let has_signs = ['-', '/', '.'].iter().any(|&sign| text.matches(sign).count() == 2);
    let only = |days: Option<i32>| [days; 3];
    let days = match [(); 4].map(|()| fields.next()) {
        _ if text.trim_matches(|c: char| !c.is_alphanumeric()) != text => return None,
        [Some(month), Some(year), None, _] if is_name(month) && is_year(year) => {
            only(day_number(year, month, "1"))
        }
        [Some(year), Some(month), None, _]
            if is_year(year) && month.len() == 2 && text[4..].starts_with('-') =>
        {
            only(day_number(year, month, "1"))
        }
        [Some(a), Some(b), Some(c), None] if has_signs || is_name(a) || is_name(b) => {
            match (is_year(a), is_name(a), is_name(b)) {
                (true, ..) => only(day_number(a, b, c)),
                (_, true, _) => only(day_number(c, a, b)),
                (.., true) => only(day_number(c, b, a)),
                _ => [day_number(c, b, a), day_number(c, a, b), day_number(a, b, c)],
            }
        }
        _ => return None,
    };
    days.iter().any(Option::is_some).then_some(days)
}

fn day_number(year: &str, month: &str, day: &str) -> Option<i32> {
    let year = match (year.len(), whole(year)? as i16) {
        (4, year) => year,
        // As POSIX reads two digits.
        (2, year @ 69..) => 1900 + year,
        (2, year) => 2000 + year,
        _ => return None,
    };
    let starts_with =
        |name: &str| name.get(..month.len()).is_some_and(|start| start.eq_ignore_ascii_case(month));
    let month = match month.len() {
        1 | 2 => whole(month)? as i8,
        _ => (1..).zip(MONTHS).find(|(_, name)| starts_with(name))?.0,
    };
    let day = whole(day).filter(|_| day.len() <= 2)? as i8;
    let date = civil::Date::new(year, month, day).ok()?;
    Some((date.duration_since(EPOCH).as_hours() / 24) as i32)
}

#[cfg(test)]
mod tests {
    use super::{Cell, Order, SECONDS_PER_DAY};

    fn days(text: &str) -> [Option<f64>; 3] {
        let Cell::Date(date) = Cell::of(text) else { panic!("{text} is no date") };
        Order::ALL.map(|order| Some(date.seconds(order)? / SECONDS_PER_DAY))
    }

    #[test]
    fn dates_count_as_in_spreadsheets() {
        for (text, day) in [
            ("2021-01-01", 44197.0),
            ("2021/1/31", 44227.0),
            ("2021-02", 44228.0),
            ("2021-01-01T18:00:00", 44197.75),
            ("2021-01-01 06:00:00.000Z", 44197.25),
            ("2021-01-01T05:30:00+05:30", 44197.0),
            ("2020-12-31 19:00 -0500", 44197.0),
            ("Jan 31, 2021", 44227.0),
            ("31-Jan-21", 44227.0),
            ("1 February 2021 12:00 AM", 44228.0),
            ("Feb 2021", 44228.0),
        ] {
            assert_eq!(days(text), [Some(day); 3], "{text}");
        }
        assert_eq!(days("31.01.2021"), [Some(44227.0), None, None]);
        assert_eq!(days("1/30/2024 9:00 PM"), [None, Some(45321.875), None]);
        assert_eq!(days("01/02/21"), [Some(44228.0), Some(44198.0), Some(36943.0)]);
    }

    #[test]
    fn times_count_in_seconds() {
        for (text, seconds) in [
            ("0:15:00", 900.0),
            ("100:00:01,5", 360_001.5),
            ("-0:00:30", -30.0),
            ("12:30 AM", 1800.0),
            ("1:30.5", 90.5),
            ("1.00:00:05", 86_405.0),
            ("1:01:00:00", 90_000.0),
            ("1d 0:01", 86_460.0),
            ("PT1H30M", 5400.0),
            ("P1DT1S", 86_401.0),
            ("2 days, 0:00:05", 172_805.0),
        ] {
            assert_eq!(Cell::of(text), Cell::Time(seconds), "{text}");
        }
        assert_eq!(Cell::of("1:30"), Cell::ShortTime(5400.0));
    }

    #[test]
    fn near_dates_are_text() {
        for text in
            ["2021-02-30", "2021-13", "13/13/2021", "1:2", "1:75", "10 11 12", "P3", "A1:B2"]
        {
            assert_eq!(Cell::of(text), Cell::Text, "{text}");
        }
    }
}
