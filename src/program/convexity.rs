//! Signs and convexity that follow from how an objective is written, by the composition rules of
//! disciplined convex programming (Grant, Boyd and Ye, 2006). What they do not show may still hold.

use super::{ACTIVE, Binary, Graph, Id, Node, Program, Slot, Source, Stage, Unary, View};
use crate::solver::Bounds;

impl Program {
    /// Whether every term is written so that it cannot be negative, as in a sum of squares.
    pub fn is_nonnegative(&self) -> bool {
        self.forms(None).all(|form| form.range.is_nonnegative())
    }

    fn forms(&self, bounds: Option<Bounds>) -> impl Iterator<Item = Form> {
        self.of_terms(move |stage, of_arrays| form_of_output(stage, of_arrays, bounds))
    }

    /// Whether the objective is convex within the bounds.
    pub fn is_convex(&self, bounds: Option<Bounds>) -> bool {
        self.forms(bounds).all(|form| form.shape.is_convex)
    }

    /// Whether each row with an upper limit is convex there, and each with a lower one concave.
    pub fn has_convex_rows(&self, bounds: Option<Bounds>, [lower, upper]: [&[f64]; 2]) -> bool {
        self.terms.iter().zip(self.forms(bounds)).all(|(term, Form { shape, .. })| {
            let suits = |row: usize| {
                (shape.is_convex || upper[row].is_infinite())
                    && (shape.is_concave || lower[row].is_infinite())
            };
            let rows = &term.output().to.at;
            shape.is_affine()
                || term.runs.all().all(|run| (0..run.len).all(|k| suits(rows.picks(run).at(k))))
        })
    }

    /// Whether it has an `abs`, a `min`, a `max`, or a norm that may be 0.
    pub fn has_convex_kinks(&self) -> bool {
        let has_kink = |stage: &Stage, of_arrays: &[Form]| {
            let forms = forms(stage, of_arrays, None);
            let may_vanish =
                |id: Id| forms[id.index()].range.0 <= 0.0 && forms[id.index()].range.1 >= 0.0;
            stage.graph.ids().filter(|&id| stage.graph.depends(id, ACTIVE)).any(|id| {
                match stage.graph[id] {
                    Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..) => {
                        true
                    }
                    Node::Unary(Unary::Sqrt, a) => forms[a.index()].root >= 2.0 && may_vanish(a),
                    Node::Binary(Binary::Hypot, a, b) => may_vanish(a) && may_vanish(b),
                    _ => false,
                }
            })
        };
        self.has_corners() && {
            let of_arrays =
                self.of_arrays(|stage, of_arrays| form_of_output(stage, of_arrays, None));
            self.stages().any(|stage| has_kink(stage, &of_arrays))
        }
    }

    /// If the objective is convex, its summands that are squares in one variable each, as a ridge
    /// penalty's are. What they leave is convex too.
    pub fn ridge(&self) -> Option<Vec<Stage>> {
        let of_arrays = self.of_arrays(|stage, of_arrays| form_of_output(stage, of_arrays, None));
        let part = |stage: &Stage| {
            let forms = forms(stage, &of_arrays, None);
            forms[stage.output().value.index()].shape.is_convex.then(|| squares(stage, &forms))
        };
        self.terms.iter().map(part).collect()
    }
}

/// The stage without its summands, other than multiples of (ax + b)² for a variable x.
fn squares(stage: &Stage, forms: &[Form]) -> Stage {
    let mut part = stage.clone();
    let (zero, mut kept) = (part.graph.constant(0.0), Vec::<Id>::new());
    let is_constant = |id: Id| !stage.graph.depends(id, ACTIVE);
    for id in stage.graph.ids() {
        let of = |id: Id| kept[id.index()];
        let node = match stage.graph[id] {
            node @ Node::Unary(Unary::PowI(2), a) if forms[a.index()].variable.is_some() => node,
            node @ Node::Binary(Binary::Mul, a, b) if a == b => {
                forms[a.index()].variable.map_or(part.graph[zero], |_| node)
            }
            node @ (Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..)) => {
                node.map(of)
            }
            Node::Binary(Binary::Mul, a, b) if is_constant(a) && of(b) != zero => {
                Node::Binary(Binary::Mul, a, of(b))
            }
            Node::Binary(op @ (Binary::Mul | Binary::Div), a, b)
                if is_constant(b) && of(a) != zero =>
            {
                Node::Binary(op, of(a), b)
            }
            Node::Select(condition, a, b) if is_constant(condition) => {
                Node::Select(condition, of(a), of(b))
            }
            _ => part.graph[zero],
        };
        kept.push(part.graph.add(node));
    }
    part.outputs[0].value = kept[stage.output().value.index()];
    part
}

/// A stage adds any number of its points to each element.
fn form_of_output(stage: &Stage, of_arrays: &[Form], bounds: Option<Bounds>) -> Form {
    let point = forms(stage, of_arrays, bounds)[stage.output().value.index()];
    Form { range: point.range.times(Range::NONNEGATIVE), ..point.plus(point) }
}

/// Of the variables that a view reads, and any between them.
fn range_within(bounds: Bounds, stage: &Stage, view: &View) -> Range {
    let extents = stage.runs.all().map(|run| view.at.picks(run).extent(run.len));
    let all = extents.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default();
    Range(Range::of(&bounds.lower[all.clone()]).0, Range::of(&bounds.upper[all]).1)
}

/// Whether `ratio` is `a`, or `a` times or over a constant, or over something concave and positive.
/// Then a·log(ratio) is convex if `a` is affine.
fn is_ratio_of(graph: &Graph, forms: &[Form], a: Id, ratio: Id) -> bool {
    let is_positive = |id: Id| forms[id.index()].range.is_nonnegative();
    forms[a.index()].shape.is_affine()
        && match graph[ratio] {
            _ if ratio == a => true,
            Node::Binary(Binary::Div, numerator, b) => {
                numerator == a && is_positive(b) && forms[b.index()].shape.is_concave
            }
            Node::Binary(Binary::Mul, b, c) => [(b, c), (c, b)].iter().any(|&(numerator, b)| {
                numerator == a && is_positive(b) && forms[b.index()].is_constant
            }),
            _ => false,
        }
}

fn forms(stage: &Stage, of_arrays: &[Form], bounds: Option<Bounds>) -> Vec<Form> {
    let (graph, mut forms) = (&stage.graph, Vec::<Form>::with_capacity(stage.graph.len()));
    for id in graph.ids() {
        let of = |id: Id| forms[id.index()];
        let is_entropy = |a: Id, log: Id| matches!(graph[log], Node::Unary(Unary::Log, ratio) if is_ratio_of(graph, &forms, a, ratio));
        let convex = Form { shape: Shape::convex_if(true), ..Form::within(Range::ALL) };
        let form = match graph[id] {
            Node::Constant(bits) => Form::constant(Range::of(&[f64::from_bits(bits)])),
            Node::Leaf(input) => match (Form::read(&stage.inputs[input], id, of_arrays), bounds) {
                (form @ Form { variable: Some(_), .. }, Some(bounds)) => {
                    Form { range: range_within(bounds, stage, &stage.inputs[input]), ..form }
                }
                (form, _) => form,
            },
            Node::Binary(Binary::Xlogy, a, b) if is_ratio_of(graph, &forms, a, b) => convex,
            Node::Binary(Binary::Mul | Binary::Chain, a, b)
                if is_entropy(a, b) || is_entropy(b, a) =>
            {
                convex
            }
            Node::Unary(op, a) => of(a).then(op),
            Node::Binary(Binary::Mul, a, b) if a == b => of(a).then(Unary::PowI(2)),
            Node::Binary(op, a, b) => of(a).with(op, of(b)),
            Node::Select(condition, a, b) if of(condition).is_constant => of(a).or(of(b)),
            Node::Select(_, a, b) => Form::within(of(a).range.or(of(b).range)),
        };
        forms.push(if graph.depends(id, ACTIVE) { form } else { Form::constant(form.range) });
    }
    forms
}

/// Holds every value that is a number.
#[derive(Clone, Copy)]
struct Range(f64, f64);

impl Range {
    const ALL: Self = Self(f64::NEG_INFINITY, f64::INFINITY);
    const NONNEGATIVE: Self = Self(0.0, f64::INFINITY);

    fn of(values: &[f64]) -> Self {
        let (least, greatest) = crate::simd::extremes(values);
        Self(least, greatest)
    }

    fn is_nonnegative(self) -> bool {
        self.0 >= 0.0
    }

    fn or(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    fn times(self, other: Self) -> Self {
        let corners = [(self.0, other.0), (self.0, other.1), (self.1, other.0), (self.1, other.1)];
        Self::of(&corners.map(|(a, b)| Binary::Chain.apply(a, b)))
    }

    fn reciprocal(self) -> Self {
        match self {
            Self(0.0.., _) => Self::NONNEGATIVE,
            Self(_, ..=0.0) => Self(f64::NEG_INFINITY, 0.0),
            _ => Self::ALL,
        }
    }
}

/// An affine function is both.
#[derive(Clone, Copy, Default)]
struct Shape {
    is_convex: bool,
    is_concave: bool,
}

impl Shape {
    const AFFINE: Self = Self { is_convex: true, is_concave: true };

    fn convex_if(is_convex: bool) -> Self {
        Self { is_convex, is_concave: false }
    }

    fn concave_if(is_concave: bool) -> Self {
        Self { is_convex: false, is_concave }
    }

    fn is_affine(self) -> bool {
        self.is_convex && self.is_concave
    }

    fn negated(self) -> Self {
        Self { is_convex: self.is_concave, is_concave: self.is_convex }
    }

    fn and(self, other: Self) -> Self {
        let is_convex = self.is_convex && other.is_convex;
        Self { is_convex, is_concave: self.is_concave && other.is_concave }
    }

    fn times(self, factor: Range) -> Self {
        match factor {
            _ if self.is_affine() => self,
            Range(0.0.., _) => self,
            Range(_, ..=0.0) => self.negated(),
            _ => Self::default(),
        }
    }
}

/// What is known of a node as a function of the variables, where it is defined.
#[derive(Clone, Copy)]
struct Form {
    range: Range,
    shape: Shape,
    /// Of its logarithm: that of a sum of exponentials is convex.
    of_log: Shape,
    /// Its pth root is convex for each p from 1 up to this, as that of a sum of pth powers is.
    root: f64,
    is_constant: bool,
    /// The leaf x, if it is ax + b for one variable.
    variable: Option<Id>,
}

impl Form {
    fn within(range: Range) -> Self {
        let (shape, of_log) = Default::default();
        Self { range, shape, of_log, root: 0.0, is_constant: false, variable: None }
    }

    fn constant(range: Range) -> Self {
        let (of_log, root) = if range.is_nonnegative() {
            (Shape::AFFINE, f64::INFINITY)
        } else {
            Default::default()
        };
        Self { range, shape: Shape::AFFINE, of_log, root, is_constant: true, variable: None }
    }

    fn read(view: &View, leaf: Id, of_arrays: &[Self]) -> Self {
        let affine = Self { shape: Shape::AFFINE, ..Self::within(Range::ALL) };
        let array = |slot: Slot| slot.intermediate().map_or(affine, |array| of_arrays[array]);
        match view.source {
            Source::Index => Self::constant(Range::NONNEGATIVE),
            Source::Table(ref table) => Self::constant(Range::of(table)),
            Source::Array(Slot::VARIABLES) => Self { variable: Some(leaf), ..affine },
            Source::Array(slot) => array(slot),
            Source::Dot { slot, .. } if array(slot).shape.is_affine() => affine,
            Source::Dot { slot, ref table, .. } => Self {
                shape: array(slot).shape.times(Range::of(table)),
                ..Self::within(Range::ALL)
            },
        }
    }

    /// One or the other, whatever the variables.
    fn or(self, other: Self) -> Self {
        Self {
            shape: self.shape.and(other.shape),
            of_log: self.of_log.and(other.of_log),
            root: self.root.min(other.root),
            ..Self::within(self.range.or(other.range))
        }
    }

    fn plus(self, other: Self) -> Self {
        let either = self.or(other);
        // ∞ − ∞ is no bound.
        let least = (self.range.0 + other.range.0).max(f64::NEG_INFINITY);
        Self {
            range: Range(least, (self.range.1 + other.range.1).min(f64::INFINITY)),
            of_log: Shape::convex_if(either.of_log.is_convex),
            variable: self
                .variable
                .xor(other.variable)
                .filter(|_| self.is_constant | other.is_constant),
            ..either
        }
    }

    fn times(self, other: Self) -> Self {
        let (of_log, range) = (self.of_log.and(other.of_log), self.range.times(other.range));
        let (factor, rest) = if self.is_constant { (self, other) } else { (other, self) };
        match factor.is_constant {
            true => Self {
                range,
                shape: rest.shape.times(factor.range),
                of_log,
                root: rest.root.min(factor.root),
                ..rest
            },
            false => Self { of_log, ..Self::within(range) },
        }
    }

    fn reciprocal(self) -> Self {
        match self.range.reciprocal() {
            range if self.is_constant => Self::constant(range),
            range => {
                let is_convex = self.range.0 >= 0.0 && self.shape.is_concave;
                let shape =
                    Shape { is_convex, is_concave: self.range.1 <= 0.0 && self.shape.is_convex };
                Self { shape, of_log: self.of_log.negated(), ..Self::within(range) }
            }
        }
    }

    /// Whether its absolute value is convex.
    fn is_norm(self) -> bool {
        self.shape.is_affine()
            || self.shape.is_convex && self.range.is_nonnegative()
            || self.shape.is_concave && self.range.1 <= 0.0
    }

    /// A power whose exponents are constant. One that is not whole leaves out a negative base.
    fn to_power(self, Range(least, most): Range) -> Self {
        let (shape, is_positive) = (self.shape, self.range.is_nonnegative());
        let is_fractional = least == most && least.fract() != 0.0;
        let rises_convex = shape.is_convex && is_positive || shape.is_affine() && is_fractional;
        let is_norm = least > 0.0 && self.root >= 1.0 && self.root * least >= 1.0 - f64::EPSILON;
        let is_of_concave = shape.is_concave && (is_positive || is_fractional);
        let shape = Shape {
            is_convex: least >= 1.0 && rises_convex || is_norm || most < 0.0 && is_of_concave,
            is_concave: least > 0.0 && most <= 1.0 && is_of_concave,
        };
        let root = if least >= 1.0 && rises_convex && is_positive { least } else { 0.0 };
        Self {
            shape,
            root,
            ..Self::within(if is_positive { Range::NONNEGATIVE } else { Range::ALL })
        }
    }

    fn then(self, op: Unary) -> Self {
        let Self { range, shape, of_log, .. } = self;
        let (positive, any) = (Self::within(Range::NONNEGATIVE), Self::within(Range::ALL));
        let convex_if = |holds: bool| Self { shape: Shape::convex_if(holds), ..positive };
        match op {
            Unary::Neg => self.times(Self::constant(Range(-1.0, -1.0))),
            Unary::Abs => convex_if(self.is_norm()),
            Unary::PowI(power) if power % 2 != 0 && !range.is_nonnegative() => any,
            Unary::PowI(power @ 2..) if self.is_norm() => {
                Self { root: power.into(), ..convex_if(true) }
            }
            Unary::PowI(power) => {
                convex_if(power < 0 && range.is_nonnegative() && shape.is_concave)
            }
            Unary::Sqrt if self.root >= 2.0 => convex_if(true),
            Unary::Sqrt => Self { shape: Shape::concave_if(shape.is_concave), ..positive },
            Unary::Exp => Self { of_log: shape, ..convex_if(shape.is_convex) },
            Unary::Expm1 => Self { shape: Shape::convex_if(shape.is_convex), ..any },
            Unary::Cosh => {
                Self { of_log: Shape::convex_if(self.is_norm()), ..convex_if(self.is_norm()) }
            }
            Unary::Softplus => convex_if(shape.is_convex),
            Unary::Sigmoid => Self { of_log: Shape::concave_if(shape.is_concave), ..positive },
            Unary::Log | Unary::Log2 | Unary::Log10 => {
                let is_concave = of_log.is_concave || shape.is_concave;
                Self { shape: Shape { is_concave, ..of_log }, ..any }
            }
            Unary::Log1p => self.plus(Self::constant(Range(1.0, 1.0))).then(Unary::Log),
            _ => any,
        }
    }

    fn with(self, op: Binary, other: Self) -> Self {
        let (Range(a, b), Range(c, d)) = (self.range, other.range);
        let both = self.shape.and(other.shape);
        let shaped = |shape: Shape, range: Range| Self { shape, ..Self::within(range) };
        match op {
            Binary::Add => self.plus(other),
            Binary::Sub => self.plus(other.then(Unary::Neg)),
            Binary::Mul | Binary::Chain => self.times(other),
            Binary::Div => self.times(other.reciprocal()),
            Binary::Max => shaped(Shape::convex_if(both.is_convex), Range(a.max(c), b.max(d))),
            Binary::Min => shaped(Shape::concave_if(both.is_concave), Range(a.min(c), b.min(d))),
            Binary::Hypot => {
                shaped(Shape::convex_if(self.is_norm() && other.is_norm()), Range::NONNEGATIVE)
            }
            Binary::Pow if other.is_constant => self.to_power(other.range),
            Binary::Pow if self.range.is_nonnegative() => {
                let is_convex = self.is_constant && a > 0.0 && other.shape.is_affine();
                shaped(Shape::convex_if(is_convex), Range::NONNEGATIVE)
            }
            Binary::Xlogy if self.is_constant => {
                shaped(self.times(other.then(Unary::Log)).shape, Range::ALL)
            }
            Binary::Shift => shaped(Shape::AFFINE, Range::ALL),
            Binary::Less | Binary::AtMost | Binary::Equal | Binary::Unequal => {
                Self::within(Range(0.0, 1.0))
            }
            _ => Self::within(Range::ALL),
        }
    }
}
