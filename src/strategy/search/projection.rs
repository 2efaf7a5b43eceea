//! The cost of a sample as a function of the nonlinear parameters alone: the linear ones are solved
//! for at each point (Golub and Pereyra, 1973). A robust loss is met by reweighting.

use super::linearity::Linear;
use super::orthogonal::Orthogonalization;
use super::sample::{Piece, Sample};
use crate::diff::JacobianPlan;
use crate::program::{Addresses, Code, Memory, View, Window};
use crate::simd::add_scaled;
use smallvec::SmallVec;

/// Columns of residuals, and of their derivatives by some variables.
pub struct Columns {
    /// For each piece, the code and the column of each of its outputs.
    codes: Vec<(Code, Vec<u32>)>,
    rows: usize,
    /// The derivatives, then the residuals.
    cells: Vec<f64>,
}

impl Columns {
    pub fn new(sample: &Sample, variables: &[usize]) -> Self {
        let column = |view: &View| match view.at {
            Addresses::Strided { offset, .. } => variables.iter().position(|&own| own == offset),
            Addresses::Listed(_) => None,
        };
        let codes = sample.pieces.iter().map(|piece| {
            let JacobianPlan { code, inputs, .. } =
                JacobianPlan::new(&piece.stage, |view| column(view).is_some());
            let columns = std::iter::once(variables.len()).chain(inputs.iter().filter_map(column));
            (code, columns.map(|column| column as u32).collect())
        });
        let rows = sample.weights.len();
        Self { codes: codes.collect(), rows, cells: vec![0.0; rows * (variables.len() + 1)] }
    }

    /// Returns the work.
    pub fn compute(&mut self, sample: &Sample, x: &[f64]) -> f64 {
        /// Of running a kernel at all.
        const CALL: f64 = 600.0;
        let first = self.cells.len() - self.rows;
        let (derivatives, residuals) = self.cells.split_at_mut(first);
        derivatives.fill(0.0);
        residuals.copy_from_slice(&sample.shifts);
        let mut work = self.cells.len() as f64;
        for ((code, routes), piece) in self.codes.iter().zip(&sample.pieces) {
            let parts =
                self.cells.chunks_mut(self.rows).map(|column| &mut column[piece.rows.clone()]);
            let mut windows: SmallVec<[Window; 16]> =
                parts.map(|cells| Window { origin: 0, cells }).collect();
            code.run(
                Memory { given: [x, &[]], buffers: &[] },
                0..piece.rows.len(),
                &mut windows,
                routes,
            );
            work += CALL + code.work();
        }
        work
    }

    pub fn column(&self, j: usize) -> &[f64] {
        &self.cells[j * self.rows..][..self.rows]
    }

    fn residuals(&self) -> &[f64] {
        &self.cells[self.cells.len() - self.rows..]
    }
}

pub struct Projection<'s> {
    pub sample: &'s Sample,
    pub linear: Vec<Linear>,
    pub nonlinear: Vec<usize>,
    /// So far.
    pub work: f64,
    /// From the latest point: the cost, the residuals, and the square roots of their weights.
    pub latest: f64,
    pub residuals: Vec<f64>,
    pub roots: Vec<f64>,
    basis: Columns,
    /// The residuals where each u is 0, if the derivatives cannot be taken there.
    offset: Option<Columns>,
    /// For each linear parameter, its u if that is held on a bound.
    held: Vec<Option<f64>>,
    /// The weighted columns of the others, and perhaps more.
    pub factor: Orthogonalization,
    solution: Vec<f64>,
}

impl<'s> Projection<'s> {
    pub fn new(sample: &'s Sample, linear: Vec<Linear>) -> Self {
        let variables: Vec<usize> = linear.iter().map(|own| own.variable).collect();
        Self {
            sample,
            nonlinear: (0..sample.variables.len()).filter(|own| !variables.contains(own)).collect(),
            work: 0.0,
            latest: f64::INFINITY,
            residuals: Vec::new(),
            roots: sample.weights.iter().map(|weight| weight.sqrt()).collect(),
            basis: Columns::new(sample, &variables),
            offset: linear.iter().any(|own| own.power != 1.0).then(|| Columns::new(sample, &[])),
            held: vec![None; linear.len()],
            factor: Orthogonalization::default(),
            solution: Vec::new(),
            linear,
        }
    }

    /// Sets the linear parameters of `x`, and returns the cost, which is infinite if it is
    /// undefined.
    pub fn cost(&mut self, x: &mut [f64]) -> f64 {
        /// Enough to rank points, since the solve that follows is exact.
        const REWEIGHTINGS: usize = 5;
        let sample = self.sample;
        self.linear.iter().for_each(|own| x[own.variable] = own.at(0.0));
        if let Some(offset) = &mut self.offset {
            self.work += offset.compute(sample, x);
            self.linear.iter().for_each(|own| x[own.variable] = f64::from(own.power != 1.0));
        }
        self.work += self.basis.compute(sample, x);
        let is_robust = sample.pieces.iter().any(|piece| piece.loss.is_some());
        if is_robust {
            self.roots
                .iter_mut()
                .zip(&sample.weights)
                .for_each(|(root, weight)| *root = weight.sqrt());
        }
        for _ in 0..if is_robust { REWEIGHTINGS } else { 1 } {
            self.solve_within_bounds(x);
            for (loss, rows) in
                sample.pieces.iter().filter_map(|piece| Some((piece.loss?, piece.rows.clone())))
            {
                self.work += 30.0 * rows.len() as f64;
                rows.for_each(|row| {
                    self.roots[row] =
                        (sample.weights[row] * loss.weight(self.residuals[row])).sqrt()
                });
            }
        }
        let of_piece = |piece: &Piece| -> f64 {
            let rows =
                self.residuals[piece.rows.clone()].iter().zip(&sample.weights[piece.rows.clone()]);
            rows.map(|(&r, weight)| weight * piece.loss.map_or(r * r, |loss| loss.of(r))).sum()
        };
        let cost: f64 = sample.pieces.iter().map(of_piece).sum();
        let is_defined = !cost.is_nan() && x.iter().all(|value| value.is_finite());
        self.latest = if is_defined { cost } else { f64::INFINITY };
        self.latest
    }

    /// Holds each parameter that leaves its bounds, and solves for the rest again.
    fn solve_within_bounds(&mut self, x: &mut [f64]) {
        self.held.fill(None);
        loop {
            self.residuals.clear();
            self.residuals.extend(self.offset.as_ref().unwrap_or(&self.basis).residuals());
            // The derivative by a parameter at 1 is its power times that by u.
            for (j, u) in self.held.iter().enumerate().filter_map(|(j, u)| Some((j, (*u)?))) {
                add_scaled(&mut self.residuals, u / self.linear[j].power, self.basis.column(j));
            }
            self.factorize_basis();
            self.factor.push(self.residuals.iter().zip(&self.roots).map(|(r, root)| r * root));
            self.factor.solve(&mut self.solution);
            self.work += self.factor.work();
            let (mut is_within, mut solution) = (true, self.solution.iter());
            for (j, own) in self.linear.iter().enumerate() {
                let u = self.held[j].unwrap_or_else(|| {
                    let weight = solution.next().copied().unwrap_or(f64::NAN);
                    add_scaled(&mut self.residuals, weight, self.basis.column(j));
                    weight * own.power
                });
                if u < own.bounds.0 || u > own.bounds.1 {
                    (self.held[j], is_within) = (Some(u.clamp(own.bounds.0, own.bounds.1)), false);
                }
                x[own.variable] = self.sample.clamp(own.variable, own.at(u));
            }
            if is_within {
                return;
            }
        }
    }

    /// Starts the factor with the columns of the linear parameters that are off their bounds, and
    /// returns their number.
    pub fn factorize_basis(&mut self) -> usize {
        self.factor.clear(self.roots.len());
        let free = (0..self.linear.len()).filter(|&j| self.held[j].is_none());
        free.map(|j| {
            self.factor.push(self.basis.column(j).iter().zip(&self.roots).map(|(a, b)| a * b))
        })
        .count()
    }

    /// Whether the latest point leaves what looks like noise: it explains most of the variance, and
    /// neighbouring residuals are not alike (Durbin and Watson, 1950).
    pub fn leaves_noise(&self) -> bool {
        /// The statistic is about 2 for noise, and 0 for a smooth curve.
        const UNCORRELATED: f64 = 1.3;
        const EXACT: f64 = 1e-20;
        let weighted = |row: usize| self.residuals[row] * self.roots[row];
        let squares: f64 = (0..self.roots.len()).map(|row| weighted(row).powi(2)).sum();
        let pairs = self.sample.pieces.iter().flat_map(|piece| piece.rows.clone().skip(1));
        let differences: f64 = pairs.map(|row| (weighted(row) - weighted(row - 1)).powi(2)).sum();
        let share = squares / self.sample.total_squares;
        share < EXACT || share < 0.5 && differences > UNCORRELATED * squares
    }
}
