//! The loops for a group of terms: one over the sums, and one over the terms of each.

use super::shapes::{Shapes, element};
use super::{Part, Term};
use crate::error::Result;
use crate::limits::with_stack;
use crate::model::lower::expressions::{Definition, Expressions, LoopId};
use crate::program::{Binary, Id};
use rustc_hash::FxHashMap;

pub struct Nest {
    /// Either is left out if it would have one step.
    kept: Vec<LoopId>,
    summed: Vec<LoopId>,
    sums: Vec<usize>,
    /// The number of the current term in its group.
    position: Id,
    /// Whether all sums have equally many terms.
    is_box: bool,
    /// The node that is each of some nodes in turn, and the same for numbers, by their bits.
    of_nodes: FxHashMap<Vec<Id>, Id>,
    of_numbers: FxHashMap<Vec<u64>, Id>,
}

impl Nest {
    /// Over all points of a box.
    pub fn over(ir: &mut Expressions, kept: &[LoopId]) -> Self {
        Self {
            kept: kept.to_vec(),
            summed: Vec::new(),
            sums: Vec::new(),
            position: ir.address(kept),
            is_box: true,
            of_nodes: FxHashMap::default(),
            of_numbers: FxHashMap::default(),
        }
    }

    pub fn of(ir: &mut Expressions, group: &[Term]) -> Self {
        let by_sum = group.chunk_by(|a, b| a.sum == b.sum);
        let (sums, lengths): (Vec<_>, Vec<_>) = by_sum.map(|own| (own[0].sum, own.len())).unzip();
        let count = ir.graph.constant(sums.len() as f64);
        let outer = (sums.len() > 1).then(|| ir.add_loop(None, count, sums.len()));
        let mut nest = Self::over(ir, outer.as_slice());
        let most = lengths.iter().copied().max().unwrap_or(0);
        if most > 1 {
            let starts =
                lengths.iter().scan(0, |end, len| Some(std::mem::replace(end, *end + len)));
            let start = nest.listed(ir, starts.map(|start| start as f64).collect());
            let count = nest.listed(ir, lengths.iter().map(|&len| len as f64).collect());
            let inner = ir.add_loop(outer, count, most);
            let counter = ir[inner].counter;
            nest.position = ir.graph.binary(Binary::Add, start, counter);
            nest.is_box = ir.graph.as_constant(count).is_some();
            nest.summed.push(inner);
            nest.of_numbers.clear();
        }
        Self { sums, ..nest }
    }

    /// The node that is each term of the group in turn, unless that is beyond the `budget`.
    pub fn body(
        &mut self,
        ir: &mut Expressions,
        shapes: &Shapes,
        group: &[Term],
        budget: &mut usize,
    ) -> Option<Id> {
        let (weights, nodes) = group.iter().map(|term| (term.weight, term.node)).unzip();
        Columns { nest: self, ir, shapes, budget }.weighted(weights, nodes)
    }

    pub fn part(self, ir: &mut Expressions, body: Id) -> Result<Part> {
        let Self { kept, summed, sums, .. } = self;
        let definition = Definition { kept, summed, filter: None, body };
        let definition = match ir.table_times_vector(&definition)? {
            Some(body) => Definition { summed: Vec::new(), body, ..definition },
            None => definition,
        };
        Ok(Part { definition, sums })
    }

    /// The node that is each of the numbers in turn.
    pub fn listed(&mut self, ir: &mut Expressions, numbers: Vec<f64>) -> Id {
        self.affine(ir, &numbers).unwrap_or_else(|| self.tabulated(ir, numbers))
    }

    fn tabulated(&mut self, ir: &mut Expressions, numbers: Vec<f64>) -> Id {
        if numbers.iter().all(|number| number.to_bits() == numbers[0].to_bits()) {
            return ir.graph.constant(numbers[0]);
        }
        let bits = numbers.iter().map(|number| number.to_bits()).collect();
        *self.of_numbers.entry(bits).or_insert_with(|| {
            let table = ir.add_table(numbers);
            ir.load(table, self.position)
        })
    }

    /// Whole numbers as a function of the counters, if they step evenly along each loop.
    fn affine(&self, ir: &mut Expressions, numbers: &[f64]) -> Option<Id> {
        let loops = [&self.kept[..], &self.summed].concat();
        let (mut node, mut pitch) = (ir.graph.constant(numbers[0]), 1);
        for &along in loops.iter().rev() {
            let (counter, most) = (ir[along].counter, ir[along].most);
            let step = numbers.get(pitch).filter(|_| self.is_box)? - numbers[0];
            let mut blocks = numbers.chunks(pitch * most);
            if !blocks.all(|own| own.iter().zip(&own[pitch..]).all(|(a, b)| b - a == step)) {
                return None;
            }
            let advance = ir.graph.with_constant(Binary::Mul, counter, step);
            node = if step == 0.0 { node } else { ir.graph.binary(Binary::Add, node, advance) };
            pitch *= most;
        }
        Some(node)
    }
}

/// Walks all terms of a group at once.
struct Columns<'a> {
    nest: &'a mut Nest,
    ir: &'a mut Expressions,
    shapes: &'a Shapes,
    budget: &'a mut usize,
}

impl Columns<'_> {
    fn weighted(&mut self, weights: Vec<f64>, nodes: Vec<Id>) -> Option<Id> {
        let (weight, node) = (self.nest.tabulated(self.ir, weights), self.each(nodes)?);
        Some(self.ir.graph.binary(Binary::Mul, weight, node))
    }

    /// The node that is each of these in turn. They have one shape.
    fn each(&mut self, nodes: Vec<Id>) -> Option<Id> {
        if nodes.iter().all(|&id| id == nodes[0]) {
            return Some(nodes[0]);
        }
        if let Some(&known) = self.nest.of_nodes.get(&nodes) {
            return Some(known);
        }
        *self.budget = self.budget.checked_sub(nodes.len())?;
        let (ir, all) = (&*self.ir, nodes.iter());
        let node = if let Some((array, _)) = element(ir, nodes[0]) {
            let offsets = all.filter_map(|&id| Some(element(ir, id)?.1)).collect();
            let offset = self.nest.listed(self.ir, offsets);
            self.ir.load(array, offset)
        } else if let Some(numbers) = all.map(|&id| ir.graph.as_constant(id)).collect() {
            self.nest.tabulated(self.ir, numbers)
        } else {
            with_stack(|| self.operation(&nodes))?
        };
        self.nest.of_nodes.insert(nodes, node);
        Some(node)
    }

    fn operation(&mut self, nodes: &[Id]) -> Option<Id> {
        let canonical = |&id: &Id| self.shapes.canonical(&self.ir.graph, id);
        let (first, _) = canonical(&nodes[0]);
        let mut columns: Vec<(Vec<f64>, Vec<Id>)> =
            vec![Default::default(); first.operands().count()];
        for (node, factors) in nodes.iter().map(canonical) {
            for (column, entry) in columns.iter_mut().zip(factors.into_iter().zip(node.operands()))
            {
                column.extend([entry]);
            }
        }
        let operands = columns.into_iter().map(|(weights, nodes)| self.weighted(weights, nodes));
        let mut operands = operands.collect::<Option<Vec<Id>>>()?.into_iter();
        Some(self.ir.graph.add(first.map(|own| operands.next().unwrap_or(own))))
    }
}
