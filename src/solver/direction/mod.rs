//! The rules that choose a direction.

mod auto;
mod conjugate;
mod correction;
mod quasi_newton;

use super::line_search::{Condition, Sample, StepRule};
use super::metric::HessianCache;
use super::state::State;
use super::{Method, Metric, Options};
use crate::error::{Error, Result};
use crate::limits::memory_allows;
use crate::linalg::vector::greatest;
use crate::stop::Stopped;
use conjugate::{Beta, Conjugate};
use quasi_newton::{QuasiNewton, Update};

/// What became of the last direction.
#[derive(Clone, Copy, Debug)]
pub enum Previous {
    /// There was none, or the state has moved by other means.
    Nothing,
    /// The state took this step. Its trial point is where it came from.
    Step(Sample),
    /// The search along it failed, and the rule has agreed to try again.
    Failure,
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

    /// Iterations without progress after which the verdict is asked for.
    fn patience(&self, n: usize) -> usize {
        20 + n.isqrt().min(80)
    }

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
            return Ok(Box::new(QuasiNewton::new(
                update,
                Condition::StrongWolfe(update.slope_share()),
            )) as Box<dyn Rule>);
        }
        let message = format!(
            "{} keeps a dense matrix, which for {n} variables would take {:.0} GB",
            options.method,
            (bytes / 1e9).ceil()
        );
        Err(Error::limit(message).help("use the method `auto`, `lbfgs` or `sccg`"))
    };
    Ok(match options.method {
        Method::Auto => Box::new(auto::Auto::new(n, options.correction)),
        Method::Lbfgs => Box::new(auto::Auto::limited_memory(n)),
        Method::Sccg => Box::new(Conjugate::new(Beta::SelfCorrecting)),
        Method::Frcg => Box::new(Conjugate::new(Beta::FletcherReeves)),
        Method::Prcg => Box::new(Conjugate::new(Beta::PolakRibiere)),
        Method::Pmcg => Box::new(Conjugate::new(Beta::Perry)),
        Method::Br1 => dense(Update::RankOne)?,
        Method::Dfp => dense(Update::Dfp)?,
        Method::Bfgs => dense(Update::Bfgs)?,
    })
}

/// For a direction without a natural length: the step that moves no variable beyond its span.
pub fn unscaled_step(state: &State) -> f64 {
    const SHARE: f64 = 0.5;
    SHARE
        / greatest(state.len(), |i| state.direction[i].abs() / state.typical_size(i))
            .max(f64::MIN_POSITIVE)
}
