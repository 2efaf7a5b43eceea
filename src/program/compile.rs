//! Stage to code: expands powers, hoists invariants, fuses operations and reuses registers.

use super::code::{Fusion, Operand, Operation, ScalarStep, Step};
use super::joint::Joint;
use super::matrix_product::MatrixProduct;
use super::{
    Binary, Code, Graph, Id, Node, Output, Source, Stage, Unary, VARYING, View, hoisted_factor,
};
use crate::linalg::PRODUCT_COST;
use Binary::{Add, Mul, Sub};
use smallvec::SmallVec;
use std::borrow::Cow;

/// Points in a block, if a block's registers and table rows then fit in `CACHED` numbers.
const BLOCK: usize = 512;
const CACHED: usize = 1 << 14;
/// The cost of dispatching one step, in the unit of [`Unary::cost`].
const DISPATCH_COST: f64 = 24.0;
const SCALAR_COST: f64 = 8.0;

/// An output as `scale * value * factor`, where the scale does not vary along a run.
#[derive(Clone, Copy)]
struct Store {
    scale: Id,
    value: Id,
    factor: Option<Id>,
}

/// A node with the operations that it has absorbed.
#[derive(Clone)]
struct Tile {
    shape: Shape,
    operands: SmallVec<[Id; 4]>,
}

#[derive(Clone, Copy)]
enum Shape {
    Single(Node),
    Fused(Fusion),
    ScaledProduct,
    Products(Binary),
}

impl Code {
    pub fn new(stage: &Stage) -> Self {
        let (matrix_products, coalesced) = (MatrixProduct::all_of(stage), stage.coalesced());
        let stage = coalesced.as_ref().unwrap_or(stage);
        let is_scalar =
            |view: &View| view.at.is_uniform() && !matches!(view.source, Source::Dot { .. });
        let outputs = stage.outputs.iter();
        let (graph, stores) = if stage.runs.points() <= 1 && stage.views().all(is_scalar) {
            // A scalar is stored as it is, so no node is needed for a scale.
            let plain =
                |output: &Output| Store { scale: output.value, value: output.value, factor: None };
            (Cow::Borrowed(&stage.graph), outputs.map(plain).collect())
        } else {
            let (mut graph, values) = match stage.runs.points() <= 1
                && stage.inputs.iter().all(|view| view.at.is_uniform())
            {
                true => (stage.graph.clone(), outputs.map(|output| output.value).collect()),
                false => expand(stage),
            };
            let stores = split_stores(&mut graph, &values);
            (Cow::Owned(graph), stores)
        };
        let roots = stores
            .iter()
            .flat_map(|store| [store.scale, store.value].into_iter().chain(store.factor));
        let uses = graph.uses(roots);
        let (mut outputs, mut registers): (Vec<View>, _) =
            (stage.outputs.iter().map(|output| output.to.clone()).collect(), 0);
        let mut joint_inputs = Joint::all_of(&stage.inputs, &stage.runs, &mut registers);
        let is_read = |input: &usize| {
            graph.ids().any(|id| graph[id] == Node::Leaf(*input) && uses[id.index()] > 0)
        };
        joint_inputs.retain(|joint| joint.views.iter().all(is_read));
        let joint_outputs = Joint::all_of(&outputs, &stage.runs, &mut registers);
        // So that a schedule gives them one window.
        for joint in &joint_outputs {
            joint.views.iter().for_each(|&output| outputs[output].source = joint.source());
        }
        let code = Self {
            runs: stage.runs.clone(),
            inputs: stage.inputs.clone(),
            joint_inputs,
            joint_outputs,
            outputs,
            constants: Vec::new(),
            hoisted: Vec::new(),
            scalar_stores: Vec::new(),
            steps: Vec::new(),
            in_place: Vec::new(),
            registers,
            block: BLOCK,
            matrix_products,
            work: 0.0,
        };
        let mut emitter = Emitter {
            places: vec![None; graph.len()],
            graph: &graph,
            uses,
            free: Vec::new(),
            code,
        };
        emitter.scalars();
        emitter.vectors(&stores);
        emitter.code.measured()
    }

    fn measured(mut self) -> Self {
        let widest = self.inputs.iter().map(View::width).max().unwrap_or(1);
        self.block = (CACHED / (self.registers + widest) / 16 * 16)
            .clamp(16, BLOCK)
            .min(self.points().max(1));
        let transfer = |view: &View| match view.source {
            Source::Dot { vectors, .. } => vectors.width as f64,
            _ if view.at.is_contiguous() || view.at.is_uniform() => 1.0,
            _ => 3.0,
        };
        let step_cost = |step: &Step| match *step {
            Step::Store { output, .. } => transfer(&self.outputs[output as usize]),
            Step::Compute { operation: Operation::Load(input), .. } => {
                transfer(&self.inputs[input as usize])
            }
            Step::Compute { operation: Operation::Unary(op, _), .. } => op.cost(),
            Step::Compute { operation: Operation::Binary(op, _), .. } => op.cost(),
            Step::Compute { .. } => 1.3,
        };
        let joints = self.joint_inputs.iter().chain(&self.joint_outputs);
        let per_point = self.steps.iter().map(step_cost).sum::<f64>()
            + self.in_place.len() as f64
            + PRODUCT_COST * joints.map(Joint::multiplications).sum::<usize>() as f64;
        let scalars = self.hoisted.len() + self.scalar_stores.len();
        let per_run = DISPATCH_COST * self.steps.len() as f64 + SCALAR_COST * scalars as f64;
        self.work = per_point * self.points() as f64 + per_run * self.runs.count() as f64;
        if let Some(products) = &self.matrix_products {
            self.work = products.iter().map(MatrixProduct::work).sum();
        }
        self
    }
}

/// A copy of what the outputs need, with powers as products, which the machine can share and fuse.
fn expand(stage: &Stage) -> (Graph, Vec<Id>) {
    let source = &stage.graph;
    let uses = source.uses(stage.outputs.iter().map(|output| output.value));
    let mut graph = Graph::default();
    graph.reserve(source.len());
    let mut renamed = vec![graph.constant(1.0); source.len()];
    for id in source.ids().filter(|id| uses[id.index()] > 0) {
        renamed[id.index()] = match source[id].map(|operand| renamed[operand.index()]) {
            Node::Leaf(input) => graph.leaf(input, source.dependencies(id)),
            Node::Unary(Unary::PowI(exponent), base) => power(&mut graph, base, exponent.into()),
            node @ Node::Binary(Binary::Pow, base, exponent) => match graph.as_constant(exponent) {
                Some(exponent) if exponent.abs() < 8.0 && exponent.abs().fract() == 0.5 => {
                    let whole = power(&mut graph, base, exponent.abs() as i32);
                    let root = graph.unary(Unary::Sqrt, base);
                    let product = graph.binary(Binary::Mul, whole, root);
                    power(&mut graph, product, exponent.signum() as i32)
                }
                _ => graph.add(node),
            },
            // A sign moves into a factor that is hoisted.
            Node::Unary(Unary::Neg, a) if let Some((scale, rest)) = hoisted_factor(&graph, a) => {
                let negated = graph.unary(Unary::Neg, scale);
                graph.binary(Mul, negated, rest)
            }
            node => graph.add(node),
        };
    }
    (graph, stage.outputs.iter().map(|output| renamed[output.value.index()]).collect())
}

fn power(graph: &mut Graph, base: Id, exponent: i32) -> Id {
    let (op, left, right) = match exponent {
        0 => return graph.constant(1.0),
        1 => return base,
        ..0 => (Binary::Div, graph.constant(1.0), power(graph, base, -exponent)),
        _ => (
            Binary::Mul,
            power(graph, base, exponent / 2),
            power(graph, base, exponent - exponent / 2),
        ),
    };
    graph.binary(op, left, right)
}

/// Moves the last multiplications of each output into its store.
fn split_stores(graph: &mut Graph, values: &[Id]) -> Vec<Store> {
    let one = graph.constant(1.0);
    let split = |&value: &Id| {
        let (scale, value) = match graph[value] {
            Node::Unary(Unary::Neg, a) if graph.depends(a, VARYING) => (graph.constant(-1.0), a),
            _ => hoisted_factor(graph, value).unwrap_or((one, value)),
        };
        Store { scale, value, factor: None }
    };
    let mut stores: Vec<Store> = values.iter().map(split).collect();
    let uses = graph.uses(stores.iter().map(|store| store.value));
    let mut stored = vec![0; graph.len()];
    stores.iter().for_each(|store| stored[store.value.index()] += 1);
    for store in &mut stores {
        let at = store.value.index();
        if let Node::Binary(Binary::Mul, a, b) = graph[store.value]
            && (graph.depends(a, VARYING) && graph.depends(b, VARYING))
            && (stored[at] == uses[at] && stored[at] <= 2)
        {
            (store.value, store.factor) = (a, Some(b));
        }
    }
    stores
}

struct Emitter<'a> {
    graph: &'a Graph,
    /// For each node, the uses that have not been emitted yet.
    uses: Vec<u32>,
    places: Vec<Option<Operand>>,
    free: Vec<u32>,
    code: Code,
}

impl Emitter<'_> {
    fn varies(&self, id: Id) -> bool {
        self.graph.depends(id, VARYING)
    }

    fn scalar(&self, id: Id) -> u32 {
        match self.places[id.index()] {
            Some(Operand::Scalar(register)) => register,
            _ => unreachable!("an invariant has invariant operands, which come before it"),
        }
    }

    fn scalars(&mut self) {
        let needed: Vec<Id> =
            self.graph.ids().filter(|&id| self.uses[id.index()] > 0 && !self.varies(id)).collect();
        for &id in &needed {
            if let Some(value) = self.graph.as_constant(id) {
                self.places[id.index()] = Some(Operand::Scalar(self.code.constants.len() as u32));
                self.code.constants.push(value);
            }
        }
        for id in needed {
            let step = match self.graph[id] {
                Node::Constant(_) => continue,
                Node::Leaf(input) => ScalarStep::Load(input as u32),
                Node::Unary(op, a) => ScalarStep::Unary(op, self.scalar(a)),
                Node::Binary(op, a, b) => ScalarStep::Binary(op, self.scalar(a), self.scalar(b)),
                Node::Select(c, a, b) => {
                    ScalarStep::Select(self.scalar(c), self.scalar(a), self.scalar(b))
                }
            };
            let register = self.code.constants.len() + self.code.hoisted.len();
            self.places[id.index()] = Some(Operand::Scalar(register as u32));
            self.code.hoisted.push(step);
        }
    }

    /// Covers the varying operations with tiles, from the outputs down.
    fn tiles(&self) -> Vec<(Id, Tile)> {
        let mut is_absorbed = vec![false; self.graph.len()];
        let mut tiles = Vec::new();
        for id in self.graph.ids().rev().filter(|&id| self.uses[id.index()] > 0 && self.varies(id))
        {
            if !is_absorbed[id.index()] && !matches!(self.graph[id], Node::Leaf(_)) {
                let (tile, inside) = self.largest_tile(self.graph[id]);
                inside.iter().for_each(|id| is_absorbed[id.index()] = true);
                tiles.push((id, tile));
            }
        }
        tiles
    }

    /// A sum, difference or product that varies and has no other use.
    fn absorbable(&self, id: Id) -> Option<(Binary, Id, Id)> {
        match self.graph[id] {
            Node::Binary(op @ (Add | Sub | Mul), a, b)
                if self.varies(id) && self.uses[id.index()] == 1 =>
            {
                Some((op, a, b))
            }
            _ => None,
        }
    }

    /// The tile, and the nodes that it absorbs.
    fn largest_tile(&self, node: Node) -> (Tile, SmallVec<[Id; 2]>) {
        let tile = |shape: Shape, operands: &[Id], inside: &[Id]| {
            (Tile { shape, operands: operands.into() }, inside.into())
        };
        let single =
            || tile(Shape::Single(node), &node.operands().collect::<SmallVec<[Id; 3]>>(), &[]);
        let Node::Binary(outer @ (Add | Sub | Mul), left, right) = node else { return single() };
        for (product, d) in [(right, left), (left, right)].into_iter().filter(|_| outer == Add) {
            let Some((Mul, first, second)) = self.absorbable(product) else { continue };
            for (inner, c) in [(first, second), (second, first)] {
                if let Some((Mul, a, b)) = self.absorbable(inner) {
                    return tile(Shape::ScaledProduct, &[a, b, c, d], &[product, inner]);
                }
            }
        }
        let fused = |inner, swapped| Shape::Fused(Fusion { inner, outer, swapped });
        match (self.absorbable(left), self.absorbable(right)) {
            (Some((Mul, a, b)), Some((Mul, c, d))) if outer != Mul => {
                tile(Shape::Products(outer), &[a, b, c, d], &[left, right])
            }
            (_, Some((inner, a, b))) => tile(fused(inner, true), &[a, b, left], &[right]),
            (Some((inner, a, b)), None) => tile(fused(inner, false), &[a, b, right], &[left]),
            (None, None) => single(),
        }
    }

    /// Emits each store as soon as its operands are there, which frees their registers early.
    fn vectors(&mut self, stores: &[Store]) {
        let ready = |store: &Store| store.value.max(store.factor.unwrap_or(store.value));
        let mut order: Vec<usize> = (0..stores.len()).collect();
        order.sort_by_key(|&output| ready(&stores[output]));
        let mut waiting = order.into_iter().peekable();
        for (id, tile) in self.tiles().into_iter().rev() {
            while let Some(output) = waiting.next_if(|&output| ready(&stores[output]) < id) {
                self.store(output, stores[output]);
            }
            self.tile(id, &tile);
        }
        waiting.for_each(|output| self.store(output, stores[output]));
    }

    fn tile(&mut self, id: Id, tile: &Tile) {
        let mut places = [Operand::Scalar(0); 4];
        for (place, &operand) in places.iter_mut().zip(&tile.operands) {
            *place = self.operand(operand);
        }
        let [a, b, c, _] = places;
        let operation = match tile.shape {
            Shape::Single(Node::Unary(op, _)) => Operation::Unary(op, a),
            Shape::Single(Node::Binary(op, ..)) => Operation::Binary(op, [a, b]),
            Shape::Single(_) => Operation::Select([a, b, c]),
            Shape::Fused(fusion) => Operation::Fused(fusion, [a, b, c]),
            Shape::ScaledProduct => Operation::ScaledProduct(places),
            Shape::Products(op) => Operation::Products(op, places),
        };
        self.places[id.index()] = Some(self.compute(operation));
        tile.operands.iter().for_each(|&operand| self.release(operand));
    }

    fn store(&mut self, output: usize, store: Store) {
        let to = &self.code.outputs[output];
        if !self.varies(store.value) && to.at.is_uniform() && matches!(to.source, Source::Array(_))
        {
            return self.code.scalar_stores.push((output as u32, self.scalar(store.value)));
        }
        let (value, factor) =
            (self.operand(store.value), store.factor.map(|factor| self.operand(factor)));
        let scale = self.scalar(store.scale);
        let joint = self.code.joint_outputs.iter().find_map(|joint| joint.register_of(output));
        self.code.steps.push(match (joint, factor) {
            (None, _) => Step::Store { output: output as u32, scale, value, factor },
            (Some(register), None) => {
                let operation = Operation::Binary(Mul, [value, Operand::Scalar(scale)]);
                Step::Compute { register, operation }
            }
            (Some(register), Some(factor)) => {
                let fusion = Fusion { inner: Mul, outer: Mul, swapped: false };
                let operation = Operation::Fused(fusion, [value, factor, Operand::Scalar(scale)]);
                Step::Compute { register, operation }
            }
        });
        std::iter::once(store.value).chain(store.factor).for_each(|operand| self.release(operand));
    }

    /// Where a node is. An input is loaded when it is first wanted.
    fn operand(&mut self, id: Id) -> Operand {
        let place = match (self.places[id.index()], self.graph[id]) {
            (Some(place), _) => place,
            (None, Node::Leaf(input)) => match &self.code.inputs[input] {
                View { source: Source::Table(_) | Source::Array(_), at } if at.is_contiguous() => {
                    self.code.in_place.push(input as u32);
                    Operand::InPlace(self.code.in_place.len() as u32 - 1)
                }
                _ => match self.code.joint_inputs.iter().find_map(|own| own.register_of(input)) {
                    Some(register) => Operand::Register(register),
                    None => self.compute(Operation::Load(input as u32)),
                },
            },
            (None, _) => unreachable!("operands are emitted before their users"),
        };
        self.places[id.index()] = Some(place);
        place
    }

    /// The register is taken before the operands' are released, so it is none of them.
    fn compute(&mut self, operation: Operation) -> Operand {
        let register = self.free.pop().unwrap_or_else(|| {
            self.code.registers += 1;
            self.code.registers as u32 - 1
        });
        self.code.steps.push(Step::Compute { register, operation });
        Operand::Register(register)
    }

    fn release(&mut self, id: Id) {
        self.uses[id.index()] -= 1;
        if let (0, Some(Operand::Register(register))) =
            (self.uses[id.index()], self.places[id.index()])
        {
            self.free.push(register);
        }
    }
}
