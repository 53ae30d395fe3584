//! Copies buffers and textures to the CPU.

use futures_intrusive::channel::shared::oneshot_channel;

/// A copy that has been recorded, and can be read once it is submitted.
pub struct Readback {
    staging: wgpu::Buffer,
    /// The bytes in a row, with and without padding.
    padded_row: usize,
    row: usize,
}

fn staging(device: &wgpu::Device, size: u64) -> wgpu::Buffer {
    let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
    device.create_buffer(&wgpu::BufferDescriptor { label: Some("staging"), size, usage, mapped_at_creation: false })
}

impl Readback {
    pub fn buffer(device: &wgpu::Device, encoder: &mut wgpu::CommandEncoder, buffer: &wgpu::Buffer) -> Self {
        let staging = staging(device, buffer.size());
        encoder.copy_buffer_to_buffer(buffer, 0, &staging, 0, buffer.size());
        Self { staging, padded_row: buffer.size() as usize, row: buffer.size() as usize }
    }

    pub fn texture(device: &wgpu::Device, encoder: &mut wgpu::CommandEncoder, texture: &wgpu::Texture) -> Self {
        let row = texture.width() * texture.format().block_copy_size(None).expect("it is a colour format");
        let padded_row = row.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let staging = staging(device, u64::from(padded_row * texture.height()));
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(padded_row), ..Default::default() };
        let destination = wgpu::TexelCopyBufferInfo { buffer: &staging, layout };
        encoder.copy_texture_to_buffer(texture.as_image_copy(), destination, texture.size());
        Self { staging, padded_row: padded_row as usize, row: row as usize }
    }

    /// Asks for the bytes at once, so that a browser can fetch many copies in one round trip.
    pub fn read(self, device: &wgpu::Device) -> impl Future<Output = Result<Vec<u8>, String>> {
        let (sender, receiver) = oneshot_channel();
        self.staging.map_async(wgpu::MapMode::Read, .., move |outcome| _ = sender.send(outcome));
        async move {
            if !cfg!(target_family = "wasm") {
                device.poll(wgpu::PollType::wait_indefinitely()).map_err(|error| error.to_string())?;
            }
            receiver.receive().await.ok_or("a map was dropped")?.map_err(|error| error.to_string())?;
            let bytes = self.staging.get_mapped_range(..).map_err(|error| error.to_string())?;
            Ok(bytes.chunks(self.padded_row).flat_map(|row| &row[..self.row]).copied().collect())
        }
    }
}
