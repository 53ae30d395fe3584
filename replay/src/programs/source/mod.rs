//! Fills the templates in `shaders/programs` with a shader's description.

mod declarations;

use std::sync::LazyLock;

use minijinja::{Environment, Value, context};
use naga::ShaderStage;

use super::program::{BINDINGS, Fragment, Language, Pipeline, Scalar, Shader, Type, corners};

static TEMPLATES: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = Environment::new();
    environment.set_trim_blocks(true);
    environment.set_lstrip_blocks(true);
    environment.set_keep_trailing_newline(true);
    for (name, text) in [
        ("inputs.wgsl", include_str!("../../../shaders/programs/inputs.wgsl.jinja")),
        ("inputs.glsl", include_str!("../../../shaders/programs/inputs.glsl.jinja")),
        ("vertex.wgsl", include_str!("../../../shaders/programs/vertex.wgsl.jinja")),
        ("vertex.glsl", include_str!("../../../shaders/programs/vertex.glsl.jinja")),
        ("fragment.wgsl", include_str!("../../../shaders/programs/fragment.wgsl.jinja")),
        ("fragment.glsl", include_str!("../../../shaders/programs/fragment.glsl.jinja")),
    ] {
        environment.add_template(name, text).expect("the templates parse");
    }
    environment
});

/// One stage's shader, ready to be written in a language.
pub struct Source<'a> {
    stage: ShaderStage,
    shader: &'a Shader,
    language: Language,
    is_spirv: bool,
    values: Value,
}

impl<'a> Source<'a> {
    fn new(stage: ShaderStage, shader: &'a Shader, values: Value) -> Self {
        Self { stage, shader, language: shader.language, is_spirv: shader.is_spirv, values }
    }

    /// The pipeline's vertex shader, with its geometry stage.
    pub fn vertex(pipeline: &'a Pipeline) -> Self {
        let attributes = pipeline.vertex_layouts().flat_map(|(_, layout)| &layout.attributes);
        let values = context! {
            attributes => attributes.map(declarations::attribute).collect::<Value>(),
            projection => pipeline.projection,
            invariant => pipeline.is_invariant,
            emits => pipeline.geometry.is_some(),
            streams => pipeline.geometry.map_or(1, |geometry| geometry.streams),
            corners => corners(pipeline.input()),
        };
        Self::new(ShaderStage::Vertex, &pipeline.vertex, values)
    }

    /// A fragment shader for the pipeline's targets.
    pub fn fragment(pipeline: &Pipeline, fragment: &'a Fragment) -> Self {
        let targets = pipeline.targets.iter().zip(0..);
        let outputs = targets.filter_map(|(target, location)| {
            Some(declarations::output(location, Scalar::of_target(target.as_ref()?.format)))
        });
        let values = context! {
            fragment,
            outputs => outputs.collect::<Value>(),
            stores_binding => BINDINGS.stores,
            sample_mask => (),
        };
        Self::new(ShaderStage::Fragment, &fragment.shader, values)
    }

    /// The same shader in plain WGSL, with the same layouts spelt out.
    pub fn wgsl_twin(self) -> Self {
        Self { language: Language::Wgsl, is_spirv: false, ..self }
    }

    /// A vertex shader that sits in the middle of the viewport, and passes its outputs on as integers.
    pub fn probing(self) -> Self {
        Self { values: context! { probes => true, emits => false, ..self.values }, ..self }
    }

    /// A fragment shader whose red is 1, for the blender to count.
    pub fn counting(self) -> Self {
        Self { values: context! { counts => true, ..self.values }, ..self }
    }

    /// A fragment shader that discards the samples outside `mask`. Only WGSL has that.
    pub fn masking(self, mask: u64) -> Self {
        Self { values: context! { sample_mask => mask, ..self.values }, ..self }.wgsl_twin()
    }

    pub fn text(&self) -> String {
        let stage = if self.stage == ShaderStage::Vertex { "vertex" } else { "fragment" };
        let extension = if self.language == Language::Wgsl { "wgsl" } else { "glsl" };
        let blocks = &self.shader.blocks;
        let values = context! {
            shader => self.shader,
            blocks => blocks.iter().map(declarations::block).collect::<Value>(),
            nests => blocks.iter().flat_map(|block| &block.members).any(|member| member.ty == Type::Struct),
            ..self.values.clone()
        };
        let template = TEMPLATES.get_template(&format!("{stage}.{extension}"));
        template.and_then(|template| template.render(values)).expect("the templates take these values")
    }

    pub fn descriptor(&self) -> wgpu::ShaderModuleDescriptor<'static> {
        let text = self.text();
        let source = match self.language {
            _ if self.is_spirv => wgpu::ShaderSource::SpirV(self.compile(&text).into()),
            Language::Wgsl => wgpu::ShaderSource::Wgsl(text.into()),
            Language::Glsl => wgpu::ShaderSource::Glsl { shader: text.into(), stage: self.stage, defines: &[] },
        };
        wgpu::ShaderModuleDescriptor { label: None, source }
    }

    /// Compiles `text` to SPIR-V, which keeps its offsets and strides.
    fn compile(&self, text: &str) -> Vec<u32> {
        use naga::back::spv;
        use naga::valid::{Capabilities, ValidationFlags, Validator};

        let module = match self.language {
            Language::Wgsl => naga::front::wgsl::parse_str(text).expect("generated WGSL parses"),
            Language::Glsl => {
                naga::front::glsl::Frontend::default().parse(&self.stage.into(), text).expect("generated GLSL parses")
            }
        };
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::all());
        let info = validator.validate(&module).expect("generated shaders are valid");
        // The default flags would turn the picture upside down.
        let options = spv::Options { flags: spv::WriterFlags::empty(), ..Default::default() };
        spv::write_vec(&module, &info, &options, None).expect("generated shaders need nothing that SPIR-V lacks")
    }
}
