//! The objective plus the squares of the rows' excesses, as a problem for the descent loop.
//!
//! It is w f + |r|², where r = √(ρ/2) excess(c + y/ρ). With w = 1 that is the augmented Lagrangian
//! of Powell, Hestenes and Rockafellar, and with w = 0 and y = 0 it measures infeasibility.

use super::Halt;
use super::monitor::{Monitor, Optimality};
use super::nlp::{Derivatives, Nlp, Point};
use crate::linalg::vector::add_scaled;
use crate::linalg::{Entries, Indices, LowRank};
use crate::solver::{
    self, HessianCost, LeastSquares, Metric, Objective, Options, Outcome, Problem, Progress,
    SecondDerivatives, Structure,
};
use crate::stop::Stopped;
use nalgebra::{DMatrix, DVector};
use std::cell::RefCell;
use std::ops::ControlFlow;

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

    /// Descends from `x`. The monitor sees each iteration in the problem's terms. It ends as
    /// `Stopped` once the value is below `enough`, and falls no longer fast.
    pub fn minimize(
        &self,
        nlp: &mut Nlp,
        monitor: &mut Monitor,
        x: Vec<f64>,
        options: &Options,
        enough: Option<f64>,
    ) -> Result<Outcome, Halt> {
        let (domain, stop) = (nlp.problem.domain, nlp.problem.stop.clone());
        let shared = RefCell::new(Shared { nlp, latest: Point::default() });
        let function = Function { penalty: self, shared: &shared, curvature: None };
        let (mut halt, mut is_met, mut before) = (None, false, 0.0);
        let outcome =
            solver::minimize(Objective::new(function, domain, stop), x, options, &mut |progress| {
                let has_settled = progress.value == 0.0
                    || progress.value >= 0.1 * std::mem::replace(&mut before, progress.value);
                is_met = has_settled && enough.is_some_and(|enough| progress.value <= enough);
                if progress.iteration > 0 || !monitor.has_begun() {
                    halt = self.record(&mut shared.borrow_mut(), monitor, progress).err();
                }
                if halt.is_some() || is_met {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })
            .map_err(Halt::Refused)?;
        monitor.count(outcome.metric, outcome.effort.iterations);
        monitor.corrections += outcome.effort.corrections;
        match halt {
            Some(halt) => Err(halt),
            None if outcome.ending == solver::Ending::Stopped && !is_met => Err(Stopped.into()),
            None => Ok(outcome),
        }
    }

    fn record(
        &self,
        shared: &mut Shared,
        monitor: &mut Monitor,
        progress: Progress,
    ) -> Result<(), Halt> {
        let pairs = shared.multipliers_at(self, progress.x)?.into_iter().zip(&self.y);
        let products = pairs.map(|(next, y)| (next * (next - y) / self.rho).abs());
        let optimality = Optimality {
            gradient_norm: if self.objective_weight > 0.0 {
                progress.gradient_norm
            } else {
                f64::NAN
            },
            complementarity: products.fold(0.0, f64::max),
            metric: Metric::Identity,
        };
        monitor.record(shared.nlp, &shared.latest, optimality)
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
}

struct Function<'s, 'r, 'a> {
    penalty: &'s Penalty,
    shared: &'s RefCell<Shared<'r, 'a>>,
    /// Where the Hessian was computed: the first derivatives, and ρ or 0 for each row.
    curvature: Option<(Derivatives, Vec<f64>)>,
}

/// A row with more entries is a term of low rank in the Hessian, if there are few of those.
const LONG_ROW: usize = 64;

impl Function<'_, '_, '_> {
    fn multipliers_at(&self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.shared.borrow_mut().multipliers_at(self.penalty, x)
    }

    fn value_with(&self, multipliers: &[f64]) -> f64 {
        let (Penalty { objective_weight, rho, .. }, latest) =
            (self.penalty, &self.shared.borrow().latest);
        let squares = multipliers.iter().map(|own| own * own).sum::<f64>() / (2.0 * rho);
        if latest.is_finite() { objective_weight * latest.value + squares } else { f64::NAN }
    }

    /// The second derivative by each row.
    fn row_curvatures(&self, multipliers: &[f64]) -> Vec<f64> {
        let nlp = &self.shared.borrow().nlp;
        let is_held = |i: usize| multipliers[i] != 0.0 || nlp.is_fixed(nlp.n() + i);
        (0..nlp.m()).map(|i| if is_held(i) { self.penalty.rho } else { 0.0 }).collect()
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
        let multipliers = self.multipliers_at(x)?;
        let nlp = &mut self.shared.borrow_mut().nlp;
        let of_rows = nlp.rounding_errors(x)?.into_iter().zip(multipliers);
        let of_rows: f64 =
            of_rows.filter(|&(_, y)| y != 0.0).map(|(error, y)| error * y.abs()).sum();
        Ok(match self.penalty.objective_weight * nlp.scales.objective {
            0.0 => of_rows,
            weight => of_rows + weight * nlp.problem.objective.rounding_error(x)?,
        })
    }

    fn structure(&self) -> Structure {
        let (problem, is_plain) =
            (&self.shared.borrow().nlp.problem, self.penalty.objective_weight == 0.0);
        let of_objective = problem.objective.structure();
        Structure {
            gradient_work: of_objective.gradient_work + problem.constraints.work(),
            may_have_kinks: of_objective.may_have_kinks && !is_plain
                || problem.constraints.may_have_kinks(),
            is_piecewise: true,
            is_nonnegative: of_objective.is_nonnegative || is_plain,
            ..Structure::default()
        }
    }

    fn second_derivatives(&mut self) -> Option<&mut dyn SecondDerivatives> {
        Some(self)
    }

    fn least_squares(&mut self) -> Option<&mut dyn LeastSquares> {
        (self.penalty.objective_weight == 0.0).then_some(self)
    }
}

fn long_rows(lengths: impl Iterator<Item = usize> + Clone) -> impl Fn(usize) -> bool {
    let are_few = lengths.filter(|&len| len > LONG_ROW).count() <= LONG_ROW;
    move |len| are_few && len > LONG_ROW
}

impl SecondDerivatives for Function<'_, '_, '_> {
    fn hessian_vector(
        &mut self,
        x: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Stopped> {
        let multipliers = self.multipliers_at(x)?;
        let (row_curvatures, nlp) =
            (self.row_curvatures(&multipliers), &mut self.shared.borrow_mut().nlp);
        nlp.evaluations.hessian_vector += 1;
        nlp.second_derivatives(&multipliers).hessian_vector(x, vector, product)?;
        let changes = nlp.jacobian_vector(x, vector)?.into_iter().zip(row_curvatures);
        let forces: Vec<f64> =
            changes.map(|(change, own)| if own == 0.0 { 0.0 } else { own * change }).collect();
        let mut part = nlp.weighted_gradient(x, &forces)?;
        add_scaled(product, 1.0, &part);
        let weight = self.penalty.objective_weight * nlp.scales.objective;
        if let Some(of_objective) =
            nlp.problem.objective.second_derivatives().filter(|_| weight != 0.0)
        {
            of_objective.hessian_vector(x, vector, &mut part)?;
            add_scaled(product, weight, &part);
        }
        Ok(())
    }

    fn hessian_cost(&self) -> Option<HessianCost> {
        /// Of passing on one entry.
        const ENTRY_COST: f64 = 8.0;
        let nlp = &mut self.shared.borrow_mut().nlp;
        let pattern = nlp.known_pattern()?;
        let f = nlp.problem.objective.second_derivatives()?.hessian_cost()?;
        let c = nlp.problem.constraints.second_derivatives(&[]).hessian_cost()?;
        let lengths = (0..nlp.m()).map(|i| pattern.line(i).len());
        let is_long = long_rows(lengths.clone());
        let rank = lengths.clone().filter(|&len| is_long(len)).count();
        let pairs: f64 =
            lengths.filter(|&len| !is_long(len)).map(|len| (len * (len + 1) / 2) as f64).sum();
        Some(HessianCost {
            bandwidth: 0,
            is_stencil: false,
            work: f.work + c.work + ENTRY_COST * (pairs + pattern.indices.len() as f64),
            bytes: f.bytes + c.bytes + 8.0 * (rank * nlp.n() + pattern.indices.len()) as f64,
            entries: f.entries + c.entries + pairs,
            rank: f.rank + c.rank + rank,
        })
    }

    fn compute_hessian(&mut self, x: &[f64]) -> Result<(), Stopped> {
        let multipliers = self.multipliers_at(x)?;
        let (row_curvatures, nlp) =
            (self.row_curvatures(&multipliers), &mut self.shared.borrow_mut().nlp);
        self.curvature = Some((nlp.derivatives(x)?, row_curvatures));
        nlp.compute_hessian(x, 1.0, &multipliers)
    }

    fn emit_hessian(&self, sink: &mut dyn Entries) -> Option<LowRank> {
        let ((derivatives, row_curvatures), nlp) =
            (self.curvature.as_ref()?, &mut self.shared.borrow_mut().nlp);
        let weight = self.penalty.objective_weight * nlp.scales.objective;
        let of_hessians = nlp.emit_hessian([weight, 1.0], sink);
        let is_long = long_rows((0..nlp.m()).map(|i| derivatives.pattern.line(i).len()));
        let (mut vectors, mut weights) = (Vec::new(), Vec::new());
        for (i, &own) in row_curvatures.iter().enumerate() {
            let line = derivatives.pattern.line(i);
            let (variables, row) = (
                Indices::Listed(&derivatives.pattern.indices[line.clone()]),
                &derivatives.jacobian[line],
            );
            if is_long(row.len()) {
                let mut vector = vec![0.0; nlp.n()];
                derivatives.row(i).filter(|_| own != 0.0).for_each(|(j, slope)| vector[j] = slope);
                vectors.push(vector);
                weights.push(own);
                continue;
            }
            for (k, &slope) in row.iter().enumerate() {
                let (at, scale) =
                    (Indices::fixed(variables.at(k)), if own == 0.0 { 0.0 } else { own * slope });
                sink.add(at, variables, &row[..k], scale);
                sink.add(at, at, &[slope], scale / 2.0);
            }
        }
        let core = DMatrix::from_diagonal(&DVector::from_vec(weights));
        let of_rows = (!vectors.is_empty()).then_some(LowRank { vectors, core });
        of_hessians.into_iter().chain(of_rows).reduce(LowRank::joined)
    }
}

impl LeastSquares for Function<'_, '_, '_> {
    fn jacobian_cost(&self) -> Option<(f64, f64)> {
        /// Beyond this, the sparse Hessian is far cheaper than a dense factor of J.
        const MOST_VARIABLES: usize = 100;
        let nlp = &self.shared.borrow().nlp;
        let (rows, columns) = ((nlp.m() + nlp.n() + 1) as f64, (nlp.n() + 1) as f64);
        nlp.known_pattern()
            .filter(|_| nlp.n() <= MOST_VARIABLES)
            .map(|_| (4.0 * rows * columns * columns, 16.0 * rows * columns))
    }

    fn triangular_factor(&mut self, x: &[f64], free: &[bool]) -> Result<DMatrix<f64>, Stopped> {
        let (n, multipliers) = (x.len(), self.multipliers_at(x)?);
        let (row_curvatures, nlp) =
            (self.row_curvatures(&multipliers), &mut self.shared.borrow_mut().nlp);
        let (derivatives, root) = (nlp.derivatives(x)?, (self.penalty.rho / 2.0).sqrt());
        let held: Vec<usize> = (0..nlp.m()).filter(|&i| row_curvatures[i] > 0.0).collect();
        let mut matrix = DMatrix::zeros(held.len().max(n + 1), n + 1);
        for (k, &i) in held.iter().enumerate() {
            derivatives
                .row(i)
                .filter(|&(j, _)| free[j])
                .for_each(|(j, slope)| matrix[(k, j)] = root * slope);
            matrix[(k, n)] = multipliers[i] / (2.0 * root);
        }
        Ok(matrix.qr().unpack_r())
    }
}
