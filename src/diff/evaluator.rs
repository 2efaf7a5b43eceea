//! Runs the plans. It owns all scratch, so that nothing is allocated once it is warm.

use super::Plans;
use super::rows::Rows;
use super::symbolic::Care;
use crate::program::{Memory, PanelBuffers, Panels, Pass, Slot};
use crate::stop::{Stop, Stopped};

pub struct Evaluator<'a> {
    pub(super) plans: &'a Plans,
    pub(super) stop: Stop,
    /// One for each slot. Those of the variables stay empty: the caller holds them.
    buffers: Vec<Vec<f64>>,
    spills: Vec<Vec<f64>>,
    panel_buffers: PanelBuffers,
    /// How often the fast gradient met a NaN, less how often it did not.
    retries: i32,
    /// Where the intermediate arrays and their adjoints were computed, and the gradient there.
    swept: (Vec<f64>, Vec<f64>),
    /// The values of the Hessian's strips.
    pub(super) curvatures: Vec<f64>,
    /// The derivatives of the intermediate arrays, for the Hessian and for the Jacobian.
    pub(super) rows: [Rows; 2],
}

/// After this many more failures than successes, the fast gradient is no longer tried.
const MOST_RETRIES: i32 = 3;

impl<'a> Evaluator<'a> {
    pub fn new(plans: &'a Plans, stop: Stop) -> Self {
        let arrays = Slot::FIRST_INTERMEDIATE + plans.program.intermediates.len();
        let mut evaluator = Self {
            plans,
            stop,
            buffers: vec![Vec::new(); arrays * Slot::PER_ARRAY],
            spills: Vec::new(),
            panel_buffers: Vec::new(),
            retries: 0,
            swept: Default::default(),
            curvatures: Vec::new(),
            rows: Default::default(),
        };
        evaluator.buffers[Slot::OBJECTIVE.index()] = vec![0.0];
        evaluator.allocate(&[|slot| slot, Slot::adjoint]);
        evaluator
    }

    pub fn stop(&self) -> &Stop {
        &self.stop
    }

    /// Sets the weights of the rows in the sum whose derivatives are computed.
    pub(super) fn set_multipliers(&mut self, multipliers: &[f64]) {
        self.swept.0.clear();
        multipliers.clone_into(&mut self.buffers[Slot::RESULT.adjoint().index()]);
        self.buffers[Slot::RESULT.adjoint().tangent().index()].resize(multipliers.len(), 0.0);
    }

    pub(super) fn allocate(&mut self, layers: &[fn(Slot) -> Slot]) {
        for (array, (_, len)) in (Slot::FIRST_INTERMEDIATE..).zip(&self.plans.program.intermediates)
        {
            // An empty buffer would stand for the caller's.
            layers.iter().for_each(|layer| {
                self.buffers[layer(Slot::of(array)).index()].resize((*len).max(1), 0.0)
            });
        }
    }

    pub(super) fn memory<'m>(&'m self, x: &'m [f64]) -> Memory<'m> {
        Memory { given: [x, &[]], buffers: &self.buffers }
    }

    /// Returns whether the gradient has a NaN.
    pub(super) fn run(
        &mut self,
        passes: &[Pass],
        given: [&[f64]; 2],
        external: &mut [f64],
    ) -> Result<bool, Stopped> {
        let mut undefined = false;
        for pass in passes {
            let outcome =
                pass.run(given, &mut self.buffers, external, &mut self.spills, &self.stop);
            if outcome.stopped {
                return Err(Stopped);
            }
            undefined |= outcome.undefined;
        }
        Ok(undefined)
    }

    pub(super) fn compute_intermediates(&mut self, x: &[f64]) -> Result<(), Stopped> {
        self.swept.0.clear();
        self.run(self.plans.intermediates(), [x, &[]], &mut []).map(drop)
    }

    fn objective(&self) -> f64 {
        self.buffers[Slot::OBJECTIVE.index()][0]
    }

    pub fn value(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.compute_intermediates(x)?;
        self.run(std::slice::from_ref(self.plans.value()), [x, &[]], &mut [])?;
        Ok(self.objective())
    }

    pub fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped> {
        let plan = self.plans.gradient_by_panels().filter(|_| self.retries < MOST_RETRIES);
        match self.run_panels(plan, [x, &[]], gradient)? {
            Some(of_panels) => Ok(self.objective() + of_panels),
            None => self.forward_and_back(x, gradient),
        }
    }

    /// What the panels add to the objective. `None` if there are none, or if the result has a NaN.
    pub(super) fn run_panels(
        &mut self,
        plan: Option<&(Pass, Panels)>,
        given: [&[f64]; 2],
        result: &mut [f64],
    ) -> Result<Option<f64>, Stopped> {
        let Some((others, panels)) = plan else { return Ok(None) };
        self.run(std::slice::from_ref(others), given, result)?;
        panels.run(given, &mut self.panel_buffers, result, &self.stop)
    }

    /// The value and the gradient, by way of whole intermediate arrays and their adjoints.
    fn forward_and_back(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped> {
        self.compute_intermediates(x)?;
        if self.retries < MOST_RETRIES {
            let undefined = self.run(self.plans.gradient(Care::Fast), [x, &[]], gradient)?;
            if !undefined || !self.objective().is_finite() {
                self.retries = (self.retries - 1).max(0);
                return Ok(self.objective());
            }
            self.retries += 1;
        }
        self.run(self.plans.gradient(Care::Guarded), [x, &[]], gradient)?;
        Ok(self.objective())
    }

    /// A first-order bound on the rounding error of [`Self::value`].
    pub fn rounding_error(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.sweep(x)?;
        self.run(std::slice::from_ref(self.plans.rounding_error()), [x, &[]], &mut [])?;
        Ok(f64::EPSILON / 2.0 * self.objective())
    }

    /// Makes the intermediate arrays and their adjoints those at `x`.
    pub(super) fn sweep(&mut self, x: &[f64]) -> Result<(), Stopped> {
        if !self.plans.program.intermediates.is_empty() && self.swept.0 != x {
            let mut gradient = std::mem::take(&mut self.swept.1);
            gradient.resize(x.len(), 0.0);
            self.forward_and_back(x, &mut gradient)?;
            self.swept.0.extend(x);
            self.swept.1 = gradient;
        }
        Ok(())
    }
}
