//! The commands on pixels. All but reads are draws through the library, so that it must ignore, count or skip them as
//! GL does. Textures stay Mesa's, and are copied over for each use.

use wgpu::util::DeviceExt;
use wgpu_gl_query::{RenderPipeline, Suspended, raw};

use crate::enums::{CURRENT_RASTER_COLOR, CURRENT_RASTER_POSITION};
use crate::framebuffer::{COLOR_FORMAT, Canvas, Window, depth_state, texture_descriptor};
use crate::{Front, gap, is_broken, mesa};

/// x, y, width and height.
type Rectangle = [i32; 4];

fn channels(format: u32) -> usize {
    match format {
        gl::RGB => 3,
        gl::RGBA => 4,
        _ => gap(format!("the pixel format {format:#x}")),
    }
}

fn at_raster_position([width, height]: [u32; 2], origin: [f32; 2]) -> Rectangle {
    let [x, y] = mesa::floats(CURRENT_RASTER_POSITION);
    [(x - origin[0]).round() as i32, (y - origin[1]).round() as i32, width as i32, height as i32]
}

/// Gives a level of the bound texture a size.
pub fn allocate_level(level: i32, format: u32, [width, height]: [i32; 2]) {
    unsafe {
        gl::TexImage2D(
            gl::TEXTURE_2D,
            level,
            format as i32,
            width,
            height,
            0,
            gl::RGBA,
            gl::UNSIGNED_BYTE,
            std::ptr::null(),
        )
    };
}

impl Front {
    /// The texels of a rectangle, with no gap between rows.
    fn read_texture(&mut self, texture: &wgpu::Texture, rectangle: Rectangle) -> Vec<u8> {
        let [x, y, width, height] = rectangle.map(|value| value as u32);
        let pitch = (4 * width).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let rows = self.read_back((pitch * height).into(), |encoder, buffer| {
            let layout = wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(pitch), rows_per_image: None };
            encoder.copy_texture_to_buffer(
                wgpu::TexelCopyTextureInfo { origin: wgpu::Origin3d { x, y, z: 0 }, ..texture.as_image_copy() },
                wgpu::TexelCopyBufferInfo { buffer, layout },
                wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            );
        });
        rows.chunks(pitch as usize).flat_map(|row| &row[..4 * width as usize]).copied().collect()
    }

    pub fn read_pixels(&mut self, rectangle: Rectangle, format: u32, ty: u32) -> Vec<u8> {
        let texture = self.snapshot(Canvas::bound(gl::READ_FRAMEBUFFER));
        let texels = self.read_texture(&texture, rectangle);
        let values = texels.chunks(4).flat_map(|texel| &texel[..channels(format)]).copied();
        match (ty, format) {
            (gl::FLOAT, _) => values.flat_map(|value| (f32::from(value) / 255.0).to_ne_bytes()).collect(),
            (gl::UNSIGNED_BYTE, gl::RGBA) => texels,
            _ => gap(format!("reading pixels of type {ty:#x}")),
        }
    }

    fn texture(&self, size: [u32; 2], mip_level_count: u32, bytes: &[u8]) -> wgpu::Texture {
        let descriptor = wgpu::TextureDescriptor { mip_level_count, ..texture_descriptor(size, COLOR_FORMAT) };
        self.device.create_texture_with_data(&self.queue, &descriptor, Default::default(), bytes)
    }

    /// Mesa's bound texture, with each level that it has.
    pub fn bound_texture(&self) -> wgpu::Texture {
        let name = mesa::integer(gl::TEXTURE_BINDING_2D);
        let size = mesa::level_size(name, 0);
        let is_complete = |&level: &i32| mesa::level_size(name, level) == size.map(|side| (side >> level).max(1));
        let levels: Vec<i32> = (0..=size[0].max(size[1]).ilog2() as i32).take_while(is_complete).collect();
        let bytes: Vec<u8> = levels.iter().flat_map(|&level| mesa::level_bytes(name, level)).collect();
        self.texture(size, levels.len() as u32, &bytes)
    }

    /// A copy. The window's is made on the GPU, so that no pending result becomes known.
    fn snapshot(&mut self, canvas: Canvas) -> wgpu::Texture {
        if let Canvas::Level(name, level) = canvas {
            return self.texture(mesa::level_size(name, level), 1, &mesa::level_bytes(name, level));
        }
        let color = self.window().color;
        let copy = self.device.create_texture(&texture_descriptor([color.width(), color.height()], COLOR_FORMAT));
        self.gl.encoder().copy_texture_to_texture(color.as_image_copy(), copy.as_image_copy(), color.size());
        copy
    }

    fn paint_pipeline(&self, has_depth: bool) -> RenderPipeline {
        let module = &self.gl.create_shader_module(wgpu::include_wgsl!("../shaders/paint.wgsl")).expect("a module");
        let descriptor = wgpu::RenderPipelineDescriptor {
            label: None,
            layout: None,
            vertex: wgpu::VertexState {
                module,
                entry_point: None,
                compilation_options: Default::default(),
                buffers: &[],
            },
            primitive: wgpu::PrimitiveState { topology: wgpu::PrimitiveTopology::TriangleStrip, ..Default::default() },
            depth_stencil: has_depth.then(|| depth_state(wgpu::CompareFunction::Always, false)),
            multisample: Default::default(),
            fragment: Some(wgpu::FragmentState {
                module,
                entry_point: None,
                compilation_options: Default::default(),
                targets: &[Some(COLOR_FORMAT.into())],
            }),
            multiview_mask: None,
            cache: None,
        };
        self.gl.create_render_pipeline(&descriptor).expect("a pipeline")
    }

    /// Draws part of an image. With a `color` the image is a bitmap, whose empty texels make no fragment.
    fn paint(
        &mut self,
        (canvas, to): (Canvas, Rectangle),
        (image, from): (&wgpu::Texture, Rectangle),
        color: Option<[f32; 4]>,
    ) {
        let target =
            if canvas == Canvas::Window { self.window() } else { Window { color: self.snapshot(canvas), depth: None } };
        let size = [target.color.width(), target.color.height()];
        let place: [f32; 4] = std::array::from_fn(|index| to[index] as f32 / size[index % 2] as f32);
        let job = [place, from.map(|value| value as f32), color.unwrap_or_default(), [color.is_some().into(); 4]];
        let pipeline = self.paint_pipeline(target.depth.is_some());
        let (job, image) = (self.upload(bytemuck::cast_slice(&job)), image.create_view(&Default::default()));
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &[
                wgpu::BindGroupEntry { binding: 0, resource: job.as_entire_binding() },
                wgpu::BindGroupEntry { binding: 1, resource: wgpu::BindingResource::TextureView(&image) },
            ],
        });
        if canvas == Canvas::Window {
            _ = self.pass()
        } else {
            self.open_pass(&target)
        }
        let mut pass = self.gl.render_pass().expect("an open pass");
        pass.set_viewport(0.0, 0.0, size[0] as f32, size[1] as f32, 0.0, 1.0);
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        let result = pass.draw(0..4, 0..1);
        raw::record(&mut pass, result);
        drop(pass);
        if let Canvas::Level(name, level) = canvas {
            self.gl.end_pass();
            let [width, height] = size.map(|side| side as i32);
            let bytes = self.read_texture(&target.color, [0, 0, width, height]);
            unsafe {
                gl::TextureSubImage2D(
                    name,
                    level,
                    0,
                    0,
                    width,
                    height,
                    gl::RGBA,
                    gl::UNSIGNED_BYTE,
                    bytes.as_ptr().cast(),
                )
            };
        }
    }

    /// A paint that stands for a copy, which the application must not see as a draw.
    fn copy(&mut self, to: (Canvas, Rectangle), (canvas, from): (Canvas, Rectangle), suspended: Suspended) {
        let image = self.snapshot(canvas);
        let previous = self.gl.set_suspended(if is_broken() { Suspended::empty() } else { suspended });
        self.paint(to, (&image, from), None);
        self.gl.set_suspended(previous);
    }

    pub fn blit(&mut self, from: Rectangle, to: Rectangle) {
        self.copy(
            (Canvas::bound(gl::DRAW_FRAMEBUFFER), to),
            (Canvas::bound(gl::READ_FRAMEBUFFER), from),
            Suspended::BLIT,
        );
    }

    pub fn copy_to_texture(&mut self, level: i32, [x, y]: [i32; 2], from: Rectangle) {
        let to = (Canvas::Level(mesa::integer(gl::TEXTURE_BINDING_2D), level), [x, y, from[2], from[3]]);
        self.copy(to, (Canvas::bound(gl::READ_FRAMEBUFFER), from), Suspended::OWN_DRAWS);
    }

    pub fn generate_mipmap(&mut self) {
        let name = mesa::integer(gl::TEXTURE_BINDING_2D);
        let size = mesa::level_size(name, 0);
        let whole = |level: i32| [0, 0, (size[0] as i32 >> level).max(1), (size[1] as i32 >> level).max(1)];
        for level in 1..=size[0].max(size[1]).ilog2() as i32 {
            allocate_level(level, gl::RGBA, [whole(level)[2], whole(level)[3]]);
            let [to, from] = [level, level - 1].map(|level| (Canvas::Level(name, level), whole(level)));
            self.copy(to, from, Suspended::OWN_DRAWS);
        }
    }

    /// `glDrawPixels`. `data` gives as many floats as it is asked for.
    pub fn draw_pixels(&mut self, size: [u32; 2], format: u32, ty: u32, data: impl FnOnce(usize) -> Vec<f32>) {
        if ty != gl::FLOAT {
            gap(format!("drawing pixels of type {ty:#x}"));
        }
        let values = data((size[0] * size[1]) as usize * channels(format));
        let texel = |pixel: &[f32]| [0, 1, 2, 3].map(|channel| (pixel.get(channel).unwrap_or(&1.0) * 255.0) as u8);
        let image = self.texture(size, 1, &values.chunks(channels(format)).flat_map(texel).collect::<Vec<u8>>());
        let place = at_raster_position(size, [0.0; 2]);
        self.paint((Canvas::Window, place), (&image, [0, 0, place[2], place[3]]), None);
    }

    /// `glBitmap`. `byte` reads the bitmap at an offset.
    pub fn bitmap(&mut self, size: [u32; 2], origin: [f32; 2], byte: impl Fn(usize) -> u8) {
        let pitch = size[0].div_ceil(8).next_multiple_of(mesa::integer(gl::UNPACK_ALIGNMENT));
        let texel = |x: u32, y: u32| [(byte((y * pitch + x / 8) as usize) >> (7 - x % 8) & 1) * 255; 4];
        let bytes: Vec<u8> = (0..size[0] * size[1]).flat_map(|at| texel(at % size[0], at / size[0])).collect();
        let (image, place) = (self.texture(size, 1, &bytes), at_raster_position(size, origin));
        self.paint(
            (Canvas::Window, place),
            (&image, [0, 0, place[2], place[3]]),
            Some(mesa::floats(CURRENT_RASTER_COLOR)),
        );
    }

    pub fn copy_pixels(&mut self, from: Rectangle) {
        let image = self.snapshot(Canvas::bound(gl::READ_FRAMEBUFFER));
        let place = at_raster_position([from[2] as u32, from[3] as u32], [0.0; 2]);
        self.paint((Canvas::Window, place), (&image, from), None);
    }
}
