use crate::error::{Error, Result};
use crate::model::lower::admits_a_number;
use crate::solver::{Problem, Structure};
use crate::stop::Stopped;
use num_dual::Dual64;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

pub(super) type WithGradient<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> ControlFlow<(), f64> + 'a>;

/// An objective written in Rust, for [`Solver::solve_function`](crate::Solver::solve_function).
///
/// Its variables are called `x[0]`, `x[1]`, … in messages.
pub struct Function<'a> {
    pub(super) evaluate: WithGradient<'a>,
    pub(super) bounds: Option<(Vec<f64>, Vec<f64>)>,
}

pub(super) struct Closure<'a> {
    evaluate: WithGradient<'a>,
    /// Takes the gradient when only the value is wanted.
    unwanted: Vec<f64>,
    is_broken_off: &'a AtomicBool,
}

impl std::fmt::Debug for Function<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Function").field("bounds", &self.bounds).finish_non_exhaustive()
    }
}

impl<'a> Function<'a> {
    /// A closure that returns the value at its first argument, and writes the gradient to its
    /// second.
    ///
    /// ```
    /// let parabola = sccg::Function::with_gradient(|x, gradient| {
    ///     gradient[0] = 2.0 * (x[0] - 3.0);
    ///     (x[0] - 3.0).powi(2)
    /// });
    /// let solution = sccg::Solver::new().solve_function(parabola.bounds([0.0], [2.0]), &[1.0])?;
    /// assert_eq!(solution.x, [2.0]);
    /// # Ok::<(), sccg::Error>(())
    /// ```
    pub fn with_gradient(mut evaluate: impl FnMut(&[f64], &mut [f64]) -> f64 + 'a) -> Self {
        Self::fallible(move |x, gradient| ControlFlow::Continue(evaluate(x, gradient)))
    }

    /// As [`Self::with_gradient`], for a closure that can fail. After a `Break` it is not called
    /// again, and the solve ends as [`Interrupted`](crate::Status::Interrupted) at its best point.
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// let mut fault = None;
    /// let slope = sccg::Function::fallible(|x, gradient| {
    ///     gradient[0] = -1.0;
    ///     fault = (x[0] > 10.0).then_some("out of range");
    ///     if fault.is_some() { Break(()) } else { Continue(-x[0]) }
    /// });
    /// let solution = sccg::Solver::new().solve_function(slope, &[0.0])?;
    /// assert_eq!((solution.status, fault), (sccg::Status::Interrupted, Some("out of range")));
    /// # Ok::<(), sccg::Error>(())
    /// ```
    pub fn fallible(evaluate: impl FnMut(&[f64], &mut [f64]) -> ControlFlow<(), f64> + 'a) -> Self {
        Self { evaluate: Box::new(evaluate), bounds: None }
    }

    /// A closure on dual numbers, or a function that is generic over [`num_dual::DualNum`].
    /// A gradient takes one call for each variable.
    ///
    /// ```
    /// use sccg::num_dual::DualNum;
    ///
    /// fn rosenbrock<D: DualNum<Primitive = f64> + Copy>(x: &[D]) -> D {
    ///     (x[1] - x[0] * x[0]).powi(2) * 100.0 + (x[0] - 1.0).powi(2)
    /// }
    /// let function = sccg::Function::dual(rosenbrock);
    /// let solution = sccg::Solver::new().solve_function(function, &[-1.2, 1.0])?;
    /// assert!((solution.x[0] - 1.0).abs() < 1e-10);
    /// # Ok::<(), sccg::Error>(())
    /// ```
    pub fn dual(mut evaluate: impl FnMut(&[Dual64]) -> Dual64 + 'a) -> Self {
        let mut duals = Vec::new();
        Self::with_gradient(move |x, gradient| {
            duals.clear();
            duals.extend(x.iter().map(|&value| Dual64::new(value, 0.0)));
            let mut value = f64::NAN;
            for (i, slope) in gradient.iter_mut().enumerate() {
                duals[i].eps = 1.0;
                Dual64 { re: value, eps: *slope } = evaluate(&duals);
                duals[i].eps = 0.0;
            }
            value
        })
    }

    /// Closed bounds, infinite where there is none. The closure is never called outside them.
    #[must_use]
    pub fn bounds(self, lower: impl Into<Vec<f64>>, upper: impl Into<Vec<f64>>) -> Self {
        Self { bounds: Some((lower.into(), upper.into())), ..self }
    }

    pub(super) fn check(&self, n: usize) -> Result<()> {
        let Some((lower, upper)) = &self.bounds else { return Ok(()) };
        if lower.len() != n || upper.len() != n {
            let message = format!(
                "the start has {n} numbers, and the bounds have {} and {}",
                lower.len(),
                upper.len()
            );
            return Err(Error::argument(message).help("give each variable both bounds"));
        }
        match (0..n).find(|&i| !admits_a_number(lower[i], upper[i])) {
            Some(i) => Err(Error::argument(format!(
                "no number lies within the bounds [{}, {}] of x[{i}]",
                lower[i], upper[i]
            ))
            .help("give the lower bounds first")),
            None => Ok(()),
        }
    }
}

impl<'a> Closure<'a> {
    pub fn new(
        evaluate: WithGradient<'a>,
        variables: usize,
        is_broken_off: &'a AtomicBool,
    ) -> Self {
        Self { evaluate, unwanted: vec![0.0; variables], is_broken_off }
    }
}

impl Problem for Closure<'_> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        let mut unwanted = std::mem::take(&mut self.unwanted);
        let value = self.value_and_gradient(x, &mut unwanted);
        self.unwanted = unwanted;
        value
    }

    fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped> {
        if !self.is_broken_off.load(Ordering::Relaxed) {
            gradient.fill(0.0);
            if let ControlFlow::Continue(value) = (self.evaluate)(x, gradient) {
                return Ok(value);
            }
            self.is_broken_off.store(true, Ordering::Relaxed);
        }
        Err(Stopped)
    }

    /// Its cost is a guess: a hundred operations for each variable.
    fn structure(&self) -> Structure {
        Structure {
            gradient_work: 100.0 * self.unwanted.len() as f64,
            may_have_kinks: true,
            is_piecewise: true,
            ..Structure::default()
        }
    }
}
