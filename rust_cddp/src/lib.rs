//! Constrained differential dynamic programming (CDDP) on a network that repeats each period.
//!
//! The crate knows numbers only: a [`Network`] of arcs, and [`Job`]s that give it inflows, sizes
//! and a shortage price `P`. For the flow `x` on each arc in each period, it solves
//!
//! ```text
//! minimise    shortage + money / P
//! where       shortage = sum of curvature / 2 * (x - target)^2
//!             money    = sum of toll * x
//! subject to  (flows that leave a node) - (gain * flows that reach it) = its inflow
//!             0 <= x <= limit
//! ```
//!
//! Storage is an arc to the same reservoir in the next period. The multiplier of a node's balance
//! is its *price*: what one more unit of water there would take off the objective.
//!
//! [`run`] solves a batch of jobs over threads and SIMD lanes. A job's [`Outcome`] is the same to
//! the last bit whatever else is in the batch, and on any number of threads or lanes.
//!
//! docs/method.md explains the method. In the code, start with `operations/optimal.rs`.

mod active;
mod arc;
mod barrier;
mod batch;
mod bound;
mod elimination;
mod group;
mod job;
mod lanes;
mod layout;
mod network;
mod operations;
#[cfg(feature = "python")]
mod python;
pub mod search;
mod simd;
pub mod simulation;
mod trace;

pub use batch::Resources;
pub use group::{Cancelled, Stop};
pub use job::{Job, Outcome, Probe, Proof, Settings, Status, TOLERANCE};
pub use layout::{ArcKind, ArcSpec, InvalidInput};
pub use network::{Network, Terms};
pub use operations::run;
pub use trace::Trace;
