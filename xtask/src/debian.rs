//! Installs Debian's packages.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::shell;

pub const LAVAPIPE: &[&str] = &["mesa-vulkan-drivers", "libvulkan1"];
pub const OPENGL: &[&str] = &["libegl1", "libegl-mesa0", "libgl1-mesa-dri"];
/// It also brings SwiftShader.
pub const CHROMIUM: &[&str] = &["chromium"];
pub const VALIDATION_LAYERS: &[&str] = &["vulkan-validationlayers"];
pub const WINDOW_SYSTEM: &[&str] = &["xvfb", "xauth", "libxkbcommon-x11-0", "libxcursor1", "libxi6", "libx11-xcb1"];
/// A Rust that can build its standard library for wasm.
pub const WASM_TOOLCHAIN: &[&str] = &["rustc-web", "cargo-web", "rust-web-src", "rust-web-clippy", "lld-22"];

pub fn is_debian() -> bool {
    Path::new("/etc/debian_version").exists()
}

fn is_installed(package: &str) -> bool {
    shell::output(shell::command("dpkg-query", "--show --showformat=${db:Status-Status}\\n").arg(package))
        .is_some_and(|status| status.lines().any(|line| line == "installed"))
}

/// Installs those of the packages that are missing. On other systems it does nothing.
pub fn install(packages: &[&str]) -> Result<()> {
    let missing: Vec<&str> = packages.iter().copied().filter(|package| is_debian() && !is_installed(package)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    eprintln!("Installing the missing Debian packages: {}", missing.join(" "));
    let apt = |arguments: &str| {
        let line = format!("DEBIAN_FRONTEND=noninteractive apt-get -qq {arguments}");
        shell::run(&mut if shell::is_root() {
            shell::command("env", &line)
        } else {
            shell::command("sudo", &format!("env {line}"))
        })
    };
    apt("update")?;
    apt(&format!("install --yes --no-install-recommends {}", missing.join(" ")))
}

/// The manifest of the SwiftShader that comes with Chromium.
pub fn swiftshader() -> Result<PathBuf> {
    let files =
        shell::output(&mut shell::command("dpkg-query", "--listfiles chromium chromium-common")).unwrap_or_default();
    files
        .lines()
        .find(|file| file.ends_with("/vk_swiftshader_icd.json"))
        .map(PathBuf::from)
        .context("Debian's chromium package has no SwiftShader")
}
