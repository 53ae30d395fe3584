//! What `cargo xtask browser` calls in the page.

use std::cell::RefCell;

use wasm_bindgen::prelude::wasm_bindgen;

use crate::setup::{Gpu, Options, parse_samples};
use crate::{Player, Script};

thread_local! {
    static GPU: RefCell<Option<Gpu>> = const { RefCell::new(None) };
}

/// Sends panics to the browser's console, where they fail the run.
pub fn install_in_page() {
    console_error_panic_hook::set_once();
}

fn gpu() -> Result<Gpu, String> {
    GPU.with_borrow(Clone::clone).ok_or_else(|| "no device is open".to_owned())
}

/// Opens the device, and returns the line that names its adapter.
#[wasm_bindgen]
pub async fn open_device(samples: String, baseline: bool) -> Result<String, String> {
    let gpu = Gpu::new(Options { samples: parse_samples(&samples)?, baseline }).await?;
    GPU.set(Some(gpu.clone()));
    Ok(gpu.describe())
}

/// The `GPUDevice`, for a check that the library has left it as it was.
#[wasm_bindgen]
pub fn device() -> Result<wasm_bindgen::JsValue, String> {
    gpu()?.device.as_webgpu().map(|device| device.clone().into()).ok_or_else(|| "the device is not WebGPU's".to_owned())
}

/// Runs one script, and returns its problems.
#[wasm_bindgen]
pub async fn check(file: String, text: String) -> Result<Vec<String>, String> {
    Ok(match Script::parse(&text) {
        Ok(script) => {
            Player::new(&gpu()?, script.profile).map_err(|error| error.to_string())?.check(&file, &script).await
        }
        Err(error) => vec![format!("{file}:{error}")],
    })
}

/// Runs the random program of one seed. Returns nothing, or its failure, shrunk.
#[wasm_bindgen]
pub async fn program(seed: u64) -> Result<Vec<String>, String> {
    Ok(crate::programs::run(&gpu()?, seed, 1).await.iter().map(ToString::to_string).collect())
}

/// The same, through the layer.
#[wasm_bindgen]
pub async fn layer_program(seed: u64) -> Result<Vec<String>, String> {
    let failure = crate::programs::Tester::new(&gpu()?).with_layer()?.run(seed, 1).await;
    Ok(failure.iter().map(ToString::to_string).collect())
}

/// Checks wgpu's own queries on a wrapped device, and returns the problems.
#[wasm_bindgen]
pub async fn own_queries() -> Result<Vec<String>, String> {
    crate::own_queries::run(&gpu()?).await
}

/// Counts draws with awkward shaders, and returns the problems.
#[wasm_bindgen]
pub async fn shaders() -> Result<Vec<String>, String> {
    crate::awkward::run(&gpu()?).await.map_err(|error| error.to_string())
}

/// Runs random sequences. Returns nothing, or the problems and the script of one that fails.
#[wasm_bindgen]
pub async fn fuzz(seed: u32, count: u32) -> Result<Vec<String>, String> {
    let failure = crate::fuzz::run(&gpu()?, seed.into(), count).await.err();
    Ok(failure.map_or_else(Vec::new, |failure| [failure.problems, vec![failure.script]].concat()))
}
