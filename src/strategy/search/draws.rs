//! Random starts for any objective, judged by its value alone.

use super::Subset;
use super::proposal::Proposer;
use super::random::Random;
use super::rows::Row;
use super::sample::Sample;
use crate::program::Flattener;
use crate::solver::{Domain, Problem};
use crate::strategy::Task;
use crate::strategy::formula::MOST_VARIABLES;

/// A tenth of a second.
const BUDGET: f64 = 3e8;
/// At most so many points are found, each the best of at most so many draws.
const ROUNDS: usize = 8;
const DRAWS: usize = 100;
/// For reading the formula: the points of each sum.
const POINTS: usize = 64;

/// Points at which the objective is defined. Variables that are held keep their values in `base`,
/// and if it `is_near` a good point, so do most of the others.
pub fn starts(task: &Task, base: &[f64], is_held: Subset, is_near: bool) -> Vec<Vec<f64>> {
    /// Of drawing one variable blindly.
    const DRAW_COST: f64 = 100.0;
    /// Rounds that meet no defined point are repeated, up to so many times the draws.
    const PERSISTENCE: usize = 4;
    let sample = formula(task, base, is_held);
    let mut informed = sample.as_ref().map(|sample| (sample, Proposer::new(sample)));
    let (mut problem, mut random, mut gradient) =
        (task.problem(), Random::default(), base.to_vec());
    let mut value_at = |x: &[f64]| {
        let value = problem.value_and_gradient(x, &mut gradient).ok()?;
        let is_finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        (is_finite && task.rows.is_none_or(|rows| rows.violation(task, x).is_some()))
            .then_some(value)
    };
    let movable: Vec<usize> = (0..base.len()).filter(|&i| !is_held(i)).collect();
    let mut draw = || {
        let mut x = base.to_vec();
        let Some((sample, proposer)) = &mut informed else {
            scatter(&mut x, &movable, task.domain, &mut random);
            return x;
        };
        let mut values = sample.part_of(base);
        let share = if is_near { 1.5 / values.len() as f64 } else { 1.0 };
        let redrawn: Vec<usize> = (0..values.len()).filter(|_| random.chance(share)).collect();
        proposer.draw(&mut values, &redrawn);
        sample.write(&values, &mut x);
        x
    };
    let mut ones = base.to_vec();
    movable.iter().for_each(|&i| ones[i] = task.domain.clamp(i, 1.0));
    let mut found = Vec::from_iter(Some(ones).filter(|ones| !is_near && value_at(ones).is_some()));
    let work = task.plans.gradient_work() + DRAW_COST * base.len() as f64;
    let draws = ((BUDGET / work) as usize).clamp(2 * ROUNDS, ROUNDS * DRAWS);
    let rounds = (draws / DRAWS).max(1);
    let best_of_round = |_| {
        let points = (0..draws / rounds).take_while(|_| !task.stop.is_due()).map(|_| draw());
        let defined = points.filter_map(|x| Some((value_at(&x)?, x)));
        defined.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, x)| x)
    };
    let wanted = rounds - found.len();
    found.extend((0..PERSISTENCE * rounds).filter_map(best_of_round).take(wanted));
    found
}

/// Gives the variables one size, but different values: a formula in their differences may have a
/// pole.
fn scatter(x: &mut [f64], variables: &[usize], domain: Domain, random: &mut Random) {
    let (size, spread) =
        (random.blind(f64::NEG_INFINITY, f64::INFINITY), random.magnitude(-1.0, 0.5));
    for &i in variables {
        let ((lower, upper), value) =
            (domain.interval(i), size * (1.0 + random.between(-spread, spread)));
        x[i] = if lower < value && value < upper { value } else { random.blind(lower, upper) };
    }
}

/// Some points of each term, if these read every variable that is to be drawn.
fn formula(task: &Task, base: &[f64], is_held: Subset) -> Option<Sample> {
    let wanted = (0..base.len()).filter(|&i| !is_held(i)).count();
    if wanted > MOST_VARIABLES {
        return None;
    }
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
