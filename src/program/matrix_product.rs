//! Recognises a stage that only multiplies matrices, as `sum(U[i, l] V[j, l] for l in 1..r)` and
//! all its derivatives do, and runs it by blocked products.

use super::{Addresses, Binary, Id, Memory, Node, Runs, Source, Stage, Unary, View, Window};
use crate::linalg::add_product;
use faer::{Mat, MatMut, MatRef};

/// Fewer multiplications do not repay the set-up.
pub const LEAST_PRODUCT: usize = 1 << 15;

/// Adds `scale`·AB to an output.
#[derive(Debug)]
pub struct MatrixProduct {
    pub output: usize,
    to: Layout,
    scale: f64,
    /// Zero times infinity is to be zero.
    is_guarded: bool,
    factors: [(Factor, Layout); 2],
}

#[derive(Clone, Copy, Debug)]
struct Factor {
    input: usize,
    /// Element by element.
    is_squared: bool,
}

/// Where a matrix lies in a buffer. Its rows or its columns are contiguous.
#[derive(Clone, Copy, Debug)]
struct Layout {
    start: usize,
    shape: [usize; 2],
    strides: [usize; 2],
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
        let views = stage.inputs.iter().chain(stage.outputs.iter().map(|output| &output.to));
        let extents = extents(&stage.runs, views)?;
        let is_guarded =
            stage.graph.ids().any(|id| matches!(stage.graph[id], Node::Binary(Binary::Chain, ..)));
        let product = |(output, scale, [a, b]): (usize, f64, [Factor; 2])| {
            let views = [&stage.outputs[output].to, &stage.inputs[a.input], &stage.inputs[b.input]];
            let [to, of_a, of_b] = views.map(|view| Affine::new(view, extents));
            let (to, of_a, of_b) = (to?, of_a?, of_b?);
            // Each of the three stays put along one loop.
            let (inner, column, row) =
                (to.fixed_along()?, of_a.fixed_along()?, of_b.fixed_along()?);
            (inner != column && column != row && row != inner).then_some(())?;
            let layout = |of: Affine, loops: [usize; 2]| of.layout(loops, extents);
            let factors = [(a, layout(of_a, [row, inner])?), (b, layout(of_b, [inner, column])?)];
            Some(Self { output, to: layout(to, [row, column])?, scale, is_guarded, factors })
        };
        terms.into_iter().map(product).collect()
    }

    /// Whether plain multiplication serves for these factors.
    pub fn applies(&self, inputs: &[View], memory: Memory) -> bool {
        !self.is_guarded
            || self.factors.iter().all(|(factor, layout)| {
                let values = inputs[factor.input].values(memory).unwrap_or_default();
                super::transfer::sum(&values[layout.start..layout.end()]).is_finite()
            })
    }

    pub fn run(&self, inputs: &[View], memory: Memory, window: &mut Window) {
        let [a, b] = self.factors.map(|(factor, layout)| {
            let matrix = layout.of(inputs[factor.input].values(memory).unwrap_or_default());
            let square = |i: usize, j: usize| matrix[(i, j)] * matrix[(i, j)];
            (
                matrix,
                factor.is_squared.then(|| Mat::from_fn(matrix.nrows(), matrix.ncols(), square)),
            )
        });
        let [a, b] = [&a, &b].map(|(own, squared)| squared.as_ref().map_or(*own, Mat::as_ref));
        add_product(self.to.of_mut(window), self.scale, a, b);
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
        let is_plain = (0..2).any(|own| strides[own] == 1 && strides[1 - own] >= shape[own]);
        is_plain.then_some(Layout { start: self.start, shape, strides })
    }
}

impl Layout {
    fn end(self) -> usize {
        self.start + (0..2).map(|k| (self.shape[k] - 1) * self.strides[k]).sum::<usize>() + 1
    }

    fn of(self, values: &[f64]) -> MatRef<'_, f64> {
        let (values, [rows, columns]) = (&values[self.start..], self.shape);
        match self.strides {
            [1, pitch] => MatRef::from_column_major_slice_with_stride(values, rows, columns, pitch),
            [pitch, _] => MatRef::from_column_major_slice_with_stride(values, columns, rows, pitch)
                .transpose(),
        }
    }

    fn of_mut<'a>(self, window: &'a mut Window) -> MatMut<'a, f64> {
        let (cells, [rows, columns]) =
            (&mut window.cells[self.start - window.origin..], self.shape);
        match self.strides {
            [1, pitch] => {
                MatMut::from_column_major_slice_with_stride_mut(cells, rows, columns, pitch)
            }
            [pitch, _] => {
                MatMut::from_column_major_slice_with_stride_mut(cells, columns, rows, pitch)
                    .transpose_mut()
            }
        }
    }
}
