//! Products of a table's rows with vectors that lie in an array, and their transpose.

use super::transfer::Terms;
use crate::linalg::Indices;
use crate::simd::{Dots, ROWS, prefetch, update_plainly};
use pulp::{Arch, Simd, WithSimd};
use std::cell::RefCell;
use std::ops::Range;

thread_local!(static PACKED: RefCell<Vec<f64>> = RefCell::default());

/// Element j < `width` of vector k < `count` is at `start + k*pitch + j*stride`.
///
/// The address of a product has k in its low bits, and the start of the table's row above them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Vectors {
    pub start: usize,
    pub width: usize,
    pub stride: usize,
    pub count: usize,
    pub pitch: usize,
}

impl Vectors {
    /// The addresses that each start of a row takes up.
    #[inline(always)]
    pub fn per_row(&self) -> usize {
        self.count.next_power_of_two()
    }

    /// The start of the row, and the number of the vector.
    #[inline(always)]
    pub fn split(&self, address: usize) -> (usize, usize) {
        (address >> self.per_row().ilog2(), (address & (self.per_row() - 1)).min(self.count - 1))
    }

    /// The row of `table` at an address, and where its vector lies.
    #[inline(always)]
    pub fn locate<'a>(&self, table: &'a [f64], address: usize) -> (&'a [f64], Indices<'static>) {
        let (row, k) = self.split(address);
        (&table[row..][..self.width], self.elements(k))
    }

    #[inline(always)]
    pub fn elements(&self, k: usize) -> Indices<'static> {
        Indices::Strided { first: self.start + k * self.pitch, stride: self.stride as isize }
    }

    /// The smallest range that holds them all.
    pub fn extent(&self) -> Range<usize> {
        self.start..self.elements(self.count - 1).at(self.width - 1) + 1
    }

    fn addresses(&self) -> impl Iterator<Item = usize> {
        (0..self.count).flat_map(|k| {
            let elements = self.elements(k);
            (0..self.width).map(move |j| elements.at(j))
        })
    }

    /// The same vectors, copied one after another.
    fn packed(&self) -> Self {
        Self { start: 0, stride: 1, pitch: self.width, ..*self }
    }
}

/// The products of one block.
#[derive(Clone, Copy)]
pub struct Products<'a> {
    pub arch: Arch,
    pub table: &'a [f64],
    pub vectors: Vectors,
    pub picks: Indices<'a>,
}

impl<'a> Products<'a> {
    pub fn multiply(self, array: &[f64], out: &mut [f64]) {
        if self.vectors.stride == 1 {
            return self.arch.dispatch(Multiply { products: self, array, out });
        }
        PACKED.with_borrow_mut(|packed| {
            packed.clear();
            packed.extend(self.vectors.addresses().map(|at| array[at]));
            Self { vectors: self.vectors.packed(), ..self }.multiply(packed, out);
        })
    }

    /// Adds each term times its row to its vector, where `cells[0]` has the address `origin`.
    pub fn add(mut self, cells: &mut [f64], origin: usize, terms: Terms) {
        self.vectors.start -= origin;
        if self.vectors.stride == 1 {
            return self.arch.dispatch(Add { products: self, cells, terms });
        }
        PACKED.with_borrow_mut(|packed| {
            packed.clear();
            packed.resize(self.vectors.count * self.vectors.width, 0.0);
            Self { vectors: self.vectors.packed(), ..self }.add(packed, 0, terms);
            self.vectors.addresses().zip(&*packed).for_each(|(at, sum)| cells[at] += sum);
        })
    }

    /// The start of a point's row, and its vector, whose elements are consecutive.
    #[inline(always)]
    fn at(&self, point: usize) -> (usize, Range<usize>) {
        let (row, k) = self.vectors.split(self.picks.at(point));
        let first = self.vectors.elements(k).at(0);
        (row, first..first + self.vectors.width)
    }

    #[inline(always)]
    fn row(&self, start: usize) -> &'a [f64] {
        &self.table[start..][..self.vectors.width]
    }
}

struct Multiply<'a> {
    products: Products<'a>,
    array: &'a [f64],
    out: &'a mut [f64],
}

impl WithSimd for Multiply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { products, array, out } = self;
        let Vectors { count, width, .. } = products.vectors;
        let mut point = 0;
        while point < out.len() {
            let (row, vector) = products.at(point);
            if let Some(group) = out[point..].first_chunk_mut::<ROWS>() {
                let [b, c, d] =
                    [products.at(point + 1), products.at(point + 2), products.at(point + 3)];
                let of = |first: usize| &array[first..][..width];
                if count == 1 || [b.1.start, c.1.start, d.1.start] == [vector.start; 3] {
                    let rows = [
                        products.row(row),
                        products.row(b.0),
                        products.row(c.0),
                        products.row(d.0),
                    ];
                    *group = Dots(rows, &array[vector]).with_simd(simd);
                    point += ROWS;
                    continue;
                }
                if [b.0, c.0, d.0] == [row; 3] {
                    let vectors = [of(vector.start), of(b.1.start), of(c.1.start), of(d.1.start)];
                    *group = Dots(vectors, products.row(row)).with_simd(simd);
                    point += ROWS;
                    continue;
                }
            }
            [out[point]] = Dots([products.row(row)], &array[vector]).with_simd(simd);
            point += 1;
        }
    }
}

struct Add<'a> {
    products: Products<'a>,
    cells: &'a mut [f64],
    terms: Terms<'a>,
}

impl WithSimd for Add<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { products, cells, terms } = self;
        let Vectors { count, width, .. } = products.vectors;
        let grouped = if count == 1 { terms.len / ROWS * ROWS } else { 0 };
        let (vector, tail) = S::as_mut_simd_f64s(&mut cells[products.at(0).1]);
        for first in (0..grouped).step_by(ROWS) {
            // This block's rows are in cache, so the memory bus is free to fetch the next one's.
            if let Indices::Strided { stride: 1.., .. } = products.picks {
                let next =
                    products.table.get(products.picks.at(first + terms.len)..).unwrap_or_default();
                prefetch(products.arch, &next[..next.len().min(ROWS * width)]);
            }
            let (mut weights, mut rows, mut tails) =
                ([simd.splat_f64s(0.0); ROWS], [&[][..]; ROWS], [(0.0, &[][..]); ROWS]);
            for k in 0..ROWS {
                let weight = terms.at(first + k);
                let (row, rest) = S::as_simd_f64s(products.row(products.picks.at(first + k)));
                (weights[k], rows[k], tails[k]) =
                    (simd.splat_f64s(weight), &row[..vector.len()], (weight, &rest[..tail.len()]));
            }
            for (j, cell) in vector.iter_mut().enumerate() {
                for k in 0..ROWS {
                    *cell = simd.mul_add_e_f64s(weights[k], rows[k][j], *cell);
                }
            }
            for (j, cell) in tail.iter_mut().enumerate() {
                *cell += tails.iter().map(|(weight, rest)| weight * rest[j]).sum::<f64>();
            }
        }
        for point in grouped..terms.len {
            let ((row, vector), weight) = (products.at(point), terms.at(point));
            update_plainly(&mut cells[vector], products.row(row), |cell, entry| {
                cell + weight * entry
            });
        }
    }
}
