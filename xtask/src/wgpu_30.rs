//! Checks the package that builds the library on wgpu 30.

use anyhow::Result;

use crate::{debian, package, shell, suite, wasm};

/// They are always built together, so that wgpu has one set of features and is compiled once.
const PACKAGES: &str = "--locked --package wgpu-gl-query-30 --package replay-30 --all-features";

pub fn test() -> Result<()> {
    suite::install_linters()?;
    shell::run(&mut shell::cargo(&format!("clippy {PACKAGES} --all-targets -- --deny warnings")))?;
    wasm::clippy("--package wgpu-gl-query-30 --lib")?;
    // Bevy turns this feature of wgpu's on, and the layer's objects must then be `Send` and `Sync` in a browser too.
    wasm::clippy("--package wgpu-gl-query-30 --lib --features layer,wgpu/fragile-send-sync-non-atomic-wasm")?;
    suite::oldest_rust("wgpu-gl-query-30")?;

    let mut setups = vec![("WebGPU's baseline", "", suite::baseline()), ("emulated samples", "", suite::emulated())];
    if debian::has_apt() {
        setups.push(("lavapipe", "--tests", suite::main_adapter()));
        setups.push(("wgpu's GL backend", "", suite::environment(&[("WGPU_BACKEND", "gl")])));
    }
    for (name, more, environment) in setups {
        eprintln!("\n---- wgpu 30, {name}");
        shell::run(
            shell::cargo(&format!("test {PACKAGES} --test scripts --test gpu {more} -- --quiet")).envs(environment),
        )?;
    }

    eprintln!("\n---- egui, glyphon and wgpu-profiler");
    shell::run(&mut shell::cargo(&format!("build {PACKAGES} --example panel --example wrapped")))?;
    let target = shell::target()?;
    for example in ["panel", "wrapped"] {
        let mut command = suite::windowed(&target.join("debug/examples").join(example));
        shell::run(command.arg(target.join(example).with_extension("png")).envs(suite::main_adapter()))?;
    }

    package::test(package::WGPU_30)
}
