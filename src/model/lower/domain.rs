//! The points of some nested loops, as runs along the innermost one.

use super::expressions::{Expressions, LoopId};
use super::linear::Linear;
use crate::error::Result;
use crate::limits;
use crate::program::{Addresses, Id, Runs, Segment};
use std::sync::Arc;

/// Runs shorter than this, on average, are joined into one that reads through gather tables.
pub const SHORTEST_RUN: usize = 12;

#[derive(Clone)]
pub struct Domain {
    pub runs: Arc<Runs>,
    /// Each loop's counter at each point.
    pub counters: Vec<(LoopId, Addresses)>,
    /// The loop that runs follow, unless they have been joined.
    pub axis: Option<LoopId>,
}

fn check_index_memory(entries: usize, tables: usize) -> Result<()> {
    limits::check_memory(8.0 * entries as f64 * tables as f64, || {
        "the index tables of these loops".into()
    })
}

impl Domain {
    fn single_run(points: usize, counters: Vec<(LoopId, Addresses)>) -> Self {
        Self { runs: Arc::new(Runs::of_lengths([points as u32])), counters, axis: None }
    }

    pub fn points(&self) -> usize {
        self.runs.points()
    }

    pub fn counter(&self, id: LoopId) -> &Addresses {
        let found = self.counters.iter().find(|(counter, _)| *counter == id);
        &found.expect("a domain has the loops that its kernel depends on").1
    }

    /// Each counter at the start of each of `pieces`.
    fn counters_at(
        &self,
        pieces: impl Iterator<Item = Segment> + Clone,
    ) -> impl Iterator<Item = (LoopId, Arc<[u32]>)> {
        self.counters.iter().map(move |(id, at)| {
            (*id, pieces.clone().map(|piece| at.picks(piece).at(0) as u32).collect())
        })
    }

    fn each_point(&self) -> impl Iterator<Item = Segment> + Clone {
        self.runs.all().flat_map(|run| run.blocks(1))
    }

    /// The first point of each run, as one run.
    fn heads(&self) -> Self {
        let firsts = self.runs.all().map(|run| Segment { len: 1, ..run });
        Self::single_run(
            self.runs.count(),
            self.counters_at(firsts).map(|(id, list)| (id, Addresses::Listed(list))).collect(),
        )
    }

    fn joined(self) -> Result<Self> {
        if self.runs.count() <= 1 || self.points() >= SHORTEST_RUN * self.runs.count() {
            return Ok(self);
        }
        check_index_memory(self.points(), self.counters.len())?;
        let counters =
            self.counters_at(self.each_point()).map(|(id, list)| (id, Addresses::Listed(list)));
        Ok(Self::single_run(self.points(), counters.collect()))
    }

    /// New runs along `axis`, starting at `pieces` of this domain.
    fn regrouped(
        &self,
        pieces: impl Iterator<Item = Segment> + Clone,
        lengths: impl Iterator<Item = u32>,
        axis: Option<LoopId>,
    ) -> Self {
        let counters = self.counters_at(pieces).map(|(id, bases)| {
            (
                id,
                Addresses::Strided {
                    offset: 0,
                    bases: Some(bases),
                    stride: isize::from(Some(id) == axis),
                },
            )
        });
        Self { runs: Arc::new(Runs::of_lengths(lengths)), counters: counters.collect(), axis }
    }
}

impl Expressions {
    /// The points of `loops` where `filter` holds, in the order of nested `for` statements.
    pub fn domain(&mut self, loops: &[LoopId], filter: Option<Id>) -> Result<Domain> {
        if loops.iter().all(|&id| self.graph.as_constant(self[id].count).is_some()) {
            limits::check_terms(self.extent(loops))?;
        }
        let mut domain = Domain::single_run(usize::from(self.extent(loops) > 0.0), Vec::new());
        for &id in loops {
            domain = self.nested(domain, id)?;
        }
        if let Some(filter) = filter {
            domain = self.filtered(&domain, filter)?;
        }
        domain.joined()
    }

    /// One run of the loop for each point of `outer`.
    fn nested(&mut self, outer: Domain, id: LoopId) -> Result<Domain> {
        check_index_memory(outer.points(), outer.counters.len() + 2)?;
        let (count, most) = (self[id].count, self[id].most as u32);
        let mut lengths = vec![most; outer.points()];
        if self.graph.as_constant(count).is_none() {
            self.scan(&outer, count, |first, counts| {
                lengths[first..]
                    .iter_mut()
                    .zip(counts)
                    .for_each(|(len, count)| *len = most.min(count.round() as u32));
            })?;
        }
        limits::check_terms(lengths.iter().map(|&len| f64::from(len)).sum())?;
        let starts = outer.each_point().filter(|piece| lengths[piece.point] > 0);
        let mut domain = outer.regrouped(starts, lengths.iter().copied(), Some(id));
        domain.counters.push((id, Addresses::Strided { offset: 0, bases: None, stride: 1 }));
        Ok(domain)
    }

    /// Cuts the runs where `filter` does not hold.
    fn filtered(&mut self, domain: &Domain, filter: Id) -> Result<Domain> {
        let mut pieces: Vec<Segment> = Vec::new();
        let mut room = Ok(());
        self.scan(domain, filter, |first, holds| {
            if pieces.capacity() - pieces.len() < holds.len() && room.is_ok() {
                room = check_index_memory(pieces.capacity(), 2 * size_of::<Segment>() / 8);
            }
            let points =
                domain.runs.segments(first..first + holds.len()).flat_map(|run| run.blocks(1));
            for point in points.filter(|point| holds[point.point - first] != 0.0 && room.is_ok()) {
                match pieces.last_mut() {
                    Some(last) if last.run == point.run && last.point + last.len == point.point => {
                        last.len += 1
                    }
                    _ => pieces.push(point),
                }
            }
        })?;
        room?;
        Ok(domain.regrouped(
            pieces.iter().copied(),
            pieces.iter().map(|piece| piece.len as u32),
            domain.axis,
        ))
    }

    /// The node at the start of each run and its step along them, if it has a constant step.
    pub fn along_runs(&mut self, domain: &Domain, id: Id) -> Result<Option<(Vec<f64>, f64)>> {
        let Some(stride) = domain.axis.and_then(|axis| self.stride(id, axis)) else {
            return Ok(None);
        };
        let mut firsts = Vec::with_capacity(domain.runs.count());
        match self.affine(id) {
            Some(Linear { constant, terms }) => {
                firsts.resize(domain.runs.count(), constant);
                for (counter, weight) in terms {
                    let counter = domain.counter(counter);
                    domain.runs.all().for_each(|run| {
                        firsts[run.run] += weight * counter.picks(run).at(0) as f64
                    });
                }
            }
            None => self.scan(&domain.heads(), id, |_, values| firsts.extend(values))?,
        }
        Ok(Some((firsts, stride)))
    }

    /// The node as addresses in an array of length `len`. Those outside it are moved to its ends:
    /// the index checks have shown that their values are never used.
    pub(super) fn addresses(&mut self, domain: &Domain, id: Id, len: usize) -> Result<Addresses> {
        let last = len.saturating_sub(1);
        if let Some(address) = self.graph.as_constant(id) {
            return Ok(Addresses::fixed(last.min(address.round() as usize)));
        }
        if let Some((firsts, stride)) = self.along_runs(domain, id)? {
            let is_inside = |address: f64| (0.0..=last as f64).contains(&address.round());
            let fits = |run: Segment| {
                is_inside(firsts[run.run])
                    && is_inside(firsts[run.run] + stride * (run.len - 1) as f64)
            };
            if stride.abs() <= len as f64 && domain.runs.all().all(fits) {
                let stride = stride as isize;
                return Ok(match firsts.first() {
                    Some(&first) if firsts.iter().all(|&other| other == first) => {
                        Addresses::Strided { offset: first.round() as usize, bases: None, stride }
                    }
                    _ => Addresses::Strided {
                        offset: 0,
                        bases: Some(firsts.iter().map(|first| (first + 0.5) as u32).collect()),
                        stride,
                    },
                });
            }
        }
        check_index_memory(domain.points(), 1)?;
        let list = self.index_table(domain, id, last as u32)?;
        Ok(match list[..] {
            [first, ..]
                if domain.runs.count() == 1
                    && list
                        .iter()
                        .zip(u64::from(first)..)
                        .all(|(&at, next)| u64::from(at) == next) =>
            {
                Addresses::Strided { offset: first as usize, bases: None, stride: 1 }
            }
            _ => Addresses::Listed(list),
        })
    }
}
