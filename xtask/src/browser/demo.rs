//! Builds the demo page, and tries it in Chromium.

use anyhow::{Result, ensure};

use super::chromium::Chromium;
use super::remote::{Page, retry, text_of};
use crate::server::{Server, Site};
use crate::{shell, wasm};

pub fn demo_site(profile: wasm::Profile) -> Result<Site> {
    wasm::site("examples/web", profile, std::fs::read(shell::root().join("examples/web/index.html"))?)
}

fn text(page: &mut Chromium, id: &str) -> Result<String> {
    Ok(text_of(&page.evaluate(&format!("document.getElementById('{id}').textContent"))?))
}

/// The objects skipped, primitives and samples that the page shows, once `is_ready` accepts the first.
fn counts(page: &mut Chromium, is_ready: fn(u64) -> bool) -> Result<[u64; 3]> {
    retry("the demo's counts", || {
        let problems = page.take_problems();
        ensure!(problems.is_empty(), "the demo page failed: {}", problems.join("\n"));
        let shown = page.evaluate(
            "['skipped', 'primitives', 'samples'].map(id => parseInt(document.getElementById(id).textContent))",
        )?;
        Ok(serde_json::from_value::<[u64; 3]>(shown).ok().filter(|counts| is_ready(counts[0])))
    })
}

/// Clicks a switch, and waits until the frames from before that have passed.
fn flip(page: &mut Chromium, id: &str) -> Result<()> {
    page.evaluate(&format!("document.getElementById('{id}').click()"))?;
    // The page sets its time again for each frame that arrives, and two frames may be on their way.
    for _ in 0..3 {
        page.evaluate("document.getElementById('time').textContent = ''")?;
        retry("the next frame", || Ok((!text(page, "time")?.is_empty()).then_some(())))?;
    }
    Ok(())
}

fn picture(page: &mut Chromium) -> Result<String> {
    Ok(text_of(&page.evaluate("document.getElementById('view').toDataURL()")?))
}

/// Loads the demo, flips its switches, and loads it again with no WebGPU.
pub fn test_demo() -> Result<()> {
    let server = Server::start(demo_site(wasm::Profile::Dev)?, 0)?;
    let mut page = Chromium::open()?;
    page.go_to(&server.url())?;
    let culled = counts(&mut page, |skipped| skipped > 0)?;
    ensure!(text(&mut page, "time")?.ends_with(" ms"), "the demo shows no time");
    flip(&mut page, "paused")?;
    let culled_picture = picture(&mut page)?;
    flip(&mut page, "boxes")?;
    ensure!(picture(&mut page)? != culled_picture, "the boxes do not show");
    page.screenshot(&shell::target()?.join("web-demo.png"))?;
    flip(&mut page, "culling")?;
    ensure!(picture(&mut page)? == culled_picture, "culling changes the picture");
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
