//! What each version of GL contains.

use crate::error::require;
use crate::{ConditionalMode, Error, MAX_VERTEX_STREAMS, QueryParameter, ResultType, Target, TargetParameter};

/// The version of GL whose targets, entry points and errors apply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Profile {
    /// OpenGL 3.3 core.
    Gl33,
    /// OpenGL 4.6 core, which has everything.
    #[default]
    Gl46,
    /// OpenGL ES 3.0.
    Es30,
    /// OpenGL ES 3.2.
    Es32,
    /// WebGL 2. Results become available only at [`Context::end_task`](crate::Context::end_task),
    /// and deleting an active query ends it.
    WebGl2,
}

impl std::fmt::Display for Profile {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Gl33 => "OpenGL 3.3",
            Self::Gl46 => "OpenGL 4.6",
            Self::Es30 => "OpenGL ES 3.0",
            Self::Es32 => "OpenGL ES 3.2",
            Self::WebGl2 => "WebGL 2",
        })
    }
}

impl Profile {
    pub(crate) fn is_desktop(self) -> bool {
        matches!(self, Self::Gl33 | Self::Gl46)
    }

    /// ES 3.0's transform feedback: no geometry stage, and no draw whose size is unknown.
    pub(crate) fn is_es30_level(self) -> bool {
        matches!(self, Self::Es30 | Self::WebGl2)
    }

    pub(crate) fn check_call(self, call: &'static str, present: bool) -> Result<(), Error> {
        require(present, || Error::CallNotInProfile { call, profile: self })
    }

    pub(crate) fn check_gl46(self, call: &'static str) -> Result<(), Error> {
        self.check_call(call, self == Self::Gl46)
    }

    fn check_enum(self, name: &'static str, present: bool) -> Result<(), Error> {
        require(present, || Error::EnumNotInProfile { name, profile: self })
    }
}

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
            _ => profile == Profile::Gl46,
        };
        profile.check_enum(target.gl_name(), present)
    }

    pub fn check_stream(self, target: Target, index: u32) -> Result<(), Error> {
        let count = if target.is_indexed() { MAX_VERTEX_STREAMS } else { 1 };
        Error::check_index("stream index", index, count)
    }

    pub fn check_mode(self, mode: ConditionalMode) -> Result<(), Error> {
        self.profile.check_enum(mode.gl_name(), !mode.is_inverted() || self.profile == Profile::Gl46)
    }

    pub fn check_target_parameter(self, parameter: TargetParameter) -> Result<(), Error> {
        self.profile.check_enum(parameter.gl_name(), parameter == TargetParameter::CurrentQuery || self.timers)
    }

    pub fn check_query_parameter(self, parameter: QueryParameter, ty: ResultType) -> Result<(), Error> {
        let profile = self.profile;
        profile.check_call("a result type other than u32", ty == ResultType::U32 || self.timers)?;
        let everywhere = matches!(parameter, QueryParameter::Result | QueryParameter::ResultAvailable);
        profile.check_enum(parameter.gl_name(), everywhere || profile == Profile::Gl46)
    }

    pub fn check_query_buffer(self) -> Result<(), Error> {
        self.profile.check_enum("GL_QUERY_BUFFER", self.profile == Profile::Gl46)
    }

    pub fn check_stream_count(self) -> Result<(), Error> {
        self.profile.check_enum("GL_MAX_VERTEX_STREAMS", self.profile == Profile::Gl46)
    }

    pub fn check_disjoint_flag(self) -> Result<(), Error> {
        self.profile.check_enum("GL_GPU_DISJOINT_EXT", self.timers && !self.profile.is_desktop())
    }

    /// Whether an object of target `has` may be begun as `wanted`.
    pub fn may_retarget(self, has: Target, wanted: Target) -> bool {
        let siblings = has.is_any_samples() && wanted.is_any_samples();
        has == wanted || (siblings && matches!(self.profile, Profile::Gl46 | Profile::Es32))
    }
}
