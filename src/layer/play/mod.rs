//! Plays the lists that were recorded: straight into the real device, or through the context.
//!
//! The second is called a *replay*. It is needed for a command buffer with calls of the layer's or served queries, and
//! for any whose passes are submitted inside a scope that counts or skips.

mod calls;
mod direct;
mod late;
mod objects;
mod replay;
mod served;
mod submit;

pub(super) use direct::{encode, encode_bundle};
pub(super) use late::{LateMaps, LateWords};
pub(super) use submit::submit;
