//! Decides whether a point that is feasible and stationary is a minimum.
//!
//! Inverse iteration finds the direction of least curvature along the limits that have multipliers.
//! If the Lagrangian rises there on both sides as its Hessian says, and Newton's method contracts
//! around the point, it is a minimum. If not, the objective itself is followed along the
//! constraints, at growing distances.

use super::assessment::{Assessment, Damping};
use super::singular::singular_rows;
use super::{Finding, Minimum, Side};
use crate::linalg::vector::{dot, greatest, leading, norm, scrambled};
use crate::solver::Caveat;
use crate::solver::constrained::kkt::Kkt;
use crate::solver::constrained::nlp::{Nlp, Point};
use crate::solver::constrained::tolerances::Tolerances;
use crate::stop::Stopped;

/// In typical sizes: the least over which the quadratic model must hold, and those of a profile.
const LEAST_DISTANCE: f64 = 1e-6;
const DISTANCES: [f64; 6] = [1e-4, 1e-3, 1e-2, 0.05, 0.2, 0.6];
/// As a share of the objective's size.
const MIXING: f64 = 1e-8;

pub struct Test<'r, 'a> {
    pub nlp: &'r mut Nlp<'a>,
    pub kkt: &'r mut Kkt,
    pub at: &'r Assessment,
    pub tolerances: &'r Tolerances,
    /// The limits that directions keep to.
    pub sides: Vec<Side>,
    /// A change of the objective that means nothing.
    pub noise: f64,
    pub damping: Damping,
}

/// No entry is beyond the typical size of its variable.
pub struct Direction {
    pub vector: Vec<f64>,
    curvature: f64,
}

/// How the objective goes along the constraints, on one side.
#[derive(PartialEq)]
enum Profile {
    Falls(Vec<f64>),
    Rises {
        is_as_predicted: bool,
    },
    Level,
    /// No feasible point was found there.
    Blocked,
}

/// `has_factor` says that `kkt` holds the factor of the active set at this point. `None` if the
/// curvature is negative, and yet no lower point is found.
pub fn test(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    at: &Assessment,
    tolerances: &Tolerances,
    has_factor: bool,
) -> Result<Option<Finding>, Stopped> {
    let (n, x) = (nlp.n(), at.point.x.clone());
    let y = nlp.multipliers_as_written(&at.y);
    let mut minimum = Minimum { x, y, caveat: None, has_regular_multipliers: true };
    if !nlp.problem.has_objective {
        return Ok(Some(Finding::Minimum(minimum)));
    }
    let damping = Damping::least(nlp, tolerances);
    if !has_factor && !at.factorize(nlp, kkt, &at.sides, &damping)? {
        return Ok(None);
    }
    let singular = singular_rows(nlp, at, tolerances)?;
    minimum.has_regular_multipliers = singular.is_empty() && !kkt.has_dependent_rows(n, nlp.m());
    let is_weak = |k: usize| at.sides[k] != Side::Both && at.strength(k).abs() <= 1.0;
    let sides: Vec<Side> =
        (0..at.sides.len()).map(|k| if is_weak(k) { Side::Free } else { at.sides[k] }).collect();
    if sides != at.sides && !at.factorize(nlp, kkt, &sides, &damping)? {
        return Ok(None);
    }
    let rounding = nlp.scales.objective * nlp.problem.objective.rounding_error(&at.point.x)?;
    let roundings = nlp.rounding_errors(&at.point.x)?;
    let of_row = |i: usize| {
        if at.y[i] == 0.0 {
            0.0
        } else {
            at.y[i] * (roundings[i] + f64::EPSILON * at.point.rows[i].abs())
        }
    };
    let noise = 4.0 * (rounding + f64::EPSILON * at.point.value.abs() + norm(at.y.len(), of_row))
        + f64::EPSILON * tolerances.objective_size;
    let mut test = Test { nlp, kkt, at, tolerances, sides: sides.clone(), noise, damping };
    match test.run(minimum)? {
        Some(Finding::Minimum(minimum)) if test.sides != sides || !singular.is_empty() => {
            test.sides = sides;
            test.probe(minimum, &singular)
        }
        finding => Ok(finding),
    }
}

fn is_as_predicted(rise: f64, curvature: f64, distance: f64) -> bool {
    (0.5..2.0).contains(&(rise / (curvature * distance * distance / 2.0)))
}

impl Test<'_, '_> {
    /// Each direction in doubt that leads nowhere is held, by one of its variables or by the limits
    /// that block it, and the next is sought.
    fn run(&mut self, mut minimum: Minimum) -> Result<Option<Finding>, Stopped> {
        /// The work that further directions may take, and the least and the most of them.
        const BUDGET: f64 = 3e7;
        const ROUNDS: [f64; 2] = [2.0, 30.0];
        let rounds = (BUDGET / self.kkt.work()).clamp(ROUNDS[0], ROUNDS[1]) as u64;
        for round in 0..ROUNDS[1] as u64 {
            let Some(direction) = self.least_curved(round) else { break };
            if self.kkt.shift == 0.0 && self.rises_as_predicted(&direction)? {
                break;
            }
            let mut profiles = Vec::new();
            for sign in [1.0, -1.0] {
                match self.profile(&direction, sign)? {
                    Profile::Falls(x) => return Ok(Some(Finding::Lower(x))),
                    profile => profiles.push(profile),
                }
            }
            let is_negative = direction.curvature * DISTANCES[2].powi(2) < -self.noise;
            let sizes = &self.tolerances.typical_sizes;
            let part = |j: usize| (direction.vector[j] / sizes[j]).abs();
            let (variables, has) =
                (leading(sizes.len(), part), |kind: Profile| profiles.contains(&kind));
            if has(Profile::Level) && !matches!(minimum.caveat, Some(Caveat::Flat(_))) {
                minimum.caveat = Some(Caveat::Flat(variables.clone()));
            }
            if !self.hold_blocking(&direction.vector) {
                let is_blocked = profiles == [Profile::Blocked, Profile::Blocked];
                if is_blocked && is_negative && minimum.has_regular_multipliers {
                    return Ok(None);
                } else if has(Profile::Rises { is_as_predicted: false }) {
                    minimum.caveat.get_or_insert(Caveat::Degenerate(variables.clone()));
                } else if !has(Profile::Level) && !is_blocked {
                    break;
                }
                let weightiest = variables.into_iter().max_by(|&a, &b| part(a).total_cmp(&part(b)));
                weightiest.inspect(|&j| self.sides[j] = Side::Both);
            }
            if round + 1 >= rounds && !is_negative {
                break;
            }
            // More damping mixes all the directions that are nearly flat, so each is tried in part.
            self.damping.proximal = MIXING * self.tolerances.objective_size;
            if !self.at.factorize(self.nlp, self.kkt, &self.sides, &self.damping)? {
                return Ok(None);
            }
        }
        if let Some(direction) = self.least_quadratic()? {
            for sign in [1.0, -1.0] {
                if let Profile::Falls(x) = self.profile(&direction, sign)? {
                    return Ok(Some(Finding::Lower(x)));
                }
            }
        }
        Ok(Some(Finding::Minimum(minimum)))
    }

    /// An inflection need not be the least curved direction, since sizes are a guess. But Newton's
    /// step from a point close by comes back in every direction but that one. `None` if it does.
    fn least_quadratic(&mut self) -> Result<Option<Direction>, Stopped> {
        /// The share of the distance that may be left.
        const CONTRACTION: f64 = 0.1;
        let (at, n, sizes) = (self.at, self.nlp.n(), &self.tolerances.typical_sizes);
        let point = self.along(&self.any_direction(0), LEAST_DISTANCE)?;
        let mut gradient = self.nlp.slopes(&point.x)?.lagrangian_gradient(1.0, &at.y);
        gradient.resize(self.sides.len(), 0.0);
        let changes: Vec<f64> = point.rows.iter().zip(&at.point.rows).map(|(a, b)| a - b).collect();
        let back = self.kkt.rough_step(&at.slopes, &gradient, &changes).primal;
        let left: Vec<f64> = (0..n).map(|j| point.x[j] - at.point.x[j] + back[j]).collect();
        let length = greatest(n, |j| left[j].abs() / sizes[j]);
        let vector = left.iter().map(|own| own / length).collect();
        let is_in_doubt = length.is_finite() && length > CONTRACTION * LEAST_DISTANCE;
        Ok(is_in_doubt.then_some(Direction { vector, curvature: 0.0 }))
    }

    /// `None` if the limits that are held leave no direction.
    pub fn least_curved(&mut self, round: u64) -> Option<Direction> {
        /// With a shift, the wanted direction gains on the others more slowly.
        const ITERATIONS: [usize; 2] = [2, 40];
        let (n, m, sizes) = (self.nlp.n(), self.nlp.m(), &self.damping.sizes);
        let (shift, units, slopes) = (self.kkt.shift, &self.nlp.scales.units, &self.at.slopes);
        let metric = if shift > 0.0 { units } else { sizes };
        let vector = (0..n).map(|j| metric[j] * scrambled(j, round)).collect();
        let (mut direction, zeros) = (Direction { vector, curvature: 0.0 }, vec![0.0; m]);
        for _ in 0..ITERATIONS[usize::from(shift > 0.0)] {
            let mut force: Vec<f64> =
                (0..n).map(|j| -direction.vector[j] / metric[j].powi(2)).collect();
            force.resize(n + m, 0.0);
            let mut vector = self.kkt.step(slopes, &force, &zeros).primal;
            vector.truncate(n);
            let length =
                Some(greatest(n, |j| vector[j].abs() / sizes[j])).filter(|own| own.is_normal())?;
            vector.iter_mut().for_each(|own| *own /= length);
            let squares = |by: &[f64]| {
                vector.iter().zip(by).map(|(own, size)| (own / size).powi(2)).sum::<f64>()
            };
            let added = shift * squares(units) + self.damping.proximal * squares(sizes);
            let curvature = -dot(&force[..n], &vector) / length - added;
            let has_settled = curvature < 0.0 && curvature > 1.05 * direction.curvature;
            direction = Direction { vector, curvature };
            if has_settled {
                break;
            }
        }
        // Where there is no direction, the regularisation lets one through that leaves the rows.
        let leaves = |i: usize| {
            let size: f64 = slopes.row(i).map(|(j, slope)| slope.abs() * sizes[j]).sum();
            self.sides[n + i] != Side::Free
                && slopes.row_times(i, &direction.vector).abs() > 1e-4 * size
        };
        (!(0..m).any(leaves)).then_some(direction)
    }

    pub fn along(&mut self, vector: &[f64], distance: f64) -> Result<Point, Stopped> {
        let moved = self.at.point.x.iter().zip(vector).map(|(x, own)| x + distance * own);
        self.nlp.evaluate(moved.enumerate().map(|(j, x)| self.nlp.clamp(j, x)).collect())
    }

    /// How much higher the Lagrangian is at `point`.
    pub fn rise(&self, point: &Point) -> f64 {
        let changes = point.rows.iter().zip(&self.at.point.rows).map(|(there, here)| there - here);
        let of_rows =
            changes.zip(&self.at.y).filter(|&(_, &y)| y != 0.0).map(|(change, y)| change * y);
        point.value - self.at.point.value + of_rows.sum::<f64>()
    }

    fn rises_as_predicted(
        &mut self,
        Direction { vector, curvature }: &Direction,
    ) -> Result<bool, Stopped> {
        /// The rise is to be this many times the noise.
        const CLEAR: f64 = 100.0;
        let distance = (2.0 * CLEAR * self.noise / curvature).sqrt().max(LEAST_DISTANCE);
        let mut holds = distance <= DISTANCES[2] && *curvature > 0.0;
        for sign in [1.0, -1.0] {
            if holds {
                let point = self.along(vector, sign * distance)?;
                let step: Vec<f64> =
                    point.x.iter().zip(&self.at.point.x).map(|(a, b)| (a - b) / distance).collect();
                let is_cut = greatest(step.len(), |j| {
                    (step[j] - sign * vector[j]).abs() / self.tolerances.typical_sizes[j]
                }) > 1e-3;
                let rise = self.rise(&point);
                holds = is_cut && rise > 0.0 || is_as_predicted(rise, *curvature, distance);
            }
        }
        Ok(holds)
    }

    fn profile(
        &mut self,
        Direction { vector, curvature }: &Direction,
        sign: f64,
    ) -> Result<Profile, Stopped> {
        let (mut profile, mut lowest) = (Profile::Blocked, -self.noise);
        for distance in DISTANCES {
            let Some(point) = self.projected(vector, sign * distance)? else { break };
            let (rise, plain) = (self.rise(&point), point.value - self.at.point.value);
            match profile {
                _ if rise.max(plain) < lowest - distance * self.at.leftover(vector) => {
                    (profile, lowest) = (Profile::Falls(point.x), rise)
                }
                Profile::Falls(_) => break,
                _ if rise > self.noise + distance * self.at.leftover(vector) => {
                    return Ok(Profile::Rises {
                        is_as_predicted: is_as_predicted(rise, *curvature, distance),
                    });
                }
                _ if distance == DISTANCES[3]
                    && let Some(x) = self.lower_beside(&point, vector)? =>
                {
                    return Ok(Profile::Falls(x));
                }
                _ => profile = Profile::Level,
            }
        }
        Ok(profile)
    }

    /// A valley that is level along `vector` may open to the side further on. So this takes a
    /// Newton step across it from `point`.
    fn lower_beside(&mut self, point: &Point, vector: &[f64]) -> Result<Option<Vec<f64>>, Stopped> {
        let (n, sizes, zeros) =
            (self.nlp.n(), &self.tolerances.typical_sizes, vec![0.0; self.nlp.m()]);
        let mut gradient = self.nlp.lagrangian_gradient(&point.x, &self.at.y)?;
        let dual: Vec<f64> = (0..n).map(|j| vector[j] / sizes[j].powi(2)).collect();
        let along = dot(&gradient, vector) / dot(&dual, vector);
        crate::simd::add_scaled(&mut gradient, -along, &dual);
        gradient.extend(&zeros);
        let step = self.kkt.step(&self.at.slopes, &gradient, &zeros).primal;
        let share = (DISTANCES[3] / greatest(n, |j| step[j].abs() / sizes[j])).min(0.5);
        let way: Vec<f64> = (0..n)
            .map(|j| (point.x[j] - self.at.point.x[j] + share * step[j]) / DISTANCES[3])
            .collect();
        let margin = self.noise + DISTANCES[3] * self.at.leftover(&way);
        let end = self.projected(&way, DISTANCES[3])?;
        Ok(end
            .filter(|end| self.rise(end).max(end.value - self.at.point.value) < -margin)
            .map(|end| end.x))
    }

    /// A feasible point about so far along `vector`, by Newton's method with the factor as it is.
    fn projected(&mut self, vector: &[f64], distance: f64) -> Result<Option<Point>, Stopped> {
        const MOST_CORRECTIONS: usize = 30;
        let (n, m) = (self.nlp.n(), self.nlp.m());
        let (mut point, mut before) = (self.along(vector, distance)?, f64::INFINITY);
        let zeros = vec![0.0; n + m];
        for _ in 0..MOST_CORRECTIONS {
            let residual = |i: usize| match self.sides[n + i] {
                Side::Free => self.nlp.excess(i, point.rows[i]),
                _ => point.rows[i] - self.at.point.rows[i],
            };
            let residuals: Vec<f64> = (0..m).map(residual).collect();
            let relative = |i: usize| residuals[i].abs() / self.tolerances.rows[i];
            let error = (0..m).map(relative).fold(0.0, f64::max);
            let held = (0..m)
                .filter(|i| self.sides[n + i] != Side::Free)
                .map(relative)
                .fold(0.0, f64::max);
            if !point.is_finite() {
                break;
            }
            if held <= 1e-3 || held > 0.7 * before {
                let sizes = &self.tolerances.typical_sizes;
                let origin = &self.at.point.x;
                let reached = greatest(n, |j| (point.x[j] - origin[j]).abs() / sizes[j]);
                return Ok((error <= 1.0 && reached > 0.1 * distance.abs()).then_some(point));
            }
            let step = self.kkt.step(&self.at.slopes, &zeros, &residuals);
            let corrected =
                (0..n).map(|j| self.nlp.clamp(j, point.x[j] + step.primal[j])).collect();
            (point, before) = (self.nlp.evaluate(corrected)?, held);
        }
        Ok(None)
    }

    /// Holds the active limits that `vector` or its opposite would cross, whichever crosses them
    /// less, if both cross some. Returns whether they do.
    fn hold_blocking(&mut self, vector: &[f64]) -> bool {
        let (n, sizes, at) = (self.nlp.n(), &self.tolerances.typical_sizes, self.at);
        let outward = |k: usize| {
            let rate = match k.checked_sub(n) {
                None => vector[k] / sizes[k],
                Some(i) => {
                    at.slopes.row_times(i, vector)
                        / at.slopes.row(i).map(|(j, slope)| slope.abs() * sizes[j]).sum::<f64>()
                }
            };
            match (self.sides[k], at.sides[k]) {
                (Side::Free, Side::Lower) => -rate,
                (Side::Free, Side::Upper) => rate,
                _ => 0.0,
            }
        };
        let rates: Vec<f64> = (0..self.sides.len()).map(outward).collect();
        let crossed =
            |sign: f64| (0..rates.len()).filter(|&k| sign * rates[k] > 1e-6).collect::<Vec<_>>();
        let [ahead, behind] = [crossed(1.0), crossed(-1.0)];
        let weight = |all: &[usize]| all.iter().map(|&k| rates[k].powi(2)).sum::<f64>();
        let fewer = if weight(&ahead) <= weight(&behind) { ahead } else { behind };
        fewer.iter().for_each(|&k| self.sides[k] = at.sides[k]);
        !fewer.is_empty()
    }
}
