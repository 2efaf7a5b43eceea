//! Text that is a valid model, but was likely meant otherwise. It keeps its meaning, since stored
//! models must, and a warning shows how it is read.

mod margins;
mod numbers;
mod pi;
mod ranges;
mod words;

pub use words::is_unit;

use super::elaborator::Elaborator;
use super::free::FreeName;
use super::reference::constant_named;
use crate::error::{Diagnostic, Result, Span};
use crate::phrase::listed;
use crate::syntax::ast::{Expr, ExprKind, Operator, Statement};
use crate::syntax::is_keyword;

pub struct Review<'a> {
    text: &'a str,
    statements: &'a [Statement],
    /// The variables of a model without `var`.
    free: &'a [FreeName],
    model: &'a Elaborator<'a>,
}

/// Two operands with no sign between them, which multiply.
struct Juxtaposition<'a> {
    left: &'a Expr,
    gap: &'a str,
    right: &'a Expr,
}

impl<'a> Review<'a> {
    /// Once all statements have been read.
    pub fn of(model: &'a Elaborator<'a>) -> Self {
        let free = model.free.as_ref().map_or(&[][..], |free| &free.names);
        Self { text: model.text, statements: model.statements, free, model }
    }

    /// What can have no useful meaning is an error.
    pub fn warnings(&self) -> Result<Vec<Diagnostic>> {
        self.check_attributes()?;
        let (mut numbers, mut marks) = (Vec::new(), Vec::new());
        for part in self.parts() {
            numbers.extend(self.misread_number(part));
            marks.extend(self.mark_after_dashes(part));
            marks.extend(self.juxtapositions(part).filter_map(|pair| self.trailing_mark(&pair)));
        }
        marks.extend(self.leading_marks());
        marks.sort_by_key(|mark| mark.span.start);
        marks.dedup_by_key(|mark| mark.span);
        let words = self.stray_words(&marks)?;
        let of_names = [words, self.columns_as_variables(), Vec::from_iter(self.pi_as_variable())];
        let of_lines = [self.sense(), marks, Vec::from_iter(self.bullets()), self.split_ranges()?];
        let kinds = of_lines.into_iter().chain([numbers]).chain(of_names);
        Ok(kinds.flat_map(|kind| self.merged(kind)).collect())
    }

    /// One warning stands for the later ones with the same fix.
    fn merged(&self, mut readings: Vec<Reading>) -> Vec<Diagnostic> {
        const MOST: usize = 12;
        readings.sort_by(|a, b| (&a.help, a.span.start).cmp(&(&b.help, b.span.start)));
        let mut groups: Vec<_> = readings.chunk_by(|a, b| a.help == b.help).collect();
        groups.sort_by_key(|group| group[0].span.start);
        let warning = |group: &[Reading]| {
            let Reading { span, message, help } = &group[0];
            let others =
                group[1..].iter().map(|other| format!("`{}`", self.model.quote(other.span)));
            let message = match others.len() {
                0 => message.clone(),
                _ => format!("{message}; likewise {}", listed(others)),
            };
            Diagnostic::at(*span, message).with_help(help)
        };
        groups.into_iter().take(MOST).map(warning).collect()
    }

    /// `Maximize` and `max` could be names, as all words but the keywords can.
    fn sense(&self) -> Vec<Reading> {
        let reading = |statement: &Statement| {
            let Statement::Objective(objective) = statement else { return None };
            let span = objective.sense.filter(|&span| !is_keyword(self.written(span)))?;
            let keyword = if objective.maximize { "maximize" } else { "minimize" };
            let message = format!("`{}` is read as the keyword `{keyword}`", self.written(span));
            Some(Reading { span, message, help: "write it so, in full and in lower case".into() })
        };
        self.statements.iter().filter_map(reading).collect()
    }

    fn written(&self, span: Span) -> &'a str {
        &self.text[span.range()]
    }

    fn parts(&self) -> impl Iterator<Item = &'a Expr> + use<'a> {
        self.statements.iter().flat_map(Statement::expressions).flat_map(Expr::walk)
    }

    /// Those among the factors of `product`.
    fn juxtapositions(&self, product: &'a Expr) -> impl Iterator<Item = Juxtaposition<'a>> {
        let factors = factors(product);
        factors.clone().zip(factors.skip(1)).filter_map(|(left, right)| {
            let gap = self.text.get(left.span.end as usize..right.span.start as usize)?;
            gap.chars().all(char::is_whitespace).then_some(Juxtaposition { left, gap, right })
        })
    }

    /// It has only numbers, params and built-in constants.
    fn is_constant(&self, expr: &Expr) -> bool {
        expr.walk().filter_map(Expr::as_reference).all(|reference| {
            match self.model.declared.get(&*reference.name.key) {
                Some(0) => true,
                Some(&number) => matches!(self.statements[number - 1], Statement::Param(_)),
                None => {
                    constant_named(&reference.name.key).is_some()
                        && !self.is_name(&reference.name.key)
                }
            }
        })
    }

    /// Whether the model declares it, uses it as a variable, or has such a column.
    fn is_name(&self, key: &str) -> bool {
        self.model.declared.contains_key(key)
            || self.model.free.as_ref().is_some_and(|free| free.contains(key))
            || self.model.tables.iter().any(|own| own.table.header.has_name(key))
    }
}

/// How the text at `span` is read, and what else to write.
struct Reading {
    span: Span,
    message: String,
    help: String,
}

/// The operands of a product or a quotient. Anything else has none.
fn factors(expr: &Expr) -> impl Iterator<Item = &Expr> + Clone {
    operands(expr, |operator| matches!(operator, Operator::Multiply(_) | Operator::Divide))
}

fn terms(expr: &Expr) -> impl Iterator<Item = &Expr> + Clone {
    operands(expr, |operator| matches!(operator, Operator::Add | Operator::Subtract))
}

fn operands(expr: &Expr, joins: fn(Operator) -> bool) -> impl Iterator<Item = &Expr> + Clone {
    let (first, rest) = match &expr.kind {
        ExprKind::Chain(first, rest) if joins(rest[0].0) => (Some(&**first), &rest[..]),
        _ => (None, &[][..]),
    };
    first.into_iter().chain(rest.iter().map(|(_, operand)| operand))
}

fn unsigned(expr: &Expr) -> &Expr {
    if let ExprKind::Negate(operand) = &expr.kind { operand } else { expr }
}

fn is_number(expr: &Expr) -> bool {
    matches!(unsigned(expr).kind, ExprKind::Number(_))
}

/// More than a space, as between the columns of a page.
fn is_wide(gap: &str) -> bool {
    gap.chars().nth(1).is_some() || gap.starts_with(['\t', '\u{2002}', '\u{2003}'])
}
