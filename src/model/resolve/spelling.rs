//! Finds a variable by name, in any spelling that the language allows: `x[1]`, `x_1` or `x1`.

use crate::model::{Axis, Block, Variables};
use crate::syntax::{name_key, split_subscript};
use std::ops::Range;

impl Variables {
    fn block_named(&self, name: &str) -> Option<&Block> {
        let by_key = self.by_key.get_or_init(|| {
            // A .col file may list two spellings as two variables, so a name as written goes first.
            let names = self.blocks.iter().map(|block| &block.name).zip(0..);
            let keys = names.clone().map(|(name, at)| (name_key(name), at));
            keys.chain(names.map(|(name, at)| (name.clone(), at))).collect()
        });
        let name = name.trim();
        by_key.get(name).or_else(|| by_key.get(&name_key(name))).map(|&at| &self.blocks[at])
    }

    /// Of a variable, an element or a whole array.
    pub fn positions(&self, name: &str) -> Option<Range<usize>> {
        let one = self.position(name).map(|position| position..position + 1);
        one.or_else(|| self.block_named(name).map(Block::positions))
    }

    fn position(&self, name: &str) -> Option<usize> {
        let element = |stem: &str, indices: &[&str]| {
            let block = self.block_named(stem).filter(|block| block.axes.len() == indices.len())?;
            let within = block.axes.iter().zip(indices).try_fold(0, |position, (axis, index)| {
                Some(position * axis.len + offset(axis, index)?)
            });
            Some(block.start + within?)
        };
        element(name, &[]).or_else(|| {
            let Some((stem, inside)) =
                name.trim().strip_suffix(']').and_then(|name| name.split_once('['))
            else {
                let (stem, index) = split_subscript(&name_key(name.trim()))?;
                return element(&stem, &[&index.to_string()]);
            };
            // A label may have commas of its own.
            let mut cuts =
                inside.match_indices(',').map(|(at, _)| [&inside[..at], &inside[at + 1..]]);
            let indices: Vec<&str> = inside.split(',').map(str::trim).collect();
            element(stem, &indices)
                .or_else(|| element(stem, &[inside]))
                .or_else(|| cuts.find_map(|pair| element(stem, &pair)))
                .or_else(|| element(&format!("{stem}_{}", indices.join("_")), &[]))
        })
    }
}

/// The place along an axis of the element with this index or label.
fn offset(axis: &Axis, index: &str) -> Option<usize> {
    let index = index.trim();
    if let Some(groups) = &axis.groups {
        let place =
            groups.labels.find(index).or_else(|| groups.labels.find(index.trim_matches('"')));
        return place.map(|place| place as usize);
    }
    let offset = index.parse::<i64>().ok()?.checked_sub(axis.first)?;
    usize::try_from(offset).ok().filter(|&offset| offset < axis.len)
}
