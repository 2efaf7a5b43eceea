//! A plot whose size does not grow with its data.

use super::axis::{Axis, Ticks};
use super::marks::{Layer, Marks, Point};
use super::markup::escape;

/// In pixels: the whole picture, the corner and size of the part inside the axes, and the least
/// distance between ticks.
const SIZE: (f64, f64) = (560.0, 360.0);
const CORNER: (f64, f64) = (76.0, 10.0);
const INSIDE: (f64, f64) = (456.0, 304.0);
const TICK_GAP: (f64, f64) = (59.0, 36.0);

pub struct Figure {
    title: String,
    pub note: String,
    pub x: Axis,
    pub y: Axis,
    layers: Vec<Layer>,
    legend: Vec<(String, String)>,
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
        let colour = self.layers.last().map(Layer::legend_colour);
        self.legend
            .extend(colour.filter(|_| !name.is_empty()).map(|colour| (name.to_owned(), colour)));
    }

    pub fn html(self) -> String {
        let ((left, top), (width, height)) = (CORNER, INSIDE);
        let layers: String =
            self.layers.iter().map(|layer| layer.svg(|point| self.pixel(point))).collect();
        // A nested element clips the marks to the axes.
        let svg = format!(
            "<svg viewBox=\"0 0 {} {}\" role=\"img\" font-family=\"sans-serif\" font-size=\"12\">\n\
             <g transform=\"translate({left} {top})\">\n{}\
             <svg width=\"{width}\" height=\"{height}\">\n{layers}</svg>\n</g>\n</svg>\n",
            SIZE.0,
            SIZE.1,
            self.axes()
        );
        let legend: String = self
            .legend
            .iter()
            .map(|(name, colour)| {
                format!("<span><i style=\"background:{colour}\"></i>{}</span>", escape(name))
            })
            .collect();
        format!(
            "<figure>\n<figcaption>{} <span>{}</span></figcaption>\n{svg}<div class=\"legend\">{legend}</div>\n</figure>\n",
            escape(&self.title),
            escape(&self.note)
        )
    }

    /// From the top left corner inside the axes.
    fn pixel(&self, (x, y): Point) -> Point {
        let (x, y) = (INSIDE.0 * self.x.share(x), INSIDE.1 * (1.0 - self.y.share(y)));
        (x.clamp(-1e4, 1e4), y.clamp(-1e4, 1e4))
    }

    /// The grid, the two axes with their ticks, and their labels.
    fn axes(&self) -> String {
        let (width, height) = INSIDE;
        let (mut grid, mut lines) = (String::new(), format!("M0 0V{height}H{width}"));
        let (mut below, mut beside) = (String::new(), String::new());
        let Ticks { title: x_title, labels } = self.x.ticks(width / TICK_GAP.0);
        for (value, label) in labels {
            let x = (width * self.x.share(value)).round();
            grid += &format!("M{x} 0V{height}");
            lines += &format!("M{x} {height}v5");
            below += &format!("<text x=\"{x}\" y=\"{}\">{label}</text>", height + 19.0);
        }
        let Ticks { title: y_title, labels } = self.y.ticks(height / TICK_GAP.1);
        for (value, label) in labels {
            let y = (height * (1.0 - self.y.share(value))).round();
            grid += &format!("M0 {y}H{width}");
            lines += &format!("M0 {y}h-5");
            beside += &format!("<text x=\"-8\" y=\"{}\">{label}</text>", y + 4.0);
        }
        format!(
            "<path d=\"{grid}\" fill=\"none\" stroke=\"#e6e9ed\"/>\n\
             <path d=\"{lines}\" fill=\"none\" stroke=\"#566070\"/>\n\
             <g fill=\"#566070\" text-anchor=\"middle\">\n\
             {below}<text x=\"{}\" y=\"{}\">{}</text>\n\
             <g text-anchor=\"end\">{beside}</g>\
             <text transform=\"rotate(-90)\" x=\"{}\" y=\"{}\">{}</text>\n</g>\n",
            width / 2.0,
            height + 40.0,
            escape(&x_title),
            -height / 2.0,
            12.0 - CORNER.0,
            escape(&y_title)
        )
    }
}
