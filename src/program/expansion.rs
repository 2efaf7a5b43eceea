//! One value of a program as a linear combination of variables and of operations that are not
//! linear. Sums, products with tables, and intermediate arrays are looked through.

use super::{ACTIVE, Binary, Graph, Id, Node, Program, Segment, Slot, Source, Stage, Unary};
use crate::limits::with_stack;
use crate::linalg::{Entry, Indices};
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

/// A node at one point of a stage.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Place {
    /// Its position in [`Program::stages`].
    pub stage: usize,
    pub node: Id,
    pub point: usize,
}

#[derive(Clone, Default, PartialEq)]
pub struct Sum {
    pub constant: f64,
    pub linear: Vec<Entry>,
    pub operations: Vec<(Place, f64)>,
}

impl Sum {
    pub fn add(&mut self, weight: f64, other: &Self) {
        self.constant += weight * other.constant;
        self.linear.extend(other.linear.iter().map(|&(j, entry)| (j, weight * entry)));
        self.operations
            .extend(other.operations.iter().map(|&(place, factor)| (place, weight * factor)));
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.constant *= factor;
        self.linear.iter_mut().for_each(|entry| entry.1 *= factor);
        self.operations.iter_mut().for_each(|operation| operation.1 *= factor);
        self
    }

    /// Each variable once and in order. Zeros stay only in a row that is mostly dense.
    pub fn merge(&mut self) {
        if !self.linear.is_sorted_by(|a, b| a.0 < b.0) {
            self.linear.sort_by_key(|entry| entry.0);
            self.linear
                .dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
        }
        if self
            .linear
            .iter()
            .filter(|entry| entry.1 != 0.0)
            .nth(3.max(self.linear.len() / 8))
            .is_none()
        {
            self.linear.retain(|entry| entry.1 != 0.0);
        }
    }
}

/// A node as multiples of leaves and operations. Its graph computes the coefficients of a point.
struct Expansion {
    graph: Graph,
    order: Vec<Id>,
    values: Vec<Cell<f64>>,
    constant: Id,
    terms: Vec<(Id, Id)>,
}

/// For each element of an array, the stages and the points that add to it.
struct Writers {
    starts: Vec<usize>,
    pieces: Vec<(u32, Range<u32>)>,
}

pub struct Expander<'p> {
    pub program: &'p Program,
    expansions: FxHashMap<(usize, Id), Rc<Expansion>>,
    writers: FxHashMap<Slot, Rc<Writers>>,
    /// Arrays whose elements count as further variables, each with the first of those.
    pub as_variables: Vec<(Slot, usize)>,
    /// The terms that may still be taken.
    pub budget: f64,
}

impl<'p> Expander<'p> {
    pub fn new(program: &'p Program, budget: f64) -> Self {
        Self {
            program,
            expansions: FxHashMap::default(),
            writers: FxHashMap::default(),
            as_variables: Vec::new(),
            budget,
        }
    }

    pub fn node(&self, place: Place) -> Node {
        self.program.stage(place.stage).graph[place.node]
    }

    pub fn spend(&mut self, terms: usize) -> Option<()> {
        self.budget -= terms as f64;
        (self.budget >= 0.0).then_some(())
    }

    /// Another node at the same point. Here and below, `None` once the budget is spent.
    pub fn operand(&mut self, place: Place, node: Id) -> Option<Sum> {
        let mut sum = Sum::default();
        self.add_points(place.stage, node, place.point..place.point + 1, 1.0, &mut sum)?;
        sum.merge();
        Some(sum)
    }

    /// Adds a multiple of an element of an array, or of a row in [`Slot::RESULT`].
    pub fn add_element(
        &mut self,
        slot: Slot,
        address: usize,
        weight: f64,
        sum: &mut Sum,
    ) -> Option<()> {
        if let Some((_, first)) =
            self.as_variables.iter().chain([&(Slot::VARIABLES, 0)]).find(|entry| entry.0 == slot)
        {
            sum.linear.push(((first + address) as u32, weight));
            return Some(());
        }
        let program = self.program;
        let writers =
            self.writers.entry(slot).or_insert_with(|| Rc::new(Writers::of(program, slot))).clone();
        writers.pieces[writers.starts[address]..writers.starts[address + 1]].iter().try_for_each(
            |(stage, points)| {
                let (stage, points) = (*stage as usize, points.start as usize..points.end as usize);
                with_stack(|| {
                    self.add_points(stage, program.stage(stage).output().value, points, weight, sum)
                })
            },
        )
    }

    /// Adds a multiple of a node at each of these points.
    pub fn add_points(
        &mut self,
        stage: usize,
        node: Id,
        points: Range<usize>,
        weight: f64,
        sum: &mut Sum,
    ) -> Option<()> {
        let kernel = self.program.stage(stage);
        let expansion = self
            .expansions
            .entry((stage, node))
            .or_insert_with(|| Rc::new(Expansion::of(kernel, node)))
            .clone();
        self.spend(points.len() * (1 + expansion.terms.len()))?;
        for segment in kernel.runs.segments(points) {
            if let Some((table, [factors, variables])) = expansion.as_sparse_row(kernel, segment) {
                sum.linear.extend(
                    (0..segment.len)
                        .map(|k| (variables.at(k) as u32, weight * table[factors.at(k)])),
                );
                continue;
            }
            for k in 0..segment.len {
                expansion.evaluate(kernel, segment, k);
                let value =
                    |id: Id| Binary::Chain.apply(weight, expansion.values[id.index()].get());
                sum.constant += value(expansion.constant);
                for (node, weight) in expansion
                    .terms
                    .iter()
                    .map(|&(node, id)| (node, value(id)))
                    .filter(|&(_, weight)| weight != 0.0)
                {
                    let Node::Leaf(input) = kernel.graph[node] else {
                        sum.operations
                            .push((Place { stage, node, point: segment.point + k }, weight));
                        continue;
                    };
                    let address = kernel.inputs[input].at.picks(segment).at(k);
                    match &kernel.inputs[input].source {
                        Source::Array(Slot::VARIABLES) => sum.linear.push((address as u32, weight)),
                        Source::Array(slot) => self.add_element(*slot, address, weight, sum)?,
                        Source::Dot { table, slot, vectors } => {
                            self.add_product(vectors.locate(table, address), *slot, weight, sum)?
                        }
                        Source::Index | Source::Table(_) => {}
                    }
                }
            }
        }
        Some(())
    }

    fn add_product(
        &mut self,
        (row, at): (&[f64], Indices),
        slot: Slot,
        weight: f64,
        sum: &mut Sum,
    ) -> Option<()> {
        if slot != Slot::VARIABLES {
            let mut factors = row.iter().enumerate().filter(|&(_, &entry)| entry != 0.0);
            return factors
                .try_for_each(|(j, entry)| self.add_element(slot, at.at(j), weight * entry, sum));
        }
        // In a product of matrices, the same variables come again and again.
        let tail = sum.linear.len().checked_sub(row.len()).map(|first| &mut sum.linear[first..]);
        match tail
            .filter(|tail| tail.iter().enumerate().all(|(j, entry)| entry.0 as usize == at.at(j)))
        {
            Some(tail) => {
                tail.iter_mut().zip(row).for_each(|(cell, entry)| cell.1 += weight * entry);
                self.spend(row.len() / 16)
            }
            None => {
                sum.linear.extend(
                    row.iter().enumerate().map(|(j, entry)| (at.at(j) as u32, weight * entry)),
                );
                self.spend(row.len())
            }
        }
    }
}

impl Expansion {
    fn of(stage: &Stage, root: Id) -> Self {
        let (source, mut graph, mut copies) =
            (&stage.graph, Graph::default(), FxHashMap::default());
        let is_constant = |id: Id| !source.depends(id, ACTIVE);
        let mut copy = |graph: &mut Graph, root: Id| {
            for id in source.needed([root], |_| false) {
                if !copies.contains_key(&id) {
                    let new = match source[id].map(|operand| copies[&operand]) {
                        Node::Leaf(input) => graph.leaf(input, 0),
                        node => graph.add(node),
                    };
                    copies.insert(id, new);
                }
            }
            copies[&root]
        };
        let (zero, mut terms) = (graph.constant(0.0), Vec::new());
        // From the latest node down, so that a shared node is visited once, with its whole weight.
        let (mut constant, mut pending) = (zero, BTreeMap::from([(root, graph.constant(1.0))]));
        while let Some((id, weight)) = pending.pop_last() {
            let mut with = |op: Binary, factor: Id| {
                let factor = copy(&mut graph, factor);
                graph.binary(op, weight, factor)
            };
            let parts = match source[id] {
                _ if is_constant(id) => {
                    let part = with(Binary::Chain, id);
                    constant = graph.binary(Binary::Add, constant, part);
                    continue;
                }
                Node::Binary(Binary::Mul | Binary::Chain, a, b) if is_constant(a) => {
                    vec![(b, with(Binary::Chain, a))]
                }
                Node::Binary(Binary::Mul | Binary::Chain, a, b) if is_constant(b) => {
                    vec![(a, with(Binary::Chain, b))]
                }
                Node::Binary(Binary::Div, a, b) if is_constant(b) => {
                    vec![(a, with(Binary::Div, b))]
                }
                // It cancels in the end.
                Node::Binary(Binary::Shift, ..) => continue,
                Node::Unary(Unary::Neg, a) => vec![(a, graph.unary(Unary::Neg, weight))],
                Node::Binary(Binary::Add, a, b) => vec![(a, weight), (b, weight)],
                Node::Binary(Binary::Sub, a, b) => {
                    vec![(a, weight), (b, graph.unary(Unary::Neg, weight))]
                }
                Node::Select(condition, a, b) if is_constant(condition) => {
                    let holds = copy(&mut graph, condition);
                    vec![
                        (a, graph.select(holds, weight, zero)),
                        (b, graph.select(holds, zero, weight)),
                    ]
                }
                _ => {
                    terms.push((id, weight));
                    continue;
                }
            };
            for (operand, part) in parts {
                let total = pending.entry(operand).or_insert(zero);
                *total = graph.binary(Binary::Add, *total, part);
            }
        }
        terms.reverse();
        let mut order = graph.needed(terms.iter().map(|term| term.1).chain([constant]), |_| false);
        order.retain(|&id| graph.as_constant(id).is_none());
        let values =
            graph.ids().map(|id| Cell::new(graph.as_constant(id).unwrap_or(0.0))).collect();
        Self { graph, order, values, constant, terms }
    }

    /// If it is a table's entry times a variable: the table, and where each of the two is.
    fn as_sparse_row<'s>(
        &self,
        stage: &'s Stage,
        segment: Segment,
    ) -> Option<(&'s [f64], [Indices<'s>; 2])> {
        let (&[(term, weight)], Some(0.0)) =
            (&self.terms[..], self.graph.as_constant(self.constant))
        else {
            return None;
        };
        let (Node::Leaf(factor), Node::Leaf(variable)) = (self.graph[weight], stage.graph[term])
        else {
            return None;
        };
        let views = [&stage.inputs[factor], &stage.inputs[variable]];
        let (Source::Table(table), Source::Array(Slot::VARIABLES)) =
            (&views[0].source, &views[1].source)
        else {
            return None;
        };
        Some((table, views.map(|view| view.at.picks(segment))))
    }

    #[inline]
    fn evaluate(&self, stage: &Stage, segment: Segment, k: usize) {
        let of = |id: Id| self.values[id.index()].get();
        for &id in &self.order {
            self.values[id.index()].set(match self.graph[id] {
                Node::Leaf(input) => {
                    match (&stage.inputs[input].source, stage.inputs[input].at.picks(segment).at(k))
                    {
                        (Source::Table(table), address) => table[address],
                        (_, address) => address as f64,
                    }
                }
                Node::Unary(op, a) => op.apply(of(a)),
                Node::Binary(op, a, b) => op.apply(of(a), of(b)),
                Node::Select(condition, a, b) => of(if of(condition) != 0.0 { a } else { b }),
                Node::Constant(bits) => f64::from_bits(bits),
            });
        }
    }
}

impl Writers {
    fn of(program: &Program, slot: Slot) -> Self {
        let arrays = program.intermediates.len();
        let (stages, len) = match slot.intermediate() {
            Some(array) => (array..array + 1, program.intermediates[array].1),
            None => (arrays..arrays + program.terms.len(), program.rows),
        };
        let mut all: Vec<(usize, (u32, Range<u32>))> = Vec::new();
        for position in
            stages.filter(|&position| program.stage(position).output().to.slot() == Some(slot))
        {
            let stage = program.stage(position);
            for run in stage.runs.all() {
                let (picks, len) = (
                    stage.output().to.at.picks(run),
                    if stage.output().to.at.is_uniform() { run.len } else { 1 },
                );
                for (k, point) in (0..run.len).step_by(len).map(|k| (k, (run.point + k) as u32)) {
                    match all.last_mut() {
                        Some((address, (earlier, points)))
                            if (*address, *earlier as usize, points.end)
                                == (picks.at(k), position, point) =>
                        {
                            points.end += len as u32
                        }
                        _ => all.push((picks.at(k), (position as u32, point..point + len as u32))),
                    }
                }
            }
        }
        all.sort_by_key(|piece| piece.0);
        let mut starts = vec![0; len + 1];
        all.iter().for_each(|piece| starts[piece.0 + 1] += 1);
        (0..len).for_each(|address| starts[address + 1] += starts[address]);
        Self { starts, pieces: all.into_iter().map(|piece| piece.1).collect() }
    }
}
