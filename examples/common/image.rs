//! Reads buffers and textures back, and writes PNG files.

use std::path::PathBuf;

use wgpu_gl_query::Context;

use super::Result;

/// Has `copy` fill a buffer of `size` bytes after all that `gl` has recorded, and returns those.
fn read(
    gl: &mut Context,
    device: &wgpu::Device,
    size: u64,
    copy: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
) -> Result<Vec<u8>> {
    let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
    let staging = device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false });
    copy(gl.encoder(), &staging);
    gl.encoder().map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., |_| {});
    gl.wait_idle()?;
    Ok(staging.get_mapped_range(..)?.to_vec())
}

pub fn read_buffer<T: bytemuck::Pod>(gl: &mut Context, device: &wgpu::Device, buffer: &wgpu::Buffer) -> Result<Vec<T>> {
    let bytes = read(gl, device, buffer.size(), |encoder, staging| {
        encoder.copy_buffer_to_buffer(buffer, 0, staging, 0, buffer.size())
    })?;
    Ok(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect())
}

/// Rows of pixels of four bytes.
#[derive(Clone, PartialEq, Eq)]
pub struct Image {
    pub size: [u32; 2],
    pub pixels: Vec<[u8; 4]>,
}

impl Image {
    pub fn read(gl: &mut Context, device: &wgpu::Device, view: &wgpu::TextureView) -> Result<Self> {
        let texture = view.texture();
        let (width, height) = (texture.width(), texture.height());
        let pitch = (4 * width).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let bytes = read(gl, device, (pitch * height).into(), |encoder, buffer| {
            let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(pitch), ..Default::default() };
            encoder.copy_texture_to_buffer(
                texture.as_image_copy(),
                wgpu::TexelCopyBufferInfo { buffer, layout },
                texture.size(),
            );
        })?;
        let rows =
            bytes.chunks(pitch as usize).flat_map(|row| &bytemuck::cast_slice::<u8, [u8; 4]>(row)[..width as usize]);
        Ok(Self { size: [width, height], pixels: rows.copied().collect() })
    }

    pub fn from_fn(size: [u32; 2], pixel: impl Fn(u32, u32) -> [u8; 4]) -> Self {
        Self { size, pixels: (0..size[0] * size[1]).map(|index| pixel(index % size[0], index / size[0])).collect() }
    }

    pub fn at(&self, x: u32, y: u32) -> [u8; 4] {
        self.pixels[(y * self.size[0] + x) as usize]
    }

    /// This image, with one of the same height to its right.
    pub fn beside(&self, right: &Self) -> Self {
        let [width, height] = self.size;
        Self::from_fn(
            [width + right.size[0], height],
            |x, y| if x < width { self.at(x, y) } else { right.at(x - width, y) },
        )
    }

    /// Writes a PNG to the program's first argument, or to `default`.
    pub fn save(&self, default: &str) -> Result {
        let path = std::env::args_os().nth(1).map_or_else(|| default.into(), PathBuf::from);
        let file = std::fs::File::create(&path).map_err(|error| format!("{}: {error}", path.display()))?;
        let mut encoder = png::Encoder::new(std::io::BufWriter::new(file), self.size[0], self.size[1]);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.pixels.iter().flat_map(|pixel| &pixel[..3]).copied().collect::<Vec<_>>())?;
        writer.finish()?;
        println!("wrote {}", path.display());
        Ok(())
    }
}
