//! Drives one page of a headless Firefox, through WebDriver BiDi.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use serde_json::{Value, json};

use super::remote::{Page, Remote, text_of};
use super::{Browser, find};
use crate::{debian, shell};

/// WebGPU on any adapter, and no traffic of the browser's own. The page is at a numeric address.
const PREFERENCES: &[(&str, &str)] = &[
    ("dom.webgpu.enabled", "true"),
    ("dom.webgpu.allow-in-parent", "true"),
    ("gfx.webgpu.ignore-blocklist", "true"),
    ("dom.max_script_run_time", "0"),
    ("network.dns.disabled", "true"),
    ("network.proxy.type", "0"),
    ("network.trr.mode", "5"),
    ("network.captive-portal-service.enabled", "false"),
    ("network.connectivity-service.enabled", "false"),
];

pub struct Firefox {
    remote: Remote,
    /// The tab.
    context: Value,
    problems: Vec<String>,
}

fn address(profile: &Path) -> Option<(u16, String)> {
    let server: Value = serde_json::from_slice(&std::fs::read(profile.join("WebDriverBiDiServer.json")).ok()?).ok()?;
    Some((server["ws_port"].as_u64()?.try_into().ok()?, "/session".to_owned()))
}

fn note_event(problems: &mut Vec<String>, method: &str, entry: &Value) -> Result<()> {
    if method == "log.entryAdded" && entry["level"] == "error" {
        problems.push(text_of(&entry["text"]));
        // A panic leaves its promise unsettled, so there is no answer to wait for.
        if entry["type"] == "javascript" {
            bail!("{}", problems.join("\n"));
        }
    }
    Ok(())
}

impl Firefox {
    /// Starts a browser with an empty page.
    pub fn open() -> Result<Self> {
        // Firefox brings no software driver.
        debian::install(debian::LAVAPIPE)?;
        let profile = tempfile::tempdir()?;
        let backend = cfg!(target_os = "linux").then_some(("dom.webgpu.wgpu-backend", "\"vulkan\""));
        let lines = PREFERENCES.iter().chain(&backend).map(|(name, value)| format!("user_pref({name:?}, {value});\n"));
        std::fs::write(profile.path().join("user.js"), lines.collect::<String>())?;
        let flags = "--headless --no-remote --remote-debugging-port=0 --profile";
        let mut command = shell::command(find::program(Browser::Firefox)?, flags);
        command.arg(profile.path());

        let remote = Remote::start(command, profile, address)?;
        let mut page = Self { remote, context: Value::Null, problems: Vec::new() };
        page.call("session.new", json!({ "capabilities": {} }))?;
        page.context = page.call("browsingContext.create", json!({ "type": "tab" }))?["context"].take();
        page.call("session.subscribe", json!({ "events": ["log.entryAdded"], "contexts": [page.context] }))?;
        Ok(page)
    }

    fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        let message = json!({ "method": method, "params": parameters });
        self.remote.call(message, |method, event| note_event(&mut self.problems, method, event))
    }
}

impl Page for Firefox {
    fn go_to(&mut self, url: &str) -> Result<()> {
        let parameters = json!({ "context": self.context, "url": url, "wait": "complete" });
        self.call("browsingContext.navigate", parameters).map(drop)
    }

    fn evaluate(&mut self, expression: &str) -> Result<Value> {
        // The protocol has a notation of its own for values, which JSON text spares us.
        let expression = format!("(async () => JSON.stringify(await ({expression}) ?? null))()");
        let parameters =
            json!({ "expression": expression, "target": { "context": self.context }, "awaitPromise": true });
        let answer = self.call("script.evaluate", parameters)?;
        ensure!(answer["type"] == "success", "the page threw {}", answer["exceptionDetails"]["text"]);
        Ok(serde_json::from_str(&text_of(&answer["result"]["value"]))?)
    }

    fn take_problems(&mut self) -> Vec<String> {
        std::mem::take(&mut self.problems)
    }
}

impl Drop for Firefox {
    fn drop(&mut self) {
        let _ = self.remote.send(json!({ "method": "browser.close", "params": {} }));
    }
}
