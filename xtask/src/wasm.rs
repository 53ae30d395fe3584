//! Builds for the browser.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::server::Site;
use crate::{debian, shell};

const TARGET: &str = "wasm32-unknown-unknown";

/// Everything that is checked in the browser. It is built together, to share dependencies.
pub const TARGETS: &str = "--package wgpu-gl-query --package replay --lib --bin replay --example web";

/// The demo by itself, without the GLSL and SPIR-V parsers that `replay` turns on.
const DEMO: &str = "--package wgpu-gl-query --example web";

#[derive(Clone, Copy, Debug)]
pub enum Profile {
    Dev,
    Release,
}

/// A cargo command for the wasm target, and its target directory.
///
/// It uses rustup's target if that can be had, unless `XTASK_DEBIAN_WASM` is set.
fn cargo(subcommand: &str, targets: &str) -> Result<(Command, PathBuf)> {
    let arguments = format!("{subcommand} --target {TARGET} {targets}");
    if std::env::var_os("XTASK_DEBIAN_WASM").is_none() && shell::add_rust_target(TARGET).is_ok() {
        return Ok((shell::cargo(&arguments), shell::target()?));
    }
    ensure!(debian::is_debian_itself(), "the {TARGET} target is missing; install it with rustup");
    debian::install(debian::WASM_TOOLCHAIN)?;
    let folder = shell::target()?.join("debian-wasm");
    let path = std::env::var_os("PATH").unwrap_or_default();
    // Cargo would find rustup's clippy before Debian's.
    let mut command =
        shell::command(if subcommand == "clippy" { "/usr/bin/cargo-clippy" } else { "/usr/bin/cargo" }, &arguments);
    command.arg("-Zbuild-std=std,panic_abort").env("CARGO_TARGET_DIR", &folder);
    command
        .env("PATH", std::env::join_paths(["/usr/bin".into()].into_iter().chain(std::env::split_paths(&path)))?)
        .env_remove("LD_LIBRARY_PATH");
    command.envs([
        ("CARGO", "/usr/bin/cargo"),
        ("RUSTC", "/usr/bin/rustc"),
        ("RUSTC_BOOTSTRAP", "1"),
        ("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", "wasm-ld-22"),
    ]);
    Ok((command, folder))
}

pub fn clippy(targets: &str) -> Result<()> {
    shell::run(cargo("clippy", targets)?.0.args(["--", "--deny", "warnings"]))
}

/// Builds a program, and serves it as `app.js` beside the page.
pub fn site(program: &str, profile: Profile, page: Vec<u8>) -> Result<Site> {
    let (subcommand, targets, folder) = match profile {
        Profile::Dev => ("build", TARGETS, "debug"),
        Profile::Release => ("build --release", DEMO, "release"),
    };
    let (mut command, target) = cargo(subcommand, targets)?;
    shell::run(&mut command)?;
    let input = target.join(TARGET).join(folder).join(program).with_extension("wasm");
    let output = tempfile::tempdir()?;
    let mut bindgen = wasm_bindgen_cli_support::Bindgen::new();
    let keeps_names = matches!(profile, Profile::Dev);
    bindgen
        .input_path(&input)
        .out_name("app")
        .web(true)?
        .omit_default_module_path(false)
        .remove_name_section(!keeps_names);
    bindgen.generate(output.path()).context("wasm-bindgen failed")?;
    let read = |name: &str| std::fs::read(output.path().join(name));
    Ok(vec![
        ("/", "text/html", page),
        ("/app.js", "text/javascript", read("app.js")?),
        ("/app_bg.wasm", "application/wasm", read("app_bg.wasm")?),
    ])
}
