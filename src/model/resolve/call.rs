//! Calls: built-in functions become operations, and `let` functions are expanded in place.

use super::check::Violation;
use super::elaborator::{Elaborator, Expansion, Symbol, Value};
use super::special;
use crate::error::{Error, Result, Span};
use crate::limits;
use crate::model::lower::Expressions;
use crate::phrase::{counted, number};
use crate::program::{Bessel, Binary, Id, Unary};
use crate::syntax::ast::{Declaration, Expr, Reducer};
use crate::syntax::{Builtin, Name};

enum Meaning {
    One(Unary),
    Two(Binary),
    Bessel(Bessel),
    Normcdf,
    Voigt,
    Heaviside,
    Rows,
    Norm,
    Dot,
    OfArray,
    /// Of an array or a loop, or with an operation, of several arguments too.
    Reduction(Reducer, Option<Binary>),
}

fn meaning(builtin: Builtin) -> Meaning {
    macro_rules! same_names {
        ($($unary:ident)*; $($binary:ident)*) => {
            match builtin {
                $(Builtin::$unary => Meaning::One(Unary::$unary),)*
                $(Builtin::$binary => Meaning::Two(Binary::$binary),)*
                Builtin::Sinc => Meaning::One(Unary::Sinc(0)),
                Builtin::BesselJ => Meaning::Bessel(Bessel::J),
                Builtin::BesselY => Meaning::Bessel(Bessel::Y),
                Builtin::BesselI => Meaning::Bessel(Bessel::I),
                Builtin::BesselK => Meaning::Bessel(Bessel::K),
                Builtin::Normcdf => Meaning::Normcdf,
                Builtin::Voigt => Meaning::Voigt,
                Builtin::Heaviside => Meaning::Heaviside,
                Builtin::Rows => Meaning::Rows,
                Builtin::Norm => Meaning::Norm,
                Builtin::Dot => Meaning::Dot,
                Builtin::LogSumExp | Builtin::Trace | Builtin::Diag | Builtin::Diff | Builtin::Cumsum => {
                    Meaning::OfArray
                }
                Builtin::Min => Meaning::Reduction(Reducer::Min, Some(Binary::Min)),
                Builtin::Max => Meaning::Reduction(Reducer::Max, Some(Binary::Max)),
                Builtin::Sum => Meaning::Reduction(Reducer::Sum, None),
                Builtin::Prod => Meaning::Reduction(Reducer::Product, None),
                Builtin::Mean => Meaning::Reduction(Reducer::Mean, None),
            }
        };
    }
    same_names!(
        Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh Asinh Acosh Atanh Exp Expm1 Log Log1p Log2 Log10
        Sqrt Cbrt Abs Sign Erf Erfc Lgamma Sigmoid Softplus Floor Ceil Erfcx Gamma LambertW;
        Atan2 Pow Hypot Xlogy Mod
    )
}

impl<'a> Elaborator<'a> {
    pub fn call(&mut self, name: &'a Name, arguments: &'a [Expr], span: Span) -> Result<Value> {
        let global =
            self.globals.get(&*name.key).filter(|(statement, _)| *statement < self.scope.statement);
        match (global, Builtin::named(&name.key)) {
            (Some(&(statement, Symbol::Function(declaration))), _) => {
                let parameters = declaration.parameters.as_deref().unwrap_or_default();
                if arguments.len() != parameters.len() {
                    return Err(self.wrong_count(
                        name,
                        &counted(parameters.len(), "argument"),
                        arguments,
                        span,
                    ));
                }
                let arguments =
                    arguments.iter().map(|argument| self.value(argument)).collect::<Result<_>>()?;
                let key = (statement, arguments, self.scope.innermost, self.scope.guard);
                self.expand(key, declaration, parameters.iter().map(Some))
            }
            (_, Some(builtin)) => {
                self.called = self.called.with(&name.key);
                self.builtin(builtin, name, arguments, span)
            }
            _ => Err(self.unknown_function(name)),
        }
    }

    /// The value of a declaration's formula, with `names` standing for the arguments in `key`.
    pub fn expand(
        &mut self,
        key: Expansion,
        declaration: &'a Declaration,
        names: impl Iterator<Item = Option<&'a Name>>,
    ) -> Result<Value> {
        if let Some(&value) = self.expansions.get(&key) {
            return Ok(value);
        }
        let value = self.scoped(|this| {
            let scope = &mut this.scope;
            (scope.statement, scope.frame, scope.columns) = (key.0, this.locals.len(), None);
            scope.arguments = key.1.len();
            scope.calls += 1;
            if scope.calls > limits::NESTING {
                return Err(limits::too_deep());
            }
            this.locals
                .extend(names.zip(&key.1).filter_map(|(name, &value)| Some((&*name?.key, value))));
            this.value(
                declaration.value.as_ref().expect("the parser refuses a `let` without a value"),
            )
        })?;
        self.expansions.insert(key, value);
        Ok(value)
    }

    fn builtin(
        &mut self,
        builtin: Builtin,
        name: &Name,
        arguments: &'a [Expr],
        span: Span,
    ) -> Result<Value> {
        let id = match (meaning(builtin), arguments) {
            (Meaning::One(op), [argument]) => {
                return self.elementwise([argument], move |ir, of| ir.graph.unary(op, of[0]));
            }
            (Meaning::Two(op), [_, _]) | (Meaning::Reduction(_, Some(op)), [_, _, ..]) => {
                let mut result = self.operand_of(&arguments[0])?;
                for argument in &arguments[1..] {
                    let operands = [result, self.operand_of(argument)?];
                    let value =
                        self.mapped(&operands, move |ir, of| ir.graph.binary(op, of[0], of[1]))?;
                    result = (value, result.1.to(argument.span));
                    self.ir.attribute(span);
                }
                return Ok(result.0);
            }
            (Meaning::Bessel(kind), [order, argument]) => {
                let (op, order) = (Binary::Bessel(kind), self.order_of_bessel(order)?);
                return self
                    .elementwise([argument], move |ir, of| ir.graph.binary(op, order, of[0]));
            }
            (Meaning::Normcdf, [x]) => {
                return self
                    .elementwise([x], |ir, of| special::normal_distribution(&mut ir.graph, of[0]));
            }
            (Meaning::Heaviside, [x]) => {
                return self
                    .elementwise([x], |ir, of| special::heaviside(&mut ir.graph, of[0], None));
            }
            (Meaning::Heaviside, [x, at_zero]) => {
                let step = |ir: &mut Expressions, of: &[Id]| {
                    special::heaviside(&mut ir.graph, of[0], Some(of[1]))
                };
                return self.elementwise([x, at_zero], step);
            }
            (Meaning::Heaviside | Meaning::Norm, [] | [_, _, _, ..]) => {
                return Err(self.wrong_count(name, "1 or 2 arguments", arguments, span));
            }
            (Meaning::Voigt, [x, sigma, gamma]) => {
                let profile = |ir: &mut Expressions, of: &[Id]| {
                    special::voigt(&mut ir.graph, [of[0], of[1], of[2]])
                };
                return self.elementwise([x, sigma, gamma], profile);
            }
            (Meaning::Norm, [inside, order @ ..]) => self.norm(inside, order.first())?,
            (Meaning::Dot, [a, b]) => return self.inner_product([a, b]),
            (Meaning::OfArray, [array]) => return self.of_array(builtin, &name.key, array),
            (Meaning::Reduction(reducer, _), [array])
                if let array = self.whole_tensor(array)?
                    && !array.shape.is_number() =>
            {
                self.reduction_of_array(reducer, &array)?
            }
            (Meaning::Rows, [table]) => {
                let rows = match self.value(table)? {
                    Value::Table(table) => self.tables[table].rows(),
                    Value::Array(array) => self.arrays[array].axes[0].len,
                    Value::Tensor(tensor)
                        if let Some(len) = self.tensors[tensor].shape.dims[0].fixed() =>
                    {
                        len
                    }
                    _ => {
                        return Err(Error::model(table.span, "`rows` counts the rows of a table")
                            .help("name a `data` table or an array"));
                    }
                };
                self.ir.graph.constant(rows as f64)
            }
            (Meaning::One(_) | Meaning::Normcdf | Meaning::Rows | Meaning::OfArray, _) => {
                return Err(self.wrong_count(name, "1 argument", arguments, span));
            }
            (Meaning::Two(_) | Meaning::Bessel(_) | Meaning::Dot, _) => {
                return Err(self.wrong_count(name, "2 arguments", arguments, span));
            }
            (Meaning::Voigt, _) => {
                return Err(self.wrong_count(name, "3 arguments", arguments, span));
            }
            (Meaning::Reduction(_, op), _) => {
                let function = &name.key;
                let or_several = op.map_or(String::new(), |_| format!(", `{function}(a, b)`"));
                let message =
                    format!("`{function}` needs a loop, or a whole column or array of numbers");
                return Err(Error::syntax(span, message).help(format!(
                    "write `{function}(x[i] for i in 1..n)`{or_several} or `{function}(obs.y)`"
                )));
            }
        };
        Ok(Value::Number(id))
    }

    fn order_of_bessel(&mut self, order: &'a Expr) -> Result<Id> {
        const MOST: f64 = Bessel::HIGHEST_ORDER;
        let id = self.constant(order, "the order of a Bessel function")?;
        let Some(Violation { value, position }) = self.violation(id, -MOST..=MOST)? else {
            return Ok(id);
        };
        let message = format!("the order of this Bessel function is {}{position}", number(value));
        let help = format!("it comes first, and is a whole number between -{MOST} and {MOST}");
        Err(Error::model(order.span, message).help(help))
    }

    fn wrong_count(&self, name: &Name, wanted: &str, arguments: &[Expr], span: Span) -> Error {
        let help = match (&*name.key, arguments.len()) {
            ("log", 2) => "for another base write `log(x)/log(b)`; a number has a decimal point",
            (key, _) if key.starts_with("bessel") => "the order comes first, as in `besselj(0, x)`",
            ("voigt", _) => "write `voigt(x, sigma, gamma)`, with the two widths",
            ("normcdf", _) => "write `normcdf((x - mu)/sigma)`",
            ("hypot" | "norm", 3..) => "write `norm([x, y, z])`",
            ("logsumexp", _) => "it takes a vector, as in `logsumexp([a, b])`",
            _ => "separate arguments with commas, and write numbers with a decimal point",
        };
        Error::model(
            span,
            format!("`{}` takes {wanted}, not {}", self.quote(name.span), arguments.len()),
        )
        .help(help)
    }
}
