//! The city in a window. Space switches culling, the arrow keys steer, and Escape quits.
//!
//! A number as the argument is how many frames to show before it checks its counts and exits.

mod common;

use std::sync::Arc;

use common::city::{Camera, City, Frame, Report, SKY};
use common::{DEPTH_FORMAT, Framebuffer};
use wgpu::util::{TextureBlitter, TextureBlitterBuilder};
use wgpu_gl_query::{Context, ContextDescriptor};
use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::{ElementState, KeyEvent, WindowEvent};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::keyboard::{Key, NamedKey};
use winit::window::{Window, WindowId};

const MAP_SIZE: u32 = 180;

/// A map of what was culled, in the corner. Its pass is another library's, on a plain encoder.
struct Overlay {
    texture: wgpu::Texture,
    blitter: TextureBlitter,
}

impl Overlay {
    fn new(device: &wgpu::Device, format: wgpu::TextureFormat, size: [u32; 2]) -> Self {
        let usage = wgpu::TextureUsages::TEXTURE_BINDING | wgpu::TextureUsages::COPY_DST;
        let texture = device.create_texture(&common::texture_descriptor(
            common::COLOR_FORMAT,
            size.map(|extent| extent.max(MAP_SIZE)),
            usage,
        ));
        Self {
            texture,
            blitter: TextureBlitterBuilder::new(device, format).blend_state(wgpu::BlendState::ALPHA_BLENDING).build(),
        }
    }

    fn show(&self, queue: &wgpu::Queue, map: &[[u8; 4]]) {
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * MAP_SIZE), ..Default::default() };
        let size = wgpu::Extent3d { width: MAP_SIZE, height: MAP_SIZE, depth_or_array_layers: 1 };
        queue.write_texture(self.texture.as_image_copy(), bytemuck::cast_slice(map), layout, size);
    }
}

struct Viewer {
    window: Arc<Window>,
    surface: wgpu::Surface<'static>,
    configuration: wgpu::SurfaceConfiguration,
    device: wgpu::Device,
    queue: wgpu::Queue,
    gl: Context,
    city: City,
    depth: wgpu::TextureView,
    overlay: Overlay,
    /// Sets of queries, used in turn, so that one is read while the others are on their way.
    frames: Vec<Frame>,
    frames_shown: usize,
    last_report: Option<Report>,
    camera: Camera,
    is_culled: bool,
}

impl Viewer {
    async fn new(event_loop: &ActiveEventLoop) -> common::Result<Self> {
        let window = Arc::new(
            event_loop.create_window(Window::default_attributes().with_inner_size(PhysicalSize::new(960, 540)))?,
        );
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_with_display_handle_from_env(Box::new(
            event_loop.owned_display_handle(),
        )));
        let surface = instance.create_surface(window.clone())?;
        let adapter = wgpu::util::initialize_adapter_from_env_or_default(&instance, Some(&surface)).await?;
        let (device, queue) = common::open_device(&adapter).await?;
        let mut configuration =
            surface.get_default_config(&adapter, 1, 1).ok_or("the adapter cannot present to this window")?;
        let formats = surface.get_capabilities(&adapter).formats;
        configuration.format =
            formats.into_iter().find(|format| !format.has_srgb_suffix()).unwrap_or(configuration.format);

        let mut gl = Context::new(&device, &queue, &ContextDescriptor::default())?;
        let mut viewer = Self {
            city: City::new(&gl, &device, configuration.format, 1)?,
            frames: (0..3).map(|_| Frame::new(&mut gl)).collect::<Result<_, _>>()?,
            depth: common::attachment(&device, DEPTH_FORMAT, [1, 1], 1),
            overlay: Overlay::new(&device, configuration.format, [1, 1]),
            frames_shown: 0,
            last_report: None,
            camera: Camera::at(0.0),
            is_culled: true,
            window,
            surface,
            configuration,
            device,
            queue,
            gl,
        };
        viewer.resize();
        Ok(viewer)
    }

    fn resize(&mut self) {
        let size = <[u32; 2]>::from(self.window.inner_size()).map(|extent| extent.max(1));
        [self.configuration.width, self.configuration.height] = size;
        self.surface.configure(&self.device, &self.configuration);
        self.depth = common::attachment(&self.device, DEPTH_FORMAT, size, 1);
        self.overlay = Overlay::new(&self.device, self.configuration.format, size);
    }

    fn redraw(&mut self) -> common::Result {
        self.window.request_redraw();
        let surface_texture = match self.surface.get_current_texture() {
            wgpu::CurrentSurfaceTexture::Success(texture) | wgpu::CurrentSurfaceTexture::Suboptimal(texture) => texture,
            wgpu::CurrentSurfaceTexture::Timeout | wgpu::CurrentSurfaceTexture::Occluded => return Ok(()),
            wgpu::CurrentSurfaceTexture::Outdated => {
                self.resize();
                return Ok(());
            }
            _ => return Err("the surface is lost".into()),
        };
        let turn = self.frames_shown % self.frames.len();
        if self.frames_shown >= self.frames.len() {
            self.read_report(turn)?;
        }
        self.city.look(&self.queue, self.camera, [self.configuration.width, self.configuration.height]);
        let framebuffer =
            Framebuffer { color: surface_texture.texture.create_view(&Default::default()), depth: self.depth.clone() };
        self.city.draw_measured(&mut framebuffer.begin(&mut self.gl, SKY), &mut self.frames[turn], self.is_culled)?;
        let map = self.overlay.texture.create_view(&Default::default());
        self.overlay.blitter.copy(&self.device, self.gl.encoder(), &map, &framebuffer.color);

        self.queue.submit(self.gl.finish());
        self.queue.present(surface_texture);
        self.frames_shown += 1;
        Ok(())
    }

    fn read_report(&mut self, turn: usize) -> common::Result {
        if let Some(report) = self.frames[turn].try_report(&mut self.gl)? {
            self.window.set_title(&describe(&report));
            self.overlay.show(&self.queue, &self.city.map(&report, self.camera, MAP_SIZE));
            self.last_report = Some(report);
        }
        Ok(())
    }

    fn press(&mut self, key: NamedKey) {
        match key {
            NamedKey::Space => self.is_culled = !self.is_culled,
            NamedKey::ArrowLeft => self.camera.heading -= 0.05,
            NamedKey::ArrowRight => self.camera.heading += 0.05,
            NamedKey::ArrowUp => self.camera.eye.z -= 4.0,
            NamedKey::ArrowDown => self.camera.eye.z += 4.0,
            _ => {}
        }
    }
}

fn describe(report: &Report) -> String {
    format!("{} objects skipped, {} primitives, {:.1} ms", report.skipped(), report.primitives, report.milliseconds)
}

struct Application {
    viewer: Option<Viewer>,
    frame_limit: Option<usize>,
    outcome: common::Result,
}

impl ApplicationHandler for Application {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        self.outcome = pollster::block_on(Viewer::new(event_loop)).map(|viewer| self.viewer = Some(viewer));
        if self.outcome.is_err() {
            event_loop.exit();
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some(viewer) = &mut self.viewer else { return };
        match event {
            WindowEvent::CloseRequested
            | WindowEvent::KeyboardInput {
                event: KeyEvent { logical_key: Key::Named(NamedKey::Escape), .. }, ..
            } => event_loop.exit(),
            WindowEvent::KeyboardInput {
                event: KeyEvent { logical_key: Key::Named(key), state: ElementState::Pressed, .. },
                ..
            } => viewer.press(key),
            WindowEvent::Resized(_) => viewer.resize(),
            WindowEvent::RedrawRequested if self.outcome.is_ok() => {
                self.outcome = viewer.redraw();
                if self.frame_limit == Some(2 * viewer.frames_shown) {
                    let _ = viewer.window.request_inner_size(PhysicalSize::new(700, 500));
                }
                if self.outcome.is_err() || self.frame_limit.is_some_and(|limit| viewer.frames_shown >= limit) {
                    event_loop.exit();
                }
            }
            _ => {}
        }
    }
}

fn main() -> common::Result {
    env_logger::init();
    let frame_limit = std::env::args().nth(1).map(|frames| frames.parse()).transpose()?;
    let mut application = Application { viewer: None, frame_limit, outcome: Ok(()) };
    let event_loop = EventLoop::new()?;
    // The surface must go before the connection to the display does.
    let _display = event_loop.owned_display_handle();
    event_loop.run_app(&mut application)?;
    application.outcome?;
    if let Some(viewer) = application.viewer.filter(|_| frame_limit.is_some()) {
        let report = viewer
            .last_report
            .as_ref()
            .filter(|report| report.skipped() > 0)
            .ok_or("no frame reported that it had culled")?;
        println!(
            "{} frames, the last at {}×{}: {}",
            viewer.frames_shown,
            viewer.configuration.width,
            viewer.configuration.height,
            describe(report)
        );
    }
    Ok(())
}
