//! The library's top-level modules must not import each other in a circle.

use std::fs;
use std::path::{Path, PathBuf};

// The culler must use only public calls. So it is compiled here too, where the library's modules are its public items.
#[allow(dead_code, unused_imports, reason = "it is only compiled")]
#[path = "../src/culling/mod.rs"]
mod culling;

#[cfg(feature = "layer")]
use wgpu_gl_query::layer;
use wgpu_gl_query::{self as api, self as pipeline, self as types};

/// Each may import only from those before it.
const ORDER: [&str; 12] =
    ["compat", "types", "rules", "shader", "gpu", "pipeline", "plan", "encode", "submit", "api", "layer", "culling"];

fn src() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// A file without its lines of comment, whose links may point anywhere.
fn code(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The most steps up that any `super` path takes, counted from the file's own module.
fn steps_up(code: &str) -> usize {
    let mut inline_modules = 0;
    let steps = code.lines().map(|line| {
        // rustfmt starts an inline module, and closes it, in the first column.
        if line.starts_with("mod ") && line.ends_with('{') {
            inline_modules = 1;
        } else if line == "}" {
            inline_modules = 0;
        }
        let chains = line.replace(['{', ' '], "");
        (1..).take_while(|&steps| chains.contains(&"super::".repeat(steps))).count().saturating_sub(inline_modules)
    });
    steps.max().unwrap_or(0)
}

#[test]
fn each_module_imports_only_from_those_before_it() {
    let mut imports = 0;
    for file in files(&src()).into_iter().filter(|file| *file != src().join("lib.rs")) {
        let path = file.strip_prefix(src()).unwrap();
        let own = ORDER.iter().position(|module| path.starts_with(module));
        let allowed = &ORDER[..=own.unwrap_or_else(|| panic!("{path:?} is in no known module"))];
        let code = code(&file);
        // A path must name its module. `crate::Context` would hide one behind the re-exports.
        for rest in code.split("crate::").skip(1) {
            let module = rest.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
            assert!(allowed.contains(&module), "{path:?} uses crate::{}", rest.lines().next().unwrap());
            imports += 1;
        }
        let depth = path.components().count() - usize::from(path.ends_with("mod.rs"));
        assert!(steps_up(&code) < depth, "{path:?} leaves its module through `super`");
        assert!(!code.contains("crate as ") && !code.contains("super as "), "{path:?} hides a path behind an alias");
    }
    assert!(imports > 100, "only {imports} imports were found");
}

#[test]
fn the_context_stays_thin() {
    let extends =
        |line: &str| line.starts_with("impl Context ") || (line.starts_with("impl ") && line.ends_with("::Context {"));
    let extending: Vec<_> = files(&src()).into_iter().filter(|file| code(file).lines().any(extends)).collect();
    assert!((1..=7).contains(&extending.len()), "{extending:#?}");
    assert!(extending.iter().all(|file| file.starts_with(src().join("api"))), "{extending:#?}");
}
