//! The names in a model that may be columns of a table. They are needed before the file is read:
//! they tell which table and header are meant, and which missing values matter.

use super::elaborator::Elaborator;
use super::reference::constant_named;
use crate::data::Need;
use crate::syntax::ast::{
    Constraint, Declaration, Dimension, Expr, ExprKind, Fit, Reference, Sequence, Statement,
};
use crate::syntax::{Builtin, Name, split_subscript};
use rustc_hash::FxHashSet;

fn references(expr: &Expr) -> impl Iterator<Item = &Reference> {
    expr.walk().filter_map(Expr::as_reference)
}

/// The functions that a fit calls, where a column of the same name would make that a product.
pub fn shadowable_calls(fit: &Fit) -> impl Iterator<Item = &Name> {
    fit.expressions().flat_map(Expr::walk).filter_map(|expr| match &expr.kind {
        ExprKind::Call(name, arguments) if arguments.len() == 1 => {
            Builtin::unreserved(&name.key).map(|_| name)
        }
        _ => None,
    })
}

/// What a declaration has in the place of a whole column: in `top[group]`, or in `max(y)`.
fn whole_columns(statement: &Statement) -> impl Iterator<Item = &Name> {
    let declaration = statement.declaration();
    let dimensions = declaration.into_iter().flat_map(|own| &own.dimensions);
    let roots = declaration.into_iter().flat_map(|_| statement.expressions());
    let reduced = roots.flat_map(Expr::walk).filter_map(|expr| match &expr.kind {
        ExprKind::Call(name, arguments) if arguments.len() == 1 => {
            Builtin::named(&name.key)?.reducer().and(arguments.first())
        }
        _ => None,
    });
    dimensions.filter_map(Dimension::members).chain(reduced).filter_map(Expr::as_name)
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

/// Those that are no indices of its loops.
fn plain_names(constraint: &Constraint) -> Vec<&Name> {
    let roots = constraint.expressions();
    let in_sums = roots.iter().flat_map(|root| loops(root)).map(|(_, index, _)| index);
    let of_family = constraint.loops.iter().filter_map(|own| own.index.as_ref());
    let indices: Vec<&str> = in_sums.chain(of_family).map(|index| &*index.key).collect();
    let names = roots.into_iter().flat_map(Expr::walk).filter_map(Expr::as_name);
    names.filter(|name| !indices.contains(&&*name.key)).collect()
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
            let family = match statement {
                Statement::Constraint(constraint) => &constraint.loops[..],
                _ => &[],
            };
            for root in statement.expressions() {
                all.extend(columns_of(root, table, 0, need));
                all.extend(
                    arguments.into_iter().flatten().flat_map(|row| columns_of(root, row, 0, need)),
                );
                let of_family =
                    family.iter().filter_map(|own| Some((root, own.index.as_ref()?, own, 0)));
                let of_sums = loops(root).map(|(sum, row, own)| (sum, row, own, 1));
                for (scope, row, Dimension { sequence, .. }, own_loops) in of_family.chain(of_sums)
                {
                    if let Sequence::Members(members) = sequence
                        && members.as_name().is_some_and(|name| name.key == table.key)
                    {
                        all.extend(columns_of(scope, row, own_loops, need));
                    }
                }
            }
        }
        let in_declarations = self.statements.iter().filter(|_| self.tables.is_empty());
        let calls = self.fits_to(table).flat_map(shadowable_calls);
        let possible = in_declarations.flat_map(whole_columns).chain(calls);
        let possible = possible.chain(self.constrained_names(table));
        let undeclared = possible.filter(|name| !self.declared.contains_key(&*name.key));
        all.extend(undeclared.map(|name| (name, Need::Optional)));
        all.extend(self.fits_to(table).flat_map(|fit| self.bare_names(fit)));
        all
    }

    /// What constraints may mean as columns of a fitted table. Not what a fit to another file uses,
    /// which may be its parameter.
    fn constrained_names(&self, table: &'a Name) -> Vec<&'a Name> {
        if self.fits_to(table).next().is_none() {
            return Vec::new();
        }
        let file = |table: &Name| match &self.statements
            [self.declared.get(&*table.key)?.checked_sub(1)?]
        {
            Statement::Data(data) => Some(&data.path),
            _ => None,
        };
        let others =
            self.fits.iter().filter(|fit| fit.table.as_ref().and_then(file) != file(table));
        let used = others.flat_map(|fit| fit.expressions()).flat_map(references);
        let used: FxHashSet<&str> = used.map(|own| &*own.name.key).collect();
        self.constraints().flat_map(plain_names).filter(|name| !used.contains(&*name.key)).collect()
    }

    /// The keys of the columns that may hold text: those that an array is declared over, that
    /// choose an element of such an array, or that are compared with text.
    pub fn labels(&self) -> Vec<&'a str> {
        let declarations = || self.statements.iter().filter_map(Statement::declaration);
        let members = |own: &'a Declaration| own.dimensions.iter().filter_map(Dimension::members);
        let grouped: FxHashSet<&str> = declarations()
            .filter(|own| members(own).next().is_some())
            .map(|own| &*own.name.key)
            .collect();
        let mut labels: Vec<&Expr> = declarations().flat_map(members).collect();
        let parts = |own: &'a Statement| {
            let is_fit = matches!(own, Statement::Fit(_));
            own.expressions().into_iter().flat_map(Expr::walk).map(move |part| (part, is_fit))
        };
        for (expr, is_in_fit) in self.statements.iter().flat_map(parts) {
            let has_groups =
                |key: &str| grouped.contains(key) || is_in_fit && !self.declared.contains_key(key);
            match &expr.kind {
                ExprKind::Reference(array)
                    if array.column.is_none() && has_groups(&array.name.key) =>
                {
                    labels.extend(&array.indices)
                }
                ExprKind::Chain(left, rest) if let [(_, right)] = &rest[..] => {
                    let sides = [&**left, right];
                    let is_text = |side: &&Expr| matches!(side.kind, ExprKind::Text(_));
                    labels.extend(sides.iter().filter(|_| sides.iter().any(is_text)));
                }
                _ => {}
            }
        }
        let columns = labels.into_iter().filter_map(Expr::as_reference);
        let mut keys: Vec<&str> =
            columns.map(|own| &*own.column.as_ref().unwrap_or(&own.name).key).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    pub fn fits_to(&self, table: &'a Name) -> impl Iterator<Item = &'a Fit> + use<'a> {
        let fits = self.statements.iter().filter_map(Statement::as_fit);
        fits.filter(|fit| fit.table.as_ref().is_some_and(|own| own.key == table.key))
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
