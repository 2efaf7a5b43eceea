//! Builds what stands in a bracket: a group, a list, arguments, or the inside of a sum.

use super::ast::{Dimension, Expr, ExprKind, Reduction, Reference};
use super::bars::Bars;
use super::explain::decimal_comma;
use super::{Builder, Builtin, Name, Pair, Rule, name_key, parts, span_of};
use crate::error::{Error, Result, Span};

/// Whether the bracket holds a loop, or a comma that is no decimal comma.
pub fn is_argument_list(bracket: &Pair, text: &str) -> bool {
    bracket.clone().into_inner().any(|part| match part.as_rule() {
        Rule::comma => decimal_comma(text, part.as_span().start()).is_none(),
        rule => rule == Rule::loops,
    })
}

impl Builder<'_> {
    /// The expressions in a bracket, and the loops after them.
    pub(super) fn contents<'p>(
        &mut self,
        bracket: Pair<'p>,
    ) -> Result<(Vec<Expr>, Option<Pair<'p>>)> {
        self.bracketed(span_of(&bracket), |this| {
            let mut items: Vec<Expr> = Vec::new();
            for part in parts(bracket) {
                let item = match part.as_rule() {
                    Rule::expression => this.expression(part)?,
                    Rule::all => Expr { kind: ExprKind::Slice(Vec::new()), span: span_of(&part) },
                    Rule::slice => {
                        let mut ends = Vec::from_iter(items.pop());
                        for end in parts(part) {
                            ends.push(this.expression(end)?);
                        }
                        let span = ends[0].span.to(ends[ends.len() - 1].span);
                        Expr { kind: ExprKind::Slice(ends), span }
                    }
                    _ => return Ok((items, Some(part))),
                };
                items.push(item);
            }
            Ok((items, None))
        })
    }

    /// What stands between two bars.
    fn between(&self, bars: Bars, inside: Expr) -> Result<ExprKind> {
        let Bars::Norm(order) = bars else { return Ok(ExprKind::Abs(Box::new(inside))) };
        let order = order.map(|span| {
            let key = name_key(&self.text[span.range()].replace('∞', "inf"));
            if key.starts_with(|c: char| c.is_ascii_digit()) {
                return self.number(&key, span);
            }
            let (name, indices) = (Name::new(&key, span), Vec::new());
            let reference = Reference { name, column: None, indices, before_parenthesis: false };
            Ok(Expr { kind: ExprKind::Reference(reference), span })
        });
        Ok(ExprKind::Norm(Box::new(inside), order.transpose()?.map(Box::new)))
    }

    /// A bracket that follows no function.
    pub(super) fn group(&mut self, bracket: Pair) -> Result<Expr> {
        let span = span_of(&bracket);
        let is_square = bracket.as_str().starts_with('[');
        let (mut items, loops) = self.contents(bracket)?;
        if loops.is_some() {
            return Err(misplaced_loop(span));
        }
        let kind = match items.len() {
            0 => {
                return Err(Error::syntax(span, "these brackets are empty")
                    .help("fill them in, or remove them"));
            }
            _ if is_square => ExprKind::List(items),
            1 if let Some(bars) = self.bars.at(span) => self.between(bars, items.remove(0))?,
            1 => items.remove(0).kind,
            _ => {
                let error = Error::syntax(span, "these brackets hold several values");
                return Err(decimal_comma(self.text, items[0].span.end as usize).unwrap_or_else(
                    || {
                        error.help(
                            "a list takes square brackets, and a call has no space or operator \
                             before `(`",
                        )
                    },
                ));
            }
        };
        Ok(Expr { kind, span })
    }

    pub(super) fn call(&mut self, name: Name, bracket: Pair) -> Result<Expr> {
        let span = name.span.to(span_of(&bracket));
        let (mut arguments, loops) = self.contents(bracket)?;
        let builtin = Builtin::named(&name.key).filter(|_| !self.functions.contains(&name.key));
        let kind = match (builtin, loops) {
            (Some(builtin), Some(loops)) if let Some(reducer) = builtin.reducer() => {
                let term = arguments.remove(0);
                let (loops, filter) = self.bracketed(span, |this| this.loops(loops))?;
                ExprKind::Reduction(Box::new(Reduction { reducer, term, loops, filter }))
            }
            (None, Some(_)) if !self.functions.contains(&name.key) => {
                ExprKind::Call(name, Vec::new())
            }
            (_, Some(_)) => return Err(misplaced_loop(span)),
            (_, None) => ExprKind::Call(name, arguments),
        };
        Ok(Expr { kind, span })
    }

    /// `for i in 1..n, j in 1..n if i != j`.
    pub(super) fn loops(&mut self, pair: Pair) -> Result<(Vec<Dimension>, Option<Expr>)> {
        let (mut loops, mut filter) = (Vec::new(), None);
        for part in parts(pair) {
            match part.as_rule() {
                Rule::counter => loops.push(self.dimension(part)?),
                _ => filter = Some(self.expression(part)?),
            }
        }
        Ok((loops, filter))
    }
}

fn misplaced_loop(span: Span) -> Error {
    Error::syntax(span, "only `sum`, `prod`, `mean`, `min` and `max` take a loop")
        .help("write `sum(x[i] for i in 1..n)`; an array is declared as `param t[i in 1..n] = …`")
}
