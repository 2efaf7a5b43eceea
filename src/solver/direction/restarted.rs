//! SCCG under the Wolfe search: the steps of [`super::correction`], with restarts and in the metric
//! of the Hessian's diagonal. It keeps no vector but that diagonal.

use super::correction::Side;
use super::{Previous, Rule, conjugate_step, most_idle_when_scaled};
use crate::linalg::vector::dot;
use crate::parallel;
use crate::solver::Metric;
use crate::solver::line_search::StepRule;
use crate::solver::metric::{Diagonal, HessianCache};
use crate::solver::state::{Iterate, State};
use crate::stop::Stopped;
use std::ops::Range;

/// Powell's test (1977): restart once |g₋ᵀz| reaches this share of gᵀz.
const ORTHOGONAL: f64 = 0.2;
/// That test is blind on a quadratic. So a run also ends at this length, which then grows by half.
const FIRST_RUN: usize = 20;
/// The paper's ε, as a share of pᵀq. Below it the correction does not repay its gradient.
const EXACT_SEARCH: f64 = 1e-2;

pub struct Restarted {
    side: Side,
    /// M: the reciprocals of the diagonal, or ones before the first.
    inverse: Vec<f64>,
    iterations: usize,
    /// The conjugate directions since the last restart, and the most that may follow one.
    run: usize,
    longest_run: usize,
    corrections: usize,
}

/// One variable's part in the step p, the change q of the gradient, the gradient g and z = Mg.
#[derive(Clone, Copy, Default)]
struct Part {
    p: f64,
    q: f64,
    g: f64,
    z: f64,
}

impl Restarted {
    pub fn new(side: Side, n: usize) -> Self {
        let inverse = vec![1.0; n];
        Self { side, inverse, iterations: 0, run: 0, longest_run: FIRST_RUN, corrections: 0 }
    }

    /// At ever longer intervals, as the iterate settles. Returns whether it was due.
    fn renew_metric(&mut self, state: &mut State) -> Result<bool, Stopped> {
        self.iterations += 1;
        let is_due = self.iterations.is_multiple_of(FIRST_RUN)
            && (self.iterations / FIRST_RUN).is_power_of_two();
        if is_due {
            self.inverse = Vec::new();
            self.inverse = Diagonal::computed_or_probed(state)?.inverse;
        }
        Ok(is_due)
    }

    /// For the step from `origin` to the iterate. A variable that is not free has none.
    #[inline(always)]
    fn parts<'s>(
        &'s self,
        state: &'s State,
        origin: &'s Iterate,
        range: Range<usize>,
    ) -> impl Iterator<Item = Part> {
        let [now, before] = [&state.current, origin]
            .map(|at| at.x[range.clone()].iter().zip(&at.gradient[range.clone()]));
        let metric = self.inverse[range.clone()].iter().zip(&state.free[range]);
        now.zip(before).zip(metric).map(|(((x, &g), (last_x, last_g)), (m, &is_free))| {
            let part = Part { p: x - last_x, q: g - last_g, g, z: m * g };
            if is_free { part } else { Part::default() }
        })
    }

    /// pᵀg, pᵀq, gᵀz and qᵀz, in one pass.
    fn products(&self, state: &State, origin: &Iterate) -> [f64; 4] {
        let add = |a: [f64; 4], b: [f64; 4]| [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]];
        let terms = |Part { p, q, g, z }| [p * g, p * q, g * z, q * z];
        let of_chunk = |range| self.parts(state, origin, range).map(terms).fold([0.0; 4], add);
        parallel::reduce(state.len(), of_chunk, add)
    }

    /// Sets the direction to ap − bz, for the step from the trial or else from the last iterate.
    fn combine(&self, state: &mut State, is_from_trial: bool, [a, b]: [f64; 2]) {
        let mut direction = std::mem::take(&mut state.direction);
        let origin = if is_from_trial { &state.trial } else { &state.previous };
        parallel::for_chunks(&mut direction, |first, chunk| {
            let parts = self.parts(state, origin, first..first + chunk.len());
            chunk.iter_mut().zip(parts).for_each(|(out, Part { p, z, .. })| *out = a * p - b * z);
        });
        state.direction = direction;
    }

    /// Sets the direction to βp̄ − z, and returns its slope. `None` if a restart is due.
    fn conjugate(&mut self, state: &mut State) -> Result<Option<f64>, Stopped> {
        let [mut p_g, mut p_q, g_z, mut q_z] = self.products(state, &state.previous);
        if (g_z - q_z).abs() >= ORTHOGONAL * g_z {
            return Ok(None);
        }
        let is_corrected = p_g.abs() >= EXACT_SEARCH * p_q.abs();
        if is_corrected {
            self.combine(state, false, [1.0, p_g / g_z]);
            state.place_trial(self.side.sign());
            state.evaluate_trial()?;
            self.corrections += 1;
            [p_g, p_q, _, q_z] = self.products(state, &state.trial);
        }
        let beta = q_z / p_q;
        self.combine(state, is_corrected, [beta, 1.0]);
        Ok(Some(beta * p_g - g_z).filter(|&slope| slope < 0.0 && slope.is_finite()))
    }

    /// Sets the direction to −z, and returns its slope.
    fn restart(&self, state: &mut State) -> f64 {
        state.set_direction(|state, i, _| -self.inverse[i] * state.free_gradient(i));
        dot(&state.direction, &state.current.gradient)
    }
}

impl Rule for Restarted {
    fn choose_direction(
        &mut self,
        state: &mut State,
        _: &mut HessianCache,
        previous: Previous,
    ) -> Result<StepRule, Stopped> {
        let is_long = self.run >= self.longest_run;
        if is_long {
            self.longest_run += self.longest_run / 2;
        }
        let is_fresh = self.renew_metric(state)? || is_long || previous.step().is_none();
        let slope = if is_fresh { None } else { self.conjugate(state)? };
        self.run = if slope.is_some() { self.run + 1 } else { 0 };
        let slope = slope.unwrap_or_else(|| self.restart(state));
        Ok(conjugate_step(state, previous, slope))
    }

    fn retry(&mut self) -> bool {
        self.run > 0
    }

    fn most_idle(&self, n: usize) -> usize {
        most_idle_when_scaled(n)
    }

    fn metric(&self) -> Metric {
        if self.iterations < FIRST_RUN { Metric::Identity } else { Metric::Diagonal }
    }

    fn corrections(&self) -> usize {
        self.corrections
    }
}
