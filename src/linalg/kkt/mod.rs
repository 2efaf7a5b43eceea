//! The Karush-Kuhn-Tucker equations of a quadratic with linear constraints.
//!
//! With slacks s for the rows, so that c(x) = s, and a diagonal Σ from the limits of x and s:
//!
//! ```text
//! (H + Σ + δW) dx + Jᵀdy = −gₓ        (Σ + δ) ds − dy = −gₛ        J dx − ds − ε dy = −r
//! ```
//!
//! The slacks are eliminated. The shift δ is raised until the matrix has as many negative
//! eigenvalues as rows, which is when H + Σ + δW is positive definite along the constraints.

mod derivatives;
mod reduced_hessian;
#[cfg(test)]
mod tests;

pub use derivatives::Derivatives;
pub use reduced_hessian::ReducedHessian;

use super::vector::{norm, scrambled};
use super::{Failure, Indefinite, Modification};
use crate::stop::{Stop, Stopped};

/// The first shift, and the range of all (Wächter and Biegler, 2006).
const FIRST_SHIFT: f64 = 1e-4;
const LEAST_SHIFT: f64 = 1e-40;
const MOST_SHIFT: f64 = 1e40;
/// What dependent rows get on their diagonal after equilibration, from the start and if need be.
const DUAL_REGULARIZATIONS: [f64; 3] = [1e-14, 1e-9, 1e-5];
/// The relative residuals of a step: the least that is worth seeking, that which a Newton step is
/// refined to, that which will do for it, and that which will do for an estimate.
const EXACT: f64 = 1e-12;
const REFINED: f64 = 1e-10;
const ACCURATE: f64 = 1e-8;
const ROUGH: f64 = 1e-6;

pub struct Kkt {
    /// H and J, as they were entered.
    pub matrix: Indefinite,
    /// A term ±vvᵀ of H has a row and column of its own, with ∓1 on the diagonal. These are the
    /// signs.
    pub border: Vec<f64>,
    /// Of the variables. W is their inverse square.
    pub units: Vec<f64>,
    /// Whether its pattern has room for H, and whether that is most of it.
    pub has_hessian: bool,
    pub is_mostly_hessian: bool,
    stop: Stop,
    /// Of the factor, and the last that was not zero.
    pub shift: f64,
    last_shift: f64,
    /// Factors until none is tried again.
    unshifted_in: usize,
    dual_level: usize,
    system: System,
    diagonal: Vec<f64>,
    kept: Vec<bool>,
}

/// What is added to the derivatives.
#[derive(Clone, Default)]
pub struct System {
    /// Σ. It is infinite for what does not move, and 0 for a row that is left out.
    pub sigma: Vec<f64>,
    /// ε.
    pub relaxation: f64,
    /// See [`System::scales_at`]. Empty where the problem's own scales serve.
    pub scales: Vec<f64>,
}

impl System {
    pub fn of(sigma: Vec<f64>) -> Self {
        Self { sigma, ..Self::default() }
    }

    /// What makes the matrix free of units, given the `sizes` of the variables and the objective.
    pub fn scales_at(derivatives: &Derivatives, sizes: &[f64], objective: f64) -> Vec<f64> {
        let (root, m) = (objective.sqrt(), derivatives.pattern.starts.len() - 1);
        let of_rows = (0..m).map(|i| root / derivatives.row_terms(i, sizes));
        let all = sizes.iter().map(|size| size / root).chain(of_rows);
        all.map(|scale| if (scale * scale).is_normal() { scale } else { 1.0 }).collect()
    }
}

#[derive(Clone)]
pub struct Step {
    /// dx, and then ds.
    pub primal: Vec<f64>,
    pub y: Vec<f64>,
}

impl Kkt {
    /// For `n` variables, and a Hessian whose term of low rank has this `rank`.
    pub fn new(matrix: Indefinite, n: usize, rank: usize, stop: Stop) -> Self {
        Self {
            matrix,
            border: vec![1.0; rank],
            units: vec![1.0; n],
            has_hessian: true,
            is_mostly_hessian: false,
            stop,
            shift: 0.0,
            last_shift: 0.0,
            unshifted_in: 0,
            dual_level: 0,
            system: System::default(),
            diagonal: Vec::new(),
            kept: Vec::new(),
        }
    }

    /// Another with the same pattern.
    pub fn twin(&self) -> Self {
        let (n, rank) = (self.units.len(), self.border.len());
        let twin = Self::new(self.matrix.twin(), n, rank, self.stop.clone());
        Self { has_hessian: self.has_hessian, ..twin }
    }

    /// Gives up its factor.
    pub fn take_factor(&mut self) -> Self {
        let Self { has_hessian, is_mostly_hessian, last_shift, unshifted_in, .. } = *self;
        let blank =
            Self { has_hessian, is_mostly_hessian, last_shift, unshifted_in, ..self.twin() };
        std::mem::replace(self, blank)
    }

    /// Of a factor and its steps, which take about 2000 for each variable and row besides.
    pub fn work(&self) -> f64 {
        self.matrix.work() + 2e3 * self.matrix.len() as f64
    }

    /// With the least shift that gives the right inertia. Returns whether there is one.
    pub fn factorize(&mut self, system: System) -> Result<bool, Stopped> {
        (self.system, self.shift, self.dual_level) = (system, 0.0, 0);
        self.correct_inertia()
    }

    /// The same for the next of a series of like matrices. While the shift keeps having to rise,
    /// no factor is spent on trying none.
    pub fn factorize_next(&mut self, system: System) -> Result<bool, Stopped> {
        const SHIFTED_AFTER_RISE: usize = 2;
        (self.system, self.shift, self.dual_level) = (system, 0.0, 0);
        if self.unshifted_in > 0 {
            self.raise_shift();
        }
        let (last, has_factor) = (self.last_shift, self.correct_inertia()?);
        let has_risen = last > 0.0 && self.shift > last;
        self.unshifted_in =
            if has_risen { SHIFTED_AFTER_RISE } else { self.unshifted_in.saturating_sub(1) };
        Ok(has_factor)
    }

    /// With no shift. Returns whether the inertia is right.
    pub fn factorize_unshifted(&mut self, system: System) -> Result<bool, Stopped> {
        (self.system, self.shift, self.dual_level) = (system, 0.0, 0);
        Ok(self.has_right_inertia()? == Some(true))
    }

    fn correct_inertia(&mut self) -> Result<bool, Stopped> {
        while self.shift <= MOST_SHIFT {
            match self.has_right_inertia()? {
                None => break,
                Some(false) => self.raise_shift(),
                Some(true) => {
                    self.last_shift = if self.shift > 0.0 { self.shift } else { self.last_shift };
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Factorises with the present shift. `None` if there is no factor.
    fn has_right_inertia(&mut self) -> Result<Option<bool>, Stopped> {
        let rows = self.units.len()..self.system.sigma.len();
        let wanted = rows.len() + self.border.iter().filter(|&&sign| sign > 0.0).count();
        self.modify();
        loop {
            let dual = DUAL_REGULARIZATIONS[self.dual_level];
            let modification = Modification {
                diagonal: &self.diagonal,
                kept: &self.kept,
                scales: &self.system.scales,
                regularization: &|k| if rows.contains(&k) { -dual } else { 0.0 },
            };
            match self.matrix.factorize(&modification, wanted, &self.stop) {
                Err(Failure::Stopped) => return Err(Stopped),
                Err(Failure::NotFinite | Failure::TooLarge) => return Ok(None),
                // No shift makes eigenvalues negative: the rows are dependent, or the pivots poor.
                Ok(inertia) if inertia.negative + inertia.zero < wanted && self.stabilize() => {}
                Ok(inertia) => return Ok(Some(inertia.negative == wanted && inertia.zero == 0)),
            }
        }
    }

    fn raise_shift(&mut self) {
        self.shift = match (self.shift, self.last_shift) {
            (0.0, 0.0) => FIRST_SHIFT,
            (0.0, last) => (last / 3.0).max(LEAST_SHIFT),
            (shift, last) if last == 0.0 || shift > 1e5 * last => 100.0 * shift,
            (shift, _) => 8.0 * shift,
        };
    }

    /// Returns whether there was a way left.
    fn stabilize(&mut self) -> bool {
        if self.dual_level > 0 && self.matrix.raise_threshold() {
            return true;
        }
        let can_rise = self.dual_level + 1 < DUAL_REGULARIZATIONS.len();
        self.dual_level += usize::from(can_rise);
        can_rise
    }

    /// Shifts start again from the first.
    pub fn forget_shift(&mut self) {
        (self.last_shift, self.unshifted_in) = (0.0, 0);
    }

    fn modify(&mut self) {
        let (System { sigma, relaxation, .. }, shift) = (&self.system, self.shift);
        let (of_variables, of_rows) = sigma.split_at(self.units.len());
        let variables = of_variables.iter().enumerate().map(|(j, &sigma)| match sigma {
            f64::INFINITY => (1.0, false),
            _ if shift == 0.0 => (sigma, true),
            _ => (sigma + shift / (self.units[j] * self.units[j]), true),
        });
        let rows = of_rows.iter().map(|&sigma| match sigma {
            0.0 => (-1.0, false),
            _ => (-1.0 / (sigma + shift) - relaxation, true),
        });
        let border = self.border.iter().map(|sign| (-sign, true));
        (self.diagonal, self.kept) = variables.chain(rows).chain(border).unzip();
    }

    /// The step for the `gradient` g and the `residual` r. If that is inaccurate the factor is made
    /// more stable, and `None` means that nothing has helped.
    pub fn accurate_step(
        &mut self,
        derivatives: &Derivatives,
        gradient: &[f64],
        residual: &[f64],
    ) -> Result<Option<Step>, Stopped> {
        loop {
            let (step, error) = self.solve(derivatives, gradient, residual, REFINED);
            if error <= ACCURATE {
                return Ok(Some(step));
            }
            if !self.matrix.raise_threshold() {
                self.stabilize();
                self.raise_shift();
            }
            if !self.correct_inertia()? {
                return Ok(None);
            }
        }
    }

    /// The same with the factor as it is.
    pub fn step(&mut self, derivatives: &Derivatives, gradient: &[f64], residual: &[f64]) -> Step {
        self.solve(derivatives, gradient, residual, ACCURATE).0
    }

    /// The same, with more stable pivots if it is inaccurate.
    pub fn stable_step(
        &mut self,
        derivatives: &Derivatives,
        gradient: &[f64],
        residual: &[f64],
    ) -> Step {
        /// With a factor of this much work, a further Newton step is the cheaper way to more digits.
        const LARGE: f64 = 1e8;
        let tolerance = if self.matrix.work() > LARGE { ACCURATE } else { EXACT };
        loop {
            let (step, error) = self.solve(derivatives, gradient, residual, tolerance);
            if error <= ACCURATE || !self.matrix.raise_threshold() {
                return step;
            }
            if !matches!(self.has_right_inertia(), Ok(Some(_))) {
                return step;
            }
        }
    }

    pub fn rough_step(
        &mut self,
        derivatives: &Derivatives,
        gradient: &[f64],
        residual: &[f64],
    ) -> Step {
        self.solve(derivatives, gradient, residual, ROUGH).0
    }

    /// With the relative residual of the equations.
    fn solve(
        &mut self,
        derivatives: &Derivatives,
        gradient: &[f64],
        residual: &[f64],
        tolerance: f64,
    ) -> (Step, f64) {
        let (n, System { sigma, relaxation, .. }) = (derivatives.gradient.len(), &self.system);
        let right = |k: usize| match k.checked_sub(n) {
            _ if !self.kept[k] || k >= gradient.len() => 0.0,
            None => -gradient[k],
            Some(i) => -residual[i] - gradient[k] / (sigma[k] + self.shift),
        };
        let mut primal: Vec<f64> = (0..self.kept.len()).map(right).collect();
        let error = self.matrix.solve(&mut primal, tolerance);
        primal.truncate(gradient.len());
        let y = primal[n..].to_vec();
        for (i, k) in (n..gradient.len()).enumerate() {
            // Either equation gives ds. The one that is used does not cancel.
            primal[k] = match sigma[k] + self.shift {
                sigma @ 1.0.. if self.kept[k] => (y[i] - gradient[k]) / sigma,
                _ => derivatives.row_times(i, &primal) + residual[i] - relaxation * y[i],
            };
        }
        (Step { primal, y }, error)
    }

    /// Whether the rows in the factor are linearly dependent: only the regularisation then answers
    /// some residual.
    pub fn has_dependent_rows(&mut self) -> bool {
        let weight = DUAL_REGULARIZATIONS[self.dual_level];
        let is_row =
            |k: usize| (self.units.len()..self.system.sigma.len()).contains(&k) && self.kept[k];
        let start = |k: usize| if is_row(k) { scrambled(k, 0) } else { 0.0 };
        let mut vector: Vec<f64> = (0..self.kept.len()).map(start).collect();
        let mut growth = 0.0;
        // Inverse iteration in the equilibrated matrix.
        for _ in 0..2 {
            let before = norm(vector.len(), |k| vector[k]);
            (0..vector.len()).for_each(|k| vector[k] /= self.matrix.scale(k));
            self.matrix.solve(&mut vector, ROUGH);
            for (k, part) in vector.iter_mut().enumerate() {
                *part *= if is_row(k) { weight / self.matrix.scale(k) } else { 0.0 };
            }
            growth = norm(vector.len(), |k| vector[k]) / before;
            if growth.is_nan() || growth < 1e-6 {
                break;
            }
        }
        growth > 0.9
    }
}
