//! gᵀA⁻¹g for a sparse positive definite A and many sparse g.
//!
//! With A = LLᵀ it is |L⁻¹g|², and L⁻¹g has entries only on the paths from those of g to the root
//! of the elimination tree. For groups that share a few parameters, such a path has a few steps.

use super::symmetric::each_lower;
use super::{Entries, Indices};
use crate::limits::memory_allows;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The lower triangle of a symmetric matrix by column and row, with half of each diagonal entry.
#[derive(Debug, Default)]
pub struct Triangle(pub FxHashMap<[u32; 2], f64>);

impl Entries for Triangle {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        each_lower(rows, columns, values, scale, |row, column, value| {
            *self.0.entry([column as u32, row as u32]).or_default() += value
        });
    }
}

#[derive(Debug)]
pub struct Inverse {
    /// The place of each variable in the factor's order.
    places: Vec<u32>,
    /// L by columns, each with its diagonal entry first.
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Inverse {
    /// Of the matrix plus `shift` times the identity. `None` unless that is positive definite, and
    /// the whole diagonal of the inverse takes no more than `budget`.
    pub fn new(n: usize, matrix: &Triangle, shift: f64, budget: f64) -> Option<Self> {
        let entries: Vec<[u32; 2]> =
            (0..n as u32).map(|i| [i, i]).chain(matrix.0.keys().copied()).collect();
        let pattern = super::Pattern::new(n, &entries);
        let mut cells = vec![0.0; pattern.indices.len()];
        let halves =
            matrix.0.iter().map(|([i, j], value)| if i == j { 2.0 * value } else { *value });
        for (&place, value) in
            pattern.places.iter().zip(std::iter::repeat_n(shift, n).chain(halves))
        {
            cells[place as usize] += value;
        }
        if super::fill::likely_work(&pattern) > budget {
            return None;
        }
        let structure =
            SymbolicSparseColMatRef::new_checked(n, n, &pattern.starts, None, &pattern.indices);
        let simplicial = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(structure, Side::Lower, SymmetricOrdering::Amd, simplicial)
                .ok()?;
        let SymbolicCholeskyRaw::Simplicial(factor) = symbolic.raw() else { return None };
        let mut inverse = Self {
            places: symbolic.perm()?.arrays().1.to_vec(),
            starts: factor.col_ptr().to_vec(),
            rows: factor.row_idx().to_vec(),
            values: Vec::new(),
        };
        if inverse.work_of_diagonal() > budget || !memory_allows(8.0 * inverse.len() as f64) {
            return None;
        }
        inverse.values.resize(symbolic.len_val(), 0.0);
        let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let factorized = symbolic.factorize_numeric_llt(
            &mut inverse.values,
            SparseColMatRef::new(structure, &cells),
            Side::Lower,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        );
        factorized.is_ok().then_some(inverse)
    }

    /// The entries of the factor.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The places of a column's entries below the diagonal.
    fn below(&self, column: usize) -> std::ops::Range<usize> {
        self.starts[column] as usize + 1..self.starts[column + 1] as usize
    }

    /// The first of those entries is in the row of the column's parent in the elimination tree.
    fn parent(&self, column: usize) -> Option<usize> {
        self.below(column).next().map(|at| self.rows[at] as usize)
    }

    fn work_of_diagonal(&self) -> f64 {
        const COLUMN_COST: f64 = 40.0;
        const ENTRY_COST: f64 = 3.0;
        let mut paths = vec![0.0; self.places.len()];
        for column in (0..paths.len()).rev() {
            let own = COLUMN_COST + ENTRY_COST * self.below(column).len() as f64;
            paths[column] = own + self.parent(column).map_or(0.0, |parent| paths[parent]);
        }
        paths.iter().sum()
    }

    /// Calls `visit` with the entries of L⁻¹g. `scratch` holds zeros, before and after.
    fn forward(&self, g: &[(usize, f64)], scratch: &mut [f64], mut visit: impl FnMut(usize, f64)) {
        let mut pending = BinaryHeap::new();
        for &(variable, value) in g {
            scratch[self.places[variable] as usize] += value;
            pending.push(Reverse(self.places[variable] as usize));
        }
        while let Some(Reverse(column)) = pending.pop() {
            if pending.peek() == Some(&Reverse(column)) {
                continue;
            }
            let pivot = self.values[self.starts[column] as usize];
            let entry = std::mem::take(&mut scratch[column]) / pivot;
            self.below(column)
                .for_each(|at| scratch[self.rows[at] as usize] -= self.values[at] * entry);
            pending.extend(self.parent(column).map(Reverse));
            visit(column, entry);
        }
    }

    /// gᵀA⁻¹g. `scratch` has a zero for each variable.
    pub fn form(&self, g: &[(usize, f64)], scratch: &mut [f64]) -> f64 {
        let mut squares = 0.0;
        self.forward(g, scratch, |_, entry| squares += entry * entry);
        squares
    }

    /// A⁻¹g.
    pub fn solve(&self, g: &[(usize, f64)], scratch: &mut [f64]) -> Vec<f64> {
        let mut ordered = vec![0.0; scratch.len()];
        self.forward(g, scratch, |column, entry| ordered[column] = entry);
        for column in (0..ordered.len()).rev() {
            let known =
                self.below(column).map(|at| self.values[at] * ordered[self.rows[at] as usize]);
            ordered[column] =
                (ordered[column] - known.sum::<f64>()) / self.values[self.starts[column] as usize];
        }
        self.places.iter().map(|&place| ordered[place as usize]).collect()
    }
}
