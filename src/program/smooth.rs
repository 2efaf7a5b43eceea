//! The same program with its kinks rounded off, for following a kink to its lowest point.

use super::{ACTIVE, Binary, Graph, Id, Node, Program, Stage, Unary};

impl Program {
    /// Whether [`Self::smoothed`] would change anything.
    pub fn has_corners(&self) -> bool {
        self.stages().any(|Stage { graph, .. }| graph.ids().any(|id| is_kink(graph, graph[id])))
    }

    /// Each `abs`, `min`, `max` and `hypot` becomes a hyperbola that is about `width` wide, and so
    /// does the root of a sum.
    pub fn smoothed(&self, width: f64) -> Self {
        Self {
            variables: self.variables,
            intermediates: self
                .intermediates
                .iter()
                .map(|(stage, len)| (smoothed(stage, width), *len))
                .collect(),
            terms: self.terms.iter().map(|stage| smoothed(stage, width)).collect(),
            rows: self.rows,
            ..Self::default()
        }
    }
}

fn is_kink(graph: &Graph, node: Node) -> bool {
    let has_corner = match node {
        Node::Unary(Unary::Sqrt, a) => {
            matches!(graph[a], Node::Binary(Binary::Add, ..) | Node::Unary(Unary::PowI(2), _))
        }
        Node::Unary(op, _) => op == Unary::Abs,
        Node::Binary(op, ..) => matches!(op, Binary::Min | Binary::Max | Binary::Hypot),
        _ => false,
    };
    has_corner && node.operands().any(|operand| graph.depends(operand, ACTIVE))
}

fn smoothed(stage: &Stage, width: f64) -> Stage {
    let (source, mut graph) = (&stage.graph, Graph::default());
    let mut renamed: Vec<Id> = Vec::with_capacity(source.len());
    for id in source.ids() {
        renamed.push(match source[id].map(|operand| renamed[operand.index()]) {
            Node::Leaf(input) => graph.leaf(input, source.dependencies(id)),
            node if is_kink(source, source[id]) => rounded(&mut graph, node, width),
            node => graph.add(node),
        });
    }
    let mut smooth = Stage {
        graph,
        runs: stage.runs.clone(),
        inputs: stage.inputs.clone(),
        outputs: stage.outputs.clone(),
    };
    smooth.outputs.iter_mut().for_each(|output| output.value = renamed[output.value.index()]);
    smooth
}

fn rounded(graph: &mut Graph, node: Node, width: f64) -> Id {
    let square = |graph: &mut Graph, a: Id| graph.unary(Unary::PowI(2), a);
    let root = |graph: &mut Graph, squares: Id| {
        let padded = graph.with_constant(Binary::Add, squares, width * width);
        graph.unary(Unary::Sqrt, padded)
    };
    let squares = match node {
        Node::Unary(Unary::Sqrt, squares) => squares,
        Node::Unary(_, a) => square(graph, a),
        Node::Binary(Binary::Hypot, a, b) => {
            let (a, b) = (square(graph, a), square(graph, b));
            graph.binary(Binary::Add, a, b)
        }
        // max(a, b) = (a + b + |a − b|)/2.
        Node::Binary(op, a, b) => {
            let (sum, difference) =
                (graph.binary(Binary::Add, a, b), graph.binary(Binary::Sub, a, b));
            let distance = rounded(graph, Node::Unary(Unary::Abs, difference), width);
            let twice = graph.binary(
                if op == Binary::Max { Binary::Add } else { Binary::Sub },
                sum,
                distance,
            );
            return graph.with_constant(Binary::Mul, twice, 0.5);
        }
        _ => return graph.add(node),
    };
    root(graph, squares)
}
