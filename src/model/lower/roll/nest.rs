//! The loops for a group of terms: one over its runs, and one along each.

use super::Part;
use super::groups::{Runs, Term};
use super::shapes::{Shapes, element};
use crate::error::Result;
use crate::limits::with_stack;
use crate::model::lower::expressions::{Definition, Expressions, LoopId};
use crate::program::{Binary, Id};
use rustc_hash::FxHashMap;

pub struct Nest {
    /// Either is left out if it would have one step.
    outer: Option<LoopId>,
    inner: Option<LoopId>,
    /// The number of each run's first term.
    starts: Vec<usize>,
    sums: Vec<usize>,
    /// The number of the current term in its group.
    position: Id,
    /// The node that is each of some nodes in turn, and the same for numbers, by their bits.
    of_nodes: FxHashMap<Vec<Id>, Id>,
    of_numbers: FxHashMap<Vec<u64>, Id>,
}

/// The node that is each of some whole numbers in turn, along one loop or none.
pub fn listed(ir: &mut Expressions, loops: &[LoopId], numbers: Vec<f64>) -> Id {
    let counter = ir.address(loops);
    match common_step([&numbers[..]]) {
        Some(step) => {
            let first = ir.graph.constant(numbers[0]);
            stepped(ir, first, step, counter)
        }
        None => {
            let table = ir.add_table(numbers);
            ir.load(table, counter)
        }
    }
}

fn common_step<'a>(runs: impl IntoIterator<Item = &'a [f64]>) -> Option<f64> {
    let mut steps = runs.into_iter().flat_map(|run| run.array_windows().map(|[a, b]| b - a));
    let first = steps.next().unwrap_or(0.0);
    steps.all(|step| step == first).then_some(first)
}

fn stepped(ir: &mut Expressions, first: Id, step: f64, counter: Id) -> Id {
    if step == 0.0 {
        return first;
    }
    let advance = ir.graph.with_constant(Binary::Mul, counter, step);
    ir.graph.binary(Binary::Add, first, advance)
}

impl Nest {
    pub fn new(ir: &mut Expressions, runs: &Runs) -> Self {
        let (mut sums, lengths): (Vec<usize>, Vec<usize>) = runs.iter().copied().unzip();
        sums.dedup();
        let starts: Vec<usize> =
            lengths.iter().scan(0, |end, len| Some(std::mem::replace(end, *end + len))).collect();
        let count = ir.graph.constant(runs.len() as f64);
        let outer = (runs.len() > 1).then(|| ir.add_loop(None, count, runs.len()));
        let [start, count] = [&starts, &lengths]
            .map(|all| listed(ir, outer.as_slice(), all.iter().map(|&own| own as f64).collect()));
        let most = lengths.into_iter().max().filter(|&most| most > 1);
        let inner = most.map(|most| ir.add_loop(outer, count, most));
        let counter = ir.address(inner.as_slice());
        let position = ir.graph.binary(Binary::Add, start, counter);
        let (of_nodes, of_numbers) = Default::default();
        Self { outer, inner, starts, sums, position, of_nodes, of_numbers }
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
        let Self { outer, inner, sums, .. } = self;
        let mut summed: Vec<LoopId> = outer.into_iter().chain(inner).collect();
        let kept = summed.drain(..usize::from(sums.len() > 1)).collect();
        let definition = Definition { kept, summed, filter: None, body };
        let definition = match ir.table_times_vector(&definition)? {
            Some(body) => Definition { summed: Vec::new(), body, ..definition },
            None => definition,
        };
        Ok(Part { definition, sums })
    }

    /// As [`Self::tabulated`], but with no table of them all if they step evenly along the runs.
    fn offsets(&mut self, ir: &mut Expressions, offsets: Vec<f64>) -> Id {
        let ends = self.starts[1..].iter().copied().chain([offsets.len()]);
        let runs = self.starts.iter().zip(ends).map(|(&start, end)| &offsets[start..end]);
        let Some(step) = common_step(runs) else { return self.tabulated(ir, offsets) };
        let firsts = self.starts.iter().map(|&start| offsets[start]).collect();
        let (first, counter) =
            (listed(ir, self.outer.as_slice(), firsts), ir.address(self.inner.as_slice()));
        stepped(ir, first, step, counter)
    }

    /// The node that is each of the numbers in turn.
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
            let offset = self.nest.offsets(self.ir, offsets);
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
