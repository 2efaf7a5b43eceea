//! Walks the syntax tree of an expression, and builds its node.

use super::free::FreeNames;
use super::inputs::Inputs;
use super::tables::DataTable;
use crate::data::Texts;
use crate::error::{Diagnostic, Error, Result, Span};
use crate::limits;
use crate::model::Axis;
use crate::model::lower::{ArrayId, Expressions, LoopId, TableRead};
use crate::model::tensor::Tensor;
use crate::phrase::clipped;
use crate::program::{Binary, Id, Node, Unary};
use crate::syntax::Shadowed;
use crate::syntax::ast::{Declaration, Expr, ExprKind, Fit, Operator, Statement};
use rustc_hash::{FxHashMap, FxHashSet};

/// What an expression stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Number(Id),
    Condition(Id),
    /// Its code in [`Elaborator::texts`].
    Text(Id),
    /// An index into [`Elaborator::arrays`].
    Array(usize),
    /// An index into [`Elaborator::tensors`]: a vector or a matrix that is a formula.
    Tensor(usize),
    /// The same, of conditions.
    Conditions(usize),
    /// An index into [`Elaborator::tables`].
    Table(usize),
    /// A table, and the counter of a loop over its rows.
    Row(usize, Id),
}

#[derive(Clone, Copy)]
pub enum Symbol<'a> {
    Value(Value),
    Function(&'a Declaration),
}

pub struct NamedArray<'a> {
    pub name: String,
    pub array: ArrayId,
    /// The position of its first element in `array`.
    pub start: usize,
    pub axes: Vec<Axis>,
    pub is_text: bool,
    pub inlining: Option<Inlining<'a>>,
}

impl NamedArray<'_> {
    /// One of its elements, as a number or as text.
    pub fn holding(&self, element: Id) -> Value {
        if self.is_text { Value::Text(element) } else { Value::Number(element) }
    }
}

/// A `let` array whose formula may be put in place of its elements, which saves a stage.
pub struct Inlining<'a> {
    pub declaration: &'a Declaration,
    pub statement: usize,
    /// Elements that may still be recomputed before storing them would have been cheaper.
    pub budget: f64,
    pub sites: Vec<Span>,
}

/// Where in the model the walk stands.
#[derive(Clone, Copy, Default)]
pub struct Scope {
    pub innermost: Option<LoopId>,
    /// What holds in the branches being read, as far as it depends on no variable.
    pub guard: Option<Id>,
    /// Only statements before this one are visible.
    pub statement: usize,
    /// Only locals from this one on are visible.
    pub frame: usize,
    /// So many of them are the arguments of a function. The others are the indices of loops.
    pub arguments: usize,
    pub calls: usize,
    /// The text has been checked before, for all indices.
    pub is_checked: bool,
    /// In a fit: the loop over rows, and the table whose columns are visible.
    pub rows: Option<LoopId>,
    pub columns: Option<usize>,
    /// In a fit with a filter: the position of the current row among all, and their number.
    pub unfiltered: Option<(Id, usize)>,
    /// In a `param` array: itself, and the position of the element being defined.
    pub defining: Option<(usize, Id)>,
}

/// A function or inlined array, by its statement, with its arguments and where it is used.
pub type Expansion = (usize, Vec<Value>, Option<LoopId>, Option<Id>);

pub struct Elaborator<'a> {
    pub text: &'a str,
    pub statements: &'a [Statement],
    pub fits: Vec<&'a Fit>,
    pub inputs: &'a Inputs,
    pub ir: Expressions,
    /// Each with the statement that declares it.
    pub globals: FxHashMap<&'a str, (usize, Symbol<'a>)>,
    /// The name of each declaration in the file, with its first statement.
    pub declared: FxHashMap<&'a str, usize>,
    pub locals: Vec<(&'a str, Value)>,
    pub arrays: Vec<NamedArray<'a>>,
    pub tensors: Vec<Tensor>,
    /// For each p-norm, p and its pth power, which needs no root.
    pub norms: FxHashMap<Id, (f64, Id)>,
    pub tables: Vec<DataTable>,
    pub texts: Texts,
    /// The columns that have served as the index of groups.
    pub grouping: FxHashSet<ArrayId>,
    /// The functions that a fit calls, though its table has a column of that name.
    pub shadowing_columns: Shadowed,
    /// The functions that have been called, of those whose names are not reserved.
    pub called: Shadowed,
    /// `None` once the file has a `var`.
    pub free: Option<FreeNames>,
    pub scope: Scope,
    pub expansions: FxHashMap<Expansion, Value>,
    /// Expressions walked, calls expanded. One for each byte of text is free of the limit.
    pub steps: usize,
    pub warnings: Vec<Diagnostic>,
    pub files: Vec<std::path::PathBuf>,
    pub tables_read: Vec<TableRead>,
    pub matrices_read: Vec<TableRead>,
}

impl<'a> Elaborator<'a> {
    pub fn new(text: &'a str, statements: &'a [Statement], inputs: &'a Inputs) -> Self {
        let names = statements
            .iter()
            .enumerate()
            .rev()
            .filter_map(|(number, statement)| Some((&*statement.name()?.key, number + 1)));
        let has_var = statements.iter().any(|statement| matches!(statement, Statement::Var(_)));
        let mut ir = Expressions::new();
        ir.stop = inputs.stop.clone();
        Self {
            text,
            statements,
            fits: statements.iter().filter_map(Statement::as_fit).collect(),
            inputs,
            ir,
            globals: FxHashMap::default(),
            declared: names.collect(),
            locals: Vec::new(),
            arrays: Vec::new(),
            tensors: Vec::new(),
            norms: FxHashMap::default(),
            tables: Vec::new(),
            texts: Texts::default(),
            grouping: FxHashSet::default(),
            shadowing_columns: Shadowed::default(),
            called: Shadowed::default(),
            free: (!has_var).then(FreeNames::default),
            scope: Scope::default(),
            expansions: FxHashMap::default(),
            steps: 0,
            warnings: Vec::new(),
            files: Vec::new(),
            tables_read: Vec::new(),
            matrices_read: Vec::new(),
        }
    }

    pub fn quote(&self, span: Span) -> String {
        clipped(&self.text[span.range()])
    }

    /// Runs `inside`, then drops its loops, guards and local names.
    pub fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (scope, locals) = (self.scope, self.locals.len());
        let result = inside(self);
        self.scope = scope;
        self.locals.truncate(locals);
        result
    }

    pub fn value(&mut self, expr: &'a Expr) -> Result<Value> {
        self.steps += 1;
        limits::check_operations(self.steps.saturating_sub(self.text.len()))
            .map_err(|error| error.or_at(expr.span))?;
        let value =
            limits::with_stack(|| self.walk(expr)).map_err(|error| error.or_at(expr.span))?;
        self.ir.attribute(expr.span);
        Ok(value)
    }

    pub fn number(&mut self, expr: &'a Expr) -> Result<Id> {
        let value = self.value(expr)?;
        self.as_number(value, expr.span)
    }

    /// In a fit, an array that is named whole stands for its element in the current row.
    pub fn in_row(&mut self, value: Value, span: Span) -> Result<Value> {
        match (value, self.scope.rows) {
            (Value::Array(array), Some(rows)) if self.arrays[array].axes.len() == 1 => {
                self.whole_column(array, rows, span).map(|id| self.arrays[array].holding(id))
            }
            (Value::Tensor(tensor), Some(rows)) if self.tensors[tensor].shape.dims.len() == 1 => {
                let vector = self.tensors[tensor].clone();
                let position =
                    self.row_among(vector.shape.len().unwrap_or(0.0) as usize, rows, span)?;
                self.nest().at(&vector, &[position]).map(Value::Number)
            }
            _ => Ok(value),
        }
    }

    pub fn as_number(&mut self, value: Value, span: Span) -> Result<Id> {
        let (is, help) = match self.in_row(value, span)? {
            Value::Number(id) => return Ok(id),
            Value::Array(array) if !self.arrays[array].is_text => {
                return self.only_element(value, span);
            }
            Value::Tensor(_) => return self.only_element(value, span),
            Value::Text(_) | Value::Array(_) => (
                "text",
                "text can be compared, as in `group == \"control\"`, or choose an element, as in \
                 `top[group]`"
                    .to_owned(),
            ),
            Value::Condition(_) | Value::Conditions(_) => {
                ("a condition", "write `if … then 1 else 0`".to_owned())
            }
            Value::Table(_) | Value::Row(..) => {
                ("a table or a row of one", format!("name a column: `{}.column`", self.quote(span)))
            }
        };
        Err(Error::model(span, format!("`{}` is {is}, where a number is needed", self.quote(span)))
            .help(help))
    }

    pub fn condition(&mut self, expr: &'a Expr) -> Result<Id> {
        match self.value(expr)? {
            Value::Condition(id) => Ok(id),
            Value::Conditions(_) => {
                let error =
                    Error::model(expr.span, "this compares arrays, where one condition is needed");
                Err(error.help("compare their `min`, `max` or `sum`, or name an element"))
            }
            _ => Err(Error::model(
                expr.span,
                format!("`{}` is not a condition", self.quote(expr.span)),
            )
            .help(format!("compare it, as in `{} != 0`", self.quote(expr.span)))),
        }
    }

    fn walk(&mut self, expr: &'a Expr) -> Result<Value> {
        Ok(Value::Number(match &expr.kind {
            ExprKind::Number(value) => self.ir.graph.constant(*value),
            ExprKind::Text(text) => {
                return Ok(Value::Text(self.ir.graph.constant(self.texts.code(text.trim()))));
            }
            ExprKind::Reference(reference) => return self.reference(reference, expr.span),
            ExprKind::Call(name, arguments) => return self.call(name, arguments, expr.span),
            ExprKind::Reduction(reduction) => self.reduction(reduction)?,
            ExprKind::Negate(operand) => return self.negative(operand),
            ExprKind::Abs(operand) => {
                return self.elementwise([&**operand], |ir, of| ir.graph.unary(Unary::Abs, of[0]));
            }
            ExprKind::Norm(inside, order) => self.norm(inside, order.as_deref())?,
            ExprKind::Transpose(operand) => {
                let value = self.outside_rows(|this| this.value(operand))?;
                return self.transposed(value, expr.span);
            }
            ExprKind::Not(operand) => {
                let operand = self.condition(operand)?;
                return Ok(Value::Condition(self.negated(operand)));
            }
            ExprKind::Power(parts) | ExprKind::ElementwisePower(parts) => {
                let base = self.base(&parts[0])?;
                return self.power(base, expr);
            }
            ExprKind::Chain(first, rest) if matches!(rest[0].0, Operator::And | Operator::Or) => {
                return self.scoped(|this| this.logical(first, rest));
            }
            ExprKind::Chain(left, rest)
                if let [(operator @ (Operator::Equal | Operator::Unequal), right)] = &rest[..] =>
            {
                let op = if *operator == Operator::Equal { Binary::Equal } else { Binary::Unequal };
                return self.equality(op, [left, right]).map(Value::Condition);
            }
            ExprKind::Chain(first, rest) => return self.arithmetic(first, rest),
            ExprKind::Cases(arms, otherwise) => {
                return self.scoped(|this| this.cases(arms, otherwise));
            }
            ExprKind::List(items) if items.len() == 1 => return self.value(&items[0]),
            ExprKind::List(items) => return self.vector_of(items),
            ExprKind::Slice(_) => {
                let error = Error::model(expr.span, "a slice stands only as an index of an array");
                return Err(error.help("write `x[2..n]` or `A[i, :]`, with no space before `[`"));
            }
        }))
    }

    /// Each operand is read only where the earlier ones have not settled the matter.
    fn logical(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> Result<Value> {
        let mut latest = self.condition(first)?;
        let mut all = latest;
        for (operator, operand) in rest {
            let (unsettled, op) = if *operator == Operator::And {
                (latest, Binary::Mul)
            } else {
                (self.negated(latest), Binary::Max)
            };
            self.assume(unsettled);
            latest = self.condition(operand)?;
            all = self.ir.graph.binary(op, all, latest);
        }
        Ok(Value::Condition(all))
    }

    fn cases(&mut self, arms: &'a [[Expr; 2]], otherwise: &'a Expr) -> Result<Value> {
        let mut taken = Vec::new();
        for [condition, branch] in arms {
            let (holds, single) = match self.value(condition)? {
                Value::Conditions(tensor) => (Value::Tensor(tensor), None),
                Value::Condition(id) => (Value::Number(id), Some(id)),
                _ => return self.condition(condition).map(Value::Condition),
            };
            let value = self.scoped(|this| {
                single.map(|condition| this.assume(condition));
                this.value(branch)
            })?;
            taken.push([(holds, condition.span), (value, branch.span)]);
            let failed = single.map(|condition| self.negated(condition));
            failed.map(|failed| self.assume(failed));
        }
        let mut result = self.value(otherwise)?;
        for [holds, (value, span)] in taken.into_iter().rev() {
            result = match (holds.0, value, result) {
                (Value::Number(condition), Value::Condition(a), Value::Condition(b)) => {
                    Value::Condition(self.ir.graph.select(condition, a, b))
                }
                _ => {
                    let operands =
                        [holds, self.operand(value, span)?, self.operand(result, otherwise.span)?];
                    self.mapped(&operands, |ir, of| ir.graph.select(of[0], of[1], of[2]))?
                }
            };
        }
        Ok(result)
    }

    fn negated(&mut self, condition: Id) -> Id {
        self.ir.graph.with_constant(Binary::Equal, condition, 0.0)
    }

    /// Adds to the guard the conjuncts of `condition` that depend on no variable, and returns them.
    pub fn assume(&mut self, condition: Id) -> Option<Id> {
        let is_conjunct = |id: Id| {
            !self.ir.is_active(id) || !matches!(self.ir.graph[id], Node::Binary(Binary::Mul, ..))
        };
        let mut constant = None;
        for id in self.ir.graph.needed([condition], is_conjunct) {
            if !self.ir.is_active(id) {
                constant = self.ir.both(constant, Some(id));
            }
        }
        self.scope.guard = self.ir.both(self.scope.guard, constant);
        constant
    }
}
