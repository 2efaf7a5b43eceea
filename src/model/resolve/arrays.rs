//! Lists, slices, and the functions that take a whole vector or matrix.

use super::arithmetic::Operand;
use super::elaborator::{Elaborator, Value};
use crate::error::{Error, Result, Span};
use crate::model::Axis;
use crate::model::tensor::{Len, Nest, Order, Pick, Tensor};
use crate::phrase::counted;
use crate::program::{Binary, Id, Unary};
use crate::syntax::Builtin;
use crate::syntax::ast::{Expr, ExprKind, ProductSign};

pub fn is_slice(index: &Expr) -> bool {
    matches!(index.kind, ExprKind::Slice(_))
}

impl<'a> Elaborator<'a> {
    /// `[x, y]`, or a matrix by its rows.
    pub fn vector_of(&mut self, items: &'a [Expr]) -> Result<Value> {
        let operands =
            items.iter().map(|item| self.operand_of(item)).collect::<Result<Vec<_>>>()?;
        let (shape, tensors) = self.alike(&operands)?;
        if let Some(odd) = tensors.iter().position(|item| item.shape != shape) {
            let message = format!("this is a number, and another entry of the list is {shape}");
            return Err(Error::model(items[odd].span, message)
                .help("a list holds numbers, or the rows of a matrix"));
        }
        let list = Tensor::list(tensors);
        // A recipe has no room for those of all its rows.
        let list = if shape.is_number() { list } else { self.nest().stored(&list)? };
        self.value_of(list)
    }

    /// The indices of an array are its own, and those of a formula count from 1.
    pub fn sliced(&mut self, whole: Operand, indices: &'a [Expr], span: Span) -> Result<Value> {
        let (tensor, name) = (self.tensor(whole)?, self.quote(whole.1));
        let axes = match (whole.0, tensor.shape.lens()) {
            (Value::Array(array), _) => self.arrays[array].axes.clone(),
            (_, Some(lens)) => lens.into_iter().map(|len| Axis::range(1, len)).collect(),
            (_, None) => return Err(varying(span)),
        };
        check_index_count(&name, axes.len(), indices.len(), span)?;
        let mut picks = Vec::new();
        for (index, axis) in indices.iter().zip(&axes) {
            picks.push(match (&index.kind, whole.0, &axis.groups) {
                (ExprKind::Slice(ends), ..) => self.range_of(ends, axis, &name)?,
                (_, Value::Array(array), Some(groups)) => {
                    let id = self.group_index(array, groups, index)?;
                    Pick::One(self.position_along(axis, (id, index.span), &name)?)
                }
                _ => {
                    let id = self.constant(index, "an index")?;
                    Pick::One(self.position_along(axis, (id, index.span), &name)?)
                }
            });
        }
        let slice = self.nest().sliced(&tensor, picks)?;
        self.value_of(slice)
    }

    fn range_of(&mut self, ends: &'a [Expr], axis: &Axis, name: &str) -> Result<Pick> {
        let [first, last, step @ ..] = ends else {
            let [first, step] = [0.0, 1.0].map(|value| self.ir.graph.constant(value));
            return Ok(Pick::Range { first, step, len: Len::Fixed(axis.len) });
        };
        let (start, step, count) = self.steps_of_range(first, last, step.first())?;
        // The indices in `x[5g-4..5g]` cancel.
        let count = self.ir.constant_of(count).map_or(count, |count| self.ir.graph.constant(count));
        let len = match self.ir.graph.as_constant(count) {
            Some(count) => Len::Fixed(count.round().max(0.0) as usize),
            None => Len::Varying(self.ir.graph.with_constant(Binary::Max, count, 0.0)),
        };
        let graph = &mut self.ir.graph;
        let steps = graph.with_constant(Binary::Sub, count, 1.0);
        let (distance, is_empty) =
            (graph.binary(Binary::Mul, steps, step), graph.with_constant(Binary::Less, count, 0.5));
        let (end, has_elements) = (
            graph.binary(Binary::Add, start, distance),
            graph.with_constant(Binary::Equal, is_empty, 0.0),
        );
        let first = self.scoped(|this| {
            this.assume(has_elements);
            this.position_along(axis, (end, last.span), name)?;
            this.position_along(axis, (start, first.span), name)
        })?;
        Ok(Pick::Range { first, step, len })
    }

    /// An argument in which columns are whole.
    pub fn whole_tensor(&mut self, expr: &'a Expr) -> Result<Tensor> {
        self.outside_rows(|this| {
            let value = this.whole(expr)?;
            this.tensor((value, expr.span))
        })
    }

    pub fn norm(&mut self, inside: &'a Expr, order: Option<&'a Expr>) -> Result<Id> {
        // The entries of a list may be those of a fit's row.
        let tensor = match inside.kind {
            ExprKind::List(_) => {
                self.value(inside).and_then(|list| self.tensor((list, inside.span)))?
            }
            _ => self.whole_tensor(inside)?,
        };
        let is_frobenius = order.is_some_and(|order| match &order.kind {
            ExprKind::Text(word) => word == "fro",
            _ => order.as_name().is_some_and(|name| ["F", "fro"].contains(&&*name.key)),
        });
        if tensor.shape.dims.len() > 1 && !is_frobenius {
            let message = format!(
                "`{}` is {}, which has several norms",
                self.quote(inside.span),
                tensor.shape
            );
            return Err(Error::model(inside.span, message).help(
                "write `||A||_F` or `norm(A, \"fro\")`, or `sum(abs(A))` or `max(abs(A))`; there \
                 are no norms by singular values",
            ));
        }
        let order = order
            .filter(|_| !is_frobenius)
            .map_or(Ok(Order::Finite(2.0)), |order| self.order(order))?;
        if let Some(number) = tensor.as_number() {
            return Ok(self.ir.graph.unary(Unary::Abs, number));
        }
        let (norm, sum) = self.nest().norm(&tensor, order)?;
        if let (Order::Finite(p), Some(sum)) = (order, sum) {
            self.norms.insert(norm, (p, sum));
        }
        Ok(norm)
    }

    fn order(&mut self, order: &'a Expr) -> Result<Order> {
        let word = match &order.kind {
            ExprKind::Text(word) => word,
            _ => order.as_name().map_or("", |name| &name.key),
        };
        if word.eq_ignore_ascii_case("inf") {
            return Ok(Order::Infinite);
        }
        let id = self.constant(order, "the order of a norm")?;
        match self.ir.graph.as_constant(id) {
            Some(f64::INFINITY) => Ok(Order::Infinite),
            Some(p @ 1.0..) => Ok(Order::Finite(p)),
            _ => Err(Error::model(
                order.span,
                "the order of a norm is one number from 1 up, or `inf`",
            )
            .help("for a sparse answer use the order 1")),
        }
    }

    pub fn inner_product(&mut self, [a, b]: [&'a Expr; 2]) -> Result<Value> {
        self.outside_rows(|this| match (this.operand_of(a)?, this.operand_of(b)?) {
            ((Value::Number(a), _), (Value::Number(b), _)) => {
                Ok(Value::Number(this.ir.graph.binary(Binary::Mul, a, b)))
            }
            (a, b) => this.product(a, ProductSign::Inner, b),
        })
    }

    /// `logsumexp`, `trace`, `diag`, `diff` or `cumsum`.
    pub fn of_array(&mut self, function: Builtin, name: &str, argument: &'a Expr) -> Result<Value> {
        let tensor = self.whole_tensor(argument)?;
        let (mut nest, is_square) = (self.nest(), tensor.shape.is_square());
        let result = match (function, &tensor.shape.dims[..]) {
            (Builtin::LogSumExp, [_, ..]) => Tensor::number(nest.log_sum_exp(&tensor)?),
            (Builtin::Trace, _) if is_square => {
                Tensor::number(nest.reduced(Binary::Add, &Nest::diagonal(&tensor))?)
            }
            (Builtin::Diag, dims) if is_square || dims.len() == 1 => Nest::diagonal(&tensor),
            (Builtin::Diff, &[Len::Fixed(len @ 1..)]) => nest.differences(&tensor, len)?,
            (Builtin::Cumsum, &[Len::Fixed(len)]) => nest.running_sums(&tensor, len)?,
            (_, [Len::Varying(_)]) => return Err(varying(argument.span)),
            _ => {
                let (wanted, help) = match function {
                    Builtin::Trace => ("a square matrix", "check the order of its factors"),
                    Builtin::Diag => {
                        ("a vector or a square matrix", "take a slice, as in `A[1..n, 1..n]`")
                    }
                    _ if tensor.shape.is_number() => ("a vector", "declare one as `var x[1..n]`"),
                    _ => {
                        ("a vector", "take slices, as in `A[i, :]` or `A[2..n, :] - A[1..n-1, :]`")
                    }
                };
                let message = format!("`{name}` takes {wanted}, and this is {}", tensor.shape);
                return Err(Error::model(argument.span, message).help(help));
            }
        };
        self.value_of(result)
    }
}

fn varying(span: Span) -> Error {
    Error::model(span, "the length of this vector varies with an index")
        .help("write it out, as in `sum(x[j] for j in 1..i)`")
}

pub fn check_index_count(name: &str, wanted: usize, given: usize, span: Span) -> Result<()> {
    if wanted == given {
        return Ok(());
    }
    let error =
        Error::model(span, format!("`{name}` takes {}, not {given}", counted(wanted, "index")));
    Err(error.help(format!("write `{name}[{}]`", ["i", "j", "k", "…"][..wanted.min(4)].join(", "))))
}
