//! The variables that neither the objective nor a constraint reads.

use super::compiled::Programs;
use super::variables::Variables;
use crate::error::Diagnostic;
use crate::linalg::Indices;
use crate::phrase::listed;
use crate::program::{Program, Slot, Source, Stage, Vectors, View};

pub fn unused_variables(programs: &Programs) -> Vec<u32> {
    let mut is_read = vec![false; programs.objective.variables];
    for stage in programs.constraints.iter().chain([&programs.objective]).flat_map(Program::stages)
    {
        let uses = stage.graph.uses([stage.output().value]);
        let read = stage
            .active_inputs()
            .filter(|(_, leaf)| uses[leaf.index()] > 0)
            .map(|(input, _)| &stage.inputs[input]);
        for view in read.filter(|view| view.slot() == Some(Slot::VARIABLES)) {
            if let Source::Dot { vectors, .. } = view.source {
                for elements in vectors_met(stage, view, vectors) {
                    (0..vectors.width).for_each(|j| is_read[elements.at(j)] = true);
                }
                continue;
            }
            for run in stage.runs.all() {
                match view.at.picks(run) {
                    picks @ Indices::Strided { stride: -1..=1, .. } => {
                        is_read[picks.extent(run.len)].fill(true)
                    }
                    picks => (0..run.len).for_each(|k| is_read[picks.at(k)] = true),
                }
            }
        }
    }
    (0..).zip(is_read).filter(|&(_, is_read)| !is_read).map(|(variable, _)| variable).collect()
}

/// Where the vectors lie that some point of a table product chooses.
fn vectors_met(stage: &Stage, view: &View, vectors: Vectors) -> Vec<Indices<'static>> {
    if vectors.count == 1 {
        return vec![vectors.elements(0)];
    }
    let mut is_met = vec![false; vectors.count];
    for run in stage.runs.all() {
        let picks = view.at.picks(run);
        (0..run.len).for_each(|point| is_met[vectors.split(picks.at(point)).1] = true);
    }
    (0..vectors.count).filter(|&k| is_met[k]).map(|k| vectors.elements(k)).collect()
}

/// Names those of `unused` that their bounds do not fix.
pub fn unused_warning(
    variables: &Variables,
    unused: &[u32],
    has_constraints: bool,
) -> Option<Diagnostic> {
    let movable: Vec<usize> =
        unused.iter().map(|&at| at as usize).filter(|&at| !variables.is_fixed(at)).collect();
    let span = variables.block_of(*movable.first()?).span;
    let names = listed(movable.iter().map(|&at| variables.name(at)));
    let user = if has_constraints { "model" } else { "objective" };
    let warning = Diagnostic::at(span, format!("the {user} never uses {names}"));
    Some(warning.with_help("an unused variable stays at its start"))
}
