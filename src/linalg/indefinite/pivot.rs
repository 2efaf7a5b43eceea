//! The choice between pivots of order 1 and 2, and their inverses.

use crate::linalg::vector::larger;

/// After equilibration, a column with no larger entry is zero.
const NEGLIGIBLE: f64 = 1e-40;

/// Bounds on the entries of L that a pivot gives.
#[derive(Clone, Copy)]
pub struct Growth {
    /// A diagonal pivot within this is taken without looking further.
    pub good: f64,
    /// Beyond this it is left to the parent, if there is one.
    pub most: f64,
}

impl Growth {
    /// Given the greatest other entry of its column.
    #[inline(always)]
    pub fn is_good(self, diagonal: f64, greatest: f64) -> bool {
        greatest <= self.good * diagonal.abs() || greatest <= NEGLIGIBLE
    }
}

/// A pivot for a column and its partner, which is the row of its greatest entry.
#[derive(Clone, Copy)]
pub enum Choice {
    Own,
    Partner(usize),
    Both(usize),
}

/// The choice that makes the entries of L smallest, with the greatest of those. The block of the
/// two columns is [a b; b c], and `rests` are their greatest entries outside it.
#[inline(always)]
pub fn best(partner: usize, [a, b, c]: [f64; 3], [own, other]: [f64; 2]) -> (f64, Choice) {
    let (determinant, [a, b, c]) = ((a * c - b * b).abs(), [a.abs(), b.abs(), c.abs()]);
    let mut best = (larger(b, own) / a, Choice::Own);
    if larger(b, other) < best.0 * c {
        best = (larger(b, other) / c, Choice::Partner(partner));
    }
    // Without cancellation in its determinant, the inverse of a block is accurate.
    let of_both = larger(c * own + b * other, b * own + a * other) / determinant;
    if determinant > 0.1 * a * c && of_both < best.0 {
        (of_both, Choice::Both(partner))
    } else {
        best
    }
}

/// One row of D⁻¹, which is tridiagonal. It is zero for a zero pivot.
#[derive(Clone, Copy, Default)]
pub struct InversePivot {
    pub diagonal: f64,
    /// With the next row, if the two are one pivot.
    pub coupling: f64,
}

impl InversePivot {
    #[inline(always)]
    pub fn of(pivot: f64) -> Self {
        Self { diagonal: if pivot.abs() <= NEGLIGIBLE { 0.0 } else { 1.0 / pivot }, coupling: 0.0 }
    }

    /// Of [a b; b c].
    #[inline(always)]
    pub fn of_block([a, b, c]: [f64; 3]) -> [Self; 2] {
        let scale = 1.0 / (a * c - b * b);
        [
            Self { diagonal: c * scale, coupling: -b * scale },
            Self { diagonal: a * scale, coupling: 0.0 },
        ]
    }
}
