//! Runs scripts on every adapter, and prints a Markdown table of how each did.
//!
//! Each adapter gets a process of its own, so that a driver that crashes costs only its own row.

use std::process::{Command, Output};

use pollster::block_on;
use replay::setup::{self, Gpu, Options};
use wgpu_gl_query::{Profile, optional_features};

const HEAD: &str = "| Adapter | Backend | Driver | Optional features | Counting | Passed | Failed |\n\
                    |---|---|---|---|---|---|---|";

/// Starts the line on which an adapter's process tells its features and counting mode.
const DETAILS: &str = "details: ";

/// Opens the adapter with this index, in the process that is to run on it.
pub fn open(index: usize, options: Options) -> Result<Gpu, String> {
    let adapter = block_on(setup::adapters()).into_iter().nth(index).ok_or("the adapter has gone")?;
    let gpu = block_on(Gpu::on(&adapter, options))?;
    let context = gpu.context(Profile::default()).map_err(|error| error.to_string())?;
    let features: Vec<&str> =
        (gpu.device.features() & optional_features()).iter_names().map(|(name, _)| name).collect();
    let features = if features.is_empty() { "none".to_owned() } else { features.join(", ") };
    println!("{DETAILS}{features} | {:?}", context.capabilities().sample_counting);
    Ok(gpu)
}

/// Runs this program again for each adapter. Tells whether everything passed on all.
pub fn report() -> Result<bool, String> {
    let adapters: Vec<wgpu::AdapterInfo> = block_on(setup::adapters()).iter().map(wgpu::Adapter::get_info).collect();
    if adapters.is_empty() {
        return Err("this machine has no adapter; Mesa's lavapipe can stand in for a GPU".to_owned());
    }
    let program = std::env::current_exe().map_err(|error| error.to_string())?;
    println!("{} on {}\n\n{HEAD}", std::env::consts::OS, std::env::consts::ARCH);
    let mut failures = Vec::new();
    for (index, info) in adapters.iter().enumerate() {
        let mut child = Command::new(&program);
        child.args(["--adapter-index", &index.to_string()]).args(std::env::args_os().skip(1));
        let run = Run::of(&child.output().map_err(|error| error.to_string())?);
        let driver = format!("{} {}", info.driver, info.driver_info);
        println!("| {} | {} | {} | {} | {} |", cell(&info.name), info.backend, cell(&driver), run.details, run.totals);
        if !run.problems.is_empty() {
            failures.push(format!("\n{} ({}):\n\n```text\n{}\n```", info.name, info.backend, run.problems.join("\n")));
        }
    }
    failures.iter().for_each(|failure| println!("{failure}"));
    Ok(failures.is_empty())
}

fn cell(text: &str) -> String {
    text.trim().replace('|', "\\|").replace('\n', " ")
}

/// What one adapter's process printed. `details` and `totals` are two cells each.
struct Run {
    details: String,
    totals: String,
    problems: Vec<String>,
}

impl Run {
    fn of(output: &Output) -> Self {
        let mut run = Self { details: "? | ?".to_owned(), totals: "? | stopped".to_owned(), problems: Vec::new() };
        let mut has_ended = false;
        for line in String::from_utf8_lossy(&output.stdout).lines() {
            if let Some(details) = line.strip_prefix(DETAILS) {
                run.details = details.to_owned();
            } else if let Some((passed, failed)) = totals(line) {
                (run.totals, has_ended) = (format!("{passed} | {failed}"), true);
            } else if !line.starts_with("adapter: ") {
                run.problems.push(line.to_owned());
            }
        }
        if !has_ended || (run.problems.is_empty() && !output.status.success()) {
            run.problems.push(format!("{}\n{}", String::from_utf8_lossy(&output.stderr).trim(), output.status));
        }
        run
    }
}

fn totals(line: &str) -> Option<(u32, u32)> {
    let (passed, failed) = line.strip_suffix(" failed")?.split_once(" passed, ")?;
    Some((passed.parse().ok()?, failed.parse().ok()?))
}
