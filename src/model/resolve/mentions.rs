//! The names in a model that may be columns of a table. They are needed before the file is read:
//! they tell which table and header are meant, and which missing values matter.

use super::elaborator::Elaborator;
use super::reference::constant_named;
use crate::data::Need;
use crate::syntax::ast::{Dimension, Expr, ExprKind, Fit, Reference, Sequence, Statement};
use crate::syntax::{Name, split_subscript};

fn references(expr: &Expr) -> impl Iterator<Item = &Reference> {
    expr.walk().filter_map(|expr| match &expr.kind {
        ExprKind::Reference(reference) => Some(reference),
        _ => None,
    })
}

fn loops(expr: &Expr) -> impl Iterator<Item = (&Expr, &Name, &Dimension)> {
    let reductions = expr.walk().filter_map(|expr| match &expr.kind {
        ExprKind::Reduction(reduction) => Some((expr, reduction)),
        _ => None,
    });
    reductions.flat_map(|(expr, reduction)| {
        reduction.loops.iter().filter_map(move |own| Some((expr, own.index.as_ref()?, own)))
    })
}

/// The columns that `expr` reads as `row.column`. They may belong to another table if more than
/// `own_loops` loops in it have an index of that name.
fn columns_of<'a>(
    expr: &'a Expr,
    row: &'a Name,
    own_loops: usize,
    need: Need,
) -> Vec<(&'a Name, Need)> {
    let is_shadowed = loops(expr).filter(|(_, index, _)| index.key == row.key).count() > own_loops;
    let need = if is_shadowed { Need::Optional } else { need };
    let of_row = references(expr).filter(|reference| reference.name.key == row.key);
    of_row.filter_map(|reference| Some((reference.column.as_ref()?, need))).collect()
}

impl<'a> Elaborator<'a> {
    pub fn mentions(&self, table: &'a Name) -> Vec<(&'a Name, Need)> {
        let mut all = Vec::new();
        for statement in self.statements {
            let arguments = match statement {
                Statement::Let(function) => function.parameters.as_deref(),
                _ => None,
            };
            // A function may be given a row of any table, or never be called.
            let need = if arguments.is_some() { Need::Optional } else { Need::Required };
            for root in statement.expressions() {
                all.extend(columns_of(root, table, 0, need));
                all.extend(
                    arguments.into_iter().flatten().flat_map(|row| columns_of(root, row, 0, need)),
                );
                for (sum, row, Dimension { sequence, .. }) in loops(root) {
                    if let Sequence::Members(members) = sequence
                        && members.as_name().is_some_and(|name| name.key == table.key)
                    {
                        all.extend(columns_of(sum, row, 1, need));
                    }
                }
            }
        }
        all.extend(self.fit_to(table).into_iter().flat_map(|fit| self.bare_names(fit)));
        all
    }

    pub fn fit_to(&self, table: &Name) -> Option<&'a Fit> {
        self.statements.iter().find_map(|statement| match statement {
            Statement::Fit(fit) if fit.table.as_ref()?.key == table.key => Some(&**fit),
            _ => None,
        })
    }

    /// The undeclared names of a fit. Only its right side has parameters.
    fn bare_names(&self, fit: &'a Fit) -> Vec<(&'a Name, Need)> {
        let mut all = Vec::new();
        for root in fit.expressions() {
            let indices: Vec<&str> = loops(root).map(|(_, index, _)| &*index.key).collect();
            let is_known = |key: &str| self.declared.contains_key(key) || indices.contains(&key);
            let need = |Reference { name, column, before_parenthesis, .. }: &Reference| {
                let is_element = split_subscript(&name.key)
                    .is_some_and(|(stem, _)| is_known(&stem))
                    || name.key.rsplit_once('_').is_some_and(|(stem, _)| is_known(stem));
                let is_call = column.is_some() || *before_parenthesis && !name.is_one_letter();
                match constant_named(&name.key) {
                    _ if name.is_quoted(self.text) => Need::Required,
                    Some(_) => Need::Constant,
                    None if std::ptr::eq(root, &fit.predicted) || is_element || is_call => {
                        Need::Optional
                    }
                    None => Need::Required,
                }
            };
            let undeclared = references(root).filter(|reference| !is_known(&reference.name.key));
            all.extend(undeclared.map(|reference| (&reference.name, need(reference))));
        }
        all
    }
}
