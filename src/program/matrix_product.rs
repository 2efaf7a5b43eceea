//! Recognises a stage that only multiplies matrices, as `sum(U[i, l] V[j, l] for l in 1..r)` and
//! all its derivatives do, and runs it by blocked products.

use super::layout::Layout;
use super::{Addresses, Binary, Id, Memory, Node, Runs, Slot, Source, Stage, Unary, View, Window};
use crate::linalg::{PRODUCT_COST, multiply};
use faer::{Accum, Mat};
use std::ops::Range;

/// Fewer multiplications do not repay the set-up.
pub const LEAST_PRODUCT: usize = 1 << 15;
/// The loops along the rows and the columns of C, A and B, in C = AB.
const LOOPS: [[usize; 2]; 3] = [[0, 1], [0, 2], [2, 1]];

/// Adds `scale`·AB to an output.
#[derive(Clone, Debug)]
pub struct MatrixProduct {
    pub output: usize,
    scale: f64,
    /// Zero times infinity is to be zero.
    is_guarded: bool,
    /// The output, A and B.
    matrices: [Matrix; 3],
}

#[derive(Clone, Debug)]
struct Matrix {
    source: Source,
    layout: Layout,
    /// Element by element.
    is_squared: bool,
}

#[derive(Clone, Copy)]
struct Factor {
    input: usize,
    is_squared: bool,
}

impl MatrixProduct {
    /// `None` unless all that the stage does is such products.
    pub fn all_of(stage: &Stage) -> Option<Vec<Self>> {
        if stage.runs.points() < LEAST_PRODUCT {
            return None;
        }
        let mut terms = Vec::new();
        for (output, to) in stage.outputs.iter().enumerate() {
            let found = products_in(stage, to.value, 1.0, 0)?;
            terms.extend(found.into_iter().map(|(scale, factors)| (output, scale, factors)));
        }
        let extents = extents(&stage.runs, stage.views())?;
        let is_guarded =
            stage.graph.ids().any(|id| matches!(stage.graph[id], Node::Binary(Binary::Chain, ..)));
        let product = |(output, scale, factors): (usize, f64, [Factor; 2])| {
            let [a, b] = factors.map(|own| (&stage.inputs[own.input], own.is_squared));
            let views = [(&stage.outputs[output].to, false), a, b];
            let [to, a, b] = views.map(|(view, _)| Affine::new(view, extents));
            let places = [to?, a?, b?];
            // Each of the three stays put along one loop.
            let [inner, column, row] = places.map(Affine::fixed_along);
            (inner != column && column != row && row != inner).then_some(())?;
            let loops = [row?, column?, inner?];
            let [to, a, b] = std::array::from_fn(|k| {
                let (view, is_squared) = views[k];
                let layout = places[k].layout(LOOPS[k].map(|own| loops[own]), extents)?;
                Some(Matrix { source: view.source.clone(), layout, is_squared })
            });
            Some(Self { output, scale, is_guarded, matrices: [to?, a?, b?] })
        };
        terms.into_iter().map(product).collect()
    }

    /// In the unit of [`Unary::cost`].
    pub fn work(&self) -> f64 {
        let [to, a, _] = self.matrices.each_ref().map(|matrix| matrix.layout.shape);
        PRODUCT_COST * (to[0] * to[1] * a[1]) as f64
    }

    /// Whether plain multiplication serves for these factors.
    pub fn applies(&self, memory: Memory) -> bool {
        !self.is_guarded
            || self.matrices[1..].iter().all(|Matrix { source, layout, .. }| {
                let values = source.values(memory).unwrap_or_default();
                super::transfer::sum(&values[layout.start..layout.end()]).is_finite()
            })
    }

    pub fn run(&self, memory: Memory, window: &mut Window, accum: Accum) {
        let [to, a, b] = &self.matrices;
        let [a, b] = [a, b].map(|Matrix { source, layout, is_squared }| {
            let matrix = layout.of(source.values(memory).unwrap_or_default());
            let square = |i: usize, j: usize| matrix[(i, j)] * matrix[(i, j)];
            (matrix, is_squared.then(|| Mat::from_fn(matrix.nrows(), matrix.ncols(), square)))
        });
        let [a, b] = [&a, &b].map(|(own, squared)| squared.as_ref().map_or(*own, Mat::as_ref));
        multiply(to.layout.of_mut(window), accum, self.scale, a, b);
    }

    /// The loop along the rows of the one matrix that is an intermediate array, if that has these
    /// numbers of rows and columns and lies row by row.
    pub fn loop_of_rows(&self, [rows, columns]: [usize; 2]) -> Option<usize> {
        let mut arrays = self.matrices.iter().zip(LOOPS).filter(|(own, _)| own.is_intermediate());
        let (Matrix { layout, .. }, loops) = arrays.next().filter(|_| arrays.next().is_none())?;
        let is_of_rows = |&k: &usize| {
            (layout.start, layout.strides[k]) == (0, columns)
                && [layout.shape[k], layout.shape[1 - k]] == [rows, columns]
        };
        (0..2).find(is_of_rows).map(|k| loops[k])
    }

    /// Its part in some `rows` of that loop, where the intermediate array holds those alone.
    pub fn on_rows(&self, along: usize, rows: Range<usize>) -> Self {
        let mut part = self.clone();
        for (matrix, loops) in part.matrices.iter_mut().zip(LOOPS) {
            if let Some(k) = loops.iter().position(|&own| own == along) {
                let skipped = if matrix.is_intermediate() { 0 } else { rows.start };
                matrix.layout.start += skipped * matrix.layout.strides[k];
                matrix.layout.shape[k] = rows.len();
            }
        }
        part
    }
}

impl Matrix {
    fn is_intermediate(&self) -> bool {
        self.source.slot().and_then(Slot::intermediate).is_some()
    }
}

/// `scale` times the node, as a sum of multiples of products.
fn products_in(stage: &Stage, id: Id, scale: f64, depth: usize) -> Option<Vec<(f64, [Factor; 2])>> {
    const DEEPEST: usize = 4;
    let graph = &stage.graph;
    let within = |id: Id, weight: f64| {
        (depth < DEEPEST).then(|| products_in(stage, id, scale * weight, depth + 1))?
    };
    let factor = |id: Id| match graph[id] {
        Node::Leaf(input) => Some(Factor { input, is_squared: false }),
        Node::Unary(Unary::PowI(2), base) if let Node::Leaf(input) = graph[base] => {
            Some(Factor { input, is_squared: true })
        }
        _ => None,
    };
    match graph[id] {
        Node::Unary(Unary::Neg, a) => within(a, -1.0),
        Node::Binary(Binary::Add, a, b) => Some([within(a, 1.0)?, within(b, 1.0)?].concat()),
        Node::Binary(Binary::Mul | Binary::Chain, a, b) => {
            match [a, b].map(|id| graph.as_constant(id).filter(|weight| weight.is_normal())) {
                [Some(weight), _] => within(b, weight),
                [_, Some(weight)] => within(a, weight),
                _ => Some(vec![(scale, [factor(a)?, factor(b)?])]),
            }
        }
        _ => None,
    }
}

/// Of three nested loops, if the runs can be those of the innermost. The middle one ends where some
/// view's runs first stop being evenly spaced.
fn extents<'a>(runs: &Runs, views: impl Iterator<Item = &'a View>) -> Option<[usize; 3]> {
    let (count, len) = (runs.count(), runs.points() / runs.count());
    let evenly_spaced = |view: &View| match &view.at {
        Addresses::Strided { bases: Some(bases), .. } => {
            let is_even =
                |three: &[u32]| three[2].wrapping_sub(three[1]) == three[1].wrapping_sub(three[0]);
            bases[..count].windows(3).position(|three| !is_even(three)).map_or(count, |at| at + 2)
        }
        _ => count,
    };
    let middle = views.map(evenly_spaced).min()?;
    (middle < count && count % middle == 0 && runs.all().all(|run| run.len == len))
        .then(|| [count / middle, middle, len])
}

/// Addresses that rise by a fixed step along each of three loops.
#[derive(Clone, Copy)]
struct Affine {
    start: usize,
    steps: [usize; 3],
}

impl Affine {
    fn new(view: &View, [outer, middle, _]: [usize; 3]) -> Option<Self> {
        let (Source::Table(_) | Source::Array(_), Addresses::Strided { offset, bases, stride }) =
            (&view.source, &view.at)
        else {
            return None;
        };
        let base = |run: usize| offset + bases.as_ref().map_or(0, |bases| bases[run] as usize);
        let step = |run: usize| base(run).checked_sub(base(0));
        let (start, steps) = (base(0), [step(middle)?, step(1)?, usize::try_from(*stride).ok()?]);
        let fits = |i: usize, j: usize| base(i * middle + j) == start + i * steps[0] + j * steps[1];
        (0..outer).all(|i| (0..middle).all(|j| fits(i, j))).then_some(Self { start, steps })
    }

    fn fixed_along(self) -> Option<usize> {
        self.steps.iter().position(|&step| step == 0)
    }

    fn layout(self, loops: [usize; 2], extents: [usize; 3]) -> Option<Layout> {
        let (shape, strides) = (loops.map(|at| extents[at]), loops.map(|at| self.steps[at]));
        Some(Layout { start: self.start, shape, strides }).filter(|layout| layout.is_plain())
    }
}
