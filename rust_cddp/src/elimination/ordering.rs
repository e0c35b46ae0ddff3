//! The order in which a stage's nodes are eliminated: minimum degree, or fewest neighbours first.

use fixedbitset::FixedBitSet;

/// Pivots with many neighbours go in panels of this many. A panel's pivots share their later
/// neighbours, so that one pass over the edges among those serves them all.
pub const PANEL: usize = 4;
/// The fewest neighbours at which a panel repays the edges that it adds.
const DENSE: usize = 12;

/// One node's place in the order.
pub struct Turn {
    pub node: usize,
    /// Its neighbours among the nodes that remain, in the order of their own turns.
    pub neighbours: Vec<usize>,
    /// In a panel, how many of its pivots come after this one.
    pub rest_of_panel: Option<usize>,
}

/// `adjacent` holds each node's neighbours. The nodes in `last`, which must all be neighbours of
/// one another, go at the end and in their own order.
pub fn turns(mut adjacent: Vec<FixedBitSet>, last: &FixedBitSet) -> Vec<Turn> {
    let mut turns = Vec::with_capacity(adjacent.len());
    let mut degrees: Vec<_> = adjacent.iter().map(|set| set.count_ones(..)).collect();
    let mut remaining = FixedBitSet::with_capacity(adjacent.len());
    remaining.insert_range(..);
    while let Some(lowest) = remaining.minimum() {
        let first = remaining.difference(last).min_by_key(|&node| degrees[node]).unwrap_or(lowest);
        let (pivots, mut neighbours) =
            panel(&adjacent, first, last).unwrap_or_else(|| (vec![first], adjacent[first].clone()));
        for (k, &node) in pivots.iter().enumerate() {
            remaining.remove(node);
            neighbours.remove(node);
            let rest_of_panel = (pivots.len() == PANEL).then(|| PANEL - 1 - k);
            turns.push(Turn { node, neighbours: neighbours.ones().collect(), rest_of_panel });
        }
        // The fill-in: the pivots' neighbours become neighbours of one another.
        for other in neighbours.ones() {
            adjacent[other].union_with(&neighbours);
            adjacent[other].intersect_with(&remaining);
            adjacent[other].remove(other);
            degrees[other] = adjacent[other].count_ones(..);
        }
    }
    let mut turn_of = vec![0; turns.len()];
    for (number, turn) in turns.iter().enumerate() {
        turn_of[turn.node] = number;
    }
    for turn in &mut turns {
        turn.neighbours.sort_by_key(|&node| turn_of[node]);
    }
    turns
}

/// A panel that starts with `first`, and all its neighbours, unless those are over half as many
/// again as the neighbours of `first` alone.
fn panel(
    adjacent: &[FixedBitSet],
    first: usize,
    last: &FixedBitSet,
) -> Option<(Vec<usize>, FixedBitSet)> {
    let (own, degree) = (&adjacent[first], adjacent[first].count_ones(..));
    if degree < DENSE {
        return None;
    }
    let (mut pivots, mut neighbours) = (vec![first], own.clone());
    while pivots.len() < PANEL {
        let open = own.ones().filter(|node| last[*node] == last[first] && !pivots.contains(node));
        let next = open.min_by_key(|&node| adjacent[node].difference_count(&neighbours))?;
        pivots.push(next);
        neighbours.union_with(&adjacent[next]);
    }
    (2 * neighbours.count_ones(..) <= 3 * degree).then_some((pivots, neighbours))
}
