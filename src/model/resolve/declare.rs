//! `var` and `let`: what each declares, with starts and bounds.

use super::elaborator::{Elaborator, Inlining, NamedArray, Symbol, Value};
use super::elements::len_of;
use crate::error::{Diagnostic, Error, Result};
use crate::limits;
use crate::model::lower::{
    ArrayId, Axis, Bounds, Definition, Expressions, SUMMED, Start, admits_a_number, element_name,
};
use crate::phrase::number;
use crate::syntax::ast::{Declaration, Expr, ExprKind, Statement};
use crate::syntax::{Builtin, Name};

/// What evaluating a model takes for each variable: a start, bounds, a point and a gradient.
pub const BYTES_PER_VARIABLE: f64 = 48.0;
/// A `let` array is inlined only if its formula has at most this many expressions.
const LARGEST_INLINED: usize = 400;
/// Up to this cost, computing an element again is about as cheap as reading it back.
const CHEAP_FORMULA: f64 = 12.0;

fn formula(declaration: &Declaration) -> &Expr {
    declaration.value.as_ref().expect("a `let` without a value has been refused")
}

impl<'a> Elaborator<'a> {
    pub fn var(&mut self, declaration: &'a Declaration) -> Result<Value> {
        let mut axes = self.axes(declaration)?;
        if let (Some(start), []) = (&declaration.value, &axes[..]) {
            let start = self.operand_of(start)?;
            let lens = self.tensor(start)?.shape.lens().unwrap_or_default();
            axes.extend(lens.into_iter().map(|len| Axis::range(1, len)));
        }
        let total = self.ir.variables().len() as f64 + len_of(&axes);
        limits::check_memory(BYTES_PER_VARIABLE * len_of(&axes), || {
            format!("{} variables", number(total))
        })?;
        limits::check_terms(total)?;
        let (name, span) = (declaration.name.written(self.text), declaration.name.span);
        let element = |position: usize| element_name(&name, &axes, position);
        let start = match &declaration.value {
            Some(value) => self.constants(declaration, &axes, value, "a start value", None)?,
            None => Vec::new(),
        };
        if let Some((value, bad)) =
            declaration.value.as_ref().zip(start.iter().position(|value| !value.is_finite()))
        {
            return Err(Error::model(
                value.span,
                format!("`{}` starts at {}", element(bad), start[bad]),
            )
            .help("give it a finite start"));
        }
        let mut bounds = None;
        if let Some([lower_bound, upper_bound]) = declaration.bounds.as_deref() {
            let lower = self.constants(declaration, &axes, lower_bound, "a bound", None)?;
            let upper = self.constants(declaration, &axes, upper_bound, "a bound", None)?;
            if let Some(bad) = (0..lower.len()).find(|&at| !admits_a_number(lower[at], upper[at])) {
                let message = format!(
                    "no number lies within the bounds [{}, {}] of `{}`",
                    number(lower[bad]),
                    number(upper[bad]),
                    element(bad)
                );
                return Err(Error::model(lower_bound.span.to(upper_bound.span), message)
                    .help("write the lower bound first"));
            }
            let outside: Vec<usize> = (0..start.len())
                .filter(|&at| !(lower[at]..=upper[at]).contains(&start[at]))
                .collect();
            if let Some((value, &bad)) = declaration.value.as_ref().zip(outside.first()) {
                let others = if outside.len() > 1 {
                    format!(" (and {} more)", outside.len() - 1)
                } else {
                    String::new()
                };
                let message = format!(
                    "the start {} of `{}`{others} is outside its bounds, and is moved onto them",
                    number(start[bad]),
                    element(bad)
                );
                self.warnings.push(Diagnostic::at(value.span, message));
            }
            bounds = Some(Bounds { lower, upper });
        }
        let start =
            if declaration.value.is_some() { Start::Given(start) } else { Start::Default(0.0) };
        let first = self.ir.add_variables(name, axes.clone(), start, bounds, span);
        if !axes.is_empty() {
            return Ok(Value::Array(self.name_array(
                &declaration.name,
                Expressions::VARIABLES,
                first,
                axes,
            )));
        }
        Ok(Value::Number(self.ir.variable(first)))
    }

    /// A function's formula is read where it is called. Only recursion can be seen beforehand.
    pub fn function(&self, declaration: &'a Declaration) -> Result<Symbol<'a>> {
        let calls_itself = formula(declaration).walk().find_map(|expr| match &expr.kind {
            ExprKind::Call(name, _)
                if name.key == declaration.name.key && Builtin::named(&name.key).is_none() =>
            {
                Some(name)
            }
            _ => None,
        });
        calls_itself.map_or(Ok(Symbol::Function(declaration)), |name| Err(self.unknown(name)))
    }

    pub fn let_value(&mut self, declaration: &'a Declaration) -> Result<Value> {
        let axes = self.axes(declaration)?;
        if axes.is_empty() {
            return match self.value(formula(declaration))? {
                Value::Tensor(tensor)
                    if self.tensors[tensor].has_sums && self.uses_of(&declaration.name) > 1 =>
                {
                    let tensor = self.tensors[tensor].clone();
                    let stored = self.nest().stored(&tensor)?;
                    self.value_of(stored)
                }
                value => Ok(value),
            };
        }
        let steps = self.steps;
        let (kept, body, is_formula) =
            self.elements(declaration, &axes, formula(declaration), None)?;
        let stored = self.ir.define(Definition { kept, summed: Vec::new(), filter: None, body })?;
        let len = len_of(&axes);
        let is_formula = is_formula && axes.iter().all(|axis| axis.groups.is_none());
        let array = self.name_array(&declaration.name, stored, 0, axes);
        if is_formula && self.ir.is_active(body) && self.steps - steps <= LARGEST_INLINED {
            let graph = &self.ir.graph;
            let cost: f64 =
                graph.needed([body], |_| false).iter().map(|&id| graph[id].cost()).sum();
            // A stored array is computed twice in a gradient, once in each sweep.
            let copies =
                if cost <= CHEAP_FORMULA && !graph.depends(body, SUMMED) { 3.5 } else { 1.5 };
            self.arrays[array].inlining = Some(Inlining {
                declaration,
                statement: self.scope.statement,
                budget: copies * len,
                sites: Vec::new(),
            });
        }
        Ok(Value::Array(array))
    }

    /// Up to two.
    fn uses_of(&self, name: &Name) -> usize {
        let later = self.statements[self.scope.statement..].iter().flat_map(Statement::expressions);
        let references = later.flat_map(Expr::walk).filter_map(Expr::as_reference);
        references.filter(|reference| reference.name.key == name.key).take(2).count()
    }

    pub fn name_array(
        &mut self,
        name: &Name,
        array: ArrayId,
        start: usize,
        axes: Vec<Axis>,
    ) -> usize {
        self.arrays.push(NamedArray {
            name: self.quote(name.span),
            array,
            start,
            axes,
            is_text: false,
            inlining: None,
        });
        self.arrays.len() - 1
    }
}
