//! Turns each kind of shader source into naga's IR.

use crate::types::Error;

pub(crate) fn parse_wgsl(text: &str) -> Result<naga::Module, Error> {
    naga::front::wgsl::parse_str(text).map_err(|error| Error::Shader(error.emit_to_string(text)))
}

pub(crate) fn parse(source: &wgpu::ShaderSource<'_>) -> Result<naga::Module, Error> {
    match source {
        wgpu::ShaderSource::Wgsl(text) => parse_wgsl(text),
        wgpu::ShaderSource::Naga(module) => Ok(module.as_ref().clone()),
        #[cfg(feature = "glsl")]
        wgpu::ShaderSource::Glsl { shader, stage, defines } => {
            let defines = defines.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
            let options = naga::front::glsl::Options { stage: *stage, defines };
            naga::front::glsl::Frontend::default()
                .parse(&options, shader)
                .map_err(|error| Error::Shader(error.emit_to_string(shader)))
        }
        #[cfg(feature = "spirv")]
        wgpu::ShaderSource::SpirV(words) => {
            let options = naga::front::spv::Options { adjust_coordinate_space: false, ..Default::default() };
            naga::front::spv::Frontend::new(words.iter().copied(), &options)
                .parse()
                .map_err(|error| super::shader_error(&error))
        }
        _ => Err(Error::Shader("GLSL and SPIR-V sources need this crate's `glsl` or `spirv` feature".to_owned())),
    }
}
