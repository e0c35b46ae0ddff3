//! The proof of a front: branch and bound over all designs. It sees no water, only works with
//! known costs and planes that bound the index. docs/search.md draws the picture.
//!
//! | Module        | Job                                                             |
//! |---------------|-----------------------------------------------------------------|
//! | `corners`     | How far beyond the front a point, or a side of a line, reaches  |
//! | `grid`        | The works' sizes and build dates, boxes of them, and splits     |
//! | `planes`      | The bounds on each phase's index                                |
//! | `relaxation`  | The linear programme of a box, and the line that its duals give |
//! | `simplex`     | The method that solves it                                       |
//! | `tree`        | The boxes and their lines, which last between generations       |
//! | `branching`   | One generation's work on the tree                               |
//! | `workers`     | How threads share that work                                     |
//! | `pseudocosts` | Which split to make                                             |
//! | `candidates`  | The real designs that the bounds cannot rule out                |

mod branching;
mod candidates;
mod corners;
mod grid;
mod planes;
mod pseudocosts;
mod relaxation;
mod simplex;
#[cfg(test)]
mod simplex_tests;
mod tree;
mod workers;

pub use branching::{Effort, Round};
pub use candidates::Candidate;
pub use corners::{Corner, Line};
pub use grid::{Grid, Split, Vertex, Work};
pub use planes::Planes;
pub use tree::Node;
pub use workers::tighten;

/// A bound is lowered by this share of the terms that it sums, which covers their rounding.
const ROUNDING: f64 = 1e-13;

/// What is known about all designs.
///
/// A design costs `least_cost`, plus its vertices' costs, plus each phase's running cost. Its index
/// is the worst of the phases' indices, or their mean.
pub struct Model {
    pub grid: Grid,
    /// One for each phase.
    pub planes: Vec<Planes>,
    /// The phases' weights in the mean, or `None` for the worst.
    pub shares: Option<Vec<f64>>,
    pub least_cost: f64,
    /// A lower bound on each phase's running cost. Empty without running costs.
    pub least_running: Vec<f64>,
    /// The units of depth: the front's spans of cost and index.
    pub spans: [f64; 2],
}

impl Model {
    fn index(&self, phase_indices: impl Iterator<Item = f64>) -> f64 {
        match &self.shares {
            Some(shares) => phase_indices.zip(shares).map(|(index, share)| index * share).sum(),
            None => phase_indices.fold(0.0, f64::max),
        }
    }
}

/// `sum += factor * terms`. Most of the proof's time is spent here. Products are not fused with
/// sums, so every instruction set gives the same bits.
#[inline(always)]
fn add_multiple(sum: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(terms) {
        *sum += factor * term;
    }
}

/// Runs `kernel` compiled for the processor's widest registers.
#[inline(always)]
fn vectorized<T>(kernel: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(kernel);
    }
    kernel()
}
