//! The derivative of each element of the intermediate arrays by the variables, as sparse rows.
//!
//! A long sum would fill in everything that reads it. Such a *wide* element gets a column of its
//! own, after the variables', and its row is put in only at the end, as a low-rank term.

use super::Evaluator;
use super::strips::{Strip, Strips};
use crate::linalg::{Indices, Pattern};
use crate::program::{Program, Slot, Source, Stage, View};
use crate::stop::Stopped;

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub columns: Indices<'a>,
    pub values: &'a [f64],
}

#[derive(Default)]
pub struct Rows {
    /// For each intermediate array, its first column if it is wide. Missing means that none is.
    wide: Vec<Option<usize>>,
    arrays: Vec<(Pattern, Vec<f64>)>,
    links: Vec<f64>,
}

impl Rows {
    /// The row of an element of an intermediate array.
    pub fn of_element(&self, array: usize, address: usize) -> Row<'_> {
        let (pattern, values) = &self.arrays[array];
        Row {
            columns: Indices::Listed(&pattern.indices[pattern.line(address)]),
            values: &values[pattern.line(address)],
        }
    }

    fn of_read(&self, slot: Slot, address: usize) -> Row<'_> {
        let unit = |column: usize| Row { columns: Indices::fixed(column), values: &[1.0] };
        match slot.intermediate() {
            None => unit(address),
            Some(array) => match self.wide.get(array) {
                Some(Some(first)) => unit(first + address),
                _ => self.of_element(array, address),
            },
        }
    }

    /// The derivative of what a view reads at `address`, as a weighted sum of rows.
    #[inline]
    pub fn each<'a>(&'a self, view: &'a View, address: usize, mut visit: impl FnMut(f64, Row<'a>)) {
        match &view.source {
            Source::Array(slot) => visit(1.0, self.of_read(*slot, address)),
            Source::Dot { table, slot, vectors } => match vectors.locate(table, address) {
                (values, columns) if *slot == Slot::VARIABLES => {
                    visit(1.0, Row { columns, values })
                }
                (row, elements) => (0..)
                    .zip(row)
                    .for_each(|(j, &entry)| visit(entry, self.of_read(*slot, elements.at(j)))),
            },
            Source::Index | Source::Table(_) => {}
        }
    }

    /// Calls `add(element, column, value)` with each contribution to the rows of one array.
    fn contributions(
        &self,
        program: &Program,
        links: &Strips,
        array: usize,
        mut add: impl FnMut(usize, usize, f64),
    ) {
        let first = links.strips.partition_point(|strip| strip.stage < array);
        for strip in links.strips[first..].iter().take_while(|strip| strip.stage == array) {
            self.through(strip, &program.intermediates[array].0, &self.links, &mut add);
        }
    }

    /// The same for one strip of first derivatives, whose numbers are among `values`.
    pub(super) fn through(
        &self,
        strip: &Strip,
        stage: &Stage,
        values: &[f64],
        mut add: impl FnMut(usize, usize, f64),
    ) {
        for ([written, read], slopes) in strip.runs(stage, values) {
            for (point, &slope) in slopes.iter().enumerate() {
                self.each(&strip.views[1], read.at(point), |weight, row| {
                    for (k, &value) in row.values.iter().enumerate() {
                        add(written.at(point), row.columns.at(k), chain(slope * weight, value));
                    }
                });
            }
        }
    }
}

/// A product in which zero wins over infinity.
#[inline]
pub fn chain(a: f64, b: f64) -> f64 {
    crate::program::Binary::Chain.apply(a, b)
}

impl Evaluator<'_> {
    /// Brings `self.rows[which]` to `x`, where the intermediate arrays have been computed.
    pub(super) fn update_rows(
        &mut self,
        x: &[f64],
        which: usize,
        wide: &[Option<usize>],
    ) -> Result<(), Stopped> {
        let program = &self.plans.program;
        if program.intermediates.is_empty() {
            return Ok(());
        }
        let links = self.plans.links();
        let mut slopes = std::mem::take(&mut self.rows[which].links);
        slopes.resize(links.len, 0.0);
        self.run(std::slice::from_ref(&links.pass), [x, &[]], &mut slopes)?;
        let rows = &mut self.rows[which];
        rows.links = slopes;
        rows.wide.clear();
        rows.wide.extend(wide);
        for (array, (_, len)) in program.intermediates.iter().enumerate() {
            if rows.arrays.len() == array {
                let mut entries = Vec::new();
                rows.contributions(program, links, array, |element, column, _| {
                    entries.push([element as u32, column as u32])
                });
                rows.arrays.push((Pattern::new(*len, &entries), Vec::new()));
            }
            let (pattern, mut values) = std::mem::take(&mut rows.arrays[array]);
            values.clear();
            values.resize(pattern.indices.len(), 0.0);
            let mut places = pattern.places.iter();
            rows.contributions(program, links, array, |_, _, value| {
                places.next().into_iter().for_each(|&place| values[place as usize] += value)
            });
            rows.arrays[array] = (pattern, values);
        }
        Ok(())
    }
}

/// How long the rows will be, estimated before any is built.
pub struct RowSizes {
    /// For each intermediate array, the mean length of a row as its readers see it.
    lengths: Vec<f64>,
    pub wide: Vec<Option<usize>>,
    /// Wide elements.
    pub rank: usize,
    /// Contributions to all rows.
    pub entries: f64,
}

impl RowSizes {
    pub fn new(program: &Program, links: &Strips, most_wide: usize) -> Self {
        const LONG_ROW: f64 = 32.0;
        let mut sizes = Self { lengths: Vec::new(), wide: Vec::new(), rank: 0, entries: 0.0 };
        let mut strips = links.strips.iter().peekable();
        for (array, &(_, len)) in program.intermediates.iter().enumerate() {
            let own = std::iter::from_fn(|| strips.next_if(|strip| strip.stage == array));
            let entries: f64 = own.map(|strip| strip.len as f64 * sizes.of(&strip.views[1])).sum();
            let length = (entries / len.max(1) as f64).min((program.variables + sizes.rank) as f64);
            let is_wide = length > LONG_ROW && sizes.rank + len <= most_wide;
            sizes.wide.push(is_wide.then_some(program.variables + sizes.rank));
            sizes.lengths.push(if is_wide { 1.0 } else { length });
            sizes.rank += if is_wide { len } else { 0 };
            sizes.entries += entries;
        }
        sizes
    }

    pub fn of(&self, view: &View) -> f64 {
        view.width() as f64
            * view.slot().and_then(Slot::intermediate).map_or(1.0, |array| self.lengths[array])
    }
}
