//! cᵀx + Σφᵢ(uᵢ) with u = Gx + h. A constraint is a penalty that is infinite somewhere.

use crate::linalg::{Entry, RowMatrix, vector};
use crate::solver::tolerances::ROUNDING_STEP;
use std::ops::Range;

#[derive(Clone, Default)]
pub struct ConicProblem {
    /// So many of the first variables are the caller's. The others stand for inner values.
    pub variables: usize,
    pub cost: Vec<f64>,
    pub matrix: RowMatrix,
    pub offsets: Vec<f64>,
    pub penalties: Vec<Penalty>,
    pub cones: Vec<Cone>,
    /// For some rows, what they stem from, and the slope of their offset by its constant.
    pub sources: Vec<(usize, Source, f64)>,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Penalty {
    /// Linear with one slope below 0 and a greater one above. Its multiplier lies between them.
    Kinked([f64; 2]),
    /// du²/2.
    Square(f64),
    /// weight·f(unit·u).
    Smooth { function: Function, weight: f64, unit: f64 },
    /// The row is part of a [`Cone`].
    Conic,
}

impl Penalty {
    pub const AT_MOST_ZERO: Self = Self::Kinked([0.0, f64::INFINITY]);
    pub const ZERO: Self = Self::Kinked([f64::NEG_INFINITY, f64::INFINITY]);

    /// The first two derivatives of a penalty that is smooth.
    pub(super) fn derivatives(self, u: f64) -> (f64, f64) {
        let Self::Smooth { function, weight, unit } = self else { return (0.0, 0.0) };
        let (slope, curvature) = function.derivatives(unit * u);
        (weight * unit * slope, weight * unit * unit * curvature)
    }
}

/// Each is convex, and none has its minimum at an edge of its domain.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Function {
    Exp,
    Softplus,
    /// −log u.
    NegativeLog,
    /// u log u.
    NegativeEntropy,
    /// uᵖ for p < 0, and −uᵖ for 0 < p < 1.
    Power(f64),
}

impl Function {
    pub fn is_of_positive(self) -> bool {
        !matches!(self, Self::Exp | Self::Softplus)
    }

    fn derivatives(self, u: f64) -> (f64, f64) {
        match self {
            Self::Exp => (u.exp(), u.exp()),
            Self::Softplus => {
                let tail = (-u.abs()).exp();
                (if u < 0.0 { tail } else { 1.0 } / (1.0 + tail), tail / (1.0 + tail).powi(2))
            }
            Self::NegativeLog => (-1.0 / u, 1.0 / (u * u)),
            Self::NegativeEntropy => (1.0 + u.ln(), 1.0 / u),
            Self::Power(p) => {
                let slope = -p.abs() * u.powf(p - 1.0);
                (slope, slope * (p - 1.0) / u)
            }
        }
    }
}

/// The Euclidean norm of some rows.
#[derive(Clone)]
pub struct Cone {
    pub rows: Range<usize>,
    pub head: Head,
}

#[derive(Clone, Copy)]
pub enum Head {
    /// The objective has this multiple of the norm.
    Weight(f64),
    /// The norm is at most this row.
    Row(usize),
}

impl Cone {
    /// The radius of the ball that holds the multipliers of its rows.
    pub(super) fn radius(&self, y: &[f64]) -> f64 {
        match self.head {
            Head::Weight(weight) => weight,
            Head::Row(head) => -y[head],
        }
    }

    pub(super) fn head_row(&self) -> Option<usize> {
        if let Head::Row(head) = self.head { Some(head) } else { None }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// By its place among those that are more than bounds.
    Constraint(usize),
    Bound(usize),
}

impl ConicProblem {
    pub fn rows(&self) -> usize {
        self.offsets.len()
    }

    /// Returns the number of the new row.
    pub fn push(&mut self, entries: &[Entry], offset: f64, penalty: Penalty) -> usize {
        self.matrix.push(entries);
        self.offsets.push(offset);
        self.penalties.push(penalty);
        self.rows() - 1
    }

    pub(super) fn values(&self, x: &[f64]) -> Vec<f64> {
        let mut values = self.offsets.clone();
        vector::assign(&mut values, |i, offset| offset + self.matrix.row(i).dot(x));
        values
    }

    /// Σ|gx| + |h| of each row.
    pub(super) fn terms(&self, x: &[f64]) -> Vec<f64> {
        let mut terms = self.offsets.clone();
        vector::assign(&mut terms, |i, offset| offset.abs() + self.matrix.row(i).terms(x));
        terms
    }

    /// c + Gᵀy.
    pub fn gradient(&self, y: &[f64]) -> Vec<f64> {
        let mut gradient = self.cost.clone();
        self.matrix.add_transposed(y, &mut gradient);
        gradient
    }

    pub fn is_at_kink(&self, row: usize, x: &[f64]) -> bool {
        let (entries, offset) = (self.matrix.row(row), self.offsets[row]);
        matches!(self.penalties[row], Penalty::Kinked(_))
            && (entries.dot(x) + offset).abs() <= ROUNDING_STEP * (entries.terms(x) + offset.abs())
    }

    /// Each row that is kinked, with its slopes.
    pub(super) fn kinks(&self) -> impl Iterator<Item = (usize, [f64; 2])> {
        self.penalties.iter().enumerate().filter_map(|(i, penalty)| match *penalty {
            Penalty::Kinked(slopes) => Some((i, slopes)),
            _ => None,
        })
    }

    /// Whether it is more than piecewise quadratic, so that it may have no least value though it is
    /// bounded.
    pub(super) fn is_curved(&self) -> bool {
        self.penalties
            .iter()
            .any(|penalty| matches!(penalty, Penalty::Smooth { .. } | Penalty::Conic))
    }
}
