//! A plot whose size does not grow with its data.
//!
//! plotters lays out the axes. Each layer of marks is one SVG path, thinned to what can be seen.

use super::escape;
use crate::cli::format::significant;
use anyhow::Result;
use plotters::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::ops::Range;

const SIZE: (u32, u32) = (560, 360);

/// Okabe and Ito's colours, which stay apart for colour-blind readers, and two more.
pub const PALETTE: [&str; 9] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e6a100", "#56b4e9", "#222222", "#7a4fbf",
    "#8c8c8c",
];

pub type Point = (f64, f64);

pub enum Marks {
    /// A line through points in order of x. One that is not finite breaks it.
    Graph(Vec<Point>),
    /// A line through points in any order.
    Path(Vec<Point>),
    Segments(Vec<[Point; 2]>),
    Dots(Vec<Point>),
    /// Filled rectangles, by opposite corners.
    Cells(Vec<[Point; 2]>),
}

struct Layer {
    marks: Marks,
    colour: String,
    width: f64,
}

#[derive(Default)]
pub struct Axis {
    pub name: String,
    pub range: Range<f64>,
    /// The coordinates are logarithms to base 10.
    pub is_logarithmic: bool,
    /// Only whole numbers are labelled.
    pub is_whole: bool,
}

pub struct Figure {
    title: String,
    pub note: String,
    pub x: Axis,
    pub y: Axis,
    layers: Vec<Layer>,
    legend: Vec<(String, String)>,
}

/// The range of the finite values, widened by `margin` of itself on each side.
pub fn extent(values: impl IntoIterator<Item = f64>, margin: f64) -> Range<f64> {
    let finite = values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(|value| value.clamp(-1e150, 1e150));
    let (low, high) = finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let size = low.abs().max(high.abs());
    match high - low {
        ..0.0 => -1.0..1.0,
        width if width > 1e-9 * size + 1e-150 => low - margin * width..high + margin * width,
        _ if size > 1e-150 => low - 0.5 * size..high + 0.5 * size,
        _ => -1.0..1.0,
    }
}

/// The viridis map at `share` between 0 and 1.
pub fn shade(share: f64) -> String {
    const STOPS: [[f64; 3]; 5] = [
        [68.0, 1.0, 84.0],
        [59.0, 82.0, 139.0],
        [33.0, 145.0, 140.0],
        [94.0, 201.0, 98.0],
        [253.0, 231.0, 37.0],
    ];
    let position = share.clamp(0.0, 1.0) * (STOPS.len() - 1) as f64;
    let stop = (position as usize).min(STOPS.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|k| {
        (STOPS[stop][k] + (position - stop as f64) * (STOPS[stop + 1][k] - STOPS[stop][k])) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

impl Axis {
    pub fn new(name: &str, range: Range<f64>) -> Self {
        Self { name: name.chars().take(60).collect(), range, ..Self::default() }
    }

    fn label(&self, value: f64) -> String {
        let width = self.range.end - self.range.start;
        let digits = (value.abs() / width).log10().clamp(0.0, 12.0) as usize + 3;
        match value {
            _ if (self.is_logarithmic || self.is_whole) && (value - value.round()).abs() > 1e-6 => {
                String::new()
            }
            _ if self.is_logarithmic => format!("1e{}", value.round() + 0.0),
            _ if value.abs() < 1e-6 * width => "0".to_owned(),
            _ => significant(value, digits),
        }
    }
}

impl Figure {
    pub fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self {
            title: title.to_owned(),
            note: String::new(),
            x,
            y,
            layers: Vec::new(),
            legend: Vec::new(),
        }
    }

    /// `width` is that of a line or a dot, in pixels.
    pub fn draw(&mut self, marks: Marks, colour: &str, width: f64) -> &mut Self {
        self.layers.push(Layer { marks, colour: colour.to_owned(), width });
        self
    }

    /// Names the latest layer in the legend.
    pub fn named(&mut self, name: &str) {
        let colour = self.layers.last().map(|layer| layer.colour.clone());
        self.legend
            .extend(colour.filter(|_| !name.is_empty()).map(|colour| (name.to_owned(), colour)));
    }

    pub fn html(self) -> Result<String> {
        let mut svg = String::new();
        let (columns, rows) = self.axes(&mut svg)?;
        let scale =
            |value: f64, range: &Range<f64>| (value - range.start) / (range.end - range.start);
        let (width, height) =
            (f64::from(columns.end - columns.start), f64::from(rows.end - rows.start));
        let place = |(x, y): Point| {
            (
                (width * scale(x, &self.x.range)).clamp(-1e4, 1e4),
                (height * (1.0 - scale(y, &self.y.range))).clamp(-1e4, 1e4),
            )
        };
        let layers: String = self.layers.iter().map(|layer| layer.svg(place)).collect();
        // A nested element clips the marks to the axes.
        let marks = format!(
            "<svg x=\"{}\" y=\"{}\" width=\"{width}\" height=\"{height}\">\n{layers}</svg>\n</svg>",
            columns.start, rows.start
        );
        let svg = svg.replacen("</svg>", &marks, 1).replacen(
            " xmlns=\"http://www.w3.org/2000/svg\"",
            " role=\"img\"",
            1,
        );
        let legend: String = self
            .legend
            .iter()
            .map(|(name, colour)| {
                format!("<span><i style=\"background:{colour}\"></i>{}</span>", escape(name))
            })
            .collect();
        Ok(format!(
            "<figure>\n<figcaption>{} <span>{}</span></figcaption>\n{svg}<div class=\"legend\">{legend}</div>\n</figure>\n",
            escape(&self.title),
            escape(&self.note)
        ))
    }

    /// Returns the pixels inside the axes.
    fn axes(&self, svg: &mut String) -> Result<(Range<i32>, Range<i32>)> {
        let area = SVGBackend::with_string(svg, SIZE).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin_top(10).margin_right(24).x_label_area_size(46).y_label_area_size(76);
        let mut chart = builder.build_cartesian_2d(self.x.range.clone(), self.y.range.clone())?;
        let ink = RGBColor(0x56, 0x60, 0x70);
        let (x_label, y_label) =
            (|value: &f64| self.x.label(*value), |value: &f64| self.y.label(*value));
        let mut mesh = chart.configure_mesh();
        mesh.x_labels(7)
            .y_labels(8)
            .x_label_formatter(&x_label)
            .y_label_formatter(&y_label)
            .x_desc(&self.x.name)
            .y_desc(&self.y.name);
        mesh.max_light_lines(0)
            .bold_line_style(RGBColor(0xe6, 0xe9, 0xed))
            .axis_style(ink)
            .label_style(("sans-serif", 15).into_font().color(&ink))
            .draw()?;
        area.present()?;
        Ok(chart.plotting_area().get_pixel_range())
    }
}

impl Layer {
    fn svg(&self, place: impl Fn(Point) -> Point) -> String {
        let mut path = String::new();
        let mut add = |command: char, (x, y): Point| {
            let _ = write!(
                path,
                "{command}{} {}",
                (10.0 * x).round() / 10.0,
                (10.0 * y).round() / 10.0
            );
        };
        let is_finite = |point: &Point| point.0.is_finite() && point.1.is_finite();
        let mut line = |points: &mut dyn Iterator<Item = Point>| {
            points.enumerate().for_each(|(k, point)| add(if k == 0 { 'M' } else { 'L' }, point))
        };
        match &self.marks {
            Marks::Graph(points) => points
                .split(|point| !is_finite(point))
                .for_each(|piece| line(&mut envelope(piece.iter().map(|&point| place(point))))),
            Marks::Path(points) => {
                let mut pixels: Vec<Point> =
                    points.iter().copied().filter(is_finite).map(place).collect();
                pixels.dedup_by(|a, b| (a.0 - b.0).abs() + (a.1 - b.1).abs() < 1.0);
                line(&mut pixels.iter().copied().step_by(pixels.len() / 4000 + 1));
            }
            Marks::Segments(segments) => segments
                .iter()
                .filter(|ends| ends.iter().all(is_finite))
                .for_each(|ends| line(&mut ends.iter().map(|&end| place(end)))),
            Marks::Cells(cells) => cells
                .iter()
                .map(|corners| corners.map(&place))
                .for_each(|[a, b]| line(&mut [a, (b.0, a.1), b, (a.0, b.1)].into_iter())),
            Marks::Dots(points) => {
                columns_of_dots(points.iter().copied().filter(is_finite).map(place), points.len())
                    .into_iter()
                    .for_each(|ends| line(&mut ends.into_iter()))
            }
        }
        let Self { colour, width, .. } = self;
        match self.marks {
            Marks::Cells(_) => {
                format!("<path d=\"{path}\" fill=\"{colour}\" shape-rendering=\"crispEdges\"/>\n")
            }
            _ => format!(
                "<path d=\"{path}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" stroke-linecap=\"round\" stroke-linejoin=\"round\"/>\n"
            ),
        }
    }
}

/// In each column of pixels, the first, least, greatest and last point: the line looks the same.
fn envelope(pixels: impl Iterator<Item = Point>) -> impl Iterator<Item = Point> {
    let mut columns: BTreeMap<i64, [Point; 4]> = BTreeMap::new();
    for pixel in pixels {
        let [_, least, greatest, last] = columns.entry(pixel.0 as i64).or_insert([pixel; 4]);
        *least = if pixel.1 < least.1 { pixel } else { *least };
        *greatest = if pixel.1 > greatest.1 { pixel } else { *greatest };
        *last = pixel;
    }
    let mut points: Vec<Point> = columns.into_values().flatten().collect();
    points.dedup();
    points.into_iter()
}

/// Each dot as a line of no length. Many are moved to a grid, where a column of them is one line.
fn columns_of_dots(pixels: impl Iterator<Item = Point>, count: usize) -> Vec<[Point; 2]> {
    const GRID: f64 = 2.0;
    if count <= 2000 {
        return pixels.map(|pixel| [pixel; 2]).collect();
    }
    let cells: BTreeSet<(i32, i32)> =
        pixels.map(|(x, y)| ((x / GRID).round() as i32, (y / GRID).round() as i32)).collect();
    let cells: Vec<(i32, i32)> = cells.into_iter().collect();
    let pixel = |(column, row): (i32, i32)| (GRID * f64::from(column), GRID * f64::from(row));
    cells
        .chunk_by(|a, b| (a.0, a.1 + 1) == *b)
        .map(|run| [pixel(run[0]), pixel(run[run.len() - 1])])
        .collect()
}
