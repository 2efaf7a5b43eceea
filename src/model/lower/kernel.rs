//! Turns one node of the graph, over one domain, into a stage.

use super::domain::{Domain, SHORTEST_RUN};
use super::expressions::{Array, ArrayId, Atom, Definition, Expressions, LoopId};
use crate::error::Result;
use crate::program::{
    Addresses, Binary, Code, Graph, Id, Memory, Node, Output, Pass, Slot, Source, Stage, Unary,
    VARYING, View, Window, hoisted_factor,
};
use crate::{limits, parallel};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The slot of each array that is computed at each evaluation.
pub type Slots = FxHashMap<ArrayId, Slot>;

/// The slot that a stage adds to, the node of its address there, and the slot's length.
pub type Target = (Slot, Id, usize);

/// A constant subexpression is read from a table if it costs more than this, and the table has
/// at most this many entries.
const TABULATED_COST: f64 = 4.0;
const LARGEST_TABULATED: f64 = 3e7;
/// From this many points on, operations are rearranged for speed, at half an ulp each.
const REARRANGED_POINTS: usize = 1 << 12;
/// The points of a constant node that are computed at a time.
const PIECE: usize = 1 << 12;

impl Expressions {
    /// The stage that adds the body, over all loops and where the filter holds, to `slot` at
    /// `address`.
    pub(super) fn stage(
        &mut self,
        definition: &Definition,
        (slot, address, len): Target,
        slots: &Slots,
    ) -> Result<Stage> {
        let &Definition { ref kept, ref summed, filter, body } = definition;
        let mut loops = [&kept[..], summed].concat();
        if self.is_matrix_product(definition) {
            // Its runs are only looked at, so they are to be few.
            loops.sort_by_key(|&id| self[id].most);
        } else {
            loops = self.with_best_axis(&loops, body, address);
        }
        let domain = self.domain(&loops, filter)?;
        let to = View::array(slot, self.addresses(&domain, address, len)?);
        self.kernel(&domain, body, to, slots)
    }

    /// The elements of a definition that depends on no variable.
    pub fn tabulate(&mut self, definition: &Definition) -> Result<Vec<f64>> {
        let len = self.extent(&definition.kept);
        limits::check_memory(8.0 * len, || format!("a table of {len} numbers"))?;
        if let (Some(value), [], None) =
            (self.graph.as_constant(definition.body), &definition.summed[..], definition.filter)
        {
            return Ok(vec![value; len as usize]);
        }
        let target = (Slot::RESULT, self.address(&definition.kept), len as usize);
        let stage = self.stage(definition, target, &Slots::default())?;
        self.constant_terms += stage.runs.points() as f64;
        limits::check_terms(self.constant_terms)?;
        let mut values = vec![0.0; len as usize];
        let pass = Pass::new(vec![Code::new(&stage)], &[Slot::RESULT]);
        pass.run(Default::default(), &mut [], &mut values, &mut Vec::new(), &self.stop);
        self.stop.check()?;
        Ok(values)
    }

    /// Calls `visit(first point, values)` on a constant node over the domain, a piece at a time.
    pub fn scan(
        &mut self,
        domain: &Domain,
        id: Id,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        let code = self.code_for_points(domain, id)?;
        let mut values = vec![0.0; PIECE.min(domain.points())];
        for origin in (0..domain.points()).step_by(PIECE) {
            self.stop.check()?;
            let cells = &mut values[..PIECE.min(domain.points() - origin)];
            compute_piece(&code, origin, cells);
            visit(origin, cells);
        }
        Ok(())
    }

    /// A constant node at each point of the domain, as an address up to `last`.
    pub(super) fn index_table(&mut self, domain: &Domain, id: Id, last: u32) -> Result<Arc<[u32]>> {
        let (code, stop) = (self.code_for_points(domain, id)?, &self.stop);
        let mut table: Arc<[u32]> = std::iter::repeat_n(0, domain.points()).collect();
        parallel::for_chunks(Arc::make_mut(&mut table), |first, chunk| {
            let mut values = vec![0.0; PIECE.min(chunk.len())];
            let pieces = (first..).step_by(PIECE).zip(chunk.chunks_mut(PIECE));
            for (origin, piece) in pieces.take_while(|_| !stop.is_due()) {
                compute_piece(&code, origin, &mut values[..piece.len()]);
                let addresses = values.iter().map(|value| ((value + 0.5) as u32).min(last));
                piece.iter_mut().zip(addresses).for_each(|(cell, address)| *cell = address);
            }
        });
        stop.check()?;
        Ok(table)
    }

    fn code_for_points(&mut self, domain: &Domain, id: Id) -> Result<Code> {
        let to = View::array(Slot::RESULT, domain.runs.per_point(0));
        Ok(Code::new(&limits::with_stack(|| self.kernel(domain, id, to, &Slots::default()))?))
    }

    /// Moves to the inside the loop along which the kernel is cheapest.
    fn with_best_axis(&self, loops: &[LoopId], body: Id, address: Id) -> Vec<LoopId> {
        let mut loops = loops.to_vec();
        let is_movable = |&id: &LoopId| {
            !loops.iter().any(|&inner| self.graph.depends(self[inner].count, self[id].bit))
        };
        if loops.len() > 1 {
            let nodes = self.graph.needed([body], |_| false);
            let costs = loops
                .iter()
                .rev()
                .copied()
                .filter(is_movable)
                .map(|id| (id, self.cost_along(id, &nodes, address)));
            if let Some((axis, _)) = costs.min_by(|a, b| a.1.total_cmp(&b.1)) {
                loops.retain(|&id| id != axis);
                loops.push(axis);
            }
        }
        loops
    }

    /// The cost of a point, in the unit of [`Unary::cost`], if runs follow `axis`.
    fn cost_along(&self, axis: LoopId, nodes: &[Id], address: Id) -> f64 {
        const GATHER: f64 = 4.0;
        const DISPATCH: f64 = 40.0;
        let len = self[axis].most;
        let access = |offset: Id| match self.stride(offset, axis).map(f64::abs) {
            _ if len < SHORTEST_RUN => GATHER,
            Some(stride @ (0.0 | 1.0)) => stride,
            Some(..8.0) => 0.75 * GATHER,
            // Every point fetches a line, which is gone from the cache by the next run if that is
            // long.
            Some(_) if len > 2000 => 8.0 * GATHER,
            Some(_) => 1.5 * GATHER,
            None => GATHER,
        };
        let cost = |&id: &Id| match self.atom(id) {
            Some(Atom::Load { offset, .. }) => access(offset),
            _ if len < SHORTEST_RUN || self.graph.depends(id, self[axis].bit) => {
                self.graph[id].cost()
            }
            _ => 0.0,
        };
        let dispatch =
            if len < SHORTEST_RUN { 0.0 } else { DISPATCH * nodes.len() as f64 / len as f64 };
        nodes.iter().map(cost).sum::<f64>() + access(address) + dispatch
    }

    pub(super) fn kernel(
        &mut self,
        domain: &Domain,
        root: Id,
        to: View,
        slots: &Slots,
    ) -> Result<Stage> {
        let mut stage = Stage::new(domain.runs.clone());
        let tabulated = self.tabulate_constants(domain, root)?;
        let nodes = self.graph.needed([root], |id| tabulated.contains_key(&id));
        stage.graph.reserve(nodes.len());
        let mut renamed: FxHashMap<Id, Id> =
            FxHashMap::with_capacity_and_hasher(nodes.len(), Default::default());
        for id in nodes {
            let source = tabulated.get(&id).copied().unwrap_or(id);
            let new = match self.atom(source) {
                Some(atom) => match self.view(domain, atom, slots)? {
                    Some(view) => stage.read(view),
                    None => stage.graph.constant(f64::NAN),
                },
                None => match self.graph[source].map(|operand| renamed[&operand]) {
                    node if self.is_active(id) && domain.points() >= REARRANGED_POINTS => {
                        rearranged(&mut stage.graph, node)
                    }
                    node => stage.graph.add(node),
                },
            };
            renamed.insert(id, new);
        }
        stage.outputs.push(Output { value: renamed[&root], to });
        Ok(stage)
    }

    /// Computes once the costly parts of an active kernel that depend on the indices alone.
    fn tabulate_constants(&mut self, domain: &Domain, root: Id) -> Result<FxHashMap<Id, Id>> {
        let mut tabulated = FxHashMap::default();
        if !self.is_active(root) || domain.counters.is_empty() {
            return Ok(tabulated);
        }
        for id in self.graph.needed([root], |id| !self.is_active(id)) {
            let mut kept: Vec<LoopId> = domain
                .counters
                .iter()
                .map(|&(id, _)| id)
                .filter(|&counter| self.graph.depends(id, self[counter].bit))
                .collect();
            let is_small =
                self.extent(&kept) <= LARGEST_TABULATED.min(2.0 * domain.points() as f64);
            if self.is_active(id) || kept.is_empty() || !is_small {
                continue;
            }
            if self
                .graph
                .needed([id], |_| false)
                .iter()
                .map(|&part| self.graph[part].cost())
                .sum::<f64>()
                > TABULATED_COST
            {
                // In the domain's order, so that the table is read along its rows.
                kept.sort_by_key(|&counter| Some(counter) == domain.axis);
                tabulated.insert(id, self.stored(kept, id)?);
            }
        }
        Ok(tabulated)
    }

    /// `None` for an element of an empty array, which no branch that is taken can read.
    fn view(&mut self, domain: &Domain, atom: Atom, slots: &Slots) -> Result<Option<View>> {
        let slot = |array: ArrayId| slots.get(&array).copied().unwrap_or(Slot::VARIABLES);
        let (source, offset, len) = match atom {
            Atom::Counter(id) => {
                return Ok(Some(View { source: Source::Index, at: domain.counter(id).clone() }));
            }
            Atom::Free(number) => {
                return Ok(Some(View::array(
                    Slot::VARIABLES,
                    Addresses::fixed(self.free_positions[number]),
                )));
            }
            Atom::Load { array, offset } => match &self[array] {
                Array::Table(table) => (Source::Table(table.clone()), offset, table.len()),
                _ => (Source::Array(slot(array)), offset, self.len_of(array)),
            },
            Atom::Dot { table, row, array, vectors, which } => {
                let table = self.table(table).cloned().unwrap_or_default();
                let rows = (table.len() + 1).saturating_sub(vectors.width);
                let row = self.graph.with_constant(Binary::Mul, row, vectors.per_row() as f64);
                let address = self.graph.binary(Binary::Add, row, which);
                (
                    Source::Dot { table, slot: slot(array), vectors },
                    address,
                    rows * vectors.per_row(),
                )
            }
        };
        Ok(match len {
            0 => None,
            _ => Some(View { source, at: self.addresses(domain, offset, len)? }),
        })
    }
}

/// The values of the points from `origin` on.
fn compute_piece(code: &Code, origin: usize, cells: &mut [f64]) {
    cells.fill(0.0);
    let points = origin..origin + cells.len();
    code.run(Memory::default(), points, &mut [Window { origin, cells }], &[0]);
}

/// Moves work out of the run.
fn rearranged(graph: &mut Graph, node: Node) -> Id {
    match node {
        Node::Binary(Binary::Div, a, b) => quotient(graph, a, b),
        Node::Unary(square @ Unary::PowI(2), base)
            if let Some((scale, rest)) = hoisted_factor(graph, base) =>
        {
            let (scale, rest) = (graph.unary(square, scale), graph.unary(square, rest));
            graph.binary(Binary::Mul, scale, rest)
        }
        node => graph.add(node),
    }
}

/// `a/b` with the division hoisted out of the run, or shared between the powers of one base.
fn quotient(graph: &mut Graph, a: Id, b: Id) -> Id {
    let one = graph.constant(1.0);
    let reciprocal = match graph[b] {
        _ if !graph.depends(b, VARYING) && graph.depends(a, VARYING) => {
            graph.binary(Binary::Div, one, b)
        }
        Node::Unary(power @ Unary::PowI(2..), base) => {
            let reciprocal = graph.binary(Binary::Div, one, base);
            graph.unary(power, reciprocal)
        }
        _ => return graph.binary(Binary::Div, a, b),
    };
    graph.binary(Binary::Mul, a, reciprocal)
}
