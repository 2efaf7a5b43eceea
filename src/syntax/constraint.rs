//! Builds the constraints of a `subject to`.

use super::ast::{Constraint, Expr, Relation};
use super::statement::label_of;
use super::{Builder, Pair, Rule, next, parts, span_of};
use crate::error::{Error, Result};

impl Builder<'_> {
    pub(super) fn constraints(&mut self, block: Pair) -> Result<Vec<Constraint>> {
        let (mut all, mut listed) = (Vec::<Constraint>::new(), Vec::<Expr>::new());
        for pair in parts(block).skip(1) {
            let (mut sides, signs) = self.sides(relation_of(&pair))?;
            // In `x, y >= 0`, each name has the same comparison.
            if signs.is_empty() && sides[0].as_reference().is_some() && is_plain(&pair) {
                listed.extend(sides.pop());
                continue;
            }
            let shares = signs.len() == 1 && sides[0].as_reference().is_some();
            for left in listed.drain(..) {
                let gap = &self.text[left.span.end as usize..];
                if !shares || !gap.trim_start().starts_with(',') {
                    return Err(no_comparison(&left));
                }
                let (mut sides, signs) = self.sides(relation_of(&pair))?;
                sides[0] = left;
                let shared = self.constraint(pair.clone(), sides, &signs)?;
                let text =
                    format!("{} {}", self.quote(shared.left.span), self.tail(&shared, &signs));
                all.push(Constraint { text, ..shared });
            }
            all.push(self.constraint(pair, sides, &signs)?);
        }
        listed.first().map_or(Ok(all), |left| Err(no_comparison(left)))
    }

    /// From the comparison on.
    fn tail(&self, constraint: &Constraint, signs: &[Pair]) -> String {
        self.quote(span_of(&signs[0]).to(constraint.span))
    }

    fn constraint(&mut self, pair: Pair, sides: Vec<Expr>, signs: &[Pair]) -> Result<Constraint> {
        let span = sides[0].span.to(sides[signs.len()].span);
        let (left, relation) = self.relation(sides, signs)?;
        let text = self.quote(span);
        let mut constraint =
            Constraint { name: None, left, relation, loops: Vec::new(), filter: None, text, span };
        for part in parts(pair) {
            match part.as_rule() {
                Rule::label => constraint.name = Some(label_of(part)),
                Rule::loops => (constraint.loops, constraint.filter) = self.loops(part)?,
                _ => {}
            }
        }
        Ok(constraint)
    }

    fn relation(&self, sides: Vec<Expr>, signs: &[Pair]) -> Result<(Expr, Relation)> {
        signs.iter().try_for_each(check_sign)?;
        let rules: Vec<Rule> = signs.iter().map(Pair::as_rule).collect();
        let mut sides = sides.into_iter();
        let mut side = || sides.next().expect("there is one more side than there are signs");
        let first = side();
        Ok(match rules[..] {
            [] => return Err(no_comparison(&first)),
            [Rule::at_most] => (first, Relation::AtMost(side())),
            [Rule::at_least] => (first, Relation::AtLeast(side())),
            [_] => (first, Relation::Equal(side())),
            [Rule::at_most, Rule::at_most] => {
                (side(), Relation::Between(Box::new([first, side()])))
            }
            [Rule::at_least, Rule::at_least] => {
                (side(), Relation::Between(Box::new([side(), first])))
            }
            _ => {
                let error =
                    Error::syntax(span_of(&signs[1]), "these comparisons do not make a range");
                return Err(error
                    .help("write `a <= … <= b`, or several constraints with commas between them"));
            }
        })
    }
}

fn relation_of<'a>(constraint: &Pair<'a>) -> Pair<'a> {
    next(&mut parts(constraint.clone()).filter(|part| part.as_rule() == Rule::relation))
}

/// It has neither a name nor loops.
fn is_plain(constraint: &Pair) -> bool {
    constraint.clone().into_inner().len() == 1
}

fn no_comparison(formula: &Expr) -> Error {
    Error::syntax(formula.span, "this constraint compares nothing").help(
        "add `<=`, `>=` or `=` and a right side; after constraints, an objective starts with \
         `minimize`",
    )
}

fn check_sign(sign: &Pair) -> Result<()> {
    let strict = |closed: &str| {
        let help =
            format!("write `{closed}`, with a small margin if the limit itself must be avoided");
        ("a constraint cannot be strict, since the optimum may lie on its limit", help)
    };
    let (message, help) = match sign.as_rule() {
        Rule::less => strict("<="),
        Rule::greater => strict(">="),
        Rule::unequal => (
            "a constraint cannot exclude a single value",
            "solve once with `<=` and once with `>=`, and take the better".to_owned(),
        ),
        Rule::kw_and => ("`and` does not join constraints", "write a comma".to_owned()),
        Rule::kw_or => (
            "all constraints must hold, so there is no `or`",
            "solve once for each case, and take the best".to_owned(),
        ),
        _ => return Ok(()),
    };
    Err(Error::syntax(span_of(sign), message).help(help))
}
