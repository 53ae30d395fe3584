//! Runs piglit's own programs on the library, through the front end in `piglit/`.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use crate::{debian, shell, suite};

/// The seconds that one test may take.
const TIMEOUT: u32 = 300;

/// What is under the tests.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Mode {
    /// The library, counting samples as it chooses.
    Native,
    /// The library, counting samples by emulation.
    Emulated,
    /// Mesa alone.
    Llvmpipe,
    /// The library, with its answers falsified. Lists the tests that still pass, which do not judge the library.
    Broken,
}

#[derive(Debug, Default, clap::Args)]
pub struct Arguments {
    /// A file with one of piglit's command lines on each line, in place of piglit/tests.txt. `#` starts a comment.
    #[arg(long, value_name = "FILE")]
    list: Option<PathBuf>,
    /// Run only in this mode, and not natively and then emulated.
    #[arg(long)]
    mode: Option<Mode>,
    /// Run only the command lines that match this extended regular expression.
    pattern: Option<String>,
}

#[derive(Debug, PartialEq, Eq)]
enum Outcome {
    Passed,
    Skipped,
    /// With the last line that tells why.
    Failed(String),
}

/// Each command line of a list, with its comment.
fn entries(list: &str) -> impl Iterator<Item = (&str, &str)> {
    let split = list.lines().map(|line| line.split_once('#').unwrap_or((line, "")));
    split.map(|(test, comment)| (test.trim(), comment.trim())).filter(|(test, _)| !test.is_empty())
}

fn outcome(log: &str) -> Outcome {
    let result = log.lines().rev().find_map(|line| line.strip_prefix("PIGLIT: {\"result\": \"")?.split('"').next());
    match result {
        Some("pass" | "warn") => Outcome::Passed,
        Some("skip") => Outcome::Skipped,
        _ => Outcome::Failed(log.lines().rfind(|line| !line.starts_with("PIGLIT:")).unwrap_or("no output").to_owned()),
    }
}

/// Runs the tests of one mode.
struct Runner {
    mode: Mode,
    name: String,
    /// piglit's folder, and the one for the logs and the compiled shaders.
    piglit: PathBuf,
    output: PathBuf,
}

impl Runner {
    fn new(mode: Mode) -> Result<Self> {
        let name = format!("{mode:?}").to_lowercase();
        let installed = || format!("/usr/lib/{}-linux-gnu/piglit", std::env::consts::ARCH).into();
        let (piglit, output) =
            (std::env::var_os("PIGLIT").map_or_else(installed, PathBuf::from), shell::target()?.join("piglit"));
        ensure!(piglit.join("bin").is_dir(), "piglit is not in {}; set PIGLIT to its folder", piglit.display());
        [&name, "shaders"].iter().try_for_each(|folder| fs::create_dir_all(output.join(folder)))?;
        Ok(Self { mode, name, piglit, output })
    }

    fn run(&self, test: &str) -> Result<Outcome> {
        let file_name = test.replace(|letter: char| !letter.is_ascii_alphanumeric() && !"_.-".contains(letter), "_");
        let path = self.output.join(&self.name).join(format!("{file_name}.log"));
        let (log, (program, arguments)) = (File::create(&path)?, test.split_once(' ').unwrap_or((test, "")));
        let front_end = (self.mode != Mode::Llvmpipe).then_some(shell::target()?.join("debug/libpiglit.so"));
        shell::command("timeout", &format!("{TIMEOUT} env"))
            .args(front_end.map(|path| format!("LD_PRELOAD={}", path.display())))
            .arg(self.piglit.join("bin").join(program))
            .args(arguments.split_whitespace().chain(["-auto", "-fbo"]))
            .envs([
                ("PIGLIT_PLATFORM", "surfaceless_egl"),
                ("LIBGL_ALWAYS_SOFTWARE", "1"),
                ("GALLIUM_DRIVER", "llvmpipe"),
            ])
            .envs([("PIGLIT_FRONT_MODE", &*self.name), ("WGPU_DEBUG", "0"), ("RUST_BACKTRACE", "0")])
            .envs([("PIGLIT_SOURCE_DIR", &self.piglit), ("PIGLIT_FRONT_CACHE", &self.output.join("shaders"))])
            .envs(suite::main_adapter())
            .current_dir(&self.output)
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log)
            .status()?;
        Ok(outcome(&String::from_utf8_lossy(&fs::read(path)?)))
    }

    /// Runs a test on each core at a time.
    fn run_all<'a>(&self, tests: &[&'a str]) -> Result<HashMap<&'a str, Outcome>> {
        let (waiting, outcomes) = (Mutex::new(tests.iter()), Mutex::new(Vec::new()));
        let next = || waiting.lock().ok()?.next().copied();
        std::thread::scope(|scope| {
            for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
                scope.spawn(|| {
                    let done: Vec<_> = std::iter::from_fn(next).map(|test| Ok((test, self.run(test)?))).collect();
                    outcomes.lock().map(|mut outcomes| outcomes.extend(done)).ok()
                });
            }
        });
        outcomes.into_inner().ok().context("a thread panicked")?.into_iter().collect()
    }

    /// Prints what is worth knowing, and returns how many failures have no reason in `expected`.
    fn report(&self, tests: &[&str], expected: &HashMap<&str, &str>) -> Result<usize> {
        println!("\n---- piglit, {}; the logs are in {}", self.name, self.output.join(&self.name).display());
        let (outcomes, is_broken) = (self.run_all(tests)?, self.mode == Mode::Broken);
        let (mut passed, mut failed, mut unexpected) = (0, 0, 0);
        for &test in tests {
            match (&outcomes[test], expected.get(test)) {
                (Outcome::Skipped, _) => println!("skipped by piglit: {test}"),
                (Outcome::Passed, _) if is_broken => println!("still passes: {test}"),
                (Outcome::Failed(_), Some(reason)) if !is_broken => println!("expected to fail: {test}: {reason}"),
                (Outcome::Failed(cause), None) if !is_broken => {
                    println!("FAIL {test}: {cause}");
                    unexpected += usize::from(self.mode != Mode::Llvmpipe);
                }
                _ => {}
            }
            passed += usize::from(outcomes[test] == Outcome::Passed);
            failed += usize::from(matches!(outcomes[test], Outcome::Failed(_)));
        }
        println!("{passed} passed, {failed} failed");
        Ok(unexpected)
    }
}

/// The lines of `list` that match `pattern`, or all of them.
fn select(list: &Path, pattern: Option<&str>) -> Result<String> {
    let text = fs::read_to_string(list).with_context(|| format!("{} cannot be read", list.display()))?;
    let file = tempfile::NamedTempFile::new()?;
    fs::write(&file, entries(&text).map(|(test, _)| format!("{test}\n")).collect::<String>())?;
    let matching =
        shell::output(shell::command("grep", "--extended-regexp --").arg(pattern.unwrap_or(".")).arg(file.path()));
    matching.with_context(|| format!("no test of {} matches", list.display()))
}

/// Returns whether every failure was expected.
pub fn run(arguments: &Arguments) -> Result<bool> {
    ensure!(cfg!(target_os = "linux"), "piglit runs only on Linux");
    let folder = shell::root().join("piglit");
    let list = select(arguments.list.as_deref().unwrap_or(&folder.join("tests.txt")), arguments.pattern.as_deref())?;
    let failures = fs::read_to_string(folder.join("failures.txt"))?;

    debian::install(&[debian::LAVAPIPE, debian::OPENGL, debian::PIGLIT].concat())?;
    // With an example, cargo picks the features that the tests have, and builds no dependency again.
    shell::prepare(&mut shell::cargo(&format!("build --locked {} --lib --example minimal", suite::PACKAGES)))?;
    let (tests, expected): (Vec<&str>, _) = (list.lines().collect(), entries(&failures).collect());
    let mut unexpected = 0;
    for mode in arguments.mode.map_or(vec![Mode::Native, Mode::Emulated], |mode| vec![mode]) {
        unexpected += Runner::new(mode)?.report(&tests, &expected)?;
    }
    Ok(unexpected == 0)
}

#[cfg(test)]
#[test]
fn only_piglits_last_word_makes_a_pass() {
    assert_eq!(outcome("PIGLIT: {\"subtest\": {\"a\" : \"fail\"}}\nPIGLIT: {\"result\": \"pass\" }"), Outcome::Passed);
    assert_eq!(outcome("wrong count\nPIGLIT: {\"result\": \"fail\" }"), Outcome::Failed("wrong count".to_owned()));
    assert_eq!(outcome("PIGLIT: {\"subtest\": {\"a\" : \"pass\"}}"), Outcome::Failed("no output".to_owned()));
}
