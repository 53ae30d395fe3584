//! egui, glyphon and wgpu-profiler in a window, on a wrapped instance. They draw into wgpu's own pass, as they always do.
//!
//! The samples of the text and of the panel are counted by emulation. With a file name as its argument, the example
//! checks the counts and the profiler's scopes after a few frames, and saves a screenshot.

#[path = "panel/caption.rs"]
mod caption;
#[path = "../../examples/common/mod.rs"]
mod common;
#[path = "../../examples/common/screen.rs"]
mod screen;

use caption::Caption;
use common::image::Image;
use common::{DEPTH_FORMAT, Framebuffer, Result};
use screen::{Screen, Viewer};
use wgpu_gl_query::layer::{self, Layer, LayerDescriptor, Measure};
use wgpu_gl_query::{Context, ContextDescriptor, Measurement, SampleCounting, Target};
use wgpu_profiler::{GpuProfiler, GpuProfilerSettings, GpuTimerQueryResult};
use winit::event::WindowEvent;

const CHECKED_FRAMES: usize = 6;
const BACKGROUND: wgpu::Color = wgpu::Color { r: 0.2, g: 0.4, b: 0.6, a: 1.0 };

struct Renderer {
    caption: Caption,
    input: egui_winit::State,
    egui: egui_wgpu::Renderer,
    profiler: GpuProfiler,
    scopes: Vec<GpuTimerQueryResult>,
    /// The text's and the panel's: those that are on their way, and the latest results.
    pending: Option<[Measurement; 2]>,
    samples: [u64; 2],
    picture: Option<Image>,
}

impl Renderer {
    fn take_results(&mut self, screen: &Screen) -> Result {
        if let Some([text, panel]) = &self.pending
            && let (Some(text), Some(panel)) = (text.poll()?, panel.poll()?)
        {
            (self.samples, self.pending) = ([text, panel], None);
        }
        while let Some(scopes) = self.profiler.process_finished_frame(screen.queue.get_timestamp_period()) {
            self.scopes = scopes;
        }
        Ok(())
    }

    fn lay_out(&mut self, screen: &Screen) -> egui::FullOutput {
        let input = self.input.take_egui_input(&screen.window);
        self.input.egui_ctx().run_ui(input, |ui| {
            egui::Window::new("A wrapped device").default_pos([10.0, 10.0]).show(ui.ctx(), |ui| {
                ui.label(format!("glyphon drew {} samples, and egui {}", self.samples[0], self.samples[1]));
                for (label, time) in self.scopes.iter().filter_map(|scope| Some((&scope.label, scope.time.as_ref()?))) {
                    ui.label(format!("{label} took {:.2} ms", 1e3 * (time.end - time.start)));
                }
            });
        })
    }
}

impl Viewer for Renderer {
    /// This is all that a program must change.
    fn instance(real: wgpu::Instance) -> wgpu::Instance {
        let context = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
        layer::wrap_instance(&real, &LayerDescriptor::default().with_context(context))
    }

    fn new(screen: &Screen) -> Result<Self> {
        let options = egui_wgpu::RendererOptions { depth_stencil_format: Some(DEPTH_FORMAT), ..Default::default() };
        Ok(Self {
            caption: Caption::new(screen, "This text is counted by emulation"),
            input: egui_winit::State::new(Default::default(), egui::ViewportId::ROOT, &screen.window, None, None, None),
            egui: egui_wgpu::Renderer::new(&screen.device, screen.configuration.format, options),
            profiler: GpuProfiler::new(&screen.device, GpuProfilerSettings::default())?,
            scopes: Vec::new(),
            pending: None,
            samples: [0; 2],
            picture: None,
        })
    }

    fn handle(&mut self, screen: &Screen, event: &WindowEvent) {
        _ = self.input.on_window_event(&screen.window, event);
    }

    fn draw(&mut self, screen: &Screen, framebuffer: &Framebuffer) -> Result {
        let Screen { device, queue, .. } = screen;
        self.take_results(screen)?;
        let mut output = self.lay_out(screen);
        let shapes = self.input.egui_ctx().tessellate(output.shapes, output.pixels_per_point);
        let target =
            egui_wgpu::ScreenDescriptor { size_in_pixels: screen.size(), pixels_per_point: output.pixels_per_point };
        for (id, changes) in output.textures_delta.set.drain() {
            changes.iter().for_each(|change| self.egui.update_texture(device, queue, id, change));
        }
        let mut encoder = device.create_command_encoder(&Default::default());
        let uploads = self.egui.update_buffers(device, queue, &mut encoder, &shapes, &target);
        self.caption.prepare(screen)?;

        let mut pass = framebuffer.pass(Some(BACKGROUND), |it| encoder.begin_render_pass(&it)).forget_lifetime();
        let text = pass.measure(Target::SamplesPassed, "text")?;
        self.caption.render(&mut self.profiler.scope("glyphon", &mut pass))?;
        let text = text.end();
        let panel = pass.measure(Target::SamplesPassed, "panel")?;
        self.egui.render(&mut self.profiler.scope("egui", &mut pass), &shapes, &target);
        self.pending.get_or_insert([text, panel.end()]);
        drop(pass);

        self.profiler.resolve_queries(&mut encoder);
        queue.submit(uploads.into_iter().chain([encoder.finish()]));
        self.profiler.end_frame()?;
        output.textures_delta.free.drain().for_each(|id| self.egui.free_texture(&id));
        if is_checked() {
            // This waits, so that every run has the same results in the same frames.
            self.picture =
                Some(Image::read(&mut Context::new(device, queue, &Default::default())?, device, &framebuffer.color)?);
        }
        Ok(())
    }

    fn check(&mut self, screen: &Screen) -> Result {
        let mut picture = self.picture.take().ok_or("no frame was drawn")?;
        if screen.configuration.format == wgpu::TextureFormat::Bgra8Unorm {
            picture.pixels.iter_mut().for_each(|pixel| pixel.swap(0, 2));
        }
        picture.save("wrapped.png")?;
        // The text has the lower half of the window to itself. Each glyph is a rectangle, which is drawn twice.
        let (upper, lower) = picture.pixels.split_at(picture.pixels.len() / 2);
        let inked = |pixels: &[[u8; 4]]| pixels.iter().filter(|&&pixel| pixel != picture.pixels[0]).count() as u64;
        let ([text, panel], [text_ink, panel_ink]) = (self.samples, [lower, upper].map(inked));
        println!("the text has {text} samples and {text_ink} pixels of ink; the panel has {panel} and {panel_ink}");
        if text_ink == 0 || !(text_ink..8 * text_ink).contains(&text) || panel < panel_ink / 2 {
            return Err("the counts do not fit the picture".into());
        }
        let has_timers = screen.device.features().contains(wgpu::Features::TIMESTAMP_QUERY);
        let is_timed = |scope: &&GpuTimerQueryResult| scope.time.as_ref().is_some_and(|time| time.start <= time.end);
        if has_timers && self.scopes.iter().filter(is_timed).count() != 2 {
            return Err(format!("bad scopes: {:#?}", self.scopes).into());
        }
        Layer::of(&screen.device)?.take_errors().into_iter().next().map_or(Ok(()), |error| Err(error.into()))
    }
}

fn is_checked() -> bool {
    std::env::args_os().nth(1).is_some()
}

fn main() -> Result {
    env_logger::init();
    screen::run::<Renderer>(is_checked().then_some(CHECKED_FRAMES))
}
