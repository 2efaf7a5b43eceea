//! Moves a block between the registers and memory: gathers, scatters and sums.

use super::Picks;
use super::simd::{Lane, Lanes, specialised, update, update_plainly, vectorized};
use pulp::{Arch, Simd, WithSimd};

/// Rows taken together, so that the vector is read once for all of them.
pub const ROWS: usize = 4;

pub fn indices(arch: Arch, out: &mut [f64], picks: Picks) {
    vectorized(
        arch,
        out,
        #[inline(always)]
        move |out| match picks {
            Picks::Strided { first, stride } => {
                for (k, out) in out.iter_mut().enumerate() {
                    *out = first as f64 + f64::from(k as i32) * stride as f64;
                }
            }
            Picks::Listed(list) => out.iter_mut().zip(list).for_each(|(out, &at)| *out = at.into()),
        },
    );
}

pub fn gather(arch: Arch, out: &mut [f64], values: &[f64], picks: Picks) {
    match picks {
        Picks::Listed(list) => {
            out.iter_mut().zip(list).for_each(|(out, &at)| *out = values[at as usize])
        }
        Picks::Strided { first, stride: 1 } => out.copy_from_slice(&values[first..][..out.len()]),
        Picks::Strided { first, stride: 2 } if first + 2 * out.len() <= values.len() => {
            let pairs = values[first..].as_chunks::<2>().0;
            vectorized(
                arch,
                out,
                #[inline(always)]
                move |out| {
                    for (out, pair) in out.iter_mut().zip(pairs) {
                        *out = pair[0];
                    }
                },
            );
        }
        Picks::Strided { .. } => {
            out.iter_mut().enumerate().for_each(|(k, out)| *out = values[picks.at(k)])
        }
    }
}

/// `len` terms `scale * value * factor`.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub scale: f64,
    pub value: Lanes<'a>,
    /// Only beside a `value` that varies.
    pub factor: Option<&'a [f64]>,
    pub len: usize,
}

impl Terms<'_> {
    #[inline(always)]
    pub fn at(&self, k: usize) -> f64 {
        let value = self.value;
        self.scale * specialised!([value] value.at(k)) * self.factor.map_or(1.0, |factor| factor[k])
    }
}

/// Adds each term to the cell at its address, where `cells[0]` has the address `origin`.
#[inline(always)]
pub fn scatter(arch: Arch, cells: &mut [f64], origin: usize, picks: Picks, terms: Terms) {
    let Terms { scale, value, factor, len } = terms;
    let target = Target { cells, origin, picks, len };
    match (value, factor, picks) {
        (Lanes::Each(a), None, Picks::Strided { first, stride: 0 }) => {
            target.cells[first - origin] += scale * arch.dispatch(Sum(&a[..len]));
        }
        (Lanes::Each(a), Some(b), Picks::Strided { first, stride: 0 }) => {
            target.cells[first - origin] += scale * arch.dispatch(Dots([&a[..len]], &b[..len]))[0];
        }
        (Lanes::Each(a), None, _) => target.add(arch, a, move |a| scale * a),
        (Lanes::Each(a), Some(b), _) => target.add(arch, (a, b), move |(a, b)| scale * (a * b)),
        (Lanes::Same(a), ..) => target.add(arch, scale * a, |term| term),
    }
}

struct Target<'a> {
    cells: &'a mut [f64],
    origin: usize,
    picks: Picks<'a>,
    len: usize,
}

impl Target<'_> {
    #[inline(always)]
    fn add<L: Lane>(self, arch: Arch, operands: L, term: impl Fn(L::Item) -> f64) {
        let Self { cells, origin, picks, len } = self;
        let operands = operands.cut(len);
        match picks {
            Picks::Strided { first, stride: 1 } => {
                update(arch, &mut cells[first - origin..][..len], operands, move |cell, item| {
                    cell + term(item)
                });
            }
            Picks::Strided { first, stride: 2 } if first - origin + 2 * len <= cells.len() => {
                let pairs = &mut cells[first - origin..].as_chunks_mut::<2>().0[..len];
                pairs.iter_mut().enumerate().for_each(|(k, pair)| pair[0] += term(operands.at(k)));
            }
            Picks::Strided { .. } => {
                (0..len).for_each(|k| cells[picks.at(k) - origin] += term(operands.at(k)))
            }
            Picks::Listed(list) => {
                list[..len]
                    .iter()
                    .enumerate()
                    .for_each(|(k, &at)| cells[at as usize - origin] += term(operands.at(k)));
            }
        }
    }
}

/// Whether any cell is NaN. Infinities of both signs count as one too.
pub fn has_nan(cells: &[f64]) -> bool {
    match cells.len() {
        ..SHORT => cells.iter().any(|cell| cell.is_nan()),
        _ => Arch::new().dispatch(Sum(cells)).is_nan(),
    }
}

/// Vectors shorter than this are not worth a dispatch.
const SHORT: usize = 16;

/// a · b, with vector instructions.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    match a.len() {
        ..SHORT => a.iter().zip(b).map(|(a, b)| a * b).sum(),
        len => Arch::new().dispatch(Dots([a], &b[..len]))[0],
    }
}

/// y += scale·x, with vector instructions.
#[inline]
pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
    let added = move |y: f64, x: f64| y + scale * x;
    if y.len() < SHORT { update_plainly(y, x, added) } else { update(Arch::new(), y, x, added) }
}

/// The dot product of each of `N` rows with one vector.
pub struct Dots<'a, const N: usize>(pub [&'a [f64]; N], pub &'a [f64]);

impl<const N: usize> WithSimd for Dots<'_, N> {
    type Output = [f64; N];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; N] {
        let (vector, tail) = S::as_simd_f64s(self.1);
        let mut rows = [vector; N];
        for (row, values) in rows.iter_mut().zip(self.0) {
            *row = &S::as_simd_f64s(values).0[..vector.len()];
        }
        // Four independent sums in all hide the latency of the additions.
        let ways = ROWS / N;
        let mut sums = [simd.splat_f64s(0.0); ROWS];
        let whole = vector.len() / ways * ways;
        for at in (0..whole).step_by(ways) {
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = simd.mul_add_e_f64s(rows[k % N][at + k / N], vector[at + k / N], *sum);
            }
        }
        let mut dots = [0.0; N];
        for (row, dot) in dots.iter_mut().enumerate() {
            let mut sum = sums[row];
            for way in 1..ways {
                sum = simd.add_f64s(sum, sums[row + way * N]);
            }
            for (&a, &b) in rows[row][whole..].iter().zip(&vector[whole..]) {
                sum = simd.mul_add_e_f64s(a, b, sum);
            }
            *dot = simd.reduce_sum_f64s(sum);
            for (a, b) in self.0[row][self.1.len() - tail.len()..].iter().zip(tail) {
                *dot += a * b;
            }
        }
        dots
    }
}

struct Sum<'a>(&'a [f64]);

impl WithSimd for Sum<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (vectors, tail) = S::as_simd_f64s(self.0);
        let (groups, rest) = vectors.as_chunks::<4>();
        let mut sums = [simd.splat_f64s(0.0); 4];
        for group in groups {
            for (sum, &vector) in sums.iter_mut().zip(group) {
                *sum = simd.add_f64s(*sum, vector);
            }
        }
        let mut sum =
            simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
        for &vector in rest {
            sum = simd.add_f64s(sum, vector);
        }
        simd.reduce_sum_f64s(sum) + tail.iter().sum::<f64>()
    }
}
