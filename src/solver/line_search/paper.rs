//! The paper's search: secure a unimodal interval, then interpolate quadratically, on values alone.

use super::{Sample, Search};
use crate::stop::Stopped;

/// The paper's δ: stop when the parabola predicts the value at its minimum to this share.
const AGREEMENT: f64 = 0.01;

#[derive(Clone, Copy)]
struct Probe {
    step: f64,
    value: f64,
}

impl Search<'_, '_> {
    /// `interpolations` is the paper's N.
    pub(super) fn interpolate(
        &mut self,
        initial_step: f64,
        interpolations: usize,
    ) -> Result<Option<Sample>, Stopped> {
        let Some([mut left, mut middle, mut right]) = self.bracket(initial_step)? else {
            return Ok(None);
        };
        for _ in 0..interpolations {
            let Some(predicted) = vertex(left, middle, right) else { break };
            let found = self.probe(predicted.step)?;
            match (found.value <= middle.value, found.step < middle.step) {
                (true, true) => (middle, right) = (found, middle),
                (true, false) => (left, middle) = (middle, found),
                (false, true) => left = found,
                (false, false) => right = found,
            }
            if (predicted.value - found.value).abs() < AGREEMENT * predicted.value.abs() {
                break;
            }
        }
        Ok(Some(self.sample(middle.step)?).filter(|sample| sample.change.is_finite()))
    }

    fn probe(&mut self, step: f64) -> Result<Probe, Stopped> {
        let value = self.state.value_at(step)?;
        self.note(step, value);
        Ok(Probe { step, value: if value.is_finite() { value } else { f64::INFINITY } })
    }

    /// Three points with the middle one lowest, by halving or doubling the step.
    fn bracket(&mut self, initial_step: f64) -> Result<Option<[Probe; 3]>, Stopped> {
        let mut left = Probe { step: 0.0, value: self.state.current.value };
        let mut middle = self.probe(initial_step)?;
        while middle.value >= left.value {
            if middle.step * self.ray.strict_length < f64::EPSILON || !middle.step.is_normal() {
                return Ok(None);
            }
            let right = middle;
            middle = self.probe(right.step / 2.0)?;
            if middle.value < left.value {
                return Ok(Some([left, middle, right]));
            }
        }
        loop {
            let right = self.probe(2.0 * middle.step)?;
            if right.value >= middle.value || middle.value <= self.state.value_limit {
                return Ok(Some([left, middle, right]));
            }
            (left, middle) = (middle, right);
        }
    }
}

/// The minimum of the parabola through three points, if it lies between them.
fn vertex(left: Probe, middle: Probe, right: Probe) -> Option<Probe> {
    let first = (middle.value - left.value) / (middle.step - left.step);
    let second = ((right.value - middle.value) / (right.step - middle.step) - first)
        / (right.step - left.step);
    let step = (left.step + middle.step - first / second) / 2.0;
    let value = left.value + (step - left.step) * (first + second * (step - middle.step));
    (value.is_finite() && left.step < step && step < right.step).then_some(Probe { step, value })
}
