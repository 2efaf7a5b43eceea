//! The end of an attempt, in the terms of the problem as it is written.

use super::attempt::Attempt;
use super::nlp::Nlp;
use crate::linalg::vector::greatest;
use crate::solver::state::Origin;
use crate::solver::tolerances::NEARLY;
use crate::solver::{Duals, Effort, Ending, Metric, Outcome};
use crate::stop::Stopped;

pub struct Conclusion {
    pub x: Vec<f64>,
    pub ending: Ending,
    /// At a minimum. Like the noise, they are of the objective and the rows as these are written.
    pub multipliers: Option<Vec<f64>>,
    pub noise: f64,
    /// The multipliers are not unique, or not bounded.
    pub is_degenerate: bool,
}

impl Conclusion {
    pub fn new(x: Vec<f64>, ending: Ending) -> Self {
        Self { x, ending, multipliers: None, noise: 0.0, is_degenerate: false }
    }

    pub fn outcome(self, Attempt { mut nlp, kkt, monitor, .. }: Attempt) -> Outcome {
        let of_iteration = nlp.structure().gradient_work + kkt.map_or(0.0, |kkt| kkt.work()) / 2.0;
        let work = of_iteration * nlp.evaluations.gradient as f64;
        nlp.unscale(Vec::new());
        let duals = self.duals(&mut nlp).ok().flatten();
        let (Self { x, ending, noise, .. }, best, n) = (self, &monitor.best, nlp.n());
        let value = nlp.value(&x).unwrap_or(best.value);
        let gradient_norm = match &duals {
            Some(Duals { gradient, .. }) => {
                let free = (0..n).filter(|&j| !nlp.is_pressed(j, x[j], gradient[j]));
                free.fold(0.0, |norm: f64, j| norm.hypot(gradient[j]))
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
        let (iterations, corrections) = (monitor.iterations(), monitor.corrections);
        Outcome {
            ending,
            x,
            value,
            noise,
            violation,
            gradient_norm,
            duals,
            origin: Origin { value, size: greatest(n, |j| nlp.start[j].abs()).max(1.0) },
            effort: Effort { iterations, evaluations: nlp.evaluations, corrections, work },
            metric: monitor.metrics.most_used().unwrap_or(Metric::Kkt),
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
        let (gradient, are_regular) = (nlp.lagrangian_gradient(x, y)?, !self.is_degenerate);
        Ok(Some(Duals { multipliers: y.clone(), active, gradient, are_regular }))
    }
}
