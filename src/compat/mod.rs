//! Everything that differs between the versions of wgpu and naga. Each version has a file that defines the same items.
//!
//! The macros are patterns, so that a `match` that uses one stays exhaustive on every version.

#[cfg_attr(wgpu_30, path = "wgpu_30.rs")]
#[cfg_attr(not(wgpu_30), path = "wgpu_31.rs")]
mod version;

pub(crate) use version::*;

/// The expressions that something in naga's IR refers to.
pub(crate) type Operands<'a> = smallvec::SmallVec<[&'a mut naga::Handle<naga::Expression>; 4]>;

/// A debug command in a render bundle.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(wgpu_30, expect(dead_code, reason = "its bundles have no debug commands"))]
pub(crate) enum Debugging<'a> {
    PushGroup(&'a str),
    PopGroup,
    Marker(&'a str),
}
