//! What scripts cannot express, and every set-up must pass.

mod bad_input;
mod bundles;
mod callers_queries;
mod captured_draws;
mod conditions;
mod faults;
mod feedback;
mod geometry;
mod lending;
mod open_pass;
mod order;
mod outputs;
mod parts;
mod passes;
mod platforms;
mod previews;
mod primitives;
mod results;
mod rings;
mod samples;
mod shaders;
mod sharing;
#[path = "../support/mod.rs"]
mod support;
mod tiles;
mod timers;
mod views;
mod workarounds;
