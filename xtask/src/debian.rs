//! Installs packages on Debian, and on systems such as Ubuntu that have most of its package names.

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::shell;

pub const LAVAPIPE: &[&str] = &["mesa-vulkan-drivers", "libvulkan1"];
pub const OPENGL: &[&str] = &["libegl1", "libegl-mesa0", "libgl1-mesa-dri"];
pub const PIGLIT: &[&str] = &["piglit", "glslang-tools", "libgl1", "libgles2"];
pub const VALIDATION_LAYERS: &[&str] = &["vulkan-validationlayers"];
pub const WINDOW_SYSTEM: &[&str] = &["xvfb", "xauth", "libxkbcommon-x11-0", "libxcursor1", "libxi6", "libx11-xcb1"];
/// A Rust that can build its standard library for wasm. Only Debian itself has it.
pub const WASM_TOOLCHAIN: &[&str] = &["rustc-web", "cargo-web", "rust-web-src", "rust-web-clippy", "lld-22"];

/// Whether this is Debian, or a system that is made from it.
pub fn has_apt() -> bool {
    Path::new("/etc/debian_version").exists()
}

/// Whether this is Debian itself. Ubuntu's packages for browsers only point to snaps.
pub fn is_debian_itself() -> bool {
    has_apt() && std::fs::read_to_string("/etc/os-release").is_ok_and(|release| names_debian(&release))
}

fn names_debian(os_release: &str) -> bool {
    os_release.lines().filter_map(|line| line.strip_prefix("ID=")).any(|id| id.trim_matches(['"', '\'']) == "debian")
}

fn is_installed(package: &str) -> bool {
    shell::output(shell::command("dpkg-query", "--show --showformat=${db:Status-Status}\\n").arg(package))
        .is_some_and(|status| status.lines().any(|line| line == "installed"))
}

/// A command that runs as root, through sudo if need be.
pub fn as_root(line: &str) -> Command {
    let line = format!("DEBIAN_FRONTEND=noninteractive {line}");
    if shell::is_root() { shell::command("env", &line) } else { shell::command("sudo", &format!("env {line}")) }
}

/// Installs those of the packages that are missing. On other systems it does nothing.
pub fn install(packages: &[&str]) -> Result<()> {
    let missing: Vec<&str> = packages.iter().copied().filter(|package| has_apt() && !is_installed(package)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    eprintln!("Installing the missing packages: {}", missing.join(" "));
    shell::prepare(&mut as_root("apt-get -qq update"))?;
    shell::prepare(&mut as_root(&format!("apt-get -qq install --yes --no-install-recommends {}", missing.join(" "))))
}

/// Installs the package of the same name, unless the program is on PATH.
pub fn install_program(name: &str) -> Result<()> {
    if shell::find_program(&[name]).is_some() { Ok(()) } else { install(&[name]) }
}

#[cfg(test)]
#[test]
fn ubuntu_is_not_taken_for_debian() {
    assert!(names_debian("NAME=\"Debian GNU/Linux\"\nID=debian\n"));
    assert!(!names_debian("ID=ubuntu\nID_LIKE=debian\nVERSION_ID=\"24.04\"\n"));
}
