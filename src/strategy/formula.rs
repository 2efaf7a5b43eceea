//! A small model written out as one graph, in which its terms can be read.

use super::Task;
use crate::program::{
    ACTIVE, Addresses, Binary, Flattener, Graph, Id, Node, Program, Stage, Unary,
};
use rustc_hash::FxHashMap;

/// A model with more variables that can move is not small.
pub const MOST_VARIABLES: usize = 200;

pub struct Formula {
    /// Leaf k is the variable at `variables[k]`.
    pub graph: Graph,
    pub variables: Vec<usize>,
    /// Of a long sum, some of its terms.
    pub objective: Id,
    /// With their limits.
    pub rows: Vec<(Id, [f64; 2])>,
}

impl Formula {
    /// Variables that are held have their values in `x`. `None` unless the model is small.
    pub fn read(task: &Task, x: &[f64], is_held: &dyn Fn(usize) -> bool) -> Option<Self> {
        /// Of each sum in the objective, and of all the rows.
        const POINTS: usize = 32;
        const ROW_POINTS: usize = 4000;
        let variables: Vec<usize> =
            (0..x.len()).filter(|&i| !is_held(i)).take(MOST_VARIABLES + 1).collect();
        let of_rows = task.rows.iter().flat_map(|rows| &rows.plans.program.terms);
        if variables.len() > MOST_VARIABLES
            || of_rows.map(|term| term.runs.points()).sum::<usize>() > ROW_POINTS
        {
            return None;
        }
        let mut graph = Graph::default();
        let leaves =
            variables.iter().enumerate().map(|(k, &i)| (i, graph.leaf(k, ACTIVE))).collect();
        let mut writer = Writer { graph, leaves, held: &|i| is_held(i).then_some(x[i]) };
        let objective = writer.results(&task.plans.program, POINTS)?[0];
        let mut rows = Vec::new();
        if let Some(all) = task.rows {
            let bodies = writer.results(&all.plans.program, usize::MAX)?;
            rows.extend(all.general.iter().map(|&i| (bodies[i], [all.lower[i], all.upper[i]])));
        }
        Some(Self { graph: writer.graph, variables, objective, rows })
    }

    /// The terms of a sum, each with its sign.
    pub fn terms(&self, sum: Id) -> Vec<(Id, f64)> {
        /// A sum that is used twice at each level has too many to list.
        const MOST: usize = 1000;
        let (mut pending, mut terms) = (vec![(sum, 1.0)], Vec::new());
        while let Some((id, sign)) = pending.pop() {
            match self.graph[id] {
                _ if terms.len() + pending.len() >= MOST => terms.push((id, sign)),
                Node::Binary(Binary::Add, a, b) => pending.extend([(a, sign), (b, sign)]),
                Node::Binary(Binary::Sub, a, b) => pending.extend([(a, sign), (b, -sign)]),
                Node::Unary(Unary::Neg, a) => pending.push((a, -sign)),
                _ => terms.push((id, sign)),
            }
        }
        terms
    }
}

struct Writer<'h> {
    graph: Graph,
    leaves: FxHashMap<usize, Id>,
    held: &'h dyn Fn(usize) -> Option<f64>,
}

impl Writer<'_> {
    /// The objective or the rows, from at most so many `points` of each term.
    fn results(&mut self, program: &Program, points: usize) -> Option<Vec<Id>> {
        const MOST_NODES: usize = 30_000;
        let mut flattener = Flattener::new(program);
        let mut results = vec![self.graph.constant(0.0); program.rows.max(1)];
        let mut nodes = 0;
        for term in &program.terms {
            let step = term.runs.points().div_ceil(points).max(1);
            for point in (0..term.runs.points()).step_by(step) {
                let (kernel, _) = flattener.kernels(term, vec![point], self.held)?.pop()?;
                nodes += kernel.graph.len();
                let (value, row) =
                    (self.copy(&kernel)?, term.addresses(&term.output().to, &[point])[0]);
                results[row] = self.graph.binary(Binary::Add, results[row], value);
                (nodes <= MOST_NODES).then_some(())?;
            }
        }
        Some(results)
    }

    /// The output of a kernel of one point.
    fn copy(&mut self, kernel: &Stage) -> Option<Id> {
        let mut renamed: Vec<Id> = Vec::new();
        for id in kernel.graph.ids() {
            renamed.push(match kernel.graph[id] {
                Node::Leaf(input) => match kernel.inputs[input].at {
                    Addresses::Strided { offset, .. } => *self.leaves.get(&offset)?,
                    Addresses::Listed(_) => return None,
                },
                node => self.graph.add(node.map(|operand| renamed[operand.index()])),
            });
        }
        Some(renamed[kernel.output().value.index()])
    }
}
