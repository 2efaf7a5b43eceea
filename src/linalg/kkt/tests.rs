//! On ½(x² − y²) with the one constraint x − 2y = c, along which it is convex.

use super::*;
use crate::linalg::{Entries, Indices, Pattern, Symmetric};
use std::sync::Arc;

fn assembled(slopes: [f64; 2]) -> (Kkt, Derivatives) {
    let pattern = Arc::new(Pattern::new(1, &[[0, 0], [0, 1]]));
    let derivatives =
        Derivatives { value: 0.0, gradient: vec![0.0; 2], pattern, jacobian: slopes.to_vec() };
    let emit = |sink: &mut dyn Entries| {
        let all = Indices::Strided { first: 0, stride: 1 };
        sink.add(all, all, &[1.0, -1.0], 0.5);
        derivatives.emit_bordered(None, 0, sink);
    };
    let matrix = Indefinite::analyse(3, 4.0, f64::INFINITY, &Stop::default(), emit);
    let mut kkt = Kkt::new(matrix.unwrap().unwrap(), 2, 0, Stop::default());
    kkt.matrix.clear();
    emit(&mut kkt.matrix);
    (kkt, derivatives)
}

fn equation() -> System {
    System::of(vec![0.0, 0.0, f64::INFINITY])
}

#[test]
fn a_hessian_that_is_convex_along_the_constraint_needs_no_shift() {
    let (mut kkt, derivatives) = assembled([1.0, -2.0]);
    assert!(kkt.factorize(equation()).unwrap() && kkt.shift == 0.0 && !kkt.has_dependent_rows());
    // With c = 3 the minimum is at (−1, −2), where the multiplier is 1.
    let Step { primal, y } = kkt.step(&derivatives, &[0.0; 3], &[-3.0]);
    let error = (primal[0] + 1.0).abs() + (primal[1] + 2.0).abs() + (y[0] - 1.0).abs();
    assert!(error < 1e-12, "{primal:?}, {y:?}");
}

#[test]
fn one_that_is_concave_along_it_is_shifted_by_more_than_its_curvature() {
    // Along the tangent (1, 2)/√5 the curvature is −3/5.
    let (mut kkt, _) = assembled([2.0, -1.0]);
    assert!(!kkt.factorize_unshifted(equation()).unwrap());
    assert!(kkt.factorize(equation()).unwrap() && kkt.shift > 0.6);
}

#[test]
fn the_reduced_hessian_gives_a_tangent() {
    let (kkt, derivatives) = assembled([1.0, -2.0]);
    let point = (&[1.0; 2][..], &[0.0][..], derivatives);
    let (mut hessian, mut diagonal) =
        (ReducedHessian::new(kkt, point, (&[1.0; 3], 1.0), None), [0.0; 3]);
    hessian.diagonal(&mut diagonal);
    assert!(hessian.factorize(&diagonal, &[true, true, false]));
    // With Z = (2, 1), Z(ZᵀHZ)⁻¹Zᵀ takes (0, 3) to (2, 1).
    let mut vector = [0.0, 3.0, 0.0];
    hessian.solve(&mut vector);
    assert!((vector[0] - 2.0).abs() + (vector[1] - 1.0).abs() < 1e-12, "{vector:?}");
}
