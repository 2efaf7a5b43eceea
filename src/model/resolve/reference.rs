//! Resolves names, array elements and columns.

use super::arithmetic::NO_INVERSE;
use super::arrays::{check_index_count, is_slice};
use super::check::{Violation, is_whole};
use super::elaborator::{Elaborator, Symbol, Value};
use crate::error::{Diagnostic, Error, Result, Span};
use crate::model::lower::{Axis, LOOPS};
use crate::phrase::{did_you_mean, number};
use crate::program::{Binary, Id};
use crate::syntax::ast::{Data, Expr, ExprKind, Reference};
use crate::syntax::{Builtin, Name, split_subscript, translated};

const OF_COMPLEX: [&str; 8] = ["re", "im", "real", "imag", "conj", "conjugate", "complex", "arg"];
const OF_INVERSES: [&str; 12] = [
    "inv",
    "inverse",
    "pinv",
    "solve",
    "det",
    "logdet",
    "log_det",
    "eig",
    "eigvals",
    "lambda_max",
    "lambda_min",
    "svd",
];

pub fn constant_named(key: &str) -> Option<f64> {
    match key {
        "pi" => Some(std::f64::consts::PI),
        "e" => Some(std::f64::consts::E),
        "inf" => Some(f64::INFINITY),
        _ => None,
    }
}

impl<'a> Elaborator<'a> {
    pub fn lookup(&self, name: &Name) -> Option<Symbol<'a>> {
        self.lookup_key(&name.key)
    }

    fn is_global(&self, name: &Name) -> bool {
        self.locals[self.scope.frame..].iter().all(|(local, _)| *local != &*name.key)
    }

    pub fn lookup_key(&self, key: &str) -> Option<Symbol<'a>> {
        let local = self.locals[self.scope.frame..].iter().rev().find(|(name, _)| *name == key);
        let global =
            || self.globals.get(key).filter(|(statement, _)| *statement < self.scope.statement);
        local.map(|&(_, value)| Symbol::Value(value)).or_else(|| Some(global()?.1))
    }

    pub fn reference(&mut self, reference: &'a Reference, span: Span) -> Result<Value> {
        let Reference { name, column, indices, .. } = reference;
        let mut value = match self.lookup(name) {
            Some(Symbol::Value(value)) if self.is_free(name) && self.is_global(name) => {
                self.check_not_element(name)?;
                value
            }
            Some(Symbol::Value(value)) => value,
            Some(Symbol::Function(_)) => return Err(self.needs_parentheses(name)),
            None => match self.column_in_scope(name)? {
                Some(column) => column,
                None if column.is_some() => return Err(self.unknown(name)),
                None => return self.undeclared(reference, span),
            },
        };
        if reference.before_parenthesis {
            self.check_not_function(name);
        }
        if let Some(column) = column {
            value = self.column(value, name, column)?;
        }
        match (value, &indices[..]) {
            (_, []) => Ok(value),
            (Value::Array(array), _) if !indices.iter().any(is_slice) => {
                self.indexed(array, indices, span)
            }
            (Value::Array(_) | Value::Tensor(_), _) => {
                let whole = name.span.to(column.as_ref().unwrap_or(name).span);
                self.sliced((value, whole), indices, span)
            }
            _ => {
                let name = self.quote(name.span.to(column.as_ref().unwrap_or(name).span));
                Err(Error::model(span, format!("`{name}` is not an array"))
                    .help(format!("for a product write `{name}*[…]`")))
            }
        }
    }

    fn indexed(&mut self, array: usize, indices: &'a [Expr], span: Span) -> Result<Value> {
        let mut positions = Vec::with_capacity(indices.len());
        for (k, index) in indices.iter().enumerate() {
            let position = match self.arrays[array].axes.get(k).and_then(|axis| axis.groups.clone())
            {
                Some(groups) => self.group_index(array, &groups, index)?,
                None => self.constant(index, "an index")?,
            };
            positions.push((position, index.span));
        }
        self.element(array, &positions, span).map(|id| self.arrays[array].holding(id))
    }

    /// A constant, a subscripted element of an array, or a variable of a file without `var`.
    fn undeclared(&mut self, reference: &'a Reference, span: Span) -> Result<Value> {
        let name = &reference.name;
        if self.declared.contains_key(&*name.key) {
            return Err(self.unknown(name));
        }
        if let Some(value) = constant_named(&name.key).filter(|_| reference.indices.is_empty()) {
            if &*name.key == "e"
                && !self.warnings.iter().any(|warning| warning.message().starts_with("`e`"))
            {
                let warning =
                    Diagnostic::at(name.span, "`e` is Euler's number here, not a variable");
                self.warnings.push(warning.with_help(
                    "write `exp(1)` if that is meant; otherwise rename it, or declare it with \
                     `var`",
                ));
            }
            return Ok(Value::Number(self.ir.graph.constant(value)));
        }
        if let Some((array, index)) =
            self.subscripted(name).filter(|_| reference.indices.is_empty())
        {
            return self.element(array, &[(index, name.span)], span).map(Value::Number);
        }
        if Builtin::is_reserved(&name.key) {
            return Err(self.needs_parentheses(name));
        }
        if reference.before_parenthesis && !name.is_one_letter() {
            return Err(self.unknown_function(name));
        }
        if self.is_misspelt_sense(name) {
            return Err(self.unknown(name));
        }
        if let Some(table) = self.tables.first().filter(|_| name.is_quoted(self.text)) {
            let error = Error::model(
                name.span,
                "a name in backticks is a column, but no row is at hand here",
            );
            return Err(error.help(match self.declared.contains_key(Data::UNNAMED) {
                true => "use it in a fit, or in a constraint on one".to_owned(),
                false => format!(
                    "use it in a `fit … to {0}`, or write `sum(r.{1} for r in {0})`",
                    table.name,
                    self.quote(name.span)
                ),
            }));
        }
        self.check_not_element(name)?;
        if reference.before_parenthesis {
            self.check_not_call(name);
        }
        if let Some(array) = self.free_array(name, &reference.indices)? {
            return self.indexed(array, &reference.indices, span);
        }
        let literal = |index: &Expr| match index.kind {
            ExprKind::Number(value) if value.fract() == 0.0 => Some(format!("_{value}")),
            _ => None,
        };
        match reference.indices.iter().map(literal).collect::<Option<String>>() {
            Some(subscripts) => self.free_variable(name, &subscripts, span).map(Value::Number),
            None if self.free.is_some() => {
                let name = self.quote(name.span);
                Err(Error::model(
                    span,
                    format!("`{name}` has an index, but is not declared as an array"),
                )
                .help(format!("write `var {name}[1..n]` above, or `{name}*[…]` for a product")))
            }
            None => Err(self.unknown(name)),
        }
    }

    /// `x_1`, or `x_i` inside a loop over `i`, where `x` is an array.
    fn subscripted(&mut self, name: &Name) -> Option<(usize, Id)> {
        let array = |this: &Self, stem: &str| match this.lookup_key(stem)? {
            Symbol::Value(Value::Array(array)) => {
                this.arrays[array].axes.iter().all(|axis| axis.groups.is_none()).then_some(array)
            }
            _ => None,
        };
        if let Some((array, index)) = split_subscript(&name.key)
            .and_then(|(stem, index)| Some((array(self, &stem)?, index as f64)))
        {
            return Some((array, self.ir.graph.constant(index)));
        }
        let (stem, index) = name.key.rsplit_once('_')?;
        match self.lookup_key(index)? {
            Symbol::Value(Value::Number(index)) if !self.ir.is_active(index) => {
                Some((array(self, stem)?, index))
            }
            _ => None,
        }
    }

    fn element(&mut self, array: usize, indices: &[(Id, Span)], span: Span) -> Result<Id> {
        let (name, axes) = (self.arrays[array].name.clone(), self.arrays[array].axes.clone());
        check_index_count(&name, axes.len(), indices.len(), span)?;
        let mut offset = self.ir.graph.constant(0.0);
        for (&index, axis) in indices.iter().zip(&axes) {
            let row = self.ir.graph.with_constant(Binary::Mul, offset, axis.len as f64);
            let position = self.position_along(axis, index, &name)?;
            offset = self.ir.graph.binary(Binary::Add, row, position);
        }
        if let Some((_, current)) = self.scope.defining.filter(|&(defining, _)| defining == array) {
            let lag = self.ir.graph.binary(Binary::Sub, current, offset);
            if let Some(Violation { position, .. }) = self.violation(lag, 1.0..=f64::MAX)? {
                let error = Error::model(
                    span,
                    format!("this element of `{name}` is not defined yet{position}"),
                );
                return Err(error.help("a param may use only its own earlier elements"));
            }
        }
        match self.inlined(array, indices, span)? {
            Some(id) => Ok(id),
            None => Ok(self.element_at(array, offset)),
        }
    }

    /// Of an index of the array `name`, counted from 0.
    pub fn position_along(
        &mut self,
        axis: &Axis,
        (index, span): (Id, Span),
        name: &str,
    ) -> Result<Id> {
        let (first, last) = (axis.first as f64, axis.first as f64 + axis.len as f64 - 1.0);
        let Some(Violation { value, position }) = self.violation(index, first..=last)? else {
            return Ok(self.ir.graph.with_constant(Binary::Sub, index, first));
        };
        let (is, help) = match is_whole(value) {
            true => ("out of range", format!("this index of `{name}` runs over {first}..{last}")),
            false => ("not a whole number", "round it with `floor` or `ceil`".to_owned()),
        };
        Err(Error::model(span, format!("index {} of `{name}` is {is}{position}", number(value)))
            .help(help))
    }

    /// The element at a position counted from 0, row by row.
    pub fn element_at(&mut self, array: usize, position: Id) -> Id {
        let offset =
            self.ir.graph.with_constant(Binary::Add, position, self.arrays[array].start as f64);
        self.ir.load(self.arrays[array].array, offset)
    }

    /// The formula of a `let` array at `indices`, while recomputing is cheaper than storing.
    fn inlined(&mut self, array: usize, indices: &[(Id, Span)], site: Span) -> Result<Option<Id>> {
        let points = self.ir.extent(&self.ir.loops_in(self.scope.innermost, LOOPS));
        let Some(inlining) = &mut self.arrays[array].inlining else { return Ok(None) };
        let arguments: Vec<Value> =
            indices.iter().map(|&(index, _)| Value::Number(index)).collect();
        let key = (inlining.statement, arguments, self.scope.innermost, None);
        let declaration = inlining.declaration;
        let is_paid_for = self.expansions.contains_key(&key)
            || (self.scope.is_checked && inlining.sites.contains(&site));
        if !is_paid_for {
            if points > inlining.budget {
                return Ok(None);
            }
            inlining.budget -= points;
        }
        if !inlining.sites.contains(&site) {
            inlining.sites.push(site);
        }
        let names = declaration.dimensions.iter().map(|dimension| dimension.index.as_ref());
        let value = self.scoped(|this| {
            this.scope.is_checked = true;
            this.expand(key, declaration, names)
        })?;
        self.as_number(value, site).map(Some)
    }

    fn needs_parentheses(&self, name: &Name) -> Error {
        let function = self.quote(name.span);
        let after = self.text[name.span.end as usize..].trim_start_matches(' ');
        let argument = after
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .next()
            .filter(|word| word.starts_with(char::is_alphabetic));
        let help = match &*name.key {
            "min" | "max" => format!("write `{function}(a, b)`"),
            "sum" | "prod" => format!("write `{function}(x[i] for i in 1..n)`"),
            _ if after.starts_with(['^', '²', '³']) => {
                format!("write `{function}(x)^2` for a power of the result")
            }
            _ => format!(
                "write `{function}({})`",
                argument.map_or("…".to_owned(), crate::phrase::clipped)
            ),
        };
        Error::syntax(name.span, format!("`{function}` is a function, and takes parentheses"))
            .help(help)
    }

    pub fn unknown_function(&self, name: &Name) -> Error {
        if self.declared.contains_key(&*name.key) && self.lookup(name).is_none() {
            return self.unknown(name);
        }
        let written = self.quote(name.span);
        let own = self
            .globals
            .iter()
            .filter(|(_, (_, symbol))| matches!(symbol, Symbol::Function(_)))
            .map(|(name, _)| *name);
        let help = match self.lookup(name) {
            Some(Symbol::Value(Value::Array(_))) => {
                format!("an index takes square brackets: `{written}[…]`")
            }
            _ if OF_COMPLEX.contains(&&*name.key.to_lowercase()) => {
                format!("complex numbers are not supported; for a product write `{written}*(…)`")
            }
            _ if OF_INVERSES.contains(&&*name.key.to_lowercase()) => NO_INVERSE.to_owned(),
            _ if let Some(own) = translated(&name.key) => format!("write `{own}`"),
            None if name.is_one_letter() => format!(
                "for an element write `{written}[…]`; to define a function, `let {written}(u, v) = …`"
            ),
            _ => did_you_mean(&name.key, Builtin::NAMES.iter().copied().chain(own)).unwrap_or_else(
                || {
                    format!(
                        "for a product write `{written}*(…)`; to define it, `let {written}(v) = …`"
                    )
                },
            ),
        };
        Error::model(name.span, format!("there is no function `{written}`")).help(help)
    }

    pub fn unknown(&self, name: &Name) -> Error {
        let written = self.quote(name.span);
        match self.declared.get(&*name.key) {
            Some(&statement) if statement == self.scope.statement => {
                let error =
                    Error::model(name.span, format!("`{written}` is defined in terms of itself"));
                return error.help(
                    "there is no recursion; only a `param` array may use its own earlier elements",
                );
            }
            Some(_) => {
                let error =
                    Error::model(name.span, format!("`{written}` is used before it is declared"));
                return error.help("move its declaration above this statement");
            }
            None => {}
        }
        let known = || {
            self.globals
                .keys()
                .copied()
                .chain(self.locals[self.scope.frame..].iter().map(|(name, _)| *name))
        };
        let product =
            super::misspelling::factors(&name.key, |part| self.lookup_key(part).is_some());
        let guess = product
            .map(|factors| format!("write `{}` for a product", factors.join("*")))
            .or_else(|| did_you_mean(&name.key, known().chain(["pi", "inf"])));
        match self.scope.columns {
            Some(table) => {
                let (written, is_not) =
                    (name.written(self.text), "is neither declared nor a column of");
                self.tables[table].no_such_column(&written, is_not, guess).or_at(name.span)
            }
            None => Error::model(name.span, format!("`{written}` is not declared")).help(
                guess.unwrap_or_else(|| {
                    format!("declare it first, as `var {written}` or `param {written} = …`")
                }) + &self.stray_word(name).map_or(String::new(), |other| format!("; {other}")),
            ),
        }
    }
}
