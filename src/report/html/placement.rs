//! Chooses between a linear and a logarithmic axis for data.

use super::axis::{Axis, Scale};
use std::ops::Range;

/// Where the values of a column lie along an axis.
#[derive(Clone, Copy)]
pub enum Placement {
    Linear,
    /// Perhaps with a place for 0, such as a dose of none, some way below the least other value.
    Logarithmic {
        zero: Option<f64>,
    },
}

impl Placement {
    /// Logarithmic if the values span this `ratio`, and crowd towards the least of them.
    pub fn of(values: impl Iterator<Item = f64>, ratio: f64) -> Self {
        let (mut values, rest): (Vec<f64>, Vec<f64>) =
            values.filter(|own| own.is_finite()).partition(|&own| own > 0.0);
        if values.len() < 3 || rest.iter().any(|&own| own < 0.0) {
            return Self::Linear;
        }
        let middle = values.len() / 2;
        let median = *values.select_nth_unstable_by(middle, f64::total_cmp).1;
        let (least, most) = values
            .iter()
            .fold((median, median), |(least, most), &own| (own.min(least), own.max(most)));
        let decades = most.log10() - least.log10();
        let off_centre =
            [(median.log10() - least.log10()) / decades, (median - least) / (most - least)]
                .map(|share| (share - 0.5).abs());
        if most < ratio * least || off_centre[0] > off_centre[1] {
            return Self::Linear;
        }
        Self::Logarithmic { zero: (!rest.is_empty()).then(|| least.log10() - 0.18 * decades) }
    }

    pub fn shows(self, value: f64) -> bool {
        value > 0.0 || !matches!(self, Self::Logarithmic { zero: None })
    }

    pub fn coordinate(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Logarithmic { zero } if value <= 0.0 => zero.unwrap_or(f64::MIN_10_EXP.into()),
            Self::Logarithmic { .. } => value.log10(),
        }
    }

    pub fn value(self, coordinate: f64) -> f64 {
        match self {
            Self::Linear => coordinate,
            Self::Logarithmic { zero } if Some(coordinate) == zero => 0.0,
            Self::Logarithmic { .. } => 10_f64.powf(coordinate),
        }
    }

    pub fn axis(self, name: &str, range: Range<f64>) -> Axis {
        match self {
            Self::Linear => Axis::new(name, range),
            Self::Logarithmic { zero } => {
                Axis::new(name, range).scaled(Scale::Logarithmic).with_zero_at(zero)
            }
        }
    }
}
