//! A program with its derivatives, as the solver sees it.

use super::{Evaluator, Forward, Plans};
use crate::solver::{LeastSquares, Problem, SecondDerivatives, Structure};
use crate::stop::{Stop, Stopped};

pub struct CompiledProblem<'a> {
    pub evaluator: Evaluator<'a>,
    /// If gradients are to come from forward mode.
    pub forward: Option<Forward<'a>>,
}

impl<'a> CompiledProblem<'a> {
    pub fn new(plans: &'a Plans, is_forward: bool, stop: Stop) -> Self {
        let forward = is_forward.then(|| Forward { program: &plans.program, stop: stop.clone() });
        Self { evaluator: Evaluator::new(plans, stop), forward }
    }
}

impl Problem for CompiledProblem<'_> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.evaluator.value(x)
    }

    fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped> {
        match &self.forward {
            Some(forward) => forward.gradient(x, gradient),
            None => self.evaluator.value_and_gradient(x, gradient),
        }
    }

    fn rounding_error(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.evaluator.rounding_error(x)
    }

    fn structure(&self) -> Structure {
        let plans = self.evaluator.plans;
        Structure {
            gradient_work: match self.forward {
                Some(_) => Forward::work(&plans.program),
                None => plans.gradient_work(),
            },
            may_have_kinks: plans.program.may_have_kinks(),
            is_piecewise: plans.program.is_piecewise(),
            is_quadratic: plans.program.is_quadratic(),
            is_nonnegative: plans.program.is_nonnegative(),
            ..Structure::default()
        }
    }

    fn hessian_diagonal(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>, Stopped> {
        let Some(passes) = self.evaluator.plans.diagonal() else { return Ok(None) };
        let mut diagonal = vec![0.0; x.len()];
        self.evaluator.sweep(x)?;
        self.evaluator.allocate(&[|slot| slot.adjoint().tangent()]);
        self.evaluator.run(passes, [x, &[]], &mut diagonal).map(|_| Some(diagonal))
    }

    fn convexity_moduli(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>, Stopped> {
        let Some(pass) = self.evaluator.plans.moduli() else { return Ok(None) };
        let mut moduli = vec![0.0; x.len()];
        self.evaluator.run(std::slice::from_ref(pass), [x, &[]], &mut moduli).map(|_| Some(moduli))
    }

    fn second_derivatives(&mut self) -> Option<&mut dyn SecondDerivatives> {
        Some(&mut self.evaluator)
    }

    fn least_squares(&mut self) -> Option<&mut dyn LeastSquares> {
        self.evaluator.plans.program.is_least_squares.then_some(&mut self.evaluator)
    }
}
