//! Programs: linking them, using them, and their pipelines.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use wgpu::naga::{Binding, Interpolation};
use wgpu_gl_query::{
    ClipSpace, ComputePass, Error, FeedbackLayout, LinkedProgram, ProgramDescriptor, RenderPipeline, ShaderModule,
    Varyings, raw,
};

use crate::attributes::Attribute;
use crate::draw::DrawState;
use crate::resources::Resources;
use crate::shaders::{Compiler, with_point_size};
use crate::{Front, gap, is_broken, mesa};

const FIXED_VERTEX: &str =
    "void main() { gl_Position = ftransform(); gl_FrontColor = gl_Color; gl_TexCoord[0] = gl_MultiTexCoord0; }";
const COLORED_FRAGMENT: &str = "void main() { gl_FragColor = gl_Color; }";
const WHITE_FRAGMENT: &str = "void main() { gl_FragColor = vec4(1); }";
const TEXTURED_FRAGMENT: &str = "uniform texture2D image; uniform sampler filtering; uniform float front_replaces;
    void main() {
        gl_FragColor = texture(sampler2D(image, filtering), gl_TexCoord[0].xy) * mix(gl_Color, vec4(1), front_replaces);
    }";

/// A program as it was when it was linked.
pub struct Program {
    /// 0 for fixed function.
    pub name: u32,
    pub varyings: Varyings,
    pub linked: LinkedProgram,
    fragment: ShaderModule,
    pub attributes: Vec<Attribute>,
    pub has_flat_inputs: bool,
    pub resources: Resources,
    pipelines: RefCell<HashMap<DrawState, RenderPipeline>>,
}

#[derive(Default)]
pub struct Programs {
    /// What `glTransformFeedbackVaryings` has said, for the next link.
    requested: HashMap<u32, Varyings>,
    /// `None` if the library refused to link it.
    pub linked: HashMap<u32, Option<Rc<Program>>>,
    /// By whether it has a texture.
    fixed: HashMap<bool, Rc<Program>>,
    compute: HashMap<u32, Rc<(wgpu::ComputePipeline, Resources)>>,
}

impl Programs {
    pub fn get(&self, name: u32) -> Option<Rc<Program>> {
        self.linked.get(&name)?.clone()
    }
}

/// Mesa gets the varyings only so that it keeps the attributes and uniforms that feed them. If it dislikes them, it
/// links without them, because only the library may say whether they are valid.
fn link_in_mesa(program: u32, varyings: &Varyings) -> bool {
    let names: Vec<_> = varyings.names().iter().map(|name| mesa::c_string(name)).collect();
    let pointers: Vec<_> = names.iter().map(|name| name.as_ptr()).collect();
    [pointers.len() as i32, 0].into_iter().any(|count| {
        unsafe {
            gl::TransformFeedbackVaryings(program, count, pointers.as_ptr(), varyings.mode().gl_enum());
            gl::LinkProgram(program);
        }
        mesa::parameter(gl::GetProgramiv, program, gl::LINK_STATUS) != 0
    })
}

impl Front {
    pub fn set_varyings(&mut self, program: u32, count: i32, names: &[String], mode: u32) {
        let Some(varyings) = raw::transform_feedback_varyings(&mut self.gl, count, names, mode) else { return };
        // Program names are Mesa's, and this raises its error for a name that is no program.
        mesa::parameter(gl::GetProgramiv, program, gl::LINK_STATUS);
        if self.mesa_succeeded() {
            self.programs.requested.insert(program, varyings);
        }
    }

    pub fn link(&mut self, name: u32) {
        if self.programs.get(name).is_some_and(|old| !raw::may_relink(&mut self.gl, &old.linked)) {
            return;
        }
        let varyings = self.programs.requested.get(&name).cloned().unwrap_or_default();
        self.programs.linked.remove(&name);
        if !link_in_mesa(name, &varyings) {
            return;
        }
        let [compute, tessellation] =
            [gl::COMPUTE_SHADER, gl::TESS_EVALUATION_SHADER].map(|ty| mesa::sources(name, ty));
        if !tessellation.is_empty() {
            gap("tessellation");
        } else if !compute.is_empty() {
            self.programs.compute.insert(name, Rc::new(self.compute_program(name, &compute)));
            return;
        }
        let sources = [gl::VERTEX_SHADER, gl::GEOMETRY_SHADER, gl::FRAGMENT_SHADER].map(|ty| mesa::sources(name, ty));
        let program =
            self.new_program(name, sources, varyings).inspect_err(|error| eprintln!("the link failed: {error}"));
        if program.is_ok() || !is_broken() {
            self.programs.linked.insert(name, program.ok());
        }
        if name == mesa::current_program() {
            self.announce_program();
        }
    }

    fn new_program(&self, name: u32, sources: [Vec<String>; 3], varyings: Varyings) -> Result<Rc<Program>, Error> {
        let [mut vertex, mut geometry, mut fragment] = sources;
        if vertex.is_empty() {
            vertex.push(FIXED_VERTEX.to_owned());
        }
        if fragment.is_empty() {
            let has_color = if geometry.is_empty() { &vertex } else { &geometry }.concat().contains("gl_FrontColor");
            fragment.push(if has_color { COLORED_FRAGMENT } else { WHITE_FRAGMENT }.to_owned());
        }
        let has_geometry = !geometry.is_empty();
        for source in if has_geometry { &mut geometry } else { &mut vertex } {
            *source = with_point_size(source, has_geometry);
        }

        let mut compiler = Compiler::default();
        let vertex = self.module(compiler.compile("vert", &vertex))?;
        let fragment = self.module(compiler.compile("frag", &fragment))?;
        let geometry = has_geometry.then(|| self.gl.create_geometry_shader(compiler.compile("geom", &geometry)));
        let geometry = geometry.transpose()?;
        let mut descriptor = ProgramDescriptor::new(&vertex)
            .with_feedback(FeedbackLayout::Varyings(&varyings))
            .with_clip_space(ClipSpace::GL_FLIPPED);
        descriptor.geometry = geometry.as_ref().map(Into::into);
        let linked = self.gl.link_program(&descriptor)?;

        // The library runs the vertex and geometry shaders in compute shaders too.
        let early = wgpu::ShaderStages::VERTEX | wgpu::ShaderStages::COMPUTE;
        let mut modules = vec![(vertex.naga_module(), early), (fragment.naga_module(), wgpu::ShaderStages::FRAGMENT)];
        modules.extend(geometry.as_ref().map(|geometry| (geometry.naga_module(), early)));
        let mut inputs = fragment.naga_module().entry_points[0].function.arguments.iter();
        Ok(Rc::new(Program {
            name,
            linked,
            attributes: Attribute::all_of(vertex.naga_module()),
            has_flat_inputs: inputs.any(|it| {
                matches!(it.binding, Some(Binding::Location { interpolation: Some(Interpolation::Flat), .. }))
            }),
            resources: Resources::new(&self.device, &modules),
            pipelines: RefCell::default(),
            varyings,
            fragment,
        }))
    }

    fn module(&self, source: wgpu::ShaderSource<'_>) -> Result<ShaderModule, Error> {
        self.gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source })
    }

    pub fn current_program(&mut self) -> Rc<Program> {
        let name = mesa::current_program();
        if name != 0 {
            return self.programs.get(name).unwrap_or_else(|| gap("programs that glLinkProgram has not linked"));
        }
        let is_textured = self.is_compatibility() && mesa::is_enabled(gl::TEXTURE_2D);
        if !self.programs.fixed.contains_key(&is_textured) {
            let sources = [Vec::new(), Vec::new(), Vec::from_iter(is_textured.then(|| TEXTURED_FRAGMENT.to_owned()))];
            let program = self.new_program(0, sources, Varyings::default()).expect("a program for fixed function");
            self.programs.fixed.insert(is_textured, program);
        }
        self.programs.fixed[&is_textured].clone()
    }

    fn announce_program(&mut self) {
        let program = self.programs.get(mesa::current_program());
        raw::use_linked_program(&mut self.gl, program.as_ref().map(|program| &program.linked));
    }

    /// Makes a change of program in Mesa, unless the library forbids any.
    pub fn change_program(&mut self, change: impl FnOnce()) {
        if raw::use_linked_program(&mut self.gl, None) {
            change();
            self.announce_program();
        }
    }

    pub fn pipeline(&self, program: &Program, state: DrawState) -> Result<RenderPipeline, Error> {
        if let Some(pipeline) = program.pipelines.borrow().get(&state) {
            return Ok(pipeline.clone());
        }
        let buffers = state.attributes.iter().map(|layout| {
            let (array_stride, step_mode) = (layout.stride, layout.step_mode);
            Some(wgpu::VertexBufferLayout {
                array_stride,
                step_mode,
                attributes: std::slice::from_ref(&layout.attribute),
            })
        });
        let buffers: Vec<_> = buffers.collect();
        let descriptor = wgpu::RenderPipelineDescriptor {
            label: None,
            layout: Some(&program.resources.layout),
            vertex: program.linked.vertex_state(&buffers),
            primitive: state.primitive,
            depth_stencil: state.depth.clone(),
            multisample: wgpu::MultisampleState { count: state.samples, ..Default::default() },
            fragment: Some(wgpu::FragmentState {
                module: &program.fragment,
                entry_point: None,
                compilation_options: Default::default(),
                targets: &state.targets,
            }),
            multiview_mask: None,
            cache: None,
        };
        let pipeline = self.gl.create_program_pipeline(&program.linked, &descriptor)?;
        program.pipelines.borrow_mut().insert(state.clone(), pipeline.clone());
        Ok(pipeline)
    }

    fn compute_program(&self, name: u32, sources: &[String]) -> (wgpu::ComputePipeline, Resources) {
        let size =
            mesa::stored(|out: *mut u32| unsafe { gl::GetProgramiv(name, gl::COMPUTE_WORK_GROUP_SIZE, out.cast()) });
        let module = self.module(Compiler::default().compile_compute(sources, size)).expect("a module");
        let resources = Resources::new(&self.device, &[(module.naga_module(), wgpu::ShaderStages::COMPUTE)]);
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: Some(&resources.layout),
            module: &module,
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        (pipeline, resources)
    }

    pub fn dispatch(&mut self, call: impl FnOnce(&mut ComputePass<'_>) -> Result<(), Error>) {
        let name = mesa::current_program();
        let (pipeline, resources) = &*self.programs.compute[&name].clone();
        let group = self.bind_group(name, resources);
        let mut pass = self.gl.begin_compute_pass(&Default::default());
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &group, &[]);
        let result = call(&mut pass);
        raw::record(&mut pass, result);
    }
}
