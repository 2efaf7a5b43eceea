//! A gradient and a sparse Jacobian, with their products.

use crate::linalg::{Entries, Indices, LowRank, Pattern};
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

/// Of an objective f and rows c.
#[derive(Clone)]
pub struct Derivatives {
    /// Of the objective, which comes with its gradient.
    pub value: f64,
    pub gradient: Vec<f64>,
    pub pattern: Arc<Pattern>,
    pub jacobian: Vec<f64>,
}

impl Derivatives {
    pub fn is_finite(&self) -> bool {
        self.gradient.iter().chain(&self.jacobian).all(|slope| slope.is_finite())
    }

    /// The variables of a row of the Jacobian, with its entries.
    #[inline]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let line = self.pattern.line(i);
        let variables = self.pattern.indices[line.clone()].iter().map(|&j| j as usize);
        variables.zip(self.jacobian[line].iter().copied())
    }

    #[inline]
    pub fn row_times(&self, i: usize, vector: &[f64]) -> f64 {
        self.row(i).map(|(j, slope)| slope * vector[j]).sum()
    }

    /// Σ |Jᵢⱼ vⱼ|.
    #[inline]
    pub fn row_terms(&self, i: usize, vector: &[f64]) -> f64 {
        self.row(i).map(|(j, slope)| (slope * vector[j]).abs()).sum()
    }

    /// For each variable, the sum of the absolute values of the terms of ∇f + Jᵀy.
    pub fn gradient_terms(&self, y: &[f64]) -> Vec<f64> {
        let mut terms: Vec<f64> = self.gradient.iter().map(|slope| slope.abs()).collect();
        for (i, y) in y.iter().enumerate().filter(|&(_, &y)| y != 0.0) {
            self.row(i).for_each(|(j, slope)| terms[j] += (slope * y).abs());
        }
        terms
    }

    /// `weight` ∇f + Jᵀy.
    pub fn lagrangian_gradient(&self, weight: f64, y: &[f64]) -> Vec<f64> {
        let mut sum: Vec<f64> = self.gradient.iter().map(|slope| weight * slope).collect();
        for (i, y) in y.iter().enumerate().filter(|&(_, &y)| y != 0.0) {
            self.row(i).for_each(|(j, slope)| sum[j] += slope * y);
        }
        sum
    }

    /// Passes on J as the rows below the variables', and below that the `rank` vectors of a term of
    /// low rank. Returns their signs.
    pub fn emit_bordered(
        &self,
        low_rank: Option<LowRank>,
        rank: usize,
        sink: &mut dyn Entries,
    ) -> Vec<f64> {
        let (n, m) = (self.gradient.len(), self.pattern.starts.len() - 1);
        for i in 0..m {
            let line = self.pattern.line(i);
            let variables = Indices::Listed(&self.pattern.indices[line.clone()]);
            sink.add(Indices::fixed(n + i), variables, &self.jacobian[line], 1.0);
        }
        let undefined = || vec![(1.0, vec![f64::NAN; n])];
        let mut terms =
            low_rank.map_or(Vec::new(), |term| term.signed_vectors().unwrap_or_else(undefined));
        terms.resize_with(rank, || (1.0, vec![0.0; n]));
        for (k, (_, vector)) in (n + m..).zip(&terms) {
            sink.add(Indices::fixed(k), Indices::Strided { first: 0, stride: 1 }, vector, 1.0);
        }
        terms.into_iter().map(|(sign, _)| sign).collect()
    }

    /// Passes on JᵀDJ, for the diagonal matrix of `weights`. Long rows are returned instead, as a
    /// term of low rank.
    pub fn emit_normal_matrix(&self, weights: &[f64], sink: &mut dyn Entries) -> Option<LowRank> {
        let is_long = long_rows(&self.pattern);
        let (mut vectors, mut core) = (Vec::new(), Vec::new());
        for (i, &weight) in weights.iter().enumerate() {
            let line = self.pattern.line(i);
            let variables = Indices::Listed(&self.pattern.indices[line.clone()]);
            let row = &self.jacobian[line];
            if is_long(row.len()) {
                let mut vector = vec![0.0; self.gradient.len()];
                self.row(i).filter(|_| weight != 0.0).for_each(|(j, slope)| vector[j] = slope);
                vectors.push(vector);
                core.push(weight);
                continue;
            }
            for (k, &slope) in row.iter().enumerate() {
                let at = Indices::fixed(variables.at(k));
                let scale = if weight == 0.0 { 0.0 } else { weight * slope };
                sink.add(at, variables, &row[..k], scale);
                sink.add(at, at, &[slope], scale / 2.0);
            }
        }
        let core = DMatrix::from_diagonal(&DVector::from_vec(core));
        (!vectors.is_empty()).then_some(LowRank { vectors, core })
    }

    /// The entries that this passes on, and the rank that it returns.
    pub fn normal_matrix_size(pattern: &Pattern) -> (f64, usize) {
        let is_long = long_rows(pattern);
        let short = lengths(pattern).filter(|&len| !is_long(len));
        let pairs = short.map(|len| (len * (len + 1) / 2) as f64).sum();
        (pairs, lengths(pattern).filter(|&len| is_long(len)).count())
    }
}

fn lengths(pattern: &Pattern) -> impl Iterator<Item = usize> {
    pattern.starts.windows(2).map(|pair| (pair[1] - pair[0]) as usize)
}

/// A row with many entries would fill JᵀJ, so it is kept apart, if there are few of those.
fn long_rows(pattern: &Pattern) -> impl Fn(usize) -> bool {
    const LONG_ROW: usize = 64;
    let are_few = lengths(pattern).filter(|&len| len > LONG_ROW).count() <= LONG_ROW;
    move |len| are_few && len > LONG_ROW
}
