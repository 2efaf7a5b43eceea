//! The rules that choose a direction.

mod auto;
mod conjugate;
mod correction;
mod levenberg_marquardt;
mod newton;
mod quasi_newton;
mod renewal;
mod restarted;
#[cfg(test)]
mod tests;

use super::line_search::{Condition, Sample, StepRule};
use super::metric::HessianCache;
use super::state::State;
use super::{Correction, LineSearch, Method, Metric, Options};
use crate::error::{Error, Result};
use crate::limits::memory_allows;
use crate::linalg::vector::dot;
use crate::stop::Stopped;
use conjugate::{Beta, Conjugate};
use correction::Side;
use quasi_newton::{QuasiNewton, Update};
use restarted::Restarted;

/// What became of the last direction.
#[derive(Clone, Copy, Debug)]
pub enum Previous {
    /// There was none, or the iterate has moved by other means.
    Nothing,
    /// This step led from the previous iterate to the current one.
    Step(Sample),
    /// The search along it failed, and the rule has agreed to try again.
    Failure,
}

impl Previous {
    pub fn step(self) -> Option<Sample> {
        if let Self::Step(sample) = self { Some(sample) } else { None }
    }
}

/// gᵀMg, the square of the Newton decrement in the metric M.
#[derive(Clone, Copy)]
struct Decrement {
    value: f64,
    /// Its ratio to that of the iteration before.
    contraction: f64,
}

impl Decrement {
    fn new() -> Self {
        Self { value: f64::INFINITY, contraction: 1.0 }
    }

    fn measure(&mut self, state: &State) {
        let value = -dot(&state.direction, &state.current.gradient);
        *self = Self { value, contraction: value / self.value };
    }
}

pub trait Rule {
    /// Sets the state's direction.
    fn choose_direction(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        previous: Previous,
    ) -> Result<StepRule, Stopped>;

    /// After a failed search: whether a different direction is worth trying at the same point.
    fn retry(&mut self) -> bool;

    /// After a stall: goes on with another metric, if it has one.
    fn switch_metric(&mut self, _: &mut State) {}

    /// Iterations without progress after which the termination test is due.
    fn most_idle(&self, n: usize) -> usize {
        20 + n.isqrt().min(80)
    }

    /// That of the last direction.
    fn metric(&self) -> Metric;

    /// How many self-corrections it has made.
    fn corrections(&self) -> usize {
        0
    }
}

pub fn rule_for(options: &Options, n: usize) -> Result<Box<dyn Rule>> {
    /// Here the matrix takes 3 GB, and an iteration about a second.
    const LARGEST_DENSE: usize = 20_000;
    let dense = |update: Update| {
        let bytes = 8.0 * (n as f64).powi(2);
        if n <= LARGEST_DENSE && memory_allows(bytes) {
            let condition = Condition::StrongWolfe(update.slope_share());
            return Ok(Box::new(QuasiNewton::new(update, condition)) as Box<dyn Rule>);
        }
        let (method, size) = (options.method, (bytes / 1e9).ceil());
        let message =
            format!("{method} keeps a dense matrix, which for {n} variables would take {size} GB");
        Err(Error::limit(message).help("use the method `auto`, `lbfgs` or `sccg`"))
    };
    let self_correcting = |side: Side| match options.line_search {
        LineSearch::Wolfe => Box::new(Restarted::new(side, n)) as Box<dyn Rule>,
        LineSearch::Mode1 | LineSearch::Mode2 => {
            Box::new(Conjugate::new(Beta::SelfCorrecting(side)))
        }
    };
    Ok(match options.method {
        Method::Auto => Box::new(auto::Auto::new(n, options.correction)),
        Method::Lbfgs => Box::new(newton::Newton::new(n, Correction::Never)),
        Method::Sccg => self_correcting(Side::Behind),
        Method::SccgAhead => self_correcting(Side::Ahead),
        Method::Frcg => Box::new(Conjugate::new(Beta::FletcherReeves)),
        Method::Prcg => Box::new(Conjugate::new(Beta::PolakRibiere)),
        Method::Pmcg => Box::new(Conjugate::new(Beta::Perry)),
        Method::Br1 => dense(Update::RankOne)?,
        Method::Dfp => dense(Update::Dfp)?,
        Method::Bfgs => dense(Update::Bfgs)?,
    })
}

/// For a direction without a natural length: the step that moves no variable by more than half
/// its typical size.
fn unscaled_step(state: &State) -> f64 {
    0.5 / state.typical_length().max(f64::MIN_POSITIVE)
}

/// The idle iterations of a rule that has a metric but no factor.
fn most_idle_when_scaled(n: usize) -> usize {
    10 + n.isqrt().min(20)
}

/// For a conjugate gradient direction of this slope: a nearly exact search, which first expects as
/// much decrease as the last step promised.
fn conjugate_step(state: &State, previous: Previous, slope: f64) -> StepRule {
    let expected = previous.step().map_or(0.0, |last| last.linear_change / slope);
    let initial_step = if expected.is_normal() { expected } else { unscaled_step(state) };
    StepRule { initial_step, condition: Condition::StrongWolfe(0.1) }
}
