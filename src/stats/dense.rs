//! A covariance from singular values, with each parameter scaled to the length 1.

use crate::linalg::vector;
use nalgebra::{DMatrix, DVector};

#[derive(Debug)]
pub struct DenseCovariance {
    pub rank: usize,
    lengths: DVector<f64>,
    /// Σ⁻¹Vᵀ over the directions that the data determine.
    root: DMatrix<f64>,
    /// The other rows of Vᵀ.
    undetermined: DMatrix<f64>,
}

impl DenseCovariance {
    /// (JᵀJ)⁻¹, where `factor` is R of [J r]. Here and below, it is within the directions that are
    /// orthogonal to the rows of `normals`, and `None` if it is not finite.
    pub fn of_jacobian(factor: &DMatrix<f64>, rows: usize, normals: &DMatrix<f64>) -> Option<Self> {
        let n = factor.ncols() - 1;
        let factor = factor.view((0, 0), (n, n));
        let lengths = DVector::from_iterator(n, factor.column_iter().map(|column| column.norm()));
        let scaled =
            DMatrix::from_fn(n, n, |i, j| factor[(i, j)] / lengths[j].max(f64::MIN_POSITIVE));
        let rounding = 16.0 * f64::EPSILON * (n as f64 + (rows as f64).sqrt());
        let (lengths, tangents) = tangents(lengths, normals)?;
        let reduced = tangents.as_ref().map(|basis| &scaled * basis).unwrap_or(scaled);
        Self::new(reduced, tangents, lengths, rounding, |value| value)
    }

    /// H⁻¹, for a positive semidefinite H.
    pub fn of_information(information: DMatrix<f64>, normals: &DMatrix<f64>) -> Option<Self> {
        /// The entries are sums that cancel, so a smaller eigenvalue may well be zero.
        const ROUNDING: f64 = 1e-12;
        let lengths = information.diagonal().map(|entry| entry.max(0.0).sqrt());
        let scaled =
            information.map_with_location(|i, j, entry| match lengths[i].min(lengths[j]) {
                0.0 => 0.0,
                _ => entry / lengths[i] / lengths[j],
            });
        let (lengths, tangents) = tangents(lengths, normals)?;
        let reduced =
            tangents.as_ref().map(|basis| basis.tr_mul(&scaled) * basis).unwrap_or(scaled);
        Self::new(reduced, tangents, lengths, ROUNDING, f64::sqrt)
    }

    /// `scaled` is in the basis of the `tangents`, if there are any.
    /// `of_root` turns a singular value of `scaled` into one of the Jacobian.
    fn new(
        scaled: DMatrix<f64>,
        tangents: Option<DMatrix<f64>>,
        lengths: DVector<f64>,
        rounding: f64,
        of_root: fn(f64) -> f64,
    ) -> Option<Self> {
        if !scaled.iter().chain(&lengths).all(|entry| entry.is_finite()) {
            return None;
        }
        let n = lengths.len();
        let (values, directions) = singular_directions(scaled)?;
        let directions =
            tangents.map(|basis| &directions * basis.transpose()).unwrap_or(directions);
        let rank = values.iter().filter(|&&value| value > rounding).count();
        let root = DMatrix::from_fn(rank, n, |k, i| directions[(k, i)] / of_root(values[k]));
        Some(Self {
            rank,
            lengths,
            root,
            undetermined: directions.rows(rank, values.len() - rank).into_owned(),
        })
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

    /// See [`super::covariance::Covariance::deviation`].
    pub fn deviation(&self, gradient: &[(usize, f64)]) -> Option<f64> {
        /// A gradient with this part in a direction that the data do not see is undetermined.
        const INVOLVED: f64 = 1e-6;
        let scaled = || gradient.iter().map(|&(i, slope)| (i, slope / self.lengths[i]));
        let size = vector::norm(gradient.len(), |k| gradient[k].1 / self.lengths[gradient[k].0]);
        let length_in = |matrix: &DMatrix<f64>| {
            let entry =
                |k: usize| scaled().map(|(i, slope)| matrix[(k, i)] * (slope / size)).sum::<f64>();
            (0..matrix.nrows()).map(|k| entry(k).powi(2)).sum::<f64>().sqrt()
        };
        (length_in(&self.undetermined) < INVOLVED).then(|| size * length_in(&self.root))
    }

    pub fn correlation(&self, i: usize, j: usize) -> f64 {
        let (a, b) = (self.root.column(i), self.root.column(j));
        if i == j { 1.0 } else { (a.dot(&b) / (a.norm() * b.norm())).clamp(-1.0, 1.0) }
    }
}

/// The singular values, from the greatest, and Vᵀ.
fn singular_directions(matrix: DMatrix<f64>) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let n = matrix.ncols();
    if n == 0 {
        return Some((DVector::zeros(0), DMatrix::zeros(0, 0)));
    }
    let svd = matrix.try_svd(false, true, f64::EPSILON, 100 * (n + 1))?;
    Some((svd.singular_values, svd.v_t?))
}

/// An orthonormal basis of the scaled directions that are orthogonal to the `normals`, if there are
/// any. A parameter that only they involve gets a length too.
fn tangents(
    mut lengths: DVector<f64>,
    normals: &DMatrix<f64>,
) -> Option<(DVector<f64>, Option<DMatrix<f64>>)> {
    /// Normals that are closer than this count once.
    const DEPENDENT: f64 = 1e-10;
    let (m, n) = normals.shape();
    if m == 0 {
        return Some((lengths, None));
    }
    let by_length = |j: usize, length: f64| {
        normals.column(j) / if length > 0.0 { length } else { f64::INFINITY }
    };
    let sizes =
        (0..n).fold(DVector::zeros(m), |sum: DVector<f64>, j| sum + by_length(j, lengths[j]).abs());
    let sizes = sizes.map(|size| if size > 0.0 { size } else { 1.0 });
    let mut scaled = DMatrix::zeros(m.max(n), n);
    for (j, length) in lengths.iter_mut().enumerate() {
        if *length == 0.0 {
            *length = normals.column(j).component_div(&sizes).amax();
        }
        scaled.view_mut((0, j), (m, 1)).copy_from(&by_length(j, *length).component_div(&sizes));
    }
    let is_finite = scaled.iter().all(|entry| entry.is_finite());
    let (values, directions) = is_finite.then(|| singular_directions(scaled))??;
    let rank = values.iter().filter(|&&value| value > DEPENDENT).count();
    let basis = directions.rows(rank, n - rank).transpose();
    Some((
        lengths,
        Some(basis.map(|entry| if entry.abs() < 16.0 * f64::EPSILON { 0.0 } else { entry })),
    ))
}
