//! The working sets met so far, each with its tableau and its neighbours.
//!
//! A basin visits few of its working sets, and visits them again and again. A tableau depends on
//! nothing but its working set, so remembering it changes the speed and never a result.

use std::collections::HashMap;

use super::objective::Objective;
use super::tableau::{State, Tableau};

/// Past this many bytes, the sets that are not in use are forgotten.
const MEMORY: usize = 16 << 20;

pub struct WorkingSet {
    pub states: Vec<State>,
    /// `None` if its free arcs cannot balance every node.
    pub tableau: Option<Tableau>,
    /// (arcs, 2): what is known of changing each arc's state.
    changes: Vec<Change>,
}

#[derive(Clone, Default)]
struct Change {
    /// When it was last made: the arc that was freed with it (or itself), and the set it led to.
    last: Option<(u32, u32)>,
    replacements: Option<Box<[usize]>>,
}

/// A held arc can only be freed, and a free one can be held at either bound.
fn slot(arc: usize, state: State) -> usize {
    2 * arc + usize::from(state == State::AtLimit)
}

#[derive(Default)]
pub struct WorkingSets {
    pub sets: Vec<WorkingSet>,
    /// By their states as bytes, which are hashed far faster than a list of enums.
    numbers: HashMap<Vec<u8>, usize>,
    bytes: usize,
}

impl WorkingSets {
    #[inline(never)]
    pub fn number(&mut self, objective: &Objective, states: Vec<State>) -> usize {
        let key = states.iter().map(|&state| state as u8).collect();
        *self.numbers.entry(key).or_insert_with(|| {
            let tableau = Tableau::new(objective, &states);
            let changes = vec![Change::default(); 2 * states.len()];
            self.bytes += tableau.as_ref().map_or(0, Tableau::bytes) + size_of_val(&changes[..]);
            self.sets.push(WorkingSet { states, tableau, changes });
            self.sets.len() - 1
        })
    }

    /// The set that differs from `set` in giving `arc` this `state`, and in freeing any `other`.
    #[inline(always)]
    pub fn with(
        &mut self,
        objective: &Objective,
        set: usize,
        (arc, state): (usize, State),
        other: Option<usize>,
    ) -> usize {
        let freed = other.unwrap_or(arc) as u32;
        match self.sets[set].changes[slot(arc, state)].last {
            Some((then_freed, neighbour)) if then_freed == freed => neighbour as usize,
            _ => {
                let mut states = self.sets[set].states.clone();
                states[freed as usize] = State::Free;
                states[arc] = state;
                let neighbour = self.number(objective, states);
                self.sets[set].changes[slot(arc, state)].last = Some((freed, neighbour as u32));
                neighbour
            }
        }
    }

    /// See [`Tableau::replacements`].
    #[inline(always)]
    pub fn replacements(
        &mut self,
        objective: &Objective,
        set: usize,
        arc: usize,
        bound: State,
    ) -> &[usize] {
        let WorkingSet { states, tableau, changes } = &mut self.sets[set];
        changes[slot(arc, bound)].replacements.get_or_insert_with(|| {
            tableau.iter().flat_map(|t| t.replacements(objective, states, arc, bound)).collect()
        })
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.bytes > MEMORY
    }

    /// Forgets all but the sets `in_use`, and renumbers those.
    pub fn keep(&mut self, objective: &Objective, in_use: &mut [usize]) {
        let old = std::mem::take(self);
        for set in in_use {
            *set = self.number(objective, old.sets[*set].states.clone());
        }
        // Otherwise a few very large sets would be worked out again at every step.
        self.bytes = 0;
    }
}
