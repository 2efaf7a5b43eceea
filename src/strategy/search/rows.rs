//! Chooses the rows that stand for a fit's data.

use super::random::Random;
use crate::model::{Loss, Observations};

/// Some rows of one fit that read the same variables.
#[derive(Clone)]
pub struct Cell {
    pub fit: usize,
    /// `None` for all.
    pub rows: Option<Vec<usize>>,
    pub len: usize,
}

impl Cell {
    fn first(&self, count: usize) -> impl Iterator<Item = usize> + Clone {
        (0..count.min(self.len)).map(|k| self.rows.as_ref().map_or(k, |rows| rows[k]))
    }
}

#[derive(Clone, Copy)]
pub struct Row {
    pub number: usize,
    /// Of its loss.
    pub weight: f64,
    /// Of its residual.
    pub shift: f64,
}

impl Row {
    pub fn plain(number: usize) -> Self {
        Self { number, weight: 1.0, shift: 0.0 }
    }
}

#[derive(Clone, Copy)]
pub struct Selection {
    /// About so many rows,
    pub size: usize,
    /// from this leading share of each cell.
    pub share: f64,
    /// Each is given the mean of its neighbours, which shows a shape that noise hides in few rows.
    pub is_binned: bool,
}

impl Selection {
    pub const fn of(size: usize) -> Self {
        Self { size, share: 1.0, is_binned: false }
    }

    /// For each of so many cells.
    pub fn among(self, cells: usize) -> Self {
        /// So many show the shape of a curve.
        const LEAST: usize = 48;
        Self { size: (self.size / cells).max(LEAST), ..self }
    }

    /// The number of rows that are chosen from.
    pub fn span(self, cell: &Cell) -> usize {
        (self.share * cell.len as f64).ceil() as usize
    }

    /// With the weighted squares about the mean that they stand for.
    pub fn rows(self, fit: &Observations, cell: &Cell, random: &mut Random) -> (Vec<Row>, f64) {
        let (observed, all) = (&fit.observed.1, cell.first(self.span(cell)));
        // The variance of a count is about the count.
        let is_counts = matches!(fit.loss(), Some(Loss::Poisson));
        let whole = |number: usize| Row {
            weight: if is_counts { (observed[number] + 1.0).recip() } else { 1.0 },
            ..Row::plain(number)
        };
        let weight = |row: usize| fit.weight(row) * whole(row).weight;
        let sums = all.clone().fold([0.0; 2], |[sum, all], row| {
            [sum + weight(row) * observed[row], all + weight(row)]
        });
        let square = |row: usize| weight(row) * (observed[row] - sums[0] / sums[1]).powi(2);
        let squares: f64 = all.clone().map(square).sum();
        let rows = match fit.predictor() {
            _ if self.span(cell) <= self.size => all.map(whole).collect(),
            Some(predictor) if self.is_binned => return binned(fit, predictor, all, self.size),
            _ => {
                // Half of the choice goes by a row's part in the squares, so that a narrow peak is
                // not missed.
                let (size, len) = (self.size as f64, self.span(cell) as f64);
                let by_square = Some(size / squares / 2.0).filter(|own| own.is_normal());
                let probability = |row: usize| {
                    by_square.map_or(size / len, |own| size / len / 2.0 + own * square(row))
                };
                stratified(all.map(|row| (whole(row), probability(row).min(1.0))), random)
            }
        };
        (rows, squares)
    }
}

/// One row from each stratum of total probability 1, at random, so that no wave is aliased.
fn stratified(all: impl Iterator<Item = (Row, f64)>, random: &mut Random) -> Vec<Row> {
    let (mut chosen, mut passed, mut next) = (Vec::new(), 0.0, random.between(0.0, 1.0));
    for (row, probability) in all {
        passed += probability;
        if passed > next || probability == 1.0 {
            chosen.push(Row { weight: row.weight / probability, ..row });
            next = next.floor() + random.between(1.0, 2.0);
        }
    }
    chosen
}

/// For each of `size` equal stretches of the predictor, the row nearest to its middle.
fn binned(
    fit: &Observations,
    predictor: &[f64],
    all: impl Iterator<Item = usize> + Clone,
    size: usize,
) -> (Vec<Row>, f64) {
    #[derive(Clone, Copy, Default)]
    struct Bin {
        weight: f64,
        sum: f64,
        /// With its distance from the middle.
        nearest: Option<(usize, f64)>,
    }
    let observed = &fit.observed.1;
    let ends =
        |(low, high): (f64, f64), row: usize| (low.min(predictor[row]), high.max(predictor[row]));
    let (low, high) = all.clone().fold((f64::INFINITY, f64::NEG_INFINITY), ends);
    let mut bins = vec![Bin::default(); size];
    for row in all {
        let place = size as f64 * (predictor[row] - low) / (high - low);
        let number = (place as usize).min(size - 1);
        let (bin, distance) = (&mut bins[number], (place - number as f64 - 0.5).abs());
        bin.weight += fit.weight(row);
        bin.sum += fit.weight(row) * observed[row];
        bin.nearest = bin.nearest.filter(|nearest| nearest.1 < distance).or(Some((row, distance)));
    }
    bins.retain(|bin| bin.weight > 0.0);
    let mean = bins.iter().map(|bin| bin.sum).sum::<f64>()
        / bins.iter().map(|bin| bin.weight).sum::<f64>();
    let row = |bin: &Bin| {
        let (number, _) = bin.nearest?;
        let shift = (bin.sum / bin.weight - observed[number]) * fit.weight(number).sqrt();
        Some(Row { number, weight: bin.weight / fit.weight(number), shift })
    };
    let squares = bins.iter().map(|bin| bin.weight * (bin.sum / bin.weight - mean).powi(2)).sum();
    (bins.iter().filter_map(row).collect(), squares)
}

/// See [`Piece::unevenness`](super::sample::Piece::unevenness). It is judged by the first rows.
pub fn unevenness(predictor: &[f64], cell: &Cell) -> f64 {
    const ROWS: usize = 1000;
    const MOST: f64 = 20.0;
    let mut values: Vec<f64> = cell.first(ROWS).map(|row| predictor[row]).collect();
    values.sort_by(f64::total_cmp);
    let mut gaps: Vec<f64> =
        values.array_windows().map(|[a, b]| b - a).filter(|&gap| gap > 0.0).collect();
    gaps.sort_by(f64::total_cmp);
    let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
    gaps.get(gaps.len() / 10).map_or(1.0, |small| (mean / small).min(MOST))
}
