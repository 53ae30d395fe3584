//! Each call script is one case. `REPLAY_SAMPLES`, `REPLAY_BASELINE` and wgpu's variables set them up.

use std::path::Path;

use libtest_mimic::{Arguments, Failed, Trial};
use pollster::block_on;
use replay::setup::{Gpu, Options};
use replay::{Player, Script};

const SEQUENCES: u32 = 100;
const PROGRAMS: u32 = 17;
const LAYER_PROGRAMS: u32 = 10;

fn gpu() -> Result<Gpu, Failed> {
    Ok(block_on(Gpu::new(Options::from_env()?))?)
}

fn script(path: &Path) -> Result<(), Failed> {
    let script = Script::load(path)?;
    let problems = block_on(Player::new(&gpu()?, script.profile)?.check(&path.display().to_string(), &script));
    if problems.is_empty() { Ok(()) } else { Err(problems.join("\n").into()) }
}

fn sequences() -> Result<(), Failed> {
    let Err(failure) = block_on(replay::fuzz::run(&gpu()?, 0, SEQUENCES)) else { return Ok(()) };
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("failing-sequence.glq");
    std::fs::write(&path, failure.script)?;
    Err(format!("{}\nthe sequence is in {}", failure.problems.join("\n"), path.display()).into())
}

fn programs() -> Result<(), Failed> {
    block_on(replay::programs::run(&gpu()?, 0, PROGRAMS)).map_or(Ok(()), |failure| Err(failure.into()))
}

fn layer_programs() -> Result<(), Failed> {
    // Other seeds than above, so that the two together cover more.
    let failure = block_on(replay::programs::Tester::new(&gpu()?).with_layer()?.run(1000, LAYER_PROGRAMS));
    failure.map_or(Ok(()), |failure| Err(failure.into()))
}

fn own_queries() -> Result<(), Failed> {
    let problems = block_on(replay::own_queries::run(&gpu()?))?;
    if problems.is_empty() { Ok(()) } else { Err(problems.join("\n").into()) }
}

fn main() {
    env_logger::init();
    // The package that builds this on wgpu 30 lies further down.
    let mut folders = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().map(|folder| folder.join("tests/scripts"));
    let root = folders.find(|folder| folder.is_dir()).unwrap();
    let paths = replay::files::find(std::slice::from_ref(&root)).unwrap();
    let scripts = paths
        .into_iter()
        .map(|path| Trial::test(path.strip_prefix(&root).unwrap().display().to_string(), move || script(&path)));
    let random = [
        Trial::test("random sequences match the model", sequences),
        Trial::test("random programs match plain wgpu", programs),
        Trial::test("random programs match plain wgpu through the layer", layer_programs),
        Trial::test("the layer mends wgpu's own queries", own_queries),
    ];
    let trials = random.into_iter().chain(scripts).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
