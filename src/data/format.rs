//! The settings that say how a file is laid out, where it does not show.

use super::cell::{Mark, Order, SECONDS_PER_DAY};
use super::source::Separator;
use crate::error::{Error, Result};
use crate::phrase::{clipped, listed};
use crate::syntax::TABLE_SETTINGS;

#[derive(Clone, Debug, Default)]
pub struct Format {
    pub(super) decimal: Option<Mark>,
    pub(super) separator: Option<Separator>,
    /// The header's line, or 0 if there is none.
    pub(super) header: Option<usize>,
    pub(super) sheet: Option<String>,
    pub(super) date: Option<Order>,
    /// The seconds in the unit that times are counted in.
    pub(super) time: Option<f64>,
}

impl Format {
    /// Takes one setting, as in `with decimal = ","`.
    pub fn set(&mut self, setting: &str, value: &str) -> Result<()> {
        let wrong = |choices: &str| {
            Error::argument(format!("`{setting}` cannot be `{}`", clipped(value)))
                .help(format!("write {choices}"))
        };
        match (setting, value) {
            ("decimal", "." | "point") => self.decimal = Some(Mark::Point),
            ("decimal", "," | "comma") => self.decimal = Some(Mark::Comma),
            ("decimal", _) => return Err(wrong("`point` or `comma`")),
            ("separator", _) => {
                self.separator = Some(match value {
                    "," | "comma" => Separator::Byte(b','),
                    ";" | "semicolon" => Separator::Byte(b';'),
                    "\t" | "\\t" | "tab" => Separator::Byte(b'\t'),
                    " " | "space" => Separator::Spaces,
                    _ => match value.as_bytes() {
                        &[byte] if byte.is_ascii_punctuation() && !b"\"+-.".contains(&byte) => {
                            Separator::Byte(byte)
                        }
                        _ => {
                            return Err(wrong(
                                "`comma`, `semicolon`, `tab`, `space`, or one sign in quotes",
                            ));
                        }
                    },
                });
            }
            ("header", "none") => self.header = Some(0),
            ("header", _) => {
                self.header =
                    Some(value.parse().map_err(|_| wrong("the header's line number, or `none`"))?)
            }
            ("sheet", _) => self.sheet = Some(value.to_owned()),
            ("date", _) => {
                let order =
                    Order::ALL.into_iter().find(|order| order.name().eq_ignore_ascii_case(value));
                self.date = Some(order.ok_or_else(|| wrong("`dmy`, `mdy` or `ymd`"))?);
            }
            ("time", "seconds" | "s") => self.time = Some(1.0),
            ("time", "minutes" | "min") => self.time = Some(60.0),
            ("time", "hours" | "h") => self.time = Some(3600.0),
            ("time", "days" | "d") => self.time = Some(SECONDS_PER_DAY),
            ("time", "years") => self.time = Some(365.25 * SECONDS_PER_DAY),
            ("time", _) => return Err(wrong("`seconds`, `minutes`, `hours`, `days` or `years`")),
            _ => {
                let error =
                    Error::argument(format!("a table has no setting `{}`", clipped(setting)));
                return Err(
                    error.help(format!("the settings are {}", listed(TABLE_SETTINGS.iter())))
                );
            }
        }
        Ok(())
    }

    /// These settings, and `other`'s where these say nothing.
    pub fn or(&self, other: Self) -> Self {
        Self {
            decimal: self.decimal.or(other.decimal),
            separator: self.separator.or(other.separator),
            header: self.header.or(other.header),
            sheet: self.sheet.clone().or(other.sheet),
            date: self.date.or(other.date),
            time: self.time.or(other.time),
        }
    }
}
