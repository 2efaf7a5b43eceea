//! A fit's data with its curves and their confidence bands, and its residuals.

use super::axis::{Axis, extent};
use super::colour::{GREY, PALETTE, shade};
use super::figure::Figure;
use super::marks::{Marks, Point};
use super::placement::Placement;
use crate::report::residuals::{residual_scale, with_residuals};
use crate::{Error, Estimate, Model, Observations, Solution};
use std::cell::OnceCell;

/// A curve has as many points as its group has rows, within these.
const CURVE_POINTS: [usize; 2] = [400, 50_000];
const MOST_ERROR_BARS: usize = 500;
/// With more groups than colours in the palette there are no bands, and with more than this no
/// curves.
const MOST_CURVES: usize = 40;
/// The ratio of the greatest value to the least from which an axis may be logarithmic.
const WIDE: Point = (100.0, 1000.0);

/// For each fit, the plot of its data and that of its residuals.
pub fn figures(model: &Model, solution: &Solution) -> Result<(Vec<Figure>, Vec<Figure>), Error> {
    let fits = with_residuals(model, &solution.x)?;
    let defined = fits.iter().enumerate().filter(|_| solution.objective.is_finite());
    let both = defined.map(|(number, (data, residuals))| {
        let plot = Plot::new(solution, number, data, residuals);
        let mut figures = (plot.data_and_fit(), plot.residuals());
        if fits.len() > 1 {
            (figures.0.note, figures.1.note) = (data.equation.to_owned(), data.equation.to_owned());
        }
        figures
    });
    Ok(both.unzip())
}

struct Plot<'a> {
    solution: &'a Solution,
    /// Among the model's fits.
    number: usize,
    data: &'a Observations<'a>,
    residuals: &'a [f64],
    fitted: Vec<f64>,
    /// With their errors, for the groups whose curves can be drawn only in the rows.
    estimates: OnceCell<Option<Vec<Estimate>>>,
    /// Without it there is no one curve, and the fitted value takes its place.
    predictor: Option<&'a [f64]>,
    /// The rows of each colour.
    series: Vec<Vec<usize>>,
    x: Placement,
}

impl<'a> Plot<'a> {
    fn new(
        solution: &'a Solution,
        number: usize,
        data: &'a Observations,
        residuals: &'a [f64],
    ) -> Self {
        let observed = data.observed.values;
        let fitted: Vec<f64> = (0..observed.len())
            .map(|row| observed[row] - residuals[row] * residual_scale(data, row))
            .collect();
        let groups = data.groups.filter(|groups| groups.labels.len() <= MOST_CURVES);
        let mut series = vec![Vec::new(); groups.map_or(1, |groups| groups.labels.len())];
        (0..observed.len())
            .for_each(|row| series[groups.map_or(0, |own| own.of_row[row] as usize)].push(row));
        let predictor = match &data.predictors[..] {
            [only] if groups.is_some() == data.groups.is_some() => Some(only.values),
            _ => None,
        };
        let x = match predictor {
            Some(values) => Placement::of(
                values.iter().copied().chain(data.excluded.iter().map(|own| own.0)),
                WIDE.0,
            ),
            None => Placement::Linear,
        };
        let estimates = OnceCell::new();
        Self { solution, number, data, residuals, fitted, estimates, predictor, series, x }
    }

    fn position(&self, row: usize) -> f64 {
        self.x.coordinate(self.predictor.unwrap_or(&self.fitted)[row])
    }

    fn excluded(&self) -> &[Point] {
        if self.predictor.is_some() { self.data.excluded } else { &[] }
    }

    fn figure(&self, title: &str, y: Axis) -> Figure {
        let excluded = self.excluded().iter().map(|&(x, _)| self.x.coordinate(x));
        let range =
            extent((0..self.fitted.len()).map(|row| self.position(row)).chain(excluded), 0.03);
        let name = self.predictor.map_or("fitted", |_| self.data.predictors[0].name);
        Figure::new(title, self.x.axis(name, range), y)
    }

    /// Of a group's dots, and of its curve.
    fn colours(&self, group: usize) -> [String; 2] {
        match self.series.len() {
            1 => [PALETTE[if self.fitted.len() <= 200 { 0 } else { 5 }], PALETTE[1]]
                .map(str::to_owned),
            groups if groups < PALETTE.len() => [PALETTE[group]; 2].map(str::to_owned),
            groups => [0.9 * group as f64 / (groups - 1) as f64; 2].map(shade),
        }
    }

    fn draw_dots(&self, figure: &mut Figure, height: impl Fn(usize) -> f64, has_legend: bool) {
        for (group, rows) in self.series.iter().enumerate() {
            let dots = rows.iter().map(|&row| (self.position(row), height(row))).collect();
            let label = self
                .data
                .groups
                .filter(|_| self.series.len() > 1)
                .map_or("data", |own| &own.labels[group]);
            figure
                .draw(Marks::Dots(dots), &self.colours(group)[0], self.dot())
                .named(if has_legend { label } else { "" });
        }
    }

    fn dot(&self) -> f64 {
        if self.fitted.len() + self.excluded().len() <= 200 { 6.0 } else { 3.0 }
    }

    /// A group's right side along the axis, or else in its rows, with the half-width of its band.
    fn curve(&self, group: usize) -> Vec<(f64, f64, Option<f64>)> {
        let rows = &self.series[group];
        let span = extent(rows.iter().map(|&row| self.position(row)), 0.0);
        let steps = rows.len().clamp(CURVE_POINTS[0], CURVE_POINTS[1]);
        let grid =
            (0..=steps).map(|k| span.start + (span.end - span.start) * (k as f64 / steps as f64));
        let values: Vec<f64> = grid.clone().map(|at| self.x.value(at)).collect();
        let point = |(at, own): (f64, &Estimate)| (at, own.value, own.margin_95);
        let in_rows = || self.estimates.get_or_init(|| self.solution.fitted(self.number));
        let mut curve: Vec<_> =
            match self.predictor.map(|_| self.solution.predict(self.number, group, &values)) {
                Some(Some(smooth)) => grid.zip(&smooth).map(point).collect(),
                Some(None) if let Some(fitted) = in_rows() => {
                    rows.iter().map(|&row| point((self.position(row), &fitted[row]))).collect()
                }
                _ => rows.iter().map(|&row| (self.position(row), self.fitted[row], None)).collect(),
            };
        curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        curve
    }

    fn data_and_fit(&self) -> Figure {
        let (data, observed) = (self.data, self.data.observed.values);
        let heights = || {
            observed
                .iter()
                .chain(&self.fitted)
                .copied()
                .chain(self.excluded().iter().map(|own| own.1))
        };
        let can_be_logarithmic = self.predictor.is_some() && heights().all(|height| height > 0.0);
        let y = if can_be_logarithmic {
            Placement::of(observed.iter().copied(), WIDE.1)
        } else {
            Placement::Linear
        };
        let sigma = data.sigma.filter(|_| observed.len() <= MOST_ERROR_BARS).unwrap_or_default();
        let ends = |row: usize| [observed[row] - sigma[row], observed[row] + sigma[row]];
        let shown =
            heights().chain((0..sigma.len()).flat_map(ends)).filter(|&height| y.shows(height));
        let range = extent(shown.map(|height| y.coordinate(height)), 0.06);
        let mut figure = self.figure("Data and fit", y.axis(data.observed.name, range));

        let curves: Vec<_> =
            (0..self.series.len()).map(|group| (self.curve(group), self.colours(group))).collect();
        for (curve, [_, colour]) in curves.iter().filter(|_| curves.len() < PALETTE.len()) {
            let band = curve.iter().filter_map(|&(at, value, margin)| {
                Some((at, [value - margin?, value + margin?].map(|end| y.coordinate(end))))
            });
            let band: Vec<_> = band.collect();
            let name =
                if curves.len() == 1 && !band.is_empty() { "95% confidence band" } else { "" };
            if curves.len() > 1 && !band.is_empty() {
                figure.note = "with 95% confidence bands".to_owned();
            }
            figure.draw(Marks::Band(band), colour, 0.0).named(name);
        }
        let excluded = self
            .excluded()
            .iter()
            .map(|&(at, height)| (self.x.coordinate(at), y.coordinate(height)));
        let name = if self.excluded().is_empty() { "" } else { "not fitted" };
        figure.draw(Marks::Dots(excluded.collect()), GREY, self.dot()).named(name);
        for (rows, (_, [colour, _])) in
            self.series.iter().zip(&curves).filter(|_| !sigma.is_empty())
        {
            let bar = |&row: &usize| ends(row).map(|end| (self.position(row), y.coordinate(end)));
            figure.draw(Marks::Segments(rows.iter().map(bar).collect()), colour, 1.0);
        }
        self.draw_dots(&mut figure, |row| y.coordinate(observed[row]), true);
        for (curve, [_, colour]) in &curves {
            let line = curve.iter().map(|&(at, value, _)| (at, y.coordinate(value))).collect();
            figure.draw(Marks::Graph(line), colour, 1.8).named(if curves.len() == 1 {
                "fit"
            } else {
                ""
            });
        }
        figure
    }

    fn residuals(&self) -> Figure {
        let label = match (self.data.sigma, self.data.weights) {
            (Some(_), _) => "residual / sigma",
            (_, Some(_)) => "residual × √weight",
            _ => "residual",
        };
        let heights =
            extent(self.residuals.iter().flat_map(|&residual| [residual, -residual]), 0.06);
        let mut figure = self.figure("Residuals", Axis::new(label, heights));
        let zero = [figure.x.range.start, figure.x.range.end].map(|end| (end, 0.0));
        self.draw_dots(&mut figure, |row| self.residuals[row], false);
        figure.draw(Marks::Segments(vec![zero]), "#566070", 1.2);
        figure
    }
}
