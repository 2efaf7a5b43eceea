//! The part of a model that a search looks at: some rows, and the variables that these read.

use super::random::Random;
use crate::model::{Loss, Observations};
use crate::program::{Addresses, Flattener, Slot, Source, Stage};
use crate::solver::Domain;
use std::ops::Range;

/// Some rows of one fit that read the same variables.
#[derive(Clone)]
pub struct Cell {
    pub fit: usize,
    /// `None` for all.
    pub rows: Option<Vec<usize>>,
    pub len: usize,
}

/// A kernel for rows of the sample, whose variables are numbered as the sample's are.
pub struct Piece {
    pub stage: Stage,
    /// Its places in the sample.
    pub rows: Range<usize>,
    /// A robust one.
    pub loss: Option<Loss>,
    /// The gaps between the distinct rows that it stands for.
    pub intervals: f64,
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
    /// That sum, of the squares about the mean.
    pub total_squares: f64,
}

pub struct Sampler<'a> {
    pub flattener: Flattener<'a>,
    pub residuals: &'a [Stage],
    pub fits: &'a [Observations],
    pub domain: Domain<'a>,
}

impl Cell {
    pub fn row(&self, k: usize) -> usize {
        self.rows.as_ref().map_or(k, |rows| rows[k])
    }
}

impl Sample {
    /// Adds a kernel of the [`Flattener`], with a weight for each of its points.
    pub fn push(
        &mut self,
        mut stage: Stage,
        weights: impl Iterator<Item = f64>,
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
        self.weights.extend(weights);
        let rows = first..self.weights.len();
        let intervals = rows.len() as f64 - 1.0;
        self.pieces.push_mut(Piece { stage, rows, loss: None, intervals, is_sorted: false })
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
    /// About `size` rows, from the leading `share` of each cell. `None` if the formula is too large.
    pub fn sample(
        &mut self,
        cells: &[Cell],
        share: f64,
        size: usize,
        held: &dyn Fn(usize) -> Option<f64>,
    ) -> Option<Sample> {
        /// So many show the shape of a curve.
        const LEAST_OF_CELL: usize = 48;
        let (mut sample, mut random) = (Sample::default(), Random::default());
        for cell in cells {
            let fit = &self.fits[cell.fit];
            let len = (share * cell.len as f64).ceil() as usize;
            let (mut chosen, squares) =
                choose(fit, cell, len, (size / cells.len()).max(LEAST_OF_CELL), &mut random);
            sample.total_squares += squares;
            let predictor = fit.curve.predictor.map(|_| &fit.predictors[0].1);
            let weights = chosen.clone();
            let weight = |row: &usize| weights[weights.partition_point(|own| own.0 < *row)].1;
            predictor.inspect(|t| chosen.sort_by(|a, b| t[a.0].total_cmp(&t[b.0])));
            let rows = chosen.iter().map(|&(row, _)| row).collect();
            for (stage, rows) in self.flattener.kernels(&self.residuals[cell.fit], rows, held)? {
                let piece = sample.push(stage, rows.iter().map(weight), self.domain);
                let distinct =
                    predictor.map_or(rows.len(), |t| rows.chunk_by(|&a, &b| t[a] == t[b]).count());
                piece.intervals = distinct as f64 * len as f64 / chosen.len() as f64 - 1.0;
                piece.is_sorted = predictor.is_some();
                piece.loss = fit.loss().filter(|loss| !matches!(loss, Loss::Poisson));
            }
        }
        Some(sample)
    }
}

/// Rows in ascending order with their weights, and the weighted squares about the mean of all.
///
/// Half of the choice goes by a row's part in those squares, so that a narrow peak is not missed.
/// One row is taken from each stratum, at random, so that no wave is aliased.
fn choose(
    fit: &Observations,
    cell: &Cell,
    len: usize,
    size: usize,
    random: &mut Random,
) -> (Vec<(usize, f64)>, f64) {
    let observed = &fit.observed.1;
    // The variance of a count is about the count.
    let is_counts = matches!(fit.loss(), Some(Loss::Poisson));
    let extra = |row: usize| if is_counts { (observed[row] + 1.0).recip() } else { 1.0 };
    let weight = |row: usize| fit.weight(row) * extra(row);
    let rows = || (0..len).map(|k| cell.row(k));
    let (sum, weights) = rows()
        .fold((0.0, 0.0), |(sum, all), row| (sum + weight(row) * observed[row], all + weight(row)));
    let mean = sum / weights;
    let square = |row: usize| weight(row) * (observed[row] - mean).powi(2);
    let squares: f64 = rows().map(square).sum();
    if len <= size {
        return (rows().map(|row| (row, extra(row))).collect(), squares);
    }
    let (even, by_square) = match size as f64 / squares {
        scale if scale.is_normal() => (size as f64 / len as f64 / 2.0, scale / 2.0),
        _ => (size as f64 / len as f64, 0.0),
    };
    let (mut chosen, mut passed, mut next) = (Vec::new(), 0.0, random.between(0.0, 1.0));
    for row in rows() {
        let probability = (even + by_square * square(row)).min(1.0);
        passed += probability;
        if passed > next || probability == 1.0 {
            chosen.push((row, extra(row) / probability));
            next = next.floor() + random.between(1.0, 2.0);
        }
    }
    (chosen, squares)
}
