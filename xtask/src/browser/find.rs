//! Finds a browser that is there already, or installs Debian's.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::Browser;
use crate::{debian, shell};

/// Where to look for a browser, and what to say if it is not there.
struct Whereabouts {
    variable: &'static str,
    programs: &'static [&'static str],
    /// Where Windows and macOS have it, which is not on PATH.
    places: &'static [&'static str],
    debian_package: &'static str,
    advice: &'static str,
}

const CHROMIUM: Whereabouts = Whereabouts {
    variable: "CHROMIUM",
    programs: &["chromium", "google-chrome", "google-chrome-stable", "chrome", "chromium-browser"],
    places: &[
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
        r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    ],
    debian_package: "chromium",
    advice: "Install Google Chrome or Chromium; on Ubuntu, Google's google-chrome-stable package",
};

const FIREFOX: Whereabouts = Whereabouts {
    variable: "FIREFOX",
    programs: &["firefox-esr", "firefox"],
    places: &["/Applications/Firefox.app/Contents/MacOS/firefox", r"C:\Program Files\Mozilla Firefox\firefox.exe"],
    debian_package: "firefox-esr",
    advice: "Install Firefox; on Ubuntu, Mozilla's own package, as the snap cannot see our profile",
};

/// Folders in which packages keep Chromium's files, when what is on PATH is a script.
const CHROMIUM_FOLDERS: [&str; 4] =
    ["/usr/lib/chromium", "/usr/lib64/chromium-browser", "/opt/google/chrome", "/usr/lib/chromium-browser"];

impl Whereabouts {
    fn search(&self) -> Option<PathBuf> {
        let on_path = self.programs.iter().filter_map(|name| shell::find_program(&[name]));
        on_path.chain(self.places.iter().map(PathBuf::from)).find(|path| path.is_file() && !is_snap(path))
    }
}

/// A snap has a `/tmp` of its own, so it would not see the profile that we give it. Ubuntu's packages are
/// scripts that start one.
fn is_snap(program: &Path) -> bool {
    let is_small = program.metadata().is_ok_and(|file| file.len() < 1 << 16);
    program.starts_with("/snap")
        || (is_small && std::fs::read_to_string(program).is_ok_and(|text| text.contains("/snap/bin/")))
}

/// The browser's program.
pub fn program(browser: Browser) -> Result<PathBuf> {
    let whereabouts = match browser {
        Browser::Chromium => CHROMIUM,
        Browser::Firefox => FIREFOX,
    };
    let Whereabouts { variable, advice, .. } = whereabouts;
    if let Some(path) = std::env::var_os(variable).map(PathBuf::from).or_else(|| whereabouts.search()) {
        return Ok(path);
    }
    if debian::is_debian_itself() {
        debian::install(&[whereabouts.debian_package])?;
    }
    whereabouts.search().with_context(|| format!("{browser:?} was not found. {advice}. Or set {variable} to its path"))
}

/// The manifest of the SwiftShader that comes with Chromium.
pub fn swiftshader() -> Result<PathBuf> {
    let beside = program(Browser::Chromium)?.canonicalize().ok().and_then(|path| path.parent().map(Path::to_owned));
    let folders = beside.into_iter().chain(CHROMIUM_FOLDERS.map(PathBuf::from));
    folders
        .map(|folder| folder.join("vk_swiftshader_icd.json"))
        .find(|manifest| manifest.is_file())
        .with_context(|| format!("there is no vk_swiftshader_icd.json beside the browser. {}", CHROMIUM.advice))
}

#[cfg(test)]
#[test]
fn a_script_that_starts_a_snap_is_no_browser() {
    let folder = tempfile::tempdir().unwrap();
    let script = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    };
    assert!(is_snap(&script("ubuntu", "#!/bin/sh\nexec /snap/bin/chromium \"$@\"\n")));
    assert!(!is_snap(&script("debian", "#!/bin/sh\nexec /usr/lib/chromium/chromium \"$@\"\n")));
}
