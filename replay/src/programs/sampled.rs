//! The texture that shaders sample.

use wgpu::util::DeviceExt;

use super::buffers::noise;

/// The width and height of level 0. The shaders' coordinates assume these two numbers.
const SIZE: u32 = 8;
const LEVELS: u32 = 2;

/// A texture of noise, with a sampler that repeats and does not filter, so that every sample is exact.
pub struct Sampled {
    device: wgpu::Device,
    pub view: wgpu::TextureView,
    pub sampler: wgpu::Sampler,
}

impl Sampled {
    /// The texture is black until the first upload.
    pub fn new(device: &wgpu::Device) -> Self {
        let texture = device.create_texture(&wgpu::TextureDescriptor {
            label: Some("sampled"),
            size: wgpu::Extent3d { width: SIZE, height: SIZE, depth_or_array_layers: 1 },
            mip_level_count: LEVELS,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: wgpu::TextureFormat::Rgba8Unorm,
            usage: wgpu::TextureUsages::TEXTURE_BINDING | wgpu::TextureUsages::COPY_DST,
            view_formats: &[],
            #[cfg(not(wgpu_30))]
            texture_binding_view_dimension: None,
        });
        let sampler = device.create_sampler(&wgpu::SamplerDescriptor {
            address_mode_u: wgpu::AddressMode::Repeat,
            address_mode_v: wgpu::AddressMode::MirrorRepeat,
            ..Default::default()
        });
        Self { device: device.clone(), view: texture.create_view(&Default::default()), sampler }
    }

    /// Fills each level with its own part of the noise of `seed`.
    pub fn upload(&self, encoder: &mut wgpu::CommandEncoder, seed: u32) {
        let source = self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: Some("upload"),
            contents: &noise(seed),
            usage: wgpu::BufferUsages::COPY_SRC,
        });
        let (texture, row) = (self.view.texture(), wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        for mip_level in 0..LEVELS {
            let offset = u64::from(mip_level * SIZE * row);
            let layout = wgpu::TexelCopyBufferLayout { offset, bytes_per_row: Some(row), rows_per_image: None };
            encoder.copy_buffer_to_texture(
                wgpu::TexelCopyBufferInfo { buffer: &source, layout },
                wgpu::TexelCopyTextureInfo { mip_level, ..texture.as_image_copy() },
                texture.size().mip_level_size(mip_level, texture.dimension()),
            );
        }
    }
}
