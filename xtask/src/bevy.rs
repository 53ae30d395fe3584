//! Lints and runs the Bevy example, which is a workspace of its own.

use anyhow::Result;

use crate::{shell, suite};

pub fn test() -> Result<()> {
    suite::install_linters()?;
    let (folder, target) = (shell::root().join("wgpu-30/bevy"), shell::target()?.join("bevy"));
    let cargo = |arguments: &str| {
        let mut command = shell::cargo(arguments);
        command.current_dir(&folder).env("CARGO_TARGET_DIR", &target).envs(suite::main_adapter());
        command
    };
    shell::run(&mut cargo("fmt --check"))?;
    // Bevy asks for Rust 1.97, but builds on 1.95 too.
    // `cargo clippy` would check all of Bevy once more. As a wrapper, clippy lints the example in the build that runs it.
    let mut run = cargo("run --locked --ignore-rust-version --");
    run.env("RUSTC_WORKSPACE_WRAPPER", "clippy-driver").env("CLIPPY_ARGS", "--deny=warnings");
    shell::run(run.arg(target.join("bevy.png")))
}
