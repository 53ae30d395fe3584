//! The platforms beyond those of the README's test command: DX12, Firefox, Mesa 25, SwiftShader and Metal.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use anyhow::{Result, anyhow};

use crate::browser::{self, Browser};
use crate::suite::{self, PACKAGES};
use crate::trixie::Trixie;
use crate::wine::Wine;
use crate::{files, shell};

const APPLE: &str = "aarch64-apple-darwin";

/// The cargo command that `cargo` makes of some arguments runs on wgpu's DX12 backend.
fn on_dx12<T>(run: impl FnOnce(&dyn Fn(&str) -> Result<Command>) -> Result<T>) -> Result<T> {
    if cfg!(windows) {
        return run(&|arguments| {
            let mut command = shell::cargo(arguments);
            command.env("WGPU_BACKEND", "dx12");
            Ok(command)
        });
    }
    let wine = Wine::start()?;
    run(&|arguments| wine.cargo(arguments))
}

/// Runs `replay` on DX12, and gives its exit code.
pub fn replay_on_dx12(arguments: &[OsString]) -> Result<ExitCode> {
    // Folders are listed here, so that the files in them are named in this system's way.
    let mut words = Vec::new();
    for argument in arguments.iter().map(PathBuf::from) {
        let listed = if argument.is_dir() { files::find(&[argument]) } else { Ok(vec![argument]) };
        words.extend(listed.map_err(|error| anyhow!(error))?);
    }
    on_dx12(|cargo| {
        let mut command = cargo("run --quiet --locked --package replay")?;
        command.arg("--manifest-path").arg(shell::root().join("Cargo.toml")).arg("--").args(words);
        shell::exit_code(command.current_dir(std::env::current_dir()?))
    })
}

pub fn test() -> Result<()> {
    eprintln!("\n---- clippy for macOS");
    shell::add_rust_target(APPLE)?;
    let targets = format!("{PACKAGES} --exclude xtask --all-targets");
    shell::run(&mut shell::cargo(&format!("clippy --locked {targets} --target {APPLE} -- --deny warnings")))?;

    let trixie = Trixie::get()?;
    for (name, targets, environment) in [
        ("Mesa 25", "--test scripts --test gpu --test lavapipe", suite::main_adapter()),
        ("Mesa 25, emulated samples", "--test scripts --test gpu", suite::emulated()),
    ] {
        eprintln!("\n---- {name}");
        shell::run(trixie.cargo(&[], &format!("test --locked {PACKAGES} {targets} -- --quiet"))?.envs(environment))?;
    }

    eprintln!("\n---- SwiftShader");
    let mut swiftshader = shell::cargo(&format!("test --locked {PACKAGES} --test scripts --test gpu -- --quiet"));
    shell::run(swiftshader.env("WGPU_BACKEND", "vulkan").env("VK_ICD_FILENAMES", browser::swiftshader()?))?;

    eprintln!("\n---- DX12");
    on_dx12(|cargo| {
        let command = |arguments: &str| -> Result<Command> {
            let mut command = cargo(&format!("test --locked {PACKAGES} --exclude xtask"))?;
            command.args(arguments.split(' '));
            Ok(command)
        };
        let test = |arguments: &str| shell::run(&mut command(arguments)?);
        test("--test gpu --test scripts --test wine --no-run")?;
        // libtest-mimic does not join its threads, so Wine would kill them at exit, halfway out of the driver.
        // So the scripts get one thread, and run beside the other tests.
        let mut scripts = command("--test scripts -- --quiet --test-threads 1")?;
        shell::both(|| test("--test gpu -- --quiet"), || shell::run(&mut scripts))?;
        test("--test wine -- --quiet --ignored")
    })?;

    eprintln!("\n---- Firefox");
    browser::run_scripts(&browser::Arguments::for_suite(Browser::Firefox))
}
