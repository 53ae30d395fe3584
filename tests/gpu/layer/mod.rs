//! The layer: plain wgpu code on a wrapped device.

mod harmless;
mod own_queries;
mod scopes;
mod transparent;

use pollster::block_on;
use replay::setup::Options;
use wgpu_gl_query::layer::{self, Layer, LayerDescriptor, Measure, Real};

use crate::support::*;

/// Moves what is drawn by the first two floats of a uniform.
const MOVED_VERTEX: &str = "
    @group(0) @binding(0) var<uniform> by: vec4f;
    @vertex fn place(@location(0) at: vec3f) -> @builtin(position) vec4f {
        return vec4f((at.x + by.x) / 32 - 1, 1 - (at.y + by.y) / 32, at.z, 1);
    }";

/// A device that may be wrapped, with a framebuffer and a pipeline that draws white.
struct World {
    device: wgpu::Device,
    queue: wgpu::Queue,
    framebuffer: Framebuffer,
    pipeline: wgpu::RenderPipeline,
}

/// A real device with the set-up's features, less those that are `withheld`, and with what the adapter has of `more`.
fn real_device(withheld: Features, more: Features) -> (wgpu::Device, wgpu::Queue) {
    let _ = env_logger::try_init();
    let adapter = block_on(replay::setup::adapter()).unwrap();
    let is_baseline = Options::from_env().unwrap().baseline;
    let wanted = if is_baseline { Features::TIMESTAMP_QUERY } else { replay::setup::wanted_features() };
    let required_features = adapter.features() & ((wanted - withheld) | more);
    block_on(adapter.request_device(&wgpu::DeviceDescriptor { required_features, ..Default::default() })).unwrap()
}

/// The way of counting that the environment names.
fn set_up() -> LayerDescriptor {
    counting(Options::from_env().unwrap().samples)
}

fn counting(samples: SampleCounting) -> LayerDescriptor {
    LayerDescriptor::default().with_context(ContextDescriptor::default().with_sample_counting(samples))
}

fn wait(measurement: &Measurement) -> Result<u64, Error> {
    block_on(measurement.result()).map_err(|error| error.root_cause().clone())
}

impl World {
    fn bare() -> Self {
        Self::on(real_device(Features::empty(), Features::empty()))
    }

    fn wrapped() -> Self {
        Self::with(&set_up(), Features::empty())
    }

    fn with(descriptor: &LayerDescriptor, withheld: Features) -> Self {
        let (device, queue) = real_device(withheld, Features::empty());
        Self::on(layer::wrap_device(&device, &queue, descriptor).unwrap())
    }

    fn on((device, queue): (wgpu::Device, wgpu::Queue)) -> Self {
        let pipeline = device.create_render_pipeline(&descriptor(&module(&device, &[VERTEX, FRAGMENT]), RGBA));
        Self { framebuffer: Framebuffer::new(&device, [SIZE; 2], 1), device, queue, pipeline }
    }

    fn layer(&self) -> Layer {
        Layer::of(&self.device).unwrap()
    }

    fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    /// Begins a pass that clears.
    fn begin<'a>(&self, encoder: &'a mut wgpu::CommandEncoder) -> wgpu::RenderPass<'a> {
        self.begin_with(encoder, None)
    }

    fn begin_with<'a>(
        &self,
        encoder: &'a mut wgpu::CommandEncoder,
        set: Option<&wgpu::QuerySet>,
    ) -> wgpu::RenderPass<'a> {
        let mut pass = self.framebuffer.pass(Some(Color::TRANSPARENT), |descriptor| {
            encoder.begin_render_pass(&wgpu::RenderPassDescriptor { occlusion_query_set: set, ..descriptor })
        });
        pass.set_pipeline(&self.pipeline);
        pass
    }

    fn buffer<T: bytemuck::Pod>(&self, contents: &[T], usage: Usage) -> wgpu::Buffer {
        common::buffer(&self.device, contents, usage)
    }

    /// The vertices of the first `width` pixels of a row.
    fn row_buffer(&self, y: u32, width: u32) -> wgpu::Buffer {
        self.buffer(&rect_vertices([0, y, width, 1], 0.5), Usage::VERTEX)
    }

    fn row(&self, pass: &mut wgpu::RenderPass<'_>, y: u32, width: u32) {
        pass.set_vertex_buffer(0, self.row_buffer(y, width).slice(..));
        pass.draw(0..6, 0..1);
    }

    /// A pass with one row, in a command buffer of its own.
    fn frame(&self, width: u32) -> wgpu::CommandBuffer {
        let mut encoder = self.encoder();
        self.row(&mut self.begin(&mut encoder), 0, width);
        encoder.finish()
    }

    fn counted_row(&self, pass: &mut wgpu::RenderPass<'_>, y: u32, width: u32) -> Measurement {
        let scope = pass.measure(Target::SamplesPassed, "row").unwrap();
        self.row(pass, y, width);
        scope.end()
    }

    fn submit<T>(&self, record: impl FnOnce(&mut wgpu::CommandEncoder) -> T) -> T {
        let mut encoder = self.encoder();
        let value = record(&mut encoder);
        self.queue.submit([encoder.finish()]);
        value
    }

    fn staging(&self, size: u64) -> wgpu::Buffer {
        let usage = Usage::MAP_READ | Usage::COPY_DST;
        self.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
    }

    /// Maps a buffer as most programs do: the callback must have come when a poll that waits returns.
    fn map<T: bytemuck::Pod>(&self, staging: &wgpu::Buffer) -> Vec<T> {
        let (sender, outcomes) = std::sync::mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |outcome| sender.send(outcome).unwrap());
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        outcomes.try_recv().unwrap().unwrap();
        let values = staging
            .get_mapped_range(..)
            .unwrap()
            .chunks_exact(size_of::<T>())
            .map(bytemuck::pod_read_unaligned)
            .collect();
        staging.unmap();
        values
    }

    fn read<T: bytemuck::Pod>(&self, buffer: &wgpu::Buffer) -> Vec<T> {
        let staging = self.staging(buffer.size());
        self.submit(|encoder| encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, None));
        self.map(&staging)
    }

    fn copy_picture(&self, encoder: &mut wgpu::CommandEncoder, buffer: &wgpu::Buffer) {
        let (texture, layout) = (
            self.framebuffer.color.texture(),
            wgpu::TexelCopyBufferLayout { bytes_per_row: Some(256), ..Default::default() },
        );
        encoder.copy_texture_to_buffer(
            texture.as_image_copy(),
            wgpu::TexelCopyBufferInfo { buffer, layout },
            texture.size(),
        );
    }

    /// The white pixels in each of the first rows.
    fn rows<const N: usize>(&self) -> [usize; N] {
        let staging = self.staging((4 * SIZE * SIZE).into());
        self.submit(|encoder| self.copy_picture(encoder, &staging));
        let pixels: Vec<[u8; 4]> = self.map(&staging);
        std::array::from_fn(|y| pixels[y * 64..][..64].iter().filter(|&&pixel| pixel == WHITE).count())
    }

    fn query_set(&self, ty: wgpu::QueryType, count: u32) -> wgpu::QuerySet {
        self.device.create_query_set(&wgpu::QuerySetDescriptor { label: None, ty, count })
    }

    /// The error of wgpu's that `work` causes.
    fn error_of(&self, work: impl FnOnce()) -> Option<String> {
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::Validation);
        work();
        block_on(scope.pop()).map(|error| error.to_string())
    }
}

fn module(device: &wgpu::Device, parts: &[&str]) -> wgpu::ShaderModule {
    device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(parts.concat().into()),
    })
}
