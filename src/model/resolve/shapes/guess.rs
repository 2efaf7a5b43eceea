//! What is known of the shape of an expression before its names are resolved.

use Guess::{Matrix, Number, Open, Row, Vector};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Guess {
    #[default]
    Open,
    Number,
    Vector(usize),
    Row(usize),
    Matrix(usize, usize),
}

impl Guess {
    pub fn of(lens: &[usize]) -> Self {
        match *lens {
            [] => Number,
            [len] => Vector(len),
            [rows, columns] => Matrix(rows, columns),
            _ => Open,
        }
    }

    pub fn lens(self) -> Vec<usize> {
        match self {
            Open | Number => Vec::new(),
            Vector(len) | Row(len) => vec![len],
            Matrix(rows, columns) => vec![rows, columns],
        }
    }

    pub fn is_array(self) -> bool {
        !matches!(self, Open | Number)
    }

    pub fn transposed(self) -> Self {
        match self {
            Vector(len) => Row(len),
            Row(len) => Vector(len),
            Matrix(rows, columns) => Matrix(columns, rows),
            other => other,
        }
    }
}
