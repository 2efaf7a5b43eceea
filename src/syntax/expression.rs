//! Applies precedence to a flat run of operands and operators, and refuses what is ambiguous.
//!
//! From loosest to tightest: `else`, `or`, `and`, `not`, comparisons, `+ -`, products, signs, `^`.

use super::ast::{Expr, ExprKind, Operator, ProductSign, Reference};
use super::statement::{name_of, unquoted};
use super::{Builder, Builtin, Name, Pair, Rule, next, parts, span_of};
use crate::error::{Error, Result, Span};
use crate::limits::{NESTING, too_deep, with_stack};
use crate::phrase::clipped;

/// The primes and superscripts after one factor.
const MOST_MARKS: usize = 3;

type Tokens<'a> = std::iter::Peekable<pest::iterators::Pairs<'a, Rule>>;

#[derive(Clone, Copy, PartialEq)]
enum Level {
    Or,
    And,
    Comparison,
    Sum,
    Product,
}

fn operator(rule: Rule) -> Option<(Level, Operator)> {
    let product = |sign: ProductSign| (Level::Product, Operator::Multiply(sign));
    Some(match rule {
        Rule::kw_or => (Level::Or, Operator::Or),
        Rule::kw_and => (Level::And, Operator::And),
        Rule::less => (Level::Comparison, Operator::Less),
        Rule::at_most => (Level::Comparison, Operator::AtMost),
        Rule::greater => (Level::Comparison, Operator::Greater),
        Rule::at_least => (Level::Comparison, Operator::AtLeast),
        Rule::equal => (Level::Comparison, Operator::Equal),
        Rule::unequal => (Level::Comparison, Operator::Unequal),
        Rule::plus => (Level::Sum, Operator::Add),
        Rule::minus => (Level::Sum, Operator::Subtract),
        Rule::number | Rule::reference | Rule::bracket => product(ProductSign::None),
        Rule::times => product(ProductSign::Star),
        Rule::dot | Rule::at => product(ProductSign::Inner),
        Rule::each_times => product(ProductSign::Elementwise),
        Rule::divide => (Level::Product, Operator::Divide),
        _ => return None,
    })
}

/// `None` if it is too large.
pub fn parse_number(written: &str) -> Option<f64> {
    let in_other_signs =
        |_| written.replace(['d', 'D'], "e").replace(['−', '–'], "-").replace('_', "").parse();
    written.parse().or_else(in_other_signs).ok().filter(|value: &f64| value.is_finite())
}

fn take<'a>(tokens: &mut Tokens<'a>, rule: Rule) -> Option<Pair<'a>> {
    tokens.next_if(|token| token.as_rule() == rule)
}

impl Builder<'_> {
    pub(super) fn expression(&mut self, pair: Pair) -> Result<Expr> {
        self.chain(&mut pair.into_inner().peekable(), Level::Or)
    }

    /// The formulas of a constraint, and the signs between them.
    pub(super) fn sides<'p>(&mut self, relation: Pair<'p>) -> Result<(Vec<Expr>, Vec<Pair<'p>>)> {
        let tokens = &mut relation.into_inner().peekable();
        let (mut sides, mut signs) = (vec![self.chain(tokens, Level::Sum)?], Vec::new());
        while let Some(sign) = tokens.next() {
            signs.push(sign);
            sides.push(self.chain(tokens, Level::Sum)?);
        }
        Ok((sides, signs))
    }

    pub(super) fn nested<T>(
        &mut self,
        span: Span,
        inside: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.depth == NESTING {
            return Err(too_deep().or_at(span));
        }
        self.depth += 1;
        let built = with_stack(|| inside(self));
        self.depth -= 1;
        built
    }

    pub(super) fn quote(&self, span: Span) -> String {
        clipped(&self.text[span.range()])
    }

    fn operand(&mut self, tokens: &mut Tokens, level: Level) -> Result<Expr> {
        match level {
            Level::Or => self.chain(tokens, Level::And),
            Level::And => self.chain(tokens, Level::Comparison),
            Level::Comparison => self.chain(tokens, Level::Sum),
            Level::Sum => self.chain(tokens, Level::Product),
            Level::Product => self.signed(tokens),
        }
    }

    fn chain(&mut self, tokens: &mut Tokens, level: Level) -> Result<Expr> {
        let first = self.operand(tokens, level)?;
        let mut rest: Vec<(Operator, Expr)> = Vec::new();
        while let Some((rule, start)) = tokens.peek().map(|token| (token.as_rule(), span_of(token)))
        {
            let Some((_, operator)) = operator(rule).filter(|&(found, _)| found == level) else {
                break;
            };
            let implicit = matches!(rule, Rule::number | Rule::reference | Rule::bracket);
            if !implicit {
                tokens.next();
            }
            if level == Level::Sum && !self.hidden.is_empty() {
                self.hidden_terms(start.start as usize)?
                    .into_iter()
                    .for_each(|terms| rest.extend(terms));
            }
            let operand = self.operand(tokens, level)?;
            if implicit {
                self.check_implicit_product(&first, &rest, &operand, rule)?;
            }
            if let (Level::Comparison, [(_, middle)]) = (level, &rest[..]) {
                let (left, right) = (
                    self.quote(first.span.to(middle.span)),
                    self.quote(middle.span.to(operand.span)),
                );
                return Err(Error::syntax(start, "comparisons do not chain")
                    .help(format!("write `{left} and {right}`")));
            }
            rest.push((operator, operand));
        }
        Ok(match rest.last() {
            Some((_, last)) => Expr {
                span: first.span.to(last.span),
                kind: ExprKind::Chain(Box::new(first), rest),
            },
            None => first,
        })
    }

    /// Refuses `right` as a further factor, with no sign before it, if that has two readings.
    fn check_implicit_product(
        &self,
        first: &Expr,
        rest: &[(Operator, Expr)],
        right: &Expr,
        rule: Rule,
    ) -> Result<()> {
        let left = rest.last().map_or(first, |(_, operand)| operand);
        let gap = &self.text[left.span.end as usize..right.span.start as usize];
        let quoted = || (self.quote(left.span), self.quote(right.span));
        if self.brackets == 0 && gap.contains('\n') {
            let error = Error::syntax(
                right.span,
                "this starts a second formula, and a file has one objective",
            );
            return Err(error.help(
                "to continue the line above, write an operator such as `+` or `*`; after \
                 declarations, start the objective with `minimize`",
            ));
        }
        if let Some(function) =
            left.as_name().filter(|name| rule == Rule::number && self.is_function(name))
        {
            let error =
                Error::syntax(function.span, "a function takes its argument in parentheses");
            return Err(error.help(format!("write `{}({}…)`", quoted().0, quoted().1)));
        }
        if rule == Rule::number {
            let (left, number) = quoted();
            let error = Error::syntax(
                right.span,
                format!("`{number}` follows `{left}` with no operator between them"),
            );
            return Err(error.help(format!(
                "write `{left}*{number}` for a product; a number has no spaces, one point and a \
                 whole exponent"
            )));
        }
        if let [earlier @ .., (Operator::Divide, _)] = rest {
            let numerator = self
                .quote(first.span.to(earlier.last().map_or(first, |(_, operand)| operand).span));
            let (divisor, factor) = quoted();
            let span = first.span.to(right.span);
            let error = Error::syntax(span, format!("`{}` has two readings", self.quote(span)));
            return Err(error.help(format!(
                "write `({numerator}/{divisor})*{factor}` or `{numerator}/({divisor}*{factor})`"
            )));
        }
        Ok(())
    }

    /// A power, or a prefix and what it governs.
    fn signed(&mut self, tokens: &mut Tokens) -> Result<Expr> {
        let token = next(tokens);
        let start = span_of(&token);
        let (inner, wrap): (Expr, fn(Box<Expr>) -> ExprKind) = match token.as_rule() {
            Rule::minus => (self.nested(start, |this| this.signed(tokens))?, ExprKind::Negate),
            Rule::plus => (self.nested(start, |this| this.signed(tokens))?, |inner| inner.kind),
            Rule::kw_not => {
                (self.nested(start, |this| this.chain(tokens, Level::Comparison))?, ExprKind::Not)
            }
            Rule::branch => return self.nested(start, |this| this.cases(token, tokens)),
            _ => return self.power(token, tokens),
        };
        Ok(Expr { span: start.to(inner.span), kind: wrap(Box::new(inner)) })
    }

    fn cases(&mut self, first: Pair, tokens: &mut Tokens) -> Result<Expr> {
        let start = span_of(&first);
        let mut arms = Vec::new();
        for branch in
            std::iter::once(first).chain(std::iter::from_fn(|| take(tokens, Rule::branch)))
        {
            let mut pieces = parts(branch);
            arms.push([self.expression(next(&mut pieces))?, self.expression(next(&mut pieces))?]);
        }
        let otherwise = self.chain(tokens, Level::Or)?;
        Ok(Expr {
            span: start.to(otherwise.span),
            kind: ExprKind::Cases(arms, Box::new(otherwise)),
        })
    }

    fn power(&mut self, token: Pair, tokens: &mut Tokens) -> Result<Expr> {
        let raised = |kind: fn(Box<[Expr; 2]>) -> ExprKind, base: Expr, exponent: Expr| Expr {
            span: base.span.to(exponent.span),
            kind: kind(Box::new([base, exponent])),
        };
        let mut base = match token.as_rule() {
            Rule::number => self.number(token.as_str(), span_of(&token))?,
            Rule::reference => self.reference(token, tokens)?,
            Rule::text => Expr { kind: ExprKind::Text(unquoted(&token)), span: span_of(&token) },
            _ => self.group(token)?,
        };
        let is_mark = |token: &Pair| matches!(token.as_rule(), Rule::superscript | Rule::prime);
        for (count, mark) in std::iter::from_fn(|| tokens.next_if(is_mark)).enumerate() {
            base = match mark.as_rule() {
                _ if count == MOST_MARKS => return Err(too_deep().or_at(span_of(&mark))),
                Rule::prime => self.transposed(base, span_of(&mark))?,
                _ => raised(ExprKind::Power, base, self.superscript(&mark)?),
            };
        }
        if let Some(sign) = take(tokens, Rule::power).or_else(|| take(tokens, Rule::each_power)) {
            let kind = match sign.as_rule() {
                Rule::power => ExprKind::Power,
                _ => ExprKind::ElementwisePower,
            };
            base = raised(kind, base, self.nested(span_of(&sign), |this| this.signed(tokens))?);
        }
        Ok(base)
    }

    fn transposed(&self, base: Expr, prime: Span) -> Result<Expr> {
        if self.text[..prime.start as usize].ends_with(char::is_whitespace) {
            return Err(Error::syntax(prime, "a prime touches what it transposes")
                .help("remove the space; text stands only after a sign such as `==`"));
        }
        Ok(Expr { span: base.span.to(prime), kind: ExprKind::Transpose(Box::new(base)) })
    }

    pub(super) fn number(&self, written: &str, span: Span) -> Result<Expr> {
        match parse_number(written) {
            Some(value) => Ok(Expr { kind: ExprKind::Number(value), span }),
            None => Err(Error::syntax(
                span,
                format!("`{}` is too large for double precision", self.quote(span)),
            )
            .help("the largest number is about 1.8e308; write `inf` for no bound")),
        }
    }

    fn superscript(&self, pair: &Pair) -> Result<Expr> {
        const RAISED: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";
        let span = span_of(pair);
        let digit =
            |c: char| char::from_digit(RAISED.chars().position(|raised| raised == c)? as u32, 10);
        let magnitude = match pair.as_str().chars().filter_map(digit).collect::<String>() {
            digits if digits.is_empty() => {
                let n = Reference {
                    name: Name::new("n", span),
                    column: None,
                    indices: Vec::new(),
                    before_parenthesis: false,
                };
                Expr { kind: ExprKind::Reference(n), span }
            }
            digits => self.number(&digits, span)?,
        };
        Ok(match pair.as_str().starts_with('⁻') {
            true => Expr { kind: ExprKind::Negate(Box::new(magnitude)), span },
            false => magnitude,
        })
    }

    fn is_function(&self, name: &Name) -> bool {
        Builtin::named(&name.key).is_some_and(|builtin| !self.shadowed.contains(builtin))
            || self.functions.contains(&name.key)
    }

    fn reference(&mut self, pair: Pair, tokens: &mut Tokens) -> Result<Expr> {
        let span = span_of(&pair);
        let mut pieces = parts(pair).peekable();
        let name = name_of(&next(&mut pieces));
        let is_plain = pieces.peek().is_none();
        let parenthesis = tokens.peek().filter(|token| is_plain && token.as_str().starts_with('('));
        let before_parenthesis = parenthesis.is_some();
        // With several arguments it can only be a call, if of nothing that exists.
        let has_arguments =
            parenthesis.is_some_and(|bracket| super::bracket::is_argument_list(bracket, self.text));
        if before_parenthesis && (has_arguments || self.is_function(&name)) {
            return self.call(name, next(tokens));
        }
        let column = pieces.next_if(|part| part.as_rule() == Rule::name).map(|name| name_of(&name));
        let indices = match pieces.next() {
            Some(index) if index.as_rule() == Rule::whole => {
                vec![self.number(index.as_str(), span_of(&index))?]
            }
            Some(indices) => self.contents(indices)?.0,
            None => Vec::new(),
        };
        Ok(Expr {
            kind: ExprKind::Reference(Reference { name, column, indices, before_parenthesis }),
            span,
        })
    }
}
