//! The order of elimination, and the tree of fronts that follows from it.

use crate::linalg::symmetric::BLOCKED_COST;
use crate::linalg::{Pattern, fill, sparse};
use faer::Side;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};
use std::ops::Range;

pub struct Node {
    /// The columns that it is planned to eliminate.
    pub columns: Range<u32>,
    /// The later rows that those have entries in, as a range of [`Tree::rows`].
    pub below: Range<usize>,
    pub children: usize,
}

impl Node {
    /// Of its front, if no pivot is delayed.
    pub fn cells(&self) -> f64 {
        ((self.columns.len() + self.below.len()) as f64).powi(2)
    }
}

pub struct Tree {
    /// The original row at each place, and the place of each.
    pub order: Vec<u32>,
    pub places: Vec<u32>,
    /// Each just after its descendants, so that their contributions lie on top of a stack.
    pub nodes: Vec<Node>,
    pub rows: Vec<u32>,
    /// Runs of nodes that need no others, and are worth a thread.
    pub branches: Vec<Range<usize>>,
    /// Of a factor with no pivot delayed.
    pub work: f64,
    pub bytes: f64,
    /// What delayed pivots may add to the cells of all fronts. The bytes allow for it.
    pub spare_cells: f64,
}

impl Tree {
    /// `None` if a factor would take more work than `budget`.
    pub fn new(lower: &Pattern, budget: f64) -> Option<Self> {
        let n = (lower.starts.len() - 1) as f64;
        if BLOCKED_COST * n.powi(3) / 6.0 > budget && fill::likely_work(lower) > budget {
            return None;
        }
        // Fronts of up to so many columns are joined if no more than this share are zeros.
        let relax = [(4, 1.0), (8, 0.8), (48, 0.1), (usize::MAX, 0.05)];
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            supernodal_params: SymbolicSupernodalParams { relax: Some(&relax) },
            ..Default::default()
        };
        let structure = sparse::structure(lower);
        let symbolic =
            factorize_symbolic_cholesky(structure, Side::Lower, SymmetricOrdering::Amd, params)
                .ok()?;
        Self::of(&symbolic).filter(|tree| tree.work <= budget)
    }

    pub fn of(symbolic: &SymbolicCholesky<u32>) -> Option<Self> {
        let (order, places) = symbolic.perm()?.arrays();
        let (nodes, rows) = match symbolic.raw() {
            SymbolicCholeskyRaw::Supernodal(factor) => {
                (postorder(factor), factor.row_idx().to_vec())
            }
            // A diagonal matrix.
            SymbolicCholeskyRaw::Simplicial(_) => {
                let single = |at: u32| Node { columns: at..at + 1, below: 0..0, children: 0 };
                ((0..order.len() as u32).map(single).collect(), Vec::new())
            }
        };
        let cells: f64 = nodes.iter().map(Node::cells).sum();
        let spare_cells = 2.0 * cells + 2e6;
        let largest = nodes.iter().map(Node::cells).fold(0.0, f64::max);
        let bytes = 8.0 * (3.0 * symbolic.len_val() as f64 + 4.0 * largest + spare_cells / 2.0);
        let work = sparse::work_of(symbolic).factorize;
        let (order, places) = (order.to_vec(), places.to_vec());
        Some(Self {
            order,
            places,
            branches: branches(&nodes),
            nodes,
            rows,
            work,
            bytes,
            spare_cells,
        })
    }
}

/// Cuts the tree where that promises the shortest time on a few threads.
fn branches(nodes: &[Node]) -> Vec<Range<usize>> {
    const THREADS: f64 = 3.0;
    /// About a tenth of a millisecond.
    const LEAST_WORK: f64 = 3e5;
    // The first node of each subtree, and the work of all nodes before each.
    let (mut firsts, mut before) = (Vec::with_capacity(nodes.len()), vec![0.0]);
    for (k, node) in nodes.iter().enumerate() {
        let (columns, size) =
            (node.columns.len() as f64, (node.columns.len() + node.below.len()) as f64);
        before.push(before[k] + 300.0 * (columns + 1.0) + size * size * (2.0 + columns / 8.0));
        firsts.push((0..node.children).fold(k, |first, _| firsts[first - 1]));
    }
    let (total, work) =
        (before[nodes.len()], |run: &Range<usize>| before[run.end] - before[run.start]);
    let cut_at = |most: f64| {
        let (mut runs, mut end) = (Vec::<Range<usize>>::new(), nodes.len());
        while end > 0 {
            let subtree = firsts[end - 1]..end;
            let fits = work(&subtree) <= most;
            end = if fits { subtree.start } else { end - 1 };
            match runs.last_mut() {
                _ if !fits => {}
                Some(run) if run.start == subtree.end && work(run) + work(&subtree) <= most => {
                    run.start = end
                }
                _ => runs.push(subtree),
            }
        }
        runs.retain(|run| work(run) >= LEAST_WORK.max(most / 8.0));
        runs.reverse();
        runs
    };
    let time = |runs: &Vec<Range<usize>>| {
        let shared: f64 = runs.iter().map(work).sum();
        total - shared + runs.iter().map(work).fold(shared / THREADS, f64::max)
    };
    let cuts = [0.6, 0.3, 0.15, 0.07]
        .into_iter()
        .filter(|_| total > 4.0 * LEAST_WORK)
        .map(|share| cut_at(share * total));
    let best = cuts.min_by(|a, b| time(a).total_cmp(&time(b)));
    best.filter(|runs| time(runs) < 0.9 * total).unwrap_or_default()
}

fn postorder(factor: &SymbolicSupernodalCholesky<u32>) -> Vec<Node> {
    let (begins, ends, count) =
        (factor.supernode_begin(), factor.supernode_end(), factor.n_supernodes());
    let parent = |node: usize| {
        let first = factor.supernode(node).pattern().iter().min()?;
        Some(ends.partition_point(|end| end <= first))
    };
    // One more node stands above the roots. A parent comes after its children.
    let parents: Vec<usize> = (0..count).map(|node| parent(node).unwrap_or(count)).collect();
    let (mut sizes, mut children) = (vec![1; count + 1], vec![0; count + 1]);
    for (node, &parent) in parents.iter().enumerate() {
        sizes[parent] += sizes[node];
        children[parent] += 1;
    }
    // The end of the places that are still free for the subtrees of each node's children.
    let (mut free, mut order) = (vec![count; count + 1], vec![0; count]);
    for (node, &parent) in parents.iter().enumerate().rev() {
        free[node] = free[parent] - 1;
        order[free[node]] = node;
        free[parent] -= sizes[node];
    }
    let starts = factor.col_ptr_for_row_idx();
    let node = |at: usize| Node {
        columns: begins[at]..ends[at],
        below: starts[at] as usize..starts[at] as usize + factor.supernode(at).pattern().len(),
        children: children[at],
    };
    join_leaves(order.into_iter().map(|at| (node(at), parents[at], at)), factor.row_idx(), count)
}

/// Leaves that follow one another and have the same rows below become one front, so that they pass
/// on one contribution. The variables of a few dense rows are such. Each node comes with the number
/// of its parent and its own.
fn join_leaves(
    nodes: impl Iterator<Item = (Node, usize, usize)>,
    rows: &[u32],
    count: usize,
) -> Vec<Node> {
    const LARGEST: usize = 24;
    let (mut joined, mut lost) = (Vec::<Node>::with_capacity(count), vec![0; count + 1]);
    for (mut node, parent, number) in nodes {
        node.children -= lost[number];
        let joins = |last: &&mut Node| {
            (last.children, node.children, last.columns.end) == (0, 0, node.columns.start)
                && last.columns.len() + node.columns.len() + node.below.len() <= LARGEST
                && rows[last.below.clone()] == rows[node.below.clone()]
        };
        match joined.last_mut().filter(joins) {
            Some(last) => (last.columns.end, lost[parent]) = (node.columns.end, lost[parent] + 1),
            None => joined.push(node),
        }
    }
    joined
}
