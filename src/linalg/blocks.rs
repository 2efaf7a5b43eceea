//! The block triangular form of a square system (Dulmage and Mendelsohn, 1958): the smallest sets of
//! equations that can be solved one after another.

/// Some equations, and as many unknowns.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Block {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
}

/// The blocks in levels, where each reads only itself and earlier levels. `reads` has the columns of
/// each row, all below `columns`. `None` unless every row can be given a column of its own.
pub fn levels(reads: &[Vec<usize>], columns: usize) -> Option<Vec<Vec<Block>>> {
    let row_of = matching(reads, columns)?;
    let needs = |row: usize| reads[row].iter().filter_map(|&column| row_of[column]);
    let mut column_of = vec![0; reads.len()];
    (0..columns)
        .for_each(|column| row_of[column].into_iter().for_each(|row| column_of[row] = column));
    let (mut depths, mut levels) = (vec![None; reads.len()], Vec::<Vec<Block>>::new());
    for rows in components(reads.len(), needs) {
        let earlier = rows.iter().flat_map(|&row| needs(row)).filter_map(|row| depths[row]);
        let depth = earlier.max().map_or(0, |depth| depth + 1);
        rows.iter().for_each(|&row| depths[row] = Some(depth));
        levels.resize_with(levels.len().max(depth + 1), Vec::new);
        levels[depth]
            .push(Block { columns: rows.iter().map(|&row| column_of[row]).collect(), rows });
    }
    Some(levels)
}

/// The row of each column, by the shortest augmenting paths.
fn matching(reads: &[Vec<usize>], columns: usize) -> Option<Vec<Option<usize>>> {
    let (mut row_of, mut column_of) = (vec![None; columns], vec![None; reads.len()]);
    // For each column, the search that last reached it and the row that it came from.
    let mut reached = vec![(usize::MAX, 0); columns];
    for first in 0..reads.len() {
        let (mut queue, mut end) = (std::collections::VecDeque::from([first]), None);
        while end.is_none() {
            let row = queue.pop_front()?;
            for &column in &reads[row] {
                if reached[column].0 != first && end.is_none() {
                    reached[column] = (first, row);
                    queue.extend(row_of[column]);
                    end = row_of[column].is_none().then_some(column);
                }
            }
        }
        while let Some(column) = end {
            let row = reached[column].1;
            (row_of[column], end) = (Some(row), column_of[row].replace(column));
        }
    }
    Some(row_of)
}

/// The strongly connected components, each after those that it needs (Tarjan, 1972).
fn components<I: Iterator<Item = usize>>(
    len: usize,
    needs: impl Fn(usize) -> I,
) -> Vec<Vec<usize>> {
    const UNSEEN: usize = usize::MAX;
    const DONE: usize = usize::MAX - 1;
    // For each node, the least place on the stack that it is known to reach.
    let (mut lowest, mut stack, mut all) = (vec![UNSEEN; len], Vec::new(), Vec::new());
    for root in 0..len {
        let (mut path, mut next) = (Vec::new(), Some(root).filter(|&root| lowest[root] == UNSEEN));
        loop {
            if let Some(node) = next.take() {
                lowest[node] = stack.len();
                path.push((node, stack.len(), needs(node)));
                stack.push(node);
            }
            let Some((node, place, rest)) = path.last_mut() else { break };
            let (node, place) = (*node, *place);
            match rest.next() {
                Some(other) if lowest[other] == UNSEEN => next = Some(other),
                Some(other) => lowest[node] = lowest[node].min(lowest[other]),
                None => {
                    path.pop();
                    path.last().inspect(|(parent, ..)| {
                        lowest[*parent] = lowest[*parent].min(lowest[node])
                    });
                    if lowest[node] == place {
                        all.push_mut(stack.split_off(place))
                            .iter()
                            .for_each(|&done| lowest[done] = DONE);
                    }
                }
            }
        }
    }
    all
}
