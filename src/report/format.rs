//! Numbers as people read them.

use std::time::Duration;

/// To `digits` significant digits, without trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0;
    if rounded == 0.0
        || !rounded.is_finite()
        || (1e-4..10_f64.powi(digits.max(6) as i32)).contains(&rounded.abs())
    {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// The digits of a result that are worth reading.
pub fn number(value: f64) -> String {
    significant(value, 10)
}

/// To the decimal place of the second digit of `error`.
pub fn to_error(value: f64, error: f64) -> String {
    let exponent = |value: f64| value.abs().log10().floor() as i32;
    if !error.is_normal() || error < 1e-11 * value.abs() {
        return significant(value, 12);
    }
    let place = exponent(format!("{error:.1e}").parse().unwrap_or(error)) - 1;
    let leading = exponent(value.abs().max(error));
    match leading {
        -4..7 if place <= 0 => format!("{value:.*}", -place as usize),
        -4..7 => ((value / 10_f64.powi(place)).round() * 10_f64.powi(place) + 0.0).to_string(),
        _ => format!(
            "{:.*}e{leading}",
            (leading - place).max(0) as usize,
            value / 10_f64.powi(leading)
        ),
    }
}

pub fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ ..1.0 => format!("{} ms", significant(1e3 * seconds, 2)),
        seconds => format!("{} s", significant(seconds, 3)),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::{significant, to_error};

    #[test]
    fn a_value_is_rounded_as_its_error_warrants() {
        assert_eq!(to_error(238.942129, 2.707), "238.9");
        assert_eq!(to_error(0.00055015643, 7.27e-6), "0.0005502");
        assert_eq!(to_error(-2523.5058, 297.15), "-2520");
        assert_eq!(to_error(3.0787848e-9, 4.6e-11), "3.079e-9");
        assert_eq!(to_error(0.003, 0.0996), "0.00");
        assert_eq!(to_error(1.5, 0.0), "1.5");
    }

    #[test]
    fn noise_in_the_last_digits_is_not_shown() {
        assert_eq!(significant(0.999999999999, 10), "1");
        assert_eq!(significant(-1.23456e-21, 3), "-1.23e-21");
        assert_eq!(significant(-0.0, 3), "0");
    }
}
