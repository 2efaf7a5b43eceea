//! Rolls what is written out back into loops, as the inverse of [`unroll`](super::unroll).
//!
//! [`sums`] finds the long sums. Their terms, and constraints without such a sum, form [`groups`]
//! by their [`shapes`]. Each becomes the body of a [`nest`] of loops, with its constants and
//! indices in tables. A long sum inside a function becomes an element of an array, innermost first.
//!
//! Rounding changes only in a long sum's own order, and in a constant factor before it.

mod groups;
mod nest;
mod shapes;
mod sums;

use super::expressions::{Definition, Expressions};
use crate::error::Result;
use crate::program::{Binary, Id};
use groups::{Family, Term};
use nest::Nest;
use rustc_hash::FxHashMap;
use shapes::Shapes;
use sums::Sums;

/// Fewer terms than this are as quick one by one.
const LEAST_TERMS: usize = 16;
/// A loop computes again what its terms share with others, and is about this many times as quick
/// for each operation. So the loops may have this many operations for each node of the graph.
const MOST_REPETITION: usize = 16;

/// Loops that give a part of each of some sums, which are the points of the kept loops.
struct Part {
    definition: Definition,
    sums: Vec<usize>,
}

struct Roller<'a> {
    ir: &'a mut Expressions,
    sums: Sums,
    shapes: Shapes,
    /// What stands for each inner sum that has been rolled, and for each node that reads one.
    replaced: FxHashMap<Id, Id>,
    /// The operations that loops may still take on.
    budget: usize,
}

impl Expressions {
    /// The same additions of terms to addresses, with those that have no loops rolled where they
    /// can be.
    pub(super) fn roll(&mut self, terms: Vec<(Definition, Id)>) -> Result<Vec<(Definition, Id)>> {
        let is_scalar = |(term, _): &&(Definition, Id)| term.is_scalar();
        let (roots, addresses): (Vec<Id>, Vec<Id>) =
            terms.iter().filter(is_scalar).map(|(term, address)| (term.body, *address)).unzip();
        let sums = Sums::new(&self.graph, &roots);
        if roots.len() < LEAST_TERMS && !sums.has_long() {
            return Ok(terms);
        }
        let (budget, shapes, replaced) =
            (MOST_REPETITION * self.graph.len(), Shapes::default(), FxHashMap::default());
        let mut roller = Roller { ir: self, sums, shapes, replaced, budget };
        roller.roll_inner_sums()?;
        let (parts, rests) = roller.roll(&roots)?;

        let mut rests = rests.into_iter();
        let mut all = Vec::new();
        for (term, address) in terms {
            let body = if term.is_scalar() { rests.next().flatten() } else { Some(term.body) };
            all.extend(body.map(|body| (Definition { body, ..term }, address)));
        }
        for Part { definition: Definition { kept, summed, filter, body }, sums } in parts {
            let of_sum = |&sum: &usize| self.graph.as_constant(addresses[sum]);
            let places: Vec<f64> = sums.iter().filter_map(of_sum).collect();
            let address = nest::listed(self, &kept, places);
            let summed = [kept, summed].concat();
            all.push((Definition { kept: Vec::new(), summed, filter, body }, address));
        }
        Ok(all)
    }
}

impl Roller<'_> {
    fn roll_inner_sums(&mut self) -> Result<()> {
        for (inner, readers) in self.sums.levels(&self.ir.graph) {
            let (parts, mut totals) = self.roll(&inner)?;
            for Part { definition, sums } in parts {
                let array = self.ir.define(definition)?;
                for (position, sum) in sums.into_iter().enumerate() {
                    let offset = self.ir.graph.constant(position as f64);
                    let element = self.ir.load(array, offset);
                    self.add(&mut totals[sum], element);
                }
            }
            self.replaced.extend(inner.into_iter().zip(totals.into_iter().flatten()));
            for id in readers {
                let node = self.ir.graph[id].map(|operand| self.current(operand));
                self.replaced.insert(id, self.ir.graph.add(node));
            }
        }
        Ok(())
    }

    /// The loops of some sums, and what is left of each.
    fn roll(&mut self, roots: &[Id]) -> Result<(Vec<Part>, Vec<Option<Id>>)> {
        let terms = self.terms(roots);
        self.shapes.update(self.ir);
        let (families, mut left) = groups::families(terms, &self.shapes);
        let mut parts = Vec::new();
        for Family { runs, groups } in families {
            let mut nest = Nest::new(self.ir, &runs);
            let mut body = None;
            for group in groups {
                match nest.body(self.ir, &self.shapes, &group, &mut self.budget) {
                    Some(term) => self.add(&mut body, term),
                    None => left.extend(group),
                }
            }
            parts.extend(body.map(|body| nest.part(self.ir, body)).transpose()?);
        }
        let mut rests = vec![None; roots.len()];
        left.sort_by_key(|term| term.node);
        for Term { sum, weight, node } in left {
            let term = self.ir.graph.with_constant(Binary::Mul, node, weight);
            self.add(&mut rests[sum], term);
        }
        Ok((parts, rests))
    }

    fn terms(&mut self, roots: &[Id]) -> Vec<Term> {
        let mut terms = Vec::new();
        for (sum, &root) in roots.iter().enumerate() {
            let is_opened = |id: Id| self.sums.is_link(id) || id == root && self.is_pending(id);
            let linear = self.ir.linear(root, is_opened);
            let constant = (linear.constant != 0.0 || linear.terms.is_empty())
                .then(|| (self.ir.graph.constant(linear.constant), 1.0));
            for (id, weight) in linear.terms.into_iter().chain(constant) {
                let (factor, node) = shapes::scaled(&self.ir.graph, self.current(id));
                terms.push(Term { sum, weight: weight * factor, node });
            }
        }
        terms
    }

    /// Whether it is an inner sum whose turn has come.
    fn is_pending(&self, id: Id) -> bool {
        self.sums.is_inner(id) && !self.replaced.contains_key(&id)
    }

    fn current(&self, id: Id) -> Id {
        self.replaced.get(&id).copied().unwrap_or(id)
    }

    fn add(&mut self, total: &mut Option<Id>, term: Id) {
        *total = Some(total.map_or(term, |total| self.ir.graph.binary(Binary::Add, total, term)));
    }
}
