//! Counts the samples of a triangle, and has the GPU skip a draw because another was hidden.

use wgpu_gl_query::{Context, ContextDescriptor, Measurement, Target};

// Each triangle covers the whole target. The first is at depth 0.25, the next at 0.5, and so on.
const SHADER: &str = "
    @vertex fn main(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
        let corner = vec2f(f32(index % 3 == 1), f32(index % 3 == 2));
        return vec4f(corner * 4 - 1, f32(index / 3 + 1) / 4, 1);
    }";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    env_logger::init();
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let required_features = adapter.features() & wgpu_gl_query::optional_features();
    let (device, queue) = pollster::block_on(
        adapter.request_device(&wgpu::DeviceDescriptor { required_features, ..Default::default() }),
    )?;
    let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;

    let format = wgpu::TextureFormat::Depth32Float;
    let depth = device.create_texture(&wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: 40, height: 25, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
        view_formats: &[],
        texture_binding_view_dimension: None, // Not in wgpu 30.
    });
    // wgpu's descriptors, given to `gl` instead of `device`.
    let shader = gl.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(SHADER.into()),
    })?;
    let pipeline = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module: &shader,
            entry_point: None,
            compilation_options: Default::default(),
            buffers: &[],
        },
        primitive: Default::default(),
        depth_stencil: Some(wgpu::DepthStencilState {
            format,
            depth_write_enabled: Some(true),
            depth_compare: Some(wgpu::CompareFunction::Less),
            stencil: Default::default(),
            bias: Default::default(),
        }),
        multisample: Default::default(),
        fragment: None,
        multiview_mask: None,
        cache: None,
    })?;

    let mut pass = gl.begin_render_pass(&wgpu::RenderPassDescriptor {
        depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
            view: &depth.create_view(&Default::default()),
            depth_ops: Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1.0), store: wgpu::StoreOp::Store }),
            stencil_ops: None,
        }),
        ..Default::default()
    });
    pass.set_pipeline(&pipeline);
    let scene = pass.measure(Target::PrimitivesGenerated, "scene")?;

    let wall = pass.measure(Target::SamplesPassed, "wall")?;
    pass.draw(0..3, 0..1)?;
    let samples = wall.end();

    let proxy = pass.measure(Target::AnySamplesPassed, "proxy")?;
    pass.draw(3..6, 0..1)?; // Behind the first.
    let visible = proxy.end();

    let if_visible = pass.only_if(&visible)?;
    pass.draw(6..9, 0..1000)?; // The GPU skips this.
    if_visible.end();

    let primitives = scene.end();
    drop(pass);
    gl.flush();

    // A program that draws frames would call `poll` a frame or two later, and not wait.
    let wait = |measurement: &Measurement| pollster::block_on(measurement.result());
    let results = (wait(&samples)?, wait(&visible)?, wait(&primitives)?);
    println!("samples, visible, primitives: {results:?}");
    assert_eq!(results, (40 * 25, 0, 2));
    Ok(())
}
