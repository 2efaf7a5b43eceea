//! Closed forms, on which the solver's parts are tested without a compiled model.

use super::metric::HessianCache;
use super::state::State;
use super::{Bounds, Domain, HessianCost, LeastSquares, Objective, Problem};
use super::{Constraints, SecondDerivatives, Structure};
use crate::linalg::{Entries, Indices, LowRank, Pattern};
use crate::stop::{Stop, Stopped};
use nalgebra::{DMatrix, DVector};
use num_dual::HyperDual64;

pub type Number = HyperDual64;
type Function = dyn Fn(&[Number]) -> Number;
pub type Formula = fn(&[Number]) -> Number;
pub type Functions = fn(&[Number]) -> Vec<Number>;

/// A formula whose derivatives come from hyper-dual numbers.
pub struct ClosedForm {
    formula: Box<Function>,
    residuals: Option<Functions>,
    hessian: DMatrix<f64>,
}

impl ClosedForm {
    pub fn new(formula: impl Fn(&[Number]) -> Number + 'static) -> Self {
        Self { formula: Box::new(formula), residuals: None, hessian: DMatrix::zeros(0, 0) }
    }

    pub fn least_squares(residuals: Functions) -> Self {
        let squares = Self::new(move |x| residuals(x).into_iter().map(|r| r * r).sum());
        Self { residuals: Some(residuals), ..squares }
    }

    /// The state at `x`, evaluated, with an empty cache.
    pub fn at(self, x: &[f64]) -> (State<'static>, HessianCache) {
        self.within(None, x)
    }

    pub fn within<'a>(self, bounds: Option<Bounds<'a>>, x: &[f64]) -> (State<'a>, HessianCache) {
        let objective = Objective::new(self, Domain { bounds, unused: &[] }, Stop::default());
        let mut state = State::new(objective, x.to_vec());
        assert_eq!(state.evaluate_start(None).unwrap(), None);
        (state, HessianCache::default())
    }
}

/// `x` with unit perturbations of variables `i` and `j`.
fn seeded(x: &[f64], i: usize, j: usize) -> Vec<Number> {
    let unit = |is_it: bool| f64::from(u8::from(is_it));
    (0..x.len()).map(|k| Number::new(x[k], unit(k == i), unit(k == j), 0.0)).collect()
}

impl Problem for ClosedForm {
    fn value(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        Ok((self.formula)(&seeded(x, 0, 0)).re)
    }

    fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped> {
        (0..x.len()).for_each(|i| gradient[i] = (self.formula)(&seeded(x, i, i)).eps1);
        self.value(x)
    }

    fn structure(&self) -> Structure {
        Structure { gradient_work: 100.0, ..Structure::default() }
    }

    fn second_derivatives(&mut self) -> Option<&mut dyn SecondDerivatives> {
        Some(self)
    }

    fn least_squares(&mut self) -> Option<&mut dyn LeastSquares> {
        Some(self)
    }
}

impl SecondDerivatives for ClosedForm {
    fn hessian_vector(&mut self, x: &[f64], v: &[f64], product: &mut [f64]) -> Result<(), Stopped> {
        self.compute_hessian(x)?;
        product.copy_from_slice((&self.hessian * DVector::from_column_slice(v)).as_slice());
        Ok(())
    }

    fn hessian_cost(&self) -> Option<HessianCost> {
        Some(HessianCost { work: 100.0, entries: 100.0, ..HessianCost::default() })
    }

    fn compute_hessian(&mut self, x: &[f64]) -> Result<(), Stopped> {
        let entry = |i: usize, j: usize| (self.formula)(&seeded(x, i, j)).eps1eps2;
        self.hessian = DMatrix::from_fn(x.len(), x.len(), entry);
        Ok(())
    }

    fn emit_hessian(&self, sink: &mut dyn Entries) -> Option<LowRank> {
        let all = Indices::Strided { first: 0, stride: 1 };
        for (j, column) in self.hessian.column_iter().enumerate() {
            sink.add(all, Indices::fixed(j), column.as_slice(), 0.5);
        }
        None
    }
}

impl LeastSquares for ClosedForm {
    fn jacobian_cost(&self) -> Option<(f64, f64)> {
        self.residuals.map(|_| (100.0, 0.0))
    }

    fn triangular_factor(&mut self, x: &[f64], _: &[bool]) -> Result<DMatrix<f64>, Stopped> {
        let (residuals, n) = (self.residuals.unwrap(), x.len());
        let columns: Vec<_> = (0..=n).map(|j| residuals(&seeded(x, j, j))).collect();
        let entry = |i: usize, j: usize| if j < n { columns[j][i].eps1 } else { columns[j][i].re };
        Ok(DMatrix::from_fn(columns[0].len(), n + 1, entry).qr().r())
    }
}

pub struct ClosedRows {
    rows: Functions,
    pub len: usize,
    /// yᵀc.
    weighted: ClosedForm,
    jacobian: (Pattern, Vec<f64>),
}

impl ClosedRows {
    pub fn new(rows: Functions, n: usize) -> Self {
        let len = rows(&vec![1.0.into(); n]).len();
        let entries: Vec<_> = (0..len * n).map(|k| [(k / n) as u32, (k % n) as u32]).collect();
        Self { rows, len, weighted: bowl(), jacobian: (Pattern::new(len, &entries), Vec::new()) }
    }

    fn along(&self, x: &[f64], v: &[f64]) -> Vec<Number> {
        (self.rows)(&x.iter().zip(v).map(|(&x, &v)| Number::new(x, v, v, 0.0)).collect::<Vec<_>>())
    }
}

impl Constraints for ClosedRows {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Stopped> {
        values.iter_mut().zip(self.along(x, x)).for_each(|(out, row)| *out = row.re);
        Ok(())
    }

    fn rounding_errors(&mut self, _: &[f64], errors: &mut [f64]) -> Result<(), Stopped> {
        errors.fill(0.0);
        Ok(())
    }

    fn constants(&mut self, x: &[f64], constants: &mut [f64]) -> Result<(), Stopped> {
        self.values(&vec![0.0; x.len()], constants)
    }

    fn jacobian_vector(&mut self, x: &[f64], v: &[f64], out: &mut [f64]) -> Result<(), Stopped> {
        out.iter_mut().zip(self.along(x, v)).for_each(|(out, row)| *out = row.eps1);
        Ok(())
    }

    fn weighted_gradient(&mut self, x: &[f64], y: &[f64], out: &mut [f64]) -> Result<(), Stopped> {
        Constraints::second_derivatives(self, y);
        self.weighted.value_and_gradient(x, out).map(drop)
    }

    fn second_derivatives(&mut self, y: &[f64]) -> &mut dyn SecondDerivatives {
        if let (rows, y, false) = (self.rows, y.to_vec(), y.is_empty()) {
            self.weighted =
                ClosedForm::new(move |x| rows(x).iter().zip(&y).map(|(c, &y)| *c * y).sum());
        }
        &mut self.weighted
    }

    fn structure(&self) -> Structure {
        self.weighted.structure()
    }

    fn nonlinear_rows(&self) -> Vec<bool> {
        let ones = vec![1.0; self.jacobian.0.line(0).len()];
        self.along(&ones, &ones).iter().map(|row| row.eps1eps2 != 0.0).collect()
    }

    fn jacobian_entries(&self) -> f64 {
        self.jacobian.0.indices.len() as f64
    }

    fn jacobian(&mut self, x: &[f64]) -> Result<(&Pattern, &[f64]), Stopped> {
        let entry = |k: usize| (self.rows)(&seeded(x, k % x.len(), 0))[k / x.len()].eps1;
        self.jacobian.1 = (0..self.len * x.len()).map(entry).collect();
        Ok((&self.jacobian.0, &self.jacobian.1))
    }
}

pub fn rosenbrock() -> ClosedForm {
    ClosedForm::new(|x| square(x[1] - x[0] * x[0]) * 100.0 + square(x[0] - 1.0))
}

/// ½xᵀAx − bᵀx with A = [4 1; 1 3] and b = (1, 2), whose minimum is at [`BOWL_MINIMUM`].
pub fn bowl() -> ClosedForm {
    ClosedForm::new(|x| square(x[0]) * 2.0 + x[0] * x[1] + square(x[1]) * 1.5 - x[0] - x[1] * 2.0)
}

pub const BOWL_MINIMUM: [f64; 2] = [1.0 / 11.0, 7.0 / 11.0];

pub fn square(value: Number) -> Number {
    value * value
}

#[track_caller]
pub fn assert_near(got: &[f64], wanted: &[f64], tolerance: f64) {
    let is_near = got.iter().zip(wanted).all(|(got, wanted)| (got - wanted).abs() <= tolerance);
    assert!(is_near && got.len() == wanted.len(), "{got:?}, not {wanted:?}");
}
