//! The public vocabulary: enums, errors, descriptors, capabilities and limits.

mod branches;
mod capabilities;
mod descriptor;
mod enums;
mod error;
mod feedback;
mod feedback_state;
pub(crate) mod id_map;
pub mod limits;
mod profile;
mod program;
mod report;
mod slab;
mod suspended;

pub(crate) use branches::{Branches, Next};
pub(crate) use capabilities::{AtomicDraws, BlendFlaws, DISPATCH_STATISTICS, DRAW_STATISTICS, NATIVE_STATISTICS};
pub use capabilities::{Capabilities, Counters, optional_features};
pub(crate) use descriptor::vendor;
pub use descriptor::{ContextDescriptor, SampleCounting, Workarounds};
pub use enums::{
    BufferMode, ConditionalMode, DrawMode, ErrorCode, IndexType, MAX_VERTEX_STREAMS, Primitive, QueryParameter,
    ResultType, Target, TargetParameter,
};
pub(crate) use error::require;
pub use error::{BufferRole, Error, Unsupported};
pub use feedback::{
    CapturedOutput, FeedbackBufferLayout, FeedbackDescriptor, GeometryState, Output, OutputType, ProvokingVertex,
};
pub use feedback_state::{FeedbackBinding, FeedbackState};
pub(crate) use id_map::IdMap;
pub use profile::Profile;
pub(crate) use program::VaryingName;
pub use program::{ClipSpace, FeedbackLayout, Varyings};
pub(crate) use report::Remark;
pub use report::{Report, ReportEntry, Topic};
pub(crate) use slab::{Slab, SlabId};
pub use suspended::Suspended;
