//! `sccg check`.

use super::args::Models;
use super::console::{self, BOLD};
use super::format::{Table, counted, ends, number};
use super::load::Loaded;
use super::text::SHOWN;
use super::{Exit, json};
use anyhow::Result;

pub fn run(args: &Models) -> Result<Exit> {
    let (exit, _) = args.each(|loaded| {
        let model = &loaded.model;
        match args.json {
            true => json::line(&loaded.label, |object| {
                object
                    .field("status", "ok")
                    .point(model, model.start(), args.summary)
                    .warnings(model.warnings());
            })?,
            false => console::print(&report(&loaded, args.summary))?,
        }
        Ok(Exit::Success)
    })?;
    Ok(exit)
}

fn report(Loaded { label, model, .. }: &Loaded, is_summary: bool) -> String {
    let rows = model
        .observations()
        .map_or(String::new(), |data| format!(", {}", counted(data.observed.values.len(), "row")));
    let heading = format!(
        "{BOLD}{label}{BOLD:#}: {}{rows}, {}\n",
        counted(model.variable_count(), "variable"),
        counted(model.warnings().len(), "warning")
    );
    if is_summary {
        return heading;
    }
    let mut table =
        Table::headed(&["variable", "start", if model.bounds().is_some() { "bounds" } else { "" }]);
    for position in ends(model.variable_count(), 2 * SHOWN) {
        let bounds = |i: usize| {
            model.bounds().map_or(String::new(), |(lower, upper)| {
                format!("[{}, {}]", number(lower[i]), number(upper[i]))
            })
        };
        match position {
            Some(i) => table.push([
                &model.name(i).unwrap_or_default(),
                &number(model.start()[i]),
                &bounds(i),
            ]),
            None => table.push_gap(),
        }
    }
    format!("{heading}{table}")
}
