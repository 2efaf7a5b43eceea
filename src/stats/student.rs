//! Student's t distribution.

use special::Beta;

/// What 2.5% of the normal distribution exceeds.
pub const NORMAL_975: f64 = 1.959963984540054;

/// The t that 2.5% of the distribution exceeds.
pub fn quantile_975(dof: usize) -> f64 {
    const Z: f64 = NORMAL_975;
    let dof = dof as f64;
    if dof > 1000.0 {
        // The Cornish-Fisher expansion, where the incomplete beta function converges slowly.
        return Z
            + (Z.powi(3) + Z) / (4.0 * dof)
            + (5.0 * Z.powi(5) + 16.0 * Z.powi(3) + 3.0 * Z) / (96.0 * dof * dof);
    }
    // P(|T| > t) = I(dof/(dof + t²); dof/2, 1/2).
    let share = 0.05.inv_inc_beta(dof / 2.0, 0.5, (dof / 2.0).ln_beta(0.5));
    (dof * (1.0 - share) / share).sqrt()
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_tables() {
        for (dof, wanted) in [
            (1, 12.706205),
            (2, 4.302653),
            (10, 2.228139),
            (100, 1.983972),
            (1000, 1.962339),
            (5000, 1.960439),
        ] {
            assert!((super::quantile_975(dof) - wanted).abs() < 1e-6, "{dof}");
        }
    }
}
