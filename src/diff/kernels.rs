//! The stages that compute derivatives, each made from a stage that computes a value.

use super::symbolic::{Care, Deriver, Sparse};
use crate::limits::memory_allows;
use crate::program::{
    Addresses, Binary, Id, Node, Output, Slot, Source, Stage, Table, Unary, View,
};

/// The derivative of the objective by the stage's output: 1 for a term.
fn seed(stage: &mut Stage) -> Id {
    match stage.output().to.slot() {
        Some(Slot::OBJECTIVE) => stage.graph.constant(1.0),
        _ => stage.read(stage.output().to.moved(Slot::adjoint)),
    }
}

/// Recomputes the kernel, and adds to the adjoints of what it reads.
pub fn reverse(stage: &Stage, care: Care) -> Stage {
    let mut derived = stage.clone();
    let seed = seed(&mut derived);
    let adjoints = Deriver::new(&mut derived.graph, care).reverse(stage.output().value, seed);
    derived.outputs = adjoints
        .into_iter()
        .map(|(input, value)| Output { value, to: stage.inputs[input].moved(Slot::adjoint) })
        .collect();
    derived
}

/// A term's reverse sweep and, if it is of the objective, its value, in one kernel.
pub fn fused(stage: &Stage, care: Care) -> Stage {
    let mut derived = reverse(stage, care);
    let is_of_objective = stage.output().to.slot() == Some(Slot::OBJECTIVE);
    derived.outputs.extend(is_of_objective.then(|| stage.output().clone()));
    derived
}

/// Adds to the objective's cell Σ |v ∂f/∂v| over the kernel's computed values v. Times the unit
/// roundoff, that bounds their part in the rounding error of f, to first order (Iri, 1984).
pub fn rounding_error(stage: &Stage) -> Stage {
    let mut derived = stage.clone();
    let seed = seed(&mut derived);
    effects(derived, seed, View::array(Slot::OBJECTIVE, Addresses::fixed(0)))
}

/// The same for each row that a term adds to. The arrays that it reads count as rounded once.
pub fn rounding_errors_of_rows(stage: &Stage) -> Stage {
    let mut derived = stage.clone();
    let one = derived.graph.constant(1.0);
    effects(derived, one, stage.output().to.clone())
}

fn effects(mut derived: Stage, seed: Id, to: View) -> Stage {
    let root = derived.output().value;
    let mut adjoints = Deriver::new(&mut derived.graph, Care::Guarded).adjoints(root, seed);
    let is_exact = |id: Id| match derived.graph[id] {
        Node::Leaf(input) => matches!(derived.inputs[input].source, Source::Array(Slot::VARIABLES)),
        _ => false,
    };
    adjoints.retain(|&(id, _)| !is_exact(id));
    let graph = &mut derived.graph;
    let mut total = graph.constant(0.0);
    for (value, adjoint) in adjoints {
        let effect = graph.binary(Binary::Chain, value, adjoint);
        let size = graph.unary(Unary::Abs, effect);
        total = graph.binary(Binary::Add, total, size);
    }
    derived.outputs = vec![Output { value: total, to }];
    derived
}

/// The stage on dual numbers: it reads the tangents of its inputs, and writes those of its outputs.
pub fn tangent(mut stage: Stage) -> Stage {
    let mut seeds = vec![Sparse::new(); stage.inputs.len()];
    for (input, _) in stage.active_inputs().collect::<Vec<_>>() {
        seeds[input].push((0, stage.read(stage.inputs[input].moved(Slot::tangent))));
    }
    let roots: Vec<Id> = stage.outputs.iter().map(|output| output.value).collect();
    let tangents = Deriver::new(&mut stage.graph, Care::Guarded).tangents(
        &roots,
        |input| seeds[input].clone(),
        usize::MAX,
    );
    let outputs = stage.outputs.iter().zip(tangents.unwrap_or_default());
    stage.outputs = outputs
        .filter_map(|(output, tangent)| {
            Some(Output { value: tangent.first()?.1, to: output.to.moved(Slot::tangent) })
        })
        .collect();
    stage
}

/// Passes the Hessian's diagonal back through the stage, in the tangents of the adjoints: to each
/// input go its own second derivative, and the output's times the square of the first. What two
/// paths to one variable have in common is left out (Becker and Le Cun, 1988).
pub fn diagonal(stage: &Stage) -> Option<Stage> {
    let mut derived = stage.clone();
    let of_diagonal = |slot: Slot| slot.adjoint().tangent();
    let mut totals = vec![derived.graph.constant(0.0); stage.inputs.len()];
    for ([input, _], half) in
        second_partials(&mut derived)?.into_iter().filter(|([a, b], _)| a == b)
    {
        totals[input] = derived.graph.with_constant(Binary::Mul, half, 2.0);
    }
    if stage.output().to.slot().and_then(Slot::intermediate).is_some() {
        let of_output = derived.read(stage.output().to.moved(of_diagonal));
        for (input, slope) in first_partials(&mut derived) {
            let square = derived.graph.unary(Unary::PowI(2), slope);
            let passed = derived.graph.binary(Binary::Mul, square, of_output);
            totals[input] = derived.graph.binary(Binary::Add, totals[input], passed);
        }
    }
    derived.outputs.clear();
    for (view, value) in stage.inputs.iter().zip(totals) {
        if derived.graph.as_constant(value) != Some(0.0) {
            derived.outputs.push(Output { value, to: squared(view.moved(of_diagonal))? });
        }
    }
    Some(derived)
}

/// The view whose matrix has the squares of this one's entries, if there is room for it.
fn squared(mut view: View) -> Option<View> {
    if let Source::Dot { table, .. } = &mut view.source {
        memory_allows(8.0 * table.len() as f64).then_some(())?;
        *table = Table::new(table.iter().map(|entry| entry * entry).collect());
    }
    Some(view)
}

/// The derivative of the stage's output by each input. The stage gains their nodes.
pub fn first_partials(stage: &mut Stage) -> Vec<(usize, Id)> {
    let root = stage.output().value;
    let deriver = Deriver::new(&mut stage.graph, Care::Guarded);
    deriver.reverse(root, deriver.constant(1.0))
}

/// The seed times the second derivative by each pair of inputs a ≥ b, halved where a = b.
/// `None` if the pairs are too many to write out.
pub fn second_partials(stage: &mut Stage) -> Option<Vec<([usize; 2], Id)>> {
    /// Beyond a few times the kernel's own size, this many more steps are allowed.
    const BUDGET: usize = 1 << 19;
    let (root, inputs, budget) =
        (stage.output().value, stage.inputs.len(), BUDGET + 4 * stage.graph.len());
    let seed = seed(stage);
    let deriver = Deriver::new(&mut stage.graph, Care::Guarded);
    let (by, adjoints): (Vec<usize>, Vec<Id>) = deriver.reverse(root, seed).into_iter().unzip();
    let (one, half) = (deriver.constant(1.0), deriver.constant(0.5));
    let rows = deriver.tangents(
        &adjoints,
        |input| (input < inputs).then_some((input, one)).into_iter().collect(),
        budget,
    )?;
    let pairs = by.into_iter().zip(rows).flat_map(|(a, row)| {
        row.into_iter().filter(move |&(b, _)| b <= a).map(move |(b, value)| ([a, b], value))
    });
    Some(
        pairs
            .map(|([a, b], value)| {
                ([a, b], if a == b { deriver.times(half, value) } else { value })
            })
            .collect(),
    )
}
