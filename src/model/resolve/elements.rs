//! The shape of a declared array, and its elements from a formula, a list or another array.

use super::elaborator::{Elaborator, Value};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::lower::{Axis, Definition, LoopId, MOST_STEPS, PENDING, Point};
use crate::phrase::{counted, number};
use crate::program::{Binary, Id};
use crate::syntax::ast::{Declaration, Expr, ExprKind, Sequence};

/// The entries of a list. One entry in brackets is a group, unless it is a list itself.
fn entries(expr: &Expr) -> Option<&[Expr]> {
    match &expr.kind {
        ExprKind::List(items) if items.len() > 1 || entries(&items[0]).is_some() => Some(items),
        _ => None,
    }
}

pub fn len_of(axes: &[Axis]) -> f64 {
    axes.iter().map(|axis| axis.len as f64).product()
}

impl<'a> Elaborator<'a> {
    /// The declared ranges, or else the shape of the list that is the value.
    pub fn axes(&mut self, declaration: &'a Declaration) -> Result<Vec<Axis>> {
        if declaration.dimensions.is_empty() {
            let lists =
                std::iter::successors(declaration.value.as_ref().and_then(entries), |items| {
                    entries(&items[0])
                });
            return Ok(lists.map(|items| Axis::range(1, items.len())).collect());
        }
        let mut axes = Vec::new();
        for dimension in &declaration.dimensions {
            if let Some(members) = dimension.members().filter(|own| own.as_reference().is_some())
                && let Some(axis) = self.axis_over(members)?
            {
                axes.push(axis);
                continue;
            }
            let Sequence::Range { first, last, step: None } = &dimension.sequence else {
                let error = Error::model(
                    dimension.span,
                    "an array is declared over a range of consecutive indices, or a column",
                );
                return Err(error.help(format!(
                    "write `{}[1..n]`, or `[i in 1..n]` to name the index",
                    self.quote(declaration.name.span)
                )));
            };
            let mut end = |expr: &'a Expr| {
                let earlier =
                    declaration.dimensions.iter().filter_map(|dimension| dimension.index.as_ref());
                if let Some(index) = expr.walk().filter_map(Expr::as_name).find(|name| {
                    self.lookup(name).is_none()
                        && earlier.clone().any(|index| index.key == name.key)
                }) {
                    let error = Error::model(
                        index.span,
                        "the ranges of an array cannot depend on one another",
                    );
                    return Err(error
                        .help("declare the whole rectangle, and sum over the part that matters"));
                }
                let id = self.whole_number(expr, "the end of a range")?;
                Ok(self
                    .ir
                    .graph
                    .as_constant(id)
                    .unwrap_or_else(|| Point::new(&self.ir, &[]).value(id).round())
                    as i64)
            };
            let (first, last) = (end(first)?, end(last)?);
            axes.push(Axis::range(first, (last - first + 1).max(0) as usize));
        }
        Ok(axes)
    }

    /// The loops over an array, the node for the current element, and whether that came from a
    /// formula.
    pub fn elements(
        &mut self,
        declaration: &'a Declaration,
        axes: &[Axis],
        expr: &'a Expr,
        defining: Option<usize>,
    ) -> Result<(Vec<LoopId>, Id, bool)> {
        self.scoped(|this| {
            let mut loops = Vec::new();
            for (number, axis) in axes.iter().enumerate() {
                let name = declaration
                    .dimensions
                    .get(number)
                    .and_then(|dimension| dimension.index.as_ref());
                loops.push(this.open_counted(name, axis.len, |this, counter| {
                    let Some(groups) = &axis.groups else {
                        let first = axis.first as f64;
                        return Value::Number(this.ir.graph.with_constant(
                            Binary::Add,
                            counter,
                            first,
                        ));
                    };
                    let values = this.ir.add_table(groups.values.clone());
                    let value = this.ir.load(values, counter);
                    if groups.is_text { Value::Text(value) } else { Value::Number(value) }
                })?);
            }
            let position = this.ir.address(&loops);
            if entries(expr).is_some() && !axes.is_empty() {
                let mut items = Vec::new();
                this.list(expr, axes, &mut items, defining)?;
                return Ok((loops, this.ir.pick(&items, position), false));
            }
            this.scope.defining = defining.map(|array| (array, position));
            match this.value(expr)? {
                Value::Array(array)
                    if this.arrays[array]
                        .axes
                        .iter()
                        .map(|axis| axis.len)
                        .eq(axes.iter().map(|axis| axis.len))
                        && Some(array) != defining
                        && !this.arrays[array].is_text =>
                {
                    Ok((loops, this.element_at(array, position), false))
                }
                Value::Tensor(tensor)
                    if this.tensors[tensor].shape.lens()
                        == Some(axes.iter().map(|axis| axis.len).collect()) =>
                {
                    let (tensor, index) = (
                        this.tensors[tensor].clone(),
                        loops.iter().map(|&each| this.ir[each].counter),
                    );
                    let index: Vec<Id> = index.collect();
                    Ok((loops, this.nest().at(&tensor, &index)?, false))
                }
                value => Ok((loops, this.as_number(value, expr.span)?, true)),
            }
        })
    }

    /// Appends the entries of nested lists, row by row.
    fn list(
        &mut self,
        expr: &'a Expr,
        axes: &[Axis],
        items: &mut Vec<Id>,
        defining: Option<usize>,
    ) -> Result<()> {
        let [axis, inner @ ..] = axes else {
            self.scope.defining =
                defining.map(|array| (array, self.ir.graph.constant(items.len() as f64)));
            items.push(self.number(expr)?);
            return Ok(());
        };
        let found = match &expr.kind {
            ExprKind::List(entries) => &entries[..],
            _ => std::slice::from_ref(expr),
        };
        if found.len() != axis.len {
            let error = Error::model(
                expr.span,
                format!(
                    "{} expected here, but there {} {}",
                    counted(axis.len, "value"),
                    if found.len() == 1 { "is" } else { "are" },
                    found.len()
                ),
            );
            return Err(error.help(if axes.len() > 1 {
                "write one list for each row: `[[1, 2], [3, 4]]`"
            } else {
                "match the list to the range; a number has a decimal point, not a comma"
            }));
        }
        found.iter().try_for_each(|entry| self.list(entry, inner, items, defining))
    }

    /// The elements of an array that may depend on no variable.
    pub fn constants(
        &mut self,
        declaration: &'a Declaration,
        axes: &[Axis],
        expr: &'a Expr,
        role: &str,
        defining: Option<usize>,
    ) -> Result<Vec<f64>> {
        let len = len_of(axes);
        limits::check_memory(8.0 * len, || format!("a table of {} numbers", number(len)))?;
        limits::check_terms(len)?;
        let (kept, body, _) = self.elements(declaration, axes, expr, defining)?;
        if self.ir.is_active(body) {
            return Err(self.depends_on_variable(expr, role));
        }
        if !self.ir.graph.depends(body, PENDING) {
            return self.ir.tabulate(&Definition { kept, summed: Vec::new(), filter: None, body });
        }
        let mut point = Point::new(&self.ir, &[]);
        for position in 0..len as usize {
            point.move_to(&kept, position);
            let value = point.value(body);
            point.pending.push(value);
            if point.is_exhausted() {
                let error = Error::limit(format!(
                    "this recurrence takes more than {} operations",
                    MOST_STEPS
                ));
                return Err(error.help("shorten it, or write its elements in closed form"));
            }
        }
        Ok(point.pending)
    }
}
