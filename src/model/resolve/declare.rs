//! `param`, `var` and `let`: what each declares, with starts and bounds.

use super::elaborator::{Elaborator, Inlining, NamedArray, Symbol, Value};
use super::elements::len_of;
use super::inputs::Param;
use crate::error::{Diagnostic, Error, Result};
use crate::limits;
use crate::model::lower::{
    Array, ArrayId, Axis, Bounds, Definition, Expressions, SUMMED, Start, admits_a_number,
    element_name,
};
use crate::phrase::{counted, number};
use crate::syntax::ast::{Declaration, Expr, ExprKind};
use crate::syntax::{Builtin, Name, name_key, no_value};

/// What evaluating a model takes for each variable: a start, bounds, a point and a gradient.
const BYTES_PER_VARIABLE: f64 = 48.0;
/// A `let` array is inlined only if its formula has at most this many expressions.
const LARGEST_INLINED: usize = 400;
/// Up to this cost, computing an element again is about as cheap as reading it back.
const CHEAP_FORMULA: f64 = 12.0;

fn formula(declaration: &Declaration) -> &Expr {
    declaration.value.as_ref().expect("a `param` or `let` without a value has been refused")
}

impl<'a> Elaborator<'a> {
    /// Those of a `param` that the caller sets. Where none are declared, the values decide.
    fn axes_to_hold(&mut self, declaration: &'a Declaration, given: &Param) -> Result<Vec<Axis>> {
        let (mut axes, len) = (self.axes(declaration)?, given.values.len());
        match (&mut axes[..], &declaration.dimensions[..], &given.shape) {
            ([axis], [], _) => axis.len = len,
            ([], [], shape) if declaration.value.is_none() => {
                let flat = Vec::from_iter((len != 1).then_some(len));
                axes.extend(shape.as_ref().unwrap_or(&flat).iter().map(|&len| Axis::range(1, len)));
            }
            _ => {}
        }
        let name = self.quote(declaration.name.span);
        let declared: Vec<usize> = axes.iter().map(|axis| axis.len).collect();
        let squeezed =
            |shape: &[usize]| Vec::from_iter(shape.iter().copied().filter(|&len| len != 1));
        if let Some(shape) = given.shape.as_ref().filter(|shape| squeezed(shape).len() > 1)
            && squeezed(shape) != squeezed(&declared)
        {
            let message = format!("`{name}` has the shape {declared:?}, but is set to {shape:?}");
            return Err(Error::argument(message).help("declare its indices in the same order"));
        }
        if len_of(&axes) != len as f64 {
            let takes = counted(len_of(&axes) as usize, "value");
            return Err(Error::argument(format!("`{name}` takes {takes}, but is set to {len}"))
                .help("give one value for each element, row by row"));
        }
        Ok(axes)
    }

    pub fn param(&mut self, declaration: &'a Declaration) -> Result<Value> {
        let name = &declaration.name;
        let given = self.inputs.params.iter().rfind(|param| name_key(&param.name) == *name.key);
        let set = given.map(|param| &param.values);
        let axes = match given {
            Some(given) => self.axes_to_hold(declaration, given)?,
            None if declaration.value.is_none() => {
                return Err(no_value(name.span, &self.quote(name.span)));
            }
            None => self.axes(declaration)?,
        };
        if axes.is_empty() {
            return Ok(Value::Number(match set {
                Some(values) => self.ir.graph.constant(values[0]),
                None => self.constant(formula(declaration), "a param")?,
            }));
        }
        let pending = self.ir.add_array(Array::Pending);
        let array = self.name_array(&declaration.name, pending, 0, axes.clone());
        // Visible to its own formula, as if declared by the statement before.
        self.globals
            .entry(&name.key)
            .or_insert((self.scope.statement - 1, Symbol::Value(Value::Array(array))));
        let values = match set {
            Some(values) => values.clone(),
            None => {
                self.constants(declaration, &axes, formula(declaration), "a param", Some(array))?
            }
        };
        self.arrays[array].array = self.ir.add_table(values);
        Ok(Value::Array(array))
    }

    pub fn var(&mut self, declaration: &'a Declaration) -> Result<Value> {
        let axes = self.axes(declaration)?;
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
            return self.value(formula(declaration));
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
