//! The order in which a stage's nodes are eliminated: fewest neighbours first.

use std::collections::BTreeSet;

/// Pivots with many neighbours go in panels of this many. A panel's pivots share their later
/// neighbours, so that one pass over the edges among those serves them all.
pub const PANEL: usize = 4;
/// The fewest neighbours at which a panel repays the edges that it adds.
const DENSE: usize = 12;

pub struct Turn {
    pub node: usize,
    /// Its neighbours among the nodes that remain, in the order of their own turns.
    pub around: Vec<usize>,
    /// In a panel, how many of its pivots come after this one.
    pub rest_of_panel: Option<usize>,
}

/// The first `last` nodes, which must all be neighbours, go at the end and in their own order.
pub fn turns(mut adjacent: Vec<BTreeSet<usize>>, last: usize) -> Vec<Turn> {
    let mut turns = Vec::with_capacity(adjacent.len());
    let mut remaining: BTreeSet<_> = (0..adjacent.len()).collect();
    while let Some(&lowest) = remaining.first() {
        let free = remaining.range(last..).copied();
        let first = free.min_by_key(|&node| adjacent[node].len()).unwrap_or(lowest);
        let (pivots, mut around) =
            panel(&adjacent, first, last).unwrap_or_else(|| (vec![first], adjacent[first].clone()));
        for (k, &node) in pivots.iter().enumerate() {
            remaining.remove(&node);
            around.remove(&node);
            for &other in &around {
                adjacent[other].extend(around.iter().filter(|&&next| next != other));
                adjacent[other].remove(&node);
            }
            let rest_of_panel = (pivots.len() == PANEL).then(|| PANEL - 1 - k);
            turns.push(Turn { node, around: around.iter().copied().collect(), rest_of_panel });
        }
    }
    let mut turn_of = vec![0; turns.len()];
    for (number, turn) in turns.iter().enumerate() {
        turn_of[turn.node] = number;
    }
    for turn in &mut turns {
        turn.around.sort_by_key(|&node| turn_of[node]);
    }
    turns
}

/// A panel that starts with `first`, and all its neighbours, unless that adds too many edges.
fn panel(
    adjacent: &[BTreeSet<usize>],
    first: usize,
    last: usize,
) -> Option<(Vec<usize>, BTreeSet<usize>)> {
    let own = &adjacent[first];
    if own.len() < DENSE {
        return None;
    }
    let (mut pivots, mut around) = (vec![first], own.clone());
    while pivots.len() < PANEL {
        let alike = own.iter().filter(|&node| (*node < last) == (first < last));
        let open = alike.copied().filter(|node| !pivots.contains(node));
        let next = open.min_by_key(|&node| adjacent[node].difference(&around).count())?;
        pivots.push(next);
        around.extend(&adjacent[next]);
    }
    (2 * around.len() <= 3 * own.len()).then_some((pivots, around))
}
