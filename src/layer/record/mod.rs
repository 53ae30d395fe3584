//! Wrapped encoders, passes and bundles. They only write lists, as the order of submission is not known yet.

mod bundle;
mod descriptor;
mod encoder;
mod list;
mod own_queries;
mod pass;
mod recording;
mod span;

pub(super) use bundle::{Bundle, BundleRecorder};
pub(super) use descriptor::{PassDescriptor, PassKind};
pub(super) use encoder::{CommandBuffer, Encoder};
pub(super) use list::{Binding, Debug, Draw, Input, List, MultiDraw, Op, Place, Primitives, QueryOp, Raster, Slice};
pub(super) use pass::{Pass, PassRecorder};
pub(super) use recording::{BufferWrite, Command, Commands, Misuse, Recording};
pub(super) use span::{Mark, Span, Subject};
