//! A Debian 13 below `target/`, for its Wine 10 and Mesa 25. Nothing in it is installed on the machine.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::{debian, shell};

/// Debian 12's Wine lacks a DLL that Rust's standard library imports.
const WINE: &[&str] = &["wine", "wine64"];

const LAVAPIPE_MANIFEST: &str = "/usr/share/vulkan/icd.d/lvp_icd.json";

/// The folder that holds it.
pub struct Trixie(PathBuf);

impl Trixie {
    /// Makes it if need be, which fetches about 250 MB.
    pub fn get() -> Result<Self> {
        ensure!(
            debian::has_apt() && cfg!(target_arch = "x86_64"),
            "Wine and Mesa 25 can be set up only on Debian or Ubuntu, on x86-64"
        );
        debian::install(&["bubblewrap"])?;
        let folder = shell::target()?.join("trixie");
        if folder.is_dir() {
            return Ok(Self(folder));
        }
        debian::install(&["mmdebstrap", "debian-archive-keyring"])?;
        // It gets its name only when it is whole, and goes through an archive so that its files are the user's.
        let scratch = tempfile::tempdir_in(shell::target()?)?;
        let (archive, unpacked) = (scratch.path().join("root.tar"), scratch.path().join("root"));
        let packages = [WINE, debian::LAVAPIPE, debian::OPENGL].concat().join(",");
        let mut bootstrap = debian::as_root(&format!("mmdebstrap --variant=apt --include={packages} trixie -"));
        shell::run(bootstrap.stdout(std::fs::File::create(&archive)?))?;
        std::fs::create_dir(&unpacked)?;
        let mut unpack = shell::command("tar", "--extract --file");
        shell::prepare(unpack.arg(&archive).arg("--directory").arg(&unpacked).args(["./usr", "./etc"]))?;
        std::fs::rename(unpacked, &folder)?;
        Ok(Self(folder))
    }

    /// The words that run `program` with this Debian's programs and libraries, and the machine's other files.
    fn words(&self, program: &[&str]) -> Result<Vec<OsString>> {
        let (checkout, target) = (shell::root(), shell::target()?);
        let replaced = ["usr", "etc"].map(|name| (self.0.join(name), PathBuf::from("/").join(name)));
        // Ours may be below `/usr`.
        let kept = [(checkout.clone(), checkout), (target.clone(), target)];
        let mut words: Vec<OsString> = ["bwrap", "--dev-bind", "/", "/"].map(OsString::from).into();
        for (source, place) in replaced.into_iter().chain(kept) {
            words.extend(["--bind".into(), source.into(), place.into()]);
        }
        // The machine may have a GPU, or name drivers that are not in here.
        words.extend(["--setenv", "VK_DRIVER_FILES", LAVAPIPE_MANIFEST].map(OsString::from));
        words.extend(program.iter().map(OsString::from));
        Ok(words)
    }

    pub fn command(&self, program: &[&str]) -> Result<Command> {
        let words = self.words(program)?;
        let mut command = shell::command(&words[0], "");
        command.args(&words[1..]);
        Ok(command)
    }

    /// A cargo command that builds on the machine, and runs what it built in here, through `launcher`.
    pub fn cargo(&self, launcher: &[&str], arguments: &str) -> Result<Command> {
        let words: Option<Vec<String>> =
            self.words(launcher)?.into_iter().map(|word| word.into_string().ok()).collect();
        let runner = serde_json::json!(words.context("cargo needs paths that are UTF-8")?);
        let mut command = shell::cargo("--config");
        command.arg(format!("target.'cfg(all())'.runner = {runner}")).args(arguments.split_whitespace());
        Ok(command)
    }
}
