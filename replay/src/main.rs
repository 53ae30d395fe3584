//! The command line of the script runner.

#[cfg(not(target_family = "wasm"))]
mod adapters;
#[cfg(not(target_family = "wasm"))]
mod cli;

#[cfg(not(target_family = "wasm"))]
fn main() -> std::process::ExitCode {
    cli::main()
}

#[cfg(target_family = "wasm")]
fn main() {
    replay::install_in_page();
}
