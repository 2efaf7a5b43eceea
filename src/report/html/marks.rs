//! Lines, dots and cells. Each layer of them is one SVG path, thinned to what can be seen.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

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
    /// A pale area between two heights, at each x in order.
    Band(Vec<(f64, [f64; 2])>),
}

pub struct Layer {
    pub marks: Marks,
    pub colour: String,
    pub width: f64,
}

impl Layer {
    pub fn legend_colour(&self) -> String {
        /// Appended to a colour, it leaves a fifth of it.
        const PALE: &str = "33";
        self.colour.clone() + if matches!(self.marks, Marks::Band(_)) { PALE } else { "" }
    }

    /// `place` turns coordinates into pixels.
    pub fn svg(&self, place: impl Fn(Point) -> Point) -> String {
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
            Marks::Band(sections) => {
                let edge = |side: usize| {
                    let points = sections.iter().map(|&(x, ends)| (x, ends[side]));
                    envelope(points.filter(is_finite).map(&place)).collect::<Vec<_>>()
                };
                line(&mut edge(0).into_iter().chain(edge(1).into_iter().rev()))
            }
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
            Marks::Band(_) => format!("<path d=\"{path}\" fill=\"{}\"/>\n", self.legend_colour()),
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
