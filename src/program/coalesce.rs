//! Joins the runs of a stage where each view goes on from one to the next, as over the rows of a
//! whole array. The points keep their order.

use super::{Addresses, Runs, Segment, Stage, View};
use std::sync::Arc;

const LEAST_POINTS: usize = 1 << 12;
/// Beside a longer run, starting it costs next to nothing.
const LONG_RUN: usize = 1 << 10;

impl Stage {
    /// `None` if that gains nothing.
    pub(super) fn coalesced(&self) -> Option<Self> {
        let runs = &self.runs;
        let goes_on = |last: Segment, next: Segment| {
            let end = Segment { skipped: last.len, ..last };
            self.views().all(|View { at, .. }| {
                matches!(at, Addresses::Listed(_)) || at.picks(end).at(0) == at.picks(next).at(0)
            })
        };
        let (first, second) = runs.all().zip(runs.all().skip(1)).next()?;
        let is_short = (LEAST_POINTS..LONG_RUN * runs.count()).contains(&runs.points());
        (is_short && goes_on(first, second)).then_some(())?;
        let mut joined = vec![first];
        for run in runs.all().skip(1) {
            match joined.last_mut().filter(|last| goes_on(**last, run)) {
                Some(last) => last.len += run.len,
                None => joined.push(run),
            }
        }
        let mut stage = self.clone();
        stage.runs = Arc::new(Runs::of_lengths(joined.iter().map(|run| run.len as u32)));
        for View { at, .. } in stage.views_mut() {
            if let Addresses::Strided { bases: Some(bases), .. } = at {
                *bases = joined.iter().map(|run| bases[run.run]).collect();
            }
        }
        Some(stage)
    }
}
