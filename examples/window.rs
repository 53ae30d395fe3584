//! The city in a window. The arrow keys steer, and Escape quits. Space switches culling, B shows the bounding boxes,
//! and F freezes the culler's decisions.
//!
//! A number as the argument is how many frames to show before it checks its counts and exits.

mod common;
#[path = "common/screen.rs"]
mod screen;

use common::Framebuffer;
use common::city::{Camera, SKY};
use common::culled_city::{CulledCity, Report};
use screen::{Screen, Viewer};
use wgpu::util::{TextureBlitter, TextureBlitterBuilder};
use wgpu_gl_query::{Context, ContextDescriptor};
use winit::dpi::PhysicalSize;
use winit::event::{ElementState, KeyEvent, WindowEvent};
use winit::keyboard::{Key, NamedKey};

const MAP_SIZE: u32 = 180;

/// A map of what was culled, in the corner. Its pass is another library's, on a plain encoder.
struct Overlay {
    texture: wgpu::Texture,
    blitter: TextureBlitter,
    size: [u32; 2],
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
            size,
            blitter: TextureBlitterBuilder::new(device, format).blend_state(wgpu::BlendState::ALPHA_BLENDING).build(),
        }
    }

    fn show(&self, queue: &wgpu::Queue, map: &[[u8; 4]]) {
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * MAP_SIZE), ..Default::default() };
        let size = wgpu::Extent3d { width: MAP_SIZE, height: MAP_SIZE, depth_or_array_layers: 1 };
        queue.write_texture(self.texture.as_image_copy(), bytemuck::cast_slice(map), layout, size);
    }
}

struct CityViewer {
    gl: Context,
    scene: CulledCity,
    overlay: Overlay,
    last_report: Option<Report>,
    camera: Camera,
}

impl Viewer for CityViewer {
    fn new(screen: &Screen) -> common::Result<Self> {
        let gl = Context::new(&screen.device, &screen.queue, &ContextDescriptor::default())?;
        Ok(Self {
            scene: CulledCity::new(&gl, screen.configuration.format, 1)?,
            overlay: Overlay::new(&screen.device, screen.configuration.format, screen.size()),
            last_report: None,
            camera: Camera::at(0.0),
            gl,
        })
    }

    fn handle(&mut self, _: &Screen, event: &WindowEvent) {
        let WindowEvent::KeyboardInput { event: KeyEvent { logical_key, state: ElementState::Pressed, .. }, .. } =
            event
        else {
            return;
        };
        let (Self { scene, camera, .. }, step) = (self, 4.0);
        let forward = glam::vec3(camera.heading.sin(), 0.0, -camera.heading.cos());
        match logical_key.as_ref() {
            Key::Named(NamedKey::Space) => scene.is_culled = !scene.is_culled,
            Key::Character("b" | "B") => scene.shows_boxes = !scene.shows_boxes,
            Key::Character("f" | "F") => scene.culler.set_frozen(!scene.culler.is_frozen()),
            Key::Named(NamedKey::ArrowLeft) => camera.heading -= 0.05,
            Key::Named(NamedKey::ArrowRight) => camera.heading += 0.05,
            Key::Named(NamedKey::ArrowUp) => camera.eye += step * forward,
            Key::Named(NamedKey::ArrowDown) => camera.eye -= step * forward,
            _ => {}
        }
    }

    fn draw(&mut self, screen: &Screen, framebuffer: &Framebuffer) -> common::Result {
        if self.overlay.size != screen.size() {
            self.overlay = Overlay::new(&screen.device, screen.configuration.format, screen.size());
        }
        while let Some(report) = self.scene.next_report()? {
            screen.window.set_title(&describe(&report));
            self.overlay.show(&screen.queue, &self.scene.city.map(&report.decisions, self.camera, MAP_SIZE));
            self.last_report = Some(report);
        }
        let viewpoint = self.scene.city.look(&screen.queue, self.camera, screen.size());
        self.scene.draw(&mut framebuffer.begin(&mut self.gl, SKY), viewpoint)?;
        let map = self.overlay.texture.create_view(&Default::default());
        self.overlay.blitter.copy(&screen.device, self.gl.encoder(), &map, &framebuffer.color);
        screen.queue.submit(self.gl.finish());

        // A run that checks itself is resized halfway.
        if frame_limit()? == Some(2 * screen.frames_shown) {
            let _ = screen.window.request_inner_size(PhysicalSize::new(700, 500));
        }
        Ok(())
    }

    fn check(&mut self, screen: &Screen) -> common::Result {
        let culled = self.last_report.as_ref().filter(|report| report.skipped() > 0);
        let (report, [width, height]) = (culled.ok_or("no frame reported that it had culled")?, screen.size());
        println!("{} frames, the last at {width}×{height}: {}", screen.frames_shown, describe(report));
        Ok(())
    }
}

fn describe(report: &Report) -> String {
    format!("{} objects skipped, {} primitives, {:.1} ms", report.skipped(), report.primitives, report.milliseconds)
}

fn frame_limit() -> common::Result<Option<usize>> {
    Ok(std::env::args().nth(1).map(|frames| frames.parse()).transpose()?)
}

fn main() -> common::Result {
    env_logger::init();
    screen::run::<CityViewer>(frame_limit()?)
}
