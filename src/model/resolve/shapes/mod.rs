//! Declares the variables of a model without `var` that its known arrays show to be arrays.

mod guess;
mod inference;

use super::elaborator::{Elaborator, Symbol, Value};
use super::free::natural_key;
use super::reference::constant_named;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::lower::{Axis, Expressions};
use crate::syntax::ast::{Expr, ExprKind, Reference, Statement};
use crate::syntax::{Builtin, Name, split_subscript};
use guess::Guess;
use inference::{Unknown, infer};

impl<'a> Elaborator<'a> {
    /// The numbers among them are declared too, so that all are in natural order or a heading's.
    pub fn declare_implied_arrays(&mut self, heading: Option<&'a [Name]>) -> Result<()> {
        let has_arrays =
            !self.arrays.is_empty() || !self.tensors.is_empty() || self.text.contains(',');
        if self.free.is_none() || !has_arrays || !self.names_an_array_whole() {
            return Ok(());
        }
        let mut all = infer(self.statements, &|reference| self.known_shape(reference));
        let later = &self.statements[self.scope.statement..];
        let has_all_params =
            !later.iter().any(|statement| matches!(statement, Statement::Param(_)));
        self.check_spaces(&all)?;
        if let Some(doubt) = all.iter().find(|unknown| unknown.is_ambiguous())
            && has_all_params
        {
            let name = self.quote(doubt.name.span);
            let message =
                format!("`{name}` could be one number, or one for each element beside it");
            return Err(Error::model(doubt.name.span, message).help(format!(
                "declare the variables, with `var {name}` or `var {name}[{}]`",
                doubt
                    .beside
                    .lens()
                    .iter()
                    .map(|len| format!("1..{len}"))
                    .collect::<Vec<_>>()
                    .join(", ")
            )));
        }
        let arrays: Vec<&str> = all
            .iter()
            .filter(|unknown| unknown.shape.is_array())
            .map(|unknown| &*unknown.name.key)
            .collect();
        let is_whole_model = self.fits.is_empty() && has_all_params;
        let is_element = |key: &str| {
            let stems = [
                split_subscript(key).map(|(stem, _)| stem),
                key.rsplit_once('_').map(|(stem, _)| stem.to_owned()),
            ];
            stems
                .iter()
                .flatten()
                .any(|stem| arrays.contains(&&**stem) || self.declared.contains_key(&**stem))
        };
        let is_plain = |unknown: &Unknown| {
            is_whole_model && !is_element(&unknown.name.key) && !self.is_free(unknown.name)
        };
        all.retain(|unknown| unknown.shape.is_array() || !arrays.is_empty() && is_plain(unknown));
        let place =
            |name: &Name| heading.map(|all| all.iter().position(|listed| listed.key == name.key));
        all.retain(|unknown| unknown.shape.is_array() || place(unknown.name) != Some(None));
        all.sort_by_cached_key(|unknown| {
            (place(unknown.name), natural_key(&unknown.name.key), &unknown.name.key)
        });
        all.iter().try_for_each(|unknown| self.declare_implied(unknown.name, unknown.shape))
    }

    /// Refuses `Ax` beside a matrix `A`, in a model that is plainly written in matrices.
    fn check_spaces(&self, unknowns: &[Unknown]) -> Result<()> {
        let is_matrix = |key: &str| match self.globals.get(key) {
            Some(&(_, Symbol::Value(value))) => self.takes_whole_columns(value),
            _ => false,
        };
        let joined = unknowns.iter().find_map(|unknown| {
            let (at, last) = unknown.name.key.char_indices().next_back()?;
            (last.is_alphabetic() && is_matrix(&unknown.name.key[..at]))
                .then_some((unknown.name, at))
        });
        let has_notation = || {
            let mut parts =
                self.statements.iter().flat_map(Statement::expressions).flat_map(Expr::walk);
            unknowns.iter().any(|unknown| unknown.is_ambiguous() || unknown.shape.is_array())
                || parts
                    .any(|part| matches!(part.kind, ExprKind::Transpose(_) | ExprKind::Norm(..)))
                || self.text.contains("^T")
        };
        let Some((name, at)) = joined.filter(|_| has_notation()) else { return Ok(()) };
        let (matrix, vector) = name.key.split_at(at);
        let error =
            Error::model(name.span, format!("`{}` is one name, and is not declared", name.key));
        Err(error.help(format!("write `{matrix} {vector}`, with a space, for the product")))
    }

    /// Whether a formula has a list, a slice, a prime, a norm, or an array without its index.
    fn names_an_array_whole(&self) -> bool {
        let formulas =
            self.statements.iter().filter(|statement| !matches!(statement, Statement::Param(_)));
        formulas.flat_map(Statement::expressions).flat_map(Expr::walk).any(|part| {
            match &part.kind {
                ExprKind::Reference(reference) => {
                    reference.indices.is_empty()
                        && self.known_shape(reference).is_some_and(Guess::is_array)
                }
                ExprKind::Transpose(_) | ExprKind::Norm(..) => true,
                ExprKind::List(items) => items.len() > 1,
                kind => matches!(kind, ExprKind::Slice(_)),
            }
        })
    }

    fn declare_implied(&mut self, name: &'a Name, shape: Guess) -> Result<()> {
        if self.is_free(name) {
            let message = format!(
                "`{}` is used before the arrays that give its shape",
                self.quote(name.span)
            );
            return Err(
                Error::model(name.span, message).help("move each `param` above the formulas")
            );
        }
        let axes: Vec<Axis> = shape.lens().into_iter().map(|len| Axis::range(1, len)).collect();
        let len = super::elements::len_of(&axes);
        limits::check_memory(super::declare::BYTES_PER_VARIABLE * len, || {
            format!("{len} variables")
        })?;
        let (written, start) = (name.written(self.text), self.free_start());
        let first = self.ir.add_variables(written, axes.clone(), start, None, name.span);
        let value = match shape.is_array() {
            true => Value::Array(self.name_array(name, Expressions::VARIABLES, first, axes)),
            false => Value::Number(self.ir.variable(first)),
        };
        self.globals.insert(&name.key, (0, Symbol::Value(value)));
        Ok(())
    }

    /// Of the whole that it names. `None` if that would be a variable.
    fn known_shape(&self, Reference { name, column, .. }: &Reference) -> Option<Guess> {
        let of_array = |array: usize| {
            Guess::of(&Vec::from_iter(self.arrays[array].axes.iter().map(|axis| axis.len)))
        };
        Some(match self.globals.get(&*name.key).map(|&(_, symbol)| symbol) {
            Some(Symbol::Value(Value::Array(array))) => of_array(array),
            Some(Symbol::Value(Value::Tensor(tensor))) => {
                let shape = &self.tensors[tensor].shape;
                let guess = shape.lens().map_or(Guess::Open, |lens| Guess::of(&lens));
                if shape.is_row { guess.transposed() } else { guess }
            }
            Some(Symbol::Value(Value::Table(table))) if column.is_some() => {
                Guess::Vector(self.tables[table].rows())
            }
            Some(_) => Guess::Number,
            None if self.declared.contains_key(&*name.key) => Guess::Open,
            None if constant_named(&name.key).is_some() || Builtin::is_reserved(&name.key) => {
                Guess::Number
            }
            None if !self.fits.is_empty()
                && self.tables.iter().any(|table| table.array(name).is_some()) =>
            {
                Guess::Number
            }
            None => return None,
        })
    }
}
