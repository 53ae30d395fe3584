//! Hardware statistics count just the draws that GL would.

use crate::support::*;

const VERTICES: Target = Target::VertexShaderInvocations;

fn open_counting(sample_counting: SampleCounting) -> (Stage, Context) {
    let descriptor = ContextDescriptor::default().with_sample_counting(sample_counting);
    open_device(Features::empty(), Features::PIPELINE_STATISTICS_QUERY, &descriptor)
}

fn callers_set(stage: &Stage, count: u32) -> wgpu::QuerySet {
    let ty = wgpu::QueryType::PipelineStatistics(wgpu::PipelineStatisticsTypes::VERTEX_SHADER_INVOCATIONS);
    stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count })
}

#[test]
fn queries_that_overlap_each_count_their_own_draws() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let mut pass = stage.begin(&mut gl);
    let triangles = pass.gen_query().unwrap();
    let vertices = measure(&mut pass, VERTICES, |pass| {
        stage.rect(pass, [0, 0, 1, 1], 0.5);
        pass.begin_query(Target::ClippingInputPrimitives, triangles).unwrap();
        pass.draw(0..6, 0..10).unwrap();
    });
    pass.draw(0..6, 0..100).unwrap();
    pass.end_query(Target::ClippingInputPrimitives).unwrap();
    assert_eq!((pass.result(vertices), pass.result(triangles)), (Ok(66), Ok(220)));
}

#[test]
fn a_draw_is_left_out_while_counting_is_suspended() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let mut pass = stage.begin(&mut gl);
    let vertices = measure(&mut pass, VERTICES, |pass| {
        stage.rect(pass, [0, 0, 1, 1], 0.5);
        pass.set_counting_suspended(true);
        pass.draw(0..6, 0..10).unwrap();
        pass.set_counting_suspended(false);
    });
    assert_eq!(pass.result(vertices), Ok(6));
}

#[test]
fn a_geometry_stage_counts_its_input_vertices_and_not_those_that_it_emits() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let source = "struct V { @builtin(position) at: vec4f } fn emit_vertex(stream: u32, vertex: V) {}
        @vertex fn place() -> V { return V(vec4f(0, 0, 0.5, 1)); }
        fn first(input: array<V, 3>) { emit_vertex(0u, input[0]); }";
    let feedback = FeedbackDescriptor::default().with_geometry(GeometryState::new("first", Primitive::Points, 1));
    let module = shader(&gl, &[source, FRAGMENT]);
    let dot =
        gl.create_feedback_pipeline(&common::pipeline(&module, ["place", "shade"], &[], RGBA), &feedback).unwrap();
    let mut pass = stage.begin(&mut gl);
    stage.bind_rect(&mut pass, [0, 0, 1, 1], 0.5);
    let mut vertices = None;
    let primitives = measure(&mut pass, Target::ClippingInputPrimitives, |pass| {
        vertices = Some(measure(pass, VERTICES, |pass| {
            for pipeline in [&stage.pipeline, &dot, &stage.pipeline] {
                pass.set_pipeline(pipeline);
                pass.draw(0..6, 0..1).unwrap();
            }
        }));
    });
    assert_eq!((pass.result(vertices.unwrap()), pass.result(primitives)), (Ok(18), Ok(6)));
}

#[test]
fn a_skipped_draw_runs_no_vertices_where_queries_and_conditions_alternate() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&breaking_pipeline(&pass));
    let queries = [false, true, false].map(|is_visible| {
        let outcome = stage.outcome(&mut pass, is_visible);
        measure(&mut pass, VERTICES, |pass| when(pass, outcome, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5)))
    });
    assert_eq!(queries.map(|query| pass.result(query)), [Ok(0), Ok(6), Ok(0)]);
}

#[test]
fn the_draw_that_marks_tiles_is_left_out() {
    let (stage, mut gl) = open_counting(SampleCounting::Emulated);
    let mut pass = Framebuffer::new(&stage.device, [4 * SIZE; 2], 1).begin(&mut gl, Color::TRANSPARENT);
    pass.set_pipeline(&stage.pipeline);
    let vertices = measure(&mut pass, VERTICES, |pass| {
        measure(pass, Target::SamplesPassed, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
        pass.draw(0..6, 0..10).unwrap();
    });
    assert_eq!(pass.result(vertices), Ok(66));
}

#[test]
fn the_hardwares_count_and_a_kernels_add_up() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let mut pass = stage.begin(&mut gl);
    let vertices = measure(&mut pass, VERTICES, |pass| {
        stage.rect(pass, [0, 0, 1, 1], 0.5);
        pass.set_rasterizer_discard(true);
        pass.draw_indirect(&stage.buffer(&[6u32, 10, 0, 0], Usage::INDIRECT | Usage::STORAGE), 0).unwrap();
    });
    assert_eq!(pass.result(vertices), Ok(66));
}

#[test]
fn a_mode_that_does_not_wait_never_breaks_a_query_of_the_callers() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let set = callers_set(&stage, 1);
    let mut pass = stage.begin(&mut gl);
    pass.begin_pipeline_statistics_query(&set, 0).unwrap();
    // Outside the caller's query, a batch this large would be worth a break.
    let hidden = [(); 64].map(|()| stage.outcome(&mut pass, false));
    pass.begin_conditional_render(hidden[0], ConditionalMode::NoWait).unwrap();
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    drop(pass);
    assert_eq!(stage.resolve(&mut gl, &set, 1), [65 * 6]);
}

#[test]
fn a_query_of_the_callers_counts_no_skipped_draw_where_queries_and_conditions_alternate() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let set = callers_set(&stage, 3);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&breaking_pipeline(&pass));
    for (index, is_visible) in (0..).zip([false, true, false]) {
        let outcome = stage.outcome(&mut pass, is_visible);
        pass.begin_pipeline_statistics_query(&set, index).unwrap();
        when(&mut pass, outcome, |pass| stage.rect(pass, [0, 0, 1, 1], 0.5));
        pass.end_pipeline_statistics_query().unwrap();
    }
    drop(pass);
    assert_eq!(stage.resolve(&mut gl, &set, 1), [0, 6, 0]);
}

#[test]
fn previews_that_are_spoilt_never_break_a_query_of_the_callers() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let set = callers_set(&stage, 1);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline(&pass, FRAGMENT));
    for _ in 0..40 {
        let visible = stage.outcome(&mut pass, true);
        when(&mut pass, visible, |pass| pass.draw(0..6, 0..1).unwrap());
    }
    // Outside the caller's query, so many previews and then this clear would be worth a break.
    pass.clear_depth(1.0).unwrap();
    pass.begin_pipeline_statistics_query(&set, 0).unwrap();
    let hidden = stage.outcome(&mut pass, false);
    pass.begin_conditional_render(hidden, ConditionalMode::NoWait).unwrap();
    pass.draw(0..6, 0..1).unwrap();
    drop(pass);
    assert_eq!(stage.resolve(&mut gl, &set, 1), [12]);
}

/// lavapipe of Mesa 22 can crash on statistics beside immediates.
fn open_with_immediates() -> (Stage, Context) {
    let required = Features::IMMEDIATES | Features::PIPELINE_STATISTICS_QUERY;
    open_device(optional_features(), required, &ContextDescriptor::default())
}

#[test]
fn statistics_begin_after_a_draw_with_immediates() {
    let (stage, mut gl) = open_with_immediates();
    let fragment = "var<immediate> color: vec4f; @fragment fn shade() -> @location(0) vec4f { return color; }";
    let pipeline = pipeline(&gl, fragment);
    let mut pass = stage.begin(&mut gl);
    pass.set_pipeline(&pipeline);
    pass.set_immediates(0, bytemuck::cast_slice(&[1f32; 4]));
    stage.rect(&mut pass, [0, 0, 2, 2], 0.5);
    let query = measure(&mut pass, Target::VertexShaderInvocations, |pass| stage.rect(pass, [4, 0, 2, 2], 0.5));
    drop(pass);
    assert_eq!(gl.result(query), Ok(6));
}

#[test]
fn statistics_begin_after_a_dispatch_with_immediates() {
    let (stage, mut gl) = open_with_immediates();
    let module = stage.device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(
            "var<immediate> word: u32; @compute @workgroup_size(4) fn main() { let unused = word; }".into(),
        ),
    });
    let layout = stage
        .device
        .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor { immediate_size: 4, ..Default::default() });
    let kernel = stage.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: Some(&layout),
        module: &module,
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&kernel);
    pass.set_immediates(0, &[0; 4]);
    pass.dispatch_workgroups(1, 1, 1).unwrap();
    let query = measure(&mut pass, Target::ComputeShaderInvocations, |pass| pass.dispatch_workgroups(3, 1, 1).unwrap());
    drop(pass);
    assert_eq!(gl.result(query), Ok(12));
}

#[test]
fn an_empty_query_of_the_callers_gets_a_pass_of_its_own_after_an_indirect_dispatch() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let ty = wgpu::QueryType::PipelineStatistics(wgpu::PipelineStatisticsTypes::COMPUTE_SHADER_INVOCATIONS);
    let set = stage.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count: 1 });
    let mut pass = gl.begin_compute_pass(&Default::default());
    pass.set_pipeline(&stage.kernel("@compute @workgroup_size(4) fn main() {}"));
    pass.dispatch_workgroups_indirect(&stage.buffer(&[1u32; 3], Usage::INDIRECT), 0).unwrap();
    pass.begin_pipeline_statistics_query(&set, 0).unwrap();
    pass.end_pipeline_statistics_query().unwrap();
    drop(pass);
    assert_eq!((stage.resolve(&mut gl, &set, 1), gl.counters().pass_breaks), (vec![0], 1));
}

#[test]
fn a_bundle_whose_second_draw_needs_a_break_is_whole_in_a_query_of_the_callers() {
    let (stage, mut gl) = open_counting(SampleCounting::Native);
    let mut bundle = gl.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
    bundle.set_pipeline(&stage.pipeline);
    bundle.set_vertex_buffer(0, stage.buffer(&rect_vertices([0, 1, 3, 1], 0.5), Usage::VERTEX).slice(..));
    // The first has no triangle, so only the second needs the context's occlusion set in place of the caller's.
    bundle.draw(0..2, 0..1);
    bundle.draw_indirect(&stage.buffer(&[6u32, 1, 0, 0], Usage::INDIRECT | Usage::COPY_SRC), 0);
    let (bundle, set) = (bundle.finish(&Default::default()).unwrap(), callers_set(&stage, 1));
    let occlusion = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Occlusion, count: 1 };
    let occlusion = stage.device.create_query_set(&occlusion);
    let mut pass = stage.framebuffer.pass(Some(Color::TRANSPARENT), |descriptor| {
        gl.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set: Some(&occlusion), ..descriptor })
    });
    pass.set_pipeline(&stage.pipeline);
    pass.begin_occlusion_query(0).unwrap();
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.end_occlusion_query().unwrap();
    pass.begin_pipeline_statistics_query(&set, 0).unwrap();
    let samples = measure(&mut pass, Target::SamplesPassed, |pass| {
        measure(pass, Target::PrimitivesGenerated, |pass| pass.draw_bundles([&bundle]).unwrap());
    });
    drop(pass);
    assert_eq!(gl.result(samples), Ok(3));
    // A driver need not shade vertices that make no triangle.
    assert!(matches!(stage.resolve(&mut gl, &set, 1)[..], [6 | 8]));
}
