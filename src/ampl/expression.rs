//! An expression in prefix notation. It is read with a stack of its own, so any depth will do.

use super::refusal::{imported_functions, unsupported};
use super::scanner::Scanner;
use crate::error::{Result, Span};
use crate::model::lower::Expressions;
use crate::program::{Binary, Graph, Id, Unary};

#[derive(Clone, Copy)]
enum Operator {
    Unary(Unary),
    Binary(Binary),
    /// With its operands the other way round.
    Reversed(Binary),
    /// Over a counted list, with its value on an empty one.
    Fold(Binary, f64),
    /// The same over the truth values of the list.
    LogicalFold(Binary, f64),
    /// Of the truth values of two operands.
    Logical(Binary),
    Formula(usize, fn(&mut Graph, &[Id]) -> Id),
    /// Slopes with breakpoints between them, then the argument.
    PiecewiseLinear,
}

fn operator(code: usize) -> Option<Operator> {
    use Operator::{Fold, Formula, Logical, LogicalFold, Reversed};
    use {Binary::*, Unary::*};
    let (unary, binary) = (Operator::Unary, Operator::Binary);
    Some(match code {
        0 => binary(Add),
        1 => binary(Sub),
        2 => binary(Mul),
        3 => binary(Div),
        4 => Formula(2, remainder),
        5 | 76 | 78 => binary(Pow),
        6 => Formula(2, less),
        11 => Fold(Min, f64::INFINITY),
        12 => Fold(Max, f64::NEG_INFINITY),
        13 => unary(Floor),
        14 => unary(Ceil),
        15 => unary(Abs),
        16 => unary(Neg),
        20 => Logical(Max),
        21 => Logical(Mul),
        22 => binary(Less),
        23 => binary(AtMost),
        24 => binary(Equal),
        28 => Reversed(AtMost),
        29 => Reversed(Less),
        30 => binary(Unequal),
        34 => Formula(1, |graph, of| graph.with_constant(Equal, of[0], 0.0)),
        35 | 72 => Formula(3, |graph, of| graph.select(of[0], of[1], of[2])),
        37 => unary(Tanh),
        38 => unary(Tan),
        39 => unary(Sqrt),
        40 => unary(Sinh),
        41 => unary(Sin),
        42 => unary(Log10),
        43 => unary(Log),
        44 => unary(Exp),
        45 => unary(Cosh),
        46 => unary(Cos),
        47 => unary(Atanh),
        48 => binary(Atan2),
        49 => unary(Atan),
        50 => unary(Asinh),
        51 => unary(Asin),
        52 => unary(Acosh),
        53 => unary(Acos),
        54 => Fold(Add, 0.0),
        55 => Formula(2, whole_quotient),
        59 => LogicalFold(Add, 0.0),
        64 => Operator::PiecewiseLinear,
        70 => LogicalFold(Mul, 1.0),
        71 => LogicalFold(Max, 0.0),
        73 => Logical(Equal),
        77 => unary(PowI(2)),
        79 => unary(Sigmoid),
        80 => Formula(2, signed_power),
        _ => return None,
    })
}

/// Of an operator that the format has, and [`operator`] does not.
fn refused_name(code: usize) -> Option<&'static str> {
    Some(match code {
        56 => "precision",
        57 => "round",
        58 => "trunc",
        60 | 61 => "numberof",
        62 | 67 => "atleast",
        63 | 68 => "atmost",
        65 => "if, on text",
        66 | 69 => "exactly",
        74 | 75 => "alldiff",
        _ => return None,
    })
}

/// `a less b` is max(a − b, 0).
fn less(graph: &mut Graph, of: &[Id]) -> Id {
    let difference = graph.binary(Binary::Sub, of[0], of[1]);
    graph.with_constant(Binary::Max, difference, 0.0)
}

/// sign(x)|x|ʸ, by cases, so that its derivative at 0 is the true one.
fn signed_power(graph: &mut Graph, of: &[Id]) -> Id {
    let is_negative = graph.with_constant(Binary::Less, of[0], 0.0);
    let opposite = graph.unary(Unary::Neg, of[0]);
    let size = graph.select(is_negative, opposite, of[0]);
    let power = graph.binary(Binary::Pow, size, of[1]);
    let negated = graph.unary(Unary::Neg, power);
    graph.select(is_negative, negated, power)
}

/// `a div b` rounds towards 0.
fn whole_quotient(graph: &mut Graph, of: &[Id]) -> Id {
    let quotient = graph.binary(Binary::Div, of[0], of[1]);
    let is_negative = graph.with_constant(Binary::Less, quotient, 0.0);
    let [up, down] = [Unary::Ceil, Unary::Floor].map(|op| graph.unary(op, quotient));
    graph.select(is_negative, up, down)
}

/// `a mod b` has the sign of a.
fn remainder(graph: &mut Graph, of: &[Id]) -> Id {
    let quotient = whole_quotient(graph, of);
    let multiple = graph.binary(Binary::Mul, quotient, of[1]);
    graph.binary(Binary::Sub, of[0], multiple)
}

/// s₀x + Σ (sₖ − sₖ₋₁)(max(x, bₖ) − max(0, bₖ)), which is 0 at 0.
fn piecewise_linear(graph: &mut Graph, of: &[Id]) -> Id {
    let x = of[of.len() - 1];
    let first = graph.binary(Binary::Mul, of[0], x);
    of.array_windows().step_by(2).fold(first, |sum, &[before, breakpoint, after]| {
        let beyond = graph.binary(Binary::Max, x, breakpoint);
        let at_zero = graph.with_constant(Binary::Max, breakpoint, 0.0);
        let distance = graph.binary(Binary::Sub, beyond, at_zero);
        let change = graph.binary(Binary::Sub, after, before);
        let term = graph.binary(Binary::Mul, change, distance);
        graph.binary(Binary::Add, sum, term)
    })
}

impl Operator {
    /// How many operands follow.
    fn arity(self, scanner: &mut Scanner) -> Result<usize> {
        let per_entry = match self {
            Self::Unary(_) => return Ok(1),
            Self::Binary(_) | Self::Reversed(_) | Self::Logical(_) => return Ok(2),
            Self::Formula(arity, _) => return Ok(arity),
            Self::Fold(..) | Self::LogicalFold(..) => 1,
            Self::PiecewiseLinear => 2,
        };
        let count = scanner.count("a count of operands")?;
        if count == 0 && per_entry == 2 {
            return Err(scanner.malformed("this piecewise-linear term has no slope"));
        }
        scanner.end_line().map(|()| per_entry * count)
    }

    fn apply(self, graph: &mut Graph, of: &mut [Id]) -> Id {
        if let Self::Logical(_) | Self::LogicalFold(..) = self {
            of.iter_mut().for_each(|id| *id = graph.with_constant(Binary::Unequal, *id, 0.0));
        }
        match self {
            Self::Unary(op) => graph.unary(op, of[0]),
            Self::Binary(op) | Self::Logical(op) => graph.binary(op, of[0], of[1]),
            Self::Reversed(op) => graph.binary(op, of[1], of[0]),
            Self::Fold(op, of_none) | Self::LogicalFold(op, of_none) => {
                let folded = of.iter().copied().reduce(|a, b| graph.binary(op, a, b));
                folded.unwrap_or_else(|| graph.constant(of_none))
            }
            Self::Formula(_, formula) => formula(graph, of),
            Self::PiecewiseLinear => piecewise_linear(graph, of),
        }
    }
}

/// An operator whose operands are being read. They are those on the stack from `first` on.
struct Open {
    operator: Operator,
    first: usize,
    arity: usize,
    span: Span,
}

/// `variable` reads the index after a `v`, and gives its node.
pub fn read(
    scanner: &mut Scanner,
    ir: &mut Expressions,
    variable: impl Fn(&mut Scanner) -> Result<Id>,
) -> Result<Id> {
    const WANTED: &str = "an operator, a variable or a number";
    let (mut open, mut operands) = (Vec::<Open>::new(), Vec::new());
    loop {
        let (letter, start) = (scanner.letter(WANTED)?, scanner.span());
        if letter == b'o' {
            let (code, span) = (scanner.count("an operator's number")?, start.to(scanner.span()));
            let operator = operator(code).ok_or_else(|| match refused_name(code) {
                Some(name) => unsupported(span, &format!("the operator `{name}`"), "leave it out"),
                None => scanner.malformed(format!("there is no operator {code}")),
            })?;
            scanner.end_line()?;
            open.push(Open {
                operator,
                first: operands.len(),
                arity: operator.arity(scanner)?,
                span,
            });
        } else {
            operands.push(match letter {
                b'v' => variable(scanner)?,
                b'n' => ir.graph.constant(scanner.real()?),
                b's' => {
                    ir.graph.constant(scanner.number(|bytes| i16::from_le_bytes(bytes).into())?)
                }
                b'l' => {
                    ir.graph.constant(scanner.number(|bytes| i32::from_le_bytes(bytes).into())?)
                }
                b'f' => return Err(imported_functions(start)),
                _ => return Err(scanner.wrong_letter(WANTED)),
            });
            ir.attribute(start.to(scanner.span()));
            scanner.end_line()?;
        }
        while let Some(done) = open.pop_if(|last| operands.len() == last.first + last.arity) {
            let node = done.operator.apply(&mut ir.graph, &mut operands[done.first..]);
            ir.attribute(done.span);
            operands.truncate(done.first);
            operands.push(node);
        }
        if open.is_empty() {
            return Ok(operands[0]);
        }
    }
}
