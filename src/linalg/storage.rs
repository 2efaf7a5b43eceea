//! Chooses between dense, banded and sparse storage by the work of a factorisation.

use super::band::Band;
use super::sparse::{ORDERING_COST, Sparse};
use super::{Dense, Entries, Indices, Symmetric};
use crate::limits::memory_allows;
use crate::stop::{Stop, Stopped};

/// Up to here a band is as quick as a sparse factor, and needs no analysis.
const WIDEST_BAND: usize = 36;

/// The work of finding the pattern and the ordering, which a band or a full matrix does not need.
pub fn analysis_work(n: usize, entries: f64, bandwidth: usize) -> f64 {
    if bandwidth <= WIDEST_BAND || is_full(n, entries) { 0.0 } else { ORDERING_COST * entries }
}

/// The least work that factorising a matrix with this many entries, repeats counted, may take.
pub fn least_work(n: usize, entries: f64) -> f64 {
    if is_full(n, entries) { Dense::work_for(n).factorize } else { entries }
}

fn is_full(n: usize, entries: f64) -> bool {
    entries >= 0.25 * (n as f64).powi(2)
}

pub enum Storage {
    Ready(Box<dyn Symmetric>),
    /// A factorisation looks set to take this much work, more than was offered. Infinite if memory
    /// allows none.
    Costlier(f64),
}

/// The cheapest storage for the matrix that `emit` gives.
pub fn storage_for(
    n: usize,
    entries: f64,
    budget: f64,
    stop: &Stop,
    emit: impl Fn(&mut dyn Entries),
) -> Result<Storage, Stopped> {
    const ALWAYS_DENSE: usize = 16;
    let if_room =
        |cells: f64, make: &dyn Fn() -> Box<dyn Symmetric>| match memory_allows(16.0 * cells) {
            true => Storage::Ready(make()),
            false => Storage::Costlier(f64::INFINITY),
        };
    let dense = || if_room((n as f64).powi(2), &|| Box::new(Dense::new(n)));
    if n <= ALWAYS_DENSE {
        return Ok(dense());
    }
    let mut width = Bandwidth(0);
    emit(&mut width);
    let band_cells = n as f64 * (width.0 + 1) as f64;
    if width.0 <= WIDEST_BAND.min(n / 2) && (band_cells <= 8.0 * entries || band_cells < 1e5) {
        return Ok(if_room(band_cells, &|| Box::new(Band::new(n, width.0))));
    }
    let dense_work = Dense::work_for(n).factorize;
    let sparse = if is_full(n, entries) {
        Err(f64::INFINITY)
    } else {
        Sparse::analyse(n, entries, budget.min(dense_work), stop, emit)?
    };
    Ok(match sparse {
        Ok(sparse) if sparse.work().factorize < dense_work => Storage::Ready(Box::new(sparse)),
        _ if dense_work <= budget => dense(),
        Ok(_) => Storage::Costlier(dense_work),
        Err(work) => Storage::Costlier(work.min(dense_work)),
    })
}

struct Bandwidth(usize);

impl Entries for Bandwidth {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], _: f64) {
        // Between two strided views the distance is greatest at an end.
        let is_strided =
            matches!((rows, columns), (Indices::Strided { .. }, Indices::Strided { .. }));
        let step = if is_strided { values.len().saturating_sub(1).max(1) } else { 1 };
        (0..values.len())
            .step_by(step)
            .for_each(|k| self.0 = self.0.max(rows.at(k).abs_diff(columns.at(k))));
    }
}
