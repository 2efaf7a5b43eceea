//! Mehrotra's predictor and corrector (1992), from a start that need meet nothing.
//!
//! A kinked row is u = p − q, where each of p, q ≥ 0 is complementary to the distance of the
//! multiplier from one slope. So a kink costs no further variable or row.

mod start;

use super::certificate::length;
use super::cone::{self, Scaling};
use super::finish::{self, Estimate, Face, Side};
use super::newton::{Coupling, Newton};
use super::{Cone, ConicProblem, Optimum, Penalty, Point, Watcher};
use crate::linalg::vector::add_scaled;
use crate::simd::dot;
use crate::stop::{Stop, Stopped};
use std::ops::Range;

const MOST_ITERATIONS: usize = 100;
/// The share of the way to the boundary that a step may take.
const TO_BOUNDARY: f64 = 0.99;
/// Mean products of a slack and its multiplier. The finish is tried from the first on if the active
/// set stays the same, and from the second on in any case. It is tried again at a share of that.
const EARLY_FINISH: f64 = 1e-2;
const LATE_FINISH: f64 = 1e-7;
const NEXT_FINISH: f64 = 0.03;
const LEAST_CENTRE: f64 = 1e-24;
/// In the units of the scaled problem: an iterate beyond the first shows them to be too small, and
/// one beyond the second has diverged.
const OUTGROWN: f64 = 1e3;
const DIVERGED: f64 = 1e15;

/// p or q, with the distance of the multiplier from its slope.
#[derive(Clone, Copy)]
struct Slack {
    row: u32,
    /// In u.
    sign: f32,
    primal: f64,
    dual: f64,
    /// Of the latest step.
    changes: [f64; 2],
    /// The change of their product that it aims at.
    target: f64,
}

/// The vectors of all cones, one after another.
#[derive(Default)]
struct Cones {
    places: Vec<Range<usize>>,
    sizes: Vec<f64>,
    s: Vec<f64>,
    z: Vec<f64>,
    w: Vec<f64>,
    k: Vec<f64>,
    ds: Vec<f64>,
    dz: Vec<f64>,
}

struct Interior {
    newton: Newton,
    point: Point,
    /// Of the smooth rows, which they meet only in the end.
    arguments: Vec<f64>,
    slacks: Vec<Slack>,
    cones: Cones,
    /// The sum of the weights of all barriers.
    degree: f64,
    has_equations: bool,
    /// The share of the first residuals that is left.
    infeasibility: f64,
}

/// A large cone among many slacks would otherwise be hugged, and only short steps follow its curve.
fn barrier_weight(cone: &Cone) -> f64 {
    cone.rows.len() as f64
}

pub enum End {
    Solved(Optimum),
    /// The variables have turned out far larger than their units.
    Outgrown(Vec<f64>),
    Undecided,
}

pub fn solve(
    problem: ConicProblem,
    may_rescale: bool,
    stop: &Stop,
    watcher: Watcher,
) -> Result<End, Stopped> {
    let Some(newton) = Newton::new(problem, stop)? else { return Ok(End::Undecided) };
    let Some(mut interior) = Interior::start(newton)? else { return Ok(End::Undecided) };
    let is_within = |all: &[f64], limit: f64| all.iter().all(|part| part.abs() < limit);
    let (mut next_finish, mut short_steps, mut last_states) = (EARLY_FINISH, 0, None);
    for iteration in 1..=MOST_ITERATIONS {
        if may_rescale && interior.infeasibility > 1e-2 && !is_within(&interior.point.x, OUTGROWN) {
            break;
        }
        let Some(step) = interior.direction()? else { break };
        let length = (TO_BOUNDARY * interior.longest_step()).min(1.0);
        let (centre, is_smooth_settled) = interior.advance(&step, length);
        if !is_within(&interior.point.x, DIVERGED) || !is_within(&interior.point.y, DIVERGED) {
            break;
        }
        watcher(&interior.point.x)?;
        short_steps = if length < 0.01 { short_steps + 1 } else { 0 };
        let is_last = short_steps == 8
            || iteration == MOST_ITERATIONS
            || centre < LEAST_CENTRE && is_smooth_settled;
        let error = centre.max(interior.infeasibility);
        let estimate = (is_last || error <= EARLY_FINISH).then(|| interior.estimate(length));
        let states = estimate.as_ref().map(|guess| (guess.sides.clone(), guess.faces.clone()));
        let is_steady = states == std::mem::replace(&mut last_states, states.clone());
        let is_due =
            error <= next_finish && (is_steady || error <= LATE_FINISH) && is_smooth_settled;
        if let Some(estimate) = estimate.filter(|_| is_last || is_due) {
            next_finish = NEXT_FINISH * error;
            if let Some(optimum) = finish::finish(&mut interior.newton, estimate)? {
                watcher(&optimum.point.x)?;
                return Ok(End::Solved(optimum));
            }
        }
        if is_last {
            break;
        }
    }
    let x = interior.point.x;
    Ok(if is_within(&x, f64::INFINITY) && !is_within(&x, OUTGROWN) {
        End::Outgrown(x)
    } else {
        End::Undecided
    })
}

impl Interior {
    /// The mean product of a slack and its multiplier, after this much of the latest step.
    fn centre_after(&self, length: f64) -> f64 {
        let of_slack = |slack: &Slack| {
            (slack.primal + length * slack.changes[0]) * (slack.dual + length * slack.changes[1])
        };
        let Cones { s, z, ds, dz, .. } = &self.cones;
        let of_cones = dot(s, z) + length * (dot(s, dz) + dot(ds, z) + length * dot(ds, dz));
        (self.slacks.iter().map(of_slack).sum::<f64>() + of_cones) / self.degree
    }

    /// dx and then dy. The slacks keep their own parts of it.
    fn direction(&mut self) -> Result<Option<Vec<f64>>, Stopped> {
        const REFINEMENTS: usize = 4;
        let centre = self.centre_after(0.0);
        let residuals = self.linearize(centre);
        if !self.newton.factorize(1e-10 * centre.clamp(1e-8, 1.0))? {
            return Ok(None);
        }
        self.step(&residuals, None, (0.0, 0));
        let reach = self.longest_step().min(1.0);
        let share = if centre > 0.0 {
            (self.centre_after(reach) / centre).clamp(0.0, 1.0).powi(3)
        } else {
            0.0
        };
        let tolerance = (1e-2 * centre).clamp(1e-13, 1e-4);
        // Until the weights are far apart, the factor is exact but for the equations.
        let times = if centre > 1e-3 && !self.has_equations { 0 } else { REFINEMENTS };
        let step = self.step(&residuals, Some(share * centre), (tolerance, times));
        Ok(step.iter().all(|part| part.is_finite()).then_some(step))
    }

    /// Sets the weights, and returns the right side as far as it is the same for any centre.
    fn linearize(&mut self, centre: f64) -> Vec<f64> {
        let Self { newton, point: Point { x, y }, arguments, slacks, cones, .. } = self;
        let of_equations = (100.0 / centre).clamp(1e8, 1e12);
        let (mut values, mut slacks) = (newton.problem.values(x), slacks.iter().peekable());
        for (i, value) in values.iter_mut().enumerate() {
            let compliance = match newton.problem.penalties[i] {
                Penalty::Kinked(_) => {
                    let of_row =
                        std::iter::from_fn(|| slacks.next_if(|slack| slack.row as usize == i));
                    of_row.map(|slack| slack.primal / slack.dual).sum()
                }
                Penalty::Square(curvature) => {
                    *value -= y[i] / curvature;
                    newton.set_row(i, curvature, curvature.recip());
                    continue;
                }
                Penalty::Conic => continue,
                smooth => {
                    let (slope, curvature) = smooth.derivatives(arguments[i]);
                    (y[i], *value) = (slope, *value - arguments[i]);
                    curvature.max(1e-200).recip()
                }
            };
            newton.set_row(
                i,
                if compliance == 0.0 { of_equations } else { compliance.recip() },
                compliance,
            );
        }
        for (cone, place) in cones.places.iter().enumerate() {
            let w = &mut cones.w[place.clone()];
            let size = Scaling::compute(&cones.s[place.clone()], &cones.z[place.clone()], w);
            let (length, weight) = (length(&w[1..]), size.powi(-2));
            let (axis, spread) = (
                &mut newton.axes[newton.problem.cones[cone].rows.clone()],
                1.0 + 2.0 * length * length,
            );
            axis.iter_mut()
                .zip(&w[1..])
                .for_each(|(axis, w)| *axis = if length > 0.0 { w / length } else { 0.0 });
            let (relief, slant, head_weight) =
                (1.0 - spread.recip(), 2.0 * w[0] * length / spread, weight * spread);
            newton.set_cone(
                cone,
                Coupling {
                    weight,
                    relief,
                    slant,
                    head_weight,
                    head_compliance: head_weight.recip(),
                },
            );
            cones.sizes[cone] = size;
        }
        newton.problem.gradient(y).into_iter().chain(values).map(|residual| -residual).collect()
    }

    /// The predictor, or the corrector for a centre.
    fn step(
        &mut self,
        residuals: &[f64],
        corrector: Option<f64>,
        (tolerance, times): (f64, usize),
    ) -> Vec<f64> {
        let (n, mut right, cones) = (self.point.x.len(), residuals.to_vec(), &mut self.cones);
        for slack in &mut self.slacks {
            slack.target = corrector
                .map_or(0.0, |centre| centre - slack.changes[0] * slack.changes[1])
                - slack.primal * slack.dual;
            right[n + slack.row as usize] +=
                f64::from(slack.sign) * (slack.primal + slack.target / slack.dual);
        }
        for (cone, (place, &size)) in
            self.newton.problem.cones.iter().zip(cones.places.iter().zip(&cones.sizes))
        {
            let [s, z, w] = [&cones.s, &cones.z, &cones.w].map(|vector| &vector[place.clone()]);
            let [k, ds, dz] = [&mut cones.k, &mut cones.ds, &mut cones.dz]
                .map(|vector| &mut vector[place.clone()]);
            let Some(centre) = corrector else {
                k.iter_mut().zip(s).for_each(|(k, s)| *k = -s);
                continue;
            };
            Scaling { size, w }.target([s, z], [ds, dz], centre * barrier_weight(cone), k);
            cone.rows
                .clone()
                .zip(1..)
                .chain(cone.head_row().zip(Some(0)))
                .for_each(|(i, at)| right[n + i] += s[at] + k[at]);
        }
        let step = self.newton.solve(right, tolerance, times);
        for slack in &mut self.slacks {
            let change = f64::from(slack.sign) * step[n + slack.row as usize];
            slack.changes = [(slack.target + slack.primal * change) / slack.dual, -change];
        }
        for (cone, (place, &size)) in
            self.newton.problem.cones.iter().zip(cones.places.iter().zip(&cones.sizes))
        {
            let [w, k] = [&cones.w, &cones.k].map(|vector| &vector[place.clone()]);
            let [ds, dz] = [&mut cones.ds, &mut cones.dz].map(|vector| &mut vector[place.clone()]);
            dz[0] = cone.head_row().map_or(0.0, |head| -step[n + head]);
            dz[1..].iter_mut().zip(&step[n + cone.rows.start..]).for_each(|(dz, dy)| *dz = -dy);
            // W² = size²(2wwᵀ − J).
            let (twice, square) = (2.0 * dot(w, dz), size * size);
            (0..ds.len()).for_each(|at| {
                ds[at] = k[at] - square * (twice * w[at] + if at == 0 { -dz[0] } else { dz[at] })
            });
        }
        step
    }

    fn longest_step(&self) -> f64 {
        let Cones { places, s, z, ds, dz, .. } = &self.cones;
        let rate =
            |slack: &Slack| (-slack.changes[0] / slack.primal).max(-slack.changes[1] / slack.dual);
        let of_cones = places.iter().flat_map(|at| {
            [(s, ds), (z, dz)].map(|(vector, change)| {
                cone::longest_step(&vector[at.clone()], &change[at.clone()])
            })
        });
        of_cones.fold(self.slacks.iter().map(rate).fold(0.0, f64::max).recip(), f64::min)
    }

    /// Returns the new centre, and whether the smooth rows have nearly come to rest.
    fn advance(&mut self, step: &[f64], length: f64) -> (f64, bool) {
        let (dx, dy) = step.split_at(self.point.x.len());
        add_scaled(&mut self.point.x, length, dx);
        add_scaled(&mut self.point.y, length, dy);
        for slack in &mut self.slacks {
            (slack.primal, slack.dual) =
                (slack.primal + length * slack.changes[0], slack.dual + length * slack.changes[1]);
        }
        add_scaled(&mut self.cones.s, length, &self.cones.ds);
        add_scaled(&mut self.cones.z, length, &self.cones.dz);
        self.infeasibility *= 1.0 - length;
        let change = finish::advance_arguments(&self.newton, &mut self.arguments, dy, length);
        (self.centre_after(0.0), change < 0.1)
    }

    /// Of a slack and its multiplier, the one that the latest step has cut by more tends to 0
    /// (Tapia's indicator).
    fn estimate(&self, length: f64) -> Estimate {
        let mut sides = vec![Side::Held; self.point.y.len()];
        for slack in &self.slacks {
            if slack.changes[0] / slack.primal > slack.changes[1] / slack.dual {
                sides[slack.row as usize] =
                    if slack.sign > 0.0 { Side::Above } else { Side::Below };
            }
        }
        let Cones { places, s, z, ds, dz, .. } = &self.cones;
        let mut before = Vec::new();
        let mut ratios = |now: &[f64], change: &[f64]| {
            before.clear();
            before.extend(now.iter().zip(change).map(|(now, change)| now - length * change));
            let (now, before) = (cone::eigenvalues(now), cone::eigenvalues(&before));
            [now[0] / before[0], now[1] / before[1]]
        };
        let face = |(at, cone): (&Range<usize>, &Cone)| match (
            ratios(&s[at.clone()], &ds[at.clone()]),
            ratios(&z[at.clone()], &dz[at.clone()]),
        ) {
            (of_s, of_z) if of_s[0] < of_z[1] => Face::Apex,
            (of_s, of_z) if of_z[0] < of_s[1] && cone.head_row().is_some() => Face::Inside,
            _ => Face::Boundary,
        };
        let faces = places.iter().zip(&self.newton.problem.cones).map(face).collect();
        Estimate { point: self.point.clone(), arguments: self.arguments.clone(), sides, faces }
    }
}
