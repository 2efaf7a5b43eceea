//! The objective and the constraints as one program, whose terms add to either.

use super::{Program, RunningSums, Slot, Stage};

impl Stage {
    /// With the slots of its intermediate arrays moved to these positions.
    fn renumbered(&self, position: impl Fn(usize) -> usize) -> Self {
        self.moved(|slot| {
            slot.intermediate().map_or(slot, |array| Slot::of_intermediate(position(array)))
        })
    }
}

impl Program {
    pub fn joined(&self, rows: Option<&Self>) -> Self {
        let mut whole = Self {
            variables: self.variables,
            rows: rows.map_or(0, |program| program.rows),
            ..Self::default()
        };
        for part in std::iter::once(self).chain(rows) {
            let first = whole.intermediates.len();
            let moved = |stage: &Stage| stage.renumbered(|array| first + array);
            whole
                .intermediates
                .extend(part.intermediates.iter().map(|(stage, len)| (moved(stage), *len)));
            let shifted = |sums: &RunningSums| RunningSums {
                sums: first + sums.sums,
                terms: first + sums.terms,
                ..*sums
            };
            whole.running_sums.extend(part.running_sums.iter().map(shifted));
            whole.terms.extend(part.terms.iter().map(moved));
        }
        whole
    }

    /// The objective and the constraints, each with the arrays that it needs.
    pub fn parted(&self) -> [Self; 2] {
        [(Slot::OBJECTIVE, 0), (Slot::RESULT, self.rows)].map(|(slot, rows)| {
            self.with_terms(
                &Vec::from_iter(
                    self.terms.iter().filter(|term| term.output().to.slot() == Some(slot)),
                ),
                rows,
            )
        })
    }

    pub(super) fn with_terms(&self, terms: &[&Stage], rows: usize) -> Self {
        let mut is_read = vec![false; self.intermediates.len()];
        let mark = |stage: &Stage, is_read: &mut [bool]| {
            stage
                .inputs
                .iter()
                .filter_map(|view| view.slot()?.intermediate())
                .for_each(|array| is_read[array] = true)
        };
        terms.iter().for_each(|term| mark(term, &mut is_read));
        for (array, (stage, _)) in self.intermediates.iter().enumerate().rev() {
            if is_read[array] {
                mark(stage, &mut is_read);
            }
        }
        let kept: Vec<usize> = (0..is_read.len()).filter(|&array| is_read[array]).collect();
        let moved = |stage: &Stage| {
            stage.renumbered(|array| kept.partition_point(|&earlier| earlier < array))
        };
        Self {
            variables: self.variables,
            intermediates: kept
                .iter()
                .map(|&array| (moved(&self.intermediates[array].0), self.intermediates[array].1))
                .collect(),
            terms: terms.iter().map(|term| moved(term)).collect(),
            rows,
            ..Self::default()
        }
    }
}
