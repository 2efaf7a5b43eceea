//! The algebra of the cone t ≥ |v|, whose vectors have t first (Nesterov and Todd, 1997).

use super::certificate::length;
use crate::simd::dot;

/// t + |v| and t − |v|.
pub fn eigenvalues(vector: &[f64]) -> [f64; 2] {
    let length = length(&vector[1..]);
    [vector[0] + length, vector[0] - length]
}

fn determinant(vector: &[f64]) -> f64 {
    eigenvalues(vector).iter().product()
}

/// The longest step along `change` that stays within the cone.
pub fn longest_step(vector: &[f64], change: &[f64]) -> f64 {
    let lorentz = |a: &[f64], b: &[f64]| a[0] * b[0] - dot(&a[1..], &b[1..]);
    let (a, b, c) = (lorentz(change, change), lorentz(vector, change), determinant(vector));
    match (b * b - a * c).max(0.0).sqrt() - b {
        divisor if divisor > 0.0 => c / divisor,
        _ => f64::INFINITY,
    }
}

/// W, which takes the dual z to where its inverse takes the slack s.
pub struct Scaling<'a> {
    pub size: f64,
    /// Its determinant is 1.
    pub w: &'a [f64],
}

impl Scaling<'_> {
    /// Fills w, and returns the size.
    pub fn compute(s: &[f64], z: &[f64], w: &mut [f64]) -> f64 {
        let (of_s, of_z) = (determinant(s).sqrt(), determinant(z).sqrt());
        let divisor = (2.0 + 2.0 * dot(s, z) / (of_s * of_z)).sqrt();
        let (a, b) = ((of_s * divisor).recip(), (of_z * divisor).recip());
        w.iter_mut().zip(s).zip(z).for_each(|((w, s), z)| *w = a * s - b * z);
        w[0] = a * s[0] + b * z[0];
        (of_s / of_z).sqrt()
    }

    /// v ← Wv, or W⁻¹v if the `power` is −1.
    pub fn apply(&self, v: &mut [f64], power: f64) {
        let (w, size) = (self.w, if power > 0.0 { self.size } else { self.size.recip() });
        let overlap = dot(&w[1..], &v[1..]);
        let along = power * v[0] + overlap / (1.0 + w[0]);
        v[0] = size * (w[0] * v[0] + power * overlap);
        v[1..].iter_mut().zip(&w[1..]).for_each(|(v, w)| *v = size * (*v + along * w));
    }

    /// k in ds = k − W²dz, for the `centre` μ and the second-order term of an earlier step (ds, dz).
    /// Those two are overwritten.
    pub fn target(
        &self,
        [s, z]: [&[f64]; 2],
        [ds, dz]: [&mut [f64]; 2],
        centre: f64,
        k: &mut [f64],
    ) {
        self.apply(ds, -1.0);
        self.apply(dz, 1.0);
        k.iter_mut().zip(&*ds).zip(&*dz).for_each(|((k, a), b)| *k = -(ds[0] * b + dz[0] * a));
        k[0] = centre - dot(ds, dz);
        // Divided by λ = Wz, in the Jordan product.
        let lambda = dz;
        lambda.copy_from_slice(z);
        self.apply(lambda, 1.0);
        let first = (lambda[0] * k[0] - dot(&lambda[1..], &k[1..])) / determinant(lambda);
        k.iter_mut().zip(&*lambda).for_each(|(k, part)| *k = (*k - first * part) / lambda[0]);
        k[0] = first;
        self.apply(k, 1.0);
        k.iter_mut().zip(s).for_each(|(k, s)| *k -= s);
    }
}
