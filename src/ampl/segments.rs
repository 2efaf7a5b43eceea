//! The segments that follow the header, each marked by a letter.

use super::expression;
use super::header::Header;
use super::problem::{Function, Interval, Problem};
use super::refusal::{
    complementarity, damaged, imported_functions, logical_constraints, unsupported,
};
use super::scanner::Scanner;
use crate::error::{Error, Result, Span};
use crate::model::lower::Expressions;
use crate::program::{Binary, Id};

struct Reader<'a> {
    scanner: Scanner<'a>,
    problem: Problem,
    /// The node of each variable, then of each defined variable that has been read.
    nodes: Vec<Option<Id>>,
    /// As [`Header::nonzeros`], so far.
    nonzeros: [usize; 2],
}

pub fn read(scanner: Scanner, header: &Header) -> Result<Problem> {
    let counted = |count: usize, things: &str| {
        scanner.check_count(count, things).map_err(|error| error.moved_to(header.span))
    };
    let variables = counted(header.variables, "variables")?;
    let mut problem = Problem {
        ir: Expressions::new(),
        starts: vec![None; variables],
        bounds: Vec::new(),
        constraints: vec![Function::default(); counted(header.constraints, "constraints")?],
        limits: Vec::new(),
        objectives: vec![Function::default(); counted(header.objectives, "objectives")?],
    };
    let mut nodes: Vec<_> = (0..variables).map(|i| Some(problem.ir.variable(i))).collect();
    nodes.resize(variables + counted(header.defined_variables, "defined variables")?, None);
    problem.ir.attribute(header.span);
    let mut reader = Reader { scanner, problem, nodes, nonzeros: [0; 2] };
    while !reader.scanner.is_at_end() {
        reader.segment()?;
    }
    match reader.missing(header) {
        Some(part) => Err(reader.scanner.truncated(&part)),
        None => Ok(reader.problem),
    }
}

fn variable(nodes: &[Option<Id>], scanner: &mut Scanner) -> Result<Id> {
    let index = scanner.index(nodes.len(), "variable")?;
    nodes[index].ok_or_else(|| scanner.malformed(format!("variable {index} is not defined yet")))
}

fn repeated(span: Span) -> Error {
    damaged(span, "this segment comes twice")
}

fn set_once(part: &mut Option<Id>, node: Id, span: Span) -> Result<()> {
    part.replace(node).map_or(Ok(()), |_| Err(repeated(span)))
}

impl Reader<'_> {
    fn segment(&mut self) -> Result<()> {
        const WANTED: &str = "the letter of a segment";
        let (letter, start) = (self.scanner.letter(WANTED)?, self.scanner.span());
        let (variables, constraints) = (self.problem.starts.len(), self.problem.constraints.len());
        match letter {
            b'C' | b'O' => self.nonlinear_part(letter == b'O', start),
            b'J' | b'G' => self.linear_part(letter == b'G', start),
            b'V' => self.defined_variable(start),
            b'b' if self.problem.bounds.is_empty() => {
                self.intervals(variables).map(|all| self.problem.bounds = all)
            }
            b'r' if self.problem.limits.is_empty() => {
                self.intervals(constraints).map(|all| self.problem.limits = all)
            }
            b'b' | b'r' => Err(repeated(start)),
            b'x' => self.list(|this| {
                let index = this.scanner.index(variables, "variable")?;
                this.finite().map(|start| this.problem.starts[index] = Some(start))
            }),
            // The solver has no use for the starts of multipliers, or the lengths of columns.
            b'd' => self.list(|Self { scanner, .. }| {
                scanner.index(constraints, "constraint").and_then(|_| scanner.real()).map(drop)
            }),
            b'k' => self.list(|this| this.scanner.count("a count of nonzeros").map(drop)),
            b'S' => self.suffix(),
            b'F' => Err(imported_functions(start)),
            b'L' => Err(logical_constraints(start)),
            _ => Err(self.scanner.wrong_letter(WANTED)),
        }
    }

    /// A count, and so many lines.
    fn list(&mut self, line: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let count = self.scanner.count("a count of lines")?;
        self.lines(count, line)
    }

    /// The rest of a segment's heading, and the lines under it.
    fn lines(&mut self, count: usize, mut line: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.scanner.end_line()?;
        (0..count).try_for_each(|_| line(self).and_then(|()| self.scanner.end_line()))
    }

    fn finite(&mut self) -> Result<f64> {
        let value = Some(self.scanner.real()?).filter(|value| value.is_finite());
        value.ok_or_else(|| self.scanner.malformed("expected a finite number"))
    }

    fn functions(&mut self, is_objective: bool) -> &mut [Function] {
        if is_objective { &mut self.problem.objectives } else { &mut self.problem.constraints }
    }

    fn function_index(&mut self, is_objective: bool) -> Result<usize> {
        let len = self.functions(is_objective).len();
        self.scanner.index(len, if is_objective { "objective" } else { "constraint" })
    }

    fn expression(&mut self) -> Result<Id> {
        let Self { scanner, problem, nodes, .. } = self;
        expression::read(scanner, &mut problem.ir, |scanner| variable(nodes, scanner))
    }

    fn nonlinear_part(&mut self, is_objective: bool, start: Span) -> Result<()> {
        let index = self.function_index(is_objective)?;
        let maximize = is_objective && self.scanner.count("0 or 1, to minimise or maximise")? != 0;
        let span = start.to(self.scanner.span());
        self.scanner.end_line()?;
        let node = self.expression()?;
        let function = &mut self.functions(is_objective)[index];
        (function.maximize, function.span) = (maximize, span);
        set_once(&mut function.nonlinear, node, span)
    }

    fn linear_part(&mut self, is_objective: bool, start: Span) -> Result<()> {
        let index = self.function_index(is_objective)?;
        let count = self.scanner.count("a count of terms")?;
        let span = start.to(self.scanner.span());
        self.nonzeros[usize::from(is_objective)] += count;
        let node = self.linear_terms(count, span)?;
        set_once(&mut self.functions(is_objective)[index].linear, node, span)
    }

    /// A coefficient of 0 only marks a variable of the nonlinear part.
    fn linear_terms(&mut self, count: usize, span: Span) -> Result<Id> {
        let mut sum = self.problem.ir.graph.constant(0.0);
        self.lines(count, |this| {
            let (node, coefficient) = (variable(&this.nodes, &mut this.scanner)?, this.finite()?);
            if coefficient != 0.0 {
                let graph = &mut this.problem.ir.graph;
                let term = graph.with_constant(Binary::Mul, node, coefficient);
                sum = graph.binary(Binary::Add, sum, term);
            }
            Ok(())
        })?;
        self.problem.ir.attribute(span);
        Ok(sum)
    }

    fn defined_variable(&mut self, start: Span) -> Result<()> {
        let index = self.scanner.index(self.nodes.len(), "variable")?;
        let count = self.scanner.count("a count of terms")?;
        self.scanner.count("where the variable is used")?;
        let span = start.to(self.scanner.span());
        let (linear, nonlinear) = (self.linear_terms(count, span)?, self.expression()?);
        let node = self.problem.ir.graph.binary(Binary::Add, linear, nonlinear);
        self.problem.ir.attribute(span);
        set_once(&mut self.nodes[index], node, span)
    }

    fn intervals(&mut self, count: usize) -> Result<Vec<Interval>> {
        const WANTED: &str = "a kind of bound, from 0 to 4";
        let mut all = Vec::new();
        self.lines(count, |Self { scanner, .. }| {
            let (kind, start) = (scanner.letter(WANTED)?, scanner.span());
            let ends = match kind {
                b'0' => [scanner.real()?, scanner.real()?],
                b'1' => [f64::NEG_INFINITY, scanner.real()?],
                b'2' => [scanner.real()?, f64::INFINITY],
                b'3' => [f64::NEG_INFINITY, f64::INFINITY],
                b'4' => [scanner.real()?; 2],
                b'5' => return Err(complementarity(start)),
                _ => return Err(scanner.wrong_letter(WANTED)),
            };
            all.push(Interval { ends, span: start.to(scanner.span()) });
            Ok(())
        })?;
        Ok(all)
    }

    /// Suffixes are hints, but for those that declare special ordered sets.
    fn suffix(&mut self) -> Result<()> {
        const IS_REAL: usize = 4;
        let kind = self.scanner.count("a kind of suffix")?;
        let (count, name) = (self.scanner.count("a count of lines")?, self.scanner.name()?);
        let (span, is_set) = (self.scanner.span(), matches!(name, b"sos" | b"sosno"));
        self.lines(count, |Self { scanner, .. }| {
            scanner.count("an index")?;
            let value = match kind & IS_REAL {
                0 => scanner.number(|bytes| i32::from_le_bytes(bytes).into())?,
                _ => scanner.real()?,
            };
            let help = "use a solver for discrete problems; for piecewise-linear terms in AMPL, set \
                        `option pl_linearize 0`";
            match is_set && value != 0.0 {
                true => Err(unsupported(span, "special ordered sets", help)),
                false => Ok(()),
            }
        })
    }

    /// What a file that is cut between two segments lacks.
    fn missing(&self, header: &Header) -> Option<String> {
        let Problem { constraints, objectives, bounds, limits, .. } = &self.problem;
        let unread = |letter: char, all: &[Function]| {
            let index = all.iter().position(|function| function.nonlinear.is_none())?;
            Some(format!("the segment {letter}{index}"))
        };
        let lists = [
            (limits.len() < header.constraints, "the limits of the constraints"),
            (bounds.is_empty(), "the bounds of the variables"),
            (self.nonzeros[0] < header.nonzeros[0], "the last linear terms of the constraints"),
            (self.nonzeros[1] < header.nonzeros[1], "the last linear terms of the objectives"),
        ];
        let short = lists.into_iter().find(|&(is_short, _)| is_short).map(|(_, part)| part.into());
        unread('C', constraints).or(unread('O', objectives)).or(short)
    }
}
