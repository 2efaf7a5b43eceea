//! The special functions, and the names that they leave free.

use crate::common::{assert_close, both_modes, model};
use sccg::Model;
use std::f64::consts::PI;

#[test]
fn values_and_two_derivatives_agree_with_mpmath_in_both_modes() {
    for (formula, x, wanted) in [
        ("gamma(x)", 3.5, [3.323350970448e+00, 3.666176692244e+00, 5.142261933159e+00]),
        ("gamma(x)", -2.25, [-1.742814865728e+00, -7.247641256859e+00, -6.391464654245e+01]),
        ("erfcx(x)", -8.0, [1.247029816162e+28, -1.995247705860e+29, 3.217336925699e+30]),
        ("erfcx(x)", 1.5, [3.215854164543e-01, -1.636229177326e-01, 1.523020797110e-01]),
        ("erfcx(x)", 10000.0, [5.641895807268e-05, -5.641895750849e-09, 1.128379133244e-12]),
        ("normcdf(x)", -30.0, [4.906713927148e-198, 1.473646134879e-196, 4.420938404636e-195]),
        ("normcdf(x)", 0.3, [6.179114221890e-01, 3.813878154605e-01, -1.144163446382e-01]),
        ("sinc(x)", 1e-06, [9.999999999998e-01, -3.333333333333e-07, -3.333333333332e-01]),
        ("sinc(x)", 0.9, [8.703632329194e-01, -2.763925162764e-01, -2.561576411941e-01]),
        ("sinc(x)", 7.0, [9.385522838840e-02, 9.429243227927e-02, -1.207959233253e-01]),
        ("lambertw(x)", -0.3, [-4.894022271802e-01, 3.194962540197e+00, -3.019961908152e+01]),
        (
            "lambertw(x)",
            1000000000.0,
            [1.784172596742e+01, 9.469263059165e-10, -9.442589877968e-19],
        ),
        ("besselj(0, x)", 4.8, [-2.404253272912e-01, 2.984998580996e-01, 1.782378568538e-01]),
        ("besselj(-3, x)", -2.0, [1.289432494744e-01, -1.594191544040e-01, 8.146948464099e-02]),
        ("bessely(1, x)", 0.7, [-1.103249871908e+00, 1.385406316245e+00, -3.127432359274e+00]),
        ("besseli(1, x)", -3.0, [-3.953370217403e+00, 3.563002513397e+00, -3.204966070426e+00]),
        ("besseli(1, x)", 300.0, [4.468381385037e+128, 4.460952763318e+128, 4.453561191175e+128]),
        ("besseli(0, x)", 712.0, [2.468411057763e+307, 2.466677013525e+307, 2.464946623755e+307]),
        ("besselk(0, x)", 700.0, [4.669776431685e-306, -4.673110796708e-306, 4.676452304252e-306]),
        ("besselk(2, x)", 0.01, [1.999950006839e+04, -3.999999987572e+06, 1.200000000993e+09]),
        ("besselk(2, x)", 30.0, [2.276992963256e-14, -2.319531532775e-14, 2.364430649741e-14]),
        ("voigt(x, 1, 0.5)", 2.0, [8.242408278859e-02, -8.766092640868e-02, 7.707221408655e-02]),
        ("voigt(x, 1, 0.5)", 40.0, [9.964329674123e-05, -4.990762304938e-06, 3.751693897720e-07]),
        ("voigt(2, x, 0.5)", 1e-05, [3.744822190641e-02, 4.872156207157e-07, 4.872156209087e-02]),
        ("voigt(2, x, 0.5)", 1.0, [8.242408278859e-02, 7.707221408655e-02, -8.963263637140e-02]),
        ("voigt(2, 0.5, x)", 0.1, [1.052664750674e-02, 1.008479879863e-01, -4.330890572261e-02]),
        ("sinc(x)", 0.0, [1.0, 0.0, -1.0 / 3.0]),
        ("lambertw(x)", 0.0, [0.0, 1.0, -2.0]),
        ("besselj(1, x)", 0.0, [0.0, 0.5, 0.0]),
        // The Lorentzian L, and by the heat equation ∂²/∂σ² = L″.
        ("voigt(0, x, 1)", 0.0, [1.0 / PI, 0.0, -2.0 / PI]),
    ] {
        for model in both_modes(formula) {
            let (value, gradient) = model.value_and_gradient(&[x]).unwrap();
            let curvature = model.hessian(&[x]).unwrap()[0][0];
            assert_close(
                &[value, gradient[0], curvature],
                &wanted,
                1e-10,
                &format!("{formula} at {x}"),
            );
        }
    }
}

#[test]
fn the_order_of_a_bessel_function_may_be_an_index() {
    // Σ Jₙ(x)² = 1, over all whole n.
    let model = model("sum(besselj(n, x)^2 for n in -40..40)");
    let (value, gradient) = model.value_and_gradient(&[7.0]).unwrap();
    assert_close(&[value, gradient[0]], &[1.0, 0.0], 1e-14, "Neumann's sum");
    assert!(
        "besselj(x, 2)".parse::<Model>().is_err() && "besselj(0.5, x)".parse::<Model>().is_err()
    );
}

#[test]
fn a_value_with_the_name_of_a_new_function_is_a_factor_as_it_always_was() {
    for (source, wanted) in [
        ("var x; param gamma = 5; minimize gamma(x + 1)^2", 80.0),
        ("var x; minimize sum(sinc(x) for sinc in 1..2)", 9.0),
        ("var x; let f(mean) = mean(x + 1); minimize f(2) + gamma(x)", 10.0),
        ("var x; let voigt(v) = 2v; minimize voigt(x)", 6.0),
        ("f(gamma) = gamma(gamma - 1)", 6.0),
        ("gamma^2 + 2gamma", 15.0),
        ("param y = [1, 3]; var mean = mean(y); minimize mean", 3.0),
    ] {
        assert_eq!(model(source).value(&[3.0]).unwrap(), wanted, "{source}");
    }
    let columns = [("gamma", [1.0, 2.0]), ("y", [0.0, 0.0])];
    let fit =
        Model::builder().table("d", columns).parse("data d = \"\"; fit y ~ gamma(a + 1)^2 to d");
    assert_eq!(fit.unwrap().residuals(&[3.0]).unwrap(), [-16.0, -32.0]);
}

#[test]
fn a_bessel_function_by_its_letter_draws_a_warning() {
    let warns = |source: &str| {
        model(source).warnings().iter().any(|own| own.to_string().contains("bessel"))
    };
    assert!(warns("J0(k x)") && warns("a K1(x/b)") && !warns("I0(exp(x) - 1)"));
}
