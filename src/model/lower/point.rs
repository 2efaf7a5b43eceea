//! Evaluates the graph one point at a time. It serves what cannot run in blocks: a `param` that
//! uses its own earlier elements, and messages about one particular point.

use super::expressions::{Array, ArrayId, Atom, Definition, Expressions, LoopId};
use crate::limits::with_stack;
use crate::phrase::number;
use crate::program::{Id, Node};
use rustc_hash::FxHashMap;
use std::ops::ControlFlow;
use std::rc::Rc;

/// Operations after which the evaluator gives up: a few seconds.
pub const MOST_STEPS: usize = 500_000_000;

pub struct Point<'a> {
    expressions: &'a Expressions,
    variables: &'a [f64],
    /// The elements so far of the `param` that is being defined.
    pub pending: Vec<f64>,
    /// The latest value of each node, counters included.
    values: Vec<f64>,
    orders: FxHashMap<Id, Rc<[Id]>>,
    elements: FxHashMap<(ArrayId, usize), f64>,
    steps: usize,
}

impl<'a> Point<'a> {
    pub fn new(expressions: &'a Expressions, variables: &'a [f64]) -> Self {
        let values = vec![0.0; expressions.graph.len()];
        Self {
            expressions,
            variables,
            pending: Vec::new(),
            values,
            orders: FxHashMap::default(),
            elements: FxHashMap::default(),
            steps: 0,
        }
    }

    /// Whether it has given up, so that its values mean nothing.
    pub fn is_exhausted(&self) -> bool {
        self.steps > MOST_STEPS
    }

    pub fn set_counter(&mut self, id: LoopId, counter: usize) {
        self.values[self.expressions[id].counter.index()] = counter as f64;
    }

    /// Sets the counters of `loops` to the element at `address` of the box around them.
    pub fn move_to(&mut self, loops: &[LoopId], mut address: usize) {
        for &id in loops.iter().rev() {
            let most = self.expressions[id].most.max(1);
            self.set_counter(id, address % most);
            address /= most;
        }
    }

    /// The value that a node had when a user of it was last evaluated.
    pub fn recall(&self, id: Id) -> f64 {
        self.values[id.index()]
    }

    pub fn value(&mut self, root: Id) -> f64 {
        let graph = &self.expressions.graph;
        let order = self
            .orders
            .entry(root)
            .or_insert_with(|| graph.needed([root], |_| false).into())
            .clone();
        self.steps += order.len();
        for &id in order.iter() {
            self.values[id.index()] = match (graph[id], self.expressions.atom(id)) {
                (_, Some(Atom::Counter(_))) => continue,
                (_, Some(atom)) => with_stack(|| self.atom(atom)),
                (Node::Unary(op, a), _) => op.apply(self.recall(a)),
                (Node::Binary(op, a, b), _) => op.apply(self.recall(a), self.recall(b)),
                (Node::Select(condition, a, b), _) => {
                    self.recall(if self.recall(condition) != 0.0 { a } else { b })
                }
                _ => graph.as_constant(id).unwrap_or(f64::NAN),
            };
        }
        self.recall(root)
    }

    /// A node that serves as an address. One that is negative or NaN is beyond every array.
    pub fn address(&mut self, id: Id) -> usize {
        let address = self.value(id).round();
        if address >= 0.0 { address as usize } else { usize::MAX }
    }

    fn atom(&mut self, atom: Atom) -> f64 {
        match atom {
            Atom::Counter(id) => self.recall(self.expressions[id].counter),
            Atom::Free(number) => self.variables[self.expressions.free_positions[number]],
            Atom::Load { array, offset } => {
                let address = self.address(offset);
                self.element(array, address)
            }
            Atom::Dot { table, row, array, vectors, which } => {
                let (row, elements) = (self.address(row), vectors.elements(self.address(which)));
                self.steps += vectors.width;
                (0..vectors.width)
                    .map(|j| {
                        self.element(table, row.saturating_add(j))
                            * self.element(array, elements.at(j))
                    })
                    .sum()
            }
        }
    }

    pub fn element(&mut self, array: ArrayId, address: usize) -> f64 {
        let values: &[f64] = match &self.expressions[array] {
            Array::Variables => self.variables,
            Array::Table(table) => table,
            Array::Pending => &self.pending,
            Array::Computed(_) if address >= self.expressions.len_of(array) => &[],
            Array::Computed(definition) => return self.computed(array, definition, address),
        };
        values.get(address).copied().unwrap_or(f64::NAN)
    }

    fn computed(&mut self, array: ArrayId, definition: &Definition, address: usize) -> f64 {
        const REMEMBERED: usize = 1 << 22;
        if let Some(&value) = self.elements.get(&(array, address)) {
            return value;
        }
        let mut total = 0.0;
        let _ = self.each_term(definition, address, &mut |_, term| {
            total += term;
            if total.is_nan() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        // While a `param` grows, the same element can come out differently.
        if self.elements.len() < REMEMBERED && !self.variables.is_empty() {
            self.elements.insert((array, address), total);
        }
        total
    }

    /// Calls `visit` with each term of the element at `address`, the counters standing at it.
    pub fn each_term(
        &mut self,
        definition: &Definition,
        address: usize,
        visit: &mut dyn FnMut(&mut Self, f64) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.move_to(&definition.kept, address);
        self.terms_within(definition, &definition.summed, visit)
    }

    fn terms_within(
        &mut self,
        definition: &Definition,
        loops: &[LoopId],
        visit: &mut dyn FnMut(&mut Self, f64) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if self.is_exhausted() {
            return ControlFlow::Break(());
        }
        if let [first, inner @ ..] = loops {
            let count = self.value(self.expressions[*first].count).round() as usize;
            return (0..count).try_for_each(|counter| {
                self.set_counter(*first, counter);
                self.terms_within(definition, inner, visit)
            });
        }
        if definition.filter.is_some_and(|filter| self.value(filter) == 0.0) {
            return ControlFlow::Continue(());
        }
        let term = self.value(definition.body);
        visit(self, term)
    }

    /// The name and the value of the index of each loop that has one. One that runs over variables
    /// is counted from 1.
    pub fn indices(&mut self, loops: &[LoopId]) -> impl Iterator<Item = (&'a str, String)> {
        let expressions = self.expressions;
        loops.iter().filter_map(move |&id| {
            let (name, index) = expressions[id].index.as_ref()?;
            let value = match expressions.is_active(*index) && self.variables.is_empty() {
                true => self.recall(expressions[id].counter) + 1.0,
                false => self.value(*index),
            };
            Some((name.as_str(), number(value)))
        })
    }

    /// " at i = 7, j = 2", or nothing outside all loops.
    pub fn position(&mut self, loops: &[LoopId]) -> String {
        let indices: Vec<String> =
            self.indices(loops).map(|(name, value)| format!("{name} = {value}")).collect();
        if indices.is_empty() { String::new() } else { format!(" at {}", indices.join(", ")) }
    }
}
