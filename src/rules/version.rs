//! What each version of GL contains.

use crate::types::{
    ConditionalMode, Error, MAX_VERTEX_STREAMS, Profile, QueryParameter, ResultType, Target, TargetParameter,
};

/// A profile with its extensions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Version {
    pub profile: Profile,
    /// Timers are core on the desktop, and EXT_disjoint_timer_query elsewhere.
    pub timers: bool,
}

impl Version {
    pub fn check_target(self, target: Target) -> Result<(), Error> {
        let profile = self.profile;
        let present = match target {
            Target::AnySamplesPassed | Target::TransformFeedbackPrimitivesWritten => true,
            Target::SamplesPassed => profile.is_desktop(),
            Target::AnySamplesPassedConservative => profile != Profile::Gl33,
            Target::PrimitivesGenerated => !profile.is_es30_level(),
            Target::TimeElapsed | Target::Timestamp => self.timers,
            _ => profile.is_gl46(),
        };
        profile.check_enum(target.gl_name(), present)
    }

    pub fn check_stream(self, target: Target, index: u32) -> Result<(), Error> {
        let count = if target.is_indexed() { MAX_VERTEX_STREAMS } else { 1 };
        Error::check_index("stream index", index, count)
    }

    pub fn check_mode(self, mode: ConditionalMode) -> Result<(), Error> {
        self.profile.check_enum(mode.gl_name(), !mode.is_inverted() || self.profile.is_gl46())
    }

    pub fn check_target_parameter(self, parameter: TargetParameter) -> Result<(), Error> {
        self.profile.check_enum(parameter.gl_name(), parameter == TargetParameter::CurrentQuery || self.timers)
    }

    pub fn check_query_parameter(self, parameter: QueryParameter, ty: ResultType) -> Result<(), Error> {
        let profile = self.profile;
        profile.check_call("a result type other than u32", ty == ResultType::U32 || self.timers)?;
        let everywhere = matches!(parameter, QueryParameter::Result | QueryParameter::ResultAvailable);
        profile.check_enum(parameter.gl_name(), everywhere || profile.is_gl46())
    }

    pub fn check_query_buffer(self) -> Result<(), Error> {
        self.profile.check_enum("GL_QUERY_BUFFER", self.profile.is_gl46())
    }

    pub fn check_stream_count(self) -> Result<(), Error> {
        self.profile.check_enum("GL_MAX_VERTEX_STREAMS", self.profile.is_gl46())
    }

    pub fn check_disjoint_flag(self) -> Result<(), Error> {
        self.profile.check_enum("GL_GPU_DISJOINT_EXT", self.timers && !self.profile.is_desktop())
    }

    /// Whether an object of target `has` may be begun as `wanted`.
    pub fn may_retarget(self, has: Target, wanted: Target) -> bool {
        let siblings = has.is_any_samples() && wanted.is_any_samples();
        has == wanted || (siblings && (self.profile.is_gl46() || self.profile == Profile::Es32))
    }
}
