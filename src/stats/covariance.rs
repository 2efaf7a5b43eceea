//! (JᵀJ)⁻¹ from the singular values of J's triangular factor, its columns scaled to length 1.

use nalgebra::{DMatrix, DVector};

pub struct Covariance {
    pub rank: usize,
    lengths: DVector<f64>,
    /// Σ⁻¹Vᵀ over the directions that the data determine.
    root: DMatrix<f64>,
    is_determined: Vec<bool>,
}

impl Covariance {
    /// `factor` is R of [J r]. `None` if it is not finite.
    pub fn new(factor: &DMatrix<f64>, rows: usize) -> Option<Self> {
        /// A parameter with this part in a direction that the data do not see is undetermined.
        const INVOLVED: f64 = 1e-6;
        let n = factor.ncols() - 1;
        let mut scaled = factor.view((0, 0), (n, n)).into_owned();
        let lengths = DVector::from_iterator(n, scaled.column_iter().map(|column| column.norm()));
        if !lengths.iter().all(|length| length.is_finite()) {
            return None;
        }
        scaled
            .column_iter_mut()
            .zip(&lengths)
            .for_each(|(mut column, length)| column /= length.max(f64::MIN_POSITIVE));
        let svd = scaled.try_svd(false, true, f64::EPSILON, 100 * (n + 1))?;
        let rounding = 16.0 * f64::EPSILON * (n as f64 + (rows as f64).sqrt());
        let rank = svd.singular_values.iter().filter(|&&value| value > rounding).count();
        let directions = svd.v_t?;
        let is_determined = directions
            .rows(rank, n - rank)
            .column_iter()
            .map(|parts| parts.norm() < INVOLVED)
            .collect();
        let root = DMatrix::from_fn(rank, n, |k, i| directions[(k, i)] / svd.singular_values[k]);
        Some(Self { rank, lengths, root, is_determined })
    }

    /// The covariance of another estimate, in the directions that the data determine: H⁻¹ for a
    /// likelihood with the information H, or the sandwich H⁻¹SᵀSH⁻¹ if there is a factor S of the
    /// rows' scores. `None` unless H is positive definite there.
    pub fn of_estimate(
        self,
        information: &DMatrix<f64>,
        scores: Option<DMatrix<f64>>,
    ) -> Option<Self> {
        // In this basis JᵀJ is the identity, so H is well scaled.
        let basis = DMatrix::from_fn(self.rank, self.lengths.len(), |k, i| match self.lengths[i] {
            0.0 => 0.0,
            length => self.root[(k, i)] / length,
        });
        let reduced = (&basis * information * basis.transpose()).cholesky()?;
        let root = match scores {
            None => reduced.l().solve_lower_triangular(&self.root)?,
            Some(scores) => {
                scores.columns(0, basis.ncols()) * basis.transpose() * reduced.solve(&self.root)
            }
        };
        Some(Self { root, ..self })
    }

    /// The standard error of a parameter, if each row has variance 1.
    pub fn deviation(&self, i: usize) -> Option<f64> {
        self.is_determined[i].then(|| self.root.column(i).norm() / self.lengths[i])
    }

    pub fn correlation(&self, i: usize, j: usize) -> f64 {
        let (a, b) = (self.root.column(i), self.root.column(j));
        if i == j { 1.0 } else { (a.dot(&b) / (a.norm() * b.norm())).clamp(-1.0, 1.0) }
    }
}
