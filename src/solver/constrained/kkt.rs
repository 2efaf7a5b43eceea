//! Enters the derivatives of a problem into its [`Kkt`] matrix.

use super::nlp::Nlp;
use crate::limits::memory_allows;
use crate::linalg::vector::add_scaled;
use crate::linalg::{Derivatives, Entries, Indefinite, Kkt, LowRank, Scaled};
use crate::solver::HessianCost;
use crate::stop::Stopped;

impl Nlp<'_> {
    /// Finds its pattern. `None` if a factor would take more than `budget`, or does not fit.
    pub fn kkt(
        &mut self,
        x: &[f64],
        has_hessian: bool,
        budget: f64,
    ) -> Result<Option<Kkt>, Stopped> {
        /// For each entry of the Jacobian: its list, its pattern, and some copies of its values.
        const ENTRY_BYTES: f64 = 80.0;
        /// To list, order and place an entry.
        const ENTRY_COST: f64 = 300.0;
        let (n, zeros) = (self.n(), vec![0.0; self.m()]);
        let cost =
            if has_hessian { self.hessian_cost(&zeros) } else { Some(HessianCost::default()) };
        let Some(HessianCost { rank, bytes, entries, .. }) = cost else { return Ok(None) };
        let in_hessian = entries + (rank * n) as f64;
        let in_jacobian = self.problem.constraints.jacobian_entries();
        let entries = in_hessian + in_jacobian;
        if ENTRY_COST * entries > budget || !memory_allows(bytes + ENTRY_BYTES * entries) {
            return Ok(None);
        }
        let (derivatives, stop) = (self.derivatives(x)?, self.problem.stop.clone());
        if has_hessian {
            self.compute_hessian(x, 1.0, &zeros)?;
        }
        let matrix = Indefinite::analyse(n + self.m() + rank, entries, budget, &stop, |sink| {
            let low_rank = has_hessian.then(|| self.emit_hessian([0.0; 2], sink)).flatten();
            derivatives.emit_bordered(low_rank, rank, sink);
        })?;
        let Some(mut kkt) = matrix.map(|all| Kkt::new(all, n, rank, stop)) else { return Ok(None) };
        kkt.has_hessian = has_hessian;
        kkt.is_mostly_hessian = in_hessian > 10.0 * (in_jacobian + n as f64);
        Ok(Some(kkt))
    }

    /// Enters J, and the Hessian of `weight` f + yᵀc.
    pub fn assemble(
        &mut self,
        kkt: &mut Kkt,
        (x, y): (&[f64], &[f64]),
        derivatives: &Derivatives,
        weight: f64,
    ) -> Result<(), Stopped> {
        let has_curvature = y.iter().any(|&y| y != 0.0);
        if weight != 0.0 || has_curvature {
            self.compute_hessian(x, weight, y)?;
        }
        let weights = [weight * self.scales.objective, f64::from(u8::from(has_curvature))];
        kkt.matrix.clear();
        let low_rank = kkt.has_hessian.then(|| self.emit_hessian(weights, &mut kkt.matrix));
        kkt.border =
            derivatives.emit_bordered(low_rank.flatten(), kkt.border.len(), &mut kkt.matrix);
        kkt.units.clone_from(&self.scales.units);
        Ok(())
    }

    /// Of the objective and of yᵀc together.
    pub fn hessian_cost(&mut self, y: &[f64]) -> Option<HessianCost> {
        let f = self.problem.objective.second_derivatives()?.hessian_cost()?;
        let c = self.second_derivatives(y).hessian_cost()?;
        let (work, bytes, entries) = (f.work + c.work, f.bytes + c.bytes, f.entries + c.entries);
        Some(HessianCost { work, bytes, entries, rank: f.rank + c.rank, ..HessianCost::default() })
    }

    /// The product of the Hessian of `weight` f + yᵀc with a vector.
    pub fn hessian_vector(
        &mut self,
        (x, y): (&[f64], &[f64]),
        weight: f64,
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Stopped> {
        self.evaluations.hessian_vector += 1;
        self.second_derivatives(y).hessian_vector(x, vector, product)?;
        if let Some(f) = self.problem.objective.second_derivatives().filter(|_| weight != 0.0) {
            let mut part = vec![0.0; x.len()];
            f.hessian_vector(x, vector, &mut part)?;
            add_scaled(product, weight * self.scales.objective, &part);
        }
        Ok(())
    }

    /// Of the objective unless its `weight` is 0, and of yᵀc.
    pub fn compute_hessian(&mut self, x: &[f64], weight: f64, y: &[f64]) -> Result<(), Stopped> {
        self.evaluations.hessian += 1;
        let of_objective = self.problem.objective.second_derivatives().filter(|_| weight != 0.0);
        of_objective.map_or(Ok(()), |f| f.compute_hessian(x))?;
        self.second_derivatives(y).compute_hessian(x)
    }

    /// Passes on the sparse parts of those two with these weights, and returns the rest.
    pub fn emit_hessian(&mut self, weights: [f64; 2], sink: &mut dyn Entries) -> Option<LowRank> {
        let of_objective = self.problem.objective.second_derivatives();
        let first = of_objective.and_then(|f| f.emit_hessian(&mut Scaled(sink, weights[0])));
        let of_rows = self.problem.constraints.second_derivatives(&[]);
        let second = of_rows.emit_hessian(&mut Scaled(sink, weights[1]));
        let parts = [first, second].into_iter().zip(weights);
        parts.filter_map(|(part, weight)| Some(part?.times(weight))).reduce(LowRank::joined)
    }
}
