//! A matrix by its rows, each a dense run of columns and some scattered entries.

use crate::simd::{self, LINE};

/// A shorter run of columns counts as scattered.
const SHORTEST_RUN: usize = 12;

/// A column and a value.
pub type Entry = (u32, f64);

#[derive(Clone, Copy)]
struct Extent {
    /// The places of its first value and its first index. The run's values come first.
    values: u32,
    indices: u32,
    first: u32,
    run: u32,
    scattered: u32,
}

#[derive(Clone, Default)]
pub struct RowMatrix {
    pub columns: usize,
    rows: Vec<Extent>,
    values: Vec<f64>,
    indices: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// The column at which the run starts.
    pub first: usize,
    pub run: &'a [f64],
    pub indices: &'a [u32],
    pub values: &'a [f64],
}

impl Row<'_> {
    pub fn len(self) -> usize {
        self.run.len() + self.values.len()
    }

    pub fn entries(self) -> impl Iterator<Item = (usize, f64)> {
        let scattered =
            self.indices.iter().map(|&column| column as usize).zip(self.values.iter().copied());
        (self.first..).zip(self.run.iter().copied()).chain(scattered)
    }

    /// Its entry, if it has just one.
    pub fn single(self) -> Option<(usize, f64)> {
        (self.len() == 1).then(|| (self.indices[0] as usize, self.values[0]))
    }

    #[inline(always)]
    pub fn dot(self, x: &[f64]) -> f64 {
        let of_run = if self.run.is_empty() { 0.0 } else { simd::dot(self.run, &x[self.first..]) };
        self.indices
            .iter()
            .zip(self.values)
            .fold(of_run, |sum, (&j, value)| sum + value * x[j as usize])
    }

    /// Σ|gx|.
    #[inline(always)]
    pub fn terms(self, x: &[f64]) -> f64 {
        let scattered =
            self.indices.iter().zip(self.values).map(|(&j, value)| (value * x[j as usize]).abs());
        let mut sums = [0.0; LINE];
        for (run, x) in self.run.chunks(LINE).zip(x[self.first..].chunks(LINE)) {
            sums.iter_mut().zip(run).zip(x).for_each(|((sum, a), b)| *sum += (a * b).abs());
        }
        scattered.sum::<f64>() + if self.run.is_empty() { 0.0 } else { sums.iter().sum() }
    }

    /// out += scale·row.
    #[inline(always)]
    pub fn add_to(self, out: &mut [f64], scale: f64) {
        if !self.run.is_empty() {
            simd::add_scaled(&mut out[self.first..][..self.run.len()], scale, self.run);
        }
        self.indices
            .iter()
            .zip(self.values)
            .for_each(|(&j, value)| out[j as usize] += scale * value);
    }

    /// out += part(entry), for each entry.
    #[inline(always)]
    pub fn add_each(self, out: &mut [f64], part: impl Fn(f64) -> f64) {
        out[self.first..].iter_mut().zip(self.run).for_each(|(cell, &value)| *cell += part(value));
        self.indices
            .iter()
            .zip(self.values)
            .for_each(|(&j, &value)| out[j as usize] += part(value));
    }
}

impl RowMatrix {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn entries(&self) -> usize {
        self.values.len()
    }

    /// Spares the copies of growing, where memory allows.
    pub fn reserve(&mut self, entries: usize) {
        _ = (self.values.try_reserve(entries), self.indices.try_reserve(entries));
    }

    /// The `entries` are in the order of their columns, which differ.
    pub fn push(&mut self, entries: &[Entry]) {
        let (mut longest, mut at) = (0..0, 0);
        let is_one_run = entries.len() >= SHORTEST_RUN
            && (entries[entries.len() - 1].0 - entries[0].0) as usize == entries.len() - 1;
        longest.end = if is_one_run { entries.len() } else { 0 };
        for run in entries[longest.end..].chunk_by(|a, b| a.0 + 1 == b.0) {
            if run.len() >= SHORTEST_RUN.max(longest.len() + 1) {
                longest = at..at + run.len();
            }
            at += run.len();
        }
        let (run, scattered) =
            (&entries[longest.clone()], [&entries[..longest.start], &entries[longest.end..]]);
        self.rows.push(Extent {
            values: self.values.len() as u32,
            indices: self.indices.len() as u32,
            first: run.first().map_or(0, |entry| entry.0),
            run: run.len() as u32,
            scattered: (entries.len() - run.len()) as u32,
        });
        self.values.extend(run.iter().map(|entry| entry.1));
        for part in scattered {
            self.values.extend(part.iter().map(|entry| entry.1));
            self.indices.extend(part.iter().map(|entry| entry.0));
        }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Row<'_> {
        let Extent { values, indices, first, run, scattered } = self.rows[row];
        let (run, values) =
            self.values[values as usize..][..(run + scattered) as usize].split_at(run as usize);
        Row {
            first: first as usize,
            run,
            indices: &self.indices[indices as usize..][..values.len()],
            values,
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.len()).map(|row| self.row(row))
    }

    /// Replaces each entry of a row by `value(column, entry)`.
    #[inline(always)]
    pub fn update(&mut self, row: usize, mut value: impl FnMut(usize, f64) -> f64) {
        let Extent { values, indices, first, run, scattered } = self.rows[row];
        let (run, values) =
            self.values[values as usize..][..(run + scattered) as usize].split_at_mut(run as usize);
        (first as usize..).zip(run).for_each(|(column, cell)| *cell = value(column, *cell));
        let scattered = self.indices[indices as usize..].iter().zip(values);
        scattered.for_each(|(&column, cell)| *cell = value(column as usize, *cell));
    }

    /// out += Gᵀy.
    pub fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        self.rows().zip(y).filter(|(_, y)| **y != 0.0).for_each(|(row, &y)| row.add_to(out, y));
    }

    /// The transpose of some of its rows.
    pub fn transposed(&self, rows: &[usize]) -> Self {
        let mut ends = vec![0; self.columns + 1];
        rows.iter().for_each(|&i| self.row(i).entries().for_each(|(j, _)| ends[j + 1] += 1));
        (0..self.columns).for_each(|j| ends[j + 1] += ends[j]);
        let mut entries = vec![(0, 0.0); ends[self.columns]];
        for (place, &i) in (0..).zip(rows) {
            self.row(i).entries().for_each(|(j, value)| {
                entries[ends[j]] = (place, value);
                ends[j] += 1;
            });
        }
        let mut transposed = Self { columns: rows.len(), ..Self::default() };
        (0..self.columns).for_each(|j| {
            transposed.push(&entries[j.checked_sub(1).map_or(0, |j| ends[j])..ends[j]])
        });
        transposed
    }

    /// Some of its columns, in order, as the rows of another matrix, with only the rows that are `kept`.
    pub fn columns_as_rows(&self, columns: &[usize], kept: impl Fn(usize) -> bool) -> Self {
        let mut places = vec![u32::MAX; self.columns];
        (0..).zip(columns).for_each(|(place, &column)| places[column] = place);
        let mut lists: Vec<Vec<Entry>> = vec![Vec::new(); columns.len()];
        for (i, row) in (0..).zip(self.rows()).filter(|&(i, _)| kept(i as usize)) {
            let first = columns.partition_point(|&column| column < row.first);
            let within = columns[first..]
                .iter()
                .map_while(|column| row.run.get(column.wrapping_sub(row.first)));
            lists[first..].iter_mut().zip(within).for_each(|(list, &value)| list.push((i, value)));
            for (&column, &value) in row.indices.iter().zip(row.values) {
                lists
                    .get_mut(places[column as usize] as usize)
                    .into_iter()
                    .for_each(|list| list.push((i, value)));
            }
        }
        let mut transposed = Self { columns: self.len(), ..Self::default() };
        lists.iter().for_each(|list| transposed.push(list));
        transposed
    }
}
