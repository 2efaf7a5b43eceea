//! The variables of a file without `var`: every free name, in natural order or a heading's.

use super::elaborator::{Elaborator, Symbol, Value};
use super::misspelling::factors;
use crate::error::{Diagnostic, Error, Result, Span};
use crate::model::lower::{Atom, Expressions, Start};
use crate::phrase::{clipped, listed};
use crate::program::Id;
use crate::syntax::ast::{Data, Expr};
use crate::syntax::{Name, name_key, split_subscript};
use rustc_hash::FxHashMap;

pub struct FreeName {
    pub key: String,
    pub written: String,
    pub span: Span,
}

#[derive(Default)]
pub struct FreeNames {
    pub names: Vec<FreeName>,
    numbers: FxHashMap<String, usize>,
    /// A heading has named them all.
    is_closed: bool,
}

impl FreeNames {
    pub fn contains(&self, key: &str) -> bool {
        self.numbers.contains_key(key)
    }
}

/// Letters without regard to case, and runs of digits by their value.
pub fn natural_key(key: &str) -> Vec<(String, u64)> {
    let mut pieces = Vec::new();
    let mut rest = key;
    while !rest.is_empty() {
        let (letters, after) =
            rest.split_at(rest.find(|c: char| c.is_ascii_digit()).unwrap_or(rest.len()));
        let (digits, after) =
            after.split_at(after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len()));
        let value = if digits.is_empty() {
            0
        } else {
            digits.parse::<u64>().map_or(u64::MAX, |value| value.saturating_add(1))
        };
        pieces.push((letters.to_lowercase(), value));
        rest = after;
    }
    pieces
}

impl<'a> Elaborator<'a> {
    /// Makes the names in `f(x, y) =` the variables, before any formula is read.
    pub fn read_heading(&mut self, heading: &'a [Name]) -> Result<()> {
        for name in heading.iter().take(if self.free.is_some() { heading.len() } else { 0 }) {
            if self.lookup(name).is_some() && !self.declared.contains_key(&*name.key) {
                continue;
            }
            if self.declared.contains_key(&*name.key) {
                let error = Error::model(
                    name.span,
                    format!(
                        "`{}` is declared, so it cannot be a variable too",
                        self.quote(name.span)
                    ),
                );
                return Err(error.help("take it out of the heading"));
            }
            let id = self.free_variable(name, "", name.span)?;
            self.globals.insert(&name.key, (0, Symbol::Value(Value::Number(id))));
        }
        self.free.iter_mut().for_each(|free| free.is_closed = true);
        Ok(())
    }

    pub fn is_free(&self, name: &Name) -> bool {
        self.free.as_ref().is_some_and(|free| free.contains(&name.key))
    }

    /// With `var` statements, a heading may only repeat them.
    pub fn check_heading(&self, heading: &[Name]) -> Result<()> {
        let declared = self.ir.variables().blocks.iter().map(|block| name_key(&block.name));
        match heading.first() {
            Some(first) if !declared.eq(heading.iter().map(|name| name.key.to_string())) => {
                let error = Error::model(
                    first.span,
                    "this heading does not list the variables as `var` declares them",
                );
                Err(error.help("leave the heading out"))
            }
            _ => Ok(()),
        }
    }

    /// The variable `name`, followed by `subscripts` such as `_0` where it was written `x[0]`.
    pub fn free_variable(&mut self, name: &Name, subscripts: &str, span: Span) -> Result<Id> {
        let Some(free) = &mut self.free else { return Err(self.unknown(name)) };
        let key = if subscripts.is_empty() {
            name.key.to_string()
        } else {
            name_key(&format!("{}{subscripts}", name.key))
        };
        let number = match free.numbers.get(&key) {
            Some(&number) => number,
            None if free.is_closed => {
                let known = listed(free.names.iter().map(|name| &name.written));
                let product = factors(&key, |part| free.numbers.contains_key(part));
                let error = Error::model(
                    span,
                    format!(
                        "`{}` is not among the heading's variables ({known})",
                        self.quote(span)
                    ),
                );
                return Err(error.help(product.map_or(
                    "add it to the heading, or give it a value with `param`".to_owned(),
                    |factors| format!("write `{}` for a product", factors.join("*")),
                )));
            }
            None => {
                free.numbers.insert(key.clone(), free.names.len());
                free.names.push(FreeName {
                    key,
                    written: name.written(self.text) + subscripts,
                    span,
                });
                free.names.len() - 1
            }
        };
        Ok(self.ir.leaf(Atom::Free(number)))
    }

    /// Most curves are flat or undefined where all their parameters are 0.
    pub fn free_start(&self) -> Start {
        Start::Default(f64::from(u8::from(self.declared.contains_key(Data::UNNAMED))))
    }

    /// Declares the `top` of `top[group]` in a fit, where that column has each value repeatedly.
    pub fn free_array(&mut self, name: &'a Name, indices: &'a [Expr]) -> Result<Option<usize>> {
        let (Some(rows), Some(_), false) = (self.scope.rows, &self.free, self.is_free(name)) else {
            return Ok(None);
        };
        let [index] = indices else { return Ok(None) };
        match index.as_name() {
            Some(column)
                if self.lookup(column).is_none() && self.column_in_scope(column)?.is_some() => {}
            _ => return Ok(None),
        }
        let (id, is_text) = self.number_or_text(index)?;
        let values = self.in_each_row(id, rows)?;
        let axes = vec![self.axis_of_groups(&values, is_text)];
        if axes[0].len == values.len() {
            return Ok(None);
        }
        let (written, start) = (name.written(self.text), self.free_start());
        let first = self.ir.add_variables(written, axes.clone(), start, None, name.span);
        let array = self.name_array(name, Expressions::VARIABLES, first, axes);
        self.globals.insert(&name.key, (0, Symbol::Value(Value::Array(array))));
        Ok(Some(array))
    }

    /// Orders the free names, once the whole file has been read.
    pub fn settle_free_names(&mut self) -> Result<()> {
        let Some(free) = self.free.take() else { return Ok(()) };
        let mut order: Vec<usize> = (0..free.names.len()).collect();
        if !free.is_closed {
            for name in &free.names {
                self.check_new_variable(name, |key| free.numbers.contains_key(key))?;
            }
            order.sort_by_cached_key(|&number| {
                (natural_key(&free.names[number].key), &free.names[number].key)
            });
            self.warnings.extend(
                order.windows(2).find_map(|pair| gap(&free.names[pair[0]], &free.names[pair[1]])),
            );
        }
        self.ir.free_positions = vec![0; order.len()];
        for number in order {
            let FreeName { written, span, .. } = &free.names[number];
            self.ir.free_positions[number] =
                self.ir.add_variables(written.clone(), Vec::new(), self.free_start(), None, *span);
        }
        Ok(())
    }
}

fn gap(before: &FreeName, after: &FreeName) -> Option<Diagnostic> {
    let ((stem, low), (other_stem, high)) =
        (split_subscript(&before.key)?, split_subscript(&after.key)?);
    (stem == other_stem && high - low > 1).then(|| {
        let message = format!(
            "there is no variable between `{}` and `{}`",
            clipped(&before.written),
            clipped(&after.written)
        );
        Diagnostic::at(after.span, message)
            .with_help("check the subscripts; a start point lists only the variables that appear")
    })
}
