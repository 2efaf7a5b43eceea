//! A sparse symmetric matrix that need not be definite, and its factor LDLᵀ with its inertia.
//!
//! The method is multifrontal (Duff and Reid, 1983). faer supplies the ordering, the [`tree`] and
//! the matrix products. Its own sparse factors keep to the planned pivots, which fails on the zero
//! diagonal of a KKT matrix. Here each [`front`] chooses its pivots, and leaves a poor one to its
//! parent. The matrix is equilibrated first, and each solution is refined.

mod definite;
mod factor;
mod front;
mod kernels;
mod packed;
mod pivot;
mod sweep;
#[cfg(test)]
mod tests;
mod tree;

pub use definite::Definite;
pub use sweep::{Failure, Inertia};

use super::symmetric::each_lower;
use super::vector::larger;
use super::{Entries, Indices, Pattern};
use crate::limits::memory_allows;
use crate::stop::{Stop, Stopped};
use factor::Factor;
use kernels::greatest;
use std::sync::Arc;
use sweep::Matrix;
use tree::Tree;

/// A pivot may be this small a part of its column. It is raised when a solution is inaccurate.
const THRESHOLDS: [f64; 3] = [1e-10, 1e-4, 0.1];

/// All vectors but the arguments are in the order of elimination.
pub struct Indefinite {
    tree: Arc<Tree>,
    /// Of the lower triangle by columns, each with half of its diagonal entry first.
    pattern: Arc<Pattern>,
    values: Vec<f64>,
    /// The next entry of the list.
    cursor: usize,
    /// What was factorised: S A S, where S has the `scales` on its diagonal.
    scaled: Vec<f64>,
    scales: Vec<f64>,
    factor: Factor,
    /// Places in [`THRESHOLDS`].
    threshold: usize,
    highest_threshold: usize,
    scratch: [Vec<f64>; 3],
}

/// How the matrix that is factorised differs from the one that was entered.
pub struct Modification<'a> {
    /// Added to the diagonal.
    pub diagonal: &'a [f64],
    /// The other rows and columns are zero, but for that addition.
    pub kept: &'a [bool],
    /// The scale of each row and column that equilibration starts from. Empty if all are 1.
    pub scales: &'a [f64],
    /// Added to the diagonal after equilibration, where the greatest entry of a row is about 1.
    pub regularization: &'a dyn Fn(usize) -> f64,
}

impl Indefinite {
    /// For the matrix that `emit` gives, with about so many `entries`. `None` if a factor would
    /// take more work than `budget`, or more memory than there is.
    pub fn analyse(
        n: usize,
        entries: f64,
        budget: f64,
        stop: &Stop,
        emit: impl FnOnce(&mut dyn Entries),
    ) -> Result<Option<Self>, Stopped> {
        let Some(mut listing) = super::sparse::Listing::with_diagonal(n, entries) else {
            return Ok(None);
        };
        emit(&mut listing);
        stop.run_detachable(super::sparse::ORDERING_COST * entries, move || {
            let mut list = listing.0;
            let tree = Tree::new(&Pattern::new(n, &list), budget)?;
            for entry in &mut list {
                let [a, b] = entry.map(|at| tree.places[at as usize]);
                *entry = [a.min(b), a.max(b)];
            }
            let pattern = Pattern::new(n, &list);
            let fits = memory_allows(tree.bytes + 16.0 * pattern.indices.len() as f64);
            fits.then(|| Self::zero(Arc::new(tree), Arc::new(pattern)))
        })
    }

    fn zero(tree: Arc<Tree>, pattern: Arc<Pattern>) -> Self {
        let n = tree.order.len();
        Self {
            scaled: vec![0.0; pattern.indices.len()],
            values: vec![0.0; pattern.indices.len()],
            pattern,
            cursor: n,
            scales: vec![1.0; n],
            factor: Factor::default(),
            threshold: 0,
            highest_threshold: THRESHOLDS.len() - 1,
            scratch: std::array::from_fn(|_| vec![0.0; n]),
            tree,
        }
    }

    /// Another matrix with the same pattern and ordering.
    pub fn twin(&self) -> Self {
        let Self { threshold, highest_threshold, .. } = *self;
        Self { threshold, highest_threshold, ..Self::zero(self.tree.clone(), self.pattern.clone()) }
    }

    pub fn len(&self) -> usize {
        self.scales.len()
    }

    /// As it was entered.
    pub fn diagonal(&self, row: usize) -> f64 {
        2.0 * self.values[self.pattern.starts[self.tree.places[row] as usize] as usize]
    }

    /// The work of one factorisation.
    pub fn work(&self) -> f64 {
        self.tree.work
    }

    pub fn clear(&mut self) {
        self.values.fill(0.0);
        self.cursor = self.scales.len();
    }

    /// It gives up once more than `most_negative` eigenvalues have turned out negative.
    pub fn factorize(
        &mut self,
        modification: &Modification,
        most_negative: usize,
        stop: &Stop,
    ) -> Result<Inertia, Failure> {
        self.modify(modification);
        let sweeps = if modification.scales.is_empty() && self.threshold == 0 { 1 } else { 3 };
        self.equilibrate(modification.scales, sweeps);
        for (&start, &original) in self.pattern.starts.iter().zip(&self.tree.order) {
            self.scaled[start as usize] += (modification.regularization)(original as usize);
        }
        let (tree, pattern, values) = (&self.tree, &self.pattern, &self.scaled);
        let threshold = THRESHOLDS[self.threshold];
        let matrix = Matrix { tree, pattern, values, threshold, most_negative, stop };
        match self.factor.compute(matrix) {
            // With no pivot delayed it is as planned, and refinement must make up for the rest.
            Err(Failure::TooLarge) => {
                self.highest_threshold = self.threshold.saturating_sub(1);
                self.threshold = self.highest_threshold;
                self.factor.compute(Matrix { threshold: 0.0, ..matrix })
            }
            result => result,
        }
    }

    /// Makes later factors more stable and more costly. Returns whether it could.
    pub fn raise_threshold(&mut self) -> bool {
        let can_rise = self.threshold < self.highest_threshold;
        self.threshold += usize::from(can_rise);
        can_rise
    }

    /// The factor by which equilibration has multiplied this row and column.
    pub fn scale(&self, row: usize) -> f64 {
        self.scales[self.tree.places[row] as usize]
    }

    fn modify(&mut self, Modification { diagonal, kept, .. }: &Modification) {
        let (pattern, order) = (&self.pattern, &self.tree.order);
        self.scaled.copy_from_slice(&self.values);
        if kept.contains(&false) {
            let is_kept: Vec<bool> = order.iter().map(|&at| kept[at as usize]).collect();
            for (cell, &row) in self.scaled.iter_mut().zip(&pattern.indices) {
                *cell = if is_kept[row as usize] { *cell } else { 0.0 };
            }
            (0..order.len())
                .filter(|&k| !is_kept[k])
                .for_each(|k| self.scaled[pattern.line(k)].fill(0.0));
        }
        for (&start, &original) in pattern.starts.iter().zip(order) {
            self.scaled[start as usize] =
                2.0 * self.scaled[start as usize] + diagonal[original as usize];
        }
    }

    /// Brings large diagonal entries to 1. Then in each of Ruiz's `sweeps`, every row and column is
    /// divided by the root of its greatest entry.
    fn equilibrate(&mut self, first: &[f64], sweeps: usize) {
        let (pattern, scales, of_rows) = (&self.pattern, &mut self.scales, &mut self.scratch[0]);
        for ((scale, &start), &at) in scales.iter_mut().zip(&pattern.starts).zip(&self.tree.order) {
            let first = first.get(at as usize).copied().unwrap_or(1.0);
            *scale = first / larger(1.0, self.scaled[start as usize].abs() * first * first).sqrt();
        }
        for _ in 0..sweeps {
            of_rows.fill(0.0);
            // A column has met all entries of its row by its turn, and no later one needs its
            // scale.
            for column in 0..scales.len() {
                let (line, scale, mut most) = (pattern.line(column), scales[column], 0.0);
                for (&row, value) in pattern.indices[line.clone()].iter().zip(&self.scaled[line]) {
                    of_rows[row as usize] = larger(of_rows[row as usize], value.abs() * scale);
                    most = larger(most, value.abs() * scales[row as usize]);
                }
                let most = scale * larger(of_rows[column], most);
                scales[column] = if most.is_normal() { scale / most.sqrt() } else { scale };
            }
        }
        scale_symmetrically(pattern, &mut self.scaled, scales);
    }

    /// Replaces the right side by the solution, and returns the residual that refinement leaves,
    /// relative to the two. It refines no further than the `tolerance`.
    pub fn solve(&mut self, vector: &mut [f64], tolerance: f64) -> f64 {
        const MOST_REFINEMENTS: usize = 8;
        /// A solution beyond this multiple of the right side does not excuse a larger residual.
        const MOST_GROWTH: f64 = 1e6;
        let [right, solution, residual] = &mut self.scratch;
        for ((cell, &at), scale) in right.iter_mut().zip(&self.tree.order).zip(&self.scales) {
            *cell = scale * vector[at as usize];
        }
        let (size, mut error) = (greatest(right), f64::INFINITY);
        solution.fill(0.0);
        residual.copy_from_slice(right);
        for _ in 0..=MOST_REFINEMENTS {
            self.factor.solve(residual);
            crate::simd::add_scaled(solution, 1.0, residual);
            residual.copy_from_slice(right);
            subtract_product(&self.pattern, &self.scaled, solution, residual);
            let whole = size + greatest(solution).min(MOST_GROWTH * size) + f64::MIN_POSITIVE;
            let before = std::mem::replace(&mut error, greatest(residual) / whole);
            if error <= tolerance || error > 0.5 * before {
                break;
            }
        }
        for ((value, &at), scale) in solution.iter().zip(&self.tree.order).zip(&self.scales) {
            vector[at as usize] = scale * value;
        }
        if vector.iter().all(|value| value.is_finite()) { error } else { f64::INFINITY }
    }
}

/// A ← S A S.
fn scale_symmetrically(pattern: &Pattern, values: &mut [f64], scales: &[f64]) {
    for (column, &scale) in scales.iter().enumerate() {
        let line = pattern.line(column);
        for (&row, value) in pattern.indices[line.clone()].iter().zip(&mut values[line]) {
            *value = *value * scale * scales[row as usize];
        }
    }
}

/// out −= A x, where A has these values in its lower triangle.
fn subtract_product(pattern: &Pattern, values: &[f64], x: &[f64], out: &mut [f64]) {
    for (column, &own) in x.iter().enumerate() {
        let line = pattern.line(column);
        let mut sum = values[line.start] * own;
        for (&row, value) in pattern.indices[line.clone()].iter().zip(&values[line]).skip(1) {
            out[row as usize] -= value * own;
            sum += value * x[row as usize];
        }
        out[column] -= sum;
    }
}

impl Entries for Indefinite {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        let mut places = self.pattern.places[self.cursor..].iter();
        each_lower(rows, columns, values, scale, |_, _, value| {
            places.next().into_iter().for_each(|&place| self.values[place as usize] += value)
        });
        self.cursor += values.len();
    }
}
