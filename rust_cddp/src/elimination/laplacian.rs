//! The numbers of a stage's Newton system, and their elimination.

use super::ordering::PANEL;
use super::{Branch, Elimination, Part};
use crate::lanes::Lanes;
use crate::simd::{Simd, vectorized};

/// The conductance that makes two nodes one. It is 2^300, so that multiplying by it is exact.
const SHORT_CIRCUIT: f64 = f64::from_bits((1023 + 300) << 52);
/// A lossy arc's two leaks nearly cancel. Rounding the positive one up keeps every pivot positive.
const ROUND_UP: f64 = 1.0 + 4.0 * f64::EPSILON;

/// The matrix of one stage, while it is assembled and eliminated.
pub struct Laplacian<S: Simd> {
    simd: S,
    edges: Vec<Lanes<S>>,
    leaks: Vec<Lanes<S>>,
}

impl<S: Simd> Laplacian<S> {
    pub fn new(simd: S, order: &Elimination) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        Self {
            simd,
            edges: vec![zero; order.neighbours.len() + 1],
            leaks: vec![zero; order.pivots.len()],
        }
    }

    /// Starts from the next period's value function, with `leak` more at every node.
    #[inline(always)]
    pub fn reset(&mut self, order: &Elimination, future: &[Lanes<S>], leak: Lanes<S>) {
        self.edges.fill(leak.constant(0.0));
        let (own, next) = self.leaks.split_at_mut(order.nodes);
        own.fill(leak);
        let (future_leaks, future_edges) = future.split_at(next.len());
        for (slot, &future_leak) in next.iter_mut().zip(future_leaks) {
            *slot = future_leak + leak;
        }
        for (&edge, &conductance) in order.future_edges.iter().zip(future_edges) {
            self.edges[edge] = conductance;
        }
    }

    /// Adds an arc's `c (y[s] - g y[d])^2` to the quadratic form. In terms of an edge and two leaks,
    /// that is `c g (y[s] - y[d])^2 + c (1 - g) y[s]^2 - c g (1 - g) y[d]^2`.
    #[inline(always)]
    pub fn connect(&mut self, branch: Branch, gain: f64, conductance: Lanes<S>) {
        let (source, destination) = (branch.source as usize, branch.destination as usize);
        let edge = branch.edge as usize;
        if gain == 0.0 {
            self.leaks[source] += conductance;
        } else if gain == 1.0 {
            self.edges[edge] += conductance;
        } else {
            let lost = conductance * (1.0 - gain);
            self.edges[edge] = self.edges[edge].add_product(conductance, gain);
            self.leaks[source] = self.leaks[source].add_product(lost, ROUND_UP);
            self.leaks[destination] = self.leaks[destination].sub_product(lost, gain);
        }
    }

    /// Makes an arc's two ends one.
    #[inline(always)]
    pub fn short_circuit(&mut self, branch: Branch) {
        self.connect(branch, 1.0, Lanes::splat(self.simd, SHORT_CIRCUIT));
    }

    /// Makes each border node one with its reservoir, once the first period's interior is gone.
    #[inline(always)]
    pub fn close_cycle(&mut self, order: &Elimination) {
        for &edge in &order.border_edges {
            let edge = &mut self.edges[order.interior_edges() + edge];
            *edge = *edge + SHORT_CIRCUIT;
        }
    }

    /// Eliminates each pivot `i` of `part`, and writes its factors:
    ///
    /// ```text
    /// diagonal    = leak[i] + sum of edge[i, j]
    /// share[i, j] = edge[i, j] / diagonal
    /// leak[j]    += share[i, j] * leak[i]
    /// edge[j, k] += share[i, j] * edge[i, k]
    /// ```
    #[inline(always)]
    pub fn eliminate(&mut self, order: &Elimination, part: Part, factors: &mut [Lanes<S>]) {
        let (edges, leaks) = (&mut self.edges[..], &mut self.leaks[..]);
        let mut filled = 0;
        for pivot in order.part(part) {
            let around = &order.neighbours[pivot.edges.clone()];
            let own = &mut factors[filled..][..around.len() + 1];
            filled += own.len();
            let (done_edges, later_edges) = edges.split_at_mut(pivot.edges.end);
            let own_edges = &done_edges[pivot.edges.start..];
            let leak = leaks[pivot.node];
            let mut diagonal = leak;
            for &conductance in own_edges {
                diagonal += conductance;
            }
            let inverse = diagonal.recip();
            own[0] = inverse;
            let mut joins = &order.joins[pivot.joins.clone()];
            for (k, (slot, &other)) in own[1..].iter_mut().zip(around).enumerate() {
                let share = own_edges[k] * inverse;
                *slot = share;
                leaks[other as usize] = leaks[other as usize].add_product(share, leak);
                if k < pivot.joined_alone {
                    let these;
                    (these, joins) = joins.split_at(around.len() - 1 - k);
                    for (&join, &conductance) in these.iter().zip(&own_edges[k + 1..]) {
                        let joined = &mut later_edges[join as usize - pivot.edges.end];
                        *joined = joined.add_product(share, conductance);
                    }
                }
            }
            if pivot.ends_panel {
                let panel = Panel { factors: &factors[..filled], edges: done_edges, joins };
                panel.join(self.simd, around.len(), later_edges);
            }
        }
    }

    /// Reads off the value function, once the interior is eliminated.
    #[inline(always)]
    pub fn value_function(&self, order: &Elimination, value: &mut [Lanes<S>]) {
        let (leaks, edges) = value.split_at_mut(order.reservoirs + order.border_len());
        for (leak, pivot) in leaks.iter_mut().zip(order.part(Part::Reservoirs)) {
            *leak = self.leaks[pivot.node];
        }
        edges.copy_from_slice(&self.edges[order.interior_edges()..order.neighbours.len()]);
    }
}

/// A panel whose pivots have had their turns. Their rows end `factors` and `edges`, each one shorter
/// than the one before, and the neighbours that they share end each row.
struct Panel<'a, S: Simd> {
    factors: &'a [Lanes<S>],
    edges: &'a [Lanes<S>],
    joins: &'a [u32],
}

impl<S: Simd> Panel<'_, S> {
    /// Joins the `width` neighbours. Inlined, this would crowd the registers of small networks.
    #[inline(never)]
    fn join(self, simd: S, width: usize, later_edges: &mut [Lanes<S>]) {
        vectorized(
            simd,
            #[inline(always)]
            || self.join_rows(width, later_edges),
        );
    }

    #[inline(always)]
    fn join_rows(self, width: usize, later_edges: &mut [Lanes<S>]) {
        let Self { factors, edges, mut joins } = self;
        let (mut shares, mut conductances) = ([factors; PANEL], [edges; PANEL]);
        let (mut factors_end, mut edges_end) = (factors.len(), edges.len());
        for p in 0..PANEL {
            shares[p] = &factors[factors_end - width..][..width];
            conductances[p] = &edges[edges_end - width..][..width];
            (factors_end, edges_end) = (factors_end - width - p - 1, edges_end - width - p);
        }
        for i in 0..width {
            let these;
            (these, joins) = joins.split_at(width - 1 - i);
            let share = shares.map(|row| row[i]);
            let later = conductances.map(|row| &row[i + 1..][..these.len()]);
            for (j, &join) in these.iter().enumerate() {
                let joined = &mut later_edges[join as usize - edges.len()];
                let mut sum = *joined;
                for p in 0..PANEL {
                    sum = sum.add_product(share[p], later[p][j]);
                }
                *joined = sum;
            }
        }
    }
}

/// The value function after the last period, which gives every reservoir the same `leak`. Only
/// cyclic storage gets there, since the others' gain is 0. It goes on to the border, if there is one.
pub fn final_value_function<S: Simd>(order: &Elimination, leak: Lanes<S>) -> Vec<Lanes<S>> {
    let mut value = vec![leak.constant(0.0); order.value_len()];
    value[..order.reservoirs].fill(leak);
    for &edge in &order.border_edges {
        value[order.reservoirs + order.border_len() + edge] = leak.constant(SHORT_CIRCUIT);
    }
    value
}
