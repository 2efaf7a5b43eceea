//! Moves a block between the registers and memory: gathers, scatters and sums.

use crate::linalg::Indices;
use crate::simd::{Dots, Lane, Lanes, SHORT, specialised, update, vectorized};
use pulp::{Arch, Simd, WithSimd};

pub fn indices(arch: Arch, out: &mut [f64], picks: Indices) {
    vectorized(
        arch,
        out,
        #[inline(always)]
        move |out| match picks {
            Indices::Strided { first, stride } => {
                for (k, out) in out.iter_mut().enumerate() {
                    *out = first as f64 + f64::from(k as i32) * stride as f64;
                }
            }
            Indices::Listed(list) => {
                out.iter_mut().zip(list).for_each(|(out, &at)| *out = at.into())
            }
        },
    );
}

pub fn gather(arch: Arch, out: &mut [f64], values: &[f64], picks: Indices) {
    match picks {
        Indices::Listed(list) => {
            out.iter_mut().zip(list).for_each(|(out, &at)| *out = values[at as usize])
        }
        Indices::Strided { first, stride: 1 } => out.copy_from_slice(&values[first..][..out.len()]),
        Indices::Strided { first, stride: 2 } if first + 2 * out.len() <= values.len() => {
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
        Indices::Strided { .. } => {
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
pub fn scatter(arch: Arch, cells: &mut [f64], origin: usize, picks: Indices, terms: Terms) {
    let Terms { scale, value, factor, len } = terms;
    let target = Target { cells, origin, picks, len };
    match (value, factor, picks) {
        (Lanes::Each(a), None, Indices::Strided { first, stride: 0 }) => {
            target.cells[first - origin] += scale * arch.dispatch(Sum(&a[..len]));
        }
        (Lanes::Each(a), Some(b), Indices::Strided { first, stride: 0 }) => {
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
    picks: Indices<'a>,
    len: usize,
}

impl Target<'_> {
    #[inline(always)]
    fn add<L: Lane>(self, arch: Arch, operands: L, term: impl Fn(L::Item) -> f64) {
        let Self { cells, origin, picks, len } = self;
        let operands = operands.cut(len);
        match picks {
            Indices::Strided { first, stride: 1 } => {
                update(arch, &mut cells[first - origin..][..len], operands, move |cell, item| {
                    cell + term(item)
                });
            }
            Indices::Strided { first, stride: 2 } if first - origin + 2 * len <= cells.len() => {
                let pairs = &mut cells[first - origin..].as_chunks_mut::<2>().0[..len];
                pairs.iter_mut().enumerate().for_each(|(k, pair)| pair[0] += term(operands.at(k)));
            }
            Indices::Strided { .. } => {
                (0..len).for_each(|k| cells[picks.at(k) - origin] += term(operands.at(k)))
            }
            Indices::Listed(list) => {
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
        _ => sum(cells).is_nan(),
    }
}

pub fn sum(cells: &[f64]) -> f64 {
    Arch::new().dispatch(Sum(cells))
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
