//! Runs stages that do not depend on one another, on threads where that pays.

use super::schedule::{Schedule, written};
use super::tasks::Tasks;
use super::transfer::has_nan;
use super::{Code, Memory, Slot, View, Window};
use crate::parallel;
use crate::stop::Stop;
use smallvec::SmallVec;
use std::ops::Range;

/// The work between two looks at the [`Stop`], in the unit of `Unary::cost`: a few milliseconds.
const UNINTERRUPTED_WORK: f64 = 1e7;

const MANY_STAGES: usize = 16;

pub const GRADIENT: Slot = Slot::VARIABLES.adjoint();

#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The gradient has a NaN.
    pub undefined: bool,
    /// The run was cut short, and its results mean nothing.
    pub stopped: bool,
}

impl std::ops::BitOrAssign for Outcome {
    fn bitor_assign(&mut self, other: Self) {
        self.undefined |= other.undefined;
        self.stopped |= other.stopped;
    }
}

#[derive(Debug)]
pub struct Pass {
    /// The slots that are written, in order, each with whether it is zeroed first.
    pub(super) sinks: Vec<(Slot, bool)>,
    threaded: Option<(Vec<Code>, Schedule)>,
    /// Each with the sink of each of its outputs.
    serial: Vec<(Code, Vec<u32>)>,
    /// What the serial stages write of the gradient.
    watched: Vec<Range<usize>>,
    work: f64,
}

pub type Windows<'a> = SmallVec<[Window<'a>; 8]>;

impl Pass {
    /// A pass that zeroes the slots in `cleared`, then adds the outputs of `codes`.
    pub fn new(mut codes: Vec<Code>, cleared: &[Slot]) -> Self {
        codes.retain(|code| code.points() > 0 && !code.outputs.is_empty());
        let added = codes.iter().flat_map(|code| code.outputs.iter().filter_map(View::slot));
        let mut sinks: Vec<_> = cleared
            .iter()
            .map(|&slot| (slot, true))
            .chain(added.map(|slot| (slot, false)))
            .collect();
        sinks.sort_unstable_by_key(|&(slot, is_cleared)| (slot, !is_cleared));
        sinks.dedup_by_key(|(slot, _)| *slot);
        let work: f64 = codes.iter().map(Code::work).sum();
        // A small stage, such as a boundary term, would only widen the windows of the large ones.
        // Matrix products share themselves out.
        let most = codes.iter().map(Code::work).fold(0.0, f64::max);
        let (large, mut small): (Vec<_>, Vec<_>) = codes.into_iter().partition(|code| {
            code.points() > 1 && code.work > most / 64.0 && code.matrix_products.is_none()
        });
        let threaded = match Schedule::new(&large) {
            Some(schedule) => Some((large, schedule)),
            None => {
                small.extend(large);
                None
            }
        };
        // Written-out constraints are thousands of single points.
        if small.iter().all(Code::is_scalar) || small.len() > MANY_STAGES {
            let scalars = small.extract_if(.., |code| code.is_scalar()).collect();
            small.extend(Code::joined(scalars));
        }
        let outputs =
            small.iter().flat_map(|code| code.outputs.iter().map(move |view| (code, view)));
        let mut watched: Vec<_> = outputs
            .filter(|(_, view)| view.slot() == Some(GRADIENT))
            .map(|(code, view)| written(code, view, 0..code.points()))
            .collect();
        watched.sort_unstable_by_key(|range| range.start);
        watched.dedup_by(|later, earlier| {
            let touches = later.start <= earlier.end;
            earlier.end = earlier.end.max(if touches { later.end } else { 0 });
            touches
        });
        let mut pass = Self { sinks, threaded, serial: Vec::new(), watched, work };
        for code in small {
            let routes = code
                .outputs
                .iter()
                .filter_map(View::slot)
                .map(|slot| pass.sink(slot) as u32)
                .collect();
            pass.serial.push((code, routes));
        }
        pass
    }

    pub fn work(&self) -> f64 {
        self.work
    }

    pub(super) fn sink(&self, slot: Slot) -> usize {
        self.sinks.partition_point(|&(sink, _)| sink < slot)
    }

    /// Runs the pass on `buffers`, one for each slot. `external` stands in for those left empty.
    pub fn run(
        &self,
        given: [&[f64]; 2],
        buffers: &mut [Vec<f64>],
        external: &mut [f64],
        spills: &mut Vec<Vec<f64>>,
        stop: &Stop,
    ) -> Outcome {
        let mut taken: SmallVec<[Vec<f64>; 4]> = SmallVec::new();
        for (slot, _) in &self.sinks {
            taken.push(buffers.get_mut(slot.index()).map(std::mem::take).unwrap_or_default());
        }
        let (mut external, mut sinks) = (Some(external), Windows::new());
        for cells in &mut taken {
            let cells = if cells.is_empty() { external.take().unwrap_or_default() } else { cells };
            sinks.push(Window { origin: 0, cells });
        }
        let memory = Memory { given, buffers };
        let mut outcome = Outcome::default();
        match &self.threaded {
            Some((codes, schedule)) => {
                outcome =
                    Tasks { pass: self, codes, schedule, memory, stop }.run(&mut sinks, spills)
            }
            None => self.clear(&mut sinks, |_| true),
        }
        for (code, routes) in &self.serial {
            outcome.stopped |=
                !self.run_code(code, memory, 0..code.points(), &mut sinks, routes, stop);
        }
        outcome.undefined |= self
            .watched
            .iter()
            .any(|range| has_nan(&sinks[self.sink(GRADIENT)].cells[range.clone()]));
        drop(sinks);
        for (&(slot, _), cells) in
            self.sinks.iter().zip(&mut taken).filter(|(_, cells)| !cells.is_empty())
        {
            std::mem::swap(&mut buffers[slot.index()], cells);
        }
        outcome
    }

    pub(super) fn clear(&self, sinks: &mut [Window], is_wanted: impl Fn(Slot) -> bool) {
        for (&(slot, is_cleared), sink) in self.sinks.iter().zip(sinks) {
            if is_cleared && is_wanted(slot) {
                parallel::for_chunks(sink.cells, |_, chunk| chunk.fill(0.0));
            }
        }
    }

    /// Returns whether it finished.
    #[inline]
    pub(super) fn run_code(
        &self,
        code: &Code,
        memory: Memory,
        points: Range<usize>,
        windows: &mut [Window],
        routes: &[u32],
        stop: &Stop,
    ) -> bool {
        if let Some(products) = &code.matrix_products
            && products.iter().all(|product| product.applies(memory))
        {
            for product in products {
                let window = &mut windows[routes[product.output] as usize];
                product.run(memory, window, faer::Accum::Add);
            }
            return !stop.is_due();
        }
        if self.work < UNINTERRUPTED_WORK {
            code.run(memory, points, windows, routes);
            return true;
        }
        let share = (UNINTERRUPTED_WORK / code.work).min(1.0);
        let step = ((share * code.points() as f64) as usize).max(1).next_multiple_of(code.block);
        points.clone().step_by(step).all(|first| {
            let goes_on = !stop.is_due();
            if goes_on {
                code.run(memory, first..points.end.min(first + step), windows, routes);
            }
            goes_on
        })
    }
}
