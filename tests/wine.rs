//! What goes wrong on DX12 under Wine with wgpu alone, and so is left out of the tests there.
//!
//! Each case asserts the defect, beside a control. When one fails, its exception can go.

#[path = "support/mod.rs"]
mod support;

use pollster::block_on;
use support::{COLOR_FORMAT, FRAGMENT, RGBA, Usage, color_attachment, common};
use wgpu::{InstanceFlags, TextureFormat, TextureUsages};

const COVERING: &str = "@vertex fn place(@builtin(vertex_index) vertex: u32) -> @builtin(position) vec4f {
    return vec4f(4 * vec2f(vec2u(vertex) == vec2u(1, 2)) - 1, 0, 1); }";

struct Plain {
    device: wgpu::Device,
    queue: wgpu::Queue,
}

impl Plain {
    fn new(flags: InstanceFlags) -> Self {
        let from_env = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor { flags, ..from_env });
        let adapter = block_on(instance.request_adapter(&Default::default())).unwrap();
        let required_features = wgpu::Features::MULTI_DRAW_INDIRECT_COUNT;
        let descriptor = wgpu::DeviceDescriptor { required_features, ..Default::default() };
        let (device, queue) = block_on(adapter.request_device(&descriptor)).unwrap();
        Self { device, queue }
    }

    fn pipeline(&self, source: &str, layout: Option<&wgpu::PipelineLayout>) -> wgpu::RenderPipeline {
        let source = wgpu::ShaderSource::Wgsl(source.into());
        let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
        let descriptor = common::pipeline(&module, ["place", "shade"], &[], RGBA);
        self.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            layout,
            depth_stencil: None,
            ..descriptor
        })
    }

    fn pixel(&self, sample_count: u32, view_formats: &[TextureFormat]) -> wgpu::TextureView {
        let usage = TextureUsages::RENDER_ATTACHMENT | TextureUsages::COPY_SRC;
        let plain = common::texture_descriptor(COLOR_FORMAT, [1, 1], usage);
        let descriptor = wgpu::TextureDescriptor { sample_count, view_formats, ..plain };
        let view = wgpu::TextureViewDescriptor { format: view_formats.first().copied(), ..Default::default() };
        self.device.create_texture(&descriptor).create_view(&view)
    }

    /// Runs one pass, and tells whether that leaves `result` white.
    fn whitens(
        &self,
        color: Option<wgpu::RenderPassColorAttachment<'_>>,
        result: &wgpu::TextureView,
        record: impl FnOnce(&mut wgpu::RenderPass<'_>),
    ) -> bool {
        let mut commands = self.device.create_command_encoder(&Default::default());
        record(
            &mut commands
                .begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments: &[color], ..Default::default() }),
        );
        let buffer = common::buffer(&self.device, &[0u32], Usage::MAP_READ | Usage::COPY_DST);
        let destination = wgpu::TexelCopyBufferInfo { buffer: &buffer, layout: Default::default() };
        commands.copy_texture_to_buffer(result.texture().as_image_copy(), destination, result.texture().size());
        commands.map_buffer_on_submit(&buffer, wgpu::MapMode::Read, .., Result::unwrap);
        self.queue.submit([commands.finish()]);
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        buffer.get_mapped_range(..).unwrap()[..] == [255; 4]
    }

    /// `draw` gets a buffer with the arguments of one triangle, and then a 0.
    fn draws(&self, draw: impl FnOnce(&mut wgpu::RenderPass<'_>, &wgpu::Buffer)) -> bool {
        let (target, arguments) = (self.pixel(1, &[]), common::buffer(&self.device, &[3, 1, 0, 0, 0], Usage::INDIRECT));
        self.whitens(color_attachment(&target), &target, |pass| {
            pass.set_pipeline(&self.pipeline(&[COVERING, FRAGMENT].concat(), None));
            draw(pass, &arguments);
        })
    }
}

#[test]
#[ignore = "`cargo xtask test platforms` runs it under Wine"]
fn an_indirect_draw_that_wgpu_validates_vanishes() {
    let draws = |flags| Plain::new(flags).draws(|pass, arguments| pass.draw_indirect(arguments, 0));
    assert_eq!([InstanceFlags::empty(), InstanceFlags::VALIDATION_INDIRECT_CALL].map(draws), [true, false]);
}

#[test]
#[ignore = "`cargo xtask test platforms` runs it under Wine"]
fn a_draw_count_applies_to_later_indirect_draws() {
    let draws = |follows_count: bool| {
        Plain::new(InstanceFlags::empty()).draws(|pass, arguments| {
            if follows_count {
                pass.multi_draw_indirect_count(arguments, 0, arguments, 16, 1);
            }
            pass.draw_indirect(arguments, 0);
        })
    };
    assert_eq!([false, true].map(draws), [true, false]);
}

#[test]
#[ignore = "`cargo xtask test platforms` runs it under Wine"]
fn an_srgb_view_of_a_linear_texture_is_not_resolved() {
    let plain = Plain::new(InstanceFlags::empty());
    let resolves = |view_formats: &[TextureFormat]| {
        let (samples, resolved) = (plain.pixel(4, view_formats), plain.pixel(1, view_formats));
        let ops = wgpu::Operations { load: wgpu::LoadOp::Clear(wgpu::Color::WHITE), store: wgpu::StoreOp::Store };
        let color =
            wgpu::RenderPassColorAttachment { view: &samples, depth_slice: None, resolve_target: Some(&resolved), ops };
        plain.whitens(Some(color), &resolved, |_| {})
    };
    // The control comes last, or its white might be left in the memory that the other gets.
    assert_eq!([resolves(&[TextureFormat::Rgba8UnormSrgb]), resolves(&[])], [false, true]);
}

/// This one is wgpu's own: it gives a group's descriptor table only the stages of its other entries.
#[test]
#[ignore = "`cargo xtask test platforms` runs it under Wine"]
fn a_dynamic_storage_buffer_is_hidden_from_a_stage_of_its_own() {
    let plain = Plain::new(InstanceFlags::empty());
    let source = "@group(0) @binding(0) var<storage> at: vec4f; @group(0) @binding(1) var<storage> color: vec4f;
        @vertex fn place() -> @builtin(position) vec4f { return at; }
        @fragment fn shade() -> @location(0) vec4f { return color; }";
    let compiles = |is_dynamic| {
        let stages = [(0, wgpu::ShaderStages::VERTEX, is_dynamic), (1, wgpu::ShaderStages::FRAGMENT, false)];
        let entries = stages.map(|(binding, visibility, has_dynamic_offset)| {
            let ty = wgpu::BufferBindingType::Storage { read_only: true };
            let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset, min_binding_size: None };
            wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None }
        });
        let group =
            plain.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let layout = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&group)], ..Default::default() };
        let scope = plain.device.push_error_scope(wgpu::ErrorFilter::Internal);
        plain.pipeline(source, Some(&plain.device.create_pipeline_layout(&layout)));
        block_on(scope.pop()).is_none()
    };
    assert_eq!([false, true].map(compiles), [true, false]);
}
