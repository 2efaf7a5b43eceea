//! The operators, on numbers and on arrays.

use super::elaborator::{Elaborator, Value};
use crate::error::{Diagnostic, Error, Result, Span};
use crate::model::lower::Expressions;
use crate::model::tensor::{Mismatch, Nest, Shape, Tensor};
use crate::program::{Binary, Id, Node, Unary};
use crate::syntax::ast::{Expr, ExprKind, Operator, ProductSign};

pub const NO_INVERSE: &str = "there are no inverses, determinants or eigenvalues: for x = A⁻¹b, \
                              declare x and write `subject to A x = b`";
pub const PRIME_ON_NUMBER: &str = "only a vector or a matrix can be transposed";

/// A number or an array of numbers, and its text.
pub type Operand = (Value, Span);

fn operation(operator: Operator, ir: &mut Expressions, left: Id, right: Id) -> Id {
    let node = match operator {
        Operator::Add => Node::Binary(Binary::Add, left, right),
        Operator::Subtract => Node::Binary(Binary::Sub, left, right),
        Operator::Multiply(_) => ir.product(left, right),
        Operator::Divide => Node::Binary(Binary::Div, left, right),
        Operator::Less => Node::Binary(Binary::Less, left, right),
        Operator::AtMost => Node::Binary(Binary::AtMost, left, right),
        Operator::Greater => Node::Binary(Binary::Less, right, left),
        _ => Node::Binary(Binary::AtMost, right, left),
    };
    ir.graph.add(node)
}

/// The base of a power or a transposition.
fn marked(expr: &Expr) -> Option<&Expr> {
    match &expr.kind {
        ExprKind::Power(parts) | ExprKind::ElementwisePower(parts) => Some(&parts[0]),
        ExprKind::Transpose(base) => Some(base),
        _ => None,
    }
}

impl<'a> Elaborator<'a> {
    pub fn nest(&mut self) -> Nest<'_> {
        Nest { ir: &mut self.ir, innermost: self.scope.innermost }
    }

    /// Refuses what is neither a number nor an array of them.
    pub fn operand(&mut self, value: Value, span: Span) -> Result<Operand> {
        let value = match self.in_row(value, span)? {
            array @ Value::Array(index) if !self.arrays[index].is_text => array,
            tensor @ Value::Tensor(_) => tensor,
            other => Value::Number(self.as_number(other, span)?),
        };
        Ok((value, span))
    }

    pub fn operand_of(&mut self, expr: &'a Expr) -> Result<Operand> {
        let value = self.value(expr)?;
        self.operand(value, expr.span)
    }

    /// Runs `inside` where a column is whole, and not its element in the row of a fit.
    pub fn outside_rows<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.scoped(|this| {
            this.scope.rows = None;
            inside(this)
        })
    }

    pub fn tensor(&mut self, (value, span): Operand) -> Result<Tensor> {
        Ok(match value {
            Value::Tensor(tensor) => self.tensors[tensor].clone(),
            Value::Array(array)
                if self.scope.defining.is_some_and(|(defined, _)| defined == array) =>
            {
                let error = Error::model(span, "this array is not defined yet");
                return Err(error.help("a param may use only its own earlier elements"));
            }
            Value::Array(array) if !self.arrays[array].is_text => {
                let (stored, graph) = (&self.arrays[array], &mut self.ir.graph);
                let shape = Shape::fixed(stored.axes.iter().map(|axis| axis.len));
                Tensor::stored(shape, stored.array, graph.constant(stored.start as f64))
            }
            _ => Tensor::number(self.as_number(value, span)?),
        })
    }

    pub fn value_of(&mut self, tensor: Tensor) -> Result<Value> {
        if let Some(id) = tensor.as_number() {
            return Ok(Value::Number(id));
        }
        let tensor = self.nest().bounded(tensor)?;
        self.tensors.push(tensor);
        Ok(Value::Tensor(self.tensors.len() - 1))
    }

    /// A formula that gives one element, as a row times a matrix of one column does, is a number.
    pub fn only_element(&mut self, value: Value, span: Span) -> Result<Id> {
        let (tensor, text) = (self.tensor((value, span))?, self.quote(span));
        if matches!(value, Value::Tensor(_)) && tensor.shape.len() == Some(1.0) {
            return self.nest().reduced(Binary::Add, &tensor);
        }
        let help = match value {
            Value::Array(_) if self.text[span.end as usize..].starts_with('(') => {
                format!("an index takes square brackets: `{text}[…]`")
            }
            _ => "name an element, or take their `sum(…)` or `norm(…)`".to_owned(),
        };
        let message = format!("`{text}` is {}, where a number is needed", tensor.shape);
        Err(Error::model(span, message).help(help))
    }

    /// The shape that all have which are no numbers, and the tensor of each.
    pub fn alike(&mut self, operands: &[Operand]) -> Result<(Shape, Vec<Tensor>)> {
        let tensors =
            operands.iter().map(|&operand| self.tensor(operand)).collect::<Result<Vec<_>>>()?;
        let all = tensors.iter().zip(operands).map(|(tensor, operand)| (&tensor.shape, operand.1));
        let mut arrays = all.filter(|(shape, _)| !shape.is_number());
        let Some(first) = arrays.next() else { return Ok((Shape::default(), tensors)) };
        match arrays.find(|(shape, _)| *shape != first.0) {
            Some(other) => Err(self.mismatch(first, other).help(
                "element by element, shapes must be equal; a number goes with any, and `'` transposes",
            )),
            None => Ok((first.0.clone(), tensors)),
        }
    }

    fn mismatch(&self, (left, first): (&Shape, Span), (right, second): (&Shape, Span)) -> Error {
        let (a, b) = (self.quote(first), self.quote(second));
        let span = if first.start <= second.start { first.to(second) } else { second.to(first) };
        Error::model(span, format!("the shapes do not fit: `{a}` is {left}, and `{b}` is {right}"))
    }

    /// An operation on numbers, applied element by element.
    pub fn mapped<const N: usize>(
        &mut self,
        operands: &[Operand; N],
        operation: impl Fn(&mut Expressions, &[Id]) -> Id + 'static,
    ) -> Result<Value> {
        let ids = operands.iter().filter_map(|operand| match operand.0 {
            Value::Number(id) => Some(id),
            _ => None,
        });
        let ids: smallvec::SmallVec<[Id; 3]> = ids.collect();
        if ids.len() == N {
            return Ok(Value::Number(operation(&mut self.ir, &ids)));
        }
        let (shape, tensors) = self.alike(operands)?;
        self.value_of(Nest::map(shape, tensors, operation))
    }

    pub fn elementwise<const N: usize>(
        &mut self,
        arguments: [&'a Expr; N],
        operation: impl Fn(&mut Expressions, &[Id]) -> Id + 'static,
    ) -> Result<Value> {
        let mut operands = arguments.map(|argument| (Value::Table(0), argument.span));
        for (operand, argument) in operands.iter_mut().zip(arguments) {
            *operand = self.operand_of(argument)?;
        }
        self.mapped(&operands, operation)
    }

    pub fn negative(&mut self, expr: &'a Expr) -> Result<Value> {
        match self.operand_of(expr)? {
            (Value::Number(id), _) => Ok(Value::Number(self.ir.graph.unary(Unary::Neg, id))),
            array => {
                let (tensor, factor) = (self.tensor(array)?, self.ir.graph.constant(-1.0));
                self.value_of(tensor.scaled(factor))
            }
        }
    }

    /// Operators of one precedence, from the left.
    pub fn arithmetic(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> Result<Value> {
        let (mut rest, is_ones) = (rest, self.is_row_of_ones(first));
        let mut left = match rest {
            [(Operator::Multiply(_), vector), later @ ..] if is_ones => {
                rest = later;
                (self.times_ones(vector, &mut rest)?, first.span.to(vector.span))
            }
            _ => self.factor(first, &mut rest)?,
        };
        while let [(operator, expr), later @ ..] = rest {
            rest = later;
            let is_product = matches!(operator, Operator::Multiply(_));
            let right = match is_product && self.takes_whole_columns(left.0) {
                true => self.outside_rows(|this| this.factor(expr, &mut rest))?,
                false => self.factor(expr, &mut rest)?,
            };
            left = (self.joined(left, *operator, right)?, first.span.to(right.1));
            self.ir.attribute(left.1);
        }
        Ok(left.0)
    }

    fn joined(&mut self, left: Operand, operator: Operator, right: Operand) -> Result<Value> {
        let is_call = self.text[left.1.end as usize..].starts_with('(');
        let value = match (left.0, operator, right.0) {
            (Value::Number(a), _, Value::Number(b)) => {
                Value::Number(operation(operator, &mut self.ir, a, b))
            }
            (_, Operator::Multiply(_), Value::Number(_))
                if is_call && self.ends_in_name(left.1) =>
            {
                let name = self.quote(left.1);
                let error = Error::model(left.1.to(right.1), "an index takes square brackets");
                return Err(error.help(format!("write `{name}[…]`, or `{name}*(…)` for a product")));
            }
            (_, Operator::Multiply(sign), _) => self.product(left, sign, right)?,
            _ => {
                self.mapped(&[left, right], move |ir, of| operation(operator, ir, of[0], of[1]))?
            }
        };
        Ok(match (operator, value) {
            (Operator::Add | Operator::Subtract | Operator::Multiply(_) | Operator::Divide, _) => {
                value
            }
            (_, Value::Number(id)) => Value::Condition(id),
            (_, Value::Tensor(tensor)) => Value::Conditions(tensor),
            _ => value,
        })
    }

    fn ends_in_name(&self, span: Span) -> bool {
        self.text[span.range()].ends_with(char::is_alphanumeric)
    }

    pub fn product(&mut self, left: Operand, sign: ProductSign, right: Operand) -> Result<Value> {
        let (a, b) = (self.tensor(left)?, self.tensor(right)?);
        let [first, second] = [left.1, right.1].map(|span| self.quote(span));
        match self.nest().product(&a, sign, &b)? {
            Ok(product) => self.value_of(product),
            Err(Mismatch::Lengths) => {
                Err(self.mismatch((&a.shape, left.1), (&b.shape, right.1)).help(
                    "in a matrix product the inner lengths are equal; `'` transposes, and `.*` \
                 multiplies element by element",
                ))
            }
            Err(Mismatch::TwoReadings) => {
                let message = "`*` between square matrices has two readings";
                Err(Error::syntax(left.1.to(right.1), message).help(format!(
                    "write `{first} @ {second}` for the matrix product, or `{first} .* {second}` \
                     element by element"
                )))
            }
        }
    }

    /// Whether it is a matrix or a row, which multiplies all of a vector, even in a fit.
    pub fn takes_whole_columns(&self, value: Value) -> bool {
        match value {
            Value::Array(array) => self.arrays[array].axes.len() > 1,
            Value::Tensor(tensor) => {
                self.tensors[tensor].shape.is_row || self.tensors[tensor].shape.dims.len() > 1
            }
            _ => false,
        }
    }

    fn is_row_of_ones(&self, expr: &Expr) -> bool {
        let is_one = marked(expr).is_some_and(|base| matches!(base.kind, ExprKind::Number(1.0)));
        is_one
            && (matches!(expr.kind, ExprKind::Transpose(_))
                || self.is_raised_to_t(expr) && self.has_arrays())
    }

    fn has_arrays(&self) -> bool {
        self.fits.is_empty() && !self.arrays.is_empty()
    }

    /// `1' v` is the sum of v, and `1' A` has the sums of the columns.
    fn times_ones(&mut self, expr: &'a Expr, rest: &mut &'a [(Operator, Expr)]) -> Result<Value> {
        let right = self.outside_rows(|this| this.factor(expr, rest))?;
        let Some(&len) = self.tensor(right)?.shape.dims.first() else {
            return self.transposed(right.0, right.1);
        };
        let one = Tensor::number(self.ir.graph.constant(1.0));
        let ones = Nest::map(Shape::of(vec![len]), vec![one], |_, of| of[0]).transposed();
        let ones = self.value_of(ones)?;
        self.product((ones, expr.span), ProductSign::None, right)
    }

    /// An operand. If it is an array, a square bracket that touches it is its index, as in
    /// `(A x)[2..3]`, and is taken from the `rest`. After a number it is a further factor.
    fn factor(&mut self, expr: &'a Expr, rest: &mut &'a [(Operator, Expr)]) -> Result<Operand> {
        let operand = self.operand_of(expr)?;
        let [(Operator::Multiply(ProductSign::None), next), later @ ..] = rest else {
            return Ok(operand);
        };
        if matches!(operand.0, Value::Number(_)) || next.span.start != expr.span.end {
            return Ok(operand);
        }
        let layers: Vec<&Expr> = std::iter::successors(Some(next), |expr| marked(expr)).collect();
        let (index, marks) = layers.split_last().expect("the factor itself is a layer");
        let ExprKind::List(indices) = &index.kind else { return Ok(operand) };
        *rest = later;
        let mut value = self.sliced(operand, indices, expr.span.to(index.span))?;
        for mark in marks.iter().rev() {
            value = match mark.kind {
                ExprKind::Transpose(_) => self.transposed(value, mark.span)?,
                _ => self.power((value, expr.span), mark)?,
            };
        }
        Ok((value, expr.span.to(next.span)))
    }

    pub fn transposed(&mut self, value: Value, span: Span) -> Result<Value> {
        let tensor = self.outside_rows(|this| this.tensor((value, span)))?;
        if let 1 | 2 = tensor.shape.dims.len() {
            return self.value_of(tensor.transposed());
        }
        let message = format!("{PRIME_ON_NUMBER}, and this is {}", tensor.shape);
        Err(Error::model(span, message).help(
            "declare a vector as `var x[1..n]`; a name has no primes, so write `x_p` for instance",
        ))
    }

    /// `e` is Euler's number here, unless it names something.
    pub fn base(&mut self, base: &'a Expr) -> Result<Operand> {
        match base.as_name().filter(|name| &*name.key == "e" && self.lookup(name).is_none()) {
            Some(name)
                if self.column_in_scope(name)?.is_none() && !self.declared.contains_key("e") =>
            {
                Ok((Value::Number(self.ir.graph.constant(std::f64::consts::E)), base.span))
            }
            _ => self.operand_of(base),
        }
    }

    /// Whether its exponent is a `T` that names nothing.
    fn is_raised_to_t(&self, power: &Expr) -> bool {
        let ExprKind::Power(parts) = &power.kind else { return false };
        let is_free = |name| self.lookup(name).is_none() && !self.declared.contains_key("T");
        parts[1].as_name().is_some_and(|name| &*name.key == "T" && is_free(name))
    }

    /// The `base` with the exponent of this `power`.
    pub fn power(&mut self, base: Operand, power: &'a Expr) -> Result<Value> {
        let (ExprKind::Power(parts) | ExprKind::ElementwisePower(parts)) = &power.kind else {
            return Ok(base.0);
        };
        if !matches!(base.0, Value::Number(_)) && matches!(power.kind, ExprKind::Power(_)) {
            if self.is_raised_to_t(power) {
                return self.transposed(base.0, power.span);
            }
            self.check_power_of_array(base, &parts[1], power.span)?;
        }
        let exponent = self.operand_of(&parts[1])?;
        if let (Value::Number(norm), Value::Number(exponent)) = (base.0, exponent.0)
            && let Some(&(order, sum)) = self.norms.get(&norm)
            && self.ir.graph.as_constant(exponent) == Some(order)
        {
            return Ok(Value::Number(sum));
        }
        self.mapped(&[base, exponent], |ir, of| ir.graph.binary(Binary::Pow, of[0], of[1]))
    }

    fn check_power_of_array(&mut self, base: Operand, exponent: &Expr, span: Span) -> Result<()> {
        let (matrix, power) = (self.quote(base.1), self.quote(exponent.span));
        if self.tensor(base)?.shape.is_square() {
            let error = Error::syntax(span, "a power of a square matrix has two readings");
            return Err(match exponent.kind {
                ExprKind::Negate(_) => error.help(format!("{NO_INVERSE}; `1/{matrix}` is element by element")),
                _ => error.help(format!(
                    "write `{matrix} @ {matrix}` for a matrix product, or `{matrix}.^{power}` element by element"
                )),
            });
        }
        if power == "T" {
            let warning =
                Diagnostic::at(span, "`T` is declared, so this is a power of each element");
            self.warn_once(warning.with_help(format!("write `{matrix}'` to transpose")));
        }
        Ok(())
    }
}
