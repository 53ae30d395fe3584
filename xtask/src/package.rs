//! Runs `examples/minimal.rs` from a crate outside the checkout, as a user would.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::json;

use crate::{debian, shell};

/// Builds it against the output of `cargo package`, and against a git URL.
pub fn test() -> Result<()> {
    debian::install_program("git")?;
    let scratch = tempfile::tempdir()?;
    shell::run(
        shell::cargo("package --package wgpu-gl-query --allow-dirty --no-verify --target-dir").arg(scratch.path()),
    )?;
    let mut files = scratch.path().join("package").read_dir()?.flatten().map(|entry| entry.path());
    let archive = files
        .find(|file| file.extension().is_some_and(|extension| extension == "crate"))
        .context("cargo made no package")?;
    shell::run(shell::command("tar", "-xzf").arg(&archive).arg("-C").arg(scratch.path()))?;
    let unpacked = scratch.path().join(archive.file_stem().context("the package has no name")?);
    run_minimal(&scratch.path().join("from-package"), &format!("path = {}", json!(unpacked)))?;

    // A repository of the files as they are now, so that uncommitted work is tested too.
    let repository = scratch.path().join("repository");
    shell::run(shell::command("git", "init --quiet").arg(&repository))?;
    for arguments in
        ["add --all", "-c user.name=xtask -c user.email= -c commit.gpgsign=false commit --quiet --message snapshot"]
    {
        shell::run(
            shell::command("git", arguments)
                .env("GIT_DIR", repository.join(".git"))
                .env("GIT_WORK_TREE", shell::root()),
        )?;
    }
    run_minimal(
        &scratch.path().join("from-git"),
        &format!("git = {}", json!(format!("file://{}", repository.display()))),
    )
}

fn run_minimal(folder: &Path, source: &str) -> Result<()> {
    let manifest = format!(
        "[package]\nname = \"minimal\"\nedition = \"2024\"\n\n[profile.dev]\ndebug = false\n\n[dependencies]\n\
         env_logger = \"0.11\"\npollster = \"1\"\nwgpu = \"31\"\nwgpu-gl-query = {{ {source} }}\n"
    );
    std::fs::create_dir_all(folder.join("src"))?;
    std::fs::write(folder.join("Cargo.toml"), manifest)?;
    std::fs::copy(shell::root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
    std::fs::copy(shell::root().join("examples/minimal.rs"), folder.join("src/main.rs"))?;
    shell::run(
        shell::cargo("run --quiet").current_dir(folder).env("CARGO_TARGET_DIR", shell::target()?.join("outside")),
    )
}
