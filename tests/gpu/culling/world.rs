//! Scenes of cuboids that fill their bounding boxes exactly, drawn with and without a culler.

use glam::{Mat4, Vec3};
use wgpu::util::DrawIndirectArgs;
use wgpu_gl_query::culling::{Culler, CullerDescriptor, Object, Viewpoint};
use wgpu_gl_query::layer::{self, Layer, Measure, Real};

use crate::support::*;

const SHADER: &str = "
    @group(0) @binding(0) var<uniform> camera: mat4x4f;
    struct Out { @builtin(position) @invariant at: vec4f, @location(0) color: vec4f }
    @vertex fn place(@location(0) at: vec3f, @location(1) color: vec4f) -> Out { return Out(camera * vec4f(at, 1), color); }
    @fragment fn shade(out: Out) -> @location(0) vec4f { return out.color; }";

#[derive(Clone, Copy, Debug)]
pub struct Cuboid {
    pub id: u32,
    pub min: Vec3,
    pub max: Vec3,
    pub is_glass: bool,
}

impl Cuboid {
    pub fn new(id: u32, center: Vec3, half: Vec3) -> Self {
        Self { id, min: center - half, max: center + half, is_glass: false }
    }

    pub fn object(&self) -> Object {
        let object = Object::new(self.min, self.max).with_id(self.id.into());
        if self.is_glass { object.blended() } else { object }
    }

    /// Opaque cuboids are drawn once or twice, in the same place.
    pub fn instances(&self) -> u32 {
        if self.is_glass { 1 } else { 1 + self.id % 2 }
    }

    fn vertices(&self) -> impl Iterator<Item = (Vec3, [u8; 4])> {
        let [r, g, b, _] = (self.id + 1).wrapping_mul(0x9E37_79B9).to_be_bytes();
        (0..36).map(move |index: usize| {
            let (face, corner) = (index / 6, [0, 1, 2, 2, 1, 3][index % 6]);
            let mut is_max = [face % 2 == 1, corner & 1 == 1, corner & 2 == 2];
            is_max.rotate_right(face / 2);
            (Vec3::select(is_max.into(), self.max, self.min), [r, g, b, if self.is_glass { 128 } else { 255 }])
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub is_wrapped: bool,
    pub is_reversed: bool,
    pub samples: u32,
    pub topology: wgpu::PrimitiveTopology,
    pub size: [u32; 2],
}

pub const PLAIN: Setup = Setup {
    is_wrapped: false,
    is_reversed: false,
    samples: 1,
    topology: wgpu::PrimitiveTopology::TriangleList,
    size: [96, 64],
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Unculled,
    Culled,
    MultiDraw,
    /// The last frame again, in a pass of its own.
    Again,
    /// Culled, and then the boxes.
    Outlined,
}

/// A frame that has been recorded.
pub struct Shot {
    picture: wgpu::TextureView,
    pub primitives: Measurement,
}

pub struct World {
    pub stage: Stage,
    pub gl: Context,
    pub culler: Culler,
    pub setup: Setup,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    layout: wgpu::BindGroupLayout,
    /// For what is opaque, and for glass.
    pipelines: Vec<RenderPipeline>,
    wrapped_pipelines: Vec<wgpu::RenderPipeline>,
    unsubmitted: Vec<wgpu::CommandBuffer>,
}

/// Records a frame in either kind of pass. `$ok` turns what a draw returns into a `Result`.
macro_rules! record {
    ($pass:ident, $culler:expr, $pipelines:expr, $frame:expr, $ok:expr) => {{
        let (way, viewpoint, cuboids, group, vertices): (Way, Viewpoint, &[Cuboid], _, &wgpu::Buffer) = $frame;
        let primitives = $pass.measure(Target::PrimitivesGenerated, "scene").unwrap();
        // Only glass sets any state later, so the culler must leave this as it is.
        $pass.set_pipeline(&$pipelines[0]);
        $pass.set_bind_group(0, group, &[]);
        $pass.set_vertex_buffer(0, vertices.slice(..));
        let objects = cuboids.iter().map(Cuboid::object);
        let draw = |pass: &mut Pass<'_>, index: usize| {
            if cuboids[index].is_glass {
                pass.set_pipeline(&$pipelines[1]);
            }
            let drawn = pass.draw(36 * index as u32..36 * (index as u32 + 1), 0..cuboids[index].instances());
            if cuboids[index].is_glass {
                pass.set_pipeline(&$pipelines[0]);
            }
            drawn
        };
        match way {
            Way::Unculled => (0..cuboids.len()).try_for_each(|index| $ok(draw(&mut $pass, index))),
            Way::Culled => $culler.draw(&mut $pass, viewpoint, objects, draw),
            Way::Again => $culler.draw_again(&mut $pass, draw),
            Way::Outlined => $culler.draw(&mut $pass, viewpoint, objects, draw).and($culler.draw_boxes(&mut $pass)),
            Way::MultiDraw => {
                let arguments = cuboids.iter().zip(0..).map(|(cuboid, index)| DrawIndirectArgs {
                    vertex_count: 36,
                    instance_count: cuboid.instances(),
                    first_vertex: 36 * index,
                    first_instance: 0,
                });
                $culler.draw_indirect(&mut $pass, viewpoint, objects.zip(arguments), |pass, buffer| {
                    let mut first = 0;
                    let mut runs = cuboids.chunk_by(|a, b| a.is_glass == b.is_glass).map(|run| {
                        pass.set_pipeline(&$pipelines[usize::from(run[0].is_glass)]);
                        first += run.len();
                        pass.multi_draw_indirect(buffer, 16 * (first - run.len()) as u64, run.len() as u32)
                    });
                    runs.by_ref().collect()
                })
            }
        }
        .map(|()| primitives.end())
    }};
}

impl World {
    pub fn new(setup: Setup) -> Self {
        let (stage, gl) = open();
        let (device, queue) = match setup.is_wrapped {
            true => layer::wrap_device(&stage.device, &stage.queue, &Default::default()).unwrap(),
            false => (stage.device.clone(), stage.queue.clone()),
        };
        let (layout, pipeline_layout) = common::camera_layouts(&device);
        let own_module = shader(&gl, &[SHADER]);
        let source = wgpu::ShaderSource::Wgsl(SHADER.into());
        let wrapped_module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        let attributes = &wgpu::vertex_attr_array![0 => Float32x3, 1 => Unorm8x4];
        let buffers = [Some(wgpu::VertexBufferLayout { array_stride: 16, step_mode: Default::default(), attributes })];
        let (mut pipelines, mut wrapped_pipelines, mut descriptors) = (Vec::new(), Vec::new(), Vec::new());
        for blend in [None, Some(wgpu::BlendState::ALPHA_BLENDING)] {
            let targets = [Some(wgpu::ColorTargetState { blend, ..COLOR_FORMAT.into() })];
            let compare = match (setup.is_reversed, blend.is_some()) {
                (false, false) => CompareFunction::Less,
                (false, true) => CompareFunction::LessEqual,
                (true, false) => CompareFunction::Greater,
                (true, true) => CompareFunction::GreaterEqual,
            };
            let module = if setup.is_wrapped { &wrapped_module } else { &*own_module };
            let descriptor = wgpu::RenderPipelineDescriptor {
                layout: Some(&pipeline_layout),
                primitive: wgpu::PrimitiveState { topology: setup.topology, ..Default::default() },
                depth_stencil: common::depth_test(compare, blend.is_none()),
                multisample: wgpu::MultisampleState { count: setup.samples, ..Default::default() },
                ..common::pipeline(module, ["place", "shade"], &buffers, &targets)
            };
            descriptors.push(CullerDescriptor::of_pipeline(&descriptor).unwrap());
            match setup.is_wrapped {
                true => wrapped_pipelines.push(device.create_render_pipeline(&descriptor)),
                false => pipelines.push(gl.create_render_pipeline(&descriptor).unwrap()),
            }
        }
        let culler = match setup.is_wrapped {
            true => Culler::for_wrapped_device(&device, &descriptors[0]).unwrap(),
            false => Culler::new(&gl, &descriptors[0]).unwrap(),
        };
        Self { stage, gl, culler, setup, device, queue, layout, pipelines, wrapped_pipelines, unsubmitted: Vec::new() }
    }

    /// A perspective camera that suits the set-up.
    pub fn camera(&self, eye: Vec3, forward: Vec3) -> Mat4 {
        let aspect = self.setup.size[0] as f32 / self.setup.size[1] as f32;
        let projection = match self.setup.is_reversed {
            true => Mat4::perspective_infinite_reverse_rh(1.0, aspect, 0.5),
            false => Mat4::perspective_rh(1.0, aspect, 0.5, 300.0),
        };
        projection * Mat4::look_to_rh(eye, forward, Vec3::Y)
    }

    /// Records a frame, and submits nothing.
    pub fn record(&mut self, way: Way, camera: Mat4, cuboids: &[Cuboid]) -> Result<Shot, Error> {
        let (device, Setup { size, samples, is_reversed, .. }) = (&self.device, self.setup);
        let words = |(at, color): (Vec3, [u8; 4])| at.extend(f32::from_ne_bytes(color)).to_array().map(f32::to_bits);
        let mut vertices: Vec<[u32; 4]> = cuboids.iter().flat_map(Cuboid::vertices).map(words).collect();
        vertices.push([0; 4]);
        let vertices = common::buffer(device, &vertices, Usage::VERTEX);
        let group = common::bind_buffers(device, &self.layout, &[&common::buffer(device, &[camera], Usage::UNIFORM)]);
        let frame = (way, Viewpoint::new(camera.to_cols_array_2d(), size), cuboids, &group, &vertices);

        let framebuffer = Framebuffer::new(device, size, samples);
        let resolved = (samples > 1).then(|| common::attachment(device, COLOR_FORMAT, size, 1));
        let color = color_attachment(&framebuffer.color).unwrap();
        let mut depth = depth_attachment(&framebuffer.depth).unwrap();
        depth.depth_ops.as_mut().unwrap().load = wgpu::LoadOp::Clear(if is_reversed { 0.0 } else { 1.0 });
        let descriptor = wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment { resolve_target: resolved.as_ref(), ..color })],
            depth_stencil_attachment: Some(depth),
            ..Default::default()
        };
        let primitives = if self.setup.is_wrapped {
            use wgpu::RenderPass as Pass;
            let mut encoder = device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_render_pass(&descriptor);
            let primitives = record!(pass, self.culler, self.wrapped_pipelines, frame, Ok::<(), Error>);
            drop(pass);
            self.unsubmitted.push(encoder.finish());
            primitives
        } else {
            use wgpu_gl_query::RenderPass as Pass;
            let mut pass = self.gl.begin_render_pass(&descriptor);
            record!(pass, self.culler, self.pipelines, frame, std::convert::identity)
        }?;
        Ok(Shot { picture: resolved.unwrap_or(framebuffer.color), primitives })
    }

    /// Records a frame, and waits for it.
    pub fn run(&mut self, way: Way, camera: Mat4, cuboids: &[Cuboid]) -> Shot {
        let shot = self.record(way, camera, cuboids).unwrap();
        self.wait();
        shot
    }

    pub fn submit(&mut self) {
        self.gl.flush();
        self.queue.submit(self.unsubmitted.drain(..));
    }

    /// Forgets the frames that have not been submitted.
    pub fn drop_frames(&mut self) {
        drop(self.gl.finish());
        self.unsubmitted.clear();
    }

    pub fn wait(&mut self) {
        self.submit();
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    }

    pub fn picture(&mut self, shot: &Shot) -> Image {
        self.submit();
        Image::read(&mut self.gl, &self.stage.device, shot.picture.real()).unwrap()
    }

    pub fn counters(&self) -> Counters {
        Layer::of(&self.device).map_or_else(|_| self.gl.counters(), |layer| layer.counters())
    }
}
