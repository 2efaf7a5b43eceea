//! What a page prints beside a formula: `(2)`, `1.`, `(protein)` or a bullet.

use super::{Juxtaposition, Reading, Review, is_number, is_wide};
use crate::error::Span;
use crate::syntax::ast::{Expr, ExprKind, Operator, Statement};

const NUMBER: &str =
    "if it numbers the line, remove it or put it after `#`; for a product write `*`";
const LABEL: &str = "if it is a label or a unit, put it after `#`, or name the constraint as in \
                     `wood: …`; for a product write `*`";

/// `2`, `2.1`, `3-1` or `2a`.
fn is_line_number(text: &str) -> bool {
    let digits = text.strip_suffix(|c| matches!(c, 'a'..='h' | '.')).unwrap_or(text);
    let is_count = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    !digits.starts_with('0') && digits.split(['.', '-']).all(is_count)
}

/// `a`, `C1` or `labour hours`, but not the product `x y`.
fn is_label(text: &str) -> bool {
    let is_word = |word: &str| word.len() > 2 && word.chars().all(char::is_alphabetic);
    let is_name = text.starts_with(char::is_alphabetic) && text.chars().all(char::is_alphanumeric);
    is_name
        || text.split(' ').next().is_some_and(is_word)
            && text.chars().all(|c| c.is_alphabetic() || c == ' ')
}

/// The length of the number or the label in brackets that `text` starts with, and the fix.
fn bracketed_mark(text: &str) -> Option<(usize, &'static str)> {
    const LONGEST: usize = 64;
    let rest = text.strip_prefix(['(', '[', '{'])?;
    let length = rest[..rest.floor_char_boundary(LONGEST)].find([')', ']', '}'])?;
    let inside = rest[..length].trim();
    let help =
        if is_line_number(inside) { Some(NUMBER) } else { is_label(inside).then_some(LABEL) };
    Some((length + 2, help?))
}

impl Review<'_> {
    /// `12 (2)` or `4 (protein)` at the end of a line, or the uncertainty in `6.674(15)`.
    pub(super) fn trailing_mark(&self, pair: &Juxtaposition) -> Option<Reading> {
        let (span, mark) = (pair.right.span, self.written(pair.right.span));
        let (_, help) = bracketed_mark(mark).filter(|&(length, _)| length == mark.len())?;
        let is_uncertainty = help == NUMBER
            && pair.gap.is_empty()
            && is_number(pair.left)
            && self.written(pair.left.span).contains('.');
        let help = match is_uncertainty {
            true => "if it is the number's uncertainty, remove it; for a product write `*`",
            false if self.ends_line(span) && (!pair.gap.is_empty() || is_number(pair.left)) => help,
            false => return None,
        };
        let message = format!(
            "`{mark}` is a factor here, which multiplies `{}`",
            self.model.quote(pair.left.span)
        );
        Some(Reading { span, message, help: help.into() })
    }

    /// `12 --- (2)`.
    pub(super) fn mark_after_dashes(&self, sum: &Expr) -> Option<Reading> {
        let ExprKind::Chain(_, rest) = &sum.kind else { return None };
        let (_, term) = rest.last().filter(|(operator, _)| *operator == Operator::Subtract)?;
        let mark = self.written(term.span).trim_start_matches(['-', '–', ' ']);
        bracketed_mark(mark)
            .filter(|&found| found == (mark.len(), NUMBER) && self.ends_line(term.span))?;
        let span = Span::new(term.span.end as usize - mark.len(), term.span.end as usize);
        let message = format!("`{mark}` is a term here, as the dash is read as a minus sign");
        Some(Reading {
            span,
            message,
            help: "if it numbers the line, put `#` before the dash".into(),
        })
    }

    fn ends_line(&self, span: Span) -> bool {
        let after = self.text[span.end as usize..].trim_start_matches([' ', '\t']);
        after.is_empty()
            || after.starts_with(['\n', '#', ',', ';'])
            || ["subject", "Subject", "s.t.", "for "].iter().any(|word| after.starts_with(word))
    }

    /// `1.`, `(1)` or `(a)` before a constraint or the objective.
    pub(super) fn leading_marks(&self) -> Vec<Reading> {
        let formulas = self.statements.iter().filter_map(|statement| match statement {
            Statement::Constraint(constraint) => Some(constraint.span),
            Statement::Objective(objective) => Some(objective.formula.span),
            _ => None,
        });
        formulas.filter_map(|span| self.leading_mark(span)).collect()
    }

    fn leading_mark(&self, formula: Span) -> Option<Reading> {
        let text = self.written(formula);
        let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.')?;
        let (length, help) = bracketed_mark(text).unwrap_or((digits, NUMBER));
        let (mark, after) = text.split_at(length);
        let rest = after.trim_start();
        let gap = &after[..after.len() - rest.len()];
        let is_factor = rest.starts_with(|c: char| c.is_alphabetic() || c == '(');
        let is_signed = help == NUMBER
            && rest.strip_prefix(['-', '−']).is_some_and(|own| !own.starts_with(' '));
        let is_mark = match mark.strip_suffix('.') {
            _ if digits == 0 => length > 0 && !gap.is_empty(),
            Some(number) => is_line_number(number) && !after.starts_with(['e', 'E', 'd', 'D']),
            None => is_line_number(mark) && is_wide(gap),
        };
        let role = match is_mark {
            true if is_factor => "a factor here, which multiplies what follows",
            true if is_signed => "a term here, from which what follows is subtracted",
            _ => return None,
        };
        let start = formula.start as usize;
        let (span, message) = (Span::new(start, start + length), format!("`{mark}` is {role}"));
        Some(Reading { span, message, help: help.into() })
    }

    /// A list whose lines start with `- `, or with `1 - `, `2 - ` and so on. The last may lack it.
    pub(super) fn bullets(&self) -> Option<Reading> {
        let starts_line = |span: &Span| {
            self.text[..span.start as usize].trim_end_matches([' ', '\t']).ends_with('\n')
        };
        let has_bullet = |(span, number): &(&Span, usize)| {
            let line = self.written(**span);
            let mut signs =
                line.strip_prefix(&number.to_string()).unwrap_or(line).trim_start().chars();
            matches!([signs.next(), signs.next()], [Some('-' | '–'), Some(' ' | '\t')])
        };
        let lines: Vec<Span> =
            self.model.constraints().map(|own| own.span).filter(starts_line).collect();
        let bullets = lines.iter().zip(1..).take_while(has_bullet).count();
        (bullets > 1 && bullets + 1 >= lines.len()).then(|| Reading {
            span: lines[0],
            message: "the dash at the start of each constraint is read as a minus sign".into(),
            help: "if these mark the items of a list, remove the marks".into(),
        })
    }
}
