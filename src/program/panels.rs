//! Takes a matrix product, the terms that read it and the products of its adjoint through a few
//! rows at a time. The product then stays in cache, and is never stored whole.

use super::transfer::has_nan;
use super::{Addresses, Code, Memory, Program, Slot, Stage, View, Window};
use crate::parallel;
use crate::simd::add_scaled;
use crate::stop::{Stop, Stopped};
use faer::Accum;
use rayon::prelude::*;
use smallvec::SmallVec;
use std::ops::Range;

/// The cells of a panel, two of which fit in a second-level cache, and the fewest rows for which
/// a product runs at speed.
const CELLS: usize = 3 << 13;
const LEAST_HEIGHT: usize = 16;
/// Each task has a gradient of its own, a cell of which counts as this much work.
const MERGE_COST: f64 = 64.0;
const MOST_TASKS: usize = 16;
const PRODUCT: Slot = Slot::of_intermediate(0);

/// For each task, a buffer for each slot.
pub type PanelBuffers = Vec<Vec<Vec<f64>>>;

#[derive(Debug)]
pub struct Panels {
    steps: Vec<Step>,
    /// The rows and columns of the product, and the rows of a panel.
    shape: [usize; 2],
    height: usize,
    tasks: usize,
    /// The slot that is computed, which has a cell for each variable.
    result: Slot,
}

#[derive(Debug)]
struct Step {
    code: Code,
    /// The slots that it writes, and that of each output among them.
    sinks: Vec<Slot>,
    routes: Vec<u32>,
    /// For each of its matrix products, the loop along the rows. Empty for a term.
    loops: Vec<usize>,
}

fn is_of_product(view: &View) -> bool {
    view.slot().and_then(Slot::intermediate).is_some()
}

impl Program {
    /// Its one intermediate stage, the terms that read that, and the others.
    pub fn around_one_array(&self) -> Option<(&Stage, [Vec<&Stage>; 2])> {
        let ([(array, _)], 0) = (&self.intermediates[..], self.rows) else { return None };
        let (readers, others) =
            self.terms.iter().partition(|term| term.inputs.iter().any(is_of_product));
        Some((array, [readers, others]))
    }
}

impl Panels {
    /// A smaller product stays in cache as it is.
    pub const LEAST_CELLS: usize = 4 * CELLS;

    /// For stages in the order in which they run, of which those that are no matrix products have a
    /// point for each cell. `None` unless they are such, and fill several panels.
    pub fn new(stages: Vec<Stage>, reader: &Stage, result: Slot, variables: usize) -> Option<Self> {
        let shape = [reader.runs.count(), reader.runs.all().next()?.len];
        let height = (CELLS / shape[1]).max(LEAST_HEIGHT);
        let panels = Some(shape[0].div_ceil(height)).filter(|&panels| panels > 2)?;
        let steps = stages.into_iter().filter(|stage| !stage.outputs.is_empty());
        let steps: Vec<Step> =
            steps.map(|stage| Step::new(stage, shape, height)).collect::<Option<_>>()?;
        let work: f64 = steps.iter().map(|step| step.code.work).sum();
        let tasks = ((work / (MERGE_COST * variables as f64)) as usize).clamp(2, MOST_TASKS);
        let is_around_product = steps.first().is_some_and(|step| !step.loops.is_empty());
        let tasks = 1 << tasks.min(panels).ilog2();
        // What no step writes would be read from an empty buffer.
        let is_written = |slot: Slot| steps.iter().any(|step| step.sinks.contains(&slot));
        let layers = [PRODUCT, PRODUCT.adjoint(), PRODUCT.tangent(), PRODUCT.adjoint().tangent()];
        let needed = if result == Slot::VARIABLES.adjoint() { 2 } else { 4 };
        let is_whole = layers.into_iter().take(needed).all(is_written);
        (is_around_product && is_whole).then_some(Self { steps, shape, height, tasks, result })
    }

    /// Adds to the `result`, and returns what the terms add to the objective. `None` if the result
    /// has a NaN: a product here does not let zero win over infinity.
    pub fn run(
        &self,
        given: [&[f64]; 2],
        buffers: &mut PanelBuffers,
        result: &mut [f64],
        stop: &Stop,
    ) -> Result<Option<f64>, Stopped> {
        let empty = || vec![Vec::new(); PRODUCT.index() + Slot::PER_ARRAY];
        buffers.resize_with(buffers.len().max(self.tasks), empty);
        let (panels, variables) = (self.shape[0].div_ceil(self.height), result.len());
        let run_task = |(task, buffers): (usize, &mut Vec<Vec<f64>>)| {
            zero(buffers, Slot::OBJECTIVE, 1);
            zero(buffers, self.result, variables);
            (panels * task / self.tasks..panels * (task + 1) / self.tasks).try_for_each(|panel| {
                let first = panel * self.height;
                self.run_panel(given, buffers, first..self.shape[0].min(first + self.height));
                stop.check()
            })
        };
        let buffers = &mut buffers[..self.tasks];
        parallel::in_pool(|| buffers.par_iter_mut().enumerate().try_for_each(run_task))?;
        buffers.iter().for_each(|own| add_scaled(result, 1.0, &own[self.result.index()]));
        let objective = buffers.iter().map(|own| own[Slot::OBJECTIVE.index()][0]).sum();
        Ok((!has_nan(result)).then_some(objective))
    }

    fn run_panel(&self, given: [&[f64]; 2], buffers: &mut [Vec<f64>], rows: Range<usize>) {
        let (columns, mut written) = (self.shape[1], SmallVec::<[Slot; 4]>::new());
        for Step { code, sinks, routes, loops } in &self.steps {
            let mut accum = Accum::Add;
            for &slot in sinks.iter().filter(|slot| slot.intermediate().is_some()) {
                if written.contains(&slot) {
                    continue;
                } else if loops.is_empty() {
                    zero(buffers, slot, rows.len() * columns);
                } else {
                    buffers[slot.index()].resize(self.height * columns, 0.0);
                    accum = Accum::Replace;
                }
                written.push(slot);
            }
            let mut taken: SmallVec<[Vec<f64>; 4]> =
                sinks.iter().map(|slot| std::mem::take(&mut buffers[slot.index()])).collect();
            let mut windows: SmallVec<[Window; 4]> =
                taken.iter_mut().map(|cells| Window { origin: 0, cells }).collect();
            let memory = Memory { given, buffers };
            match &code.matrix_products {
                Some(products) => products.iter().zip(loops).for_each(|(product, &along)| {
                    let window = &mut windows[routes[product.output] as usize];
                    product.on_rows(along, rows.clone()).run(memory, window, accum);
                    accum = Accum::Add;
                }),
                None => {
                    code.run(memory, rows.start * columns..rows.end * columns, &mut windows, routes)
                }
            }
            drop(windows);
            sinks.iter().zip(taken).for_each(|(slot, cells)| buffers[slot.index()] = cells);
        }
    }
}

fn zero(buffers: &mut [Vec<f64>], slot: Slot, len: usize) {
    buffers[slot.index()].clear();
    buffers[slot.index()].resize(len, 0.0);
}

impl Step {
    fn new(mut stage: Stage, shape: [usize; 2], height: usize) -> Option<Self> {
        let mut code = Code::new(&stage);
        let mut loops = Vec::new();
        if let Some(products) = &code.matrix_products {
            loops = products.iter().map(|own| own.loop_of_rows(shape)).collect::<Option<_>>()?;
        } else {
            let (runs, [rows, columns]) = (stage.runs.clone(), shape);
            (runs.count() == rows && runs.all().all(|run| run.len == columns)).then_some(())?;
            for view in stage.views_mut().filter(|view| is_of_product(view)) {
                let is_in_order = view.at.is_contiguous()
                    && view.width() == 1
                    && runs.all().all(|run| view.at.picks(run).at(0) == run.point);
                is_in_order.then_some(())?;
                let bases = (0..rows).map(|row| (row % height * columns) as u32).collect();
                view.at = Addresses::Strided { offset: 0, bases: Some(bases), stride: 1 };
            }
            code = Code { matrix_products: None, ..Code::new(&stage) };
        }
        let written = || code.outputs.iter().filter_map(View::slot);
        let mut sinks: Vec<Slot> = written().collect();
        sinks.sort_unstable();
        sinks.dedup();
        let routes =
            written().map(|slot| sinks.partition_point(|&own| own < slot) as u32).collect();
        Some(Self { code, sinks, routes, loops })
    }
}
