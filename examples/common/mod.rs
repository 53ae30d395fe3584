//! What the examples, tests and benchmarks share: plain wgpu set-up, and a city to draw.
#![allow(dead_code, reason = "each program uses a part")]

pub mod city;
pub mod culled_city;
#[cfg(not(target_family = "wasm"))]
pub mod image;
pub mod mesh;

use wgpu::util::DeviceExt;

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

pub const COLOR_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
pub const DEPTH_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth32Float;

/// Opens a device with every optional feature of the library's that the adapter has.
pub async fn open_device(adapter: &wgpu::Adapter) -> Result<(wgpu::Device, wgpu::Queue)> {
    let required_features = adapter.features() & wgpu_gl_query::optional_features();
    Ok(adapter.request_device(&wgpu::DeviceDescriptor { required_features, ..Default::default() }).await?)
}

/// The same, on the adapter that `WGPU_BACKEND` and `WGPU_ADAPTER_NAME` choose.
#[cfg(not(target_family = "wasm"))]
pub fn headless_device() -> Result<(wgpu::Device, wgpu::Queue)> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    pollster::block_on(async {
        open_device(&wgpu::util::initialize_adapter_from_env_or_default(&instance, None).await?).await
    })
}

pub fn buffer<T: bytemuck::Pod>(device: &wgpu::Device, contents: &[T], usage: wgpu::BufferUsages) -> wgpu::Buffer {
    device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
        label: None,
        contents: bytemuck::cast_slice(contents),
        usage,
    })
}

/// A pipeline of the module's only compute entry point, with a derived layout.
pub fn kernel(device: &wgpu::Device, module: &wgpu::ShaderModule) -> wgpu::ComputePipeline {
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module,
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    })
}

/// The layouts of a pipeline whose only binding is a camera: a uniform buffer for its vertex shader.
pub fn camera_layouts(device: &wgpu::Device) -> (wgpu::BindGroupLayout, wgpu::PipelineLayout) {
    let ty = wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Uniform,
        has_dynamic_offset: false,
        min_binding_size: None,
    };
    let entry = wgpu::BindGroupLayoutEntry { binding: 0, visibility: wgpu::ShaderStages::VERTEX, ty, count: None };
    let group = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &[entry] });
    let pipeline = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        bind_group_layouts: &[Some(&group)],
        ..Default::default()
    });
    (group, pipeline)
}

/// A bind group of whole buffers, at bindings 0 and up.
pub fn bind_buffers(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    buffers: &[&wgpu::Buffer],
) -> wgpu::BindGroup {
    let entries: Vec<_> = (0..)
        .zip(buffers)
        .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
        .collect();
    device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
}

pub fn texture_descriptor(
    format: wgpu::TextureFormat,
    [width, height]: [u32; 2],
    usage: wgpu::TextureUsages,
) -> wgpu::TextureDescriptor<'static> {
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
        #[cfg(not(wgpu_30))]
        texture_binding_view_dimension: None,
    }
}

pub fn attachment(
    device: &wgpu::Device,
    format: wgpu::TextureFormat,
    size: [u32; 2],
    sample_count: u32,
) -> wgpu::TextureView {
    let mut usage = wgpu::TextureUsages::RENDER_ATTACHMENT;
    // wgpu's GL backend makes a broken texture if a multisampled one has any other usage.
    usage.set(wgpu::TextureUsages::COPY_SRC, sample_count == 1 || device.adapter_info().backend != wgpu::Backend::Gl);
    device
        .create_texture(&wgpu::TextureDescriptor { sample_count, ..texture_descriptor(format, size, usage) })
        .create_view(&Default::default())
}

/// A colour and a depth attachment.
pub struct Framebuffer {
    pub color: wgpu::TextureView,
    pub depth: wgpu::TextureView,
}

impl Framebuffer {
    pub fn new(device: &wgpu::Device, size: [u32; 2], samples: u32) -> Self {
        Self {
            color: attachment(device, COLOR_FORMAT, size, samples),
            depth: attachment(device, DEPTH_FORMAT, size, samples),
        }
    }

    /// Hands `begin` a descriptor that clears to `background` and depth 1, or loads if there is none.
    pub fn pass<T>(
        &self,
        background: Option<wgpu::Color>,
        begin: impl FnOnce(wgpu::RenderPassDescriptor<'_>) -> T,
    ) -> T {
        let store = wgpu::StoreOp::Store;
        let ops = wgpu::Operations { load: background.map_or(wgpu::LoadOp::Load, wgpu::LoadOp::Clear), store };
        begin(wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &self.color,
                depth_slice: None,
                resolve_target: None,
                ops,
            })],
            depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
                view: &self.depth,
                depth_ops: Some(wgpu::Operations {
                    load: background.map_or(wgpu::LoadOp::Load, |_| wgpu::LoadOp::Clear(1.0)),
                    store,
                }),
                stencil_ops: None,
            }),
            ..Default::default()
        })
    }

    /// Begins a pass that clears to `background`.
    pub fn begin<'a>(
        &self,
        gl: &'a mut wgpu_gl_query::Context,
        background: wgpu::Color,
    ) -> wgpu_gl_query::RenderPass<'a> {
        self.pass(Some(background), |descriptor| gl.begin_render_pass(&descriptor))
    }
}

pub fn depth_test(compare: wgpu::CompareFunction, writes: bool) -> Option<wgpu::DepthStencilState> {
    Some(wgpu::DepthStencilState {
        format: DEPTH_FORMAT,
        depth_write_enabled: Some(writes),
        depth_compare: Some(compare),
        stencil: Default::default(),
        bias: Default::default(),
    })
}

/// A pipeline of triangles that test and write depth, to be changed with `..`.
pub fn pipeline<'a>(
    module: &'a wgpu::ShaderModule,
    [vertex, fragment]: [&'a str; 2],
    buffers: &'a [Option<wgpu::VertexBufferLayout<'a>>],
    targets: &'a [Option<wgpu::ColorTargetState>],
) -> wgpu::RenderPipelineDescriptor<'a> {
    wgpu::RenderPipelineDescriptor {
        label: Some(vertex),
        layout: None,
        vertex: wgpu::VertexState {
            module,
            entry_point: Some(vertex),
            compilation_options: Default::default(),
            buffers,
        },
        primitive: Default::default(),
        depth_stencil: depth_test(wgpu::CompareFunction::Less, true),
        multisample: Default::default(),
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: Some(fragment),
            compilation_options: Default::default(),
            targets,
        }),
        multiview_mask: None,
        cache: None,
    }
}

/// A target that adds what is drawn to what is there.
pub fn additive() -> Option<wgpu::ColorTargetState> {
    let add = wgpu::BlendComponent {
        src_factor: wgpu::BlendFactor::One,
        dst_factor: wgpu::BlendFactor::One,
        operation: wgpu::BlendOperation::Add,
    };
    Some(wgpu::ColorTargetState { blend: Some(wgpu::BlendState { color: add, alpha: add }), ..COLOR_FORMAT.into() })
}

/// For a bundle that draws into such attachments, with one sample.
pub fn bundle_descriptor(
    color_formats: &[Option<wgpu::TextureFormat>],
    depth: wgpu::TextureFormat,
) -> wgpu::RenderBundleEncoderDescriptor<'_> {
    let depth_stencil =
        wgpu::RenderBundleDepthStencil { format: depth, depth_read_only: false, stencil_read_only: true };
    wgpu::RenderBundleEncoderDescriptor {
        color_formats,
        depth_stencil: Some(depth_stencil),
        sample_count: 1,
        ..Default::default()
    }
}
