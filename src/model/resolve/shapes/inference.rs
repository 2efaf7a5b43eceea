//! The shapes of undeclared names, from the syntax tree alone. Shapes go up from the known arrays,
//! and what an operation needs goes down to its operands, until nothing changes. A mismatch is left
//! for the elaborator to find.

use super::guess::Guess::{self, Matrix, Number, Open, Row, Vector};
use crate::limits::with_stack;
use crate::syntax::ast::{Expr, ExprKind, Operator, ProductSign, Reference, Statement};
use crate::syntax::{Builtin, Name};
use rustc_hash::FxHashMap;

/// Each round may carry a shape one name further.
const MOST_ROUNDS: usize = 16;

/// What is asked of an expression whose shape is open.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    Shape(Guess),
    AnyArray,
    /// It is a number or has this shape. If nothing else says which, `true` makes that a fault.
    Beside(Guess, bool),
}

pub struct Unknown<'a> {
    pub name: &'a Name,
    pub shape: Guess,
    pub beside: Guess,
    needs_decision: bool,
    is_array: bool,
}

impl Unknown<'_> {
    pub fn is_ambiguous(&self) -> bool {
        self.shape == Open && self.needs_decision
    }
}

struct Inference<'a, 'k> {
    known: &'k dyn Fn(&Reference) -> Option<Guess>,
    unknowns: Vec<Unknown<'a>>,
    places: FxHashMap<&'a str, usize>,
    /// What each `let` stands for, and what has been asked of it.
    lets: FxHashMap<&'a str, (Guess, Vec<Need>)>,
    indices: Vec<&'a str>,
    /// Of this round, by the address of the expression.
    guesses: FxHashMap<*const Expr, Guess>,
    /// In a fit a vector stands for one row's element, so only a matrix implies a shape.
    has_fits: bool,
    changes: usize,
}

/// Every undeclared name that is used without an index.
pub fn infer<'a>(
    statements: &'a [Statement],
    known: &dyn Fn(&Reference) -> Option<Guess>,
) -> Vec<Unknown<'a>> {
    let has_fits = statements.iter().any(|statement| statement.as_fit().is_some());
    let (unknowns, places, lets, indices, guesses) = Default::default();
    let mut all =
        Inference { known, unknowns, places, lets, indices, guesses, has_fits, changes: 0 };
    for _ in 0..MOST_ROUNDS {
        statements.iter().for_each(|statement| all.statement(statement));
        if std::mem::take(&mut all.changes) > 0 {
            continue;
        }
        let is_due = |unknown: &&mut Unknown| {
            unknown.shape == Open && unknown.is_array && unknown.beside.is_array()
        };
        if all
            .unknowns
            .iter_mut()
            .filter(is_due)
            .map(|unknown| unknown.shape = unknown.beside)
            .count()
            == 0
        {
            break;
        }
    }
    all.unknowns
}

impl<'a> Inference<'a, '_> {
    fn statement(&mut self, statement: &'a Statement) {
        self.indices.clear();
        match statement {
            Statement::Let(named)
                if let (Some(value), None) = (&named.value, &named.parameters) =>
            {
                let indices = named.dimensions.iter().filter_map(|axis| axis.index.as_ref());
                self.indices.extend(indices.map(|index| &*index.key));
                let guess = self.guess(value);
                if named.dimensions.is_empty() {
                    let entry = self.lets.entry(&named.name.key).or_default();
                    entry.0 = guess;
                    entry.1.clone().into_iter().for_each(|need| self.ask(value, need));
                }
            }
            Statement::Objective(objective) => {
                self.guess(&objective.formula);
                self.ask(&objective.formula, Need::Shape(Number));
            }
            Statement::Fit(fit) => fit.expressions().for_each(|part| _ = self.guess(part)),
            Statement::Constraint(constraint) => {
                self.indices.extend(
                    constraint.loops.iter().filter_map(|each| Some(&*each.index.as_ref()?.key)),
                );
                self.alike(&Vec::from_iter(constraint.sides()), true);
            }
            _ => {}
        }
    }

    fn guess(&mut self, expr: &'a Expr) -> Guess {
        let guess = with_stack(|| self.of_parts(expr));
        self.guesses.insert(expr, guess);
        guess
    }

    fn of_parts(&mut self, expr: &'a Expr) -> Guess {
        match &expr.kind {
            _ if let Some(base) = self.transposed(expr) => self.guess(base).transposed(),
            ExprKind::Reference(reference) => self.reference(reference),
            ExprKind::Call(name, arguments) => self.call(name, arguments),
            ExprKind::Reduction(reduction) => {
                let outer = self.indices.len();
                self.indices.extend(
                    reduction.loops.iter().filter_map(|each| Some(&*each.index.as_ref()?.key)),
                );
                self.guess(&reduction.term);
                self.ask(&reduction.term, Need::Shape(Number));
                self.indices.truncate(outer);
                Number
            }
            ExprKind::Norm(inside, _) => {
                self.whole(inside);
                Number
            }
            ExprKind::Chain(first, rest) if is_product(expr) => self.product(first, rest),
            ExprKind::List(items) if items.len() > 1 => {
                let guesses: Vec<Guess> = items.iter().map(|item| self.guess(item)).collect();
                if let Vector(len) = guesses[0] {
                    Matrix(items.len(), len)
                } else {
                    Vector(items.len())
                }
            }
            _ => self.alike(&operands(expr), matches!(expr.kind, ExprKind::Chain(..))),
        }
    }

    /// The `x` of `x'` and of `x^T`, unless that is a power of a number.
    fn transposed(&self, expr: &'a Expr) -> Option<&'a Expr> {
        match &expr.kind {
            ExprKind::Transpose(base) => Some(base),
            ExprKind::Power(parts) if let Some(exponent) = parts[1].as_reference() => {
                let is_free = &*exponent.name.key == "T" && (self.known)(exponent).is_none();
                (is_free && !self.has_fits).then_some(&parts[0])
            }
            _ => None,
        }
    }

    fn reference(&mut self, reference: &'a Reference) -> Guess {
        let Reference { name, column, indices, .. } = reference;
        let whole = match (self.known)(reference) {
            _ if self.indices.contains(&&*name.key) => return Number,
            Some(Open) => self.lets.get(&*name.key).map_or(Open, |&(guess, _)| guess),
            Some(guess) => guess,
            // It is a function that does not exist.
            None if reference.before_parenthesis && !name.is_one_letter() => return Open,
            None if indices.is_empty() => {
                let place = *self.places.entry(&name.key).or_insert(self.unknowns.len());
                if place == self.unknowns.len() {
                    let (shape, beside, needs_decision, is_array) = Default::default();
                    self.unknowns.push(Unknown { name, shape, beside, needs_decision, is_array });
                }
                self.unknowns[place].shape
            }
            None => self.places.get(&*name.key).map_or(Open, |&place| self.unknowns[place].shape),
        };
        if indices.is_empty() {
            return if column.as_ref().is_some_and(|column| &*column.key == "T") {
                whole.transposed()
            } else {
                whole
            };
        }
        let len = |(axis, index): (usize, &Expr)| match &index.kind {
            ExprKind::Slice(ends) => Some(match ends[..] {
                [] => whole.lens().get(axis).copied(),
                [
                    Expr { kind: ExprKind::Number(first), .. },
                    Expr { kind: ExprKind::Number(last), .. },
                ] => Some((last - first + 1.0) as usize),
                _ => None,
            }),
            _ => None,
        };
        let lens: Option<Vec<usize>> = indices.iter().enumerate().filter_map(len).collect();
        lens.map_or(Open, |lens| Guess::of(&lens))
    }

    fn whole(&mut self, array: &'a Expr) -> Guess {
        let guess = self.guess(array);
        self.ask(array, Need::AnyArray);
        guess
    }

    fn call(&mut self, name: &Name, arguments: &'a [Expr]) -> Guess {
        use Builtin::{Cumsum, Diag, Diff, Dot, LogSumExp, Norm, Rows, Trace};
        match (Builtin::named(&name.key), arguments) {
            (Some(Dot), [a, b]) => {
                let [left, right] = [self.whole(a), self.whole(b)].map(Guess::lens);
                for (operand, len) in [(a, right.first()), (b, left.last())] {
                    self.ask(operand, Need::Shape(len.map_or(Open, |&len| Vector(len))));
                }
                if left.len().max(right.len()) > 1 { Open } else { Number }
            }
            (Some(function @ (Diag | Diff | Cumsum)), [array]) => {
                match (function, self.whole(array)) {
                    (Diag, Vector(len)) => Matrix(len, len),
                    (Diag, Matrix(len, _)) | (Cumsum, Vector(len)) => Vector(len),
                    (Diff, Vector(len)) => Vector(len.saturating_sub(1)),
                    _ => Open,
                }
            }
            (Some(function), [array, ..])
                if matches!(function, Norm | LogSumExp | Trace | Rows)
                    || function.reducer().is_some() && arguments.len() == 1 =>
            {
                self.whole(array);
                Number
            }
            (Some(_), _) => self.alike(&Vec::from_iter(arguments), false),
            (None, _) => {
                arguments.iter().for_each(|argument| _ = self.guess(argument));
                Open
            }
        }
    }

    /// Of operands that pair element by element. Beside data alone, one in a sum has two readings.
    fn alike(&mut self, operands: &[&'a Expr], is_sum: bool) -> Guess {
        let guesses: Vec<Guess> = operands.iter().map(|operand| self.guess(operand)).collect();
        let arrays = || operands.iter().zip(&guesses).filter(|(_, guess)| guess.is_array());
        let of_data = arrays().find(|(operand, _)| self.is_data(operand));
        let Some((_, &shape)) = of_data.or(arrays().next()) else {
            return if guesses.contains(&Open) { Open } else { Number };
        };
        let needs_decision = is_sum && arrays().all(|(operand, _)| self.is_data(operand));
        for (operand, &guess) in operands.iter().zip(&guesses) {
            self.ask(operand, Need::Beside(shape, needs_decision));
            if guess.is_array() && guess != shape {
                self.widen(operand, shape);
            }
        }
        shape
    }

    fn is_data(&self, expr: &Expr) -> bool {
        let is_known = |reference: &Reference| {
            &*reference.name.key == "T"
                || self.indices.contains(&&*reference.name.key)
                || (self.known)(reference).is_some_and(|guess| guess != Open)
        };
        expr.walk().filter_map(Expr::as_reference).all(is_known)
    }

    /// The `X` of `A X - B` is a matrix, though `A X` alone would make it a vector.
    fn widen(&mut self, product: &'a Expr, shape: Guess) {
        let (&[left, right], Matrix(rows, columns)) = (&operands(product)[..], shape) else {
            return;
        };
        let (factor, wanted) =
            match [left, right].map(|factor| self.guesses[&std::ptr::from_ref(factor)]) {
                [Matrix(_, inner), Vector(_)] => (right, Matrix(inner, columns)),
                [Open, Matrix(inner, _)] => (left, Matrix(rows, inner)),
                _ => return,
            };
        if let Some(&place) = factor.as_name().and_then(|name| self.places.get(&*name.key)) {
            self.unknowns[place].shape = wanted;
            self.changes += 1;
        }
    }

    fn product(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> Guess {
        let (mut left, mut last) = (self.guess(first), first);
        for (operator, factor) in rest {
            let right = self.guess(factor);
            let sign = if let Operator::Multiply(sign) = *operator {
                sign
            } else {
                ProductSign::Elementwise
            };
            let is_primed = |this: &Self, expr: &'a Expr| {
                this.transposed(expr).is_some()
                    || expr.as_reference().is_some_and(|reference| reference.column.is_some())
            };
            let is_open_row =
                self.guesses[&std::ptr::from_ref(last)] == Open && is_primed(self, last);
            let is_index =
                last.span.end == factor.span.start && matches!(factor.kind, ExprKind::List(_));
            let is_inner = sign == ProductSign::Inner && !self.has_fits;
            left = match (left, right) {
                (Vector(_) | Matrix(..), _) if is_index => Open,
                (Matrix(_, len) | Row(len), Open) if sign != ProductSign::Elementwise => {
                    self.ask(factor, Need::Shape(Vector(len)));
                    if let Matrix(rows, _) = left { Vector(rows) } else { Number }
                }
                (Open, Vector(len) | Matrix(len, _)) if is_open_row => {
                    self.ask(last, Need::Shape(Row(len)));
                    if let Matrix(_, columns) = right { Row(columns) } else { Number }
                }
                (Open, Matrix(len, columns)) if is_inner => {
                    self.ask(last, Need::Shape(Vector(len)));
                    Vector(columns)
                }
                (Open, Open) if is_open_row => {
                    [last, factor]
                        .into_iter()
                        .for_each(|operand| self.ask(operand, Need::AnyArray));
                    Open
                }
                (Open, array) | (array, Open) if array.is_array() => {
                    let has_sign = matches!(
                        operator,
                        Operator::Multiply(ProductSign::Inner | ProductSign::Elementwise)
                    );
                    [last, factor]
                        .into_iter()
                        .for_each(|operand| self.ask(operand, Need::Beside(array, has_sign)));
                    if is_inner { Open } else { array }
                }
                (Number, other) | (other, Number) => other,
                (Row(_), Vector(_)) => Number,
                (Vector(_), Vector(_)) if is_inner => Number,
                (Vector(rows), Row(columns)) => Matrix(rows, columns),
                (Row(_), Matrix(_, columns)) => Row(columns),
                (Vector(_), Matrix(_, len)) | (Matrix(len, _), Vector(_)) => Vector(len),
                (Matrix(rows, inner), Matrix(len, columns)) if inner == len => {
                    Matrix(rows, columns)
                }
                (same, _) => same,
            };
            last = factor;
        }
        left
    }

    /// Passes a need down to the names that can meet it.
    fn ask(&mut self, expr: &'a Expr, need: Need) {
        let is_open =
            |this: &Self, expr: &Expr| this.guesses.get(&std::ptr::from_ref(expr)) == Some(&Open);
        let is_weak = !matches!(need, Need::Shape(_));
        if !is_open(self, expr) || need == Need::Shape(Open) || is_weak && self.has_fits {
            return;
        }
        let flipped = match need {
            Need::Shape(guess) => Need::Shape(guess.transposed()),
            Need::Beside(guess, needs_decision) => Need::Beside(guess.transposed(), needs_decision),
            Need::AnyArray => need,
        };
        if let Some(base) = self.transposed(expr) {
            return with_stack(|| {
                self.ask(base, if need == Need::Shape(Number) { Need::AnyArray } else { flipped })
            });
        }
        if let Some(reference) =
            expr.as_reference().filter(|reference| reference.indices.is_empty())
        {
            return self.note(
                reference.name.key.as_ref(),
                if reference.column.is_some() { flipped } else { need },
            );
        }
        let open: Vec<&Expr> =
            operands(expr).into_iter().filter(|operand| is_open(self, operand)).collect();
        let need = match need {
            Need::Shape(Number)
                if has_inner_product(expr)
                    || open.iter().any(|operand| self.transposed(operand).is_some()) =>
            {
                if open.len() > 1 { return } else { Need::AnyArray }
            }
            // One array among them would do.
            Need::Shape(shape) if shape.is_array() && open.len() > 1 => Need::Beside(shape, true),
            Need::AnyArray if open.len() > 1 => return,
            need => need,
        };
        open.into_iter().for_each(|operand| with_stack(|| self.ask(operand, need)));
    }

    fn note(&mut self, key: &str, need: Need) {
        if let Some((_, needs)) = self.lets.get_mut(key).filter(|(_, needs)| !needs.contains(&need))
        {
            needs.push(need);
            self.changes += 1;
        }
        let Some(unknown) = self.places.get(key).map(|&place| &mut self.unknowns[place]) else {
            return;
        };
        match need {
            Need::Shape(shape) if unknown.shape == Open => {
                unknown.shape = Guess::of(&shape.lens());
                self.changes += 1;
            }
            Need::Shape(_) => {}
            Need::AnyArray => unknown.is_array = true,
            Need::Beside(shape, needs_decision) => {
                unknown.beside = Guess::of(&shape.lens());
                unknown.needs_decision |= needs_decision;
            }
        }
    }
}

fn is_product(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Chain(_, rest) if matches!(rest[0].0, Operator::Multiply(_) | Operator::Divide))
}

fn has_inner_product(expr: &Expr) -> bool {
    let is_inner =
        |(operator, _): &(Operator, Expr)| *operator == Operator::Multiply(ProductSign::Inner);
    matches!(&expr.kind, ExprKind::Chain(_, rest) if rest.iter().any(is_inner))
}

/// Those that have the shape of the result, or are numbers.
fn operands(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Negate(operand) | ExprKind::Abs(operand) => vec![operand],
        ExprKind::Power(parts) | ExprKind::ElementwisePower(parts) => parts.iter().collect(),
        ExprKind::Chain(first, rest) => {
            [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)).collect()
        }
        ExprKind::Cases(arms, otherwise) => arms.iter().flatten().chain([&**otherwise]).collect(),
        ExprKind::List(items) => items.iter().collect(),
        ExprKind::Call(name, arguments)
            if Builtin::named(&name.key).is_some_and(|function| function < Builtin::Norm) =>
        {
            arguments.iter().collect()
        }
        _ => Vec::new(),
    }
}
