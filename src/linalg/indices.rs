//! A run of positions in a vector.

use std::ops::Range;

/// Evenly spaced, or from a list.
#[derive(Clone, Copy, Debug)]
pub enum Indices<'a> {
    Strided { first: usize, stride: isize },
    Listed(&'a [u32]),
}

impl Indices<'_> {
    pub fn fixed(first: usize) -> Self {
        Self::Strided { first, stride: 0 }
    }

    #[inline(always)]
    pub fn at(self, k: usize) -> usize {
        match self {
            Self::Strided { first, stride } => first.wrapping_add_signed(k as isize * stride),
            Self::Listed(list) => list[k] as usize,
        }
    }

    /// The same positions, as a stride if they are consecutive. Those of a periodic neighbour are,
    /// in all blocks but one.
    #[inline]
    pub fn simplified(self) -> Self {
        match self {
            Self::Listed(list @ &[first, .., last])
                if last.wrapping_sub(first) as usize == list.len() - 1
                    // Without an early exit, the loop is vectorised.
                    && (list.iter().zip(&list[1..])).fold(true, |all, (a, b)| all & (a < b)) =>
            {
                Self::Strided { first: first as usize, stride: 1 }
            }
            _ => self,
        }
    }

    /// The smallest range that holds the first `len` positions, of which there is at least one.
    pub fn extent(self, len: usize) -> Range<usize> {
        let (low, high) = match self {
            Self::Strided { .. } => {
                (self.at(0).min(self.at(len - 1)), self.at(0).max(self.at(len - 1)))
            }
            Self::Listed(list) => {
                let (low, high) = list[..len]
                    .iter()
                    .fold((u32::MAX, 0), |(low, high), &at| (at.min(low), at.max(high)));
                (low as usize, high as usize)
            }
        };
        low..high + 1
    }
}
