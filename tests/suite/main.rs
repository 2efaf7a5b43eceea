//! The tests of the public API and of the command, in one binary so that they link once.

mod ampl;
mod claims;
mod common;
mod constraints;
mod costs;
mod coverage;
mod data;
mod derivatives;
mod errors;
mod fits;
mod groups;
mod imports;
mod instruments;
mod invariance;
mod kinks;
mod language;
mod large;
mod library;
mod matrices;
mod methods;
mod notation;
mod search;
mod soundness;
mod special;
mod tables;
mod verdict;
mod workbooks;
mod written_out;

#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod manual;
#[cfg(feature = "cli")]
mod one_line;
#[cfg(feature = "cli")]
mod reports;
#[cfg(feature = "cli")]
mod stored;
