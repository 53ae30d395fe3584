//! What needs lavapipe: its optional features, and its exact native counts to compare with.

mod atomic;
mod clipping;
mod emulation;
mod features;
mod feedback;
mod side_effects;
mod statistics;
#[path = "../support/mod.rs"]
mod support;
mod timers;
mod whole_draws;
