//! `pi` where it stands for inflation, a profit or a probability.

use super::{Reading, Review, terms};
use crate::syntax::ast::{Expr, ExprKind, Statement};

fn is_pi(expr: &Expr) -> bool {
    expr.as_name().is_some_and(|name| &*name.key == "pi")
}

impl Review<'_> {
    pub(super) fn pi_as_variable(&self) -> Option<Reading> {
        if !self.text.contains("pi") && !self.text.contains('π') || self.is_name("pi") {
            return None;
        }
        let constrained = self.model.constraints().map(|own| &own.left).find(|left| is_pi(left));
        let pi = constrained
            .or_else(|| self.beside_its_kin())
            .or_else(|| self.in_idle_term())
            .or_else(|| self.parts().find_map(|part| self.as_rate(part)))?;
        let message = format!(
            "`{}` is 3.14159… here, not a variable",
            self.written(pi.span).trim_matches(['(', ')'])
        );
        let help = "if it is one, rename it, or declare it and the others with `var`";
        Some(Reading { span: pi.span, message, help: help.into() })
    }

    /// With variables such as `pi_e`, `pi2` or `pistar`.
    fn beside_its_kin(&self) -> Option<&Expr> {
        let is_kin = |key: &str| {
            key.strip_prefix("pi").or(key.strip_prefix('π')).is_some_and(|rest| {
                rest.starts_with(|c: char| c == '_' || c.is_ascii_digit())
                    || ["star", "bar", "hat"].contains(&rest)
            })
        };
        self.free.iter().find(|name| is_kin(&name.key))?;
        self.parts().find(|part| is_pi(part))
    }

    /// In a constant term of the objective, which could as well be left out. A likelihood has its
    /// own within a logarithm.
    fn in_idle_term(&self) -> Option<&Expr> {
        let formula = self.statements.iter().find_map(|statement| match statement {
            Statement::Objective(objective) => Some(&objective.formula),
            _ => None,
        })?;
        let has_call =
            |term: &Expr| term.walk().any(|part| matches!(part.kind, ExprKind::Call(..)));
        let mut idle = terms(formula)
            .chain([formula])
            .filter(|term| self.is_constant(term) && !has_call(term));
        idle.find_map(|term| term.walk().find(|part| is_pi(part)))
    }

    /// In `1 + pi`, `1 - pi` or `(pi - 2)^2`.
    fn as_rate<'e>(&self, part: &'e Expr) -> Option<&'e Expr> {
        let sum = match &part.kind {
            ExprKind::Power(power) => &power[0],
            _ if matches!(terms(part).next()?.kind, ExprKind::Number(1.0)) => part,
            _ => return None,
        };
        terms(sum).find(|term| is_pi(term)).filter(|_| self.is_constant(sum))
    }
}
