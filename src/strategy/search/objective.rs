//! Starts for any objective, judged by its value alone.

use super::proposal::Proposer;
use super::random::Random;
use super::rows::Row;
use super::sample::Sample;
use crate::program::Flattener;
use crate::solver::Problem;
use crate::strategy::Task;

/// A tenth of a second.
const BUDGET: f64 = 3e8;
/// At most so many points are returned, each the best of at most so many draws.
const ROUNDS: usize = 8;
const DRAWS: usize = 100;
/// For reading the formula: the points of each sum, and the variables of the model.
const POINTS: usize = 64;
const MOST_VARIABLES: usize = 200;

/// Points at which the objective is defined. Variables that are `held` keep their values in `base`,
/// and if it `is_near` a good point, so do most of the others.
pub fn starts(
    task: &Task,
    base: &[f64],
    is_held: &dyn Fn(usize) -> bool,
    is_near: bool,
) -> Vec<Vec<f64>> {
    let sample = formula(task, base, is_held);
    let mut proposer = sample.as_ref().map(Proposer::new);
    let (mut problem, mut random, mut gradient) =
        (task.problem(), Random::default(), base.to_vec());
    let work = task.plans.gradient_work() + 100.0 * base.len() as f64;
    let draws = ((BUDGET / work) as usize).clamp(2 * ROUNDS, ROUNDS * DRAWS);
    let rounds = (draws / DRAWS).max(1);
    let mut value_at = |x: &[f64]| {
        let value = problem.value_and_gradient(x, &mut gradient).ok()?;
        (value.is_finite() && gradient.iter().all(|slope| slope.is_finite())).then_some(value)
    };
    let moved = |value: &mut dyn FnMut(usize) -> f64| -> Vec<f64> {
        (0..base.len())
            .map(|i| if is_held(i) { base[i] } else { task.domain.clamp(i, value(i)) })
            .collect()
    };
    let mut found = Vec::from_iter(
        Some(moved(&mut |_| 1.0)).filter(|ones| !is_near && value_at(ones).is_some()),
    );
    // Rounds that have met no defined point are not counted, up to four times the draws.
    for _ in 0..4 * rounds {
        let mut best: Option<(f64, Vec<f64>)> = None;
        for _ in (0..draws / rounds).take_while(|_| !task.stop.is_due()) {
            let x = match sample.as_ref().zip(proposer.as_mut()) {
                Some((sample, proposer)) => {
                    let (mut x, mut values) = (base.to_vec(), sample.part_of(base));
                    let share = if is_near { 1.5 / values.len() as f64 } else { 1.0 };
                    let redrawn: Vec<usize> =
                        (0..values.len()).filter(|_| random.chance(share)).collect();
                    proposer.draw(&mut values, &redrawn);
                    sample.write(&values, &mut x);
                    x
                }
                None => {
                    // Elements differ, since a formula in their differences may have a pole.
                    let (size, spread) = (
                        random.blind(f64::NEG_INFINITY, f64::INFINITY),
                        random.magnitude(-1.0, 0.5),
                    );
                    moved(&mut |i| match (
                        task.domain.interval(i),
                        size * (1.0 + random.between(-spread, spread)),
                    ) {
                        ((lower, upper), value) if lower < value && value < upper => value,
                        ((lower, upper), _) => random.blind(lower, upper),
                    })
                }
            };
            if let Some(value) =
                value_at(&x).filter(|value| best.as_ref().is_none_or(|best| *value < best.0))
            {
                best = Some((value, x));
            }
        }
        found.extend(best.map(|(_, x)| x));
        if found.len() >= rounds {
            break;
        }
    }
    found
}

/// Some points of each term, if these read every variable that is to be drawn.
fn formula(task: &Task, base: &[f64], is_held: &dyn Fn(usize) -> bool) -> Option<Sample> {
    let wanted = Some((0..base.len()).filter(|&i| !is_held(i)).count())
        .filter(|&count| count <= MOST_VARIABLES)?;
    let program = &task.plans.program;
    let (mut flattener, mut sample) = (Flattener::new(program), Sample::default());
    for term in program.terms.iter().filter(|term| term.runs.points() > 0).take(POINTS) {
        let points = term.runs.points();
        let points = (0..points).step_by(points.div_ceil(POINTS)).collect();
        for (stage, points) in
            flattener.kernels(term, points, &|i| is_held(i).then_some(base[i]))?
        {
            sample.push(stage, points.into_iter().map(Row::plain), task.domain);
        }
    }
    (sample.variables.len() == wanted).then_some(sample)
}
