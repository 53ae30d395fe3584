//! A window with a surface, and the event loop of a program that draws into it. Nothing here is about queries.

use std::sync::Arc;

use winit::application::ApplicationHandler;
use winit::dpi::PhysicalSize;
use winit::event::{KeyEvent, WindowEvent};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::keyboard::{Key, NamedKey};
use winit::window::{Window, WindowId};

use crate::common::{self, DEPTH_FORMAT, Framebuffer, Result};

/// A window, and the device that presents to it.
pub struct Screen {
    pub window: Arc<Window>,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub configuration: wgpu::SurfaceConfiguration,
    pub frames_shown: usize,
    surface: wgpu::Surface<'static>,
    depth: wgpu::TextureView,
}

/// What a program does with its screen.
pub trait Viewer: Sized {
    /// The instance that the surface and the device are to come from.
    fn instance(real: wgpu::Instance) -> wgpu::Instance {
        real
    }

    fn new(screen: &Screen) -> Result<Self>;

    fn handle(&mut self, screen: &Screen, event: &WindowEvent);

    /// Draws a frame, and submits it.
    fn draw(&mut self, screen: &Screen, framebuffer: &Framebuffer) -> Result;

    /// Called after the last frame, if their number was limited.
    fn check(&mut self, screen: &Screen) -> Result;
}

impl Screen {
    async fn new<V: Viewer>(event_loop: &ActiveEventLoop) -> Result<Self> {
        let attributes = Window::default_attributes().with_inner_size(PhysicalSize::new(960, 540));
        let window = Arc::new(event_loop.create_window(attributes)?);
        let display = Box::new(event_loop.owned_display_handle());
        let instance =
            V::instance(wgpu::Instance::new(wgpu::InstanceDescriptor::new_with_display_handle_from_env(display)));
        let surface = instance.create_surface(window.clone())?;
        let adapter = wgpu::util::initialize_adapter_from_env_or_default(&instance, Some(&surface)).await?;
        let (device, queue) = common::open_device(&adapter).await?;
        let mut configuration =
            surface.get_default_config(&adapter, 1, 1).ok_or("the adapter cannot present to this window")?;
        let wgpu::SurfaceCapabilities { formats, usages, .. } = surface.get_capabilities(&adapter);
        let linear = formats.into_iter().find(|&format| format == format.remove_srgb_suffix());
        configuration.format = linear.unwrap_or(configuration.format);
        // For screenshots.
        configuration.usage |= usages & wgpu::TextureUsages::COPY_SRC;
        let depth = common::attachment(&device, DEPTH_FORMAT, [1, 1], 1);
        let mut screen = Self { window, device, queue, configuration, frames_shown: 0, surface, depth };
        screen.resize();
        Ok(screen)
    }

    pub fn size(&self) -> [u32; 2] {
        [self.configuration.width, self.configuration.height]
    }

    fn resize(&mut self) {
        let size = <[u32; 2]>::from(self.window.inner_size()).map(|extent| extent.max(1));
        [self.configuration.width, self.configuration.height] = size;
        self.surface.configure(&self.device, &self.configuration);
        self.depth = common::attachment(&self.device, DEPTH_FORMAT, size, 1);
    }

    fn redraw(&mut self, viewer: &mut impl Viewer) -> Result {
        self.window.request_redraw();
        let frame = match self.surface.get_current_texture() {
            wgpu::CurrentSurfaceTexture::Success(frame) | wgpu::CurrentSurfaceTexture::Suboptimal(frame) => frame,
            wgpu::CurrentSurfaceTexture::Timeout | wgpu::CurrentSurfaceTexture::Occluded => return Ok(()),
            wgpu::CurrentSurfaceTexture::Outdated => {
                self.resize();
                return Ok(());
            }
            _ => return Err("the surface is lost".into()),
        };
        let color = frame.texture.create_view(&Default::default());
        viewer.draw(self, &Framebuffer { color, depth: self.depth.clone() })?;
        self.queue.present(frame);
        self.frames_shown += 1;
        Ok(())
    }
}

struct Application<V> {
    running: Option<(V, Screen)>,
    frame_limit: Option<usize>,
    outcome: Result,
}

impl<V: Viewer> ApplicationHandler for Application<V> {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        let started =
            pollster::block_on(Screen::new::<V>(event_loop)).and_then(|screen| Ok((V::new(&screen)?, screen)));
        self.outcome = started.map(|running| self.running = Some(running));
        if self.outcome.is_err() {
            event_loop.exit();
        }
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        let Some((viewer, screen)) = self.running.as_mut().filter(|_| !event_loop.exiting()) else { return };
        viewer.handle(screen, &event);
        match event {
            WindowEvent::CloseRequested
            | WindowEvent::KeyboardInput {
                event: KeyEvent { logical_key: Key::Named(NamedKey::Escape), .. }, ..
            } => event_loop.exit(),
            WindowEvent::Resized(_) => screen.resize(),
            WindowEvent::RedrawRequested => {
                let is_last = |screen: &Screen| self.frame_limit.is_some_and(|limit| screen.frames_shown >= limit);
                self.outcome =
                    screen.redraw(viewer).and_then(|()| if is_last(screen) { viewer.check(screen) } else { Ok(()) });
                if self.outcome.is_err() || is_last(screen) {
                    event_loop.exit();
                }
            }
            _ => {}
        }
    }
}

/// Shows frames until the window is closed, Escape is pressed, or the limit is reached.
pub fn run<V: Viewer>(frame_limit: Option<usize>) -> Result {
    let event_loop = EventLoop::new()?;
    // The surface must go before the connection to the display does.
    let _display = event_loop.owned_display_handle();
    let mut application = Application::<V> { running: None, frame_limit, outcome: Ok(()) };
    event_loop.run_app(&mut application)?;
    application.outcome
}
