//! The end of a solve, in the terms of the problem as it is written.

use super::active_set::Minimum;
use super::monitor::Monitor;
use super::nlp::Nlp;
use super::scaling::Scales;
use crate::linalg::vector::{greatest, norm};
use crate::solver::state::Origin;
use crate::solver::{Duals, Effort, Ending, Metric, Outcome};
use crate::stop::Stopped;

pub enum Verdict {
    Minimum(Minimum),
    Other(Vec<f64>, Ending),
}

impl Verdict {
    pub fn outcome(self, mut nlp: Nlp, monitor: &Monitor) -> Outcome {
        nlp.set_scales(Scales { objective: 1.0, rows: vec![1.0; nlp.m()], ..Scales::default() });
        let (x, ending, duals) = match self {
            Self::Minimum(minimum) => {
                let duals = duals(&mut nlp, &minimum).ok();
                (minimum.x, Ending::Minimum(minimum.caveat), duals)
            }
            Self::Other(x, ending) => (x, ending, None),
        };
        let (best, n) = (&monitor.best, x.len());
        let (value, violation) = match nlp.evaluate(x.clone()) {
            Ok(point) => (point.value, nlp.violation(&point)),
            Err(Stopped) => (best.value, best.violation),
        };
        let gradient_norm = match &duals {
            Some(Duals { slopes, .. }) => {
                let pressed = |j: usize| if slopes[j] < 0.0 { nlp.upper[j] } else { nlp.lower[j] };
                norm(n, |j| if x[j] == pressed(j) { 0.0 } else { slopes[j] })
            }
            None if x == best.x => best.gradient_norm,
            None => f64::NAN,
        };
        let is_met = ending.is_converged()
            || matches!(ending, Ending::Unbounded(_))
            || best.is_feasible() && x == best.x;
        Outcome {
            ending,
            x,
            value,
            violation: if is_met { 0.0 } else { violation },
            gradient_norm,
            duals,
            origin: Origin { value, size: greatest(n, |j| nlp.start[j].abs()).max(1.0) },
            effort: Effort {
                iterations: monitor.iterations(),
                evaluations: nlp.evaluations,
                corrections: monitor.corrections,
            },
            metric: monitor.metric().unwrap_or(Metric::Kkt),
        }
    }
}

/// A row with no multiplier is active too, if it is at a limit.
fn duals(nlp: &mut Nlp, minimum: &Minimum) -> Result<Duals, Stopped> {
    let (Minimum { x, y, has_regular_multipliers, .. }, n) = (minimum, nlp.n());
    let mut active: Vec<bool> = (0..y.len()).map(|i| y[i] != 0.0 || nlp.is_fixed(n + i)).collect();
    if active.contains(&false) {
        let (rows, tolerances) = (nlp.row_values(x)?, nlp.row_tolerances(x, 1)?);
        for (i, is_active) in active.iter_mut().enumerate() {
            let limits = [nlp.lower[n + i], nlp.upper[n + i]];
            *is_active |= limits.iter().any(|limit| (rows[i] - limit).abs() <= tolerances[i]);
        }
    }
    let slopes = nlp.lagrangian_gradient(x, y)?;
    Ok(Duals { multipliers: y.clone(), active, slopes, are_regular: *has_regular_multipliers })
}
