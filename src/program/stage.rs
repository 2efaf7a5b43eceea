//! A model as a short list of loops.

use super::{ACTIVE, Addresses, Binary, Graph, Id, Node, Runs, Vectors};
use std::sync::Arc;

/// In a stage's graph, the dependency bit of nodes that change along a run. The others are
/// hoisted out of it.
pub const VARYING: u64 = 1;

/// The two factors of a product of which just the second varies along a run.
pub fn hoisted_factor(graph: &Graph, id: Id) -> Option<(Id, Id)> {
    let Node::Binary(Binary::Mul, a, b) = graph[id] else { return None };
    [(a, b), (b, a)]
        .into_iter()
        .find(|&(scale, rest)| !graph.depends(scale, VARYING) && graph.depends(rest, VARYING))
}

/// Constant numbers, shared between stages.
pub type Table = Arc<Vec<f64>>;

/// A buffer of the machine. Each array has four: its value, its adjoint, and the tangent of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(usize);

impl Slot {
    pub const PER_ARRAY: usize = 4;
    pub const VARIABLES: Self = Self::of(0);
    /// One number.
    pub const OBJECTIVE: Self = Self::of(1);
    /// What a stage writes when its results leave the program.
    pub const RESULT: Self = Self::of(2);
    /// The array that the first intermediate stage writes.
    pub const FIRST_INTERMEDIATE: usize = 3;

    pub const fn of(array: usize) -> Self {
        Self(array * Self::PER_ARRAY)
    }

    /// That which the stage at this position in [`Program::intermediates`] writes.
    pub const fn of_intermediate(position: usize) -> Self {
        Self::of(Self::FIRST_INTERMEDIATE + position)
    }

    /// The derivative of the objective with respect to this array.
    pub const fn adjoint(self) -> Self {
        Self(self.0 | 2)
    }

    /// The derivative of this slot along a direction.
    pub const fn tangent(self) -> Self {
        Self(self.0 | 1)
    }

    const fn array(self) -> usize {
        self.0 / Self::PER_ARRAY
    }

    pub const fn index(self) -> usize {
        self.0
    }

    /// The position in [`Program::intermediates`] of the stage that writes this array.
    pub fn intermediate(self) -> Option<usize> {
        self.array().checked_sub(Self::FIRST_INTERMEDIATE)
    }
}

#[derive(Clone, Debug)]
pub enum Source {
    /// The address itself.
    Index,
    Table(Table),
    Array(Slot),
    /// A row of the table times one of the vectors, both given by the address.
    Dot {
        table: Table,
        slot: Slot,
        vectors: Vectors,
    },
}

impl Source {
    pub fn slot(&self) -> Option<Slot> {
        match *self {
            Self::Array(slot) | Self::Dot { slot, .. } => Some(slot),
            Self::Index | Self::Table(_) => None,
        }
    }
}

/// A linear map from a buffer to the points of a stage. An output adds through its transpose.
#[derive(Clone, Debug)]
pub struct View {
    pub source: Source,
    pub at: Addresses,
}

impl View {
    pub fn array(slot: Slot, at: Addresses) -> Self {
        Self { source: Source::Array(slot), at }
    }

    pub fn slot(&self) -> Option<Slot> {
        self.source.slot()
    }

    /// The same view of another slot.
    pub fn moved(&self, to: impl Fn(Slot) -> Slot) -> Self {
        let mut view = self.clone();
        if let Source::Array(slot) | Source::Dot { slot, .. } = &mut view.source {
            *slot = to(*slot);
        }
        view
    }

    /// How many elements each point reads.
    pub fn width(&self) -> usize {
        match self.source {
            Source::Dot { vectors, .. } => vectors.width,
            _ => 1,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Output {
    pub value: Id,
    pub to: View,
}

/// A straight-line kernel over some points. Leaf k of the graph is input k.
#[derive(Clone, Debug)]
pub struct Stage {
    pub runs: Arc<Runs>,
    pub graph: Graph,
    pub inputs: Vec<View>,
    pub outputs: Vec<Output>,
}

impl Stage {
    pub fn new(runs: Arc<Runs>) -> Self {
        Self { runs, graph: Graph::default(), inputs: Vec::new(), outputs: Vec::new() }
    }

    pub fn read(&mut self, view: View) -> Id {
        let is_varying = !view.at.is_uniform() || matches!(view.source, Source::Dot { .. });
        let varying = if is_varying { VARYING } else { 0 };
        let active = if view.slot().is_some() { ACTIVE } else { 0 };
        self.inputs.push(view);
        self.graph.leaf(self.inputs.len() - 1, varying | active)
    }

    /// Each input that depends on the variables, with its leaf.
    pub fn active_inputs(&self) -> impl Iterator<Item = (usize, Id)> {
        self.graph.ids().filter_map(|id| match self.graph[id] {
            Node::Leaf(input) if self.graph.depends(id, ACTIVE) => Some((input, id)),
            _ => None,
        })
    }

    /// What it reads, and then what it writes.
    pub(super) fn views(&self) -> impl Iterator<Item = &View> + Clone {
        self.inputs.iter().chain(self.outputs.iter().map(|output| &output.to))
    }

    pub(super) fn views_mut(&mut self) -> impl Iterator<Item = &mut View> {
        self.inputs.iter_mut().chain(self.outputs.iter_mut().map(|output| &mut output.to))
    }

    /// The same stage on other slots.
    pub(super) fn moved(&self, to: impl Fn(Slot) -> Slot) -> Self {
        let mut stage = self.clone();
        stage.views_mut().for_each(|view| *view = view.moved(&to));
        stage
    }

    /// The one output of a stage of a [`Program`].
    pub fn output(&self) -> &Output {
        &self.outputs[0]
    }
}

/// An objective or some constraints, lowered to loops.
#[derive(Debug, Default)]
pub struct Program {
    pub variables: usize,
    /// The stages that write arrays, each after those that it reads, with the arrays' lengths.
    pub intermediates: Vec<(Stage, usize)>,
    /// The stages that add into [`Slot::OBJECTIVE`], or into the rows in [`Slot::RESULT`].
    pub terms: Vec<Stage>,
    /// How many constraints it computes. Their multipliers are the adjoint of the result, so the
    /// derivatives of such a program are those of their weighted sum.
    pub rows: usize,
    /// For each fit, the stage whose points are the weighted residuals.
    pub residuals: Vec<Stage>,
    /// The objective is the sum of their squares.
    pub is_least_squares: bool,
    pub running_sums: Vec<RunningSums>,
}

/// One intermediate array has the running sums of another, in rows of a length.
#[derive(Clone, Copy, Debug)]
pub struct RunningSums {
    pub sums: usize,
    pub terms: usize,
    pub len: usize,
}

impl Program {
    pub fn stages(&self) -> impl Iterator<Item = &Stage> {
        self.intermediates.iter().map(|(stage, _)| stage).chain(&self.terms)
    }

    /// The stage at this position in [`Self::stages`].
    pub fn stage(&self, position: usize) -> &Stage {
        match position.checked_sub(self.intermediates.len()) {
            Some(term) => &self.terms[term],
            None => &self.intermediates[position].0,
        }
    }

    /// The intermediate stages in groups, where each group reads only earlier ones.
    pub fn levels(&self) -> Vec<Vec<&Stage>> {
        let mut depths: Vec<usize> = Vec::new();
        let mut levels: Vec<Vec<&Stage>> = Vec::new();
        for (stage, _) in &self.intermediates {
            let read = stage.inputs.iter().filter_map(|view| view.slot()?.intermediate());
            let depth = read.map(|earlier| depths[earlier] + 1).max().unwrap_or(0);
            depths.push(depth);
            levels.resize_with(levels.len().max(depth + 1), Vec::new);
            levels[depth].push(stage);
        }
        levels
    }
}
