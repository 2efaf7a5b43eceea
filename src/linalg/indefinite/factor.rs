//! The factor: a [`Sweep`] over each of the tree's branches, on threads, and one over the rest.

use super::sweep::{Failure, Inertia, Matrix, Sweep};
use crate::parallel;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use std::ops::Range;

#[derive(Default)]
pub struct Factor {
    branches: Vec<Sweep>,
    trunk: Sweep,
}

/// The two jobs, each compiled as a whole for the processor's vector instructions.
struct Elimination<'a>(&'a mut Sweep, Matrix<'a>, Range<usize>);
struct Substitution<'a>(&'a mut Factor, &'a mut [f64]);

impl WithSimd for Elimination<'_> {
    type Output = Result<(), Failure>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        self.0.eliminate(self.1, self.2)
    }
}

impl WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(Factor { branches, trunk }, vector) = self;
        for sweep in branches.iter_mut().chain([&mut *trunk]) {
            sweep.forward(vector);
        }
        for sweep in branches.iter_mut().chain([trunk]).rev() {
            sweep.backward(vector);
        }
    }
}

fn eliminate(sweep: &mut Sweep, matrix: Matrix, nodes: Range<usize>) -> Result<(), Failure> {
    Arch::new().dispatch(Elimination(sweep, matrix, nodes))
}

impl Factor {
    pub fn compute(&mut self, matrix: Matrix) -> Result<Inertia, Failure> {
        let (tree, mut next) = (matrix.tree, 0);
        self.branches.resize_with(tree.branches.len(), Sweep::default);
        self.branches.iter_mut().chain([&mut self.trunk]).for_each(|sweep| sweep.clear(tree));
        if !tree.branches.is_empty() {
            let branches = self.branches.par_iter_mut().zip(&tree.branches).with_max_len(1);
            parallel::in_pool(|| {
                branches.try_for_each(|(sweep, nodes)| eliminate(sweep, matrix, nodes.clone()))
            })?;
        }
        for (sweep, nodes) in self.branches.iter().zip(&tree.branches) {
            eliminate(&mut self.trunk, matrix, next..nodes.start)?;
            self.trunk.absorb(sweep);
            next = nodes.end;
        }
        eliminate(&mut self.trunk, matrix, next..tree.nodes.len())?;
        Ok(self.trunk.inertia)
    }

    pub fn solve(&mut self, vector: &mut [f64]) {
        Arch::new().dispatch(Substitution(self, vector));
    }
}
