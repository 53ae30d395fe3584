//! Captures run ahead of the draws that were recorded before them, and share passes. That never shows.

use wgpu::{BufferBindingType, IndexFormat, ShaderStages};

use crate::capture_runs::{WORDS, group_at, layout_of};
use crate::feedback::{INDEX_OUTPUT, capturing};
use crate::support::*;

/// How a shader gets the word that it shows, or captures with 1 added.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Reading {
    Vertex,
    Index,
    Uniform,
    Storage,
}

const READINGS: [Reading; 4] = [Reading::Vertex, Reading::Index, Reading::Uniform, Reading::Storage];

impl Reading {
    fn usage(self) -> Usage {
        [Usage::VERTEX, Usage::INDEX, Usage::UNIFORM, Usage::STORAGE][self as usize]
    }

    /// Its pipeline draws each instance as the pixel of that number, whose red is the word.
    fn pipeline(self, stage: &Stage, gl: &Context, is_explicit: bool) -> RenderPipeline {
        let (binding, input, word) = match self {
            Self::Vertex => ("", "@location(0) word: u32", "word"),
            Self::Index => ("", "@builtin(vertex_index) word: u32", "word"),
            Self::Uniform => ("var<uniform> words: vec4u;", "@builtin(vertex_index) n: u32", "words[n]"),
            Self::Storage => ("var<storage> words: array<u32>;", "@builtin(vertex_index) n: u32", "words[n]"),
        };
        let group = if binding.is_empty() { "" } else { "@group(0) @binding(0)" };
        let source = format!(
            "{group} {binding}
            struct Out {{ @builtin(position) at: vec4f, @location(0) @interpolate(flat) next: u32 }}
            @vertex fn place(@builtin(instance_index) pixel: u32, {input}) -> Out {{
                let at = (vec2f(vec2u(pixel % 64u, pixel / 64u)) + 0.5) / 32 - 1;
                return Out(vec4f(at.x, -at.y, 0.5, 1), {word} + 1u);
            }}
            @fragment fn shade(in: Out) -> @location(0) vec4f {{ return vec4f(f32(in.next - 1u) / 255, 0, 0, 1); }}"
        );
        let ty = match self {
            Self::Storage => BufferBindingType::Storage { read_only: true },
            _ => BufferBindingType::Uniform,
        };
        let layout = (is_explicit && !binding.is_empty())
            .then(|| layout_of(stage, ShaderStages::VERTEX | ShaderStages::COMPUTE, ty));
        let (module, layouts) = (shader(gl, &[&source]), if self == Self::Vertex { WORDS } else { &[] });
        let mut descriptor = common::pipeline(&module, ["place", "shade"], layouts, RGBA);
        (descriptor.layout, descriptor.primitive.topology) = (layout.as_ref(), wgpu::PrimitiveTopology::PointList);
        gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(INDEX_OUTPUT)).unwrap()
    }
}

/// Seeded series of captures and draws that read each other's buffers, checked against the order of their calls.
#[test]
fn captures_and_draws_read_what_came_before_them() {
    let (stage, mut gl) = open();
    let pipelines = READINGS.map(|reading| [false, true].map(|is_explicit| reading.pipeline(&stage, &gl, is_explicit)));
    for seed in 0..40u64 {
        let mut state = seed;
        let mut below = |count: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            (state >> 33) as usize % count
        };
        // Each buffer has two ranges, of which the first four words are used.
        let mut words: Vec<[u32; 4]> = (0..8).map(|range| [0, 1, 2, 3].map(|word| 16 * range + word)).collect();
        let buffers = [0, 2, 4, 6].map(|first| {
            let extras = [Usage::UNIFORM, Usage::COPY_DST].into_iter().filter(|_| below(3) == 0);
            let usage = extras.fold(Usage::STORAGE | Usage::VERTEX | Usage::INDEX | Usage::COPY_SRC, Usage::union);
            stage.buffer(&[[words[first]; 16], [words[first + 1]; 16]], usage)
        });
        let range = |at: usize| buffers[at / 2].slice(256 * (at % 2) as u64..256 * (at % 2) as u64 + 16);
        // Some series keep to a few ways of reading, and so have long stretches with no break.
        let (ways, shows, mut shown) = (1 + below(4), below(3), Vec::new());
        let mut pass = stage.begin(&mut gl);
        for _ in 0..40 {
            let (from, to, reading, is_explicit) = (below(8), below(8), READINGS[below(ways)], below(2));
            let (pipeline, buffer) = (&pipelines[reading as usize][is_explicit], &buffers[from / 2]);
            if from == to || !buffer.usage().contains(reading.usage()) {
                continue;
            }
            let captures = below(4) >= shows;
            let is_shown = !captures || below(4) < shows;
            pass.set_pipeline(pipeline);
            pass.set_rasterizer_discard(!is_shown);
            let offset = 256 * (from % 2) as u32;
            match reading {
                Reading::Vertex => pass.set_vertex_buffer(0, range(from)),
                Reading::Index => pass.set_index_buffer(range(from), IndexFormat::Uint32),
                _ if is_explicit == 1 => pass.set_bind_group(0, &group_at(&stage, pipeline, buffer, 0), &[offset]),
                _ => pass.set_bind_group(0, &group_at(&stage, pipeline, buffer, offset.into()), &[]),
            }
            if captures {
                pass.use_program(Some(pipeline)).unwrap();
                pass.bind_feedback_buffer(0, Some(range(to))).unwrap();
                pass.begin_transform_feedback(Primitive::Points).unwrap();
            }
            for place in 0..1 + below(3) {
                let (word, pixel) = (below(4) as u32, shown.len() as u32);
                match reading {
                    Reading::Index => pass.draw_indexed(word..word + 1, 0, pixel..pixel + 1).unwrap(),
                    _ => pass.draw(word..word + 1, pixel..pixel + 1).unwrap(),
                }
                shown.extend(is_shown.then_some(words[from][word as usize] as u8));
                if captures {
                    words[to][place] = words[from][word as usize] + 1;
                }
            }
            if captures {
                pass.end_transform_feedback().unwrap();
            }
        }
        drop(pass);
        let image = stage.image(&mut gl);
        let pixels: Vec<u8> = (0..shown.len() as u32).map(|pixel| image.at(pixel % 64, pixel / 64)[0]).collect();
        assert_eq!(pixels, shown, "seed {seed}");
        let found = buffers.iter().flat_map(|buffer| stage.read::<[u32; 4]>(&mut gl, buffer).into_iter().step_by(16));
        assert_eq!(found.collect::<Vec<_>>(), words, "seed {seed}");
    }
}

#[test]
fn emitters_that_are_captured_and_drawn_in_turn_need_no_break() {
    let source = "struct V { @builtin(position) at: vec4f, @location(0) @interpolate(flat) next: u32 }
        @vertex fn place(@location(0) word: u32) -> V { return V(vec4f(), word + 1u); }
        fn emit_vertex(stream: u32, vertex: V) {}
        fn live(input: array<V, 1>) { if input[0].next < 99u { emit_vertex(0u, input[0]); } }";
    for has_geometry in [false, true] {
        let (stage, mut gl) = open();
        let mut feedback = FeedbackDescriptor::new(INDEX_OUTPUT);
        feedback.geometry = has_geometry.then(|| GeometryState::new("live", Primitive::Points, 1));
        let stepping = capturing(&gl, source, wgpu::PrimitiveTopology::PointList, WORDS, &feedback).unwrap();
        let showing = Reading::Vertex.pipeline(&stage, &gl, false);
        gl.use_program(Some(&stepping)).unwrap();
        let mut pass = stage.begin(&mut gl);
        let drawn = measure(&mut pass, Target::VerticesSubmitted, |pass| {
            for emitter in 0..30u32 {
                let [old, new] = [[emitter, 200]; 2].map(|words| stage.buffer(&words, Usage::VERTEX | Usage::STORAGE));
                pass.set_pipeline(&stepping);
                pass.set_vertex_buffer(0, old.slice(..));
                pass.bind_feedback_buffer(0, Some(new.slice(..))).unwrap();
                pass.begin_transform_feedback(Primitive::Points).unwrap();
                pass.draw(0..2, 0..1).unwrap();
                let captured = pass.end_transform_feedback().unwrap();
                pass.set_pipeline(&showing);
                pass.set_vertex_buffer(0, new.slice(..));
                pass.draw(0..1, 1 + emitter..2 + emitter).unwrap();
                pass.draw_transform_feedback(&captured, 0, 1).unwrap();
            }
        });
        drop(pass);
        let image = stage.image(&mut gl);
        assert!((1..=30).all(|pixel| image.at(pixel, 0)[0] == pixel as u8));
        assert_eq!(gl.result(drawn), Ok(30 * if has_geometry { 4 } else { 5 }));
        assert_eq!(gl.counters().pass_breaks, 0);
    }
}

/// Draws with `first`, and then captures `pipeline`'s one point into `buffer`. Returns the breaks that this takes.
fn breaks_of(
    (stage, gl): (&Stage, &mut Context),
    first: impl FnOnce(&mut RenderPass<'_>),
    (pipeline, buffer): (&RenderPipeline, &wgpu::Buffer),
) -> u64 {
    let before = gl.counters().pass_breaks;
    let mut pass = stage.begin(gl);
    first(&mut pass);
    pass.use_program(Some(pipeline)).unwrap();
    pass.bind_feedback_buffer(0, Some(buffer.slice(..))).unwrap();
    pass.begin_transform_feedback(Primitive::Points).unwrap();
    pass.set_pipeline(pipeline);
    pass.draw(0..1, 0..1).unwrap();
    pass.end_transform_feedback().unwrap();
    pass.set_pipeline(&stage.pipeline);
    stage.rect(&mut pass, [0, 0, 1, 1], 0.5);
    pass.flush();
    pass.counters().pass_breaks - before
}

#[test]
fn a_capture_waits_for_draws_that_write_or_that_the_library_cannot_see_into() {
    let (stage, mut gl) = open();
    let (numbering, buffer) = (Reading::Index.pipeline(&stage, &gl, false), stage.buffer(&[0u32; 64], Usage::STORAGE));
    let mut breaks = |first: &dyn Fn(&mut RenderPass<'_>)| breaks_of((&stage, &mut gl), first, (&numbering, &buffer));
    assert_eq!(breaks(&|pass| stage.rect(pass, [0, 0, 1, 1], 0.5)), 0);
    let written = |pass: &mut RenderPass<'_>| {
        let fragment = "@group(0) @binding(0) var<storage, read_write> log: u32;
            @fragment fn shade() -> @location(0) vec4f { log = 1u; return vec4f(); }";
        let writing = pipeline(pass, fragment);
        pass.set_pipeline(&writing);
        pass.set_bind_group(0, &group_at(&stage, &writing, &stage.buffer(&[0u32; 64], Usage::STORAGE), 0), &[]);
        stage.rect(pass, [0, 0, 1, 1], 0.5);
    };
    assert_eq!(breaks(&written), 1);
    let module = stage.device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl([VERTEX, FRAGMENT].concat().into()),
    });
    let raw = stage.device.create_render_pipeline(&descriptor(&module, RGBA));
    let imported = |pass: &mut RenderPass<'_>| {
        pass.set_pipeline(&pass.import_render_pipeline(&raw));
        stage.rect(pass, [0, 0, 1, 1], 0.5);
    };
    assert_eq!(breaks(&imported), 1);
    let vertices = stage.buffer(&rect_vertices([0, 0, 1, 1], 0.5), Usage::VERTEX);
    let mut encoder =
        stage.device.create_render_bundle_encoder(&common::bundle_descriptor(&[Some(COLOR_FORMAT)], DEPTH_FORMAT));
    encoder.set_pipeline(&raw);
    encoder.set_vertex_buffer(0, vertices.slice(..));
    encoder.draw(0..6, 0..1);
    let bundle = encoder.finish(&Default::default());
    assert_eq!(breaks(&|pass| pass.execute_bundles([&bundle]).unwrap()), 1);
}

#[test]
fn a_geometry_stage_keeps_the_indices_that_a_later_capture_replaces() {
    let (stage, mut gl) = open();
    let source = "struct V { @builtin(position) at: vec4f } fn emit_vertex(stream: u32, vertex: V) {}
        @vertex fn place(@builtin(vertex_index) x: u32) -> V { return V(vec4f((f32(x) + 0.5) / 32 - 1, 63.0 / 64, 0.5, 1)); }
        fn pass_on(input: array<V, 1>) { emit_vertex(0u, input[0]); }";
    let module = shader(&gl, &[source, FRAGMENT]);
    let mut dots = common::pipeline(&module, ["place", "shade"], &[], RGBA);
    dots.primitive.topology = wgpu::PrimitiveTopology::PointList;
    let feedback = FeedbackDescriptor::default().with_geometry(GeometryState::new("pass_on", Primitive::Points, 1));
    let dots = gl.create_feedback_pipeline(&dots, &feedback).unwrap();
    let (numbering, indices) =
        (Reading::Index.pipeline(&stage, &gl, false), stage.buffer(&[9u32], Usage::INDEX | Usage::STORAGE));
    let first = |pass: &mut RenderPass<'_>| {
        pass.set_pipeline(&dots);
        pass.set_index_buffer(indices.slice(..), IndexFormat::Uint32);
        pass.draw_indexed(0..1, 0, 0..1).unwrap();
    };
    breaks_of((&stage, &mut gl), first, (&numbering, &indices));
    assert_eq!(stage.image(&mut gl).at(9, 0), WHITE);
}
