//! A stage at some of its points, as kernels that stand alone.
//!
//! Inner sums are written out, each input is one variable or a column of numbers, and points that
//! read different variables part into different kernels. The size of the result does not depend on
//! how many points are left out, and its formula can be read in one graph.

use super::{Addresses, Binary, Id, Node, Output, Program, Runs, Slot, Source, Stage, View};
use crate::limits::with_stack;
use crate::linalg::Pattern;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// For one call: the nodes times their points.
const MOST_WORK: usize = 20_000_000;
const MOST_NODES: usize = 100_000;

pub struct Flattener<'p> {
    program: &'p Program,
    /// For each intermediate array that has been read, the points that add to each element.
    writers: FxHashMap<usize, Pattern>,
}

enum Obstacle {
    /// Points with different keys need different kernels.
    Differ(Vec<usize>),
    TooLarge,
}

/// One kernel in the making.
struct Kernel<'k, 'p> {
    flattener: &'k mut Flattener<'p>,
    held: &'k dyn Fn(usize) -> Option<f64>,
    work: &'k mut usize,
    stage: Stage,
    columns: FxHashMap<Vec<u64>, Id>,
    elements: FxHashMap<(Slot, Vec<usize>), Id>,
}

impl Stage {
    /// The address that a view has at each of the points.
    pub fn addresses(&self, view: &View, points: &[usize]) -> Vec<usize> {
        let single = points.iter().flat_map(|&point| self.runs.segments(point..point + 1));
        single.map(|point| view.at.picks(point).at(0)).collect()
    }
}

impl<'p> Flattener<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { program, writers: FxHashMap::default() }
    }

    /// Kernels of one run, each with its share of the `points`, in their order. Variables that are
    /// `held` become constants. `None` if the kernels would be too large.
    pub fn kernels(
        &mut self,
        stage: &Stage,
        points: Vec<usize>,
        held: &dyn Fn(usize) -> Option<f64>,
    ) -> Option<Vec<(Stage, Vec<usize>)>> {
        let (mut pending, mut kernels, mut work) = (vec![points], Vec::new(), 0);
        while let Some(points) = pending.pop() {
            let mut kernel = Kernel {
                flattener: self,
                held,
                work: &mut work,
                stage: Stage::new(Arc::new(Runs::of_lengths([points.len() as u32]))),
                columns: FxHashMap::default(),
                elements: FxHashMap::default(),
            };
            match kernel.output(stage, &points) {
                Ok(value) => {
                    let mut flat = kernel.stage;
                    let to = View::array(Slot::RESULT, flat.runs.per_point(0));
                    flat.outputs.push(Output { value, to });
                    kernels.push((flat, points));
                }
                Err(Obstacle::Differ(keys)) => {
                    let mut keyed: Vec<(usize, usize)> = keys.into_iter().zip(points).collect();
                    keyed.sort_by_key(|&(key, _)| key);
                    let parts = keyed.chunk_by(|a, b| a.0 == b.0).rev();
                    pending
                        .extend(parts.map(|part| part.iter().map(|&(_, point)| point).collect()));
                }
                Err(Obstacle::TooLarge) => return None,
            }
        }
        Some(kernels)
    }

    /// The points of an intermediate stage that add to an element of its array.
    fn writers(&mut self, array: usize, address: usize) -> &[u32] {
        let pattern = self.writers.entry(array).or_insert_with(|| {
            let (stage, len) = &self.program.intermediates[array];
            let entries = stage.runs.all().flat_map(|run| {
                let written = stage.output().to.at.picks(run);
                (0..run.len).map(move |k| [written.at(k) as u32, (run.point + k) as u32])
            });
            Pattern::new((*len).max(1), &entries.collect::<Vec<_>>())
        });
        &pattern.indices[pattern.line(address)]
    }
}

fn shared(keys: Vec<usize>) -> Result<usize, Obstacle> {
    if keys.iter().all(|&key| key == keys[0]) { Ok(keys[0]) } else { Err(Obstacle::Differ(keys)) }
}

impl Kernel<'_, '_> {
    /// The output of `stage`, whose `points` stand for those of this kernel.
    fn output(&mut self, stage: &Stage, points: &[usize]) -> Result<Id, Obstacle> {
        let root = stage.output().value;
        let mut renamed = FxHashMap::default();
        for id in stage.graph.needed([root], |_| false) {
            self.spend(points.len())?;
            let new = match stage.graph[id] {
                Node::Leaf(input) => {
                    let view = &stage.inputs[input];
                    self.input(view, stage.addresses(view, points))?
                }
                node => self.stage.graph.add(node.map(|operand| renamed[&operand])),
            };
            renamed.insert(id, new);
        }
        Ok(renamed[&root])
    }

    fn spend(&mut self, points: usize) -> Result<(), Obstacle> {
        /// What a node costs before its first point.
        const OVERHEAD: usize = 20;
        *self.work += OVERHEAD + points;
        let is_small = *self.work <= MOST_WORK && self.stage.graph.len() <= MOST_NODES;
        if is_small { Ok(()) } else { Err(Obstacle::TooLarge) }
    }

    fn input(&mut self, view: &View, addresses: Vec<usize>) -> Result<Id, Obstacle> {
        let each = addresses.iter().copied();
        match &view.source {
            Source::Index => Ok(self.column(each.map(|address| address as f64).collect())),
            Source::Table(table) => Ok(self.column(each.map(|address| table[address]).collect())),
            Source::Array(slot) => self.element(*slot, addresses),
            Source::Dot { table, slot, vectors } => {
                let located: Vec<_> = each.map(|address| vectors.locate(table, address)).collect();
                let mut sum = self.stage.graph.constant(0.0);
                for j in 0..vectors.width {
                    self.spend(located.len())?;
                    let factor = self.column(located.iter().map(|(row, _)| row[j]).collect());
                    let addresses = located.iter().map(|(_, elements)| elements.at(j)).collect();
                    let element = self.element(*slot, addresses)?;
                    let term = self.stage.graph.binary(Binary::Mul, factor, element);
                    sum = self.stage.graph.binary(Binary::Add, sum, term);
                }
                Ok(sum)
            }
        }
    }

    fn column(&mut self, values: Vec<f64>) -> Id {
        if values.iter().all(|value| *value == values[0]) {
            return self.stage.graph.constant(values[0]);
        }
        *self.columns.entry(values.iter().map(|value| value.to_bits()).collect()).or_insert_with(
            || {
                let at = self.stage.runs.per_point(0);
                self.stage.read(View { source: Source::Table(values.into()), at })
            },
        )
    }

    fn element(&mut self, slot: Slot, addresses: Vec<usize>) -> Result<Id, Obstacle> {
        let key = (slot, addresses);
        if let Some(&id) = self.elements.get(&key) {
            return Ok(id);
        }
        let id = match slot.intermediate() {
            Some(array) => with_stack(|| self.sum(array, &key.1))?,
            None => {
                let variable = shared(key.1.clone())?;
                match (self.held)(variable) {
                    Some(value) => self.stage.graph.constant(value),
                    None => self.stage.read(View::array(slot, Addresses::fixed(variable))),
                }
            }
        };
        self.elements.insert(key, id);
        Ok(id)
    }

    fn sum(&mut self, array: usize, addresses: &[usize]) -> Result<Id, Obstacle> {
        let stage = &self.flattener.program.intermediates[array].0;
        if stage.runs.points() > MOST_WORK {
            return Err(Obstacle::TooLarge);
        }
        let counts = addresses.iter().map(|&address| self.flattener.writers(array, address).len());
        let mut sum = self.stage.graph.constant(0.0);
        for term in 0..shared(counts.collect())? {
            let point = |&address: &usize| self.flattener.writers(array, address)[term] as usize;
            let points: Vec<usize> = addresses.iter().map(point).collect();
            let term = self.output(stage, &points)?;
            sum = self.stage.graph.binary(Binary::Add, sum, term);
        }
        Ok(sum)
    }
}
