//! A model with its names resolved: one graph whose leaves are loop counters and array elements.

use super::variables::{Axis, Block, Bounds, Start, Variables};
use crate::error::{Result, Span};
use crate::limits;
use crate::program::{ACTIVE, Binary, Graph, Id, Node, Table, Vectors};
use crate::stop::Stop;
use rustc_hash::FxHashMap;

/// The dependency bit of nodes with a sum in them that is computed at each evaluation.
pub const SUMMED: u64 = 1 << 62;
/// The dependency bit of nodes that read the `param` that is being defined.
pub const PENDING: u64 = 1 << 61;
/// The dependency bits of loops, one for each level of nesting.
pub const LOOPS: u64 = (1 << limits::INDICES) - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LoopId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ArrayId(usize);

/// A counter that runs from 0 to `count`, exclusive.
#[derive(Clone, Debug)]
pub struct Loop {
    pub outer: Option<LoopId>,
    /// Its dependency bit.
    pub bit: u64,
    pub counter: Id,
    /// May depend on outer loops. Less than 1, or NaN, means none.
    pub count: Id,
    /// The largest count.
    pub most: usize,
    /// The index that the user sees, for messages.
    pub index: Option<(String, Id)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Counter(LoopId),
    /// An undeclared variable, numbered as met. See [`Expressions::free_positions`].
    Free(usize),
    /// Out of range only in a branch that is not taken.
    Load {
        array: ArrayId,
        offset: Id,
    },
    /// The numbers of `table` from `row` on, times vector number `which` of `vectors` in `array`.
    Dot {
        table: ArrayId,
        row: Id,
        array: ArrayId,
        vectors: Vectors,
        which: Id,
    },
}

/// An array over the `kept` loops, row by row. Each element sums `body` over the `summed` loops.
#[derive(Clone, Debug)]
pub struct Definition {
    pub kept: Vec<LoopId>,
    pub summed: Vec<LoopId>,
    pub filter: Option<Id>,
    pub body: Id,
}

impl Definition {
    pub fn scalar(body: Id) -> Self {
        Self { kept: Vec::new(), summed: Vec::new(), filter: None, body }
    }

    pub(super) fn is_scalar(&self) -> bool {
        self.kept.is_empty() && self.summed.is_empty() && self.filter.is_none()
    }
}

#[derive(Clone, Debug)]
pub enum Array {
    Variables,
    Table(Table),
    Computed(Definition),
    /// A `param` whose formula is being read.
    Pending,
}

#[derive(Clone, Debug)]
pub struct Expressions {
    pub graph: Graph,
    /// Where each undeclared variable stands in the variables' order, once all are known.
    pub free_positions: Vec<usize>,
    pub(super) variables: Variables,
    /// Arrays that hold the running sums of others, in rows of a length.
    pub running_sums: Vec<([ArrayId; 2], usize)>,
    /// Ends the computing of tables early.
    pub stop: Stop,
    /// Terms computed for tables so far.
    pub(super) constant_terms: f64,
    atoms: Vec<Atom>,
    leaves: FxHashMap<Atom, Id>,
    loops: Vec<Loop>,
    arrays: Vec<Array>,
    /// For each node, the text that first gave rise to it.
    spans: Vec<Span>,
}

impl std::ops::Index<LoopId> for Expressions {
    type Output = Loop;

    fn index(&self, id: LoopId) -> &Loop {
        &self.loops[id.0]
    }
}

impl std::ops::Index<ArrayId> for Expressions {
    type Output = Array;

    fn index(&self, id: ArrayId) -> &Array {
        &self.arrays[id.0]
    }
}

impl std::ops::IndexMut<ArrayId> for Expressions {
    fn index_mut(&mut self, id: ArrayId) -> &mut Array {
        &mut self.arrays[id.0]
    }
}

impl Expressions {
    pub const VARIABLES: ArrayId = ArrayId(0);

    pub fn new() -> Self {
        Self {
            graph: Graph::default(),
            free_positions: Vec::new(),
            variables: Variables::default(),
            running_sums: Vec::new(),
            stop: Stop::default(),
            constant_terms: 0.0,
            atoms: Vec::new(),
            leaves: FxHashMap::default(),
            loops: Vec::new(),
            arrays: vec![Array::Variables],
            spans: Vec::new(),
        }
    }

    pub fn variables(&self) -> &Variables {
        &self.variables
    }

    /// Adds an array of variables, or a single one if there are no `axes`, and returns its first
    /// position in [`Self::VARIABLES`].
    ///
    /// `start` and `bounds` have an entry for each element, row by row, with lower ≤ upper. A start
    /// outside its bounds is moved onto them.
    pub fn add_variables(
        &mut self,
        name: String,
        axes: Vec<Axis>,
        start: Start,
        bounds: Option<Bounds>,
        span: Span,
    ) -> usize {
        let first = self.variables.len();
        let has_start = matches!(start, Start::Given(_));
        self.variables.push(Block { name, start: first, axes, span, has_start }, start, bounds);
        first
    }

    /// Replaces the bounds of a variable, and moves its start inside.
    pub fn set_bounds(&mut self, variable: usize, interval: [f64; 2]) {
        self.variables.set_bounds(variable, interval);
    }

    pub fn variable(&mut self, position: usize) -> Id {
        let offset = self.graph.constant(position as f64);
        self.load(Self::VARIABLES, offset)
    }

    pub fn atom(&self, id: Id) -> Option<Atom> {
        match self.graph[id] {
            Node::Leaf(number) => Some(self.atoms[number]),
            _ => None,
        }
    }

    pub fn is_active(&self, id: Id) -> bool {
        self.graph.depends(id, ACTIVE)
    }

    pub fn span(&self, id: Id) -> Span {
        self.spans.get(id.index()).copied().unwrap_or_default()
    }

    /// Attributes the nodes made since the last call to `span`.
    pub fn attribute(&mut self, span: Span) {
        self.spans.resize(self.graph.len(), span);
    }

    pub fn leaf(&mut self, atom: Atom) -> Id {
        let of_array = |array: ArrayId| match &self[array] {
            Array::Variables => ACTIVE,
            Array::Table(_) => 0,
            Array::Pending => PENDING,
            Array::Computed(definition) => {
                let summed = if definition.summed.is_empty() { 0 } else { SUMMED };
                summed | self.inputs_of(definition) & (ACTIVE | PENDING)
            }
        };
        let dependencies = match atom {
            Atom::Counter(_) => unreachable!("counters are made with their loops"),
            Atom::Free(_) => ACTIVE,
            Atom::Load { array, offset } => of_array(array) | self.graph.dependencies(offset),
            Atom::Dot { array, row, which, .. } => {
                of_array(array) | self.graph.dependencies(row) | self.graph.dependencies(which)
            }
        };
        self.intern(atom, dependencies)
    }

    fn intern(&mut self, atom: Atom, dependencies: u64) -> Id {
        *self.leaves.entry(atom).or_insert_with(|| {
            self.atoms.push(atom);
            self.graph.leaf(self.atoms.len() - 1, dependencies)
        })
    }

    pub fn load(&mut self, array: ArrayId, offset: Id) -> Id {
        if let (Array::Table(table), Some(at)) = (&self[array], self.graph.as_constant(offset)) {
            let value = table.get(at.round() as usize).copied().unwrap_or(f64::NAN);
            return self.graph.constant(value);
        }
        self.leaf(Atom::Load { array, offset })
    }

    /// `items[counter]`.
    pub fn pick(&mut self, items: &[Id], counter: Id) -> Id {
        if let Some(values) = items.iter().map(|&item| self.graph.as_constant(item)).collect() {
            let table = self.add_table(values);
            return self.load(table, counter);
        }
        let mut picked = items[0];
        for (position, &item) in items.iter().enumerate().skip(1) {
            let is_here = self.graph.with_constant(Binary::Equal, counter, position as f64);
            picked = self.graph.select(is_here, item, picked);
        }
        picked
    }

    pub fn add_array(&mut self, array: Array) -> ArrayId {
        self.arrays.push(array);
        ArrayId(self.arrays.len() - 1)
    }

    pub fn add_table(&mut self, values: Vec<f64>) -> ArrayId {
        self.add_array(Array::Table(values.into()))
    }

    pub fn table(&self, array: ArrayId) -> Option<&Table> {
        match &self[array] {
            Array::Table(table) => Some(table),
            _ => None,
        }
    }

    pub fn len_of(&self, array: ArrayId) -> usize {
        match &self[array] {
            Array::Variables => self.variables.len(),
            Array::Table(table) => table.len(),
            Array::Computed(definition) => self.extent(&definition.kept) as usize,
            Array::Pending => 0,
        }
    }

    /// The number of points in the box around `loops`.
    pub fn extent(&self, loops: &[LoopId]) -> f64 {
        loops.iter().map(|&id| self[id].most as f64).product()
    }

    pub(super) fn add_loop(&mut self, outer: Option<LoopId>, count: Id, most: usize) -> LoopId {
        let id = LoopId(self.loops.len());
        let bit = outer.map_or(1, |outer| self[outer].bit << 1);
        let counter = self.intern(Atom::Counter(id), bit | self.graph.dependencies(count));
        self.loops.push(Loop { outer, bit, counter, count, most, index: None });
        id
    }

    pub(super) fn resize_loop(&mut self, id: LoopId, len: usize) {
        (self.loops[id.0].count, self.loops[id.0].most) = (self.graph.constant(len as f64), len);
    }

    pub fn name_loop(&mut self, id: LoopId, name: String, index: Id) {
        self.loops[id.0].index = Some((name, index));
    }

    /// Those of `innermost` and the loops around it that have a bit in `mask`, outermost first.
    pub fn loops_in(&self, innermost: Option<LoopId>, mask: u64) -> Vec<LoopId> {
        let mut loops: Vec<LoopId> = std::iter::successors(innermost, |&id| self[id].outer)
            .filter(|&id| self[id].bit & mask != 0)
            .collect();
        loops.reverse();
        loops
    }

    /// The dependency bits of all that a definition reads.
    pub fn inputs_of(&self, definition: &Definition) -> u64 {
        let counters = definition.summed.iter().map(|&id| self[id].counter);
        counters
            .chain(definition.filter)
            .chain([definition.body])
            .fold(0, |mask, id| mask | self.graph.dependencies(id))
    }

    /// The position of the current point in the box around `loops`, row by row.
    pub fn address(&mut self, loops: &[LoopId]) -> Id {
        let mut address = self.graph.constant(0.0);
        for &id in loops {
            let Loop { counter, most, .. } = self[id];
            let row = self.graph.with_constant(Binary::Mul, address, most as f64);
            address = self.graph.binary(Binary::Add, row, counter);
        }
        address
    }

    /// Adds the array, computed at once if it depends on no variable.
    pub fn define(&mut self, definition: Definition) -> Result<ArrayId> {
        limits::check_terms(self.extent(&definition.kept))?;
        if self.inputs_of(&definition) & (ACTIVE | PENDING) != 0 {
            return Ok(self.add_array(Array::Computed(definition)));
        }
        let values = self.tabulate(&definition)?;
        Ok(self.add_table(values))
    }

    /// Stores `body` over the `kept` loops, and returns the node that reads it back.
    pub fn stored(&mut self, kept: Vec<LoopId>, body: Id) -> Result<Id> {
        let address = self.address(&kept);
        let array = self.define(Definition { kept, summed: Vec::new(), filter: None, body })?;
        Ok(self.load(array, address))
    }

    /// The conjunction of two conditions, where `None` always holds.
    pub fn both(&mut self, a: Option<Id>, b: Option<Id>) -> Option<Id> {
        a.zip(b).map(|(a, b)| self.graph.binary(Binary::Mul, a, b)).or(a).or(b)
    }
}
