//! The objective plus the squares of the rows' excesses, as a problem for the descent loop.
//!
//! It is w f + |r|², where r = √(ρ/2) excess(c + y/ρ). With w = 1 that is the augmented Lagrangian
//! of Powell, Hestenes and Rockafellar, and with w = 0 and y = 0 it measures infeasibility.

use super::Halt;
use super::attempt::Attempt;
use super::monitor::Optimality;
use super::nlp::{Nlp, Point};
use crate::linalg::vector::add_scaled;
use crate::linalg::{Derivatives, Entries, LowRank};
use crate::solver::{self, Ending, HessianCost, LeastSquares, Objective, Options, Outcome};
use crate::solver::{Problem, Progress, SecondDerivatives, Structure};
use crate::stop::Stopped;
use nalgebra::DMatrix;
use std::cell::RefCell;
use std::ops::ControlFlow::{Break, Continue};

#[derive(Clone)]
pub struct Penalty {
    pub objective_weight: f64,
    pub rho: f64,
    pub y: Vec<f64>,
}

impl Penalty {
    /// ρ excess(c + y/ρ): the slope by each row, and the next estimate of its multiplier.
    pub fn multipliers(&self, nlp: &Nlp, rows: &[f64]) -> Vec<f64> {
        let of_row = |(i, (&row, y)): (usize, (&f64, &f64))| {
            let limit = nlp.clamp(nlp.n() + i, row + y / self.rho);
            if limit == row + y / self.rho { 0.0 } else { y + self.rho * (row - limit) }
        };
        rows.iter().zip(&self.y).enumerate().map(of_row).collect()
    }
}

impl Attempt<'_, '_> {
    /// Descends from `x`. The monitor sees each iteration in the problem's terms. It ends as
    /// `Stopped` once the value is below `enough`, and falls no longer fast.
    pub fn descend(
        &mut self,
        penalty: &Penalty,
        x: Vec<f64>,
        options: Options,
        enough: Option<f64>,
    ) -> Result<Outcome, Halt> {
        let Self { nlp, monitor, .. } = self;
        let (domain, stop) = (nlp.problem.domain, nlp.problem.stop.clone());
        let shared = RefCell::new(Shared { nlp, latest: Point::default() });
        let function = Function { penalty, shared: &shared, curvature: None };
        let (mut halt, mut is_met, mut before) = (None, false, 0.0);
        let mut observer = |Progress { iteration, x, value, gradient_norm, .. }: Progress| {
            let has_settled = value == 0.0 || value >= 0.1 * std::mem::replace(&mut before, value);
            is_met = has_settled && enough.is_some_and(|enough| value <= enough);
            if iteration > 0 || !monitor.has_begun() {
                let shared = &mut *shared.borrow_mut();
                let optimality = shared.optimality(penalty, x, gradient_norm).map_err(Halt::from);
                halt =
                    optimality.and_then(|at| monitor.record(shared.nlp, &shared.latest, at)).err();
            }
            if halt.is_some() || is_met { Break(()) } else { Continue(()) }
        };
        let (objective, origin) = (Objective::new(function, domain, stop), None);
        let outcome = solver::minimize(objective, x, &Options { origin, ..options }, &mut observer)
            .map_err(Halt::Refused)?;
        monitor.metrics.0[outcome.metric as usize] += outcome.effort.iterations;
        monitor.corrections += outcome.effort.corrections;
        match halt {
            Some(halt) => Err(halt),
            None if outcome.ending == Ending::Stopped && !is_met => Err(Stopped.into()),
            None => Ok(outcome),
        }
    }
}

/// What the function and its observer both use.
struct Shared<'r, 'a> {
    nlp: &'r mut Nlp<'a>,
    latest: Point,
}

impl Shared<'_, '_> {
    /// Makes `x` the latest point, and returns the multipliers there.
    fn multipliers_at(&mut self, penalty: &Penalty, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        if self.latest.x != x {
            self.latest = self.nlp.evaluate(x.to_vec())?;
        }
        Ok(penalty.multipliers(self.nlp, &self.latest.rows))
    }

    /// Given the `norm` of the penalty's gradient.
    fn optimality(&mut self, of: &Penalty, x: &[f64], norm: f64) -> Result<Optimality, Stopped> {
        let pairs = self.multipliers_at(of, x)?.into_iter().zip(&of.y);
        let products = pairs.map(|(next, y)| (next * (next - y) / of.rho).abs());
        let gradient_norm = if of.objective_weight > 0.0 { norm } else { f64::NAN };
        Ok(Optimality { gradient_norm, complementarity: products.fold(0.0, f64::max) })
    }
}

struct Function<'s, 'r, 'a> {
    penalty: &'s Penalty,
    shared: &'s RefCell<Shared<'r, 'a>>,
    /// Where the Hessian was computed: the first derivatives, and ρ or 0 for each row.
    curvature: Option<(Derivatives, Vec<f64>)>,
}

impl Function<'_, '_, '_> {
    fn multipliers_at(&self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.shared.borrow_mut().multipliers_at(self.penalty, x)
    }

    fn value_with(&self, y: &[f64]) -> f64 {
        let (penalty, latest) = (self.penalty, &self.shared.borrow().latest);
        let squares = y.iter().map(|y| y * y).sum::<f64>() / (2.0 * penalty.rho);
        if latest.is_finite() {
            penalty.objective_weight * latest.value + squares
        } else {
            f64::NAN
        }
    }

    /// The first and the second derivative by each row.
    fn by_rows(&self, x: &[f64]) -> Result<[Vec<f64>; 2], Stopped> {
        let (y, nlp) = (self.multipliers_at(x)?, &self.shared.borrow().nlp);
        let is_held = |i: usize| y[i] != 0.0 || nlp.is_fixed(nlp.n() + i);
        let curvatures = (0..nlp.m()).map(|i| if is_held(i) { self.penalty.rho } else { 0.0 });
        let curvatures = curvatures.collect();
        Ok([y, curvatures])
    }
}

impl Problem for Function<'_, '_, '_> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.multipliers_at(x).map(|multipliers| self.value_with(&multipliers))
    }

    fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped> {
        let (weight, mut shared) = (self.penalty.objective_weight, self.shared.borrow_mut());
        let Shared { nlp, latest } = &mut *shared;
        let (value, of_objective) = nlp.gradient(x)?;
        nlp.evaluations.function += 1;
        *latest = Point { x: x.to_vec(), value, rows: nlp.row_values(x)? };
        let multipliers = self.penalty.multipliers(nlp, &latest.rows);
        gradient.copy_from_slice(&nlp.weighted_gradient(x, &multipliers)?);
        if weight != 0.0 {
            add_scaled(gradient, weight, &of_objective);
        }
        drop(shared);
        Ok(self.value_with(&multipliers))
    }

    fn rounding_error(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        let y = self.multipliers_at(x)?;
        self.shared.borrow_mut().nlp.lagrangian_rounding(x, self.penalty.objective_weight, &y)
    }

    fn structure(&self) -> Structure {
        let (nlp, is_plain) = (&self.shared.borrow().nlp, self.penalty.objective_weight == 0.0);
        let (of_both, of_rows) = (nlp.structure(), nlp.problem.constraints.structure());
        Structure {
            may_have_kinks: if is_plain { of_rows } else { of_both }.may_have_kinks,
            is_piecewise: true,
            is_quadratic: false,
            is_nonnegative: of_both.is_nonnegative || is_plain,
            ..of_both
        }
    }

    fn second_derivatives(&mut self) -> Option<&mut dyn SecondDerivatives> {
        Some(self)
    }

    fn least_squares(&mut self) -> Option<&mut dyn LeastSquares> {
        (self.penalty.objective_weight == 0.0).then_some(self)
    }
}

impl SecondDerivatives for Function<'_, '_, '_> {
    fn hessian_vector(&mut self, x: &[f64], v: &[f64], product: &mut [f64]) -> Result<(), Stopped> {
        let ([y, curvatures], nlp) = (self.by_rows(x)?, &mut self.shared.borrow_mut().nlp);
        nlp.hessian_vector((x, &y), self.penalty.objective_weight, v, product)?;
        let changes = nlp.by_row(|rows, out| rows.jacobian_vector(x, v, out))?;
        let force = |(change, rho): (f64, f64)| if rho == 0.0 { 0.0 } else { rho * change };
        let forces: Vec<f64> = changes.into_iter().zip(curvatures).map(force).collect();
        add_scaled(product, 1.0, &nlp.weighted_gradient(x, &forces)?);
        Ok(())
    }

    fn hessian_cost(&self) -> Option<HessianCost> {
        /// Of passing on one entry.
        const ENTRY_COST: f64 = 8.0;
        let nlp = &mut self.shared.borrow_mut().nlp;
        let (pattern, cost) = (nlp.pattern.clone()?, nlp.hessian_cost(&[])?);
        let (pairs, rank) = Derivatives::normal_matrix_size(&pattern);
        Some(HessianCost {
            work: cost.work + ENTRY_COST * (pairs + pattern.indices.len() as f64),
            bytes: cost.bytes + 8.0 * (rank * nlp.n() + pattern.indices.len()) as f64,
            entries: cost.entries + pairs,
            rank: cost.rank + rank,
            ..cost
        })
    }

    fn compute_hessian(&mut self, x: &[f64]) -> Result<(), Stopped> {
        let ([y, curvatures], nlp) = (self.by_rows(x)?, &mut self.shared.borrow_mut().nlp);
        self.curvature = Some((nlp.derivatives(x)?, curvatures));
        nlp.compute_hessian(x, 1.0, &y)
    }

    fn emit_hessian(&self, sink: &mut dyn Entries) -> Option<LowRank> {
        let (derivatives, curvatures) = self.curvature.as_ref()?;
        let nlp = &mut self.shared.borrow_mut().nlp;
        let weight = self.penalty.objective_weight * nlp.scales.objective;
        let of_hessians = nlp.emit_hessian([weight, 1.0], sink);
        let of_rows = derivatives.emit_normal_matrix(curvatures, sink);
        of_hessians.into_iter().chain(of_rows).reduce(LowRank::joined)
    }
}

impl LeastSquares for Function<'_, '_, '_> {
    fn jacobian_cost(&self) -> Option<(f64, f64)> {
        /// Beyond this, the sparse Hessian is far cheaper than a dense factor of J.
        const MOST_VARIABLES: usize = 100;
        let nlp = &self.shared.borrow().nlp;
        let (rows, columns) = ((nlp.m() + nlp.n() + 1) as f64, (nlp.n() + 1) as f64);
        let cost = (4.0 * rows * columns * columns, 16.0 * rows * columns);
        (nlp.pattern.is_some() && nlp.n() <= MOST_VARIABLES).then_some(cost)
    }

    fn triangular_factor(&mut self, x: &[f64], free: &[bool]) -> Result<DMatrix<f64>, Stopped> {
        let ([y, curvatures], nlp) = (self.by_rows(x)?, &mut self.shared.borrow_mut().nlp);
        let (n, derivatives, root) =
            (x.len(), nlp.derivatives(x)?, (self.penalty.rho / 2.0).sqrt());
        let held: Vec<usize> = (0..nlp.m()).filter(|&i| curvatures[i] > 0.0).collect();
        let mut matrix = DMatrix::zeros(held.len().max(n + 1), n + 1);
        for (k, &i) in held.iter().enumerate() {
            let slopes = derivatives.row(i).filter(|&(j, _)| free[j]);
            slopes.for_each(|(j, slope)| matrix[(k, j)] = root * slope);
            matrix[(k, n)] = y[i] / (2.0 * root);
        }
        Ok(matrix.qr().unpack_r())
    }
}
