//! The range of an axis, and its ticks at any magnitude.

use crate::report::format::significant;
use std::ops::Range;

/// Digits of a label. What the labels share beyond these goes into the title.
const MOST_DIGITS: u32 = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    Linear,
    /// Only whole numbers are labelled.
    Whole,
    /// The coordinates are logarithms to base 10.
    Logarithmic,
}

pub struct Axis {
    name: String,
    pub range: Range<f64>,
    scale: Scale,
    /// On a logarithmic axis, the coordinate that stands for 0.
    zero: Option<f64>,
}

pub struct Ticks {
    /// What the labels measure, such as `t − 1700000000` or `charge / 1e-19`.
    pub title: String,
    /// Each with its coordinate.
    pub labels: Vec<(f64, String)>,
}

/// The range of the finite values, widened by `margin` of itself on each side. It is never empty.
pub fn extent(values: impl IntoIterator<Item = f64>, margin: f64) -> Range<f64> {
    /// Widths and margins do not overflow within this.
    const LARGEST: f64 = 1e307;
    /// Some fifty doubles: a narrower range has no room for ticks.
    const NARROWEST: f64 = 1e-14;
    let finite = values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(|value| value.clamp(-LARGEST, LARGEST));
    let (low, high) = finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let size = low.abs().max(high.abs());
    match high - low {
        _ if !size.is_normal() => -1.0..1.0,
        width if width > NARROWEST * size => low - margin * width..high + margin * width,
        _ => low - 0.5 * size..high + 0.5 * size,
    }
}

/// The double nearest to `mantissa` × 10^`exponent`, which `powi` would miss by several ulps.
fn decimal(mantissa: i64, exponent: i32) -> f64 {
    format!("{mantissa}e{exponent}").parse().unwrap_or(f64::NAN)
}

impl Axis {
    pub fn new(name: &str, range: Range<f64>) -> Self {
        Self { name: name.chars().take(60).collect(), range, scale: Scale::Linear, zero: None }
    }

    pub fn scaled(self, scale: Scale) -> Self {
        Self { scale, ..self }
    }

    pub fn with_zero_at(self, zero: Option<f64>) -> Self {
        Self { zero, ..self }
    }

    /// From 0 at the start of the axis to 1 at its end.
    pub fn share(&self, value: f64) -> f64 {
        (value - self.range.start) / (self.range.end - self.range.start)
    }

    /// Ticks at the finest step of 1, 2 or 5 times a power of ten that cuts the axis into no more
    /// than `intervals`. They are counted in whole units of that power, so their labels are exact.
    pub fn ticks(&self, intervals: f64) -> Ticks {
        let Range { start, end } = self.range;
        let finest = if self.scale == Scale::Linear { f64::from_bits(1) } else { 1.0 };
        let gap = (end - start) / intervals;
        let least = gap.max(finest);
        let below = least.min(f64::MAX).log10().floor() as i32;
        let (step, exponent) = [1, 2, 5]
            .into_iter()
            .find(|&step| decimal(step, below) >= least)
            .map_or((1, below + 1), |step| (step, below));
        // A subnormal step has too few digits to divide by. The quotient is rounded in any case, so
        // the search starts one step early.
        let lift = if exponent < 0 { 100 } else { 0 };
        let first = (start * decimal(1, lift) / decimal(step, exponent + lift)).floor() as i64;
        let units: Vec<i64> = (-1..intervals as i64 + 3)
            .map(|k| first.saturating_add(k).saturating_mul(step))
            .filter(|&units| (start..=end).contains(&decimal(units, exponent)))
            .collect();
        let coordinates = units.iter().map(|&units| decimal(units, exponent));
        let (title, labels) = match self.scale {
            Scale::Logarithmic => {
                let is_plain = coordinates.clone().all(|power| (-3.0..=5.0).contains(&power));
                let label = |power: f64| {
                    if is_plain {
                        decimal(1, power as i32).to_string()
                    } else {
                        format!("1e{power}")
                    }
                };
                (self.name.clone(), coordinates.clone().map(label).collect())
            }
            _ => self.short_labels(&units, exponent),
        };
        let is_clear =
            |(at, _): &(f64, String)| self.zero.is_none_or(|zero| *at > zero + 0.7 * gap);
        let zero = self.zero.map(|zero| (zero, "0".to_owned()));
        Ticks {
            title,
            labels: zero.into_iter().chain(coordinates.zip(labels).filter(is_clear)).collect(),
        }
    }

    /// The title and labels for ticks at `units` × 10^`exponent`.
    fn short_labels(&self, units: &[i64], exponent: i32) -> (String, Vec<String>) {
        let digits = |offset: i64| {
            let largest = units.iter().map(|units| units.abs_diff(offset)).max();
            largest.and_then(u64::checked_ilog10).unwrap_or(0) + 1
        };
        let offset = match units.iter().min_by_key(|units| units.unsigned_abs()) {
            Some(nearest) if digits(0) > MOST_DIGITS => nearest / 100 * 100,
            _ => 0,
        };
        let leading = exponent + digits(offset) as i32 - 1;
        let is_plain = exponent > -(MOST_DIGITS as i32) && leading <= MOST_DIGITS as i32;
        let power = if is_plain { 0 } else { leading };
        let decimals = (power - exponent).max(0) as usize;
        let label =
            |units: &i64| format!("{:.decimals$}", decimal(units - offset, exponent - power));

        let (name, sign) = (&self.name, if offset < 0 { '+' } else { '−' });
        let shift = significant(decimal(offset, exponent).abs(), 16);
        let title = match (offset, power) {
            (0, 0) => name.clone(),
            (_, 0) => format!("{name} {sign} {shift}"),
            (0, _) => format!("{name} / 1e{power}"),
            _ => format!("({name} {sign} {shift}) / 1e{power}"),
        };
        (title, units.iter().map(label).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::{Axis, Scale, extent};

    fn shown(scale: Scale, low: f64, high: f64) -> String {
        let ticks = Axis::new("t", extent([low, high], 0.01)).scaled(scale).ticks(7.5);
        let labels: Vec<String> = ticks.labels.into_iter().map(|(_, label)| label).collect();
        format!("{}: {}", ticks.title, labels.join(" "))
    }

    #[test]
    fn what_the_labels_share_goes_into_the_title() {
        for (low, high, wanted) in [
            (-0.1, 0.3, "t: -0.1 0.0 0.1 0.2 0.3"),
            (1990.0, 2020.0, "t: 1990 1995 2000 2005 2010 2015 2020"),
            (1.6e-19, 8e-19, "t / 1e-19: 2 3 4 5 6 7 8"),
            (-1e300, 1e300, "t / 1e300: -1.0 -0.5 0.0 0.5 1.0"),
            (0.0, 4e-300, "t / 1e-300: 0 1 2 3 4"),
            (1712345678.0, 1712349278.0, "t − 1712340000: 6000 6500 7000 7500 8000 8500 9000"),
            (1.7e9, 1.7e9 + 0.5, "t − 1700000000: 0.0 0.1 0.2 0.3 0.4 0.5"),
            (-1.0 - 4e-9, -1.0, "(t + 1) / 1e-9: -4 -3 -2 -1 0"),
            (2e-200, 2e-200, "t / 1e-200: 1.0 1.5 2.0 2.5 3.0"),
        ] {
            assert_eq!(shown(Scale::Linear, low, high), wanted);
        }
        assert_eq!(shown(Scale::Whole, 0.0, 2.0), "t: 0 1 2");
        assert_eq!(shown(Scale::Logarithmic, -19.0, -18.0), "t: 1e-19 1e-18");
        assert_eq!(
            shown(Scale::Logarithmic, -250.0, 0.0),
            "t: 1e-250 1e-200 1e-150 1e-100 1e-50 1e0"
        );
    }

    #[test]
    fn every_range_gets_a_few_short_and_distinct_labels() {
        for exponent in -324..=308 {
            let low: f64 = format!("1.2345678912345e{exponent}").parse().unwrap();
            let widths = (-17..3).flat_map(|power| [1.0, 2.1, 5.3].map(|k| k * 10_f64.powi(power)));
            for (width, sign) in widths.flat_map(|width| [(width, 1.0), (width, -1.0)]) {
                let range = extent([sign * low, sign * low + width * low], 0.03);
                let labels = Axis::new("t", range.clone()).ticks(7.7).labels;
                assert!(
                    (3..=8).contains(&labels.len())
                        && labels.iter().all(|(_, label)| label.len() <= 7)
                        && labels
                            .windows(2)
                            .all(|pair| pair[0].0 < pair[1].0 && pair[0].1 != pair[1].1),
                    "{range:?}: {labels:?}"
                );
            }
        }
    }
}
