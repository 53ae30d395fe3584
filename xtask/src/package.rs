//! Runs `examples/minimal.rs` from a crate outside the checkout, as a user would.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use crate::{debian, shell};

/// A package of the library.
#[derive(Clone, Copy, Debug)]
pub struct Package {
    name: &'static str,
    wgpu: &'static str,
}

pub const WGPU_31: Package = Package { name: "wgpu-gl-query", wgpu: "31" };
pub const WGPU_30: Package = Package { name: "wgpu-gl-query-30", wgpu: "30" };

/// Builds it against the output of `cargo package`, and against a git URL.
pub fn test(package: Package) -> Result<()> {
    debian::install_program("git")?;
    let scratch = tempfile::tempdir()?;
    shell::run(
        shell::cargo(&format!("package --package {} --allow-dirty --no-verify --target-dir", package.name))
            .arg(scratch.path()),
    )?;
    let mut files = scratch.path().join("package").read_dir()?.flatten().map(|entry| entry.path());
    let archive = files
        .find(|file| file.extension().is_some_and(|extension| extension == "crate"))
        .context("cargo made no package")?;
    shell::run(shell::command("tar", "-xzf").arg(&archive).arg("-C").arg(scratch.path()))?;
    let unpacked = scratch.path().join(archive.file_stem().context("the package has no name")?);
    run_minimal(package, &scratch.path().join("from-package"), &format!("path = {}", json!(unpacked)))?;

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
        package,
        &scratch.path().join("from-git"),
        &format!("git = {}", json!(format!("file://{}", repository.display()))),
    )
}

fn run_minimal(Package { name, wgpu }: Package, folder: &Path, source: &str) -> Result<()> {
    let manifest = format!(
        "[package]\nname = \"minimal\"\nedition = \"2024\"\n\n[profile.dev]\ndebug = false\n\n[dependencies]\n\
         env_logger = \"0.11\"\npollster = \"1\"\nwgpu = \"{wgpu}\"\n{name} = {{ {source} }}\n"
    );
    std::fs::create_dir_all(folder.join("src"))?;
    std::fs::write(folder.join("Cargo.toml"), manifest)?;
    std::fs::copy(shell::root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
    let example = std::fs::read_to_string(shell::root().join("examples/minimal.rs"))?;
    let absent = format!("// Not in wgpu {wgpu}.");
    let lines: Vec<&str> = example.lines().filter(|line| !line.ends_with(&absent)).collect();
    std::fs::write(folder.join("src/main.rs"), lines.join("\n"))?;
    shell::run(
        shell::cargo("run --quiet").current_dir(folder).env("CARGO_TARGET_DIR", shell::target()?.join("outside")),
    )?;
    // Cargo has left in it only what this crate needs.
    let lock = std::fs::read_to_string(folder.join("Cargo.lock"))?;
    let is_single = |name: &str| lock.matches(&format!("name = \"{name}\"")).count() == 1;
    ensure!(is_single("wgpu") && is_single("naga"), "{name} brings in a second wgpu or naga");
    Ok(())
}
