//! Local partial derivatives, stored as the block machine produces them: one strip of numbers for
//! each input or pair of inputs of a kernel. The pattern is derived once a kernel, not per point.

use super::kernels;
use crate::linalg::Indices;
use crate::program::{Code, Id, Output, Pass, Program, Slot, Source, Stage, View};

#[derive(Debug)]
pub struct Strip {
    /// The position among the stages that the strips were made from.
    pub stage: usize,
    /// The row and the column that each number belongs to.
    pub views: [View; 2],
    /// Both are the same input.
    pub is_square: bool,
    offset: usize,
    pub len: usize,
}

#[derive(Debug)]
pub struct Strips {
    pub strips: Vec<Strip>,
    /// Writes all strips, one after another, to the external buffer.
    pub pass: Pass,
    pub len: usize,
}

impl Strip {
    /// Where neither address moves along a run, its points are summed into one number.
    fn is_per_run(views: &[View; 2]) -> bool {
        views.iter().all(|view| view.at.is_uniform())
    }

    /// Whether its rows and columns are single variables.
    pub fn is_direct(&self) -> bool {
        self.views.iter().all(|view| matches!(view.source, Source::Array(Slot::VARIABLES)))
    }

    /// The addresses and the numbers of each run.
    #[inline]
    pub fn runs<'a>(
        &'a self,
        stage: &'a Stage,
        values: &'a [f64],
    ) -> impl Iterator<Item = ([Indices<'a>; 2], &'a [f64])> {
        let is_per_run = Self::is_per_run(&self.views);
        stage.runs.all().map(move |run| {
            let (first, len) = if is_per_run { (run.run, 1) } else { (run.point, run.len) };
            (
                [self.views[0].at.picks(run), self.views[1].at.picks(run)],
                &values[self.offset + first..][..len],
            )
        })
    }
}

impl Strips {
    /// The derivative of what each stage writes by what it reads.
    pub fn links<'a>(stages: impl Iterator<Item = &'a Stage>) -> Self {
        let stages = stages.map(|stage| {
            let mut derived = stage.clone();
            let partials = kernels::first_partials(&mut derived).into_iter();
            (
                derived,
                partials
                    .map(|(input, value)| {
                        ([stage.output().to.clone(), stage.inputs[input].clone()], false, value)
                    })
                    .collect(),
            )
        });
        Self::new(stages.collect())
    }

    /// The second derivatives of each stage, weighted by its adjoint.
    pub fn curvatures(program: &Program) -> Option<Self> {
        let stages = program.stages().map(|stage| {
            let mut derived = stage.clone();
            let partials = kernels::second_partials(&mut derived)?.into_iter();
            Some((
                derived,
                partials
                    .map(|([a, b], value)| {
                        ([stage.inputs[a].clone(), stage.inputs[b].clone()], a == b, value)
                    })
                    .collect(),
            ))
        });
        stages.collect::<Option<_>>().map(Self::new)
    }

    fn new(stages: Vec<(Stage, Vec<Partial>)>) -> Self {
        let (mut strips, mut codes, mut offset) = (Vec::new(), Vec::new(), 0);
        for (number, (mut stage, partials)) in stages.into_iter().enumerate() {
            stage.outputs.clear();
            for (views, is_square, value) in partials {
                let (at, len) = match Strip::is_per_run(&views) {
                    true => (stage.runs.per_run(offset), stage.runs.count()),
                    false => (stage.runs.per_point(offset), stage.runs.points()),
                };
                stage.outputs.push(Output { value, to: View::array(Slot::RESULT, at) });
                strips.push(Strip { stage: number, views, is_square, offset, len });
                offset += len;
            }
            codes.push(Code::new(&stage));
        }
        Self { strips, pass: Pass::new(codes, &[Slot::RESULT]), len: offset }
    }
}

/// The fields of a [`Strip`] that describe it, and the node of its numbers.
type Partial = ([View; 2], bool, Id);
