//! Runs code over a range of points, on one thread.

use super::code::{Operand, Operation, ScalarStep, Step};
use super::lanes;
use super::lookahead::Lookahead;
use super::product::Products;
use super::transfer::{self, Terms};
use super::{Addresses, Code, Segment, Slot, Source, View};
use crate::simd::{LINE, Lanes, prefetch};
use pulp::Arch;
use smallvec::SmallVec;
use std::cell::RefCell;
use std::ops::Range;

/// The buffers that code reads.
#[derive(Clone, Copy, Default)]
pub struct Memory<'a> {
    /// The value and the tangent of the variables, which stay with the caller.
    pub given: [&'a [f64]; 2],
    /// The other slots.
    pub buffers: &'a [Vec<f64>],
}

impl<'a> Memory<'a> {
    #[inline]
    pub(super) fn slot(&self, slot: Slot) -> &'a [f64] {
        self.given.get(slot.index()).copied().unwrap_or_else(|| &self.buffers[slot.index()])
    }
}

/// The part of a buffer that outputs add to.
pub struct Window<'a> {
    /// The address of the first cell.
    pub origin: usize,
    pub cells: &'a mut [f64],
}

#[derive(Default)]
struct Registers {
    scalars: Vec<f64>,
    vectors: Vec<f64>,
}

thread_local!(static REGISTERS: RefCell<Registers> = RefCell::default());

impl Code {
    /// Adds output k of the `points` to `windows[routes[k]]`.
    pub fn run(
        &self,
        memory: Memory,
        points: Range<usize>,
        windows: &mut [Window],
        routes: &[u32],
    ) {
        REGISTERS.with_borrow_mut(|Registers { scalars, vectors }| {
            let needed = self.constants.len() + self.hoisted.len();
            if scalars.len() < needed {
                scalars.resize(needed, 0.0);
            }
            scalars[..self.constants.len()].copy_from_slice(&self.constants);
            for segment in self.runs.segments(points) {
                self.run_hoisted(memory, segment, scalars);
                for &(output, register) in &self.scalar_stores {
                    let window = &mut windows[routes[output as usize] as usize];
                    let total = scalars[register as usize] * segment.len as f64;
                    window.cells
                        [self.outputs[output as usize].at.picks(segment).at(0) - window.origin] +=
                        total;
                }
                if !self.steps.is_empty() {
                    self.run_blocks(memory, segment, scalars, vectors, windows, routes);
                }
            }
        })
    }

    fn run_hoisted(&self, memory: Memory, segment: Segment, scalars: &mut [f64]) {
        for (register, step) in (self.constants.len()..).zip(&self.hoisted) {
            let at = |operand: u32| scalars[operand as usize];
            scalars[register] = match *step {
                ScalarStep::Load(input) => {
                    let view = &self.inputs[input as usize];
                    let address = view.at.picks(segment).at(0);
                    view.source.values(memory).map_or(address as f64, |values| values[address])
                }
                ScalarStep::Unary(op, a) => op.apply(at(a)),
                ScalarStep::Binary(op, a, b) => op.apply(at(a), at(b)),
                ScalarStep::Select(condition, a, b) => at(if at(condition) != 0.0 { a } else { b }),
            };
        }
    }

    #[inline(never)]
    fn run_blocks(
        &self,
        memory: Memory,
        segment: Segment,
        scalars: &[f64],
        vectors: &mut Vec<f64>,
        windows: &mut [Window],
        routes: &[u32],
    ) {
        let arch = Arch::new();
        // Registers start on a cache line, an odd number of lines apart, so that they do not fall
        // into the same cache sets.
        let pitch = (self.block.div_ceil(LINE) | 1) * LINE;
        if vectors.len() < self.registers * pitch + LINE {
            vectors.resize(self.registers * pitch + LINE, 0.0);
        }
        let misalignment = vectors.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        let vectors = &mut vectors[misalignment..];
        let in_place = self.in_place.iter().map(|&input| {
            let view = &self.inputs[input as usize];
            &view.source.values(memory).unwrap_or_default()[view.at.picks(segment).at(0)..]
        });
        let in_place: SmallVec<[&[f64]; 16]> = in_place.collect();
        let lookahead = Lookahead::new(&in_place, self.block, self.steps.len());
        for block in segment.blocks(self.block) {
            let done = block.point - segment.point;
            self.joint_inputs.iter().for_each(|joint| joint.load(memory, block, vectors, pitch));
            for (k, step) in self.steps.iter().enumerate() {
                lookahead.fetch(arch, done, k);
                // The register that is written splits the others in two.
                let written = match *step {
                    Step::Compute { register, .. } => {
                        register as usize * pitch..register as usize * pitch + block.len
                    }
                    Step::Store { .. } => 0..0,
                };
                let (below, rest) = vectors.split_at_mut(written.start);
                let (out, above) = rest.split_at_mut(written.len());
                let file =
                    File { scalars, below, above, written, pitch, in_place: &in_place, done };
                match *step {
                    Step::Compute { operation, .. } => match operation {
                        Operation::Load(input) => {
                            load(arch, out, &self.inputs[input as usize], memory, block)
                        }
                        Operation::Unary(op, a) => lanes::unary(arch, op, out, file.read(a)),
                        Operation::Binary(op, [a, b]) => {
                            lanes::binary(arch, op, out, [file.read(a), file.read(b)])
                        }
                        Operation::Select([a, b, c]) => {
                            lanes::select(arch, out, [file.read(a), file.read(b), file.read(c)])
                        }
                        Operation::Fused(fusion, [a, b, c]) => lanes::fused(
                            arch,
                            fusion,
                            out,
                            [file.read(a), file.read(b), file.read(c)],
                        ),
                        Operation::ScaledProduct([a, b, scale, c]) => lanes::scaled_product(
                            arch,
                            out,
                            [file.read(a), file.read(b), file.read(scale), file.read(c)],
                        ),
                        Operation::Products(op, [a, b, c, d]) => lanes::products(
                            arch,
                            op,
                            out,
                            [file.read(a), file.read(b), file.read(c), file.read(d)],
                        ),
                    },
                    Step::Store { output, scale, value, factor } => {
                        let factor = match factor.map(|factor| file.read(factor)) {
                            Some(Lanes::Each(values)) => Some(values),
                            _ => None,
                        };
                        let terms = Terms {
                            scale: scalars[scale as usize],
                            value: file.read(value),
                            factor,
                            len: block.len,
                        };
                        let window = &mut windows[routes[output as usize] as usize];
                        store(arch, window, &self.outputs[output as usize], block, terms);
                    }
                }
            }
            for joint in &self.joint_outputs {
                joint.store(&mut windows[routes[joint.views[0]] as usize], block, vectors, pitch);
            }
        }
    }
}

/// The operands of one step, on one block.
struct File<'a> {
    scalars: &'a [f64],
    /// The vector registers before and after the `written` one.
    below: &'a [f64],
    above: &'a [f64],
    written: Range<usize>,
    pitch: usize,
    in_place: &'a [&'a [f64]],
    /// Points of the segment before the block.
    done: usize,
}

impl<'a> File<'a> {
    /// A slice may run past the end of the block.
    #[inline(always)]
    fn read(&self, operand: Operand) -> Lanes<'a> {
        match operand {
            Operand::Scalar(register) => Lanes::Same(self.scalars[register as usize]),
            Operand::InPlace(input) => Lanes::Each(&self.in_place[input as usize][self.done..]),
            Operand::Register(register) => Lanes::Each(match register as usize * self.pitch {
                start if start < self.written.start => &self.below[start..],
                start => &self.above[start - self.written.end..],
            }),
        }
    }
}

impl Source {
    /// What it indexes, if that is a table or an array.
    #[inline]
    pub(super) fn values<'a>(&'a self, memory: Memory<'a>) -> Option<&'a [f64]> {
        match self {
            Self::Table(table) => Some(table),
            Self::Array(slot) => Some(memory.slot(*slot)),
            Self::Index | Self::Dot { .. } => None,
        }
    }
}

fn load(arch: Arch, out: &mut [f64], view: &View, memory: Memory, block: Segment) {
    if let Addresses::Listed(list) = &view.at {
        let next = block.point + block.len;
        prefetch(arch, list.get(next..next + block.len).unwrap_or_default());
    }
    let picks = view.at.picks(block).simplified();
    match (&view.source, view.source.values(memory)) {
        (&Source::Dot { ref table, slot, vectors }, _) => {
            Products { arch, table, vectors, picks }.multiply(memory.slot(slot), out)
        }
        (_, Some(values)) => transfer::gather(arch, out, values, picks),
        (_, None) => transfer::indices(arch, out, picks),
    }
}

#[inline(always)]
fn store(arch: Arch, window: &mut Window, view: &View, block: Segment, terms: Terms) {
    let picks = view.at.picks(block).simplified();
    match &view.source {
        &Source::Dot { ref table, vectors, .. } => {
            Products { arch, table, vectors, picks }.add(window.cells, window.origin, terms)
        }
        _ => transfer::scatter(arch, window.cells, window.origin, picks, terms),
    }
}
