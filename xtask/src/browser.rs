//! Runs scripts and the demo page in Chromium.

#[path = "../../replay/src/files.rs"]
mod files;

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use serde_json::json;

use crate::chromium::{Page, retry, text_of};
use crate::server::{Server, Site};
use crate::{shell, wasm};

const RUNNER_PAGE: &str = r#"<!doctype html><link rel="icon" href="data:,"><title>replay</title>"#;

/// Gives the device a wrapper of the page's own, which the library must leave in place.
const WATCH_DEVICE: &str = "window.device = app.device();
    window.wrapper = device.createCommandEncoder = descriptor => GPUDevice.prototype.createCommandEncoder.call(device, descriptor);
    window.methods = () => [GPUDevice.prototype.createQuerySet, GPUDevice.prototype.createCommandEncoder, GPUCommandEncoder.prototype.beginRenderPass];
    window.before = methods(); 0";
const DEVICE_IS_AS_IT_WAS: &str = "device.createCommandEncoder === wrapper && !Object.hasOwn(device, 'createQuerySet') && methods().every((method, index) => method === before[index])";

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Script files, or folders of them.
    #[arg(required_unless_present_any = ["fuzz", "programs"])]
    pub paths: Vec<PathBuf>,
    /// How samples are counted.
    #[arg(long, default_value = "auto", value_parser = ["auto", "native", "emulated"])]
    pub samples: String,
    /// Ask for WebGPU's default limits, and no optional feature but TIMESTAMP_QUERY.
    #[arg(long)]
    pub baseline: bool,
    /// Also compare the library with the CPU model on this many random sequences.
    #[arg(long, value_name = "COUNT", default_value_t = 0)]
    pub fuzz: u32,
    /// Also compare the library with plain wgpu on this many random programs, up to the first that fails.
    #[arg(long, value_name = "COUNT", default_value_t = 0)]
    pub programs: u32,
    /// The seed of the first program.
    #[arg(long, default_value_t = 0, requires = "programs")]
    pub seed: u64,
}

pub fn run_scripts(arguments: &Arguments) -> Result<()> {
    let paths = files::find(&arguments.paths).map_err(|error| anyhow!(error))?;
    let server = Server::start(wasm::site("replay", wasm::Profile::Dev, RUNNER_PAGE.into())?, 0)?;
    let mut page = Page::open()?;
    page.go_to(&server.url())?;
    page.evaluate("import('./app.js').then(async app => { await app.default(); window.app = app; })")?;
    println!(
        "{}",
        text_of(&page.evaluate(&format!("app.open_device({}, {})", json!(arguments.samples), arguments.baseline))?)
    );
    page.evaluate(WATCH_DEVICE)?;

    let mut calls = Vec::new();
    for path in &paths {
        let name = path.display().to_string();
        calls.push((
            format!("app.check({}, {})", json!(name), json!(files::read(path).map_err(|error| anyhow!(error))?)),
            name,
        ));
    }
    calls.extend((arguments.fuzz > 0).then(|| (format!("app.fuzz(0, {})", arguments.fuzz), "sequences".to_owned())));
    let mut outcomes = calls.iter().map(|(call, name)| check(&mut page, call, name)).collect::<Result<Vec<_>>>()?;
    // Each program is a call of its own, so that a panic or a hang is reported with its seed.
    for seed in (0..arguments.programs).map(|offset| arguments.seed.wrapping_add(offset.into())) {
        let has_passed = check(&mut page, &format!("app.program({seed}n)"), &format!("the program of seed {seed}"))?;
        outcomes.push(has_passed);
        if !has_passed {
            break;
        }
    }
    let failed = outcomes.iter().filter(|&&has_passed| !has_passed).count();
    ensure!(page.evaluate(DEVICE_IS_AS_IT_WAS)? == true, "the library left its hooks on the page's device");
    println!("{} passed, {failed} failed", outcomes.len() - failed);
    ensure!(failed == 0, "some checks failed in the browser");
    Ok(())
}

/// Makes a call that returns a list of problems, and prints them. Tells whether there were none.
fn check(page: &mut Page, call: &str, name: &str) -> Result<bool> {
    let answer = page.evaluate(call).map_err(|error| error.context(name.to_owned()))?;
    let mut problems: Vec<String> = answer.as_array().into_iter().flatten().map(text_of).collect();
    let logged = page.take_problems().into_iter().filter(|problem| !is_about_unreachable_code(problem));
    problems.extend(logged.map(|problem| format!("{name}: {problem}")));
    problems.iter().for_each(|problem| println!("{problem}"));
    Ok(problems.is_empty())
}

/// naga leaves a `break` after a `break` in the WGSL that it makes of a GLSL or SPIR-V switch.
fn is_about_unreachable_code(log: &str) -> bool {
    let mut messages = log.lines().filter(|line| line.starts_with(':')).peekable();
    log.starts_with("Compilation log")
        && messages.peek().is_some()
        && messages.all(|line| line.ends_with("warning: code is unreachable"))
}

pub fn demo_site(profile: wasm::Profile) -> Result<Site> {
    wasm::site("examples/web", profile, std::fs::read(shell::root().join("examples/web/index.html"))?)
}

fn text(page: &mut Page, id: &str) -> Result<String> {
    Ok(text_of(&page.evaluate(&format!("document.getElementById('{id}').textContent"))?))
}

/// The objects skipped, primitives and samples that the page shows, once `is_ready` accepts the first.
fn counts(page: &mut Page, is_ready: fn(u64) -> bool) -> Result<[u64; 3]> {
    retry("the demo's counts", || {
        let problems = page.take_problems();
        ensure!(problems.is_empty(), "the demo page failed: {}", problems.join("\n"));
        let shown = page.evaluate(
            "['skipped', 'primitives', 'samples'].map(id => parseInt(document.getElementById(id).textContent))",
        )?;
        Ok(serde_json::from_value::<[u64; 3]>(shown).ok().filter(|counts| is_ready(counts[0])))
    })
}

/// Loads the demo, flips its switch, and loads it again with no WebGPU.
pub fn test_demo() -> Result<()> {
    let server = Server::start(demo_site(wasm::Profile::Dev)?, 0)?;
    let mut page = Page::open()?;
    page.go_to(&server.url())?;
    let culled = counts(&mut page, |skipped| skipped > 0)?;
    ensure!(text(&mut page, "time")?.ends_with(" ms"), "the demo shows no time");
    page.screenshot(&shell::target()?.join("web-demo.png"))?;
    page.evaluate("document.getElementById('culling').click()")?;
    let plain = counts(&mut page, |skipped| skipped == 0)?;
    println!("objects skipped, primitives and samples: {culled:?} with culling, {plain:?} without");
    ensure!(
        plain[1] > 3 * culled[1] && culled[2] > 0 && plain[2] > 0,
        "the switch does not change the counts as it should"
    );

    page.run_first("delete Navigator.prototype.gpu")?;
    page.go_to(&format!("{}?again", server.url()))?;
    retry("the message for a browser without WebGPU", || {
        Ok(text(&mut page, "message")?.contains("needs WebGPU").then_some(()))
    })
}
