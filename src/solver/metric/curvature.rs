//! Builds the Hessian when its price is within a budget. The method and the verdict share it.

use super::Hessian;
use crate::diff::HessianCost;
use crate::limits::memory_allows;
use crate::program::Picks;
use crate::solver::matrix::{self, Dense, Storage};
use crate::solver::walk::Walk;
use crate::stop::Stopped;

/// A closure's Hessian is built from differences of gradients, up to this many variables.
const LARGEST_DIFFERENCED: usize = 64;

/// The Hessian, and what is known of its price before it has been built.
#[derive(Default)]
pub struct Curvature {
    cost: Option<Option<HessianCost>>,
    hessian: Option<Hessian>,
    /// What its pattern has shown of the work of a factorisation, before any.
    likely_work: f64,
    /// It is at the walk's point.
    pub is_current: bool,
}

impl Curvature {
    fn cost(&mut self, walk: &mut Walk) -> Option<HessianCost> {
        let (n, gradient_work) = (walk.len(), walk.problem.gradient_work);
        *self.cost.get_or_insert_with(|| match walk.problem.exact() {
            Some(exact) => exact.hessian_cost().filter(|cost| memory_allows(cost.bytes)),
            None => (n <= LARGEST_DIFFERENCED).then_some(HessianCost {
                work: 2.0 * n as f64 * gradient_work,
                bytes: 0.0,
                entries: (n * n) as f64,
                rank: 0,
            }),
        })
    }

    /// The memory of the entries alone.
    pub fn bytes(&mut self, walk: &mut Walk) -> f64 {
        self.cost(walk).map_or(f64::INFINITY, |cost| cost.bytes)
    }

    /// The work of computing and factorising it. Before the first time, a lower bound.
    pub fn price(&mut self, walk: &mut Walk) -> f64 {
        let Some(cost) = self.cost(walk) else { return f64::INFINITY };
        let (n, rank) = (walk.len() as f64, cost.rank as f64);
        cost.work
            + match &self.hessian {
                Some(hessian) => {
                    hessian.matrix.work().factorize * hessian.attempts.max(1) as f64
                        + rank * (hessian.matrix.work().solve + 4.0 * rank * n)
                }
                None => matrix::least_work(walk.len(), cost.entries).max(self.likely_work),
            }
    }

    pub fn hessian(&mut self) -> Option<&mut Hessian> {
        self.hessian.as_mut()
    }

    /// The Hessian at the walk's point, unless its price turns out to be above `budget`.
    pub fn at(&mut self, walk: &mut Walk, budget: f64) -> Result<Option<&mut Hessian>, Stopped> {
        let is_paid_for = self.hessian.as_ref().is_some_and(|hessian| hessian.attempts > 0);
        if self.is_current && (is_paid_for || self.price(walk) <= budget) {
            return Ok(self.hessian.as_mut());
        }
        let Some(cost) = self.cost(walk).filter(|_| self.price(walk) <= budget.min(f64::MAX))
        else {
            return Ok(None);
        };
        let n = walk.len();
        walk.problem.evaluations.hessian += 1;
        let stop = walk.problem.stop.clone();
        match walk.problem.exact() {
            Some(exact) => {
                exact.compute_hessian(&walk.here.x)?;
                if self.hessian.is_none() {
                    match matrix::storage_for(n, cost.entries, budget, &stop, |sink| {
                        drop(exact.emit_hessian(sink))
                    })? {
                        Storage::Ready(matrix) => self.hessian = Some(Hessian::new(matrix, n)),
                        Storage::Dearer(work) => self.likely_work = work,
                    }
                }
                self.hessian
                    .iter_mut()
                    .for_each(|hessian| hessian.fill(|sink| exact.emit_hessian(sink)));
            }
            None => {
                let columns = differences(walk)?;
                self.hessian.get_or_insert_with(|| Hessian::new(Box::new(Dense::new(n)), n)).fill(
                    |sink| {
                        let all = Picks::Strided { first: 0, stride: 1 };
                        columns
                            .chunks(n)
                            .enumerate()
                            .for_each(|(j, column)| sink.add(all, Picks::fixed(j), column, 0.5));
                        None
                    },
                );
            }
        }
        self.is_current = self.hessian.is_some();
        let is_affordable = self.price(walk) <= budget;
        Ok(self.hessian.as_mut().filter(|_| is_affordable))
    }
}

fn differences(walk: &mut Walk) -> Result<Vec<f64>, Stopped> {
    let n = walk.len();
    let (mut columns, mut unit) = (vec![0.0; n * n], vec![0.0; n]);
    for (j, column) in columns.chunks_mut(n).enumerate().filter(|&(j, _)| walk.free[j]) {
        unit[j] = 1.0;
        walk.problem.hessian_vector(&walk.here.x, &walk.reach, &unit, column)?;
        unit[j] = 0.0;
    }
    Ok(columns)
}
