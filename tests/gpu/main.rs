//! What scripts cannot express, and every set-up must pass.

mod bad_input;
mod bundles;
mod callers_queries;
mod capture_order;
mod capture_runs;
mod captured_draws;
mod clears;
mod conditions;
mod faults;
mod feedback;
mod first_frame;
mod gates;
mod geometry;
mod hazards;
mod lending;
mod open_pass;
mod order;
mod outputs;
mod parts;
mod passes;
mod platforms;
mod previews;
mod primitives;
mod restored_state;
mod results;
mod rings;
mod samples;
mod shaders;
mod sharing;
mod stencil;
#[path = "../support/mod.rs"]
mod support;
mod tiles;
mod timers;
mod views;
mod workarounds;
