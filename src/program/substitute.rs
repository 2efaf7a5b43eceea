//! The same program in other units of its variables.

use super::{Binary, Output, Program, Runs, Slot, Source, Stage, Table, View};
use std::sync::Arc;

impl Program {
    /// Its variables are these `units` times those of the result. A first stage computes them.
    pub fn in_units(&self, units: &[f64]) -> Self {
        let mut first = Stage::new(Arc::new(Runs::of_lengths([units.len() as u32])));
        let (at, scaled) = (first.runs.per_point(0), Slot::of_intermediate(0));
        let variable = first.read(View::array(Slot::VARIABLES, at.clone()));
        let unit =
            first.read(View { source: Source::Table(Table::new(units.to_vec())), at: at.clone() });
        let value = first.graph.binary(Binary::Mul, unit, variable);
        first.outputs.push(Output { value, to: View::array(scaled, at) });
        let renumbered = |slot: Slot| match slot.intermediate() {
            Some(array) => Slot::of_intermediate(array + 1),
            None if slot == Slot::VARIABLES => scaled,
            None => slot,
        };
        let moved = |stage: &Stage| stage.moved(renumbered);
        let later = self.intermediates.iter().map(|(stage, len)| (moved(stage), *len));
        Self {
            variables: self.variables,
            intermediates: std::iter::once((first, units.len())).chain(later).collect(),
            terms: self.terms.iter().map(moved).collect(),
            rows: self.rows,
            ..Self::default()
        }
    }
}
