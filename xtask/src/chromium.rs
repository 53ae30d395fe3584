//! Drives one page of a headless Chromium, through the DevTools protocol.

use std::net::{Ipv4Addr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::Engine;
use serde_json::{Value, json};

use crate::{debian, shell};

/// How long anything in the browser may take. SwiftShader is slow.
const PATIENCE: Duration = Duration::from_secs(300);

const FLAGS: &str = "--headless --remote-debugging-port=0 --window-size=1100,860 --no-first-run --disable-quic --disable-sync \
                     --disable-background-networking --disable-component-update --disable-dev-shm-usage --disable-gpu-watchdog";

/// WebGPU on SwiftShader, which also composites, so that a canvas can be shown.
const WEBGPU_FLAGS: &str = "--enable-unsafe-webgpu --use-webgpu-adapter=swiftshader --enable-features=Vulkan --use-vulkan=swiftshader --use-angle=swiftshader";

fn find() -> Result<PathBuf> {
    let on_path = || shell::find_program(&["chromium", "chromium-browser", "google-chrome", "chrome"]);
    if let Some(path) = std::env::var_os("CHROMIUM").map(PathBuf::from).or_else(on_path) {
        return Ok(path);
    }
    debian::install(debian::CHROMIUM)?;
    on_path().context("Chromium is not on PATH; set CHROMIUM to its path")
}

/// Calls `attempt` until it gives something.
pub fn retry<T>(what: &str, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt()? {
            return Ok(value);
        }
        ensure!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// The browser's process, and the profile that goes with it.
struct Process(Child, tempfile::TempDir);

impl Drop for Process {
    fn drop(&mut self) {
        // It has been asked to close. Killing it at once would leave its helpers writing to the profile.
        let deadline = Instant::now() + Duration::from_secs(5);
        while self.0.try_wait().is_ok_and(|status| status.is_none()) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(20));
        }
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub struct Page {
    socket: tungstenite::WebSocket<TcpStream>,
    session: Option<Value>,
    calls: u64,
    /// Uncaught exceptions, errors on the console, and WebGPU's warnings.
    problems: Vec<String>,
    _process: Process,
}

impl Page {
    /// Starts a browser with an empty page.
    pub fn open() -> Result<Self> {
        let (program, profile) = (find()?, tempfile::tempdir()?);
        let mut command = shell::command(&program, &format!("{FLAGS} {WEBGPU_FLAGS}"));
        // Chromium refuses to run as root with its sandbox.
        command
            .args(shell::is_root().then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()));
        let child = command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .with_context(|| format!("{} did not start", program.display()))?;
        let mut process = Process(child, profile);
        let (port, path) = retry("Chromium to start", || {
            ensure!(process.0.try_wait()?.is_none(), "Chromium exited at once");
            let text = std::fs::read_to_string(process.1.path().join("DevToolsActivePort")).unwrap_or_default();
            Ok(text.split_once('\n').and_then(|(port, path)| Some((port.parse::<u16>().ok()?, path.trim().to_owned()))))
        })?;
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
        stream.set_read_timeout(Some(PATIENCE))?;
        let (socket, _) =
            tungstenite::client(format!("ws://127.0.0.1:{port}{path}"), stream).map_err(|error| anyhow!("{error}"))?;

        let mut page = Self { socket, session: None, calls: 0, problems: Vec::new(), _process: process };
        let target = page.call("Target.createTarget", json!({ "url": "about:blank" }))?;
        let attached =
            page.call("Target.attachToTarget", json!({ "targetId": target["targetId"], "flatten": true }))?;
        page.session = Some(attached["sessionId"].clone());
        ["Runtime.enable", "Log.enable", "Page.enable"]
            .into_iter()
            .try_for_each(|method| page.call(method, json!({})).map(drop))?;
        Ok(page)
    }

    fn send(&mut self, method: &str, parameters: Value) -> Result<()> {
        self.calls += 1;
        let mut message = json!({ "id": self.calls, "method": method, "params": parameters });
        self.session.iter().for_each(|session| message["sessionId"] = session.clone());
        Ok(self.socket.send(message.to_string().into())?)
    }

    fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        self.send(method, parameters)?;
        loop {
            let mut message: Value =
                serde_json::from_slice(&self.socket.read().context("Chromium did not answer")?.into_data())?;
            if message["id"] == self.calls {
                ensure!(message["error"].is_null(), "{method}: {}", message["error"]);
                return Ok(message["result"].take());
            }
            let event = &message["params"];
            match message["method"].as_str() {
                // A panic leaves its promise unsettled, so there is no answer to wait for.
                Some("Runtime.exceptionThrown") => bail!(
                    "{}\n{}",
                    self.problems.join("\n"),
                    text_of(&event["exceptionDetails"]["exception"]["description"])
                ),
                Some("Runtime.consoleAPICalled") if event["type"] == "error" => {
                    self.problems.push(text_of(&event["args"][0]["value"]))
                }
                // Dawn remarks on valid draws of nothing.
                Some("Log.entryAdded") if text_of(&event["entry"]["text"]).ends_with("of 0 is unusual.") => {}
                Some("Log.entryAdded")
                    if event["entry"]["level"] == "error" || event["entry"]["source"] == "rendering" =>
                {
                    self.problems.push(text_of(&event["entry"]["text"]));
                }
                _ => {}
            }
        }
    }

    /// Has `source` run in each page that is loaded from now on, before its own scripts.
    pub fn run_first(&mut self, source: &str) -> Result<()> {
        self.call("Page.addScriptToEvaluateOnNewDocument", json!({ "source": source })).map(drop)
    }

    pub fn go_to(&mut self, url: &str) -> Result<()> {
        self.call("Page.navigate", json!({ "url": url }))?;
        let is_loaded = format!("location.href === {} && document.readyState === 'complete'", json!(url));
        retry("the page to load", || Ok((self.evaluate(&is_loaded)? == true).then_some(())))
    }

    /// The value of an expression, or of the promise that it gives.
    pub fn evaluate(&mut self, expression: &str) -> Result<Value> {
        let mut answer = self.call(
            "Runtime.evaluate",
            json!({ "expression": expression, "awaitPromise": true, "returnByValue": true }),
        )?;
        ensure!(answer["exceptionDetails"].is_null(), "the page threw {}", answer["exceptionDetails"]["exception"]);
        Ok(answer["result"]["value"].take())
    }

    pub fn screenshot(&mut self, path: &Path) -> Result<()> {
        let answer = self.call("Page.captureScreenshot", json!({}))?;
        Ok(std::fs::write(path, base64::engine::general_purpose::STANDARD.decode(text_of(&answer["data"]))?)?)
    }

    pub fn take_problems(&mut self) -> Vec<String> {
        std::mem::take(&mut self.problems)
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        self.session = None;
        let _ = self.send("Browser.close", json!({}));
    }
}

pub fn text_of(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
