//! A quick guess at the work of a sparse factorisation. Finding a good ordering can take minutes on
//! a graph without small separators, only to show that the factor is too large.

use super::Pattern;
use super::symmetric::BLOCKED_COST;

/// A plane graph with so quick a factor has a quick ordering too, which tells its work for certain.
const QUICK: f64 = 1e9;

/// Each level of a breadth-first search separates the graph, and a separator ends up as a dense
/// block of the factor. That rules in three dimensions; in two, the many smaller separators do, and
/// nested dissection takes about 10 w³ on a grid of side w. `lower` is the pattern of the lower
/// triangle.
pub fn likely_work(lower: &Pattern) -> f64 {
    let n = lower.starts.len() - 1;
    let edges = (0..n).flat_map(|column| {
        lower.line(column).skip(1).map(move |at| [column as u32, lower.indices[at]])
    });
    let graph = Pattern::new(n, &edges.flat_map(|[a, b]| [[a, b], [b, a]]).collect::<Vec<_>>());
    // A hub is ordered last and costs one row, though it would put all else into one level.
    let is_hub = |node: usize| graph.line(node).len() > 16 + 10 * graph.indices.len() / n;
    let mut is_seen: Vec<bool> = (0..n).map(is_hub).collect();
    let (mut widest, mut squares) = (0.0_f64, 0.0);
    for root in 0..n {
        let mut level =
            if std::mem::replace(&mut is_seen[root], true) { continue } else { vec![root] };
        while !level.is_empty() {
            // A node with one or two neighbours is eliminated without fill.
            let width = level.iter().filter(|&&node| graph.line(node).len() > 2).count() as f64;
            (widest, squares) = (widest.max(width), squares + width * width);
            let neighbours = level
                .iter()
                .flat_map(|&node| &graph.indices[graph.line(node)])
                .map(|&node| node as usize);
            level =
                neighbours.filter(|&node| !std::mem::replace(&mut is_seen[node], true)).collect();
        }
    }
    let plane = Some(10.0 * squares).filter(|&work| work > QUICK).unwrap_or(0.0);
    BLOCKED_COST * (widest.powi(3) / 6.0).max(plane)
}
