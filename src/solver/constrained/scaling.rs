//! Scales that make the methods indifferent to the units of the objective and of each row.

use super::nlp::Nlp;
use crate::linalg::vector::{greatest, moved_within, scrambled};
use crate::solver::tolerances::ROUNDING_STEP;
use crate::stop::Stopped;

#[derive(Clone, Default)]
pub struct Scales {
    /// What the objective and each row are multiplied by.
    pub objective: f64,
    pub rows: Vec<f64>,
    /// A step in each variable that counts as 1.
    pub units: Vec<f64>,
    /// The point that they were chosen for, and how.
    pub origin: Option<(Vec<f64>, Scaling)>,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Scaling {
    /// Only steep gradients and extreme sizes are scaled, much as in IPOPT. A start says little
    /// about the solution, and a modeller's units often say more.
    Mild,
    /// They all become 1.
    Full,
    /// For the method of multipliers, whose descent loop has no units.
    Gradients,
}

impl Nlp<'_> {
    fn set_scales(&mut self, scales: Scales) {
        let (n, problem) = (self.n(), &self.problem);
        for (i, (&row, scale)) in problem.rows.iter().zip(&scales.rows).enumerate() {
            self.lower[n + i] = scale * problem.lower[row];
            self.upper[n + i] = scale * problem.upper[row];
        }
        self.scales = scales;
    }

    /// Takes the objective and the rows as they are written.
    pub fn unscale(&mut self, units: Vec<f64>) {
        self.set_scales(Scales { objective: 1.0, rows: vec![1.0; self.m()], units, origin: None });
    }

    pub fn multipliers_as_written(&self, y: &[f64]) -> Vec<f64> {
        let Scales { objective, rows, .. } = &self.scales;
        y.iter().zip(rows).map(|(y, scale)| y * scale / objective).collect()
    }

    /// `x`, with each variable moved by about `share` of its size in a direction of no meaning, or
    /// in the opposite one where a bound is in the way.
    pub fn displaced(&self, x: &[f64], sizes: &[f64], share: f64, round: u64) -> Vec<f64> {
        let step = |j: usize| share * sizes[j] * scrambled(j, round);
        (0..x.len()).map(|j| moved_within((self.lower[j], self.upper[j]), x[j], step(j))).collect()
    }

    /// All that a start says of the variables: one at zero is like the greatest, up to 1.
    pub fn start_sizes(&self) -> Vec<f64> {
        let unknown = if self.sizes.greatest > 0.0 { self.sizes.greatest.min(1.0) } else { 1.0 };
        let size = |&peak: &f64| if peak > ROUNDING_STEP * unknown { peak } else { unknown };
        self.sizes.peak.iter().map(size).collect()
    }

    /// Scales the objective and each row by its gradient at `x`. One that vanishes just there is
    /// taken from a point nearby. Without `has_jacobian`, the rows' gradients are sampled.
    pub fn rescale(
        &mut self,
        x: &[f64],
        scaling: Scaling,
        has_jacobian: bool,
    ) -> Result<(), Stopped> {
        const NEARBY: f64 = 0.1;
        /// A gradient vanishes if it is this small a part of the one nearby, and of 1.
        const VANISHING: f64 = 1e-2;
        let origin = Some((x.to_vec(), scaling));
        if self.scales.origin == origin {
            return Ok(());
        }
        let (sizes, m) = (self.start_sizes(), self.m());
        // The barriers of many variables would outweigh a small objective.
        let least = (1e-3 * x.len() as f64).clamp(1e-2, 1.0);
        let [of_units, of_rows, of_objective] = match scaling {
            Scaling::Mild => [[1e-4, 1e6], [1e-8, 1e2], [least, 1e2]],
            Scaling::Gradients => [[0.0, f64::INFINITY], [1.0; 2], [1.0; 2]],
            Scaling::Full => [[1.0; 2], [1.0; 2], [1.0; 2]],
        };
        self.unscale(
            sizes.iter().map(|size| size / size.clamp(of_units[0], of_units[1])).collect(),
        );
        let here = self.gradient_norms(x, has_jacobian)?;
        let nearby = match here.iter().all(|&norm| norm >= VANISHING) {
            true => here.clone(),
            false => self.gradient_norms(&self.displaced(x, &sizes, NEARBY, 0), has_jacobian)?,
        };
        let scale = |k: usize, [least, most]: [f64; 2]| {
            let norm = match nearby[k] {
                nearby if here[k] == 0.0 => nearby,
                nearby if here[k] < VANISHING * nearby.min(1.0) => nearby.min(1.0),
                _ => here[k],
            };
            if norm.is_normal() { norm.clamp(least, most) / norm } else { 1.0 }
        };
        let (objective, rows) =
            (scale(m, of_objective), (0..m).map(|i| scale(i, of_rows)).collect());
        self.set_scales(Scales { objective, rows, units: self.scales.units.clone(), origin });
        Ok(())
    }

    /// The greatest entry in the gradient of each row, and last of the objective.
    fn gradient_norms(&mut self, x: &[f64], has_jacobian: bool) -> Result<Vec<f64>, Stopped> {
        let unit = |j: usize| if self.is_fixed(j) { 0.0 } else { self.unit(j) };
        let units: Vec<f64> = (0..x.len()).map(unit).collect();
        let (mut norms, gradient) = if has_jacobian {
            let all = self.derivatives(x)?;
            let of_row =
                |i| all.row(i).map(|(j, slope)| slope.abs() * units[j]).fold(0.0, f64::max);
            ((0..self.m()).map(of_row).collect(), all.gradient)
        } else {
            (self.row_changes(x, &units)?, self.gradient(x)?.1)
        };
        norms.push(greatest(x.len(), |j| gradient[j].abs() * units[j]));
        Ok(norms)
    }
}
