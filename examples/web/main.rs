//! The city in a browser, with switches for the culler and live counts. `cargo xtask web` serves it.

#[cfg(target_family = "wasm")]
#[path = "../common/mod.rs"]
mod common;
#[cfg(target_family = "wasm")]
mod page;

#[cfg(target_family = "wasm")]
fn main() {
    console_error_panic_hook::set_once();
    wasm_bindgen_futures::spawn_local(page::run());
}

#[cfg(not(target_family = "wasm"))]
fn main() {
    println!("This example runs in a browser. Start it with `cargo xtask web`.");
}
