//! The names of the built-in functions.

use super::ast::Reducer;

macro_rules! builtins {
    ($($variant:ident = $($name:literal)|+),* $(,)?) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Builtin { $($variant),* }

        impl Builtin {
            pub const NAMES: &[&str] = &[$($($name),+),*];

            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $($($name)|+ => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

builtins! {
    Sin = "sin", Cos = "cos", Tan = "tan",
    Asin = "asin" | "arcsin", Acos = "acos" | "arccos", Atan = "atan" | "arctan", Atan2 = "atan2",
    Sinh = "sinh", Cosh = "cosh", Tanh = "tanh", Asinh = "asinh", Acosh = "acosh", Atanh = "atanh",
    Exp = "exp", Expm1 = "expm1", Log = "log" | "ln", Log1p = "log1p", Log2 = "log2", Log10 = "log10",
    Sqrt = "sqrt", Cbrt = "cbrt", Pow = "pow", Hypot = "hypot",
    Abs = "abs", Sign = "sign", Min = "min", Max = "max",
    Erf = "erf", Erfc = "erfc", Lgamma = "lgamma",
    Sigmoid = "sigmoid", Softplus = "softplus", Xlogy = "xlogy",
    Floor = "floor", Ceil = "ceil", Mod = "mod",
    Sum = "sum", Prod = "prod", Rows = "rows",
    // From here on, the names are not reserved.
    Mean = "mean",
    Gamma = "gamma", Erfcx = "erfcx", Normcdf = "normcdf", Sinc = "sinc", LambertW = "lambertw",
    Voigt = "voigt", Heaviside = "heaviside",
    BesselJ = "besselj", BesselY = "bessely", BesselI = "besseli", BesselK = "besselk",
    Norm = "norm", Dot = "dot", LogSumExp = "logsumexp",
    Trace = "trace", Diag = "diag", Diff = "diff", Cumsum = "cumsum",
}

impl Builtin {
    /// The function of this name, if a model may also give the name to a value.
    pub fn unreserved(name: &str) -> Option<Self> {
        Self::named(name).filter(|&builtin| builtin >= Self::Mean)
    }

    pub fn is_reserved(name: &str) -> bool {
        Self::named(name).is_some_and(|builtin| builtin < Self::Mean)
    }

    pub fn reducer(self) -> Option<Reducer> {
        Some(match self {
            Self::Sum => Reducer::Sum,
            Self::Prod => Reducer::Product,
            Self::Mean => Reducer::Mean,
            Self::Min => Reducer::Min,
            Self::Max => Reducer::Max,
            _ => return None,
        })
    }
}

/// How a function or a constant of another language is written here, such as `sin(…)` for `Sin`.
pub fn translated(name: &str) -> Option<String> {
    let name = name.to_lowercase();
    let own = match &name[..] {
        "pi" | "inf" => &name,
        "e" => "exp(1)",
        "power" | "powi" | "powf" => "a^b",
        "square" => "x^2",
        "fabs" | "absolute" => "abs(…)",
        "arctan2" => "atan2(…)",
        "arcsinh" => "asinh(…)",
        "arccosh" => "acosh(…)",
        "arctanh" => "atanh(…)",
        "minimum" | "fmin" => "min(…)",
        "maximum" | "fmax" => "max(…)",
        "ceiling" => "ceil(…)",
        "sgn" | "signum" => "sign(…)",
        "gammaln" | "loggamma" => "lgamma(…)",
        "average" | "avg" => "mean(…)",
        "ndtr" | "pnorm" | "norm_cdf" => "normcdf(…)",
        "productlog" | "lambert_w" => "lambertw(…)",
        "voigt_profile" => "voigt(x, sigma, gamma)",
        "jv" | "jn" | "besj0" | "besj1" => "besselj(n, x)",
        "yv" | "yn" | "besy0" | "besy1" => "bessely(n, x)",
        "iv" | "besi0" | "besi1" => "besseli(n, x)",
        "kv" | "kn" => "besselk(n, x)",
        "step" | "unitstep" | "heavisidetheta" => "heaviside(…)",
        "expit" => "sigmoid(…)",
        "len" | "length" => "rows(…)",
        "where" | "ifelse" => "if c then a else b",
        "sum" | "total" => "sum(x[i] for i in 1..n)",
        "prod" | "product" => "prod(x[i] for i in 1..n)",
        "norm1" => "norm(v, 1)",
        "norm2" => "norm(v)",
        "norm_inf" => "norm(v, inf)",
        "sum_squares" => "norm(v)^2",
        "quad_form" => "x' Q x",
        "pos" => "max(0, v)",
        "transpose" => "A'",
        "matmul" => "A @ B",
        "tr" => "trace(…)",
        _ => return Builtin::named(&name).map(|_| format!("{name}(…)")),
    };
    Some(own.to_owned())
}
