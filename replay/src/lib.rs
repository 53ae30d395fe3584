//! Runs call scripts on `wgpu-gl-query`, on a CPU model of GL's rules, and on real OpenGL.
//!
//! It also compares random [`programs`] with plain wgpu.
//!
//! `docs/testing.md` describes the format. This crate sees only the library's public API.

#[cfg(target_family = "wasm")]
mod awkward;
#[cfg(target_family = "wasm")]
mod browser;
mod call;
mod enums;
#[cfg(not(target_family = "wasm"))]
pub mod files;
pub mod fuzz;
mod model;
#[cfg(target_os = "linux")]
pub mod opengl;
pub mod own_queries;
mod player;
pub mod programs;
mod runner;
mod script;
pub mod setup;
mod state;

#[cfg(target_family = "wasm")]
pub use browser::install_in_page;
pub use model::Model;
pub use player::Player;
pub use runner::{Machine, Reply, Row, mismatches, run};
pub use script::{Profile, Script, SyntaxError};
