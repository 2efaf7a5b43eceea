//! A general sparse matrix, factorised by faer, or on threads if it is large. The ordering and the
//! factor's pattern are found once.

use super::indefinite::Definite;
use super::symmetric::{BLOCKED_COST, Work, each_lower};
use super::{Entries, Indices, Pattern, Symmetric, fill};
use crate::limits::memory_allows;
use crate::stop::{Stop, Stopped};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

pub struct Sparse {
    /// Of the lower triangle, by columns. The first `n` listed entries are the diagonal.
    pattern: Pattern,
    values: Vec<f64>,
    /// The next entry of the list.
    cursor: usize,
    shifted: Vec<f64>,
    symbolic: SymbolicCholesky<u32>,
    /// In place of faer's factor, for a large matrix. Made when it is first factorised.
    fronts: Option<Definite>,
    factor: Vec<f64>,
    scratch: Option<MemBuffer>,
    work: Work,
}

/// The work of a factorisation from which threads repay the slower set-up of [`Definite`].
pub(super) const THREADED: f64 = 1e8;
/// The work of ordering, for each entry, if the graph has small separators.
pub const ORDERING_COST: f64 = 500.0;

/// The column and the row of each entry in the lower triangle.
pub struct Listing(pub Vec<[u32; 2]>);

impl Listing {
    /// `None` if so many more entries could not be ordered.
    pub fn with_diagonal(n: usize, entries: f64) -> Option<Self> {
        let all = entries + n as f64;
        let fits = all <= f64::from(i32::MAX) / 4.0 && memory_allows(64.0 * all);
        fits.then(|| Self((0..n as u32).map(|i| [i, i]).collect()))
    }
}

impl Entries for Listing {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        each_lower(rows, columns, values, scale, |row, column, _| {
            self.0.push([column as u32, row as u32])
        });
    }
}

pub fn structure(pattern: &Pattern) -> SymbolicSparseColMatRef<'_, u32> {
    let n = pattern.starts.len() - 1;
    SymbolicSparseColMatRef::new_checked(n, n, &pattern.starts, None, &pattern.indices)
}

/// Σ over columns of the square of their length, which a factorisation's work follows.
pub fn work_of(symbolic: &SymbolicCholesky<u32>) -> Work {
    let (n, entries) = (symbolic.nrows() as f64, symbolic.len_val() as f64);
    let factorize = match symbolic.raw() {
        SymbolicCholeskyRaw::Simplicial(factor) => {
            factor.col_ptr().windows(2).map(|ends| 2.0 * f64::from(ends[1] - ends[0]).powi(2)).sum()
        }
        SymbolicCholeskyRaw::Supernodal(factor) => (0..factor.n_supernodes())
            .map(|node| {
                let columns =
                    f64::from(factor.supernode_end()[node] - factor.supernode_begin()[node]);
                let below = factor.supernode(node).pattern().len() as f64;
                BLOCKED_COST * columns * (columns * columns / 6.0 + below * (columns + below) / 2.0)
                    + 4.0 * below * below
                    + 3000.0
            })
            .sum::<f64>(),
    };
    Work { factorize: factorize + 10.0 * entries + 60.0 * n, solve: 10.0 * entries + 150.0 * n }
}

impl Sparse {
    /// The matrix, or the work that it is likely to take if that is above `budget`.
    pub fn analyse(
        n: usize,
        entries: f64,
        budget: f64,
        stop: &Stop,
        emit: impl Fn(&mut dyn Entries),
    ) -> Result<Result<Self, f64>, Stopped> {
        let Some(mut listing) = Listing::with_diagonal(n, entries) else {
            return Ok(Err(f64::INFINITY));
        };
        emit(&mut listing);
        stop.run_detachable(ORDERING_COST * entries, move || {
            let pattern = Pattern::new(n, &std::mem::take(&mut listing.0));
            let could_exceed = BLOCKED_COST * (n as f64).powi(3) / 6.0 > budget.max(1e9);
            match if could_exceed { fill::likely_work(&pattern) } else { 0.0 } {
                work if work > budget => Err(work),
                _ => Self::ordered(pattern).ok_or(f64::INFINITY),
            }
        })
    }

    fn ordered(pattern: Pattern) -> Option<Self> {
        let symbolic = factorize_symbolic_cholesky(
            structure(&pattern),
            Side::Lower,
            SymmetricOrdering::Amd,
            Default::default(),
        )
        .ok()?;
        let values = vec![0.0; pattern.indices.len()];
        memory_allows(12.0 * symbolic.len_val() as f64).then(|| Self {
            work: work_of(&symbolic),
            shifted: values.clone(),
            values,
            pattern,
            cursor: symbolic.nrows(),
            symbolic,
            fronts: None,
            factor: Vec::new(),
            scratch: None,
        })
    }

    fn len(&self) -> usize {
        self.symbolic.nrows()
    }
}

impl Entries for Sparse {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        each_lower(rows, columns, values, scale, |_, _, value| {
            self.values[self.pattern.places[self.cursor] as usize] += value;
            self.cursor += 1;
        });
    }
}

impl Symmetric for Sparse {
    fn clear(&mut self) {
        self.values.fill(0.0);
        self.cursor = self.len();
    }

    fn diagonal(&self, out: &mut [f64]) {
        out.iter_mut()
            .zip(&self.pattern.starts)
            .for_each(|(out, &first)| *out = 2.0 * self.values[first as usize]);
    }

    fn each_off_diagonal(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for column in 0..self.len() {
            self.pattern
                .line(column)
                .skip(1)
                .for_each(|at| visit(self.pattern.indices[at] as usize, column, self.values[at]));
        }
    }

    fn factorize(&mut self, diagonal: &[f64], free: &[bool]) -> bool {
        for (column, &entry) in diagonal.iter().enumerate() {
            for at in self.pattern.line(column) {
                let row = self.pattern.indices[at] as usize;
                self.shifted[at] = if row == column {
                    entry
                } else if free[row] & free[column] {
                    self.values[at]
                } else {
                    0.0
                };
            }
        }
        let symbolic = &self.symbolic;
        let is_large = self.work.factorize > THREADED
            && matches!(symbolic.raw(), SymbolicCholeskyRaw::Supernodal(_));
        if is_large && self.fronts.is_none() && self.scratch.is_none() {
            self.fronts = Definite::new(&self.pattern, symbolic);
        }
        if let Some(fronts) = &mut self.fronts {
            return fronts.factorize(&self.shifted);
        }
        let scratch = self.scratch.get_or_insert_with(|| {
            self.factor = vec![0.0; symbolic.len_val()];
            let factorize =
                symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
            MemBuffer::new(factorize.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)))
        });
        let matrix = SparseColMatRef::new(structure(&self.pattern), &self.shifted);
        let stack = MemStack::new(scratch);
        symbolic
            .factorize_numeric_llt(
                &mut self.factor,
                matrix,
                Side::Lower,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .is_ok()
    }

    fn solve(&mut self, vector: &mut [f64]) {
        if let Some(fronts) = &mut self.fronts {
            return fronts.solve(vector);
        }
        let Some(scratch) = &mut self.scratch else { return };
        let column = MatMut::from_column_major_slice_mut(vector, self.symbolic.nrows(), 1);
        LltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            MemStack::new(scratch),
        );
    }

    fn work(&self) -> Work {
        self.work
    }
}
