//! The end of an attempt, in the terms of the problem as it is written.

use super::monitor::Monitor;
use super::nlp::Nlp;
use super::scaling::Scales;
use crate::linalg::vector::{greatest, norm};
use crate::solver::state::Origin;
use crate::solver::tolerances::NEARLY;
use crate::solver::{Duals, Effort, Ending, Metric, Outcome};
use crate::stop::Stopped;

pub struct Conclusion {
    pub x: Vec<f64>,
    pub ending: Ending,
    /// At a minimum. Like the noise, they are of the objective and the rows as these are written.
    pub multipliers: Option<Vec<f64>>,
    pub has_regular_multipliers: bool,
    pub noise: f64,
}

impl Conclusion {
    pub fn new(x: Vec<f64>, ending: Ending) -> Self {
        Self { x, ending, multipliers: None, has_regular_multipliers: true, noise: 0.0 }
    }

    pub fn outcome(self, mut nlp: Nlp, monitor: &Monitor, factor_work: f64) -> Outcome {
        let of_gradient =
            nlp.problem.constraints.work() + nlp.problem.objective.structure().gradient_work;
        let work = (of_gradient + factor_work / 2.0) * nlp.evaluations.gradient as f64;
        nlp.set_scales(Scales { objective: 1.0, rows: vec![1.0; nlp.m()], ..Scales::default() });
        let duals = self.duals(&mut nlp).ok().flatten();
        let (Self { x, ending, noise, .. }, best, n) = (self, &monitor.best, nlp.n());
        let value = nlp.value(&x).unwrap_or(best.value);
        let gradient_norm = match &duals {
            Some(Duals { gradient, .. }) => {
                let is_pressed: Vec<bool> =
                    (0..n).map(|j| nlp.is_pressed(j, x[j], gradient[j])).collect();
                norm(n, |j| if is_pressed[j] { 0.0 } else { gradient[j] })
            }
            None if x == best.x => best.gradient_norm,
            None => f64::NAN,
        };
        let violation = match ending {
            Ending::Minimum(_) | Ending::SmallGradient | Ending::Unbounded(_) => 0.0,
            _ => match nlp.relative_violation(&x).unwrap_or(best.violation) {
                share if matches!(ending, Ending::Infeasible(_)) => share.max(NEARLY),
                ..=NEARLY => 0.0,
                share => share,
            },
        };
        Outcome {
            ending,
            x,
            value,
            noise,
            violation,
            gradient_norm,
            duals,
            origin: Origin { value, size: greatest(n, |j| nlp.start[j].abs()).max(1.0) },
            effort: Effort {
                iterations: monitor.iterations(),
                evaluations: nlp.evaluations,
                corrections: monitor.corrections,
                work,
            },
            metric: monitor.metric().unwrap_or(Metric::Kkt),
        }
    }

    /// A row with no multiplier is active too, if it is at a limit.
    fn duals(&self, nlp: &mut Nlp) -> Result<Option<Duals>, Stopped> {
        let (Some(y), x) = (&self.multipliers, &self.x) else { return Ok(None) };
        let mut active: Vec<bool> =
            (0..y.len()).map(|i| y[i] != 0.0 || nlp.is_fixed(x.len() + i)).collect();
        if active.contains(&false) {
            let rows = nlp.row_values(x)?;
            for (i, size) in nlp.row_sizes_at(x, &rows)?.into_iter().enumerate() {
                active[i] |= nlp.gap(i, rows[i]) <= size.tolerance();
            }
        }
        let (gradient, are_regular) =
            (nlp.lagrangian_gradient(x, y)?, self.has_regular_multipliers);
        Ok(Some(Duals { multipliers: y.clone(), active, gradient, are_regular }))
    }
}
