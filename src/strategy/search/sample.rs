//! The part of a model that a search looks at: some rows, and the variables that these read.

use super::random::Random;
use super::rows::{self, Cell, Row, Selection};
use crate::model::{Loss, Observations};
use crate::program::{Addresses, Flattener, Slot, Source, Stage};
use crate::solver::Domain;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// A kernel for rows of the sample, whose variables are numbered as the sample's are.
pub struct Piece {
    pub stage: Stage,
    /// Its places in the sample.
    pub rows: Range<usize>,
    /// A robust one.
    pub loss: Option<Loss>,
    /// The gaps between the distinct rows that it stands for.
    pub intervals: f64,
    /// The mean of those gaps over a small one. Uneven rows can show so much faster a wave.
    pub unevenness: f64,
    /// By the one predictor.
    pub is_sorted: bool,
}

#[derive(Default)]
pub struct Sample {
    pub pieces: Vec<Piece>,
    /// The position of each of its variables in the model.
    pub variables: Vec<usize>,
    pub bounds: Vec<(f64, f64)>,
    /// For each row, what makes a sum over the sample stand for one over all rows.
    pub weights: Vec<f64>,
    /// What is added to each row's residual.
    pub shifts: Vec<f64>,
    /// That sum, of the squares about the mean.
    pub total_squares: f64,
}

pub struct Sampler<'a> {
    pub flattener: Flattener<'a>,
    pub residuals: &'a [Stage],
    pub fits: &'a [Observations],
    pub domain: Domain<'a>,
}

impl Sample {
    /// Adds a kernel of the [`Flattener`], with its points.
    pub fn push(
        &mut self,
        mut stage: Stage,
        rows: impl Iterator<Item = Row>,
        domain: Domain,
    ) -> &mut Piece {
        let is_variable = |source: &Source| matches!(source, Source::Array(Slot::VARIABLES));
        for view in stage.inputs.iter_mut().filter(|view| is_variable(&view.source)) {
            let Addresses::Strided { offset, .. } = &mut view.at else { continue };
            *offset =
                self.variables.iter().position(|known| known == offset).unwrap_or_else(|| {
                    self.variables.push(*offset);
                    self.bounds.push(domain.interval(*offset));
                    self.variables.len() - 1
                });
        }
        let first = self.weights.len();
        for row in rows {
            self.weights.push(row.weight);
            self.shifts.push(row.shift);
        }
        let rows = first..self.weights.len();
        let intervals = rows.len() as f64 - 1.0;
        self.pieces.push_mut(Piece {
            stage,
            rows,
            loss: None,
            intervals,
            unevenness: 1.0,
            is_sorted: false,
        })
    }

    /// The values of its variables in a point of the model.
    pub fn part_of(&self, x: &[f64]) -> Vec<f64> {
        self.variables.iter().map(|&i| x[i]).collect()
    }

    pub fn write(&self, values: &[f64], x: &mut [f64]) {
        self.variables.iter().zip(values).for_each(|(&i, &value)| x[i] = value);
    }

    pub fn clamp(&self, variable: usize, value: f64) -> f64 {
        value.max(self.bounds[variable].0).min(self.bounds[variable].1)
    }
}

impl Sampler<'_> {
    /// `None` if the formula is too large.
    pub fn sample(
        &mut self,
        cells: &[Cell],
        selection: Selection,
        held: &dyn Fn(usize) -> Option<f64>,
    ) -> Option<Sample> {
        let (mut sample, mut random) = (Sample::default(), Random::default());
        for cell in cells {
            let fit = &self.fits[cell.fit];
            let (mut chosen, squares) = selection.among(cells.len()).rows(fit, cell, &mut random);
            sample.total_squares += squares;
            let predictor = fit.predictor();
            predictor.inspect(|t| chosen.sort_by(|a, b| t[a.number].total_cmp(&t[b.number])));
            let by_number: FxHashMap<usize, Row> =
                chosen.iter().map(|row| (row.number, *row)).collect();
            let numbers = chosen.iter().map(|row| row.number).collect();
            let unevenness = predictor.map_or(1.0, |t| rows::unevenness(t, cell));
            for (stage, rows) in self.flattener.kernels(&self.residuals[cell.fit], numbers, held)? {
                let piece = sample.push(stage, rows.iter().map(|row| by_number[row]), self.domain);
                let distinct =
                    predictor.map_or(rows.len(), |t| rows.chunk_by(|&a, &b| t[a] == t[b]).count());
                piece.intervals =
                    distinct as f64 * selection.span(cell) as f64 / chosen.len() as f64 - 1.0;
                (piece.unevenness, piece.is_sorted) = (unevenness, predictor.is_some());
                piece.loss = fit.loss().filter(|loss| loss.is_robust());
            }
        }
        Some(sample)
    }
}
