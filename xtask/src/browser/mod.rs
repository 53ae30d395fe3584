//! Runs scripts and random programs in a headless browser.

mod chromium;
mod demo;
mod find;
mod firefox;
mod remote;

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
pub use demo::{demo_site, test_demo};
pub use find::{program, swiftshader};
use remote::{Page, text_of};
use serde_json::json;

use crate::server::Server;
use crate::{files, shell, wasm};

const RUNNER_PAGE: &str = r#"<!doctype html><link rel="icon" href="data:,"><title>replay</title>"#;

/// Gives the device a wrapper of the page's own, which the library must leave in place.
const WATCH_DEVICE: &str = "(() => {
    window.device = app.device();
    window.wrapper = device.createCommandEncoder = descriptor => GPUDevice.prototype.createCommandEncoder.call(device, descriptor);
    window.methods = () => [GPUDevice.prototype.createQuerySet, GPUDevice.prototype.createCommandEncoder, GPUCommandEncoder.prototype.beginRenderPass];
    window.before = methods();
})()";
const DEVICE_IS_AS_IT_WAS: &str = "device.createCommandEncoder === wrapper && !Object.hasOwn(device, 'createQuerySet') && methods().every((method, index) => method === before[index])";

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Browser {
    /// On SwiftShader. CHROMIUM names its program, if that is not on PATH.
    Chromium,
    /// On the machine's GPU, or lavapipe. FIREFOX names its program, if that is not on PATH.
    Firefox,
}

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("random").multiple(true))]
pub struct Arguments {
    /// The browser to run in.
    #[arg(long, default_value = "chromium")]
    pub browser: Browser,
    /// Script files, or folders of them.
    #[arg(required_unless_present_any = ["fuzz", "programs", "shaders", "layer"])]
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
    #[arg(long, value_name = "COUNT", default_value_t = 0, group = "random")]
    pub programs: u32,
    /// Also run this many random programs through the layer, and check wgpu's own queries on it.
    #[arg(long, value_name = "COUNT", default_value_t = 0, group = "random")]
    pub layer: u32,
    /// The seed of the first program.
    #[arg(long, default_value_t = 0, requires = "random")]
    pub seed: u64,
    /// Also count draws whose shaders have awkward constants, which the browser must accept once they are rewritten.
    #[arg(long)]
    pub shaders: bool,
}

impl Arguments {
    /// What the suite runs in each browser.
    pub fn for_suite(browser: Browser) -> Self {
        let paths = vec![shell::root().join("tests/scripts")];
        // Firefox compiles with naga, which refuses some of those shaders as they stand.
        let shaders = matches!(browser, Browser::Chromium);
        Self {
            browser,
            paths,
            samples: "auto".to_owned(),
            baseline: false,
            fuzz: 20,
            programs: 10,
            layer: 6,
            seed: 0,
            shaders,
        }
    }
}

pub fn run_scripts(arguments: &Arguments) -> Result<()> {
    let paths = files::find(&arguments.paths).map_err(|error| anyhow!(error))?;
    let server = Server::start(wasm::site("replay", wasm::Profile::Dev, RUNNER_PAGE.into())?, 0)?;
    let page: &mut dyn Page = match arguments.browser {
        Browser::Chromium => &mut chromium::Chromium::open()?,
        Browser::Firefox => &mut firefox::Firefox::open()?,
    };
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
    calls.extend(arguments.shaders.then(|| ("app.shaders()".to_owned(), "awkward shaders".to_owned())));
    calls.extend((arguments.layer > 0).then(|| ("app.own_queries()".to_owned(), "wgpu's own queries".to_owned())));
    let mut outcomes = calls.iter().map(|(call, name)| check(page, call, name)).collect::<Result<Vec<_>>>()?;
    // Each program is a call of its own, so that a panic or a hang is reported with its seed.
    for (function, count) in [("program", arguments.programs), ("layer_program", arguments.layer)] {
        for seed in (0..count).map(|offset| arguments.seed.wrapping_add(offset.into())) {
            let has_passed =
                check(page, &format!("app.{function}({seed}n)"), &format!("the {function} of seed {seed}"))?;
            outcomes.push(has_passed);
            if !has_passed {
                break;
            }
        }
    }
    let failed = outcomes.iter().filter(|&&has_passed| !has_passed).count();
    ensure!(page.evaluate(DEVICE_IS_AS_IT_WAS)? == true, "the library left its hooks on the page's device");
    println!("{} passed, {failed} failed", outcomes.len() - failed);
    ensure!(failed == 0, "some checks failed in the browser");
    Ok(())
}

/// Makes a call that returns a list of problems, and prints them. Tells whether there were none.
fn check(page: &mut dyn Page, call: &str, name: &str) -> Result<bool> {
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
