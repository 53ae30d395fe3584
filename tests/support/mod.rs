//! A device, a context and a small framebuffer. Any wgpu error panics, and so fails the test.
#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]

#[path = "../../examples/common/mod.rs"]
pub mod common;

pub use common::image::{Image, read_buffer};
pub use common::{COLOR_FORMAT, DEPTH_FORMAT, Framebuffer};
use replay::setup::Options;
pub use wgpu::{BufferUsages as Usage, Color, CompareFunction, Features};
pub use wgpu_gl_query::*;

pub const SIZE: u32 = 64;
pub const WHITE: [u8; 4] = [255; 4];
pub const CLEAR: [u8; 4] = [0; 4];

/// Takes vertices in pixels, with y down.
pub const VERTEX: &str = "
    @vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f { return vec4f(at.x / 32 - 1, 1 - at.y / 32, at.z, 1); }";
pub const FRAGMENT: &str = "@fragment fn shade() -> @location(0) vec4f { return vec4f(1); }";

pub const POSITIONS: &[Option<wgpu::VertexBufferLayout<'static>>] = &[Some(wgpu::VertexBufferLayout {
    array_stride: 12,
    step_mode: wgpu::VertexStepMode::Vertex,
    attributes: &wgpu::vertex_attr_array![0 => Float32x3],
})];

pub const RGBA: &[Option<wgpu::ColorTargetState>] =
    &[Some(wgpu::ColorTargetState { format: COLOR_FORMAT, blend: None, write_mask: wgpu::ColorWrites::ALL })];

pub fn rect_vertices([x, y, width, height]: [u32; 4], z: f32) -> [[f32; 3]; 6] {
    [0, 1, 2, 2, 1, 3].map(|corner| [(x + width * (corner & 1)) as f32, (y + height * (corner >> 1)) as f32, z])
}

/// What a test needs while a pass borrows the context.
pub struct Stage {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub framebuffer: Framebuffer,
    /// Draws white, testing and writing depth.
    pub pipeline: RenderPipeline,
}

/// Opens the set-up that the environment names.
pub fn open() -> (Stage, Context) {
    open_with(ContextDescriptor::default())
}

/// A descriptor that asks for emulation gets the tally on every set-up. `open` gets atomic counts where it emulates.
pub fn open_with(mut descriptor: ContextDescriptor) -> (Stage, Context) {
    let options = Options::from_env().unwrap();
    descriptor.workarounds.count_by_blending |= descriptor.sample_counting == SampleCounting::Emulated;
    let features = if options.baseline { Features::TIMESTAMP_QUERY } else { replay::setup::wanted_features() };
    let counting =
        if descriptor.sample_counting == SampleCounting::Auto { options.samples } else { descriptor.sample_counting };
    open_device(features, Features::empty(), &descriptor.with_sample_counting(counting))
}

/// Emulates counts in the tally, or else with an atomic where the device allows that.
pub fn open_emulated(count_by_blending: bool) -> (Stage, Context) {
    let mut descriptor = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    descriptor.workarounds.count_by_blending = count_by_blending;
    open_device(optional_features(), Features::empty(), &descriptor)
}

/// Opens a device with what it has of `wanted`, and all of `required`.
pub fn open_device(wanted: Features, required: Features, descriptor: &ContextDescriptor) -> (Stage, Context) {
    let _ = env_logger::try_init();
    let adapter = pollster::block_on(replay::setup::adapter()).unwrap();
    let mut required_limits = wgpu::Limits::default();
    if required.contains(Features::IMMEDIATES) {
        required_limits.max_immediate_size = 128;
    }
    if required.contains(Features::MULTIVIEW) {
        required_limits.max_multiview_view_count = 2;
    }
    let required_features = adapter.features() & wanted | required;
    let (device, queue) = pollster::block_on(adapter.request_device(&wgpu::DeviceDescriptor {
        required_features,
        required_limits,
        ..Default::default()
    }))
    .unwrap();
    Stage::new(device, queue, descriptor)
}

pub fn shader(gl: &Context, parts: &[&str]) -> ShaderModule {
    gl.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(parts.concat().into()),
    })
    .unwrap()
}

pub fn descriptor<'a>(
    module: &'a wgpu::ShaderModule,
    targets: &'a [Option<wgpu::ColorTargetState>],
) -> wgpu::RenderPipelineDescriptor<'a> {
    common::pipeline(module, ["place", "shade"], POSITIONS, targets)
}

/// For a pipeline that only captures points, from the module's one vertex shader.
pub fn points(module: &wgpu::ShaderModule) -> wgpu::RenderPipelineDescriptor<'_> {
    let mut descriptor = common::pipeline(module, ["", ""], &[], &[]);
    descriptor.vertex.entry_point = None;
    descriptor.primitive.topology = wgpu::PrimitiveTopology::PointList;
    wgpu::RenderPipelineDescriptor { depth_stencil: None, fragment: None, ..descriptor }
}

/// A pipeline with this fragment shader, which tests depth and does not write it.
pub fn pipeline(gl: &Context, fragment: &str) -> RenderPipeline {
    let depth_stencil = common::depth_test(CompareFunction::Less, false);
    gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        depth_stencil,
        ..descriptor(&shader(gl, &[VERTEX, fragment]), RGBA)
    })
    .unwrap()
}

/// A pipeline that passes equal depths and writes depth, so that each waiting pair of its draws breaks the pass.
pub fn breaking_pipeline(gl: &Context) -> RenderPipeline {
    let module = shader(gl, &[&VERTEX.replace("@builtin", "@invariant @builtin"), FRAGMENT]);
    let depth_stencil = common::depth_test(CompareFunction::LessEqual, true);
    gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(&module, RGBA) }).unwrap()
}

/// Runs `record` inside a new query.
pub fn measure<C: std::ops::DerefMut<Target = Context>>(
    gl: &mut C,
    target: Target,
    record: impl FnOnce(&mut C),
) -> Query {
    let query = gl.gen_query().unwrap();
    gl.begin_query(target, query).unwrap();
    record(gl);
    gl.end_query(target).unwrap();
    query
}

/// Blocks for the result of a measurement that has been flushed.
pub fn wait(measurement: &Measurement) -> u64 {
    pollster::block_on(measurement.result()).unwrap()
}

/// Runs `record` under a condition that waits.
pub fn when<C: std::ops::DerefMut<Target = Context>>(gl: &mut C, query: Query, record: impl FnOnce(&mut C)) {
    gl.begin_conditional_render(query, ConditionalMode::Wait).unwrap();
    record(gl);
    gl.end_conditional_render().unwrap();
}

pub fn color_attachment(view: &wgpu::TextureView) -> Option<wgpu::RenderPassColorAttachment<'_>> {
    Some(wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops: Default::default() })
}

pub fn depth_attachment(view: &wgpu::TextureView) -> Option<wgpu::RenderPassDepthStencilAttachment<'_>> {
    let depth_ops = Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1.0), store: wgpu::StoreOp::Store });
    Some(wgpu::RenderPassDepthStencilAttachment { view, depth_ops, stencil_ops: None })
}

impl Stage {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue, context: &ContextDescriptor) -> (Self, Context) {
        let gl = Context::new(&device, &queue, context).unwrap();
        let pipeline = gl.create_render_pipeline(&descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), RGBA)).unwrap();
        (Self { framebuffer: Framebuffer::new(&device, [SIZE; 2], 1), device, queue, pipeline }, gl)
    }

    pub fn begin<'a>(&self, gl: &'a mut Context) -> RenderPass<'a> {
        let mut pass = self.framebuffer.begin(gl, Color::TRANSPARENT);
        pass.set_pipeline(&self.pipeline);
        pass
    }

    pub fn buffer<T: bytemuck::Pod>(&self, contents: &[T], usage: Usage) -> wgpu::Buffer {
        common::buffer(&self.device, contents, usage)
    }

    pub fn bind_rect(&self, pass: &mut RenderPass<'_>, area: [u32; 4], z: f32) {
        pass.set_vertex_buffer(0, self.buffer(&rect_vertices(area, z), Usage::VERTEX | Usage::STORAGE).slice(..));
    }

    pub fn rect(&self, pass: &mut RenderPass<'_>, area: [u32; 4], z: f32) {
        self.bind_rect(pass, area, z);
        pass.draw(0..6, 0..1).unwrap();
    }

    /// A query that the GPU will find true or false, from a draw in the bottom right corner.
    pub fn outcome(&self, pass: &mut RenderPass<'_>, is_visible: bool) -> Query {
        measure(pass, Target::AnySamplesPassedConservative, |pass| {
            self.rect(pass, [if is_visible { 62 } else { 99 }, 62, 1, 1], 0.5)
        })
    }

    pub fn image(&self, gl: &mut Context) -> Image {
        Image::read(gl, &self.device, &self.framebuffer.color).unwrap()
    }

    pub fn read<T: bytemuck::Pod>(&self, gl: &mut Context, buffer: &wgpu::Buffer) -> Vec<T> {
        read_buffer(gl, &self.device, buffer).unwrap()
    }

    /// The values in a query set of the caller's, of which each query has so many.
    pub fn resolve(&self, gl: &mut Context, set: &wgpu::QuerySet, values: usize) -> Vec<u64> {
        let buffer = self.buffer(&vec![7777u64; values * set.count() as usize], Usage::QUERY_RESOLVE | Usage::COPY_SRC);
        gl.encoder().resolve_query_set(set, 0..set.count(), &buffer, 0);
        self.read(gl, &buffer)
    }

    pub fn kernel(&self, source: &str) -> wgpu::ComputePipeline {
        let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        });
        common::kernel(&self.device, &module)
    }

    pub fn is_dx12_without_validation(&self) -> bool {
        replay::setup::is_dx12_without_validation(&self.device)
    }

    pub fn is_gl(&self) -> bool {
        self.device.adapter_info().backend == wgpu::Backend::Gl
    }
}

/// Counts the samples of a row of `width` pixels, in a pass of its own.
pub fn counted(stage: &Stage, gl: &mut Context, width: u32) -> Query {
    measure(&mut stage.begin(gl), Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, width, 1], 0.5))
}

/// The same, with the row drawn on a condition.
pub fn counted_when(stage: &Stage, gl: &mut Context, condition: Query, width: u32) -> Query {
    measure(&mut stage.begin(gl), Target::SamplesPassed, |pass| {
        when(pass, condition, |pass| stage.rect(pass, [0, 0, width, 1], 0.5))
    })
}
