//! Each work's choices as vertices, between which its cost and every plane are linear.
//!
//! A weighted sum of cost and planes splits by work, and each work's part is least at a vertex. A
//! *mix* gives each work's vertices weights that sum to 1. It is a real design if it uses one date,
//! and one option or two neighbouring sizes of a range.

use std::ops::Range;

use super::pseudocosts::Branch;

#[derive(Clone, Copy)]
pub struct Vertex {
    pub size: f64,
    /// The phase in which the work is built, or one past the last for "never". The lowest size of
    /// a range without a fixed charge has none: it begins the range of every date.
    pub date: Option<usize>,
    /// Above the work's least. It is never above the true cost, and nor is a line to a neighbour.
    pub cost: f64,
}

pub struct Work {
    /// Its part of the grid's vertices. Within a date they are by rising size.
    pub vertices: Range<usize>,
    /// Rising. The first is the size that stands until the work is built.
    pub knots: Vec<f64>,
    pub has_options: bool,
}

/// Where a size lies among all works' knots: `share` of the way from `knot` to the next.
#[derive(Clone, Copy)]
pub(super) struct Position {
    knot: usize,
    share: f64,
}

impl Position {
    /// The weights that interpolate a value here.
    pub(super) fn knots(self) -> impl Iterator<Item = (usize, f64)> {
        let both = [(self.knot, 1.0 - self.share), (self.knot + 1, self.share)];
        both.into_iter().filter(|&(_, share)| share != 0.0)
    }
}

/// A box's limits on one work, ends included.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub size: [f64; 2],
    pub date: [f64; 2],
}

/// Cuts a box in two: the work's size or date is at most `below`, or at least `above`.
#[derive(Clone, Copy)]
pub struct Split {
    pub work: usize,
    pub on_date: bool,
    pub below: f64,
    pub above: f64,
}

impl Limits {
    pub const NONE: Self = Self { size: [f64::NEG_INFINITY, f64::INFINITY], date: [0.0, f64::MAX] };

    /// The limits on the lower (0) or the upper (1) side of a split.
    pub fn side(mut self, split: &Split, side: usize) -> Self {
        let range = if split.on_date { &mut self.date } else { &mut self.size };
        range[1 - side] = [split.below, split.above][side];
        self
    }

    fn allow(&self, vertex: &Vertex) -> bool {
        let within = |value: f64, [low, high]: [f64; 2]| low <= value && value <= high;
        within(vertex.size, self.size) && vertex.date.is_none_or(|d| within(d as f64, self.date))
    }
}

pub struct Grid {
    pub(super) works: Vec<Work>,
    pub(super) vertices: Vec<Vertex>,
    /// For each phase, the size that stands in it at each vertex.
    pub(super) standing: Vec<Vec<Position>>,
}

impl Grid {
    pub fn new(works: Vec<Work>, vertices: Vec<Vertex>, phases: usize) -> Self {
        let mut standing = vec![Vec::new(); phases];
        let mut first_knot = 0;
        for Work { vertices: own, knots, .. } in &works {
            for vertex in &vertices[own.clone()] {
                let knot = knots.partition_point(|&at| at <= vertex.size).saturating_sub(1);
                let passed = |next: &f64| (vertex.size - knots[knot]) / (next - knots[knot]);
                let share = knots.get(knot + 1).map_or(0.0, passed);
                for (phase, positions) in standing.iter_mut().enumerate() {
                    positions.push(match vertex.date {
                        Some(date) if date > phase => Position { knot: first_knot, share: 0.0 },
                        _ => Position { knot: first_knot + knot, share },
                    });
                }
            }
            first_knot += knots.len();
        }
        Self { works, vertices, standing }
    }

    /// Which vertices lie in a box.
    pub(super) fn allowed(&self, limits: &[Limits]) -> Vec<bool> {
        let each = |(work, limits): (&Work, &Limits)| {
            let limits = *limits;
            self.vertices[work.vertices.clone()].iter().map(move |vertex| limits.allow(vertex))
        };
        self.works.iter().zip(limits).flat_map(each).collect()
    }

    /// Each work's least value among its allowed vertices.
    pub(super) fn least(
        &self,
        allowed: &[bool],
        value: impl Fn(usize) -> f64,
    ) -> impl Iterator<Item = f64> {
        self.works.iter().map(move |work| {
            work.vertices.clone().filter(|&v| allowed[v]).map(&value).fold(f64::INFINITY, f64::min)
        })
    }

    /// Each work's largest size that can stand in the phase.
    pub(super) fn largest(&self, allowed: &[bool], phase: usize) -> impl Iterator<Item = Position> {
        self.works.iter().filter_map(move |work| {
            let positions = work.vertices.clone().filter(|&v| allowed[v]);
            positions
                .map(|v| self.standing[phase][v])
                .max_by(|a, b| a.knot.cmp(&b.knot).then(a.share.total_cmp(&b.share)))
        })
    }

    pub(super) fn mean(&self, work: &Work, mix: &[f64], value: impl Fn(&Vertex) -> f64) -> f64 {
        work.vertices.clone().map(|v| mix[v] * value(&self.vertices[v])).sum()
    }

    /// The real design nearest to a mix, again as a mix.
    pub(super) fn round(&self, mix: &[f64], allowed: &[bool]) -> Vec<f64> {
        let mut real = vec![0.0; mix.len()];
        for work in &self.works {
            let (size, date) = (self.mean(work, mix, |vertex| vertex.size), self.date(work, mix));
            let chain = work.vertices.clone().filter(|&v| {
                allowed[v] && (self.vertices[v].date == date || self.is_unbuilt(work, v))
            });
            let below = chain.clone().rfind(|&v| self.vertices[v].size <= size);
            let above = chain.clone().find(|&v| self.vertices[v].size > size);
            let distance = |v: usize| (self.vertices[v].size - size).abs();
            let nearest = |a: &usize, b: &usize| distance(*a).total_cmp(&distance(*b));
            if let (false, Some(below), Some(above)) = (work.has_options, below, above) {
                real[above] = distance(below) / (distance(below) + distance(above));
                real[below] = 1.0 - real[above];
            } else if let Some(vertex) = chain.min_by(nearest) {
                real[vertex] = 1.0;
            }
        }
        real
    }

    /// The date that carries most of a mix, among the vertices that build the work.
    pub(super) fn date(&self, work: &Work, mix: &[f64]) -> Option<usize> {
        let mut weights = vec![0.0; self.standing.len()];
        for v in work.vertices.clone().filter(|&v| !self.is_unbuilt(work, v)) {
            weights[self.vertices[v].date?] += mix[v];
        }
        (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b]))
    }

    fn is_unbuilt(&self, work: &Work, vertex: usize) -> bool {
        self.vertices[vertex].size == work.knots[0]
    }

    /// The splits that leave the mix on neither side. There are none if it is a real design.
    ///
    /// `values` are the vertices' parts of the weighted sum that bounds the box.
    pub(super) fn branches(&self, mix: &[f64], values: &[f64]) -> Vec<Branch> {
        let branch = |split: Split| {
            let work = &self.works[split.work];
            let cost = self.mean(work, mix, |vertex| vertex.cost);
            let left_out = [0, 1].map(|side| {
                let limits = Limits::NONE.side(&split, side);
                self.mean(work, mix, |vertex| f64::from(!limits.allow(vertex)))
            });
            Branch {
                split,
                left_out,
                spread: self.mean(work, mix, |vertex| (vertex.cost - cost).abs()),
            }
        };
        (0..self.works.len()).flat_map(|w| self.splits(w, mix, values)).map(branch).collect()
    }

    fn splits(&self, number: usize, mix: &[f64], values: &[f64]) -> Vec<Split> {
        let work = &self.works[number];
        let used = work.vertices.clone().filter(|&v| mix[v] > 0.0);
        let split = |on_date, below, above| Split { work: number, on_date, below, above };
        let dates = used.clone().filter_map(|v| self.vertices[v].date);
        let (Some(first), Some(last)) = (dates.clone().min(), dates.max()) else { return vec![] };
        let mut splits: Vec<_> =
            (first..last).map(|d| split(true, d as f64, d as f64 + 1.0)).collect();

        let size = |v: usize| self.vertices[v].size;
        let smallest = used.clone().map(size).fold(f64::INFINITY, f64::min);
        let largest = used.map(size).fold(f64::NEG_INFINITY, f64::max);
        let between = work.vertices.clone().filter(|&v| {
            self.vertices[v].date == Some(first) && smallest < size(v) && size(v) < largest
        });
        if work.has_options && smallest < largest {
            let mean = self.mean(work, mix, |vertex| vertex.size);
            let sizes = between.map(size);
            let below = sizes.clone().filter(|&at| at <= mean).fold(smallest, f64::max);
            splits.push(split(false, below, sizes.filter(|&at| at > mean).fold(largest, f64::min)));
        } else if let Some(v) = between.max_by(|&a, &b| values[a].total_cmp(&values[b])) {
            // A range is cut where the mix flatters it most.
            splits.push(split(false, size(v), size(v)));
        }
        splits
    }
}
