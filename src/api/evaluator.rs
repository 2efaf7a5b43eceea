use super::Model;
use crate::diff::{CompiledProblem, Forward};
use crate::error::{Error, Result};
use crate::limits;
use crate::solver::{Problem, SecondDerivatives};
use crate::stop::Stop;

/// Evaluates one [`Model`] repeatedly, reusing its scratch memory.
///
/// ```
/// let model: sccg::Model = "hypot(x, y)".parse()?;
/// let (mut evaluator, mut gradient) = (model.evaluator(), [0.0; 2]);
/// for y in [0.0, 4.0] {
///     let distance = evaluator.value_and_gradient(&[3.0, y], &mut gradient)?;
///     assert!((gradient[1] - y / distance).abs() < 1e-15);
/// }
/// # Ok::<(), sccg::Error>(())
/// ```
pub struct Evaluator<'a> {
    model: &'a Model,
    problem: CompiledProblem<'a>,
}

impl std::fmt::Debug for Evaluator<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Evaluator").field(self.model).finish()
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(model: &'a Model, stop: Stop) -> Self {
        let problem = CompiledProblem::new(&model.0.plans, model.0.is_forward, stop);
        Self { model, problem }
    }

    /// From what is minimised to the objective as written.
    fn restore_sign(&self, values: &mut [f64]) {
        if self.model.is_maximized() {
            values.iter_mut().for_each(|value| *value = 0.0 - *value);
        }
    }

    /// As [`Model::value`].
    pub fn value(&mut self, x: &[f64]) -> Result<f64> {
        self.model.check_length("the point", x.len())?;
        Ok(self.model.sign() * self.problem.value(x)? + 0.0)
    }

    /// As [`Model::value_and_gradient`], into the caller's slice.
    pub fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.model.check_length("the point", x.len())?;
        self.model.check_length("the gradient", gradient.len())?;
        let value = self.problem.value_and_gradient(x, gradient)?;
        self.restore_sign(gradient);
        Ok(self.model.sign() * value + 0.0)
    }

    /// As [`Model::hessian_vector`], into the caller's slice.
    pub fn hessian_vector(&mut self, x: &[f64], vector: &[f64], product: &mut [f64]) -> Result<()> {
        self.model.check_length("the point", x.len())?;
        self.model.check_length("the vector", vector.len())?;
        self.model.check_length("the product", product.len())?;
        self.problem.evaluator.hessian_vector(x, vector, product)?;
        self.restore_sign(product);
        Ok(())
    }

    #[doc(hidden)]
    pub fn residuals(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        self.model.check_length("the point", x.len())?;
        Ok(self.problem.evaluator.residuals(x)?)
    }

    #[doc(hidden)]
    pub fn hessian(&mut self, x: &[f64]) -> Result<Vec<Vec<f64>>> {
        const MOST_VARIABLES: usize = 10_000;
        const MOST_FORWARD_WORK: f64 = 1e11;
        let n = x.len();
        self.model.check_length("the point", n)?;
        if n > MOST_VARIABLES {
            let error = Error::limit(format!(
                "a whole Hessian is limited to {MOST_VARIABLES} variables, and this model has {n}"
            ));
            return Err(error.help("use a smaller size, or products with vectors"));
        }
        limits::check_memory(8.0 * (n * n) as f64, || "the Hessian".into())?;
        let CompiledProblem { evaluator, forward } = &mut self.problem;
        let mut rows = vec![vec![0.0; n]; n];
        match forward {
            Some(forward) if n as f64 * Forward::work(forward.program) > MOST_FORWARD_WORK => {
                return Err(Error::limit(
                    "this Hessian would take minutes by forward differentiation",
                )
                .help("use `reverse` or `auto`"));
            }
            Some(forward) => rows
                .iter_mut()
                .enumerate()
                .try_for_each(|(j, row)| forward.hessian_column(x, j, row))?,
            None => evaluator.dense_hessian(x, &mut rows)?,
        }
        rows.iter_mut().for_each(|row| self.restore_sign(row));
        Ok(rows)
    }
}
