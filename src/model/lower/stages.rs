//! Cuts the objective, or the constraints, into stages.
//!
//! A sum that enters the objective with a constant weight becomes a term, whose value and
//! derivative can be computed in one pass. Any other sum, and any stored `let` array, becomes an
//! intermediate stage.

use super::expressions::{Array, ArrayId, Atom, Definition, Expressions, LoopId, SUMMED};
use super::kernel::{Slots, Target};
use crate::error::Result;
use crate::limits;
use crate::program::{Binary, Id, Program, RunningSums, Slot, View};
use std::collections::btree_map::{BTreeMap, Entry};

impl Expressions {
    /// `residuals` are the bodies of the fits' sums, before they are squared, over their rows.
    pub(super) fn lower(&mut self, body: Id, residuals: Vec<Definition>) -> Result<Program> {
        let address = self.graph.constant(0.0);
        let terms = self.terms(Definition::scalar(body)).into_iter().map(|term| (term, address));
        self.program(terms.collect(), (Slot::OBJECTIVE, 1), residuals)
    }

    /// Each term adds to its address in a slot of this length.
    pub(super) fn program(
        &mut self,
        terms: Vec<(Definition, Id)>,
        (result, results): (Slot, usize),
        mut residuals: Vec<Definition>,
    ) -> Result<Program> {
        let mut terms = self.roll(terms)?;
        terms.iter_mut().for_each(|(term, _)| self.unroll(term));
        residuals.iter_mut().for_each(|residual| self.unroll(residual));
        let roots = terms.iter().map(|(term, _)| term).chain(&residuals);
        let computed = self.computed_arrays(roots.map(|root| root.body));
        let slots: Slots = computed
            .keys()
            .zip(Slot::FIRST_INTERMEDIATE..)
            .map(|(&array, number)| (array, Slot::of(number)))
            .collect();
        let elements: f64 = computed.keys().map(|&array| self.len_of(array) as f64).sum();
        limits::check_memory(8.0 * Slot::PER_ARRAY as f64 * elements, || {
            "the inner sums and `let` arrays".into()
        })?;

        let mut program = Program { variables: self.variables.len(), ..Program::default() };
        for &([sums, terms], len) in &self.running_sums {
            let position = |array: ArrayId| slots.get(&array)?.intermediate();
            program.running_sums.extend(
                position(sums).zip(position(terms)).map(|(sums, terms)| RunningSums {
                    sums,
                    terms,
                    len,
                }),
            );
        }
        let (mut points, mut operations) = (0.0, 0);
        let mut stage = |this: &mut Self, definition: &Definition, target: Target| {
            let stage = this.stage(definition, target, &slots).and_then(|stage| {
                points += stage.runs.points() as f64;
                operations += stage.graph.len();
                limits::check_terms(points)
                    .and(limits::check_operations(operations))
                    .map(|()| stage)
            });
            stage.map_err(|error| error.or_at(this.span(definition.body)))
        };
        for (array, definition) in &computed {
            let len = self.len_of(*array);
            let target = (slots[array], self.address(&definition.kept), len);
            program.intermediates.push((stage(self, definition, target)?, len));
        }
        for (term, address) in &terms {
            program.terms.push(stage(self, term, (result, *address, results))?);
        }
        for Definition { kept, body, .. } in residuals {
            let domain = self.domain(&kept, None)?;
            let to = View::array(Slot::RESULT, domain.runs.per_point(0));
            program.residuals.push(self.kernel(&domain, body, to, &slots)?);
        }
        Ok(program)
    }

    /// The objective, or a family of constraints, as a list of plain sums.
    pub(super) fn terms(&mut self, whole: Definition) -> Vec<Definition> {
        let mut terms = Vec::new();
        let mut pending = vec![whole];
        while let Some(outer) = pending.pop() {
            let linear = self.linear(outer.body, |id| self.graph.depends(id, SUMMED));
            let mut rest = self.graph.constant(linear.constant);
            let before = pending.len();
            for (id, weight) in linear.terms {
                match self.sum_directly_in(id, &outer.summed) {
                    Some(inner) => pending.push(Definition {
                        kept: Vec::new(),
                        summed: [&outer.summed[..], &inner.summed].concat(),
                        filter: self.both(outer.filter, inner.filter),
                        body: self.graph.with_constant(Binary::Mul, inner.body, weight),
                    }),
                    None => {
                        let weighted = self.graph.with_constant(Binary::Mul, id, weight);
                        rest = self.graph.binary(Binary::Add, rest, weighted);
                    }
                }
            }
            if pending.len() == before {
                terms.push(outer);
            } else if self.graph.as_constant(rest) != Some(0.0) {
                terms.push(Definition { body: rest, ..outer });
            }
        }
        terms
    }

    /// The node's definition, if it is a sum whose loops continue `loops`.
    fn sum_directly_in(&self, id: Id, loops: &[LoopId]) -> Option<Definition> {
        let Atom::Load { array, .. } = self.atom(id)? else { return None };
        let Array::Computed(definition) = &self[array] else { return None };
        let first = *definition.summed.first()?;
        (loops.is_empty() || self[first].outer == loops.last().copied()).then(|| definition.clone())
    }

    /// The arrays that `roots` need, directly or not. An array reads only earlier ones.
    fn computed_arrays(
        &mut self,
        roots: impl Iterator<Item = Id>,
    ) -> BTreeMap<ArrayId, Definition> {
        let mut computed = BTreeMap::new();
        let mut roots: Vec<Id> = roots.collect();
        while !roots.is_empty() {
            for id in self.graph.needed(std::mem::take(&mut roots), |id| !self.is_active(id)) {
                if let Some(Atom::Load { array, .. } | Atom::Dot { array, .. }) = self.atom(id)
                    && let Array::Computed(definition) = &self[array]
                    && let Entry::Vacant(entry) = computed.entry(array)
                {
                    let definition = entry.insert(definition.clone());
                    self.unroll(definition);
                    roots.push(definition.body);
                }
            }
        }
        computed
    }
}
