//! Constrained differential dynamic programming (CDDP) on a network that repeats each period.
//!
//! The crate knows numbers only: a [`Network`] of arcs with limits, gains and convex costs, and
//! [`Job`]s that give it inflows and sizes. [`run`] solves a batch of jobs over threads and SIMD
//! lanes. A job's [`Outcome`] is the same to the last bit whatever else is in the batch, and on any
//! number of threads or lanes. docs/method.md explains the method.

mod active;
mod barrier;
mod batch;
mod bound;
mod descent;
mod elimination;
mod group;
mod job;
mod lanes;
mod layout;
mod network;
mod optimal;
mod plain;
#[cfg(feature = "python")]
mod python;
mod rolling;
mod simd;
mod standard;

pub use batch::run;
pub use group::{Cancelled, Stop};
pub use job::{Job, Method, Outcome, Probe, Settings, Status};
pub use layout::{ArcKind, ArcSpec, InvalidInput};
pub use network::{Network, Terms};
