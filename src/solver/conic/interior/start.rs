//! The first iterate of the interior-point method.

use super::{Cones, Interior, Slack, barrier_weight};
use crate::solver::conic::certificate::length;
use crate::solver::conic::newton::{Coupling, Newton};
use crate::solver::conic::{Penalty, Point};
use crate::stop::Stopped;

/// A start too far inside costs an iteration or two, and one too near the boundary dozens.
const FIRST_CENTRE: f64 = 20.0;

impl Interior {
    /// The variables bring all rows near 0 by least squares, and each slack is well inside.
    pub(super) fn start(mut newton: Newton) -> Result<Option<Self>, Stopped> {
        let (n, m) = (newton.problem.cost.len(), newton.problem.rows());
        let (mut right, mut arguments) = (vec![0.0; n + m], vec![0.0; m]);
        for (i, argument) in arguments.iter_mut().enumerate() {
            let weight = match newton.problem.penalties[i] {
                Penalty::ZERO => 1e4,
                Penalty::Square(curvature) => curvature,
                Penalty::Conic => continue,
                Penalty::Smooth { function, .. } if function.is_of_positive() => {
                    *argument = 1.0;
                    1.0
                }
                _ => 1.0,
            };
            newton.set_row(i, weight, weight.recip());
        }
        for cone in 0..newton.problem.cones.len() {
            newton.set_cone(
                cone,
                Coupling {
                    weight: 1.0,
                    relief: 0.0,
                    slant: 0.0,
                    head_weight: 1.0,
                    head_compliance: 1.0,
                },
            );
        }
        (0..m).for_each(|i| right[n + i] = arguments[i] - newton.problem.offsets[i]);
        if !newton.factorize(1e-6)? {
            return Ok(None);
        }
        let mut x = newton.solve(right, 0.0, 0);
        x.truncate(n);
        let of_cost = newton.solve(newton.problem.cost.iter().map(|cost| -cost).collect(), 0.0, 0);
        let (problem, mut y, mut slacks) = (&newton.problem, vec![0.0; m], Vec::new());
        let values = problem.values(&x);
        // Each slack exceeds what any limit is missed by, and each multiplier what the cost needs.
        let limits = problem
            .kinks()
            .filter(|&(_, slopes)| slopes == [0.0, f64::INFINITY])
            .map(|(i, _)| (i, values[i]));
        let of_cones = problem.cones.iter().filter_map(|cone| {
            cone.head_row().map(|head| (head, length(&values[cone.rows.clone()]) - values[head]))
        });
        let (count, miss, squares) = limits.chain(of_cones).fold(
            (0.0, 1.0_f64, 0.0),
            |(count, most, squares), (i, miss)| {
                (count + 1.0, most.max(2.0 * miss), squares + of_cost[n + i].powi(2))
            },
        );
        let centre = if count == 0.0 {
            1.0
        } else {
            FIRST_CENTRE * miss * miss.max((squares / count).sqrt())
        };
        for (i, [below, above]) in problem.kinks() {
            let (u, half) = (values[i], (above - below) / 2.0);
            let mut add = |sign: f64, primal: f64, dual: f64| {
                slacks.push(Slack {
                    row: i as u32,
                    sign: sign as f32,
                    primal,
                    dual,
                    changes: [0.0; 2],
                    target: 0.0,
                })
            };
            let room = miss + u.abs();
            y[i] = match (below.is_finite(), above.is_finite()) {
                (true, true) => {
                    [1.0, -1.0]
                        .into_iter()
                        .for_each(|sign| add(sign, (sign * u).max(0.0) + centre / half, half));
                    below + half
                }
                (true, false) => {
                    add(-1.0, room, centre / room);
                    below + centre / room
                }
                _ => 0.0,
            };
        }
        let mut cones = Cones::default();
        for cone in &problem.cones {
            let (u, first) = (&values[cone.rows.clone()], cones.s.len());
            let (length, centre) = (length(u), centre * barrier_weight(cone));
            let height = cone
                .head_row()
                .map_or(length + centre / cone.radius(&y), |head| length.max(values[head]) + miss);
            cone.head_row().into_iter().for_each(|head| y[head] = -centre / height);
            cones.s.extend([height].iter().chain(u));
            cones.z.push(cone.radius(&y));
            cones.z.resize(cones.s.len(), 0.0);
            cones.places.push(first..cones.s.len());
        }
        cones.sizes.resize(cones.places.len(), 0.0);
        [&mut cones.w, &mut cones.k, &mut cones.ds, &mut cones.dz]
            .into_iter()
            .for_each(|vector| vector.resize(cones.s.len(), 0.0));
        let degree =
            (slacks.len() as f64 + problem.cones.iter().map(barrier_weight).sum::<f64>()).max(1.0);
        let has_equations = problem.penalties.contains(&Penalty::ZERO);
        Ok(Some(Self {
            newton,
            point: Point { x, y },
            arguments,
            slacks,
            cones,
            degree,
            has_equations,
            infeasibility: 1.0,
        }))
    }
}
