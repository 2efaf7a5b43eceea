//! Where a matrix lies in a buffer.

use super::Window;
use faer::{MatMut, MatRef};

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub start: usize,
    pub shape: [usize; 2],
    pub strides: [usize; 2],
}

impl Layout {
    /// Whether its rows or its columns are contiguous and apart, as the other methods need.
    pub fn is_plain(self) -> bool {
        (0..2).any(|own| self.strides[own] == 1 && self.strides[1 - own] >= self.shape[own])
    }

    pub fn end(self) -> usize {
        self.start + (0..2).map(|k| (self.shape[k] - 1) * self.strides[k]).sum::<usize>() + 1
    }

    pub fn of(self, values: &[f64]) -> MatRef<'_, f64> {
        let (values, [rows, columns]) = (&values[self.start..], self.shape);
        match self.strides {
            [1, pitch] => MatRef::from_column_major_slice_with_stride(values, rows, columns, pitch),
            [pitch, _] => MatRef::from_column_major_slice_with_stride(values, columns, rows, pitch)
                .transpose(),
        }
    }

    pub fn of_mut<'a>(self, window: &'a mut Window) -> MatMut<'a, f64> {
        let (cells, [rows, columns]) =
            (&mut window.cells[self.start - window.origin..], self.shape);
        match self.strides {
            [1, pitch] => {
                MatMut::from_column_major_slice_with_stride_mut(cells, rows, columns, pitch)
            }
            [pitch, _] => {
                MatMut::from_column_major_slice_with_stride_mut(cells, columns, rows, pitch)
                    .transpose_mut()
            }
        }
    }
}
