//! Which parameters a linear solve can give, read from the formula.
//!
//! The residuals must be affine in all of them together. A power of a parameter serves as well as
//! the parameter: `f(t)/V` is linear in 1/V.

use super::paths::{Path, is_sum, variable_of};
use super::sample::Sample;
use crate::program::{ACTIVE, Binary, Id, Node, Stage, Unary};

#[derive(Clone, Copy)]
pub struct Linear {
    pub variable: usize,
    /// The residuals are affine in u, this power of it.
    pub power: f64,
    /// Of u.
    pub bounds: (f64, f64),
}

impl Linear {
    fn new(variable: usize, power: f64, (lower, upper): (f64, f64)) -> Option<Self> {
        let is_free = lower == f64::NEG_INFINITY && upper == f64::INFINITY;
        let bounds = match [lower, upper].map(|end| end.max(0.0).abs().powf(power)) {
            _ if power == 1.0 || is_free && power.abs() % 2.0 == 1.0 => (lower, upper),
            [a, b] if is_free || lower >= 0.0 => (a.min(b), a.max(b)),
            _ => return None,
        };
        Some(Self { variable, power, bounds })
    }

    /// The parameter at which its power is `u`, or as near as a finite one comes.
    pub fn at(self, u: f64) -> f64 {
        const VAST: f64 = 1e100;
        if self.power == 1.0 { u } else { u.abs().powf(self.power.recip()).min(VAST).copysign(u) }
    }
}

/// How a node depends on a set of parameters.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Constant,
    /// A multiple of this power of one of them.
    Power(usize, f64),
    Affine,
}

/// Takes each parameter if it can join those before it. In `a (1 + b t)` either can, but not both,
/// so the outer ones come first: the formula says least about their size.
pub fn linear_parameters(sample: &Sample, paths: &[Vec<Path>]) -> Vec<Linear> {
    let depth = |path: &Path| {
        let graph = &sample.pieces[path.piece].stage.graph;
        path.steps.chunk_by(|a, b| is_sum(graph[a.id]) == is_sum(graph[b.id])).count()
    };
    let mut order: Vec<usize> = (0..paths.len()).collect();
    order.sort_by_cached_key(|&variable| paths[variable].iter().map(depth).max());
    let (mut set, mut all) = (Vec::new(), Vec::new());
    for variable in order {
        set.push(variable);
        let mut powers = vec![None; sample.variables.len()];
        let is_affine =
            sample.pieces.iter().all(|piece| affine(&piece.stage, &set, &mut powers).is_some());
        let power = powers[variable].filter(|_| is_affine);
        match power.and_then(|power| Linear::new(variable, power, sample.bounds[variable])) {
            Some(linear) => all.push(linear),
            None => drop(set.pop()),
        }
    }
    all
}

/// Records the power of each parameter of `set`. `None` unless the output is affine in these.
fn affine(stage: &Stage, set: &[usize], powers: &mut [Option<f64>]) -> Option<Form> {
    use Form::{Affine, Constant, Power};
    let mut settle = |form: Form| match form {
        Power(variable, power) => {
            (*powers[variable].get_or_insert(power) == power).then_some(Affine)
        }
        _ => Some(form),
    };
    let (graph, root) = (&stage.graph, stage.output().value);
    let mut forms = vec![Constant; graph.len()];
    for id in graph.needed([root], |id| !graph.depends(id, ACTIVE)) {
        let of = |operand: Id| forms[operand.index()];
        let raised = |form: Form, exponent: f64| match form {
            Power(variable, power) => Some(Power(variable, power * exponent)),
            _ => None,
        };
        forms[id.index()] = match graph[id] {
            Node::Leaf(_) => variable_of(stage, id)
                .filter(|own| set.contains(own))
                .map_or(Constant, |own| Power(own, 1.0)),
            node if node.operands().all(|operand| of(operand) == Constant) => Constant,
            Node::Unary(Unary::Neg, a) => of(a),
            Node::Unary(Unary::PowI(exponent), a) => raised(of(a), exponent.into())?,
            Node::Unary(Unary::Sqrt, a) => raised(of(a), 0.5)?,
            Node::Binary(Binary::Mul | Binary::Chain | Binary::Div, a, b) if of(b) == Constant => {
                of(a)
            }
            Node::Binary(Binary::Mul | Binary::Chain, a, b) if of(a) == Constant => of(b),
            Node::Binary(Binary::Div, a, b) if of(a) == Constant => raised(of(b), -1.0)?,
            Node::Binary(Binary::Add | Binary::Sub, a, b) => {
                settle(of(a)).and(settle(of(b))).map(|_| Affine)?
            }
            Node::Select(condition, a, b) if of(condition) == Constant => {
                settle(of(a)).and(settle(of(b))).map(|_| Affine)?
            }
            _ => return None,
        };
    }
    settle(forms[root.index()])
}
