//! Builds the Hessian when its cost is within a budget. The method and the test share it.

use super::{Diagonal, Hessian};
use crate::limits::memory_allows;
use crate::linalg::vector::{assign, dot, scrambled};
use crate::linalg::{self, Dense, Entries, Indices, Storage, Work};
use crate::solver::HessianCost;
use crate::solver::state::State;
use crate::stop::Stopped;

/// A closure's Hessian is built from differences of gradients, up to this many variables.
const LARGEST_DIFFERENCED: usize = 64;

/// The Hessian, and what is known of its cost before it has been built.
#[derive(Default)]
pub struct HessianCache {
    cost: Option<Option<HessianCost>>,
    hessian: Option<Hessian>,
    /// What its pattern has shown of the work of a factorisation, before any.
    likely_work: f64,
    /// It is at the iterate.
    pub is_current: bool,
    /// From some earlier iterate.
    pub diagonal: Option<Diagonal>,
    /// Krylov steps have met faint or negative curvature at some iterate.
    pub was_singular: bool,
}

impl HessianCache {
    fn assembly(&mut self, state: &mut State) -> Option<HessianCost> {
        let (n, gradient_work) = (state.len(), state.objective.structure.gradient_work);
        *self.cost.get_or_insert_with(|| match state.objective.second_derivatives() {
            Some(exact) => exact.hessian_cost().filter(|cost| memory_allows(cost.bytes)),
            None => (n <= LARGEST_DIFFERENCED).then_some(HessianCost {
                work: 2.0 * n as f64 * gradient_work,
                entries: (n * n) as f64,
                ..HessianCost::default()
            }),
        })
    }

    /// The memory of the entries alone.
    pub fn bytes(&mut self, state: &mut State) -> f64 {
        self.assembly(state).map_or(f64::INFINITY, |cost| cost.bytes)
    }

    /// The work of computing and factorising it. Before the first time, a lower bound.
    pub fn cost(&mut self, state: &mut State) -> f64 {
        let Some(cost) = self.assembly(state) else { return f64::INFINITY };
        let (n, rank) = (state.len() as f64, cost.rank as f64);
        let Some(Hessian { matrix, attempts, .. }) = &self.hessian else {
            return cost.work + linalg::least_work(state.len(), cost.entries).max(self.likely_work);
        };
        let Work { factorize, solve } = matrix.work();
        cost.work + (factorize * (*attempts).max(1) as f64 + rank * (solve + 4.0 * rank * n))
    }

    /// What the first Hessian takes beyond its [`Self::cost`], until that has been spent.
    pub fn analysis_work(&mut self, state: &mut State) -> f64 {
        let cost = self.assembly(state).filter(|_| self.hessian.is_none());
        cost.map_or(0.0, |cost| linalg::analysis_work(state.len(), cost.entries, cost.bandwidth))
    }

    /// Whether it is a stencil that hardly resists a shift of all variables, as a differential
    /// operator is. Any method without a factor then takes hundreds of iterations.
    pub fn is_elliptic(&mut self, state: &mut State) -> Result<bool, Stopped> {
        const HARDLY: f64 = 1e-2;
        if !self.assembly(state).is_some_and(|cost| cost.is_stencil) {
            return Ok(false);
        }
        let State { objective, current, sizes, free, .. } = state;
        let (mut vector, mut product) = (vec![0.0; free.len()], vec![0.0; free.len()]);
        let mut curvature_along = |part: fn(usize) -> f64| {
            assign(&mut vector, |i, _| if free[i] { part(i) } else { 0.0 });
            objective.hessian_vector(&current.x, sizes, &vector, &mut product)?;
            Ok(dot(&vector, &product))
        };
        Ok(curvature_along(|_| 1.0)?.abs() < HARDLY * curvature_along(|i| scrambled(i, 0))?)
    }

    /// The inverse of the diagonal, if that is to be the metric.
    pub fn diagonal_metric(&self) -> Option<&[f64]> {
        self.diagonal.as_ref().filter(|known| known.is_metric).map(|known| &known.inverse[..])
    }

    /// The last one, or else that at the iterate.
    pub fn diagonal(&mut self, state: &mut State) -> Result<Option<&Diagonal>, Stopped> {
        if self.diagonal.is_none() {
            self.diagonal = Diagonal::new(state, None)?;
        }
        Ok(self.diagonal.as_ref())
    }

    /// At this iterate or an earlier one.
    pub fn has_factor(&self) -> bool {
        self.hessian.as_ref().is_some_and(|hessian| hessian.shift.is_some())
    }

    pub fn hessian(&mut self) -> Option<&mut Hessian> {
        self.hessian.as_mut()
    }

    /// The Hessian at the iterate, unless its cost turns out to be above `budget`.
    pub fn at(&mut self, state: &mut State, budget: f64) -> Result<Option<&mut Hessian>, Stopped> {
        let is_factorised = self.hessian.as_ref().is_some_and(|hessian| hessian.attempts > 0);
        if self.is_current && (is_factorised || self.cost(state) <= budget) {
            return Ok(self.hessian.as_mut());
        }
        let Some(cost) = self.assembly(state).filter(|_| self.cost(state) <= budget.min(f64::MAX))
        else {
            return Ok(None);
        };
        let n = state.len();
        state.objective.evaluations.hessian += 1;
        let (stop, is_manifold) =
            (state.objective.stop.clone(), state.objective.structure.is_manifold);
        match state.objective.second_derivatives() {
            Some(exact) if is_manifold => {
                let reduced = exact.reduced_hessian(&state.current.x)?;
                self.hessian = reduced.map(|matrix| Hessian::new(matrix, n));
            }
            Some(exact) => {
                exact.compute_hessian(&state.current.x)?;
                if self.hessian.is_none() {
                    let emit = |sink: &mut dyn Entries| drop(exact.emit_hessian(sink));
                    match linalg::storage_for(n, cost.entries, budget, &stop, emit)? {
                        Storage::Ready(matrix) => self.hessian = Some(Hessian::new(matrix, n)),
                        Storage::Costlier(work) => self.likely_work = work,
                    }
                }
                self.hessian
                    .iter_mut()
                    .for_each(|hessian| hessian.fill(|sink| exact.emit_hessian(sink)));
            }
            None => self.hessian = Some(by_differences(state, self.hessian.take())?),
        }
        self.is_current = self.hessian.is_some();
        let is_affordable = self.cost(state) <= budget;
        Ok(self.hessian.as_mut().filter(|_| is_affordable))
    }
}

fn by_differences(state: &mut State, old: Option<Hessian>) -> Result<Hessian, Stopped> {
    let (n, all) = (state.len(), Indices::Strided { first: 0, stride: 1 });
    let (mut columns, mut unit) = (vec![vec![0.0; n]; n], vec![0.0; n]);
    for j in (0..n).filter(|&j| state.free[j]) {
        unit[j] = 1.0;
        state.objective.hessian_vector(&state.current.x, &state.sizes, &unit, &mut columns[j])?;
        unit[j] = 0.0;
    }
    let mut hessian = old.unwrap_or_else(|| Hessian::new(Box::new(Dense::new(n)), n));
    hessian.fill(|sink| {
        (0..n).for_each(|j| sink.add(all, Indices::fixed(j), &columns[j], 0.5));
        None
    });
    Ok(hessian)
}
