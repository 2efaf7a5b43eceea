//! The tree of a term, copied for another term that differs only in its numbers.

use super::scan::{Token, tokens};
use crate::error::Span;
use crate::limits::with_stack;
use crate::syntax::Name;
use crate::syntax::ast::{Expr, ExprKind, Reference};
use crate::syntax::expression::parse_number;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// It has an exponent, so that a name such as `e3` after it does not become one.
const ANY_NUMBER: &str = "0e0";
/// Terms that keep differing, as by `x1` and `x2`, start the collection anew.
const MOST_TEMPLATES: usize = 1 << 10;

#[derive(Default)]
pub struct Templates {
    /// By their text, with each number replaced.
    trees: FxHashMap<String, Expr>,
    /// Of the latest term.
    skeleton: String,
    numbers: Vec<Range<usize>>,
    /// For each place in the skeleton, and for its end, that in the model.
    places: Vec<u32>,
}

impl Templates {
    /// The tree of `text`, which stands at `offset` in the model.
    pub fn instance(
        &mut self,
        text: &str,
        offset: usize,
        parse: impl Fn(&str) -> Option<Expr>,
    ) -> Option<Expr> {
        let Self { trees, skeleton, numbers, places } = self;
        skeleton.clear();
        numbers.clear();
        places.clear();
        for (token, range) in tokens(text) {
            let kept = if token == Token::Number { ANY_NUMBER } else { &text[range.clone()] };
            places.extend((offset + range.start..).take(kept.len()).map(|place| place as u32));
            skeleton.push_str(kept);
            numbers.extend((token == Token::Number).then_some(range));
        }
        places.push((offset + text.len()) as u32);
        if !trees.contains_key(skeleton) {
            if trees.len() == MOST_TEMPLATES {
                trees.clear();
            }
            trees.insert(skeleton.clone(), parse(skeleton)?);
        }
        let mut numbers = numbers.iter().map(|range| parse_number(&text[range.clone()]));
        let tree = Copier { places, numbers: &mut numbers }.expr(&trees[skeleton])?;
        numbers.next().is_none().then_some(tree)
    }
}

struct Copier<'a> {
    places: &'a [u32],
    /// In the order in which they are written.
    numbers: &'a mut dyn Iterator<Item = Option<f64>>,
}

impl Copier<'_> {
    fn expr(&mut self, expr: &Expr) -> Option<Expr> {
        let kind = match &expr.kind {
            ExprKind::Number(_) => ExprKind::Number(self.numbers.next()??),
            kind => with_stack(|| self.operation(kind))?,
        };
        Some(Expr { kind, span: self.span(expr.span) })
    }

    fn operation(&mut self, kind: &ExprKind) -> Option<ExprKind> {
        Some(match kind {
            ExprKind::Reference(own @ Reference { name, column: None, indices, .. }) => {
                let (name, indices) = (self.name(name), self.all(indices)?);
                ExprKind::Reference(Reference { name, column: None, indices, ..*own })
            }
            ExprKind::Call(name, arguments) => {
                ExprKind::Call(self.name(name), self.all(arguments)?)
            }
            ExprKind::List(items) => ExprKind::List(self.all(items)?),
            ExprKind::Negate(operand) => ExprKind::Negate(Box::new(self.expr(operand)?)),
            ExprKind::Power(parts) => {
                ExprKind::Power(Box::new([self.expr(&parts[0])?, self.expr(&parts[1])?]))
            }
            ExprKind::Chain(first, rest) => {
                let (first, mut copies) =
                    (Box::new(self.expr(first)?), Vec::with_capacity(rest.len()));
                for (operator, operand) in rest {
                    copies.push((*operator, self.expr(operand)?));
                }
                ExprKind::Chain(first, copies)
            }
            _ => return None,
        })
    }

    fn all(&mut self, exprs: &[Expr]) -> Option<Vec<Expr>> {
        let mut copies = Vec::with_capacity(exprs.len());
        for expr in exprs {
            copies.push(self.expr(expr)?);
        }
        Some(copies)
    }

    fn name(&self, name: &Name) -> Name {
        Name { key: name.key.clone(), span: self.span(name.span) }
    }

    fn span(&self, span: Span) -> Span {
        Span { start: self.places[span.start as usize], end: self.places[span.end as usize] }
    }
}
