//! The functions that are formulas in other operations.

use crate::program::{Binary, Graph, Id, Part, Unary};
use std::f64::consts::{FRAC_1_SQRT_2, PI, SQRT_2, TAU};

/// erfc(−x/√2)/2, which keeps its digits in the lower tail.
pub fn normal_distribution(graph: &mut Graph, x: Id) -> Id {
    let scaled = graph.with_constant(Binary::Mul, x, -FRAC_1_SQRT_2);
    let twice = graph.unary(Unary::Erfc, scaled);
    graph.with_constant(Binary::Mul, twice, 0.5)
}

/// (1 + sign x)/2, unless another value at 0 is given.
pub fn heaviside(graph: &mut Graph, x: Id, at_zero: Option<Id>) -> Id {
    let sign = graph.unary(Unary::Sign, x);
    let twice = graph.with_constant(Binary::Add, sign, 1.0);
    let step = graph.with_constant(Binary::Mul, twice, 0.5);
    at_zero.map_or(step, |at_zero| {
        let is_zero = graph.with_constant(Binary::Equal, x, 0.0);
        graph.select(is_zero, at_zero, step)
    })
}

/// By Horner's rule. The constant coefficient comes first.
fn polynomial(graph: &mut Graph, coefficients: &[Id], x: Id) -> Id {
    let (&last, lower) = coefficients.split_last().expect("a polynomial has a coefficient");
    lower.iter().rfold(last, |higher, &coefficient| {
        let product = graph.binary(Binary::Mul, higher, x);
        graph.binary(Binary::Add, product, coefficient)
    })
}

/// Re w((x + iγ)/(|σ|√2))/(|σ|√(2π)). Where σ is negligible, as on a bound at 0, it is the
/// Lorentzian L plus σ²L″/2 + σ⁴L⁗/8.
pub fn voigt(graph: &mut Graph, [x, sigma, gamma]: [Id; 3]) -> Id {
    use Binary::{Add, Div, Less, Mul};
    /// For σ²/(x² + γ²). The next term of the series is of the order of its cube.
    const NEGLIGIBLE: f64 = 1e-6;
    let size = graph.unary(Unary::Abs, sigma);
    let [width, norm] = [SQRT_2, TAU.sqrt()].map(|factor| graph.with_constant(Mul, size, factor));
    let [re, im] = [x, gamma].map(|part| graph.binary(Div, part, width));
    let w = graph.binary(Binary::Faddeeva(0, Part::Real), re, im);
    let convolution = graph.binary(Div, w, norm);

    let [x2, sigma2, gamma2] = [x, sigma, gamma].map(|id| graph.unary(Unary::PowI(2), id));
    let radius2 = graph.binary(Add, x2, gamma2);
    let [cosine2, ratio, height] = [x2, sigma2, gamma].map(|id| graph.binary(Div, id, radius2));
    // The terms over L are (2k − 1)!! ratioᵏ U₂ₖ(cosine), with Chebyshev's polynomials U.
    let [one, first, second] =
        [&[1.0][..], &[-1.0, 4.0], &[3.0, -36.0, 48.0]].map(|coefficients| {
            let coefficients: Vec<Id> =
                coefficients.iter().map(|&own| graph.constant(own)).collect();
            polynomial(graph, &coefficients, cosine2)
        });
    let factor = polynomial(graph, &[one, first, second], ratio);
    let lorentzian = graph.with_constant(Div, height, PI);
    let series = graph.binary(Mul, lorentzian, factor);

    let is_negligible = graph.with_constant(Less, ratio, NEGLIGIBLE);
    graph.select(is_negligible, series, convolution)
}
