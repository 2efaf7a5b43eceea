//! `0 <= x, y, z <= 1`, which a book means as a range for each name.

use super::{Reading, Review};
use crate::error::{Error, Result};
use crate::phrase::listed;
use crate::syntax::ast::{Constraint, Expr, Relation};

/// The right side, and whether it is the greater.
fn limit(constraint: &Constraint) -> Option<(&Expr, bool)> {
    match &constraint.relation {
        Relation::AtMost(right) => Some((right, true)),
        Relation::AtLeast(right) => Some((right, false)),
        _ => None,
    }
}

impl Review<'_> {
    pub(super) fn split_ranges(&self) -> Result<Vec<Reading>> {
        let all: Vec<&Constraint> = self.model.constraints().collect();
        (0..all.len()).filter_map(|k| self.split_range(all[k], &all[k + 1..])).collect()
    }

    fn split_range(&self, first: &Constraint, later: &[&Constraint]) -> Option<Result<Reading>> {
        let (second, (name, rises)) = (later.first()?, limit(first)?);
        let (far_end, _) = limit(second).filter(|&(_, also_rises)| also_rises == rises)?;
        let gap = self.text.get(first.span.end as usize..second.span.start as usize)?;
        name.as_reference()
            .and(second.left.as_reference())
            .filter(|_| gap.trim_matches(' ') == ",")?;
        // Those of `y, z <= 1` end in one place.
        let shared = || later.iter().take_while(|own| own.span.end == second.span.end);
        let names: Vec<String> = [name]
            .into_iter()
            .chain(shared().map(|own| &own.left))
            .map(|own| self.model.quote(own.span))
            .collect();
        let are_ends_constant = self.is_constant(&first.left) && self.is_constant(far_end);
        if !are_ends_constant || self.is_constant(name) || names[1..].contains(&names[0]) {
            return None;
        }
        let (span, all) = (first.span.to(second.span), names.join(", "));
        let [near, far] = [&first.left, far_end].map(|end| self.model.quote(end.span));
        let [above, below] = if rises { [">=", "<="] } else { ["<=", ">="] };
        let help = format!(
            "for a range on each, write `{all} {above} {near}, {all} {below} {far}`; otherwise part them with `;`"
        );
        // Two names between numbers have never been valid, so no stored model has them.
        let is_number = first.left.walk().all(|part| part.as_reference().is_none());
        if rises && is_number && names.len() == 2 {
            let message = format!("`{}` has two readings", self.model.quote(span));
            return Some(Err(Error::syntax(span, message).help(help)));
        }
        let read = listed(
            [&first].into_iter().chain(shared()).map(|own| &own.text).collect::<Vec<_>>().iter(),
        );
        Some(Ok(Reading { span, message: format!("each name has one limit here: {read}"), help }))
    }
}
