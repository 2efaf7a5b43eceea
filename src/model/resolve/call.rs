//! Calls: built-in functions become operations, and `let` functions are expanded in place.

use super::elaborator::{Elaborator, Expansion, Symbol, Value};
use crate::error::{Error, Result, Span};
use crate::limits;
use crate::phrase::counted;
use crate::program::{Binary, Unary};
use crate::syntax::ast::{Declaration, Expr};
use crate::syntax::{Builtin, Name};

enum Meaning {
    One(Unary),
    Two(Binary),
    TwoOrMore(Binary),
    Rows,
    NeedsLoop,
}

fn meaning(builtin: Builtin) -> Meaning {
    macro_rules! same_names {
        ($($unary:ident)*; $($binary:ident)*) => {
            match builtin {
                $(Builtin::$unary => Meaning::One(Unary::$unary),)*
                $(Builtin::$binary => Meaning::Two(Binary::$binary),)*
                Builtin::Min => Meaning::TwoOrMore(Binary::Min),
                Builtin::Max => Meaning::TwoOrMore(Binary::Max),
                Builtin::Rows => Meaning::Rows,
                Builtin::Sum | Builtin::Prod => Meaning::NeedsLoop,
            }
        };
    }
    same_names!(
        Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh Asinh Acosh Atanh Exp Expm1 Log Log1p Log2 Log10
        Sqrt Cbrt Abs Sign Erf Erfc Lgamma Sigmoid Softplus Floor Ceil;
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
            (_, Some(builtin)) => self.builtin(builtin, name, arguments, span),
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
                let argument = self.number(argument)?;
                self.ir.graph.unary(op, argument)
            }
            (Meaning::Two(op), [first, rest @ ..])
            | (Meaning::TwoOrMore(op), [first, rest @ ..])
                if rest.len() == 1
                    || (rest.len() > 1 && matches!(op, Binary::Min | Binary::Max)) =>
            {
                let mut result = self.number(first)?;
                for argument in rest {
                    let argument = self.number(argument)?;
                    result = self.ir.graph.binary(op, result, argument);
                    self.ir.attribute(span);
                }
                result
            }
            (Meaning::Rows, [table]) => {
                let rows = match self.value(table)? {
                    Value::Table(table) => self.tables[table].rows(),
                    Value::Array(array) => self.arrays[array].axes[0].len,
                    _ => {
                        return Err(Error::model(table.span, "`rows` counts the rows of a table")
                            .help("name a `data` table or an array"));
                    }
                };
                self.ir.graph.constant(rows as f64)
            }
            (Meaning::One(_) | Meaning::Rows, _) => {
                return Err(self.wrong_count(name, "1 argument", arguments, span));
            }
            (Meaning::Two(_), _) => {
                return Err(self.wrong_count(name, "2 arguments", arguments, span));
            }
            (Meaning::TwoOrMore(_), _) => {
                return Err(self.wrong_count(name, "2 or more arguments", arguments, span));
            }
            (Meaning::NeedsLoop, _) => {
                let error = Error::syntax(span, format!("`{}` needs a loop", name.key));
                return Err(error.help(format!("write `{}(x[i] for i in 1..n)`", name.key)));
            }
        };
        Ok(Value::Number(id))
    }

    fn wrong_count(&self, name: &Name, wanted: &str, arguments: &[Expr], span: Span) -> Error {
        let help = match (&*name.key, arguments.len()) {
            ("log", 2) => "for another base write `log(x)/log(b)`; a number has a decimal point",
            ("hypot", 3..) => "nest it: `hypot(x, hypot(y, z))`",
            _ => "separate arguments with commas, and write numbers with a decimal point",
        };
        Error::model(
            span,
            format!("`{}` takes {wanted}, not {}", self.quote(name.span), arguments.len()),
        )
        .help(help)
    }
}
