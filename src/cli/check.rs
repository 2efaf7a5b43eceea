//! `sccg check`.

use super::args::Models;
use super::console::{self, STYLES};
use super::exit::Exit;
use crate::report::{json, text};
use anyhow::Result;

pub fn run(args: &Models) -> Result<Exit> {
    let (exit, _) = args.each(|subject| {
        match args.json {
            true => console::stream(|out| json::check(out, &subject, args.summary))?,
            false => console::print(&text::check(&subject, args.summary, STYLES))?,
        }
        Ok(Exit::Success)
    })?;
    Ok(exit)
}
