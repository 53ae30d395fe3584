//! Everything that `cargo xtask test` checks.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use crate::browser::{self, Browser};
use crate::{bevy, debian, package, platforms, shell, wasm, wgpu_30};

/// All that is built on wgpu 31.
pub const PACKAGES: &str = "--workspace --exclude wgpu-gl-query-30 --exclude replay-30 --all-features";

/// naga declares `@builtin(sample_mask)` as a scalar, where Vulkan wants an array. The tests' own
/// shaders write it. The library adds it only under `sample_mask_in_shader`, which Vulkan does not need.
const NAGA_SAMPLE_MASK: &str = "VUID-SampleMask-SampleMask-04359";

/// Debian's layers ask for this in a draw of lines, though wgpu's pipelines have a fixed line width.
const FIXED_LINE_WIDTH: &str = "VK_DYNAMIC_STATE_LINE_WIDTH state not set";

/// One part of the suite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Part {
    /// rustfmt, clippy for the host and for wasm, and the documentation.
    Lint,
    /// The Rust tests and the scripts, on each set-up.
    Rust,
    /// The GPU tests under the Vulkan validation layers.
    Validation,
    /// Each example, the windowed one under Xvfb.
    Examples,
    /// The minimal example from outside the checkout.
    Package,
    /// The scripts, random sequences and programs, and the demo page in Chromium.
    Browser,
    /// DX12 under Wine, Firefox, Mesa 25, SwiftShader, and clippy for macOS. It runs only when it is named.
    Platforms,
    /// The package for wgpu 30: lints, tests, its example, and its use from outside. It too runs only when it is named.
    #[value(name = "wgpu-30")]
    Wgpu30,
    /// Bevy on a wrapped device, without a window. It too runs only when it is named.
    Bevy,
}

pub fn run(parts: &[Part]) -> Result<()> {
    let is_default = |part: &Part| ![Part::Platforms, Part::Wgpu30, Part::Bevy].contains(part);
    let is_wanted = |part: &&Part| parts.contains(part) || (parts.is_empty() && is_default(part));
    let wanted: Vec<Part> = Part::value_variants().iter().filter(is_wanted).copied().collect();
    // What is missing is installed, or reported, before anything that takes long.
    if wanted.iter().any(|&part| part != Part::Lint) {
        debian::install(
            &[debian::LAVAPIPE, debian::OPENGL, debian::VALIDATION_LAYERS, debian::WINDOW_SYSTEM].concat(),
        )?;
    }
    if wanted.contains(&Part::Browser) || wanted.contains(&Part::Platforms) {
        browser::program(Browser::Chromium)?;
    }
    for part in wanted {
        eprintln!("\n==== {part:?}");
        match part {
            Part::Lint => lint()?,
            Part::Rust => rust_tests()?,
            Part::Validation => validation()?,
            Part::Examples => examples()?,
            Part::Package => package::test(package::WGPU_31)?,
            Part::Browser => {
                browser::run_scripts(&browser::Arguments::for_suite(Browser::Chromium))?;
                browser::test_demo()?;
            }
            Part::Platforms => platforms::test()?,
            Part::Wgpu30 => wgpu_30::test()?,
            Part::Bevy => bevy::test()?,
        }
    }
    eprintln!("\nall checks passed");
    Ok(())
}

pub fn install_linters() -> Result<()> {
    for (subcommand, component) in [("fmt", "rustfmt"), ("clippy", "clippy")] {
        if shell::output(&mut shell::cargo(&format!("{subcommand} --version"))).is_none() {
            shell::run(&mut shell::command("rustup", &format!("component add {component}")))?;
        }
    }
    Ok(())
}

fn lint() -> Result<()> {
    install_linters()?;
    shell::run(&mut shell::cargo("fmt --all --check"))?;
    shell::run(&mut shell::cargo(&format!("clippy --locked {PACKAGES} --all-targets -- --deny warnings")))?;
    wasm::clippy(wasm::TARGETS)?;
    oldest_rust("wgpu-gl-query")?;
    let mut documentation = shell::cargo(&format!("doc --locked {PACKAGES} --lib --no-deps"));
    shell::run(documentation.env("RUSTDOCFLAGS", "--deny warnings"))
}

/// Checks the library on its `rust-version`. Clippy has checked its use of `std` in any case.
pub fn oldest_rust(package: &str) -> Result<()> {
    let manifest = std::fs::read_to_string(shell::root().join("Cargo.toml"))?;
    let version = manifest
        .lines()
        .find_map(|line| line.strip_prefix("rust-version = "))
        .context("Cargo.toml has no rust-version")?
        .trim_matches('"');
    let rustup = |arguments: String| shell::command("rustup", &arguments);
    let is_installed = shell::output(&mut rustup(format!("run {version} rustc --version"))).is_some();
    if !is_installed
        && shell::run(&mut rustup(format!("toolchain install {version} --profile minimal --no-self-update"))).is_err()
    {
        eprintln!("Rust {version} cannot be had here, so the library is not compiled with it");
        return Ok(());
    }
    let mut check =
        rustup(format!("run {version} cargo check --locked --package {package} --lib --features glsl,layer,spirv"));
    shell::run(check.env("CARGO_TARGET_DIR", shell::target()?.join("oldest")))
}

pub type Environment = Vec<(&'static str, OsString)>;

pub fn environment(pairs: &[(&'static str, &str)]) -> Environment {
    pairs.iter().map(|&(name, value)| (name, value.into())).collect()
}

/// lavapipe on Debian and Ubuntu. Elsewhere, the GPU that is there.
pub fn main_adapter() -> Environment {
    if debian::has_apt() {
        environment(&[("WGPU_BACKEND", "vulkan"), ("WGPU_ADAPTER_NAME", "llvmpipe")])
    } else {
        Vec::new()
    }
}

pub fn emulated() -> Environment {
    [main_adapter(), environment(&[("REPLAY_SAMPLES", "emulated")])].concat()
}

fn tallied() -> Environment {
    [emulated(), environment(&[("REPLAY_TALLY", "1")])].concat()
}

pub fn baseline() -> Environment {
    [emulated(), environment(&[("REPLAY_BASELINE", "1")])].concat()
}

fn rust_tests() -> Result<()> {
    let test = |name: &str, targets: &str, environment: Environment| {
        eprintln!("\n---- {name}");
        shell::run(shell::cargo(&format!("test --locked {PACKAGES} {targets} -- --quiet")).envs(environment))
    };
    // The `lavapipe` and `opengl` tests need Mesa's drivers.
    if debian::has_apt() {
        test("lavapipe", "", main_adapter())?;
    } else {
        test(
            "this machine's GPU",
            "--lib --test scripts --test gpu --test rules --test steady --test cli --test modules",
            Vec::new(),
        )?;
        test("documentation", "--doc", Vec::new())?;
    }
    // The tests in `gpu` that are about the tally ask for it themselves.
    test("emulated samples, all in the tally", "--test scripts", tallied())?;
    let mut setups = vec![("emulated samples", emulated()), ("WebGPU's baseline", baseline())];
    if debian::has_apt() {
        setups.push(("wgpu's GL backend", environment(&[("WGPU_BACKEND", "gl")])));
    }
    setups.into_iter().try_for_each(|(name, environment)| test(name, "--test scripts --test gpu", environment))
}

/// wgpu turns the layers on, with their synchronization checks. Without wgpu's debug flag they print
/// for themselves, and shaders name no source language that Debian's layers are too old to know.
fn validation() -> Result<()> {
    if !debian::has_apt() {
        eprintln!("this part runs only on Debian and Ubuntu, with lavapipe");
        return Ok(());
    }
    // Each set-up has one thread, so the two run side by side.
    shell::both(
        || validate("--test scripts --test gpu --test lavapipe", main_adapter()),
        || validate("--test scripts --test gpu", baseline()),
    )
}

fn validate(targets: &str, environment: Environment) -> Result<()> {
    let mut command =
        shell::cargo(&format!("test --locked {PACKAGES} {targets} -- --quiet --nocapture --test-threads 1"));
    command.envs(environment).envs([("WGPU_VALIDATION", "1"), ("WGPU_DEBUG", "0"), ("VK_LOADER_DEBUG", "layer")]);
    let output = command.output()?;
    let (printed, log) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    print!("{printed}");
    ensure!(output.status.success(), "the tests failed under the validation layers");
    ensure!(log.contains("Insert instance layer \"VK_LAYER_KHRONOS_validation"), "the layers did not load");
    let kinds = ["Validation Error: [", "Validation Warning: ["];
    let is_known = |line: &str| [NAGA_SAMPLE_MASK, FIXED_LINE_WIDTH].iter().any(|known| line.contains(known));
    let mut lines = printed.lines().chain(log.lines()).filter(|line| !is_known(line));
    let message = lines.find(|line| kinds.iter().any(|kind| line.contains(kind)));
    ensure!(message.is_none(), "the layers said: {}", message.unwrap_or_default());
    Ok(())
}

fn examples() -> Result<()> {
    shell::run(&mut shell::cargo(&format!("test --locked {PACKAGES} --no-run")))?;
    let (folder, pictures) = (shell::target()?.join("debug/examples"), tempfile::tempdir()?);
    let run = |mut command: Command| shell::run(command.current_dir(pictures.path()).envs(main_adapter()));
    for example in ["minimal", "layer", "occlusion_culling", "lens_flare", "frame_profiler", "particles"] {
        run(shell::command(folder.join(example), ""))?;
    }
    let mut window = windowed(&folder.join("window"));
    window.arg(if debian::has_apt() { "12" } else { "60" });
    run(window)
}

/// A command for a program that opens a window. On Debian and Ubuntu that is under Xvfb.
pub fn windowed(program: &Path) -> Command {
    if !debian::has_apt() {
        return shell::command(program, "");
    }
    let mut command = shell::command("xvfb-run", "--auto-servernum");
    command.arg(program).env_remove("WAYLAND_DISPLAY");
    command
}
