//! The paper's conjugate gradient methods: d = −g + βd.

use super::correction::Corrector;
use super::{Previous, Rule, unscaled_step};
use crate::solver::Metric;
use crate::solver::line_search::{Demand, Request};
use crate::solver::metric::Curvature;
use crate::solver::vector::dot;
use crate::solver::walk::Walk;
use crate::stop::Stopped;

#[derive(Clone, Copy, PartialEq)]
pub enum Beta {
    FletcherReeves,
    PolakRibiere,
    Perry,
    SelfCorrecting,
}

pub struct Conjugate {
    beta: Beta,
    corrector: Corrector,
    /// |g|² at the last point.
    square: f64,
    is_steepest: bool,
}

impl Conjugate {
    pub fn new(beta: Beta) -> Self {
        Self { beta, corrector: Corrector::default(), square: 0.0, is_steepest: true }
    }

    fn conjugate(&mut self, walk: &mut Walk) -> Result<(), Stopped> {
        if self.beta == Beta::SelfCorrecting {
            walk.aim_downhill();
            return self.corrector.conjugate(walk).map(drop);
        }
        let Corrector { step, change, .. } = &mut self.corrector;
        walk.last_step(step, change);
        let gradient = &walk.here.gradient;
        let beta = match self.beta {
            Beta::FletcherReeves => walk.gradient_norm.powi(2) / self.square,
            Beta::PolakRibiere => dot(change, gradient) / self.square,
            // The paper's equation (1).
            _ => (dot(change, gradient) - dot(step, gradient)) / dot(&walk.direction, change),
        };
        walk.aim(
            |walk, i, last| if walk.free[i] { beta * last - walk.here.gradient[i] } else { 0.0 },
        );
        Ok(())
    }
}

impl Rule for Conjugate {
    fn aim(
        &mut self,
        walk: &mut Walk,
        _: &mut Curvature,
        previous: Previous,
    ) -> Result<Request, Stopped> {
        self.is_steepest = !matches!(previous, Previous::Step(_)) || walk.free_changed;
        if !self.is_steepest {
            self.conjugate(walk)?;
        }
        self.square = walk.gradient_norm.powi(2);
        let mut slope =
            if self.is_steepest { f64::NAN } else { dot(&walk.direction, &walk.here.gradient) };
        if !(slope < 0.0 && slope.is_finite()) {
            walk.aim_downhill();
            (slope, self.is_steepest) = (-self.square, true);
        }
        // Expect as much decrease as the last step promised.
        let first_step = match previous {
            Previous::Step(last) if (last.linear_change / slope).is_normal() => {
                last.linear_change / slope
            }
            _ => unscaled_step(walk),
        };
        Ok(Request { first_step, demand: Demand::Flatter(0.1) })
    }

    fn retry(&mut self) -> bool {
        !self.is_steepest
    }

    fn metric(&self) -> Metric {
        Metric::Identity
    }

    fn corrections(&self) -> usize {
        self.corrector.corrections
    }
}
