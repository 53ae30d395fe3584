//! Faults that only the library's own code can bring about.

use super::Context;
use crate::types::{ContextDescriptor, Error, SampleCounting, Target};

#[test]
fn a_pooled_object_that_is_invalid_costs_one_frame() {
    let gpu = pollster::block_on(replay::setup::Gpu::new(Default::default())).unwrap();
    let mut descriptor = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    descriptor.workarounds.count_by_blending = true;
    let mut gl = Context::new(&gpu.device, &gpu.queue, &descriptor).unwrap();
    let source = "@vertex fn cover(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
        return vec4f(vec2f(vec2u(i) == vec2u(1, 2)) * 4 - 1, 0.5, 1);
    }";
    let source = wgpu::ShaderSource::Wgsl(source.into());
    let module = gl.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }).unwrap();
    let format = wgpu::TextureFormat::Depth32Float;
    let pipeline = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module: &module,
            entry_point: None,
            compilation_options: Default::default(),
            buffers: &[],
        },
        primitive: Default::default(),
        depth_stencil: Some(wgpu::DepthStencilState {
            format,
            depth_write_enabled: Some(false),
            depth_compare: Some(wgpu::CompareFunction::Always),
            stencil: Default::default(),
            bias: Default::default(),
        }),
        multisample: Default::default(),
        fragment: None,
        multiview_mask: None,
        cache: None,
    });
    let size = wgpu::Extent3d { width: 4, height: 4, depth_or_array_layers: 1 };
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT;
    let texture =
        gpu.device.create_texture(&wgpu::TextureDescriptor { size, format, usage, ..crate::compat::PLAIN_TEXTURE });
    let (pipeline, view) = (pipeline.unwrap(), &texture.create_view(&Default::default()));
    let frame = |gl: &mut Context| {
        let depth =
            wgpu::RenderPassDepthStencilAttachment { view, depth_ops: Some(Default::default()), stencil_ops: None };
        let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
            depth_stencil_attachment: Some(depth),
            ..Default::default()
        });
        pass.set_pipeline(&pipeline);
        let [_, samples] = [Target::AnySamplesPassedConservative, Target::SamplesPassed].map(|target| {
            let query = pass.gen_query().unwrap();
            pass.begin_query(target, query).unwrap();
            pass.draw(0..3, 0..1).unwrap();
            pass.end_query(target).map(|()| query).unwrap()
        });
        pass.result(samples)
    };
    for kind in ["textures", "buffers", "query sets", "read-back buffers"] {
        assert_eq!(frame(&mut gl), Ok(16));
        gl.submitter.pools().destroy_idle(kind);
        assert_eq!([frame(&mut gl), frame(&mut gl)], [Err(Error::CommandsRejected), Ok(16)], "{kind}");
    }
}

#[test]
fn the_probes_of_counting_are_put_off_until_a_program_could_count() {
    let gpu = pollster::block_on(replay::setup::Gpu::new(Default::default())).unwrap();
    for counting in [SampleCounting::Auto, SampleCounting::Emulated] {
        let descriptor = ContextDescriptor::default().with_sample_counting(counting);
        let mut gl = Context::new(&gpu.device, &gpu.queue, &descriptor).unwrap();
        let findings = gl.gpu.capabilities.findings.clone();
        for target in [Target::TimeElapsed, Target::AnySamplesPassed] {
            let query = gl.gen_query().unwrap();
            gl.begin_query(target, query).unwrap();
            gl.end_query(target).unwrap();
            assert!(gl.result(query).is_ok() && gl.counter_bits(target).is_ok());
        }
        assert_eq!((findings.has_exact_counts.get(), findings.blend_flaws.get()), (None, None));

        let query = gl.gen_query().unwrap();
        gl.begin_query(Target::SamplesPassed, query).unwrap();
        let is_open = gl.gpu.capabilities.sample_counting == SampleCounting::Auto;
        assert_eq!(findings.has_exact_counts.get().is_some(), is_open);
        assert_ne!(gl.capabilities().sample_counting, SampleCounting::Auto);
        assert!(findings.blend_flaws.get().is_some());
    }
}
