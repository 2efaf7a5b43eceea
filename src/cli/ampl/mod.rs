//! `sccg STUB -AMPL`, as AMPL, Pyomo and JuMP call a solver: `STUB.nl` in, `STUB.sol` out.

mod ipopt;
mod options;

use super::exit::Exit;
use super::files::OutputFile;
use super::{console, solve};
use crate::ampl::{self, Header};
use crate::report::sol::{self, Request};
use crate::{Error, ErrorKind};
use anyhow::{Context, Result};
use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::path::{Path, PathBuf};

pub const FLAG: &str = "-AMPL";

/// The exit status is 0 whenever a `.sol` file is written.
pub fn run(stub: &OsStr, words: &[OsString]) -> Result<Exit> {
    console::prefix_remarks();
    let mut path = PathBuf::from(stub);
    if path.extension().is_none_or(|extension| extension != "nl") {
        path.add_extension("nl");
    }
    let args = options::parse(&path, words)?;
    let answer = OutputFile::writable(&path.with_extension("sol"))?;
    let mut is_written = false;
    let (exit, failures) = solve::each(&args, |model, solution| {
        let request = request(&path)?;
        answer.write(|out| sol::solution(out, &request, model, solution))?;
        is_written = true;
        Ok(())
    })?;
    let is_refusal = |error: &&Error| {
        matches!(error.kind(), ErrorKind::Model | ErrorKind::Unsupported | ErrorKind::Limit)
    };
    if let Some(error) =
        failures.first().and_then(|(_, error)| error.downcast_ref()).filter(is_refusal)
    {
        let request = request(&path)?;
        let is_within_limits = error.kind() != ErrorKind::Limit;
        let contents = is_within_limits.then(|| crate::data::read_file(&path).ok()).flatten();
        let start = contents.and_then(|bytes| ampl::start(&bytes)).unwrap_or_default();
        answer.write(|out| sol::refusal(out, &request, error, &start))?;
        is_written = true;
    }
    Ok(if is_written { Exit::Success } else { exit })
}

fn request(path: &Path) -> Result<Request> {
    const LONGEST_HEADER: u64 = 1 << 16;
    let mut head = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LONGEST_HEADER).read_to_end(&mut head));
    read.with_context(|| format!("cannot read {}", path.display()))?;
    let Header { options, variables, constraints, .. } = Header::of(&head)?;
    Ok(Request { options: options.values, tolerance: options.tolerance, variables, constraints })
}
