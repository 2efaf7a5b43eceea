//! The covariance of many parameters, from a sparse factor of their information matrix.
//!
//! That matrix may be singular, so it is scaled to a unit diagonal and factorised twice, with two
//! small shifts. A variance that the data determine is the same under both. One that they do not
//! is inversely proportional to the shift.

use crate::linalg::{Inverse, Triangle};

/// The smaller is well above the rounding of a sum over a million rows.
const SHIFTS: [f64; 2] = [1e-12, 1e-11];

#[derive(Debug)]
pub struct SparseCovariance {
    pub rank: usize,
    lengths: Vec<f64>,
    inverses: [Inverse; 2],
    /// The middle of a sandwich, scaled as the information is.
    scores: Option<Vec<([u32; 2], f64)>>,
}

impl SparseCovariance {
    /// H⁻¹, or H⁻¹SH⁻¹ with the sum S of the outer products of the rows' scores. Variables that are
    /// not `free` are held. `None` if H is not semidefinite, or it would take more than `budget`.
    pub fn new(
        mut information: Triangle,
        mut scores: Option<Triangle>,
        free: &[bool],
        budget: f64,
    ) -> Option<Self> {
        let n = free.len();
        let diagonal = |i: usize| information.0.get(&[i as u32; 2]).filter(|_| free[i]);
        let lengths: Vec<f64> =
            (0..n).map(|i| diagonal(i).map_or(0.0, |half| (2.0 * half).sqrt())).collect();
        for matrix in std::iter::once(&mut information).chain(&mut scores) {
            matrix.0.retain(|&[i, j], value| {
                *value /= lengths[i as usize] * lengths[j as usize];
                value.is_finite()
            });
        }
        let [first, second] = SHIFTS.map(|shift| Inverse::new(n, &information, shift, budget));
        let inverses = [first?, second?];
        let scores = scores.map(|scores| Vec::from_iter(scores.0));
        let each_sandwich = scores.as_ref().map_or(0, |all| 2 * n + inverses[0].len() + all.len());
        // The trace of shift·(H + shift)⁻¹ counts the eigenvalues that are zero.
        let scratch = &mut vec![0.0; n];
        let trace: f64 = (0..n).map(|i| SHIFTS[1] * inverses[1].form(&[(i, 1.0)], scratch)).sum();
        let rank = n.saturating_sub(trace.round() as usize);
        (5.0 * n as f64 * each_sandwich as f64 <= budget).then_some(Self {
            rank,
            lengths,
            inverses,
            scores,
        })
    }

    /// See [`super::covariance::Covariance::deviation`]. `scratch` has a zero for each parameter.
    pub fn deviation(&self, gradient: &[(usize, f64)], scratch: &mut [f64]) -> Option<f64> {
        const SAME: f64 = 0.99;
        let scaled: Vec<_> =
            gradient.iter().map(|&(i, slope)| (i, slope / self.lengths[i])).collect();
        if scaled.iter().any(|(_, slope)| !slope.is_finite()) {
            return None;
        }
        let [variance, shifted] = self.inverses.each_ref().map(|own| own.form(&scaled, scratch));
        let sandwich = |scores: &Vec<([u32; 2], f64)>| {
            let u = self.inverses[0].solve(&scaled, scratch);
            let terms = scores.iter().map(|&([i, j], value)| value * u[i as usize] * u[j as usize]);
            (2.0 * terms.sum::<f64>()).max(0.0)
        };
        (shifted >= SAME * variance).then(|| self.scores.as_ref().map_or(variance, sandwich).sqrt())
    }
}
