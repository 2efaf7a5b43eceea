//! A program of constraints with its derivatives, as the solver sees it.

use super::rows::RowSizes;
use super::{Evaluator, Plans};
use crate::linalg::Pattern;
use crate::program::Slot;
use crate::solver::{Constraints, SecondDerivatives, Structure};
use crate::stop::{Stop, Stopped};
use std::slice;

pub struct CompiledConstraints<'a> {
    evaluator: Evaluator<'a>,
    /// The values of the strips of first derivatives.
    slopes: Vec<f64>,
    /// Empty until the first Jacobian.
    pattern: Pattern,
    jacobian: Vec<f64>,
}

impl<'a> CompiledConstraints<'a> {
    pub fn new(plans: &'a Plans, stop: Stop) -> Self {
        let evaluator = Evaluator::new(plans, stop);
        Self { evaluator, slopes: Vec::new(), pattern: Pattern::default(), jacobian: Vec::new() }
    }

    /// Calls `add(row, variable, value)` with each contribution to the Jacobian.
    fn contributions(&self, mut add: impl FnMut(usize, usize, f64)) {
        let Evaluator { plans, rows, .. } = &self.evaluator;
        for strip in &plans.slopes().strips {
            rows[1].through(strip, &plans.program.terms[strip.stage], &self.slopes, &mut add);
        }
    }
}

impl Constraints for CompiledConstraints<'_> {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Stopped> {
        let evaluator = &mut self.evaluator;
        evaluator.compute_intermediates(x)?;
        evaluator.run(slice::from_ref(evaluator.plans.value()), [x, &[]], values).map(drop)
    }

    fn rounding_errors(&mut self, x: &[f64], errors: &mut [f64]) -> Result<(), Stopped> {
        let evaluator = &mut self.evaluator;
        evaluator.compute_intermediates(x)?;
        evaluator.run(slice::from_ref(evaluator.plans.rounding_error()), [x, &[]], errors)?;
        errors.iter_mut().for_each(|error| *error *= f64::EPSILON / 2.0);
        Ok(())
    }

    fn constants(&mut self, x: &[f64], constants: &mut [f64]) -> Result<(), Stopped> {
        let pass = slice::from_ref(self.evaluator.plans.constants());
        self.evaluator.run(pass, [x, &[]], constants).map(drop)
    }

    fn jacobian_vector(
        &mut self,
        x: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Stopped> {
        let evaluator = &mut self.evaluator;
        evaluator.compute_intermediates(x)?;
        evaluator.allocate(&[|slot| slot, Slot::tangent]);
        evaluator.run(evaluator.plans.tangents(), [x, vector], product).map(drop)
    }

    fn weighted_gradient(
        &mut self,
        x: &[f64],
        y: &[f64],
        gradient: &mut [f64],
    ) -> Result<(), Stopped> {
        self.evaluator.set_multipliers(y);
        self.evaluator.value_and_gradient(x, gradient).map(drop)
    }

    fn second_derivatives(&mut self, y: &[f64]) -> &mut dyn SecondDerivatives {
        if !y.is_empty() {
            self.evaluator.set_multipliers(y);
        }
        &mut self.evaluator
    }

    fn structure(&self) -> Structure {
        let plans = self.evaluator.plans;
        Structure {
            gradient_work: plans.gradient_work() + plans.value().work(),
            may_have_kinks: plans.program.may_have_kinks(),
            is_piecewise: plans.program.is_piecewise(),
            ..Structure::default()
        }
    }

    fn nonlinear_rows(&self) -> Vec<bool> {
        self.evaluator.plans.program.nonlinear_rows()
    }

    fn jacobian_entries(&self) -> f64 {
        let plans = self.evaluator.plans;
        let sizes = RowSizes::new(&plans.program, plans.links(), 0);
        // From the stages, since even planning the strips of a vast Jacobian takes time.
        let of_terms = plans.program.terms.iter().map(|term| {
            let inputs = term.active_inputs().map(|(input, _)| sizes.of(&term.inputs[input]));
            term.runs.points() as f64 * inputs.sum::<f64>()
        });
        sizes.entries + of_terms.sum::<f64>()
    }

    fn jacobian(&mut self, x: &[f64]) -> Result<(&Pattern, &[f64]), Stopped> {
        let plans = self.evaluator.plans;
        self.evaluator.compute_intermediates(x)?;
        self.evaluator.update_rows(x, 1, &[])?;
        self.slopes.resize(plans.slopes().len, 0.0);
        self.evaluator.run(slice::from_ref(&plans.slopes().pass), [x, &[]], &mut self.slopes)?;
        if self.pattern.starts.is_empty() {
            let mut entries = Vec::new();
            self.contributions(|row, variable, _| entries.push([row as u32, variable as u32]));
            self.pattern = Pattern::new(plans.program.rows, &entries);
        }
        let mut values = std::mem::take(&mut self.jacobian);
        values.clear();
        values.resize(self.pattern.indices.len(), 0.0);
        let mut places = self.pattern.places.iter();
        self.contributions(|_, _, value| {
            places.next().into_iter().for_each(|&place| values[place as usize] += value)
        });
        self.jacobian = values;
        Ok((&self.pattern, &self.jacobian))
    }
}
