//! A search for the Wolfe conditions, by cubic interpolation within a bracket.
//!
//! Where values no longer resolve the step, [`Sample::change`] comes from slopes, which makes these
//! Hager and Zhang's approximate Wolfe conditions.

use super::{Condition, Sample, Search};
use crate::linalg::vector::greatest;
use crate::stop::Stopped;

/// As a share of the first slope.
const LEVEL: f64 = 0.1;
const MOST_TRIALS: usize = 60;
/// With a lower point in hand, no more than this many trials go into flattening the slope.
const MOST_REFINEMENTS: usize = 12;

impl Search<'_, '_> {
    pub(super) fn wolfe(
        &mut self,
        initial_step: f64,
        condition: Condition,
    ) -> Result<Option<Sample>, Stopped> {
        let start = Sample { slope: self.ray.slope, ..Sample::default() };
        // Short of the step that the method asked for, only a nearly level slope ends the search.
        let is_short = |sample: &Sample| sample.step < initial_step;
        let is_met = |sample: &Sample, is_bracketed: bool| match condition {
            _ if is_short(sample) && !is_bracketed && sample.slope < LEVEL * start.slope => false,
            Condition::StrongWolfe(share) => sample.slope.abs() <= -share * start.slope,
            Condition::WeakWolfe(share) => sample.slope >= share * start.slope,
            Condition::Armijo => true,
        };
        // A minimum lies between the lowest sufficient point and `far`.
        let (mut low, mut far): (Sample, Option<Sample>) = (start, None);
        let (mut step, mut latest, mut growth, mut refinements) =
            (initial_step.min(self.trusted_step), start, 4.0_f64, 0);
        for _ in 0..MOST_TRIALS {
            let previous = low;
            latest = self.sample(step)?;
            if latest.is_sufficient() && latest.change <= low.change {
                // The path has a corner at each bound, where the slope need never be small.
                let is_past_corner = latest.is_projected && (far.is_some() || latest.slope > 0.0);
                if is_met(&latest, far.is_some())
                    || is_past_corner
                    || self.state.trial.value <= self.state.value_limit
                {
                    return Ok(Some(latest));
                }
                if latest.slope * far.map_or(1.0, |far| far.step - latest.step) >= 0.0 {
                    far = Some(low);
                }
                low = latest;
            } else {
                far = Some(latest);
            }
            step = match far {
                Some(far) => self.within(&low, &far, &mut growth),
                None if self.has_diverged() => break,
                None if is_short(&low) => beyond(&previous, &low, &mut growth).min(initial_step),
                None => beyond(&previous, &low, &mut growth),
            };
            refinements += usize::from(far.is_some() && low.step > 0.0);
            let is_unresolved = far.is_some_and(|far| {
                (far.step - low.step).abs() * self.ray.strict_length < f64::EPSILON / 4.0
            });
            let is_spent =
                refinements > MOST_REFINEMENTS && !matches!(condition, Condition::WeakWolfe(_));
            if is_unresolved || is_spent || !step.is_normal() {
                break;
            }
        }
        self.missed_wolfe = far.is_some();
        match low.step {
            0.0 => Ok(None),
            step if step == latest.step => Ok(Some(low)),
            // A retraction may end elsewhere the second time.
            step => Ok(Some(self.sample(step)?).filter(Sample::is_sufficient)),
        }
    }

    fn has_diverged(&self) -> bool {
        greatest(self.state.len(), |i| self.state.trial.x[i].abs()) > self.state.variable_limit
    }

    /// The next trial inside a bracket.
    fn within(&self, low: &Sample, far: &Sample, growth: &mut f64) -> f64 {
        const MARGIN: f64 = 0.1;
        let width = far.step - low.step;
        let share = cubic_minimum(low, far).map_or(0.0, |step| (step - low.step) / width);
        let (shorter, longer) = (low.step.min(far.step), low.step.max(far.step));
        let step = if shorter > 0.0 && longer > 100.0 * shorter {
            (shorter * longer).sqrt()
        } else if low.step == 0.0 && (share < MARGIN || far.change > -100.0 * far.linear_change) {
            // Far too long, by an unknown number of decades: retreat faster each time.
            *growth = (*growth * growth.sqrt()).min(1e12);
            let parabola = -far.linear_change / (2.0 * (far.change - far.linear_change));
            far.step * parabola.max(1.0 / *growth).min(0.5)
        } else if far.change.is_finite() {
            low.step + width * share.clamp(MARGIN, 1.0 - MARGIN)
        } else {
            low.step + width / 2.0
        };
        // Rather than stop just short of a bound, go to it.
        let breakpoint =
            if far.is_projected && !low.is_projected { self.state.first_breakpoint() } else { 0.0 };
        if (step..0.99 * far.step).contains(&breakpoint) { breakpoint } else { step }
    }
}

/// The next trial while the objective still falls. A straight slope is followed ever faster.
fn beyond(previous: &Sample, latest: &Sample, growth: &mut f64) -> f64 {
    let wanted = cubic_minimum(previous, latest).filter(|&step| step > latest.step);
    let by_slopes = latest.step
        + (latest.step - previous.step) * latest.slope / (previous.slope - latest.slope);
    let wanted = wanted
        .or((by_slopes > latest.step).then_some(by_slopes.max(2.0 * latest.step)))
        .unwrap_or(f64::INFINITY);
    let furthest = *growth * latest.step;
    if wanted >= furthest {
        *growth = (*growth * growth.sqrt()).min(1e12);
    }
    wanted.max(1.2 * latest.step).min(furthest)
}

/// The minimum of the cubic with the changes and slopes of two samples.
fn cubic_minimum(a: &Sample, b: &Sample) -> Option<f64> {
    let bend = a.slope + b.slope - 3.0 * (b.change - a.change) / (b.step - a.step);
    let scale = bend.abs().max(a.slope.abs()).max(b.slope.abs());
    let root = (scale * ((bend / scale).powi(2) - (a.slope / scale) * (b.slope / scale)).sqrt())
        .copysign(b.step - a.step);
    let step =
        a.step + (b.step - a.step) * (root - a.slope + bend) / (2.0 * root - a.slope + b.slope);
    step.is_finite().then_some(step)
}
