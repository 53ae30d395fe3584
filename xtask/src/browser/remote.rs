//! Starts a browser, and talks to it. Both browsers' protocols are numbered JSON calls on a WebSocket.

use std::net::{Ipv4Addr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::{Value, json};
use tempfile::TempDir;

/// How long anything in the browser may take. Software drivers are slow.
const PATIENCE: Duration = Duration::from_secs(300);

/// One page of a headless browser.
pub trait Page {
    fn go_to(&mut self, url: &str) -> Result<()>;

    /// The value of an expression, or of the promise that it gives.
    fn evaluate(&mut self, expression: &str) -> Result<Value>;

    /// Uncaught exceptions, errors on the console and WebGPU's warnings, since the last call.
    fn take_problems(&mut self) -> Vec<String>;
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

pub fn text_of(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// The browser's process, and the profile that goes with it.
struct Process(Child, TempDir);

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

/// A connection to a browser that we started.
pub struct Remote {
    socket: tungstenite::WebSocket<TcpStream>,
    calls: u64,
    _process: Process,
}

impl Remote {
    /// `address` reads the port and path of the WebSocket from the profile, once the browser has put them there.
    pub fn start(mut command: Command, profile: TempDir, address: fn(&Path) -> Option<(u16, String)>) -> Result<Self> {
        let program = command.get_program().display().to_string();
        let child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let mut process = Process(child.with_context(|| format!("{program} did not start"))?, profile);
        let (port, path) = retry("the browser to start", || {
            ensure!(process.0.try_wait()?.is_none(), "{program} exited at once");
            Ok(address(process.1.path()))
        })?;
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
        stream.set_read_timeout(Some(PATIENCE))?;
        let (socket, _) =
            tungstenite::client(format!("ws://127.0.0.1:{port}{path}"), stream).map_err(|error| anyhow!("{error}"))?;
        Ok(Self { socket, calls: 0, _process: process })
    }

    pub fn send(&mut self, mut message: Value) -> Result<()> {
        self.calls += 1;
        message["id"] = json!(self.calls);
        Ok(self.socket.send(message.to_string().into())?)
    }

    /// Sends a message and returns its result. The events that come first go to `on_event`.
    pub fn call(&mut self, message: Value, mut on_event: impl FnMut(&str, &Value) -> Result<()>) -> Result<Value> {
        let method = text_of(&message["method"]);
        self.send(message)?;
        loop {
            let bytes = self.socket.read().context("the browser did not answer")?.into_data();
            let mut answer: Value = serde_json::from_slice(&bytes)?;
            if answer["id"] == self.calls {
                ensure!(answer["error"].is_null(), "{method}: {answer}");
                return Ok(answer["result"].take());
            }
            on_event(answer["method"].as_str().unwrap_or_default(), &answer["params"])?;
        }
    }
}
