//! Runs of small captured draws, which the vertex stage captures where the device lets it store.

use wgpu::{IndexFormat, PrimitiveTopology, ShaderStages};

use crate::feedback::{capture, one_buffer, output};
use crate::support::*;

const DRAWS: u32 = 150;

const SHIFTING: &str = "@group(0) @binding(0) var<uniform> shift: vec4u;
    struct Out { @builtin(position) at: vec4f, @location(0) @interpolate(flat) sum: u32, @location(1) @interpolate(flat) id: u32 }
    @vertex fn place(@location(0) word: u32, @builtin(instance_index) instance: u32) -> Out {
        return Out(vec4f(), word + shift.x, instance);
    }";

pub const WORDS: &[Option<wgpu::VertexBufferLayout<'static>>] = &[Some(wgpu::VertexBufferLayout {
    array_stride: 4,
    step_mode: wgpu::VertexStepMode::Vertex,
    attributes: &wgpu::vertex_attr_array![0 => Uint32],
})];

/// A layout whose one group has one buffer.
pub fn layout_of(stage: &Stage, visibility: ShaderStages, ty: wgpu::BufferBindingType) -> wgpu::PipelineLayout {
    let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset: true, min_binding_size: None };
    let entries = &[wgpu::BindGroupLayoutEntry { binding: 0, visibility, ty, count: None }];
    let group = stage.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries });
    stage.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        bind_group_layouts: &[Some(&group)],
        ..Default::default()
    })
}

/// A group with 256 bytes of `buffer`.
pub fn group_at(stage: &Stage, pipeline: &RenderPipeline, buffer: &wgpu::Buffer, offset: u64) -> wgpu::BindGroup {
    let resource = wgpu::BufferBinding { buffer, offset, size: wgpu::BufferSize::new(256) };
    stage.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &[wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::Buffer(resource) }],
    })
}

#[derive(Clone, Copy, Debug, Default)]
struct Run {
    /// The stages of an explicit layout with a dynamic offset.
    layout: Option<ShaderStages>,
    /// Each draw has its own indices and vertices.
    has_own_meshes: bool,
    /// Each draw is a capture of its own, into the next range.
    has_own_captures: bool,
    has_copy_dst: bool,
    lacks_storage: bool,
    skips: bool,
    is_switched_off: bool,
}

impl Run {
    /// Captures two instances of two lines in each draw, into two buffers. Checks them, and returns how many passes and
    /// dispatches that took, or `None` if the device has no stores in the vertex stage.
    fn cost(self) -> Option<u64> {
        let mut descriptor = ContextDescriptor::default();
        descriptor.workarounds.capture_in_compute = self.is_switched_off;
        let (stage, mut gl) = open_with(descriptor);
        let layout = self.layout.map(|stages| layout_of(&stage, stages, wgpu::BufferBindingType::Uniform));
        let module = shader(&gl, &[SHIFTING]);
        let mut lines = wgpu::RenderPipelineDescriptor { layout: layout.as_ref(), ..points(&module) };
        (lines.primitive.topology, lines.vertex.buffers) = (PrimitiveTopology::LineList, WORDS);
        let second = [Output::Name("id"), Output::Skip(1)];
        let buffers = [one_buffer(&[Output::Name("sum")]), one_buffer(&second[..1 + usize::from(self.skips)])];
        let pipeline = gl.create_feedback_pipeline(&lines, &FeedbackDescriptor::new(&buffers)).unwrap();

        let shifts = stage.buffer(&(0..DRAWS).map(|draw| [1000 * draw; 64]).collect::<Vec<_>>(), Usage::UNIFORM);
        let readable = if self.lacks_storage { Usage::COPY_SRC } else { Usage::STORAGE };
        let mesh = |first: u32| stage.buffer(&[0, 1, 2, 3, 4].map(|word| first + word), Usage::VERTEX | readable);
        let writable =
            Usage::STORAGE | Usage::COPY_SRC | if self.has_copy_dst { Usage::COPY_DST } else { Usage::empty() };
        let words = [1, 1 + u64::from(self.skips)];
        let outputs =
            words.map(|words| stage.buffer(&vec![7777u32; (8 * words as u32 * DRAWS + 1) as usize], writable));
        let (shared, mut expected) = (mesh(0), [Vec::new(), Vec::new()]);
        capture(&mut gl, &pipeline, Primitive::Lines, &[outputs[0].slice(..), outputs[1].slice(..)], |pass| {
            pass.set_vertex_buffer(0, shared.slice(..));
            for draw in 0..DRAWS {
                if self.has_own_captures {
                    pass.end_transform_feedback().unwrap();
                    for (index, (output, words)) in (0..).zip(outputs.iter().zip(words)) {
                        pass.bind_feedback_buffer(index, Some(output.slice(32 * words * u64::from(draw)..))).unwrap();
                    }
                    pass.begin_transform_feedback(Primitive::Lines).unwrap();
                }
                // Every tenth draw keeps the uniforms of the one before.
                let block = draw - u32::from(draw % 10 == 9);
                match self.layout {
                    _ if block != draw => {}
                    Some(_) => pass.set_bind_group(0, &group_at(&stage, &pipeline, &shifts, 0), &[256 * block]),
                    None => pass.set_bind_group(0, &group_at(&stage, &pipeline, &shifts, 256 * u64::from(block)), &[]),
                }
                let corners = if self.has_own_meshes {
                    pass.set_vertex_buffer(0, mesh(draw).slice(..));
                    let indices = stage.buffer(&[9u16, 3, 0, 2, 2, 9], Usage::INDEX | readable);
                    pass.set_index_buffer(indices.slice(..), IndexFormat::Uint16);
                    pass.draw_indexed(1..5, 1, 3..5).unwrap();
                    [4, 1, 3, 3].map(|word| draw + word)
                } else {
                    pass.draw(draw % 2..draw % 2 + 4, 3..5).unwrap();
                    [0, 1, 2, 3].map(|word| draw % 2 + word)
                };
                for instance in [3, 4] {
                    expected[0].extend(corners.map(|word| word + 1000 * block));
                    expected[1].extend([instance, 7777][..words[1] as usize].repeat(4));
                }
            }
        });
        gl.flush();
        let Counters { passes, dispatches, .. } = gl.counters();
        for (output, expected) in outputs.iter().zip(expected) {
            assert!(stage.read::<u32>(&mut gl, output) == [expected, vec![7777]].concat(), "{self:?}");
        }
        stage.device.features().contains(Features::VERTEX_WRITABLE_STORAGE).then_some(passes + dispatches)
    }
}

const BOTH: Option<ShaderStages> = Some(ShaderStages::VERTEX.union(ShaderStages::COMPUTE));

#[test]
fn draws_with_their_own_resources_share_one_pass() {
    for run in [
        Run::default(),
        Run { has_own_meshes: true, skips: true, ..Run::default() },
        Run { has_own_captures: true, ..Run::default() },
        Run { layout: BOTH, ..Run::default() },
        Run { layout: BOTH, has_own_meshes: true, has_own_captures: true, has_copy_dst: true, ..Run::default() },
    ] {
        let cost = run.cost();
        assert!(cost.is_none_or(|cost| cost < 12), "{run:?} took {cost:?}");
    }
}

#[test]
fn draws_that_the_vertex_stage_cannot_take_are_captured_by_kernels() {
    for run in [
        Run { is_switched_off: true, ..Run::default() },
        Run { layout: Some(ShaderStages::COMPUTE), ..Run::default() },
        Run { layout: BOTH, skips: true, ..Run::default() },
        Run { lacks_storage: true, has_own_meshes: true, ..Run::default() },
    ] {
        let cost = run.cost();
        assert!(cost.is_none_or(|cost| cost > DRAWS.into()), "{run:?} took {cost:?}");
    }
}

#[test]
fn a_long_run_holds_little_scratch_memory() {
    let (stage, mut gl) = open();
    let layout = layout_of(&stage, BOTH.unwrap(), wgpu::BufferBindingType::Uniform);
    let source = "@group(0) @binding(0) var<uniform> at: vec4f;
        @vertex fn place() -> @builtin(position) vec4f { return at; }";
    let module = shader(&gl, &[source]);
    let descriptor = wgpu::RenderPipelineDescriptor { layout: Some(&layout), ..points(&module) };
    let buffers = [one_buffer(&[Output::Position])];
    let pipeline = gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(&buffers)).unwrap();
    let group = group_at(&stage, &pipeline, &stage.buffer(&[[1f32; 64], [2.0; 64]], Usage::UNIFORM), 0);
    let buffer = output(&stage, 300 * 4096 * 4);
    capture(&mut gl, &pipeline, Primitive::Points, &[buffer.slice(..)], |pass| {
        for draw in 0..300 {
            pass.set_bind_group(0, &group, &[draw % 2 * 256]);
            pass.draw(0..4096, 0..1).unwrap();
        }
    });
    let captured = stage.read::<f32>(&mut gl, &buffer);
    assert!(captured.chunks(4096 * 4).zip(0..).all(|(draw, index)| draw == [(1 + index % 2) as f32; 4096 * 4]));
    assert!(gl.counters().pooled_bytes < buffer.size(), "{:?}", gl.counters());
}

#[test]
fn captures_that_may_read_each_other_do_not_get_a_render_pass_each() {
    let (stage, mut gl) = open();
    let source = "@group(0) @binding(0) var<storage> at: vec4f; @vertex fn place() -> @builtin(position) vec4f { return at + 1; }";
    let buffers = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
    let pipeline =
        gl.create_feedback_pipeline(&points(&shader(&gl, &[source])), &FeedbackDescriptor::new(&buffers)).unwrap();
    let chain: Vec<_> = (0..=30).map(|_| stage.buffer(&[0f32; 64], Usage::STORAGE | Usage::COPY_SRC)).collect();
    gl.use_program(Some(&pipeline)).unwrap();
    let mut pass = gl.begin_render_pass(&Default::default());
    pass.set_pipeline(&pipeline);
    for pair in chain.windows(2) {
        pass.set_bind_group(0, &group_at(&stage, &pipeline, &pair[0], 0), &[]);
        pass.bind_feedback_buffer(0, Some(pair[1].slice(..))).unwrap();
        pass.begin_transform_feedback(Primitive::Points).unwrap();
        pass.draw(0..16, 0..1).unwrap();
        pass.end_transform_feedback().unwrap();
    }
    drop(pass);
    assert_eq!(stage.read::<f32>(&mut gl, &chain[30]), [30.0; 64]);
    assert_eq!(gl.counters().passes, 1);
}

#[test]
fn a_capture_pass_ends_before_a_draw_that_overwrites_binds_or_reads_an_earlier_output() {
    use wgpu::BindingType::{Buffer, Texture};
    let (stage, mut gl) = open();
    let buffer_of = |ty| Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
    let (uniform, storage) = (wgpu::BufferBindingType::Uniform, wgpu::BufferBindingType::Storage { read_only: true });
    let capturing = |declaration: &str, value: &str, types: &[wgpu::BindingType]| {
        let visibility = ShaderStages::VERTEX | ShaderStages::COMPUTE;
        let entry = |(&ty, binding)| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None };
        let entries = &types.iter().zip(0..).map(entry).collect::<Vec<_>>();
        let group = stage.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries });
        let layout = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&group)], ..Default::default() };
        let layout = (!types.is_empty()).then(|| stage.device.create_pipeline_layout(&layout));
        let source = format!("{declaration} @vertex fn place() -> @builtin(position) vec4f {{ return {value}; }}");
        let (module, outputs) =
            (shader(&gl, &[&source]), [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }]);
        let descriptor = wgpu::RenderPipelineDescriptor { layout: layout.as_ref(), ..points(&module) };
        gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(&outputs)).unwrap()
    };
    let direct = capturing("", "vec4f(1)", &[]);
    // Any explicit layout may hold the feedback buffer, so this one's outputs go through scratch memory.
    let texture = Texture { sample_type: Default::default(), view_dimension: Default::default(), multisampled: false };
    let size = "vec4f(f32(textureDimensions(image).x))";
    let staged = capturing("@group(0) @binding(0) var image: texture_2d<f32>;", size, &[texture]);
    let types = [buffer_of(uniform), buffer_of(storage)];
    let reading = capturing("@group(0) @binding(0) var<uniform> read: vec4f;", "read + 1", &types);
    let image = common::texture_descriptor(COLOR_FORMAT, [1, 1], wgpu::TextureUsages::TEXTURE_BINDING);
    let image = stage.device.create_texture(&image).create_view(&Default::default());
    let image = stage.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &staged.get_bind_group_layout(0),
        entries: &[wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::TextureView(&image) }],
    });

    for clash in ["overwrites", "binds", "reads"] {
        let buffer = |usage| stage.buffer(&[0f32; 4], usage | Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST);
        let earlier = buffer(if clash == "reads" { Usage::UNIFORM } else { Usage::empty() });
        let ([first, between, last], zeros) = ([(); 3].map(|()| buffer(Usage::empty())), buffer(Usage::UNIFORM));
        let bound = if clash == "reads" { [&earlier, &zeros] } else { [&zeros, &earlier] };
        let group = common::bind_buffers(&stage.device, &reading.get_bind_group_layout(0), &bound);
        let writer = if clash == "reads" { (&staged, Some(&image)) } else { (&direct, None) };
        let ending = if clash == "overwrites" { (writer, &earlier) } else { ((&reading, Some(&group)), &last) };
        let passes = gl.counters().passes;
        let mut pass = gl.begin_render_pass(&Default::default());
        for ((pipeline, group), output) in [(writer, &first), (writer, &earlier), (writer, &between), ending] {
            pass.use_program(Some(pipeline)).unwrap();
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[]);
            pass.bind_feedback_buffer(0, Some(output.slice(..))).unwrap();
            pass.begin_transform_feedback(Primitive::Points).unwrap();
            pass.draw(0..1, 0..1).unwrap();
            pass.end_transform_feedback().unwrap();
        }
        drop(pass);
        assert_eq!(stage.read::<f32>(&mut gl, ending.1), [if clash == "reads" { 2.0 } else { 1.0 }; 4], "{clash}");
        // The first draw is captured in a compute pass.
        let has_stores = stage.device.features().contains(Features::VERTEX_WRITABLE_STORAGE);
        assert!(!has_stores || gl.counters().passes - passes == 3, "{clash}");
    }
}
