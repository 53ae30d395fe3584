//! Calls that GL allows, or has no word for, but which could not be carried out exactly. Each error names its cause.

use wgpu::{IndexFormat, PrimitiveTopology};

use crate::support::*;

const POSITION: FeedbackBufferLayout<'static> = FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] };
const READABLE: Usage = Usage::STORAGE.union(Usage::COPY_SRC);
pub const MIB: u64 = 1 << 20;

/// A noop device with `required_features`, on which a kernel can bind at most one MiB of a buffer.
pub fn noop(required_features: Features, descriptor: &ContextDescriptor) -> (Stage, Context) {
    let required_limits =
        wgpu::Limits { max_storage_buffer_binding_size: MIB, max_multiview_view_count: 2, ..Default::default() };
    let (device, queue) =
        wgpu::Device::noop(&wgpu::DeviceDescriptor { required_features, required_limits, ..Default::default() });
    Stage::new(device, queue, descriptor)
}

pub fn plain_noop() -> (Stage, Context) {
    noop(Features::empty(), &ContextDescriptor::default())
}

pub fn sized(stage: &Stage, size: u64) -> wgpu::Buffer {
    let usage = Usage::VERTEX | Usage::INDEX | Usage::STORAGE;
    stage.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
}

/// Begins to capture with a pipeline that reads one word from each of `slots` vertex buffers, and sets it.
pub fn begin_capture(stage: &Stage, pass: &mut RenderPass<'_>, topology: PrimitiveTopology, slots: u32) {
    let inputs: String = (0..slots).map(|slot| format!("@location({slot}) in{slot}: f32, ")).collect();
    let sum: String = (0..slots).map(|slot| format!(" + in{slot}")).collect();
    let source = format!("@vertex fn place({inputs}) -> @builtin(position) vec4f {{ return vec4f(0{sum}); }}");
    let attributes: Vec<_> = (0..slots).map(|slot| wgpu::vertex_attr_array![slot => Float32]).collect();
    let layouts: Vec<_> = (attributes.iter())
        .map(|attributes| Some(wgpu::VertexBufferLayout { array_stride: 4, step_mode: Default::default(), attributes }))
        .collect();
    let module = shader(pass, &[&source]);
    let mut descriptor = points(&module);
    (descriptor.vertex.buffers, descriptor.primitive.topology) = (&layouts, topology);
    let pipeline = pass.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(&[POSITION])).unwrap();
    pass.use_program(Some(&pipeline)).unwrap();
    pass.bind_feedback_buffer(0, Some(sized(stage, 256).slice(..))).unwrap();
    let primitive = if topology == PrimitiveTopology::PointList { Primitive::Points } else { Primitive::Lines };
    pass.begin_transform_feedback(primitive).unwrap();
    pass.set_pipeline(&pipeline);
}

/// A pipeline whose geometry stage emits a struct with these members.
pub fn emitting(gl: &Context, members: &str) -> Result<RenderPipeline, Error> {
    let source = "struct V { @builtin(position) at: vec4f } @vertex fn place() -> V { return V(); }
        fn emit_vertex(stream: u32, vertex: Emitted) {}
        fn emit(input: array<V, 3>) { emit_vertex(0u, Emitted()); }";
    let module = shader(gl, &[source, "struct Emitted {", members, "}", FRAGMENT]);
    let feedback = FeedbackDescriptor::default().with_geometry(GeometryState::new("emit", Primitive::Points, 1));
    gl.create_feedback_pipeline(&common::pipeline(&module, ["place", "shade"], &[], RGBA), &feedback)
}

fn too_large(role: BufferRole) -> Result<(), Error> {
    Err(Unsupported::RangeTooLarge(role).into())
}

fn inside_callers_query(cause: &'static str) -> Result<(), Error> {
    Err(Unsupported::CallersQuery(cause).into())
}

fn query_set(stage: &Stage, ty: wgpu::QueryType) -> wgpu::QuerySet {
    stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count: 1 })
}

fn statistics_set(stage: &Stage) -> wgpu::QuerySet {
    query_set(stage, wgpu::QueryType::PipelineStatistics(wgpu::PipelineStatisticsTypes::VERTEX_SHADER_INVOCATIONS))
}

/// Begins a pass with a rectangle bound, and an occlusion query of the caller's in it.
fn begin_callers_occlusion<'a>(stage: &Stage, gl: &'a mut Context) -> RenderPass<'a> {
    let set = query_set(stage, wgpu::QueryType::Occlusion);
    let mut pass = stage.framebuffer.pass(None, |descriptor| {
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set: Some(&set), ..descriptor })
    });
    pass.set_pipeline(&stage.pipeline);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.begin_occlusion_query(0).unwrap();
    pass
}

#[test]
fn a_feedback_binding_or_stream_that_does_not_exist() {
    let (_, gl) = plain_noop();
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let link = |buffers: &[FeedbackBufferLayout<'_>]| {
        gl.create_feedback_pipeline(&descriptor(&module, RGBA), &FeedbackDescriptor::new(buffers)).unwrap_err()
    };
    let empty = FeedbackBufferLayout { stream: 0, outputs: &[] };
    assert!(matches!(link(&[empty, empty, empty, empty, POSITION]), Error::IndexOutOfRange { index: 4, count: 4, .. }));
    let without_geometry = link(&[FeedbackBufferLayout { stream: 1, ..POSITION }]);
    assert_eq!(without_geometry, Error::IndexOutOfRange { what: "stream index", index: 1, count: 1 });
}

#[test]
fn an_emitted_struct_that_cannot_be_rasterized() {
    let (_, gl) = plain_noop();
    for members in ["@location(0) at: vec4f", "@builtin(position) at: vec4f, unbound: f32"] {
        let refusal = emitting(&gl, members);
        assert!(matches!(&refusal, Err(Error::Shader(cause)) if cause.contains("to be rasterized")), "{refusal:?}");
    }
}

#[test]
fn rasterizing_in_a_pass_with_no_attachment() {
    let (stage, mut gl) = noop(Features::VERTEX_WRITABLE_STORAGE, &ContextDescriptor::default());
    let nothing = Err(Error::NoAttachment("color or depth"));
    let source = "@group(0) @binding(0) var<storage, read_write> ran: u32;
        @vertex fn place() -> @builtin(position) vec4f { ran = 1u; return vec4f(); }";
    let storing = gl.create_render_pipeline(&descriptor(&shader(&gl, &[source, FRAGMENT]), RGBA)).unwrap();
    let set = query_set(&stage, wgpu::QueryType::Occlusion);
    let mut pass =
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set: Some(&set), ..Default::default() });
    assert_eq!(pass.begin_occlusion_query(0), nothing);
    pass.set_pipeline(&storing);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    assert_eq!(pass.draw(0..6, 0..1), nothing);
    assert_eq!(pass.draw(0..0, 0..1), nothing);
    // The stores of the vertex shader still need a wgpu pass.
    pass.set_rasterizer_discard(true);
    assert_eq!(pass.draw(0..6, 0..1), nothing);
}

#[test]
fn a_draw_past_its_vertices_that_wgpu_would_never_see() {
    let (stage, mut gl) = plain_noop();
    let overrun = Err(Error::BufferOverrun(BufferRole::Vertex(0)));
    let pending = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.set_index_buffer(sized(&stage, 36).slice(..), IndexFormat::Uint32);
    when(&mut pass, pending, |pass| {
        assert_eq!(pass.draw(0..9, 0..1), overrun);
        assert_eq!(pass.draw_indexed(0..9, 0, 0..1), Ok(()), "indices may name a vertex twice");
    });
    pass.set_rasterizer_discard(true);
    assert_eq!(pass.draw(0..9, 0..1), overrun);
}

#[test]
fn arguments_that_a_kernel_cannot_read() {
    let (stage, mut gl) = noop(Features::MULTI_DRAW_INDIRECT_COUNT, &ContextDescriptor::default());
    let [unreadable, not_indirect, good] =
        [Usage::INDIRECT, READABLE, Usage::INDIRECT | READABLE].map(|usage| stage.buffer(&[0u32; 4], usage));
    let missing = |buffer, any_of| Err(Error::MissingUsage { buffer, any_of });
    let pending = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    when(&mut pass, pending, |pass| {
        assert_eq!(pass.draw_indirect(&not_indirect, 0), missing(BufferRole::Indirect, Usage::INDIRECT));
        assert_eq!(
            pass.multi_draw_indirect_count(&good, 0, &unreadable, 0, 1),
            missing(BufferRole::DrawCount, READABLE)
        );
    });
    begin_capture(&stage, &mut pass, PrimitiveTopology::PointList, 0);
    assert_eq!(pass.draw_indirect(&unreadable, 0), missing(BufferRole::Indirect, READABLE));
}

#[test]
fn a_draw_of_what_was_captured_that_lacks_its_vertex_buffer() {
    let (stage, mut gl) = plain_noop();
    let mut pass = stage.begin(&mut gl);
    begin_capture(&stage, &mut pass, PrimitiveTopology::PointList, 0);
    pass.draw_indirect(&stage.buffer(&[3u32, 1, 0, 0], Usage::INDIRECT | READABLE), 0).unwrap();
    let captured = pass.end_transform_feedback().unwrap();
    pass.set_pipeline(&stage.pipeline);
    assert_eq!(pass.draw_transform_feedback(&captured, 0, 1), Err(Error::MissingBuffer(BufferRole::Vertex(0))));
}

#[test]
fn a_bad_conditional_dispatch_or_one_after_its_pass() {
    let (stage, mut gl) = plain_noop();
    let pending = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&stage.kernel("@compute @workgroup_size(1) fn main() {}"));
    when(&mut pass, pending, |pass| {
        let too_many = Error::IndexOutOfRange { what: "workgroup count", index: 65_536, count: 65_536 };
        assert_eq!(pass.dispatch_workgroups(1, 65_536, 1), Err(too_many));
        let short = stage.buffer(&[1u32; 2], Usage::INDIRECT | READABLE);
        assert_eq!(pass.dispatch_workgroups_indirect(&short, 0), Err(Error::BufferOverrun(BufferRole::Indirect)));
    });
    pass.end_pass();
    assert_eq!(pass.dispatch_workgroups(1, 1, 1), Err(Error::PassEnded));
}

#[test]
fn captured_vertices_and_indices_that_are_not_in_whole_words() {
    let (stage, mut gl) = plain_noop();
    let misaligned = |buffer, value| Err(Error::Misaligned { buffer, value });
    let mut pass = stage.begin(&mut gl);
    begin_capture(&stage, &mut pass, PrimitiveTopology::PointList, 1);
    pass.set_vertex_buffer(0, sized(&stage, 16).slice(2..));
    assert_eq!(pass.draw(0..1, 0..1), misaligned(BufferRole::Vertex(0), 2));
    pass.set_vertex_buffer(0, sized(&stage, 16).slice(..));
    pass.set_index_buffer(sized(&stage, 6).slice(..), IndexFormat::Uint16);
    assert_eq!(pass.draw_indexed(0..3, 0, 0..1), misaligned(BufferRole::Index, 6));
    pass.set_index_buffer(sized(&stage, 16).slice(2..), IndexFormat::Uint32);
    assert_eq!(pass.draw_indexed(0..3, 0, 0..1), misaligned(BufferRole::Index, 2));
}

#[test]
fn a_range_that_is_larger_than_a_kernel_can_bind() {
    let (stage, mut gl) = plain_noop();
    let large = sized(&stage, 2 * MIB);
    assert_eq!(gl.bind_feedback_buffer(0, Some(large.slice(..))), too_large(BufferRole::Feedback(0)));
    let mut pass = stage.begin(&mut gl);
    pass.set_index_buffer(large.slice(..), IndexFormat::Uint32);
    begin_capture(&stage, &mut pass, PrimitiveTopology::LineStrip, 0);
    // These indices fit, but the list of their primitives does not.
    assert_eq!(pass.draw_indexed(0..200_000, 0, 0..1), too_large(BufferRole::Index));
    pass.end_transform_feedback().unwrap();
    measure(&mut pass, Target::PrimitivesGenerated, |pass| {
        assert_eq!(pass.draw_indexed(0..200_000, 0, 0..1), Ok(()));
        assert_eq!(pass.draw_indexed(0..400_000, 0, 0..1), too_large(BufferRole::Index));
    });
}

#[test]
fn ranges_that_must_share_a_binding_and_are_too_large_together() {
    let (stage, mut gl) = plain_noop();
    let large = sized(&stage, MIB);
    let mut pass = stage.begin(&mut gl);
    // A kernel has seven bindings left for these, so the last two share one with the indices.
    begin_capture(&stage, &mut pass, PrimitiveTopology::PointList, 8);
    (0..8).for_each(|slot| pass.set_vertex_buffer(slot, large.slice(..600_000)));
    assert_eq!(pass.draw(0..1, 0..1), Ok(()), "a direct draw needs only its own vertices");
    pass.set_index_buffer(large.slice(..), IndexFormat::Uint32);
    assert_eq!(pass.draw_indexed(0..1, 0, 0..1), too_large(BufferRole::Vertex(7)));
    (0..8).for_each(|slot| pass.set_vertex_buffer(slot, large.slice(..400_000)));
    assert_eq!(pass.draw_indexed(0..1, 0, 0..1), Ok(()));
    assert_eq!(pass.draw_indexed(0..200_000, 0, 0..1), too_large(BufferRole::Index));
}

#[test]
fn queries_and_capture_in_a_multiview_pass() {
    let (stage, mut gl) = noop(Features::MULTIVIEW | Features::PIPELINE_STATISTICS_QUERY, &Default::default());
    let mut texture = common::texture_descriptor(COLOR_FORMAT, [SIZE; 2], wgpu::TextureUsages::RENDER_ATTACHMENT);
    texture.size.depth_or_array_layers = 2;
    let view = stage.device.create_texture(&texture).create_view(&Default::default());
    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[color_attachment(&view)],
        multiview_mask: std::num::NonZeroU32::new(0b11),
        ..Default::default()
    });
    pass.set_pipeline(&stage.pipeline);
    for target in [Target::AnySamplesPassed, Target::VertexShaderInvocations] {
        measure(&mut pass, target, |pass| assert_eq!(pass.draw(0..3, 0..1), Err(Unsupported::Multiview.into())));
    }
    begin_capture(&stage, &mut pass, PrimitiveTopology::PointList, 0);
    assert_eq!(pass.draw(0..1, 0..1), Err(Unsupported::Multiview.into()));
}

#[test]
fn what_an_occlusion_query_of_the_callers_cannot_count() {
    let (stage, mut gl) = plain_noop();
    let geometry = emitting(&gl, "@builtin(position) at: vec4f").unwrap();
    let mut pass = begin_callers_occlusion(&stage, &mut gl);
    pass.set_counting_suspended(true);
    let ours = measure(&mut pass, Target::AnySamplesPassed, |pass| {
        pass.set_counting_suspended(false);
        assert_eq!(pass.draw(0..6, 0..1), inside_callers_query("what an occlusion query of the context counts"));
    });
    pass.draw(0..6, 0..1).unwrap();
    // After this write, any draw that may read vertices needs a break.
    let may_be_read = stage.buffer(&[0u32], Usage::COPY_DST | Usage::VERTEX);
    pass.write_query_buffer(ours, QueryParameter::Result, ResultType::U32, &may_be_read, 0).unwrap();
    let across_a_break = inside_callers_query("commands on both sides of a pass break");
    assert_eq!(pass.draw(0..6, 0..1), across_a_break);
    assert_eq!(pass.execute_bundles([]), across_a_break);
    pass.set_pipeline(&geometry);
    assert_eq!(pass.draw(0..3, 0..1), inside_callers_query("a draw with a geometry stage"));
}

#[test]
fn what_a_statistics_query_of_the_callers_cannot_count() {
    let (stage, mut gl) = noop(Features::PIPELINE_STATISTICS_QUERY, &Default::default());
    let (set, clash) = (statistics_set(&stage), inside_callers_query("what a statistics query of the context counts"));
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    measure(&mut pass, Target::VertexShaderInvocations, |pass| {
        assert_eq!(pass.begin_pipeline_statistics_query(&set, 0), clash);
        pass.set_counting_suspended(true);
        pass.begin_pipeline_statistics_query(&set, 0).unwrap();
        pass.set_counting_suspended(false);
        assert_eq!(pass.draw(0..6, 0..1), clash);
    });
    pass.set_rasterizer_discard(true);
    assert_eq!(pass.execute_bundles([]), inside_callers_query("a draw that is not rasterized"));
}

#[test]
fn a_lent_pass_or_a_dispatch_that_would_break_a_statistics_query_of_the_callers() {
    let (stage, mut gl) = noop(Features::PIPELINE_STATISTICS_QUERY, &Default::default());
    let across_a_break = inside_callers_query("commands on both sides of a pass break");
    let mut pass = stage.begin(&mut gl);
    pass.begin_pipeline_statistics_query(&statistics_set(&stage), 0).unwrap();
    // A borrower needs the caller's occlusion set, and this gives the wgpu pass one of ours.
    stage.outcome(&mut pass, true);
    assert_eq!(pass.lend(|_| ()).map(drop), across_a_break);
    drop(pass);

    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&stage.kernel("@compute @workgroup_size(1) fn main() {}"));
    pass.begin_pipeline_statistics_query(&statistics_set(&stage), 0).unwrap();
    pass.dispatch_workgroups(1, 1, 1).unwrap();
    pass.flush();
    assert_eq!(pass.dispatch_workgroups(1, 1, 1), across_a_break);
}

#[test]
fn a_first_instance_for_a_pipeline_with_no_free_vertex_buffer_slot() {
    let (stage, mut gl) = plain_noop();
    let source = "@vertex fn place(@builtin(instance_index) instance: u32) -> @builtin(position) vec4f { return vec4f(f32(instance)); }";
    let (module, layouts) = (shader(&gl, &[source, FRAGMENT]), vec![Some(UNREAD); 8]);
    let full = gl.create_render_pipeline(&common::pipeline(&module, ["place", "shade"], &layouts, RGBA)).unwrap();
    let pending = stage.outcome(&mut stage.begin(&mut gl), true);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&full);
    (0..8).for_each(|slot| pass.set_vertex_buffer(slot, sized(&stage, 16).slice(..)));
    when(&mut pass, pending, |pass| assert_eq!(pass.draw(0..3, 1..2), Err(Unsupported::FirstInstance.into())));
}

/// The layout of a vertex buffer from which no attribute is read.
const UNREAD: wgpu::VertexBufferLayout<'static> =
    wgpu::VertexBufferLayout { array_stride: 4, step_mode: wgpu::VertexStepMode::Vertex, attributes: &[] };

#[test]
fn in_webgl_a_bundle_that_reads_attributes_from_a_feedback_buffer() {
    let (stage, mut gl) = noop(Features::empty(), &ContextDescriptor::default().with_profile(Profile::WebGl2));
    let (module, layouts) = (shader(&gl, &[VERTEX, FRAGMENT]), [POSITIONS[0].clone(), Some(UNREAD)]);
    let pipeline = gl.create_render_pipeline(&common::pipeline(&module, ["place", "shade"], &layouts, RGBA)).unwrap();
    let [read, unread] = [(); 2].map(|()| sized(&stage, 72));
    let mut bundle = gl.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
    bundle.set_pipeline(&pipeline);
    bundle.set_vertex_buffer(0, read.slice(..));
    bundle.set_vertex_buffer(1, unread.slice(..));
    bundle.draw(0..6, 0..1);
    let bundle = bundle.finish(&Default::default()).unwrap();
    let mut pass = stage.begin(&mut gl);
    for (buffer, outcome) in [(read, Err(Error::BoundForFeedback(BufferRole::Vertex(0)))), (unread, Ok(()))] {
        pass.bind_feedback_buffer(0, Some(buffer.slice(..))).unwrap();
        assert_eq!(pass.draw_bundles([&bundle]), outcome);
    }
}

#[test]
fn a_shadow_that_cannot_copy_the_depth_or_stencil_that_its_draw_writes() {
    use wgpu::TextureUsages as Uses;
    let (stage, mut gl) = plain_noop();
    let (format, module) = (wgpu::TextureFormat::Depth24PlusStencil8, shader(&gl, &[VERTEX, FRAGMENT]));
    // Four such targets leave no room for a tally.
    let colors = [(); 4].map(|()| common::attachment(&stage.device, COLOR_FORMAT, [SIZE; 2], 1));
    let targets =
        vec![Some(wgpu::ColorTargetState { write_mask: wgpu::ColorWrites::empty(), ..COLOR_FORMAT.into() }); 4];
    let writers = [(true, 0), (false, 0xFF)].map(|(writes_depth, write_mask)| {
        let face = wgpu::StencilFaceState { pass_op: wgpu::StencilOperation::Invert, ..wgpu::StencilFaceState::IGNORE };
        let stencil = wgpu::StencilState { front: face, back: face, read_mask: 0, write_mask };
        let depth_stencil = common::depth_test(CompareFunction::Less, writes_depth)
            .map(|depth| wgpu::DepthStencilState { format, stencil, ..depth });
        gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { depth_stencil, ..descriptor(&module, &targets) })
            .unwrap()
    });
    for (usage, layers, cause) in [(Uses::empty(), 1, "lacks COPY_SRC"), (Uses::COPY_SRC, 2, "has several layers")] {
        let mut texture = common::texture_descriptor(format, [SIZE; 2], Uses::RENDER_ATTACHMENT | usage);
        texture.size.depth_or_array_layers = layers;
        let layer =
            wgpu::TextureViewDescriptor { dimension: Some(wgpu::TextureViewDimension::D2), ..Default::default() };
        let view = stage.device.create_texture(&texture).create_view(&layer);
        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &colors.each_ref().map(color_attachment),
            depth_stencil_attachment: depth_attachment(&view)
                .map(|depth| wgpu::RenderPassDepthStencilAttachment { stencil_ops: Some(Default::default()), ..depth }),
            ..Default::default()
        });
        stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
        measure(&mut pass, Target::SamplesPassed, |pass| {
            for writer in &writers {
                pass.set_pipeline(writer);
                let refusal = pass.draw(0..6, 0..1);
                assert!(
                    matches!(refusal, Err(Error::Unsupported(Unsupported::DepthCopy(why))) if why.contains(cause)),
                    "{refusal:?}"
                );
            }
        });
    }
}

#[test]
fn a_draw_too_deep_to_cut_up_whose_overflow_a_resolve_could_hide() {
    let mut workarounds = Workarounds::default();
    (workarounds.resolve_multisampled_counts, workarounds.plain_count_blending) = (true, true);
    let (stage, mut gl) = noop(Features::empty(), &ContextDescriptor::default().with_workarounds(workarounds));
    let module = shader(&gl, &[VERTEX, FRAGMENT]);
    let mut multisampled = descriptor(&module, RGBA);
    multisampled.multisample.count = 4;
    let mut pass = Framebuffer::new(&stage.device, [SIZE; 2], 4).begin(&mut gl, Color::BLACK);
    pass.set_pipeline(&pass.create_render_pipeline(&multisampled).unwrap());
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    measure(&mut pass, Target::SamplesPassed, |pass| {
        assert_eq!(pass.draw(0..3, 0..10_000_000), Err(Unsupported::InexactBlending.into()));
    });
}
