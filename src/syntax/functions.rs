//! The names of the built-in functions.

macro_rules! builtins {
    ($($variant:ident = $($name:literal)|+),* $(,)?) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
}
