//! Numbers that were meant otherwise: `3d2` beside a variable `d2`, `1,000` and `sqrt(-1)`.

use super::{Reading, Review, is_number};
use crate::phrase::number;
use crate::syntax::COMPLEX;
use crate::syntax::ast::{Expr, ExprKind};

impl Review<'_> {
    pub(super) fn misread_number(&self, part: &Expr) -> Option<Reading> {
        let (span, written) = (part.span, self.written(part.span));
        let (message, help) = match &part.kind {
            ExprKind::Number(value) => {
                let written = written.trim_matches(['(', ')', '+', ' ']);
                let help = self.meant_as_product(written).or_else(|| self.meant_as_group(part))?;
                (format!("`{written}` is read as the number {}", number(*value)), help)
            }
            ExprKind::Call(name, arguments)
                if &*name.key == "sqrt"
                    && matches!(&arguments[..], [only] if is_number(only) && matches!(only.kind, ExprKind::Negate(_))) =>
            {
                (
                    format!("`{written}` is undefined, as complex numbers are not supported"),
                    COMPLEX.into(),
                )
            }
            _ => return None,
        };
        Some(Reading { span, message, help })
    }

    /// `3d2` as 3 times `d2`, or `2e+3` as 2 times `e`, plus 3.
    fn meant_as_product(&self, written: &str) -> Option<String> {
        let (factor, name) = written.split_at(written.find(['d', 'D', 'e', 'E'])?);
        let (letter, subscript) = name.split_at(1);
        // No one writes a factor of 1, and Fortran's `2.5d0` is no product either.
        let is_coefficient = factor != "1" && !factor.contains('.');
        let is_product = match subscript.parse::<u32>().ok().filter(|_| !subscript.starts_with('+'))
        {
            Some(_) if self.is_name(name) => true,
            Some(0) => false,
            Some(own) => {
                let has_sibling = [own - 1, own.saturating_add(1)]
                    .iter()
                    .any(|other| self.is_name(&format!("{letter}{other}")));
                has_sibling || is_coefficient && letter.eq_ignore_ascii_case("d")
            }
            None => is_coefficient && self.is_name(letter),
        };
        let other_case = if letter == "e" { "E" } else { "e" };
        is_product.then(|| {
            format!("write `{factor}*{name}` for a product, or `{factor}{other_case}{subscript}`")
        })
    }

    /// The `000` of `1,000`, where a comma may part arguments or elements.
    fn meant_as_group(&self, part: &Expr) -> Option<String> {
        let (written, before) = (self.written(part.span), &self.text[..part.span.start as usize]);
        let follows_digits = before.strip_suffix(',')?.ends_with(|c: char| c.is_ascii_digit());
        (follows_digits && matches!(written.as_bytes(), [b'0', b'0'..=b'9', ..]))
            .then(|| "a comma parts two numbers: write one without it".to_owned())
    }
}
