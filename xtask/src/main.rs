//! The project's commands. Each installs what it needs on Debian and Ubuntu.

mod bevy;
mod browser;
mod debian;
#[path = "../../replay/src/files.rs"]
mod files;
mod package;
mod piglit;
mod platforms;
mod server;
mod shell;
mod suite;
mod trixie;
mod wasm;
mod wgpu_30;
mod wine;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Result, ensure};
use clap::Parser;

/// The exit code with which the demo says that it found no adapter.
const NO_ADAPTER: i32 = 3;

#[derive(Debug, Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {
    /// Render the city with and without occlusion culling, and write a PNG.
    Demo {
        /// Where the picture goes.
        #[arg(default_value = "occlusion_culling.png")]
        output: PathBuf,
    },
    /// Run every check: lints, docs, tests on each adapter, the examples and the browser.
    Test {
        /// Run only these parts.
        parts: Vec<suite::Part>,
    },
    /// Run call scripts or random programs in a headless browser.
    Browser(browser::Arguments),
    /// Run call scripts or random programs on wgpu's DX12 backend: directly on Windows, else under Wine.
    Dx12 {
        /// Script files or folders, and any other arguments of `replay`.
        #[arg(value_name = "PATH", required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Run piglit's tests on the library, natively and then with emulated sample counts.
    Piglit(piglit::Arguments),
    /// Run the scripts on every adapter of this machine, and print a table for a bug report.
    Adapters,
    /// Run the benchmark on the lavapipe, Zink and llvmpipe of Mesa 25.
    Bench {
        /// Workloads, and any other arguments of the benchmark.
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Build the web demo, and serve it on loopback.
    Web {
        /// The port; 0 takes any free one.
        #[arg(long, default_value_t = 8080)]
        port: u16,
    },
}

fn main() -> Result<ExitCode> {
    match Task::parse() {
        Task::Demo { output } => demo(&std::path::absolute(output)?)?,
        Task::Test { parts } => suite::run(&parts)?,
        Task::Browser(arguments) => browser::run_scripts(&arguments)?,
        Task::Dx12 { arguments } => return platforms::replay_on_dx12(&arguments),
        Task::Piglit(arguments) => {
            return Ok(if piglit::run(&arguments)? { ExitCode::SUCCESS } else { ExitCode::FAILURE });
        }
        Task::Adapters => {
            return shell::exit_code(&mut shell::cargo("run --locked --package replay -- --adapters tests/scripts"));
        }
        Task::Bench { arguments } => {
            let mut command = trixie::Trixie::get()?.cargo(&[], "bench --locked --bench peers --")?;
            return shell::exit_code(command.env("WGPU_BACKEND", "vulkan").args(arguments));
        }
        Task::Web { port } => {
            let server = server::Server::start(browser::demo_site(wasm::Profile::Release)?, port)?;
            println!("serving the demo at {} until you press Ctrl-C", server.url());
            server.wait();
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn demo(output: &Path) -> Result<()> {
    let command = || -> Command {
        let mut command = shell::cargo("run --profile demo --package demo --");
        command.arg(output);
        command
    };
    // Debian often has a software OpenGL and no Vulkan. That is an adapter, but a slow one with no statistics.
    if debian::has_apt() && std::env::var_os("WGPU_BACKEND").is_none() {
        let status = command().env("WGPU_BACKEND", "vulkan").status()?;
        if status.code() != Some(NO_ADAPTER) {
            ensure!(status.success(), "the demo failed");
            return Ok(());
        }
        eprintln!("No Vulkan adapter was found, so lavapipe, Mesa's software driver, will stand in.");
        if let Err(error) = debian::install(debian::LAVAPIPE) {
            eprintln!("lavapipe could not be installed, so any other adapter is tried: {error}");
        }
    }
    shell::run(&mut command())
}
