//! Draws parameters at the scales that the formula and the data suggest.
//!
//! A path from a parameter meets places that give a value a natural size. A term is comparable to
//! what it is added to or compared with; the argument of a function is of order 1 to 100; an angle
//! turns no faster than the rows are spaced. One such place is given a target in a random row, and
//! the operations before it are undone. So in `exp(-(t - m)/tau)`, m comes out like a value of t,
//! and tau like a difference of two.

use super::paths::{Path, RowValues, is_periodic, is_sum, paths};
use super::random::Random;
use super::sample::{Piece, Sample};
use crate::program::{Binary, Node, Unary, VARYING};
use smallvec::SmallVec;
use std::f64::consts::{LN_2, LN_10, PI};

/// A parameter is more likely to be positive.
const POSITIVE: f64 = 0.7;

pub struct Proposer<'s> {
    sample: &'s Sample,
    pub paths: Vec<Vec<Path>>,
    rows: [RowValues; 2],
    /// Running sums over the rows of how much each is to be favoured. Empty if none is.
    emphasis: Vec<f64>,
    pub random: Random,
    /// So far.
    pub work: f64,
}

/// A step of a path, with its other operand in two rows. That is NaN where it is not known yet.
#[derive(Clone, Copy)]
struct Link {
    node: Node,
    side: usize,
    other: [f64; 2],
    /// With the row: the operand that the path comes through, and the other one.
    varies: [bool; 2],
}

/// What a link asks of the operand that the path comes through.
#[derive(Clone, Copy, PartialEq)]
enum Demand {
    /// To be like the other operand.
    Comparable,
    Argument,
    Angle,
    /// To be near 1, as under a logarithm.
    Ratio,
    Exponent,
    /// To make a moderate power with an exponent that varies.
    Base,
}

impl Link {
    fn demand(self) -> Option<Demand> {
        use Binary::{Bessel, Chain, Div, Faddeeva, Mul, Pow};
        use Unary::{Abs, Cbrt, Log, Log2, Log10, Neg, PowI, Sqrt};
        let is_known = !self.other[0].is_nan();
        Some(match (self.node, self.side) {
            (node, _) if is_periodic(node) => Demand::Angle,
            (Node::Unary(Log | Log2 | Log10, _), _) => Demand::Ratio,
            (Node::Unary(Neg | Abs | PowI(_) | Sqrt | Cbrt, _), _) => return None,
            (Node::Unary(..) | Node::Binary(Bessel(_) | Faddeeva(..), ..), _) => Demand::Argument,
            (Node::Binary(Pow, ..), 0) if is_known && self.varies[1] => Demand::Base,
            (Node::Binary(Pow, ..), 0) => Demand::Ratio,
            (Node::Binary(Pow, ..), _) if self.varies[0] => Demand::Argument,
            (Node::Binary(Pow, ..), _) => Demand::Exponent,
            (Node::Binary(Mul | Chain | Div, ..), _) => return None,
            (Node::Binary(..), _) if is_known && self.other != [0.0; 2] => Demand::Comparable,
            _ => return None,
        })
    }

    /// The operand that gives this result in the first row. NaN if there is none, or none is known.
    fn undo(self, result: f64) -> f64 {
        let other = self.other[0];
        let term = if other.is_nan() { 0.0 } else { other };
        match (self.node, self.side) {
            (Node::Unary(op, _), _) => match op {
                Unary::Neg => -result,
                Unary::Abs if result > 0.0 => result,
                Unary::PowI(2) if result > 0.0 => result.sqrt(),
                Unary::PowI(power) if power % 2 != 0 || result > 0.0 => {
                    result.abs().powf(f64::from(power).recip()).copysign(result)
                }
                Unary::Sqrt if result > 0.0 => result * result,
                Unary::Cbrt => result.powi(3),
                Unary::Exp => result.ln(),
                Unary::Log => result.exp(),
                Unary::Log2 => (LN_2 * result).exp(),
                Unary::Log10 => (LN_10 * result).exp(),
                _ => f64::NAN,
            },
            (Node::Binary(Binary::Add, ..), _) => result - term,
            (Node::Binary(Binary::Sub, ..), 0) => result + term,
            (Node::Binary(Binary::Sub, ..), _) => term - result,
            (Node::Binary(Binary::Mul | Binary::Chain, ..), _) => result / other,
            (Node::Binary(Binary::Div, ..), 0) => result * other,
            (Node::Binary(Binary::Div, ..), _) => other / result,
            (Node::Binary(Binary::Pow, ..), 0) => result.powf(other.recip()),
            (Node::Binary(Binary::Pow, ..), _) => result.ln() / other.ln(),
            (Node::Select(..), 1 | 2) => result,
            _ => f64::NAN,
        }
    }

    /// Whether a demand further on can be passed back through it.
    fn can_be_undone(self) -> bool {
        !self.undo(2.0).is_nan()
    }
}

impl<'s> Proposer<'s> {
    pub fn new(sample: &'s Sample) -> Self {
        Self {
            sample,
            paths: paths(sample),
            rows: Default::default(),
            emphasis: Vec::new(),
            random: Random::default(),
            work: 0.0,
        }
    }

    /// From now on, places are mostly sought where these residuals are large.
    pub fn emphasize(&mut self, residuals: impl Iterator<Item = f64>) {
        self.emphasis.clear();
        self.emphasis.extend(residuals.scan(0.0, |sum, residual| {
            *sum += residual * residual;
            Some(*sum)
        }));
    }

    /// Its place in the piece.
    fn row(emphasis: &[f64], random: &mut Random, piece: &Piece) -> usize {
        match emphasis.get(piece.rows.clone()).filter(|_| random.chance(0.5)) {
            Some(sums @ &[first, .., last]) => {
                let drawn = random.between(first, last);
                sums.partition_point(|&sum| sum < drawn).min(sums.len() - 1)
            }
            _ => random.below(piece.rows.len()),
        }
    }

    /// Draws the `wanted` variables. Those that are NaN in `x` count as unknown.
    pub fn draw(&mut self, x: &mut [f64], wanted: &[usize]) {
        /// Now and then the formula misleads.
        const BLIND: f64 = 0.04;
        const MOST_WAITED_FOR: usize = 6;
        let mut pending = SmallVec::<[usize; 16]>::from_slice(wanted);
        self.random.shuffle(&mut pending);
        pending.iter().for_each(|&variable| x[variable] = f64::NAN);
        // The scale of one parameter may wait for the value of another.
        let mut failures = 0;
        while let Some(variable) = pending.pop() {
            let (lower, upper) = self.sample.bounds[variable];
            let is_blind =
                failures > 2 * pending.len().min(MOST_WAITED_FOR) + 2 || self.random.chance(BLIND);
            let value =
                if is_blind { self.random.blind(lower, upper) } else { self.informed(x, variable) };
            if value.is_finite() && (lower..=upper).contains(&value) {
                (x[variable], failures) = (value, 0);
            } else {
                pending.insert(0, variable);
                failures += 1;
            }
        }
    }

    /// NaN if the path that is chosen suggests nothing.
    fn informed(&mut self, x: &[f64], variable: usize) -> f64 {
        /// Of an attempt, beside the operations that it evaluates.
        const OVERHEAD: f64 = 1500.0;
        let own = &self.paths[variable];
        let Some(path) = own.get(self.random.below(own.len())) else { return f64::NAN };
        let piece = &self.sample.pieces[path.piece];
        let (stage, len) = (&piece.stage, piece.rows.len());
        let angle = path.angle(stage);
        let is_by_range = angle.is_some() || self.random.chance(0.25);
        for (values, end) in self.rows.iter_mut().zip([len - 1, 0]) {
            let is_at_end = is_by_range && piece.is_sorted;
            let row =
                if is_at_end { end } else { Self::row(&self.emphasis, &mut self.random, piece) };
            values.move_to(stage, row);
        }
        let mut links = SmallVec::<[Link; 16]>::new();
        for step in &path.steps {
            let (node, side) = (stage.graph[step.id], step.side);
            let operand = |side: usize| node.operands().nth(side);
            let other = operand(1 - side.min(1)).filter(|_| matches!(node, Node::Binary(..)));
            let link = Link {
                node,
                side,
                other: self
                    .rows
                    .each_mut()
                    .map(|row| other.map_or(f64::NAN, |id| row.value(stage, x, id))),
                varies: [operand(side), other]
                    .map(|id| id.is_some_and(|id| stage.graph.depends(id, VARYING))),
            };
            links.push(link);
            if !link.can_be_undone() {
                break;
            }
        }
        self.work += OVERHEAD + self.rows.iter().map(|row| row.work).sum::<f64>();
        let by_range = is_by_range.then(|| self.random.by_range(&links, piece)).flatten();
        match (by_range, angle) {
            (Some(value), _) => value,
            (None, Some(angle)) if angle < links.len() => {
                undone(&links[..angle], self.random.between(-PI, PI))
            }
            (None, _) => self.random.by_value(&links),
        }
    }
}

fn undone(links: &[Link], result: f64) -> f64 {
    links.iter().rev().fold(result, |result, link| link.undo(result))
}

impl Random {
    /// A value from no knowledge but the bounds, which lies within them.
    pub fn blind(&mut self, lower: f64, upper: f64) -> f64 {
        let decades = [0.7, 0.7, 3.0, 12.0][self.below(4)];
        let size = self.magnitude(-decades, decades);
        let value = size * self.sign(POSITIVE);
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) if self.chance(0.5) => self.between(lower, upper),
            _ if (lower..=upper).contains(&value) => value,
            (true, true) => self.between(lower, upper),
            (true, _) => lower + size * lower.abs().max(1.0),
            _ => upper - size * upper.abs().max(1.0),
        }
        .clamp(lower.max(f64::MIN), upper.min(f64::MAX))
    }

    /// Of the parameters that give an operand this size, one of either sign.
    fn signed(&mut self, links: &[Link], size: f64) -> f64 {
        let [a, b] = [size, -size].map(|result| undone(links, result));
        let is_first = if a * b < 0.0 { self.sign(POSITIVE) * a > 0.0 } else { self.chance(0.5) };
        if b.is_nan() || is_first && !a.is_nan() { a } else { b }
    }

    /// Meets the demand of one link in the first row: mostly the nearest that varies with the row.
    fn by_value(&mut self, links: &[Link]) -> f64 {
        let mut demands =
            links.iter().enumerate().filter_map(|(k, link)| Some((k, link.demand()?)));
        let Some(mut chosen) = demands.next() else { return f64::NAN };
        for later in demands {
            let is_telling = links[chosen.0].varies != [false; 2];
            if self.chance(if is_telling { 0.75 } else { 0.3 }) {
                break;
            }
            chosen = later;
        }
        let (link, before) = (links[chosen.0], &links[..chosen.0]);
        let [here, there] = link.other;
        let size = match chosen.1 {
            Demand::Comparable if here != there && self.chance(0.6) => {
                let near = here + self.sign(0.75) * self.magnitude(-3.0, 0.3) * (there - here);
                let is_added = matches!(link.node, Node::Binary(Binary::Add, ..));
                return undone(before, if is_added { -near } else { near });
            }
            Demand::Comparable => here.abs().max(there.abs() / 10.0) * self.magnitude(-2.0, 2.0),
            Demand::Argument if link.varies[0] => self.magnitude(-0.7, 2.0),
            Demand::Argument | Demand::Exponent => self.magnitude(-1.0, 1.1),
            Demand::Angle => self.between(0.0, PI),
            Demand::Ratio => return undone(before, self.magnitude(-1.0, 1.0)),
            Demand::Base => {
                return undone(before, (self.sign(0.5) * self.magnitude(-0.7, 1.5) / here).exp());
            }
        };
        self.signed(before, size)
    }

    /// Where the parameter is a factor in the argument of a function, sets how much that changes
    /// between the two rows. Unlike its size, this does not depend on the origin of the predictor.
    fn by_range(&mut self, links: &[Link], piece: &Piece) -> Option<f64> {
        let is_function = |link: &Link| {
            link.varies[0] && matches!(link.demand(), Some(Demand::Argument | Demand::Angle))
        };
        let end = links.iter().position(is_function)?;
        // The argument's part that has the parameter, if that is 1, and the power that it is to.
        let (mut values, mut power) = ([1.0_f64; 2], 1.0);
        for link in links[..end].iter().filter(|link| !is_sum(link.node)) {
            let [a, b] = link.other;
            (values, power) = match (link.node, link.side) {
                (Node::Unary(Unary::Neg, _), _) => (values, power),
                (Node::Unary(Unary::PowI(k), _), _) => {
                    (values.map(|own| own.powi(k.into())), power * f64::from(k))
                }
                (Node::Binary(Binary::Mul | Binary::Chain, ..), _) => {
                    ([values[0] * a, values[1] * b], power)
                }
                (Node::Binary(Binary::Div, ..), 0) => ([values[0] / a, values[1] / b], power),
                (Node::Binary(Binary::Div, ..), _) => ([a / values[0], b / values[1]], -power),
                _ => return None,
            };
        }
        let is_factor =
            links[..end].iter().take_while(|link| !link.varies[0]).all(|link| !is_sum(link.node));
        let range =
            Some((values[0] - values[1]).abs()).filter(|range| is_factor && range.is_normal())?;
        let fastest =
            PI * piece.intervals.max(1.0) * if self.chance(0.5) { piece.unevenness } else { 1.0 };
        let (change, sign) = match links[end].demand() {
            Some(Demand::Angle) if self.chance(0.3) => (self.between(0.0, fastest), self.sign(0.9)),
            Some(Demand::Angle) => (self.magnitude(0.0, fastest.log10()), self.sign(0.9)),
            _ => (self.magnitude(-0.5, 2.5), self.sign(POSITIVE)),
        };
        Some(sign * (change / range).powf(power.recip()))
    }
}
