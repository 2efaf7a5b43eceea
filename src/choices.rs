//! Enums whose variants have names on the command line and in JSON.

use crate::error::Error;
use crate::phrase::{did_you_mean, listed};

macro_rules! choices {
    ($(#[$doc:meta])* $kind:ident, $noun:literal { $($(#[$attribute:meta])* $variant:ident = $name:literal),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $kind { $($(#[$attribute])* $variant),* }

        impl $kind {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name on the command line and in JSON, which `parse` reads back.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }

        impl std::fmt::Display for $kind {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.pad(self.name())
            }
        }

        impl std::str::FromStr for $kind {
            type Err = $crate::error::Error;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                let found = Self::ALL.iter().find(|choice| choice.name().eq_ignore_ascii_case(name));
                found.copied().ok_or_else(|| $crate::choices::unknown($noun, name, &[$($name),*]))
            }
        }
    };
}

pub(crate) use choices;

pub fn unknown(noun: &str, name: &str, names: &[&str]) -> Error {
    let help = did_you_mean(name, names.iter().copied())
        .unwrap_or_else(|| format!("choose one of {}", listed(names.iter())));
    Error::argument(format!("there is no {noun} `{name}`")).help(help)
}
