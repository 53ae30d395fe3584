//! The versions of GL that a context can follow.

use super::{Error, require};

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
    /// OpenGL 4.6's compatibility profile, for old programs. A query name that was never generated may be begun.
    Gl46Compatibility,
}

impl std::fmt::Display for Profile {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Gl33 => "OpenGL 3.3",
            Self::Gl46 => "OpenGL 4.6",
            Self::Es30 => "OpenGL ES 3.0",
            Self::Es32 => "OpenGL ES 3.2",
            Self::WebGl2 => "WebGL 2",
            Self::Gl46Compatibility => "OpenGL 4.6 compatibility",
        })
    }
}

impl Profile {
    pub(crate) fn is_desktop(self) -> bool {
        self == Self::Gl33 || self.is_gl46()
    }

    pub(crate) fn is_gl46(self) -> bool {
        matches!(self, Self::Gl46 | Self::Gl46Compatibility)
    }

    /// Whether the profile has only ES 3.0's transform feedback, which allows no geometry stage and no draw of unknown
    /// size.
    pub(crate) fn is_es30_level(self) -> bool {
        matches!(self, Self::Es30 | Self::WebGl2)
    }

    pub(crate) fn check_call(self, call: &'static str, present: bool) -> Result<(), Error> {
        require(present, || Error::CallNotInProfile { call, profile: self })
    }

    pub(crate) fn check_gl46(self, call: &'static str) -> Result<(), Error> {
        self.check_call(call, self.is_gl46())
    }

    pub(crate) fn check_enum(self, name: &'static str, present: bool) -> Result<(), Error> {
        require(present, || Error::EnumNotInProfile { name, profile: self })
    }
}
