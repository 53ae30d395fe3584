//! Reads GLSL and SPIR-V as GL has them, where naga alone would refuse them or lose what they say.
//!
//! 1. `glsl` or `spirv` turns the inputs and outputs into private variables, notes their qualifiers, and has naga parse
//!    the rest. A geometry shader is parsed as a vertex shader that calls two empty functions.
//! 2. `parts` cuts those variables into what can pass between wgpu's stages.
//! 3. `entry` and `geometry` write the functions that fill and read the variables.

mod declarations;
mod entry;
mod geometry;
#[cfg(feature = "glsl")]
mod glsl;
mod parts;
#[cfg(feature = "spirv")]
mod spirv;

use declarations::Declarations;
pub(super) use geometry::GEOMETRY_SHADER;

use super::{Interface, parse};
use crate::rules::GeometryLayout;
use crate::types::Error;

/// A module, with what its source says beyond that.
#[derive(Debug)]
pub(crate) struct Source {
    pub module: naga::Module,
    /// By entry point. It is empty if the module is just as naga would have parsed it.
    pub interfaces: Vec<Option<Interface>>,
}

/// What a source is read for.
#[derive(Clone, Copy, Debug)]
struct Options {
    /// Whether its geometry shader is wanted, or all of its other entry points.
    is_geometry: bool,
    /// Whether the device has clip distances.
    can_clip: bool,
}

/// `None` for a source that is left to naga.
#[cfg_attr(not(feature = "glsl"), expect(unused_variables))]
fn lower(
    source: &wgpu::ShaderSource<'_>,
    options: Options,
) -> Result<Option<(naga::Module, Vec<Declarations>)>, Error> {
    let Options { is_geometry, can_clip } = options;
    match source {
        #[cfg(feature = "glsl")]
        wgpu::ShaderSource::Glsl { shader, stage, defines } => {
            glsl::lower(shader, (*stage, is_geometry), defines, can_clip)
        }
        #[cfg(feature = "spirv")]
        wgpu::ShaderSource::SpirV(words) => spirv::lower(words, is_geometry),
        _ => Ok(None),
    }
}

/// Reads any kind of source, apart from its geometry shaders.
pub(crate) fn read(source: &wgpu::ShaderSource<'_>, can_clip: bool) -> Result<Source, Error> {
    let Some((mut module, entries)) = lower(source, Options { is_geometry: false, can_clip })? else {
        return Ok(Source { module: parse(source)?, interfaces: Vec::new() });
    };
    let mut interfaces = vec![None; module.entry_points.len()];
    for declarations in entries {
        interfaces[declarations.entry] = Some(entry::build(&mut module, &declarations)?);
    }
    Ok(Source { module, interfaces })
}

/// Reads a geometry shader. See [`geometry::build`] for the form of the module.
pub(crate) fn read_geometry(
    source: &wgpu::ShaderSource<'_>,
    can_clip: bool,
) -> Result<(Source, GeometryLayout), Error> {
    let lowered = lower(source, Options { is_geometry: true, can_clip })?;
    let Some((mut module, [declarations])) = lowered.as_ref().map(|(module, entries)| (module.clone(), &entries[..]))
    else {
        let needs = "GLSL, or SPIR-V with one geometry entry point, and this crate's `glsl` or `spirv` feature";
        return Err(Error::Shader(format!("a geometry shader needs {needs}")));
    };
    let layout = declarations.modes.layout()?;
    let interface = geometry::build(&mut module, declarations, layout)?;
    Ok((Source { module, interfaces: vec![Some(interface)] }, layout))
}
