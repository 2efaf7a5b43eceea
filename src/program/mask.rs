//! Runs a stage whose filter leaves most cells of an array over all of them, and masks the others.
//! It then reads and writes whole vectors, where it would gather and scatter each point.

use super::hoisted_factor;
use super::{Addresses, Binary, Graph, Id, Node, Runs, Source, Stage, Table, Unary, View};
use std::sync::Arc;

const LEAST_POINTS: usize = 1 << 12;
/// What a gather or a scatter costs beyond a plain access, in the unit of [`Unary::cost`].
const GATHER_COST: f64 = 4.0;

impl Stage {
    /// The same sums, with a mask if that is quicker.
    pub fn masked_if_quicker(mut self) -> Self {
        let Some(mask) = self.mask() else { return self };
        self.runs = Arc::new(Runs::of_lengths([mask.len() as u32]));
        let from = |offset: usize| Addresses::Strided { offset, bases: None, stride: 1 };
        for view in self.views_mut() {
            if let Addresses::Listed(list) = &view.at {
                view.at = from(list[0] as usize);
            }
        }
        let mask = self.read(View { source: Source::Table(Table::new(mask)), at: from(0) });
        for output in &mut self.outputs {
            output.value = masked(&mut self.graph, mask, output.value);
        }
        self
    }

    /// 1 at each point and 0 between them, if all views pick the same rising cells up to a shift.
    fn mask(&self) -> Option<Vec<f64>> {
        let points = Some(self.runs.points()).filter(|&points| points >= LEAST_POINTS)?;
        let lists =
            self.views().filter(|view| !view.at.is_fixed() || view.width() > 1).map(|view| {
                match view {
                    View {
                        source: Source::Table(_) | Source::Array(_),
                        at: Addresses::Listed(list),
                    } => Some(&list[..points]),
                    _ => None,
                }
            });
        let lists: Vec<&[u32]> = lists.collect::<Option<_>>()?;
        let first = *lists.first()?;
        let span = first[points - 1].checked_sub(first[0])? as usize + 1;
        let per_point: f64 = self.graph.ids().map(|id| self.graph[id].cost()).sum();
        let added = span.checked_sub(points)? as f64 * (per_point + lists.len() as f64);
        let is_shifted = |list: &&[u32]| {
            let shift = list[0].wrapping_sub(first[0]);
            list.iter().zip(first).all(|(own, at)| own.wrapping_sub(*at) == shift)
        };
        let is_quicker = added < GATHER_COST * (lists.len() * points) as f64;
        (is_quicker && first.is_sorted_by(|a, b| a < b) && lists.iter().all(is_shifted)).then(
            || {
                let mut mask = vec![0.0; span];
                first.iter().for_each(|at| mask[(at - first[0]) as usize] = 1.0);
                mask
            },
        )
    }
}

/// The node, or 0 where the mask is. A residual is masked once for its square and its multiples.
fn masked(graph: &mut Graph, mask: Id, id: Id) -> Id {
    let factor = hoisted_factor(graph, id)
        .filter(|&(scale, _)| graph.as_constant(scale).is_some_and(f64::is_finite));
    let (scale, rest) = factor.unwrap_or((graph.constant(1.0), id));
    let zero = graph.constant(0.0);
    let kept = match graph[rest] {
        Node::Unary(op @ (Unary::Neg | Unary::PowI(2)), operand) => {
            let operand = graph.select(mask, operand, zero);
            graph.unary(op, operand)
        }
        _ => graph.select(mask, rest, zero),
    };
    graph.binary(Binary::Mul, scale, kept)
}
