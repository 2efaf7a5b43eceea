//! Finds a variable by name, in any spelling that the language allows: `x[1]`, `x_1` or `x1`.

use crate::model::{Block, Variables};
use crate::syntax::{name_key, split_subscript};

impl Variables {
    pub fn block_named(&self, name: &str) -> Option<&Block> {
        let by_key = self.by_key.get_or_init(|| {
            self.blocks.iter().enumerate().map(|(at, block)| (name_key(&block.name), at)).collect()
        });
        by_key.get(&name_key(name.trim())).map(|&at| &self.blocks[at])
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        let element = |stem: &str, indices: &[i64]| {
            let block = self.block_named(stem).filter(|block| block.axes.len() == indices.len())?;
            let within = block.axes.iter().zip(indices).try_fold(0, |position, (axis, index)| {
                let offset = usize::try_from(index.checked_sub(axis.first)?)
                    .ok()
                    .filter(|&offset| offset < axis.len)?;
                Some(position * axis.len + offset)
            });
            Some(block.start + within?)
        };
        element(name, &[]).or_else(|| {
            match name.trim().strip_suffix(']').and_then(|name| name.split_once('[')) {
                Some((stem, indices)) => {
                    let indices: Vec<i64> = indices
                        .split(',')
                        .map(|index| index.trim().parse().ok())
                        .collect::<Option<_>>()?;
                    let subscripts: String =
                        indices.iter().map(|index| format!("_{index}")).collect();
                    element(stem, &indices).or_else(|| element(&format!("{stem}{subscripts}"), &[]))
                }
                None => split_subscript(&name_key(name.trim()))
                    .and_then(|(stem, index)| element(&stem, &[index])),
            }
        })
    }
}
