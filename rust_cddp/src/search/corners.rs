//! The corners of a front's staircase. python/basinplan/search/corners.py draws them.

/// A design has depth `e` here if its (cost, index) is at or under `origin - e * direction`.
#[derive(Clone, Copy)]
pub struct Corner {
    pub origin: [f64; 2],
    /// The front's spans. At the front's two ends, one of them is zero.
    pub direction: [f64; 2],
}

/// The statement `cost_weight * cost + index_weight * index >= least`. No weight is negative.
#[derive(Clone, Copy)]
pub struct Line {
    pub cost_weight: f64,
    pub index_weight: f64,
    pub least: f64,
}

impl Line {
    pub fn least_cost(least: f64) -> Self {
        Self { cost_weight: 1.0, index_weight: 0.0, least }
    }

    pub fn least_index(least: f64) -> Self {
        Self { cost_weight: 0.0, index_weight: 1.0, least }
    }
}

impl Corner {
    pub(super) fn is_end(&self) -> bool {
        self.direction.contains(&0.0)
    }

    /// The greatest depth of a design that obeys `line`.
    pub(super) fn depth_allowed(&self, line: &Line) -> f64 {
        let weigh = |[cost, index]: [f64; 2]| line.cost_weight * cost + line.index_weight * index;
        let (room, rate) = (weigh(self.origin) - line.least, weigh(self.direction));
        if rate > 0.0 {
            room / rate
        } else if room < 0.0 {
            f64::NEG_INFINITY
        } else {
            f64::INFINITY
        }
    }

    /// The greatest depth of a design that obeys all `lines`.
    pub(super) fn depth_under(&self, lines: &[Line]) -> f64 {
        lines.iter().map(|line| self.depth_allowed(line)).fold(f64::INFINITY, f64::min)
    }
}
