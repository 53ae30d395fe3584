//! What scripts cannot express, and every set-up must pass.

mod conditions;
mod faults;
mod feedback;
mod geometry;
mod open_pass;
mod order;
mod parts;
mod passes;
mod platforms;
mod primitives;
mod results;
mod samples;
mod shaders;
#[path = "../support/mod.rs"]
mod support;
mod tiles;
