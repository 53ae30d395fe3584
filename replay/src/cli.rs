//! Runs script files, on the library or on real OpenGL, and random sequences and programs.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use pollster::block_on;
use replay::programs::Tester;
use replay::setup::{Gpu, Options, parse_samples};
use replay::{Machine, Player, Script, files};
use wgpu_gl_query::SampleCounting;

use crate::adapters;

/// Runs call scripts. WGPU_BACKEND and WGPU_ADAPTER_NAME choose the adapter.
#[derive(Debug, Parser)]
#[command(name = "replay")]
struct Arguments {
    /// Script files, or folders of them.
    #[arg(required_unless_present = "random")]
    paths: Vec<PathBuf>,
    /// Print `LINE: RESULT` for each call of one script that gives a value or an error.
    #[arg(long)]
    print: bool,
    /// How samples are counted: auto, native or emulated.
    #[arg(long, default_value = "auto", value_parser = parse_samples)]
    samples: SampleCounting,
    /// Ask for WebGPU's default limits, and no optional feature but TIMESTAMP_QUERY.
    #[arg(long)]
    baseline: bool,
    /// Run on real OpenGL instead of the library.
    #[cfg(target_os = "linux")]
    #[arg(long, conflicts_with_all = ["samples", "baseline", "random", "adapters"])]
    driver: Option<replay::opengl::Driver>,
    /// Run on every adapter, and print a table of how each did.
    #[arg(long, conflicts_with = "print")]
    adapters: bool,
    /// Set for the process that runs on one of those.
    #[arg(long, hide = true, requires = "adapters")]
    adapter_index: Option<usize>,
    /// Set for the process that runs one script on a driver.
    #[arg(long, hide = true)]
    child: bool,
    /// Compare the library with the CPU model on this many random sequences.
    #[arg(long, value_name = "COUNT", group = "random", conflicts_with_all = ["paths", "print"])]
    fuzz: Option<u32>,
    /// Compare the library with plain wgpu on this many random programs.
    #[arg(long, value_name = "COUNT", group = "random", conflicts_with_all = ["paths", "print"])]
    programs: Option<u32>,
    /// The seed of those sequences, or of the first program.
    #[arg(long, default_value_t = 0, requires = "random")]
    seed: u64,
    /// List the seed of every program that fails, instead of shrinking the first.
    #[arg(long, requires = "programs")]
    keep_going: bool,
    /// Run the programs on a wrapped device, with wgpu's own encoders, in place of a context.
    #[arg(long, requires = "programs")]
    layer: bool,
}

pub fn main() -> ExitCode {
    env_logger::init();
    match run(&Arguments::parse()) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("replay: {error}");
            ExitCode::from(2)
        }
    }
}

/// Tells whether everything passed.
fn run(arguments: &Arguments) -> Result<bool, String> {
    let paths = files::find(&arguments.paths)?;
    if arguments.print && paths.len() != 1 {
        return Err("--print takes one file".to_owned());
    }
    #[cfg(target_os = "linux")]
    if let Some(driver) = arguments.driver {
        return on_opengl(driver, arguments, &paths);
    }
    let options = Options { samples: arguments.samples, baseline: arguments.baseline };
    let gpu = match arguments.adapter_index {
        Some(index) => adapters::open(index, options)?,
        None if arguments.adapters => return adapters::report(),
        None => block_on(Gpu::new(options))?,
    };
    let player = |script: &Script| Player::new(&gpu, script.profile).map_err(|error| error.to_string());
    if arguments.print {
        let script = Script::load(&paths[0])?;
        let mut player = player(&script)?;
        print_results(&paths[0], &script, &mut player)?;
        return block_on(player.finish()).pop().map_or(Ok(true), Err);
    }
    println!("{}", gpu.describe());
    match (arguments.fuzz, arguments.programs) {
        (Some(count), _) => fuzz(&gpu, arguments.seed, count),
        (_, Some(count)) => programs(&gpu, arguments, count),
        (None, None) => Ok(check_all(&paths, |path, script| {
            Ok(block_on(player(script)?.check(&path.display().to_string(), script)))
        })),
    }
}

fn print_results(path: &Path, script: &Script, machine: &mut impl Machine) -> Result<(), String> {
    for row in block_on(replay::run(script, machine)).map_err(|error| format!("{}:{error}", path.display()))? {
        row.result.iter().for_each(|result| println!("{}: {result}", row.line()));
    }
    Ok(())
}

/// Prints the problems that `check` finds in each script, and the totals.
fn check_all(paths: &[PathBuf], check: impl Fn(&Path, &Script) -> Result<Vec<String>, String>) -> bool {
    let mut failed = 0;
    for path in paths {
        let problems = Script::load(path)
            .and_then(|script| check(path, &script).map_err(|error| format!("{}: {error}", path.display())));
        let problems = problems.unwrap_or_else(|error| vec![error]);
        problems.iter().for_each(|problem| println!("{problem}"));
        failed += usize::from(!problems.is_empty());
    }
    println!("{} passed, {failed} failed", paths.len() - failed);
    failed == 0
}

fn fuzz(gpu: &Gpu, seed: u64, count: u32) -> Result<bool, String> {
    let Err(failure) = block_on(replay::fuzz::run(gpu, seed, count)) else {
        println!("{count} passed, 0 failed");
        return Ok(true);
    };
    let path = format!("fuzz-{seed}.glq");
    std::fs::write(&path, &failure.script).map_err(|error| format!("{path}: {error}"))?;
    println!("{}\nthe shortest failing sequence is in {path}", failure.problems.join("\n"));
    Ok(false)
}

fn programs(gpu: &Gpu, arguments: &Arguments, count: u32) -> Result<bool, String> {
    let mut tester = if arguments.layer { Tester::new(gpu).with_layer()? } else { Tester::new(gpu) };
    let mut failed = 0;
    for offset in 0..count {
        let Some(failure) = block_on(tester.check(arguments.seed.wrapping_add(offset.into()))) else { continue };
        println!("{}", failure.summary());
        if !arguments.keep_going {
            println!("shrinking it gives:\n{}", block_on(tester.shrink(failure)));
            return Ok(false);
        }
        failed += 1;
    }
    println!("{} passed, {failed} failed", count - failed);
    Ok(failed == 0)
}

/// Each script gets a process of its own, as Mesa fixes its version once in each.
#[cfg(target_os = "linux")]
fn on_opengl(driver: replay::opengl::Driver, arguments: &Arguments, paths: &[PathBuf]) -> Result<bool, String> {
    use replay::opengl::{OpenGl, Witness};

    if arguments.child {
        let script = Script::load(&paths[0])?;
        let mut witness = Witness::new(OpenGl::new(driver, script.profile)?)?;
        if arguments.print {
            print_results(&paths[0], &script, &mut witness)?;
        } else {
            replay::mismatches(&paths[0].display().to_string(), block_on(replay::run(&script, &mut witness)))
                .iter()
                .for_each(|line| println!("{line}"));
        }
        return Ok(true);
    }
    let lines_of_child = |path: &Path, script: &Script| {
        let mut child = driver.child(script.profile).map_err(|error| error.to_string())?;
        child
            .args(["--child", "--driver", driver.name()])
            .args(arguments.print.then_some("--print"))
            .arg("--")
            .arg(path);
        let output = child.output().map_err(|error| error.to_string())?;
        if !output.status.success() {
            return Err(format!("{}: {}", output.status, String::from_utf8_lossy(&output.stderr).trim()));
        }
        Ok(String::from_utf8_lossy(&output.stdout).lines().map(str::to_owned).collect::<Vec<_>>())
    };
    if arguments.print {
        lines_of_child(&paths[0], &Script::load(&paths[0])?)?.iter().for_each(|line| println!("{line}"));
        return Ok(true);
    }
    println!("driver: {}", driver.name());
    Ok(check_all(paths, lines_of_child))
}
