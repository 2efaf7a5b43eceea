//! `sccg check`.

use super::args::Models;
use super::console::{self, STYLES};
use super::exit::Exit;
use crate::report::{json, text};
use anyhow::Result;

pub fn run(args: &Models) -> Result<Exit> {
    let (exit, _) = args.each(|subject| {
        match args.common.json {
            true => console::stream(|out| json::check(out, &subject, args.common.summary))?,
            false => console::print(&text::check(&subject, args.common.summary, STYLES))?,
        }
        Ok(Exit::Success)
    })?;
    Ok(exit)
}
