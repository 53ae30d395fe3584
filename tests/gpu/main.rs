//! What scripts cannot express, and every set-up must pass.

mod conditions;
mod faults;
mod feedback;
mod geometry;
mod passes;
mod primitives;
mod results;
mod samples;
#[path = "../support/mod.rs"]
mod support;
