//! Emulated counts on targets so large that only the tiles which were drawn to are summed.

use crate::support::*;

/// Neither side is a whole number of tiles, and a row of tiles needs two words of marks.
const LARGE: [u32; 2] = [1061, 301];

/// Takes vertices in pixels of the large target, moved by the sum of a uniform in each of `groups`.
fn vertex_shader(groups: u32) -> String {
    let uniforms: String =
        (0..groups).map(|group| format!("@group({group}) @binding(0) var<uniform> shift{group}: vec4f;")).collect();
    let shift: String = (0..groups).map(|group| format!(" + shift{group}.xy")).collect();
    format!(
        "{uniforms} @vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f {{
            let place = (at.xy{shift}) / vec2f({}, {}) * 2 - 1;
            return vec4f(place.x, -place.y, at.z, 1);
        }}",
        LARGE[0], LARGE[1]
    )
}

struct Large {
    stage: Stage,
    framebuffer: Framebuffer,
    pipeline: RenderPipeline,
    samples: u32,
}

impl Large {
    fn new(samples: u32) -> (Self, Context) {
        Self::with(samples, 0, RGBA, ContextDescriptor::default())
    }

    fn with(
        samples: u32,
        groups: u32,
        targets: &[Option<wgpu::ColorTargetState>],
        context: ContextDescriptor,
    ) -> (Self, Context) {
        let (stage, gl) = open_with(context.with_sample_counting(SampleCounting::Emulated));
        let pipeline = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            multisample: wgpu::MultisampleState { count: samples, ..Default::default() },
            depth_stencil: common::depth_test(CompareFunction::LessEqual, true),
            ..descriptor(&shader(&gl, &[&vertex_shader(groups), FRAGMENT]), targets)
        });
        let framebuffer = Framebuffer::new(&stage.device, LARGE, samples);
        (Self { stage, framebuffer, pipeline: pipeline.unwrap(), samples }, gl)
    }

    fn begin<'a>(&self, gl: &'a mut Context) -> RenderPass<'a> {
        let mut pass = self.framebuffer.begin(gl, Color::TRANSPARENT);
        pass.set_pipeline(&self.pipeline);
        pass
    }

    fn count(&self, pass: &mut RenderPass<'_>, area: [u32; 4], layers: u32) -> Query {
        self.stage.bind_rect(pass, area, 0.5);
        measure(pass, Target::SamplesPassed, |pass| pass.draw(0..6, 0..layers).unwrap())
    }

    /// Whatever an earlier piece left in the tally would be added to this count.
    fn assert_clean(&self, gl: &mut Context) {
        let query = self.count(&mut self.begin(gl), [0, 0, LARGE[0], LARGE[1]], 1);
        assert_eq!(gl.result(query), Ok(u64::from(LARGE[0] * LARGE[1] * self.samples)));
    }
}

/// Overlapping rectangles in the corners, on the borders of tiles and words, and strewn between.
fn areas() -> Vec<[u32; 4]> {
    let edges =
        [[0, 0, 1, 1], [1060, 300, 1, 1], [1056, 0, 5, 301], [0, 288, 1061, 13], [31, 31, 2, 2], [1023, 64, 2, 32]];
    let strewn = (0..150).map(|index| [index * 89 % 1000, index * 53 % 260, 1 + index * 7 % 61, 1 + index * 11 % 41]);
    edges.into_iter().chain(strewn).collect()
}

#[test]
fn overlapping_queries_are_exact_frame_after_frame() {
    for samples in [1, 4] {
        let (large, mut gl) = Large::new(samples);
        for frame in 0..2 {
            let mut pass = large.begin(&mut gl);
            let counted: Vec<_> = (areas().into_iter().zip(frame..))
                .take(if samples == 1 { usize::MAX } else { 40 })
                .map(|(area, index)| {
                    let layers = 1 + index % 5;
                    (large.count(&mut pass, area, layers), area[2] * area[3] * layers * samples)
                })
                .collect();
            for (index, (query, expected)) in counted.into_iter().enumerate() {
                assert_eq!(pass.result(query), Ok(expected.into()), "query {index}, {samples} samples");
            }
        }
        large.assert_clean(&mut gl);
    }
}

#[test]
fn tiles_are_marked_unless_the_workaround_is_on() {
    let [marking, summing_all] = [false, true].map(|sum_every_tile| {
        let mut workarounds = Workarounds::default();
        workarounds.sum_every_tile = sum_every_tile;
        let (large, mut gl) = Large::with(1, 0, RGBA, ContextDescriptor::default().with_workarounds(workarounds));
        let query = large.count(&mut large.begin(&mut gl), [30, 30, 5, 5], 1);
        assert_eq!(gl.result(query), Ok(25));
        let passes = gl.counters().passes;
        large.assert_clean(&mut gl);
        passes
    });
    assert_eq!(marking, summing_all + 1);
}

#[test]
fn marks_follow_the_scissor_and_the_viewport_of_each_draw() {
    let (large, mut gl) = Large::new(1);
    let mut pass = large.begin(&mut gl);
    pass.set_scissor_rect(500, 100, 70, 9);
    let cut = large.count(&mut pass, [0, 0, 1061, 301], 1);
    pass.set_scissor_rect(0, 0, 1061, 301);
    pass.set_viewport(200.0, 100.0, 1061.0, 301.0, 0.0, 1.0);
    let moved = large.count(&mut pass, [0, 0, 10, 10], 1);
    pass.set_scissor_rect(0, 0, 205, 301);
    // The next piece resets the tally with this state carried over.
    pass.encoder();
    let both = large.count(&mut pass, [0, 0, 10, 10], 1);
    drop(pass);
    assert_eq!([cut, moved, both].map(|query| gl.result(query).unwrap()), [630, 100, 50]);
    large.assert_clean(&mut gl);
}

#[test]
fn a_vertex_shader_may_use_any_number_of_bind_groups() {
    for groups in 1..=4 {
        let (large, mut gl) = Large::with(1, groups, RGBA, ContextDescriptor::default());
        let mut pass = large.begin(&mut gl);
        let queries = [0, 1, 2].map(|step| {
            for group in 0..groups {
                let shift = large.stage.buffer(&[(40 * step * (group + 1)) as f32, 0.0, 0.0, 0.0], Usage::UNIFORM);
                let layout = large.pipeline.get_bind_group_layout(group);
                pass.set_bind_group(group, &common::bind_buffers(&large.stage.device, &layout, &[&shift]), &[]);
            }
            large.count(&mut pass, [0, 0, 3 + step, 2], 1)
        });
        assert_eq!(queries.map(|query| pass.result(query).unwrap()), [6, 8, 10], "{groups} groups");
    }
}

#[test]
fn draws_that_are_hidden_skipped_or_indirect_leave_nothing_behind() {
    let (large, mut gl) = Large::new(1);
    let (stage, mut pass) = (&large.stage, large.begin(&mut gl));
    stage.rect(&mut pass, [0, 0, 100, 100], 0.25);
    let [hidden, partly] = [[10, 10, 50, 50], [90, 0, 50, 2]].map(|area| large.count(&mut pass, area, 1));
    let [skipped, drawn] = [hidden, partly].map(|condition| {
        measure(&mut pass, Target::SamplesPassed, |pass| {
            when(pass, condition, |pass| stage.rect(pass, [300, 5, 70, 3], 0.5))
        })
    });
    stage.bind_rect(&mut pass, [700, 200, 33, 2], 0.5);
    let indirect = [3, 0, 900].map(|layers: u32| {
        let arguments = stage.buffer(&[6, layers, 0, 0], Usage::INDIRECT);
        measure(&mut pass, Target::SamplesPassed, |pass| pass.draw_indirect(&arguments, 0).unwrap())
    });
    drop(pass);
    assert_eq!([hidden, partly, skipped, drawn].map(|query| gl.result(query).unwrap()), [0, 80, 0, 210]);
    assert_eq!(indirect.map(|query| gl.result(query).unwrap()), [198, 0, 59_400]);
    large.assert_clean(&mut gl);
}

#[test]
fn a_pipeline_that_blends_with_the_constant_is_counted_and_keeps_it() {
    let scale = wgpu::BlendComponent { src_factor: wgpu::BlendFactor::Constant, ..wgpu::BlendComponent::REPLACE };
    let target =
        wgpu::ColorTargetState { blend: Some(wgpu::BlendState { color: scale, alpha: scale }), ..COLOR_FORMAT.into() };
    let (large, mut gl) = Large::with(1, 0, &[Some(target)], ContextDescriptor::default());
    let mut pass = large.begin(&mut gl);
    pass.set_blend_constant(Color::GREEN);
    let queries = [1, 2, 3].map(|layers| large.count(&mut pass, [60, 60, 10, 10], layers));
    drop(pass);
    assert_eq!(queries.map(|query| gl.result(query).unwrap()), [100, 200, 300]);
    assert_eq!(
        Image::read(&mut gl, &large.stage.device, &large.framebuffer.color).unwrap().at(65, 65),
        [0, 255, 0, 255]
    );
}

#[test]
fn a_submission_that_is_dropped_or_refused_spoils_no_later_count() {
    let (large, mut gl) = Large::new(1);
    for _ in 0..2 {
        let dropped = large.count(&mut large.begin(&mut gl), [100, 100, 40, 40], 2);
        drop(gl.finish());
        assert_eq!(gl.result(dropped), Err(Error::NotSubmitted));
        large.assert_clean(&mut gl);
    }

    let scope = large.stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    let refused = large.count(&mut large.begin(&mut gl), [100, 100, 40, 40], 2);
    gl.encoder().clear_buffer(&large.stage.buffer(&[0u32], Usage::UNIFORM), 0, None);
    assert_eq!(gl.result(refused), Err(Error::CommandsRejected));
    assert!(pollster::block_on(scope.pop()).is_some());
    large.assert_clean(&mut gl);
}

#[test]
fn memory_does_not_grow_with_the_queries() {
    let (large, mut gl) = Large::new(1);
    let mut pass = large.begin(&mut gl);
    // Draws of all depths, so that every format of tally is used.
    let layers = [1, 300, 1500].into_iter().cycle();
    let counted: Vec<_> =
        layers.take(90).map(|layers| (large.count(&mut pass, [5, 5, 1, 1], layers), layers)).collect();
    assert!(counted.into_iter().all(|(query, layers)| pass.result(query) == Ok(layers.into())));
    assert!(pass.counters().pooled_bytes < 32 * u64::from(LARGE[0] * LARGE[1]), "{:?}", pass.counters());
}

#[test]
fn a_full_tally_whose_rows_all_differ_is_summed_to_its_end() {
    let stripes = "@fragment fn shade(@builtin(position) at: vec4f) -> @location(0) vec4f {
        if u32(at.y) % 2 == 1 { discard; }
        return vec4f(1);
    }";
    for (samples, queries) in [(1, 96), (4, 44)] {
        let (large, mut gl) = Large::new(samples);
        let striped = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            multisample: wgpu::MultisampleState { count: samples, ..Default::default() },
            depth_stencil: common::depth_test(CompareFunction::LessEqual, true),
            ..descriptor(&shader(&gl, &[&vertex_shader(0), stripes]), RGBA)
        });
        let (striped, mut pass) = (striped.unwrap(), large.begin(&mut gl));
        let covering = [[0f32, 0.0, 0.5], [2300.0, 0.0, 0.5], [0.0, 700.0, 0.5]];
        pass.set_vertex_buffer(0, large.stage.buffer(&covering, Usage::VERTEX).slice(..));
        let mut count = |pipeline| {
            pass.set_pipeline(pipeline);
            measure(&mut pass, Target::SamplesPassed, |pass| pass.draw(0..3, 0..1).unwrap())
        };
        let even_rows = count(&striped);
        let all_rows: Vec<_> = (1..queries).map(|_| count(&large.pipeline)).collect();
        let row = u64::from(LARGE[0] * samples);
        assert_eq!(pass.result(even_rows), Ok(151 * row));
        all_rows.into_iter().for_each(|query| assert_eq!(pass.result(query), Ok(301 * row)));
    }
}

#[test]
fn an_indirect_draw_may_be_deep_after_direct_ones_of_its_query() {
    let (large, mut gl) = Large::new(1);
    let mut pass = large.begin(&mut gl);
    large.stage.bind_rect(&mut pass, [3, 3, 1, 1], 0.5);
    let query = measure(&mut pass, Target::SamplesPassed, |pass| {
        pass.draw(0..6, 0..1000).unwrap();
        pass.draw(0..6, 0..6000).unwrap();
        pass.draw_indirect(&large.stage.buffer(&[6, 22_000, 0, 0], Usage::INDIRECT), 0).unwrap();
    });
    assert_eq!(pass.result(query), Ok(29_000));
}

/// Not every adapter has planar textures. The noop device does, and wgpu checks each command all the same.
#[test]
fn a_plane_of_a_video_texture_can_be_counted_in_and_broken() {
    use wgpu::TextureFormat::{NV12, R8Unorm, Rg8Unorm};
    let required_features = Features::TEXTURE_FORMAT_NV12;
    let (device, queue) = wgpu::Device::noop(&wgpu::DeviceDescriptor { required_features, ..Default::default() });
    let (stage, mut gl) = Stage::new(device, queue, &ContextDescriptor::default());
    let video = common::texture_descriptor(NV12, [1280, 720], wgpu::TextureUsages::RENDER_ATTACHMENT);
    let video = stage.device.create_texture(&video);
    for (aspect, format) in [(wgpu::TextureAspect::Plane0, R8Unorm), (wgpu::TextureAspect::Plane1, Rg8Unorm)] {
        let view =
            video.create_view(&wgpu::TextureViewDescriptor { format: Some(format), aspect, ..Default::default() });
        let pipeline = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            depth_stencil: None,
            ..descriptor(&shader(&gl, &[VERTEX, FRAGMENT]), &[Some(format.into())])
        });
        let breaks = gl.counters().pass_breaks;
        let color_attachments = &[color_attachment(&view)];
        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
        pass.set_pipeline(&pipeline.unwrap());
        for _ in 0..30 {
            measure(&mut pass, Target::SamplesPassed, |pass| stage.rect(pass, [3, 3, 5, 5], 0.5));
        }
        drop(pass);
        let scope = stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
        gl.flush();
        assert_eq!(pollster::block_on(scope.pop()).map(|error| error.to_string()), None);
        assert!(gl.counters().pass_breaks > breaks);
    }
}

#[test]
fn passes_of_two_sizes_take_turns_in_one_submission() {
    let (large, mut gl) = Large::new(1);
    let queries = [(); 2].map(|()| {
        let marked = large.count(&mut large.begin(&mut gl), [30, 30, 5, 5], 1);
        [marked, counted(&large.stage, &mut gl, 7)]
    });
    assert_eq!(queries.map(|pair| pair.map(|query| gl.result(query))), [[Ok(25), Ok(7)], [Ok(25), Ok(7)]]);
}

#[test]
fn a_clear_between_marked_draws_costs_no_break() {
    let (large, mut gl) = Large::new(1);
    let mut pass = large.begin(&mut gl);
    let before = large.count(&mut pass, [30, 30, 5, 5], 1);
    pass.clear_depth(0.25).unwrap();
    let after = large.count(&mut pass, [30, 30, 5, 5], 1);
    drop(pass);
    assert_eq!((gl.result(before), gl.result(after), gl.counters().pass_breaks), (Ok(25), Ok(0), 0));
}

#[test]
fn a_draw_with_no_vertex_buffer_is_refused_after_tiles_were_reset() {
    let (large, mut gl) = Large::new(1);
    let scope = large.stage.device.push_error_scope(wgpu::ErrorFilter::Validation);
    large.count(&mut large.begin(&mut gl), [0, 0, 1, 1], 1);
    // So large a draw is not repeated to mark tiles, where wgpu would refuse it in any case.
    let query = measure(&mut large.begin(&mut gl), Target::SamplesPassed, |pass| pass.draw(0..3, 0..100_000).unwrap());
    assert_eq!(gl.result(query), Err(Error::CommandsRejected));
    assert!(pollster::block_on(scope.pop()).is_some());
}
