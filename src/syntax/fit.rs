//! Builds the `fit` statement.

use super::ast::{Data, Expr, ExprKind, Fit, Loss, Operator};
use super::statement::{name_of, unquoted};
use super::{Builder, Name, Pair, Rule, TABLE_SETTINGS, next, parts, span_of};
use crate::error::{Error, Result, Span};

impl Builder<'_> {
    /// `to "file.csv"` stands for a `data` statement.
    pub(super) fn fit(&mut self, pair: Pair) -> Result<(Option<Data>, Fit)> {
        let is_equation = pair.clone().into_inner().any(|part| part.as_rule() == Rule::equals);
        let mut pieces = parts(pair).peekable();
        let keyword = span_of(&next(&mut pieces));
        let (mut observed, mut predicted) = (None, self.expression(next(&mut pieces))?);
        let first = predicted.span;
        if let Some(right) = pieces.next_if(|part| part.as_rule() == Rule::expression) {
            let left = std::mem::replace(&mut predicted, self.expression(right)?);
            observed = Some(left).filter(|left| !(is_equation && is_heading(left)));
        }
        let (equation, span) = (first.to(predicted.span), keyword.to(predicted.span));
        let (table, filters, sigma, weight, loss) = (None, Vec::new(), None, None, None);
        let mut fit =
            Fit { observed, predicted, table, filters, sigma, weight, loss, equation, span };
        let (mut path, mut settings) = (None, Vec::new());
        for clause in pieces {
            let (rule, first) = (clause.as_rule(), next(&mut parts(clause.clone())));
            match rule {
                Rule::filter => fit.filters.push(self.expression(first)?),
                Rule::table if fit.table.is_some() => {
                    let error = Error::syntax(span_of(&first), "this fit has a table already");
                    return Err(error.help("remove one `to`"));
                }
                Rule::table if first.as_rule() == Rule::name => fit.table = Some(name_of(&first)),
                Rule::table => {
                    self.unnamed_tables += 1;
                    let name = Data::unnamed(self.unnamed_tables);
                    fit.table = Some(Name::new(&name, span_of(&first)));
                    path = Some(unquoted(&first));
                }
                _ => {
                    for setting in parts(clause) {
                        settings.extend(self.setting(&mut fit, setting)?);
                    }
                }
            }
        }
        match (fit.table.clone().zip(path), settings.first()) {
            (Some((name, path)), _) => {
                Ok((Some(Data { path_span: name.span, name, path, settings }), fit))
            }
            (None, None) => Ok((None, fit)),
            (None, Some((name, _))) => {
                let error = Error::syntax(name.span, "this is a setting of a file, not of a fit");
                Err(error.help("write it after the file's name, in the `data` statement"))
            }
        }
    }

    /// Sets it in `fit`, or returns it if it concerns the file.
    fn setting(&mut self, fit: &mut Fit, setting: Pair) -> Result<Option<(Name, String)>> {
        let mut pieces = parts(setting);
        let (name, value) = (name_of(&next(&mut pieces)), next(&mut pieces));
        let is_formula = value.as_rule() == Rule::expression;
        let is_repeated = match &*name.key {
            key if TABLE_SETTINGS.contains(&key) => return Ok(Some((name, unquoted(&value)))),
            "sigma" | "σ" if is_formula => fit.sigma.replace(self.expression(value)?).is_some(),
            "weight" if is_formula => fit.weight.replace(self.expression(value)?).is_some(),
            "loss" if is_formula => fit.loss.replace(self.loss(value)?).is_some(),
            _ => {
                let error =
                    Error::syntax(name.span, "a fit has the settings `sigma`, `weight` and `loss`");
                return Err(error.help(
                    "write `with sigma = dy` for standard deviations, or `with weight = w` for relative weights",
                ));
            }
        };
        if is_repeated || fit.sigma.is_some() && fit.weight.is_some() {
            let error =
                Error::syntax(name.span, "a fit takes one `sigma` or `weight`, and one `loss`");
            return Err(error.help("remove one of the two"));
        }
        Ok(None)
    }

    /// A name, perhaps with a bracket after it.
    fn loss(&mut self, value: Pair) -> Result<Loss> {
        let tokens: Vec<Pair> = value.into_inner().collect();
        let span = span_of(&tokens[0]).to(span_of(&tokens[tokens.len() - 1]));
        let scale = match &tokens[1..] {
            [] => None,
            [bracket] if bracket.as_rule() == Rule::bracket => Some(self.group(bracket.clone())?),
            _ => return Err(unknown_loss(span)),
        };
        Ok(Loss { name: name_of(&tokens[0]), scale, span })
    }
}

pub fn unknown_loss(span: Span) -> Error {
    Error::syntax(
        span,
        "the losses are `huber(s)`, `soft_l1(s)`, `cauchy(s)`, `abs`, `quantile(q)` and `poisson`",
    )
    .help(
        "write one of them; s is the size beyond which a residual counts less, as in `huber(0.1)`",
    )
}

/// `f(x)`, as gnuplot names the function that it fits.
fn is_heading(left: &Expr) -> bool {
    match &left.kind {
        ExprKind::Chain(first, rest) => {
            matches!(&first.kind, ExprKind::Reference(function) if function.before_parenthesis)
                && matches!(&rest[..], [(Operator::Multiply(_), argument)] if argument.as_name().is_some())
        }
        ExprKind::Call(name, arguments) => {
            name.is_one_letter()
                && arguments.len() > 1
                && arguments.iter().all(|name| name.as_name().is_some())
        }
        _ => false,
    }
}
