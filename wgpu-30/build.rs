//! Tells the shared source which wgpu it is built on.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cfg=wgpu_30");
    if std::path::Path::new("src").is_file() {
        println!(
            "cargo::error=Git checked the link `src` out as a file; set core.symlinks to true, and fetch it again"
        );
    }
}
