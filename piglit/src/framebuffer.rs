//! The framebuffers, their passes, and clears.

use wgpu_gl_query::{EmptyFramebuffer, RenderPass, raw};

use crate::preload::piglit_global;
use crate::{Front, gap, mesa};

pub const COLOR_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
const DEPTH_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth24PlusStencil8;

/// What stands for the framebuffer of piglit's `-fbo`.
#[derive(Clone)]
pub struct Window {
    pub color: wgpu::Texture,
    pub depth: Option<wgpu::Texture>,
}

#[derive(Default)]
pub struct Framebuffers {
    window: Option<Window>,
    /// What the latest pass draws into.
    open: Option<Canvas>,
}

/// What a framebuffer draws into.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Canvas {
    Window,
    /// A texture of Mesa's, and its level.
    Level(u32, i32),
    /// No attachment, and this size and number of samples. That is 1 or 4, as WebGPU has them.
    Empty([u32; 2], u32),
}

fn attachment(target: u32, point: u32, name: u32) -> u32 {
    mesa::stored_integer(|out| unsafe { gl::GetFramebufferAttachmentParameteriv(target, point, name, out) })
}

impl Canvas {
    /// What is bound at `GL_DRAW_FRAMEBUFFER` or `GL_READ_FRAMEBUFFER`.
    pub fn bound(target: u32) -> Self {
        let binding =
            if target == gl::DRAW_FRAMEBUFFER { gl::DRAW_FRAMEBUFFER_BINDING } else { gl::READ_FRAMEBUFFER_BINDING };
        if mesa::integer(binding) == piglit_global(c"piglit_winsys_fbo") {
            return Self::Window;
        }
        let get = |name: u32| attachment(target, gl::COLOR_ATTACHMENT0, name);
        let default = |name: u32| mesa::parameter(gl::GetFramebufferParameteriv, target, name);
        match get(gl::FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) {
            gl::TEXTURE => Self::Level(
                get(gl::FRAMEBUFFER_ATTACHMENT_OBJECT_NAME),
                get(gl::FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL) as i32,
            ),
            gl::NONE => Self::Empty(
                [gl::FRAMEBUFFER_DEFAULT_WIDTH, gl::FRAMEBUFFER_DEFAULT_HEIGHT].map(default),
                if default(gl::FRAMEBUFFER_DEFAULT_SAMPLES) == 0 { 1 } else { 4 },
            ),
            _ => gap("renderbuffers"),
        }
    }
}

pub fn color_mask() -> wgpu::ColorWrites {
    let bits = mesa::integers::<4>(gl::COLOR_WRITEMASK).into_iter().enumerate().map(|(bit, on)| (on as u32) << bit);
    wgpu::ColorWrites::from_bits_truncate(bits.sum())
}

pub fn depth_state(test: wgpu::CompareFunction, writes: bool) -> wgpu::DepthStencilState {
    let (depth_write_enabled, depth_compare) = (Some(writes), Some(test));
    wgpu::DepthStencilState {
        format: DEPTH_FORMAT,
        depth_write_enabled,
        depth_compare,
        stencil: Default::default(),
        bias: Default::default(),
    }
}

pub fn texture_descriptor([width, height]: [u32; 2], format: wgpu::TextureFormat) -> wgpu::TextureDescriptor<'static> {
    use wgpu::TextureUsages as Usages;
    let copies = Usages::COPY_SRC | Usages::COPY_DST | Usages::TEXTURE_BINDING;
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: Usages::RENDER_ATTACHMENT | if format == COLOR_FORMAT { copies } else { Usages::empty() },
        view_formats: &[],
        texture_binding_view_dimension: None,
    }
}

fn loaded<T>() -> wgpu::Operations<T> {
    wgpu::Operations { load: wgpu::LoadOp::Load, store: wgpu::StoreOp::Store }
}

impl Front {
    pub fn window(&mut self) -> Window {
        let window = self.framebuffers.window.get_or_insert_with(|| {
            let size = [c"piglit_width", c"piglit_height"].map(piglit_global);
            let depth = attachment(gl::DRAW_FRAMEBUFFER, gl::DEPTH_ATTACHMENT, gl::FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE);
            let create = |format: wgpu::TextureFormat| self.device.create_texture(&texture_descriptor(size, format));
            Window { color: create(COLOR_FORMAT), depth: (depth != gl::NONE).then(|| create(DEPTH_FORMAT)) }
        });
        window.clone()
    }

    pub fn open_pass(&mut self, Window { color, depth }: &Window) {
        let view = &color.create_view(&Default::default());
        let depth = depth.as_ref().map(|depth| depth.create_view(&Default::default()));
        self.gl.open_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view,
                depth_slice: None,
                resolve_target: None,
                ops: loaded(),
            })],
            depth_stencil_attachment: depth.as_ref().map(|view| wgpu::RenderPassDepthStencilAttachment {
                view,
                depth_ops: Some(loaded()),
                stencil_ops: Some(loaded()),
            }),
            ..Default::default()
        });
    }

    /// The pass of the draw framebuffer, with the scissor set. It stays open from one of GL's calls to the next.
    pub fn pass(&mut self) -> RenderPass<'_> {
        let canvas = Canvas::bound(gl::DRAW_FRAMEBUFFER);
        let is_open = self.framebuffers.open.replace(canvas) == Some(canvas) && self.gl.render_pass().is_some();
        let size = match canvas {
            Canvas::Window => {
                let window = self.window();
                if !is_open {
                    self.open_pass(&window);
                }
                [window.color.width(), window.color.height()]
            }
            Canvas::Empty(size, samples) => {
                let framebuffer = EmptyFramebuffer::new(&self.gl, size, samples).expect("a framebuffer");
                self.gl.open_render_pass(&framebuffer.pass_descriptor());
                size
            }
            Canvas::Level(..) => gap("draws into a texture"),
        };
        let whole = [0, 0, size[0] as i32, size[1] as i32];
        let [x, y, width, height] =
            if mesa::is_enabled(gl::SCISSOR_TEST) { mesa::integers(gl::SCISSOR_BOX) } else { whole };
        let [left, right] = [x, x + width].map(|x| x.clamp(0, whole[2]) as u32);
        let [bottom, top] = [y, y + height].map(|y| y.clamp(0, whole[3]) as u32);
        let mut pass = self.gl.render_pass().expect("an open pass");
        pass.set_scissor_rect(left, bottom, right - left, top - bottom);
        pass
    }

    pub fn clear(&mut self, mask: u32) {
        if let Canvas::Empty(..) = Canvas::bound(gl::DRAW_FRAMEBUFFER) {
            return;
        }
        let has_depth = self.window().depth.is_some();
        let (mut pass, mut result) = (self.pass(), Ok(()));
        if mask & gl::COLOR_BUFFER_BIT != 0 {
            let [r, g, b, a] = mesa::floats(gl::COLOR_CLEAR_VALUE).map(f64::from);
            result = result.and(pass.clear_color(0, wgpu::Color { r, g, b, a }, color_mask()));
        }
        if mask & gl::DEPTH_BUFFER_BIT != 0 && has_depth && mesa::integer(gl::DEPTH_WRITEMASK) != 0 {
            result = result.and(pass.clear_depth(mesa::floats::<1>(gl::DEPTH_CLEAR_VALUE)[0]));
        }
        if mask & gl::STENCIL_BUFFER_BIT != 0 && has_depth {
            result = result
                .and(pass.clear_stencil(mesa::integer(gl::STENCIL_CLEAR_VALUE), mesa::integer(gl::STENCIL_WRITEMASK)));
        }
        raw::record(&mut pass, result);
    }
}
