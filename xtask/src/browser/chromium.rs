//! Drives one page of a headless Chromium, through the DevTools protocol.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use base64::Engine;
use serde_json::{Value, json};

use super::remote::{Page, Remote, retry, text_of};
use super::{Browser, find};
use crate::shell;

const FLAGS: &str = "--headless --remote-debugging-port=0 --window-size=1100,860 --no-first-run --disable-quic --disable-sync \
                     --disable-background-networking --disable-component-update --disable-dev-shm-usage --disable-gpu-watchdog";

/// WebGPU on SwiftShader, which also composites, so that a canvas can be shown.
const WEBGPU_FLAGS: &str = "--enable-unsafe-webgpu --use-webgpu-adapter=swiftshader --enable-features=Vulkan --use-vulkan=swiftshader --use-angle=swiftshader";

pub struct Chromium {
    remote: Remote,
    session: Option<Value>,
    problems: Vec<String>,
}

fn address(profile: &Path) -> Option<(u16, String)> {
    let text = std::fs::read_to_string(profile.join("DevToolsActivePort")).ok()?;
    let (port, path) = text.split_once('\n')?;
    Some((port.trim().parse().ok()?, path.trim().to_owned()))
}

fn note_event(problems: &mut Vec<String>, method: &str, event: &Value) -> Result<()> {
    match method {
        // A panic leaves its promise unsettled, so there is no answer to wait for.
        "Runtime.exceptionThrown" => {
            bail!("{}\n{}", problems.join("\n"), text_of(&event["exceptionDetails"]["exception"]["description"]))
        }
        "Runtime.consoleAPICalled" if event["type"] == "error" => problems.push(text_of(&event["args"][0]["value"])),
        // Dawn remarks on valid draws of nothing.
        "Log.entryAdded" if text_of(&event["entry"]["text"]).ends_with("of 0 is unusual.") => {}
        "Log.entryAdded" if event["entry"]["level"] == "error" || event["entry"]["source"] == "rendering" => {
            problems.push(text_of(&event["entry"]["text"]));
        }
        _ => {}
    }
    Ok(())
}

impl Chromium {
    /// Starts a browser with an empty page.
    pub fn open() -> Result<Self> {
        let profile = tempfile::tempdir()?;
        let mut command = shell::command(find::program(Browser::Chromium)?, &format!("{FLAGS} {WEBGPU_FLAGS}"));
        // Chromium refuses to run as root with its sandbox.
        command
            .args(shell::is_root().then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()));
        let mut page = Self { remote: Remote::start(command, profile, address)?, session: None, problems: Vec::new() };
        let target = page.call("Target.createTarget", json!({ "url": "about:blank" }))?;
        let attached =
            page.call("Target.attachToTarget", json!({ "targetId": target["targetId"], "flatten": true }))?;
        page.session = Some(attached["sessionId"].clone());
        for method in ["Runtime.enable", "Log.enable", "Page.enable"] {
            page.call(method, json!({}))?;
        }
        Ok(page)
    }

    fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        let mut message = json!({ "method": method, "params": parameters });
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        self.remote.call(message, |method, event| note_event(&mut self.problems, method, event))
    }

    /// Has `source` run in each page that is loaded from now on, before its own scripts.
    pub fn run_first(&mut self, source: &str) -> Result<()> {
        self.call("Page.addScriptToEvaluateOnNewDocument", json!({ "source": source })).map(drop)
    }

    pub fn screenshot(&mut self, path: &Path) -> Result<()> {
        let answer = self.call("Page.captureScreenshot", json!({}))?;
        Ok(std::fs::write(path, base64::engine::general_purpose::STANDARD.decode(text_of(&answer["data"]))?)?)
    }
}

impl Page for Chromium {
    fn go_to(&mut self, url: &str) -> Result<()> {
        self.call("Page.navigate", json!({ "url": url }))?;
        let is_loaded = format!("location.href === {} && document.readyState === 'complete'", json!(url));
        retry("the page to load", || Ok((self.evaluate(&is_loaded)? == true).then_some(())))
    }

    fn evaluate(&mut self, expression: &str) -> Result<Value> {
        let mut answer = self.call(
            "Runtime.evaluate",
            json!({ "expression": expression, "awaitPromise": true, "returnByValue": true }),
        )?;
        ensure!(answer["exceptionDetails"].is_null(), "the page threw {}", answer["exceptionDetails"]["exception"]);
        Ok(answer["result"]["value"].take())
    }

    fn take_problems(&mut self) -> Vec<String> {
        std::mem::take(&mut self.problems)
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        let _ = self.remote.send(json!({ "method": "Browser.close", "params": {} }));
    }
}
