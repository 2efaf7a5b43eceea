//! The kinks of a model, each with the size of its argument, whatever the units.

use crate::diff::{CompiledConstraints, Plans};
use crate::linalg::vector::{moved_within, scrambled};
use crate::program::{Argument, Kink, Program};
use crate::solver::tolerances::NEAR_RADIUS;
use crate::solver::{Constraints, Origin, Outcome};
use crate::strategy::Task;

const MOST_KINKS: usize = 1 << 23;

pub struct Kinks<'t> {
    pub task: &'t Task<'t>,
    pub whole: Program,
    pub all: Vec<Kink>,
    distances: Plans,
    /// Of the variables.
    pub sizes: Vec<f64>,
    pub origin: Origin,
}

impl<'t> Kinks<'t> {
    /// `None` if there are too many.
    pub fn new(
        task: &'t Task<'t>,
        Outcome { x, origin, .. }: &Outcome,
        start: &[f64],
    ) -> Option<Self> {
        let whole = task.whole_program();
        let all = whole
            .kinks(MOST_KINKS)
            .filter(|all| crate::limits::memory_allows(400.0 * all.len() as f64))?;
        let distances =
            Plans::new(whole.of_arguments(&Vec::from_iter(all.iter().map(|kink| kink.distance))));
        let of_start =
            |j: usize| start.get(j).map(|x| x.abs()).filter(|&size| size > 0.0).unwrap_or(1.0);
        let sizes = (0..x.len()).map(|j| x[j].abs().max(of_start(j))).collect();
        Some(Self { task, whole, all, distances, sizes, origin: *origin })
    }

    /// A variable that has not shrunk with the widths has shown its size.
    pub fn note_move(&mut self, before: &[f64], after: &[f64]) {
        for ((size, before), after) in self.sizes.iter_mut().zip(before).zip(after) {
            let is_steady = after.abs() > *size || (after - before).abs() < 0.3 * after.abs();
            *size = if is_steady { after.abs() } else { *size };
        }
    }

    /// The sizes have turned out too large.
    pub fn shrink_to(&mut self, x: &[f64]) {
        self.sizes.iter_mut().zip(x).for_each(|(size, x)| *size = x.abs().max(NEAR_RADIUS * *size));
    }

    pub fn plans_of(&self, arguments: &[Argument]) -> Plans {
        Plans::new(self.whole.of_arguments(arguments))
    }

    /// NaN once the solve is stopped.
    pub fn values(&self, plans: &Plans, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; plans.program.rows];
        let is_done =
            CompiledConstraints::new(plans, self.task.stop.clone()).values(x, &mut values).is_ok();
        if is_done { values } else { vec![f64::NAN; values.len()] }
    }

    /// Of each row, as its rounding error shows them, or its change with each variable's own digits.
    pub fn terms(&self, plans: &Plans, x: &[f64]) -> Vec<f64> {
        let (values, mut errors) = (self.values(plans, x), vec![0.0; plans.program.rows]);
        let mut rows = CompiledConstraints::new(plans, self.task.stop.clone());
        if rows.rounding_errors(x, &mut errors).is_err() {
            return vec![f64::NAN; values.len()];
        }
        let beside = self.values(plans, &self.moved(x, |j| NEAR_RADIUS * x[j] * scrambled(j, 5)));
        let terms = |k: usize| {
            let change = (beside[k] - values[k]).abs() / NEAR_RADIUS;
            values[k].abs().max(errors[k] / f64::EPSILON).max(change)
        };
        (0..values.len()).map(terms).collect()
    }

    pub fn distances(&self, x: &[f64]) -> Vec<f64> {
        self.values(&self.distances, x)
    }

    pub fn has_any_at(&self, x: &[f64]) -> bool {
        let mut pairs = self.distances(x).into_iter().zip(self.sizes_at(x));
        pairs.any(|(distance, size)| distance.abs() <= NEAR_RADIUS * size)
    }

    /// Each variable moves by about this `share` of its size.
    pub fn beside(&self, x: &[f64], share: f64, round: u64) -> Vec<f64> {
        self.moved(x, |j| share * self.sizes[j] * scrambled(j, round))
    }

    fn moved(&self, x: &[f64], step: impl Fn(usize) -> f64) -> Vec<f64> {
        let moved = |j: usize| moved_within(self.task.domain.interval(j), x[j], step(j));
        (0..x.len()).map(|j| if self.task.can_move(j) { moved(j) } else { x[j] }).collect()
    }

    /// Two pairs of opposite points.
    pub fn around(&self, x: &[f64], share: f64) -> [Vec<f64>; 4] {
        [(share, 1), (-share, 1), (share * 0.7, 2), (-share * 0.7, 2)]
            .map(|(share, round)| self.beside(x, share, round))
    }

    /// The mean distance from each kink around `x`. It is 0 where both sides are the same.
    pub fn sizes_at(&self, x: &[f64]) -> Vec<f64> {
        let mut sizes = vec![0.0; self.all.len()];
        for distances in self.around(x, 0.2).iter().map(|point| self.distances(point)) {
            sizes
                .iter_mut()
                .zip(distances)
                .filter(|(_, distance)| distance.is_finite())
                .for_each(|(size, distance)| *size += distance.abs() / 4.0);
        }
        sizes
    }
}
