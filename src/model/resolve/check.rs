//! Shows that an index is a whole number in its range wherever it is used.

use super::elaborator::Elaborator;
use crate::error::{Error, Result};
use crate::model::lower::{Domain, LOOPS, PENDING, Point};
use crate::phrase::number;
use crate::program::{Id, Segment};
use crate::syntax::ast::Expr;
use std::ops::RangeInclusive;

/// Whole numbers that double precision can count through.
const COUNTABLE: RangeInclusive<f64> = -9e15..=9e15;

/// Allows for the rounding in `1000^(1/3)` or `0.1*30`.
pub fn is_whole(value: f64) -> bool {
    (value - value.round()).abs() <= 1e-14 * value.abs().clamp(100.0, 1e11)
}

/// A value that is out of range or not whole.
pub struct Violation {
    pub value: f64,
    /// " at i = 7", or nothing.
    pub position: String,
}

impl<'a> Elaborator<'a> {
    /// An expression that serves as an index or a range's end.
    pub fn constant(&mut self, expr: &'a Expr, role: &str) -> Result<Id> {
        let id = self.number(expr)?;
        if self.ir.is_active(id) { Err(self.depends_on_variable(expr, role)) } else { Ok(id) }
    }

    pub fn depends_on_variable(&self, expr: &Expr, role: &str) -> Error {
        // Without `var`, a name that was meant to be known has become a variable.
        let mut names = expr.walk().filter_map(Expr::as_name);
        match names.find(|name| self.is_free(name) && self.lookup(name).is_none()) {
            Some(name) => {
                let free = self.quote(name.span);
                let other = self.stray_word(name).map_or(String::new(), |own| format!("; {own}"));
                let why = "which is not declared and so is a variable";
                Error::model(name.span, format!("{role} cannot depend on `{free}`, {why}"))
                    .help(format!("if it is a constant, write `param {free} = …` above{other}"))
            }
            None => Error::model(expr.span, format!("{role} cannot depend on a variable")).help(
                "build it from numbers, params and loop indices; `let` names what depends on \
                 variables",
            ),
        }
    }

    pub fn whole_number(&mut self, expr: &'a Expr, role: &str) -> Result<Id> {
        let id = self.constant(expr, role)?;
        if let Some(Violation { value, position }) = self.violation(id, COUNTABLE)? {
            let (is, help) = match value.abs() > *COUNTABLE.end() {
                true => ("is too large to count to", "shorten the range"),
                false => ("is not a whole number", "round it with `floor` or `ceil`"),
            };
            return Err(Error::model(
                expr.span,
                format!("{role} {is}: it is {}{position}", number(value)),
            )
            .help(help));
        }
        Ok(self.ir.graph.as_constant(id).map_or(id, |value| self.ir.graph.constant(value.round())))
    }

    /// The first point in scope, and in the branches being read, where `id` is not in `range`.
    pub fn violation(&mut self, id: Id, range: RangeInclusive<f64>) -> Result<Option<Violation>> {
        let guard = self.scope.guard;
        let is_pending = [id].iter().chain(&guard).any(|&id| self.ir.graph.depends(id, PENDING));
        let is_fine = |value: f64| is_whole(value) && range.contains(&value.round());
        let is_plainly_fine = match self.ir.graph.as_constant(id) {
            Some(value) => is_fine(value),
            None => self.ir.whole_range(id).is_some_and(|ends| ends.into_iter().all(is_fine)),
        };
        if is_plainly_fine || is_pending || self.scope.is_checked {
            return Ok(None);
        }
        // Most indices are right over all of their own loops, whatever the guards and other loops.
        let own_loops = self.ir.loops_in(self.scope.innermost, self.ir.graph.dependencies(id));
        let own_domain = self.ir.domain(&own_loops, None)?;
        if self.first_bad_point(&own_domain, id, is_fine)?.is_none() {
            return Ok(None);
        }
        let loops = self.ir.loops_in(self.scope.innermost, LOOPS);
        let domain = self.ir.domain(&loops, guard)?;
        let Some(bad) = self.first_bad_point(&domain, id, is_fine)? else { return Ok(None) };
        let mut point = Point::new(&self.ir, &[]);
        for (counter, at) in &domain.counters {
            point.set_counter(*counter, at.picks(bad).at(0));
        }
        Ok(Some(Violation { value: point.value(id), position: point.position(&own_loops) }))
    }

    fn first_bad_point(
        &mut self,
        domain: &Domain,
        id: Id,
        is_fine: impl Fn(f64) -> bool,
    ) -> Result<Option<Segment>> {
        let mut bad = None;
        if let Some((firsts, stride)) = self.ir.along_runs(domain, id)? {
            let is_fine_at = |run: Segment, k: usize| is_fine(firsts[run.run] + stride * k as f64);
            let run =
                domain.runs.all().find(|&run| !is_fine_at(run, 0) || !is_fine_at(run, run.len - 1));
            bad =
                run.and_then(|run| Some(run.point + (0..run.len).find(|&k| !is_fine_at(run, k))?));
        } else {
            self.ir.scan(domain, id, |first, values| {
                bad =
                    bad.or_else(|| Some(first + values.iter().position(|&value| !is_fine(value))?));
            })?;
        }
        Ok(bad.and_then(|point| domain.runs.segments(point..point + 1).next()))
    }
}
