//! The settings that say how a file is laid out, where it does not show.

use super::cell::Mark;
use super::records::Separator;
use crate::error::{Error, Result};
use crate::phrase::clipped;

#[derive(Clone, Debug, Default)]
pub struct Format {
    pub(super) decimal: Option<Mark>,
    pub(super) separator: Option<Separator>,
    /// The header's line, or 0 if there is none.
    pub(super) header: Option<usize>,
    pub(super) sheet: Option<String>,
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
            _ => {
                let error =
                    Error::argument(format!("a table has no setting `{}`", clipped(setting)));
                return Err(
                    error.help("the settings are `decimal`, `separator`, `header` and `sheet`")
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
        }
    }
}
