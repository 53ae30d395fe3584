//! Tells the shared source which wgpu it is built on.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cfg=wgpu_30");
}
