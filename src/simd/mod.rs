//! Compiles a plain loop for every instruction set, and picks one at run time.

mod blas;

pub use blas::{Dots, ROWS, SHORT, add_scaled, dot, extremes};

use pulp::{Arch, Simd, WithSimd};

/// An operand over a block.
#[derive(Clone, Copy)]
pub enum Lanes<'a> {
    Same(f64),
    Each(&'a [f64]),
}

/// Operands whose kind is known when the loop is compiled: a number, a slice, or a tuple of them.
pub trait Lane: Copy {
    type Item;

    /// Exactly `len` points, which lets the compiler drop the bounds checks of [`Self::at`].
    fn cut(self, len: usize) -> Self;

    fn at(self, k: usize) -> Self::Item;
}

impl Lane for f64 {
    type Item = f64;

    #[inline(always)]
    fn cut(self, _: usize) -> Self {
        self
    }

    #[inline(always)]
    fn at(self, _: usize) -> f64 {
        self
    }
}

impl Lane for &[f64] {
    type Item = f64;

    #[inline(always)]
    fn cut(self, len: usize) -> Self {
        &self[..len]
    }

    #[inline(always)]
    fn at(self, k: usize) -> f64 {
        self[k]
    }
}

macro_rules! tuples {
    ($(($($lane:ident $field:tt),*))*) => {$(
        impl<$($lane: Lane),*> Lane for ($($lane,)*) {
            type Item = ($($lane::Item,)*);

            #[inline(always)]
            fn cut(self, len: usize) -> Self {
                ($(self.$field.cut(len),)*)
            }

            #[inline(always)]
            fn at(self, k: usize) -> Self::Item {
                ($(self.$field.at(k),)*)
            }
        }
    )*};
}
tuples!((A 0) (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3));

/// Expands `$body` for each mix of numbers and slices, with each [`Lanes`] rebound to its [`Lane`].
macro_rules! specialised {
    ([] $body:expr) => { $body };
    ([$operand:ident $($rest:ident)*] $body:expr) => {
        match $operand {
            Lanes::Same($operand) => specialised!([$($rest)*] $body),
            Lanes::Each($operand) => specialised!([$($rest)*] $body),
        }
    };
}
pub(crate) use specialised;

/// Runs `work(out)` with vector instructions. Only what is inlined into it gets them, so mark it
/// `#[inline(always)]`, and let it capture by value.
#[inline(always)]
pub fn vectorized<T>(arch: Arch, out: &mut [f64], work: impl Fn(&mut [f64]) -> T) -> T {
    struct Work<'a, F>(&'a mut [f64], F);

    impl<T, F: Fn(&mut [f64]) -> T> WithSimd for Work<'_, F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> T {
            (self.1)(self.0)
        }
    }

    arch.dispatch(Work(out, work))
}

/// `out[k] = value(out[k], operands.at(k))`.
#[inline(always)]
pub fn update<L: Lane>(
    arch: Arch,
    out: &mut [f64],
    operands: L,
    value: impl Fn(f64, L::Item) -> f64,
) {
    vectorized(
        arch,
        out,
        #[inline(always)]
        move |out| update_plainly(out, operands, &value),
    );
}

/// An index, not an iterator, so that one length bounds every slice.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
pub fn update_plainly<L: Lane>(
    out: &mut [f64],
    operands: L,
    mut value: impl FnMut(f64, L::Item) -> f64,
) {
    let operands = operands.cut(out.len());
    for k in 0..out.len() {
        out[k] = value(out[k], operands.at(k));
    }
}

/// Numbers in a cache line.
pub const LINE: usize = 8;

/// Asks for `values` to be brought into the second-level cache, where the processor has a way to.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub fn prefetch<T>(arch: Arch, values: &[T]) {
    #[cfg(target_arch = "x86_64")]
    if let Arch::V3(simd) = arch {
        for line in values.chunks(LINE * size_of::<f64>() / size_of::<T>()) {
            simd.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(line.as_ptr().cast());
        }
    }
}
