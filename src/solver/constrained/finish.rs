//! Takes a point near a solution to a verdict: it is projected onto its active limits, and the
//! descent loop goes on along that manifold, to full precision and through its termination test.

use super::kkt::Kkt;
use super::manifold::{Manifold, Multipliers};
use super::nlp::Nlp;
use super::outcome::Conclusion;
use super::projection::{Estimate, Projection};
use super::{Halt, active_set};
use crate::linalg::vector::{greatest, leading};
use crate::solver::state::Origin;
use crate::solver::tolerances::{
    CLEAR, FLAT_RADIUS, GROWN, HUGE, LINEAR_RADIUS, NEAR_RADIUS, NEARLY, VANISHED,
};
use crate::solver::{
    self, Bounds, Caveat, Correction, Domain, Ending, Objective, Options, Stall, Structure,
};
use crate::stop::Stopped;
use std::ops::ControlFlow;

/// Enough for Newton's method where it converges fast.
pub const FEW_ITERATIONS: usize = 8;
/// Enough to follow a curved way out, or to converge linearly.
pub const MOST_ITERATIONS: usize = 400;

/// How a method ends.
pub enum End {
    Concluded(Conclusion),
    /// The point was stationary, but this feasible one is lower.
    Lower(Vec<f64>),
    /// The iterates leave the range of the method's scales.
    Diverged(Vec<f64>),
    /// It gets no further than this point.
    Stuck(Vec<f64>),
}

/// `y` estimates the multipliers. `None` if nothing comes of it within so many `iterations`, which
/// are few while the caller's own method is the better way.
pub fn finish(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    at: Estimate,
    y: Vec<f64>,
    iterations: usize,
) -> Result<Option<End>, Halt> {
    let tolerance = if iterations < MOST_ITERATIONS { NEAR_RADIUS } else { f64::INFINITY };
    let settled = active_set::settle(nlp, kkt, at.clone(), y.clone())?;
    let factor = settled
        .as_ref()
        .map(|(at, _)| (kkt.take_factor(), at.held.iter().map(|held| !held).collect()));
    let (at, y) = settled.unwrap_or((at, y));
    match Manifold::through(nlp, kkt, (at, y), factor)? {
        Some(manifold) if manifold.is_stationary(&manifold.centre, tolerance) => {
            manifold.descend(iterations)
        }
        _ => Ok(None),
    }
}

/// The same for a start that may be a solution already, as when a solve is resumed.
pub fn finish_if_stationary(nlp: &mut Nlp, kkt: &mut Kkt, x: &[f64]) -> Result<Option<End>, Halt> {
    let Some(at) = nearly_active(nlp, x)? else { return Ok(None) };
    match Manifold::through(nlp, kkt, (at, vec![0.0; nlp.m()]), None)? {
        Some(manifold) if manifold.is_stationary(&manifold.centre, NEARLY) => {
            manifold.descend(MOST_ITERATIONS)
        }
        _ => Ok(None),
    }
}

/// Holds each limit that `x` is at, unless it is far from feasible.
pub fn nearly_active(nlp: &mut Nlp, x: &[f64]) -> Result<Option<Estimate>, Stopped> {
    let (n, rows, derivatives) = (x.len(), nlp.row_values(x)?, nlp.bounded_derivatives(x)?);
    let mut at = Estimate::of_equations(nlp, x);
    (0..n).for_each(|j| at.held[j] = nlp.is_at_limit(j, x[j]));
    for (i, &row) in rows.iter().enumerate() {
        let terms = derivatives.row_terms(i, x) + row.abs();
        let (lower, upper) = (nlp.lower[n + i], nlp.upper[n + i]);
        if nlp.gap(i, row) <= NEARLY * terms {
            at.hold(n + i, if row - lower < upper - row { lower } else { upper });
        } else if nlp.excess(i, row) != 0.0 {
            return Ok(None);
        }
    }
    Ok(Some(at))
}

fn power_of_two(size: f64) -> f64 {
    if size.is_normal() { size.log2().round().clamp(-1000.0, 1000.0).exp2() } else { 1.0 }
}

impl<'r, 'a> Manifold<'r, 'a> {
    /// `None` if the limits that are held cannot be met near the estimate.
    fn through(
        nlp: &'r mut Nlp<'a>,
        kkt: &'r Kkt,
        (mut at, mut y): (Estimate, Vec<f64>),
        mut factor: Option<(Kkt, Vec<bool>)>,
    ) -> Result<Option<Self>, Stopped> {
        let n = nlp.n();
        let (mut projection, given) =
            (Projection::at(nlp, kkt, &at.primal[..n])?, at.primal[..n].to_vec());
        if !projection.project(nlp, &mut at)? {
            return Ok(None);
        }
        let mut zeroed = at.clone();
        if projection.zero_vanished(nlp, &mut zeroed, VANISHED, None)? {
            let (value, gradient) = nlp.gradient(&zeroed.primal[..n])?;
            let before = nlp.value(&at.primal[..n])?;
            let is_as_low = value - before <= CLEAR * f64::EPSILON * before.abs();
            if is_as_low && gradient.iter().all(|slope| slope.is_finite()) {
                at = zeroed;
            }
        }
        (0..at.held.len()).for_each(|k| at.held[k] = nlp.is_at_limit(k, at.primal[k]));
        let (x, slacks) = at.primal.split_at(n);
        let derivatives = nlp.bounded_derivatives(x)?;
        if !derivatives.is_finite() || !derivatives.value.is_finite() {
            return Ok(None);
        }
        let mut sizes: Vec<f64> =
            nlp.variable_sizes(x, slacks, &derivatives).into_iter().map(power_of_two).collect();
        projection.sizes.clone_from(&sizes);
        let beside = nlp.bounded_derivatives(&nlp.displaced(x, &sizes, LINEAR_RADIUS, 0))?;
        let objective_size =
            nlp.objective_size(x, &sizes, [&derivatives.gradient, &beside.gradient]);
        let mut singular = Vec::new();
        for (i, &slack) in slacks.iter().enumerate() {
            let pairs = derivatives.row(i).zip(beside.row(i)).filter(|((j, _), _)| !at.held[*j]);
            let turn: f64 =
                pairs.map(|((j, here), (_, there))| (there - here).abs() * sizes[j]).sum();
            let (slope, turn) =
                (derivatives.row_terms(i, &sizes), if turn.is_finite() { turn } else { 0.0 });
            singular.extend((at.held[n + i] && turn > NEAR_RADIUS * slope).then_some(i));
            sizes.push(power_of_two(
                (slope + turn / LINEAR_RADIUS).max(slack.abs()).max(nlp.gap(i, slack)),
            ));
        }
        // Only the method's multipliers show that such a point is stationary, beside it.
        if !singular.is_empty() {
            let gradient = nlp.lagrangian_gradient(&given, &y)?;
            let is_left = |j: usize| {
                !at.held[j] && gradient[j].abs() * sizes[j] > NEAR_RADIUS * objective_size
            };
            if (0..n).any(is_left) {
                return Ok(None);
            }
        }
        // A row with no tangent keeps its variables where they are, but for the test's samples.
        let mut pinned = Vec::new();
        for &i in &singular {
            y[i] = 0.0;
            pinned.extend(derivatives.row(i).map(|(j, _)| j as u32));
        }
        pinned.iter().for_each(|&j| at.held[j as usize] = true);
        factor.take_if(|_| {
            !singular.is_empty()
                || projection.length(&given, |j| at.primal[j] - given[j]) > LINEAR_RADIUS
        });
        if factor.is_none()
            && !projection.estimate_multipliers(nlp, &at, (&derivatives, 1.0), &mut y)?
        {
            return Ok(None);
        }
        let force = greatest(y.len(), |i| y[i].abs() * sizes[n + i]);
        let (of_objective, rows) = (nlp.problem.objective.structure(), &nlp.problem.constraints);
        let structure = Structure {
            // With its retraction.
            gradient_work: 5.0 * (of_objective.gradient_work + rows.work()) + 2.0 * kkt.work(),
            slacks: y.len(),
            may_have_kinks: of_objective.may_have_kinks || rows.may_have_kinks(),
            is_piecewise: of_objective.is_piecewise || rows.is_piecewise(),
            is_quadratic: of_objective.is_quadratic && !nlp.nonlinear_rows().contains(&true),
            is_nonnegative: of_objective.is_nonnegative,
            data_squares: 0.0,
            is_manifold: true,
            is_singular: !singular.is_empty() || force > HUGE * objective_size,
        };
        Ok(Some(Self {
            nlp,
            kkt,
            factor,
            projection,
            sizes,
            objective_size: power_of_two(objective_size),
            structure,
            pinned,
            centre: Multipliers { at, y, derivatives },
            latest: None,
            retracted: None,
        }))
    }

    /// Whether the multipliers balance the gradient to this share, each with the sign of its limit.
    fn is_stationary(&self, known: &Multipliers, tolerance: f64) -> bool {
        let (primal, mut gradient) = (&known.at.primal, self.gradient(known));
        self.pinned.iter().for_each(|&j| gradient[j as usize] = 0.0);
        (0..primal.len()).all(|k| {
            self.nlp.is_pressed(k, primal[k], gradient[k])
                || gradient[k].abs() * self.sizes[k] <= tolerance * self.objective_size
        })
    }

    /// The start of the attempt. Only variables that weigh on the objective or on a row with a
    /// multiplier count as having grown: a barrier pushes the others anywhere.
    fn origin(&mut self) -> Result<Origin, Stopped> {
        let Multipliers { at, y, derivatives } = &self.centre;
        let (x, terms) = (&at.primal, derivatives.gradient_terms(y));
        let weighty = greatest(terms.len(), |j| if terms[j] != 0.0 { x[j].abs() } else { 0.0 });
        let start = self.nlp.start.clone();
        let change = Some((self.nlp.value(&start)? - derivatives.value).abs())
            .filter(|change| change.is_finite());
        let size = (greatest(start.len(), |j| start[j].abs()).max(1.0) / weighty).min(1.0);
        Ok(Origin {
            value: (derivatives.value + change.unwrap_or(0.0)) / self.objective_size,
            size,
        })
    }

    fn descend(mut self, iterations: usize) -> Result<Option<End>, Halt> {
        /// About a second.
        const BUDGET: f64 = 1e9;
        let n = self.nlp.n();
        let scaled = |all: &[f64]| -> Vec<f64> {
            all.iter().zip(&self.sizes).map(|(x, size)| x / size).collect()
        };
        let [start, lower, upper] =
            [&self.centre.at.primal, &self.nlp.lower, &self.nlp.upper].map(|all| scaled(all));
        let (mut pinned, first) = (self.pinned.clone(), self.centre.clone());
        pinned.sort_unstable();
        pinned.dedup();
        let domain =
            Domain { bounds: Some(Bounds { lower: &lower, upper: &upper }), unused: &pinned };
        let value = first.derivatives.value / self.objective_size;
        let origin = self.origin()?;
        let affordable = |work: f64| (work / self.structure.gradient_work) as usize;
        let options = Options {
            correction: Correction::Never,
            full_precision: true,
            max_iterations: iterations.clamp(affordable(BUDGET / 300.0), 30 + affordable(BUDGET)),
            origin: Some(origin),
            ..Options::default()
        };
        let mut are_dependent = self.factor.as_mut().map(|(kkt, _)| kkt.has_dependent_rows());
        let (stop, structure) = (self.nlp.problem.stop.clone(), self.structure);
        let objective = Objective::new(&mut self, domain, stop);
        let end =
            solver::minimize(
                objective,
                start.clone(),
                &options,
                &mut |_| ControlFlow::Continue(()),
            )
            .map_err(Halt::Refused)?;
        if std::env::var("DBG").is_ok() {
            eprintln!(
                "finish: {:?} it {} evals {:?} singular {} pinned {} value {} -> {}",
                end.ending,
                end.effort.iterations,
                end.effort.evaluations,
                structure.is_singular,
                pinned.len(),
                value * self.objective_size,
                end.value * self.objective_size
            );
        }
        let x = self.unscaled(&end.x)[..n].to_vec();
        let has_moved = greatest(n, |j| (end.x[j] - start[j]).abs()) > FLAT_RADIUS
            && end.value < value - NEARLY;
        let is_elsewhere = end.value < value - NEAR_RADIUS
            || pinned.iter().any(|&j| end.x[j as usize] != start[j as usize]);
        let ending = match end.ending.among_variables(n) {
            Ending::Stopped => return Err(Stopped.into()),
            // Its sizes and its pinned variables were those of another point.
            Ending::Minimum(_) if is_elsewhere => {
                let Multipliers { at, y, .. } = self.multipliers_at(&end.x)?.clone();
                let (Self { nlp, kkt, .. }, left) =
                    (self, iterations.saturating_sub(end.effort.iterations.max(1)));
                nlp.sizes.record(&x, |_| 0.0);
                let again = if left > 0 { Self::through(nlp, kkt, (at, y), None)? } else { None };
                let end = again.map(|manifold| manifold.descend(left)).transpose()?.flatten();
                return Ok(end.or(Some(End::Lower(x))));
            }
            Ending::Unbounded(_)
                if end.value > value - NEAR_RADIUS && self.nlp.growth(&x) < HUGE =>
            {
                return Ok(None);
            }
            Ending::IterationLimit
                if end.value > value - NEARLY && greatest(n, |j| end.x[j].abs()) > GROWN =>
            {
                Ending::Stalled(Stall::RunOff(leading(n, |j| end.x[j])))
            }
            ending @ (Ending::Minimum(_)
            | Ending::Unbounded(_)
            | Ending::Stalled(Stall::RunOff(_) | Stall::Plateau(_) | Stall::Kink(_))) => ending,
            _ => return Ok(has_moved.then_some(End::Lower(x))),
        };
        if !self.nlp.is_feasible(&x, Some(&mut self.projection))?
            && !matches!(ending, Ending::Stalled(_))
        {
            if std::env::var("DBG").is_ok() {
                eprintln!("finish: not feasible");
            }
            return Ok(None);
        }
        let mut conclusion = Conclusion {
            noise: end.noise * self.objective_size / self.nlp.scales.objective,
            ..Conclusion::new(x, ending)
        };
        if let Ending::Minimum(caveat) = &mut conclusion.ending {
            let Some(known) = self.signed_multipliers(&end.x)? else { return Ok(None) };
            if !matches!(caveat, Some(Caveat::Kink(_))) && !self.is_stationary(&known, NEAR_RADIUS)
            {
                return Ok(None);
            }
            let gradient = self.gradient(&known);
            let admitted = |k: usize| {
                if self.nlp.is_pressed(k, known.at.primal[k], gradient[k]) {
                    -gradient[k]
                } else {
                    0.0
                }
            };
            let y: Vec<f64> = (n..gradient.len()).map(admitted).collect();
            conclusion.multipliers = Some(self.nlp.multipliers_as_written(&y));
            conclusion.has_regular_multipliers = !structure.is_singular
                && !*are_dependent.get_or_insert_with(|| self.projection.has_dependent_rows());
            caveat.take_if(|caveat| matches!(caveat, Caveat::Flat(all) | Caveat::Degenerate(all) if all.is_empty()));
        }
        Ok(Some(End::Concluded(conclusion)))
    }

    /// Where limits are dependent, least squares may give a multiplier the wrong sign. That limit is
    /// then left out. `None` if the others cannot balance the gradient.
    fn signed_multipliers(&mut self, v: &[f64]) -> Result<Option<Multipliers>, Stopped> {
        const ROUNDS: usize = 20;
        let mut known = self.multipliers_at(v)?.clone();
        for _ in 0..ROUNDS {
            let (gradient, primal) = (self.gradient(&known), &known.at.primal);
            let pull = |k: usize| match known.at.held[k]
                && !self.nlp.is_pressed(k, primal[k], gradient[k])
            {
                true if !self.pinned.contains(&(k as u32)) => gradient[k].abs() * self.sizes[k],
                _ => 0.0,
            };
            let pulls: Vec<f64> = (0..v.len()).map(pull).collect();
            let most = pulls.iter().copied().fold(0.0, f64::max);
            if most <= NEARLY * self.objective_size {
                return Ok(Some(known));
            }
            if std::env::var("DBG").is_ok() {
                eprintln!("finish: pull {}", most / self.objective_size);
            }
            (0..v.len()).for_each(|k| known.at.held[k] &= pulls[k] < most / 2.0);
            let Multipliers { at, y, derivatives } = &mut known;
            self.projection.estimate_multipliers(self.nlp, at, (derivatives, 1.0), y)?;
        }
        Ok(None)
    }
}
