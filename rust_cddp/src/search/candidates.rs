//! The real designs that the planes allow to be deep. Only a solve can rule them out.

use super::Model;
use super::branching::Round;
use super::corners::{Corner, Line};
use super::relaxation::{Relaxation, Relaxed};
use crate::{Cancelled, Stop};

/// A design on a cap may miss it by this share of a span, through the programme's accuracy.
const SLACK: f64 = 1e-8;
/// With this many ranges a candidate is also sought in a trust region around its parents, of each
/// radius in turn, and taken if it keeps this share of the depth.
const MANY_RANGES: usize = 8;
const RADII: [f64; 3] = [1.0, 2.5, 6.0];
const NEAR_SHARE: f64 = 0.5;

pub struct Candidate {
    pub corner: usize,
    /// The depth that the planes allow it.
    pub depth: f64,
    pub sizes: Vec<f64>,
    pub dates: Vec<usize>,
    pub running: Vec<f64>,
}

/// A real design, the depth that the planes allow it at a corner, and the vertices of its box.
#[derive(Clone)]
pub(super) struct Incumbent {
    pub depth: f64,
    design: Relaxed,
    allowed: Vec<bool>,
}

impl Incumbent {
    /// The real design nearest to a mix.
    pub fn round(model: &Model, relaxed: Relaxed, allowed: &[bool], corner: &Corner) -> Self {
        let design = Relaxed { mix: model.grid.round(&relaxed.mix, allowed), ..relaxed };
        let works = model.grid.vertices.iter().zip(&design.mix).map(|(v, weight)| weight * v.cost);
        let cost = model.least_cost + works.sum::<f64>() + design.running.iter().sum::<f64>();
        let highest = |phase| model.index_bounds(phase, &design).into_iter().fold(0.0, f64::max);
        let index = model.index((0..model.planes.len()).map(highest));
        let [cost_slack, index_slack] = model.spans.map(|span| SLACK * span);
        let point = [Line::least_cost(cost - cost_slack), Line::least_index(index - index_slack)];
        Self { depth: corner.depth_under(&point), design, allowed: allowed.to_vec() }
    }

    /// With many sizes the planes are lowest far from every solved design, and wrongly so. The
    /// index departs from a plane with the square of the distance, hence the root in the radius.
    fn move_nearer(
        &mut self,
        model: &Model,
        (corner, midpoint): (&Corner, &[f64]),
        near: &mut Relaxation,
        stop: Stop,
    ) -> Result<(), Cancelled> {
        let grid = &model.grid;
        let size = |vertex: usize| grid.vertices[vertex].size;
        let ranges = grid.works.iter().map(|w| [size(w.vertices.start), size(w.vertices.end - 1)]);
        let free = ranges.clone().zip(midpoint).filter(|([low, high], _)| high > low);
        let built = free.clone().map(|([low, high], size)| (size - low) / (high - low));
        let usual_share = built.sum::<f64>() / free.count() as f64;
        let lowest: Vec<_> = grid.least(&self.allowed, size).collect();
        let highest: Vec<_> = grid.least(&self.allowed, |v| -size(v)).map(|s| -s).collect();
        for radius in RADII.map(|radius| radius * self.depth.max(0.0).sqrt()) {
            near.confine(ranges.clone().enumerate().map(|(w, [low, high])| {
                let centre = midpoint[w].max(lowest[w]).min(highest[w]);
                let reach = radius * (centre - low + usual_share * (high - low));
                [centre - reach, centre + reach]
            }));
            let enough = NEAR_SHARE * self.depth;
            if let Some(relaxed) = near.solve(&self.allowed, corner, enough, stop)? {
                let nearer = Self::round(model, relaxed, &self.allowed, corner);
                if nearer.depth > enough {
                    self.design = nearer.design;
                    break;
                }
            }
        }
        Ok(())
    }
}

/// The candidates from each corner's incumbent, deepest first.
pub(super) fn candidates(
    model: &Model,
    round: &Round,
    incumbents: Vec<Option<Incumbent>>,
    stop: Stop,
) -> Result<Vec<Candidate>, Cancelled> {
    let grid = &model.grid;
    let ranges = grid.works.iter().filter(|w| !w.has_options && w.vertices.len() > 1).count();
    let mut near = (ranges >= MANY_RANGES).then(|| Relaxation::new(model, model.spans, true));
    let mut candidates = Vec::new();
    for (corner, incumbent) in incumbents.into_iter().enumerate() {
        let Some(mut incumbent) = incumbent else { continue };
        let place = (&round.corners[corner], round.midpoints[corner].as_slice());
        if let Some(near) = near.as_mut().filter(|_| !place.0.is_end()) {
            incumbent.move_nearer(model, place, near, stop)?;
        }
        let Incumbent { depth, design: Relaxed { mix, running }, .. } = incumbent;
        let sizes = grid.works.iter().map(|w| grid.mean(w, &mix, |v| v.size)).collect();
        let dates = grid.works.iter().map(|w| grid.date(w, &mix).unwrap_or(0)).collect();
        candidates.push(Candidate { corner, depth, sizes, dates, running });
    }
    candidates.sort_by(|a, b| b.depth.total_cmp(&a.depth));
    candidates.truncate(round.effort.candidates);
    Ok(candidates)
}
