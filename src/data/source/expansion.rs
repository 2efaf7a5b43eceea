//! Checks what a zipped workbook expands to, before calamine unpacks it.

use super::sheet::check_size;
use crate::error::Result;
use crate::limits;
use quick_xml::events::{BytesStart, Event};
use std::io::{BufReader, Cursor, Read};
use zip::ZipArchive;

pub type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// The parts of an `.xlsx` file that are held whole, such as its strings, must fit.
pub fn check_parts(archive: &mut Archive, name: &str) -> Result<()> {
    /// An empty string takes 5 bytes there, and 24 and more here.
    const GROWTH: f64 = 8.0;
    let parts = 0..archive.len();
    let size = |part: usize| {
        let part = archive.by_index_raw(part).ok()?;
        let is_streamed = part.name_raw().starts_with(b"xl/worksheets/");
        Some(if is_streamed { 0.0 } else { part.size() as f64 })
    };
    let bytes: f64 = parts.filter_map(size).sum();
    limits::check_memory(GROWTH * bytes, || format!("unpacking {name}"))
}

/// An `.ods` file says "this cell, a million times", and each sheet is expanded to a rectangle.
pub fn check_repeats(content: impl Read) -> Result<()> {
    let (mut xml, mut buffer) =
        (quick_xml::Reader::from_reader(BufReader::new(content)), Vec::new());
    xml.config_mut().expand_empty_elements = true;
    let (mut earlier_cells, mut stored, mut text_bytes) = (0.0, 0.0, 0.0);
    // Each is rows and columns: where the walk stands, how often that repeats, and what is filled.
    let (mut at, mut repeats, mut filled) = ([0.0; 2], [1.0; 2], [0.0_f64; 2]);
    loop {
        buffer.clear();
        match xml.read_event_into(&mut buffer) {
            Ok(Event::Start(tag)) => match tag.name().as_ref() {
                "table:table" => {
                    earlier_cells += filled[0] * filled[1];
                    (at, filled) = ([0.0; 2], [0.0; 2]);
                }
                "table:table-row" => {
                    repeats[0] = count(&tag, "table:number-rows-repeated");
                    at = [at[0] + repeats[0], 0.0];
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    repeats[1] = count(&tag, "table:number-columns-repeated");
                    at[1] += repeats[1];
                    if tag.contains("value") || tag.contains("formula") {
                        stored += 1.0;
                        filled = [at[0], filled[1].max(at[1])];
                        text_bytes += tag.len() as f64 * (repeats[0] * repeats[1] - 1.0);
                    }
                }
                _ => {}
            },
            Ok(Event::Text(text)) => text_bytes += text.len() as f64 * repeats[0] * repeats[1],
            Ok(Event::End(tag)) if tag.name().as_ref().ends_with("table-cell") => repeats[1] = 0.0,
            // Whoever reads it next reports what is wrong.
            Ok(Event::Eof) | Err(_) => break,
            _ => {}
        }
    }
    check_size(earlier_cells + filled[0] * filled[1], stored, text_bytes)
}

fn count(tag: &BytesStart, attribute: &str) -> f64 {
    let value = tag.try_get_attribute(attribute).ok().flatten();
    value.and_then(|value| value.value.parse::<u32>().ok()).map_or(1.0, f64::from)
}
