//! The model with a variable for each active kink.

use super::sizes::Kinks;
use crate::diff::Plans;
use crate::error::Result;
use crate::program::{Argument, Relaxation, Shape};
use crate::solver::tolerances::NEAR_RADIUS;
use crate::solver::{Approach, Bounds, Domain, Outcome, Progress};
use crate::strategy::sequence::Sequence;
use crate::strategy::{Rows, Task, units};
use std::ops::Range;

/// The bound of a stand-in, which is 1 at its kink.
const FARTHEST: f64 = 10.0;
/// The share of a multiplier's length that is left for the components in which it is near 0.
const MARGIN: f64 = 1e-2;

/// The variables that stand for one kink, or for several with the same argument.
struct StandIn {
    kinks: Vec<usize>,
    variable: usize,
    rows: Range<usize>,
    /// An apex must have all its rows active, and a corner one of its two.
    is_apex: bool,
}

pub struct Relaxed {
    relaxation: Relaxation,
    stand_ins: Vec<StandIn>,
    start: Vec<f64>,
    /// Each argument, with the size that it is measured in.
    arguments: Vec<(Argument, f64)>,
}

impl StandIn {
    fn is_tight(&self, task: &Task, end: &Outcome) -> bool {
        let (rows, general) =
            task.rows.map_or((0, 0), |rows| (rows.lower.len(), rows.general.len()));
        end.duals.as_ref().is_some_and(|duals| {
            let active = &duals.active[self.rows.start - rows + general..][..self.rows.len()];
            if self.is_apex { !active.contains(&false) } else { active.contains(&true) }
        })
    }
}

/// An argument around the point, and at it.
struct Samples {
    around: [f64; 4],
    here: f64,
}

impl Samples {
    fn of(kinks: &Kinks, arguments: &[Argument], x: &[f64]) -> Vec<Self> {
        let plans = kinks.plans_of(arguments);
        let (around, here) = (
            kinks.around(x, 1e-2).map(|point| kinks.values(&plans, &point)),
            kinks.values(&plans, x),
        );
        here.into_iter()
            .enumerate()
            .map(|(k, here)| Self { around: around.each_ref().map(|values| values[k]), here })
            .collect()
    }

    fn size(&self) -> f64 {
        self.around
            .iter()
            .filter(|value| value.is_finite())
            .fold(self.here.abs(), |sum, value| sum + value.abs())
    }

    /// The same for all multiples of an argument.
    fn direction(&self) -> [f64; 4] {
        self.around.map(|value| value / self.size().copysign(self.around[0]))
    }
}

impl Relaxed {
    pub fn new(kinks: &Kinks, active: Vec<usize>, x: &[f64]) -> Self {
        let relaxation =
            Relaxation { variables: x.len(), rows: kinks.whole.rows, ..Relaxation::default() };
        let mut relaxed =
            Self { relaxation, stand_ins: Vec::new(), start: x.to_vec(), arguments: Vec::new() };
        let (apexes, corners): (Vec<usize>, Vec<usize>) =
            active.into_iter().partition(|&k| kinks.all[k].shape == Shape::Apex);
        relaxed.add_corners(kinks, corners, x);
        relaxed.add_apexes(kinks, apexes, x);
        relaxed
    }

    /// A variable that is at least |argument|/size.
    fn helper(&mut self, argument: Argument, size: f64, here: f64) -> usize {
        let Relaxation { variables, rows, arguments, linear, .. } = &mut self.relaxation;
        for (row, sign) in [(*rows, 1.0), (*rows + 1, -1.0)] {
            arguments.push((row, sign / size, argument));
            linear.push((row, 1.0, *variables));
        }
        self.start.push(1.0 + here.abs() / size);
        self.arguments.push((argument, size));
        (*variables, *rows) = (*variables + 1, *rows + 2);
        *variables - 1
    }

    /// Kinks in one place may bend opposite ways, as replicates in a broken line do, so they share.
    fn add_corners(&mut self, kinks: &Kinks, corners: Vec<usize>, x: &[f64]) {
        let samples =
            Samples::of(kinks, &Vec::from_iter(corners.iter().map(|&k| kinks.all[k].argument)), x);
        let mut budget = 1e9;
        let multiple = |(k, samples): (usize, Samples)| {
            let multiple = match kinks.all[k].shape {
                Shape::Corner(multiple) => multiple,
                _ => bend_of_switch(kinks, k, x, &mut budget)?,
            };
            samples.size().is_normal().then_some((k, multiple, samples))
        };
        let mut all: Vec<(usize, f64, Samples)> =
            corners.into_iter().zip(samples).filter_map(multiple).collect();
        all.sort_by(|a, b| a.2.direction()[0].total_cmp(&b.2.direction()[0]));
        let is_same = |a: &Samples, b: &Samples| {
            a.direction().iter().zip(b.direction()).all(|(a, b)| (a - b).abs() <= 1e-10)
        };
        for group in all.chunk_by(|a, b| is_same(&a.2, &b.2)) {
            let (first, (k, _, samples)) = (self.relaxation.rows, &group[0]);
            let helper = self.helper(kinks.all[*k].argument, samples.size(), samples.here);
            self.relaxation.kinks.extend(
                group.iter().map(|(k, multiple, samples)| {
                    (kinks.all[*k], multiple * samples.size(), helper)
                }),
            );
            self.stand_ins.push(StandIn {
                kinks: group.iter().map(|&(k, _, _)| k).collect(),
                variable: helper,
                rows: first..first + 2,
                is_apex: false,
            });
        }
    }

    /// |u| ≥ Σcⱼ|uⱼ| for any unit vector c. That which holds the multipliers is along the smoothed u.
    fn add_apexes(&mut self, kinks: &Kinks, apexes: Vec<usize>, x: &[f64]) {
        let components =
            kinks.whole.components(&Vec::from_iter(apexes.iter().map(|&k| kinks.all[k])));
        let arguments: Vec<Argument> =
            components.iter().flatten().flatten().map(|&(argument, _)| argument).collect();
        let mut samples = Samples::of(kinks, &arguments, x).into_iter();
        for (k, parts) in
            apexes.into_iter().zip(components).filter_map(|(k, parts)| Some((k, parts?)))
        {
            let parts: Vec<_> = parts
                .into_iter()
                .zip(samples.by_ref())
                .filter(|(_, samples)| samples.size().is_normal())
                .collect();
            let length = |of: &dyn Fn(&Samples) -> f64| {
                parts
                    .iter()
                    .fold(0.0, |sum: f64, ((_, factor), samples)| sum.hypot(factor * of(samples)))
            };
            let (size, here, first) =
                (length(&Samples::size), length(&|samples| samples.here), self.relaxation.rows);
            let margin = MARGIN * here.max(1e-14 * size) / (parts.len() as f64).sqrt();
            let shares: Vec<f64> = parts
                .iter()
                .map(|((_, factor), samples)| (factor * samples.here).abs() + margin)
                .collect();
            let (whole, row) = (
                shares.iter().fold(0.0, |sum: f64, share| sum.hypot(*share)),
                first + 2 * parts.len(),
            );
            for (((argument, factor), samples), share) in parts.iter().zip(shares) {
                let helper = self.helper(*argument, samples.size(), samples.here);
                self.relaxation.linear.push((
                    row,
                    -share / whole * factor * samples.size() / size,
                    helper,
                ));
            }
            let Relaxation { variables, rows, linear, kinks: replaced, .. } = &mut self.relaxation;
            if size.is_normal() {
                linear.push((row, 1.0, *variables));
                replaced.push((kinks.all[k], size, *variables));
                self.start.push(1.0 + here / size);
                (*variables, *rows) = (*variables + 1, row + 1);
                self.stand_ins.push(StandIn {
                    kinks: vec![k],
                    variable: *variables - 1,
                    rows: first..*rows,
                    is_apex: true,
                });
            }
        }
    }

    /// Those whose stand-ins end above them, and those of these that the objective has pushed to
    /// the bound.
    pub fn loose_kinks(&self, task: &Task, end: &Outcome) -> [Vec<usize>; 2] {
        [f64::NEG_INFINITY, FARTHEST].map(|least| {
            let loose = self.stand_ins.iter().filter(|stand_in| {
                !stand_in.is_tight(task, end) && end.x[stand_in.variable] >= least
            });
            loose.flat_map(|stand_in| stand_in.kinks.iter().copied()).collect()
        })
    }

    /// Whether a stand-in has come to its bound.
    pub fn holds_back(&self, x: &[f64]) -> bool {
        x[x.len() - self.helpers()..].iter().any(|&helper| helper >= FARTHEST)
    }

    fn helpers(&self) -> usize {
        self.arguments.len() + self.stand_ins.iter().filter(|stand_in| stand_in.is_apex).count()
    }

    /// A stand-in is exact to the rounding of its size. Whether that is fine enough for the terms
    /// that its argument has at `x`.
    pub fn resolves(&self, kinks: &Kinks, x: &[f64]) -> bool {
        let terms = kinks.terms(
            &kinks.plans_of(&Vec::from_iter(self.arguments.iter().map(|&(argument, _)| argument))),
            x,
        );
        self.arguments
            .iter()
            .zip(terms)
            .all(|(&(_, size), terms)| terms == 0.0 || NEAR_RADIUS * size <= terms)
    }

    /// A stand-in may not go far, lest one that the objective pushes up run away. `None` if there
    /// is none.
    pub fn solve(&self, sequence: &mut Sequence, kinks: &Kinks) -> Result<Option<Outcome>> {
        if self.stand_ins.is_empty() {
            return Ok(None);
        }
        let (task, n, written_rows) = (sequence.task, kinks.sizes.len(), kinks.whole.rows);
        let Relaxation { variables, rows, .. } = self.relaxation;
        let [plans, of_rows] = kinks.whole.relaxed(&self.relaxation).parted().map(Plans::new);
        let extended = |given: &[f64], len: usize, more: f64| {
            Vec::from_iter(given.iter().copied().chain(std::iter::repeat(more)).take(len))
        };
        let (lower, upper): (Vec<f64>, Vec<f64>) = (0..n).map(|j| task.domain.interval(j)).unzip();
        let (lower, upper) =
            (extended(&lower, variables, f64::NEG_INFINITY), extended(&upper, variables, FARTHEST));
        let (low, high, general) =
            task.rows.map_or_else(Default::default, |rows| (rows.lower, rows.upper, rows.general));
        let (low, high) = (extended(low, rows, 0.0), extended(high, rows, f64::INFINITY));
        let general: Vec<usize> = general.iter().copied().chain(written_rows..rows).collect();
        let has_objective = task.rows.is_none_or(|rows| rows.has_objective);
        let rows = Some(Rows {
            plans: &of_rows,
            lower: &low,
            upper: &high,
            general: &general,
            has_objective,
        });
        let domain =
            Domain { bounds: Some(Bounds { lower: &lower, upper: &upper }), ..task.domain };
        sequence.run(
            task.options.clone(),
            |_| (),
            |options, observer| {
                let relaxed = Task {
                    plans: &plans,
                    rows,
                    domain,
                    options,
                    is_forward: false,
                    ..task.clone()
                };
                let mut shortened = |progress: Progress| {
                    observer(Progress {
                        x: &progress.x[..n],
                        violation: if task.rows.is_some() { progress.violation } else { 0.0 },
                        ..progress
                    })
                };
                let mut inner = Sequence::new(&relaxed, &mut shortened);
                let sizes = extended(&kinks.sizes, variables, 1.0);
                let end = units::in_units(&mut inner, &sizes, &self.start, &|inner, x| {
                    inner.attempt(Approach::Interior, x)
                })?;
                Ok(end.map(|end| Outcome { effort: inner.effort, ..end }))
            },
        )
    }
}

/// ½ if the `if` takes the greater branch, and −½ if the lesser. `None` unless its branches meet
/// all along the switch, which is tried at a point of it beside `x`, within a `budget` of work.
fn bend_of_switch(kinks: &Kinks, k: usize, x: &[f64], budget: &mut f64) -> Option<f64> {
    const SECANTS: usize = 8;
    let plans = kinks.plans_of(&[kinks.all[k].distance, kinks.all[k].argument]);
    *budget -= 1e5 + SECANTS as f64 * (plans.gradient_work() + x.len() as f64);
    (*budget > 0.0).then_some(())?;
    let (base, other) = (kinks.beside(x, 1e-3, 3), kinks.beside(x, -1e-3, 4));
    let at = |t: f64| {
        let values = kinks
            .values(&plans, &Vec::from_iter(base.iter().zip(&other).map(|(a, b)| a + t * (b - a))));
        (t, values[0], values[1])
    };
    let (mut before, mut now) = (at(0.0), at(1.0));
    let (slopes, size) = (
        [before, now].map(|(_, distance, difference)| difference / distance),
        before.2.abs() + now.2.abs(),
    );
    for _ in 0..SECANTS {
        let next = now.0 - now.1 * (now.0 - before.0) / (now.1 - before.1);
        if next.is_finite() {
            before = std::mem::replace(&mut now, at(next));
        }
    }
    let is_corner = (0.5..2.0).contains(&(slopes[0] / slopes[1]));
    (is_corner && now.2.abs() <= 1e-10 * size).then_some(0.5_f64.copysign(slopes[0]))
}
