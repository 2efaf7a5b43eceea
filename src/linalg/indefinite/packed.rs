//! Parts of fronts, one after another.

/// How many rows a part has, and how many of them lead.
#[derive(Clone, Copy)]
pub struct Shape {
    pub size: usize,
    pub leading: usize,
}

/// For each part, the row of the whole matrix that each of its own stands for, and columns of its
/// lower triangle.
#[derive(Default)]
pub struct Packed {
    pub shapes: Vec<Shape>,
    pub labels: Vec<u32>,
    pub values: Vec<f64>,
}

impl Packed {
    pub fn clear(&mut self) {
        self.shapes.clear();
        self.labels.clear();
        self.values.clear();
    }

    pub fn append(&mut self, other: &Self) {
        self.shapes.extend(&other.shapes);
        self.labels.extend(&other.labels);
        self.values.extend(&other.values);
    }
}
