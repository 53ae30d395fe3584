//! The city in a window, with an egui panel, glyphon's text inside a counted pass, and wgpu-profiler's scopes.
//!
//! With a file name as its argument, it goes through the switches by itself, checks the counts, and saves a screenshot.

mod caption;
#[path = "../../../examples/common/mod.rs"]
mod common;
mod panel;
#[path = "../../../examples/common/screen.rs"]
mod screen;
mod tour;

use caption::Caption;
use common::Framebuffer;
use common::city::{Camera, SKY};
use common::culled_city::CulledCity;
use panel::{Panel, Readings, Switches};
use screen::{Screen, Viewer};
use tour::Tour;
use wgpu_gl_query::{Context, ContextDescriptor, QueryRing, SampleCounting, Target};
use wgpu_profiler::{GpuProfiler, GpuProfilerSettings};
use winit::event::WindowEvent;

/// All that belongs to one context. The way of counting is fixed when that is made.
struct Scene {
    gl: Context,
    counting: SampleCounting,
    city: CulledCity,
    caption_query: QueryRing,
}

impl Scene {
    fn new(screen: &Screen, counting: SampleCounting) -> common::Result<Self> {
        let descriptor = ContextDescriptor::default().with_sample_counting(counting);
        let gl = Context::new(&screen.device, &screen.queue, &descriptor)?;
        // Emulation cannot see into another crate's pipeline, but the hardware still tells whether it showed.
        let is_native = gl.capabilities().sample_counting == SampleCounting::Native;
        let caption_target = if is_native { Target::SamplesPassed } else { Target::AnySamplesPassedConservative };
        Ok(Self {
            city: CulledCity::new(&gl, screen.configuration.format, 1)?,
            caption_query: QueryRing::new(caption_target),
            counting,
            gl,
        })
    }
}

struct Renderer {
    scene: Scene,
    caption: Caption,
    panel: Panel,
    profiler: GpuProfiler,
    switches: Switches,
    readings: Readings,
    tour: Option<Tour>,
}

impl Renderer {
    /// Takes in the results that have arrived.
    fn read(&mut self, screen: &Screen) -> common::Result {
        let Scene { gl, city, caption_query, .. } = &mut self.scene;
        while let Some(report) = city.next_report()? {
            self.readings.add(report);
        }
        self.readings.caption = caption_query.latest(gl)?;
        self.readings.is_native = gl.capabilities().sample_counting == SampleCounting::Native;
        while let Some(scopes) = self.profiler.process_finished_frame(screen.queue.get_timestamp_period()) {
            self.readings.scopes = scopes;
        }
        Ok(())
    }

    /// One pass has the city, the text and the panel. It breaks twice, and the profiler's scopes span that.
    fn record(&mut self, screen: &Screen, framebuffer: &Framebuffer) -> common::Result {
        let Scene { gl, city, caption_query, .. } = &mut self.scene;
        city.is_culled = self.switches.is_culled;
        let viewpoint = city.city.look(&screen.queue, Camera::at(0.0), screen.size());
        let frame = self.profiler.begin_query("frame", gl);
        let mut pass = framebuffer.begin(gl, SKY);

        let scope = self.profiler.begin_query("city", &mut pass).with_parent(Some(&frame));
        city.draw(&mut pass, viewpoint)?;
        self.profiler.end_query(&mut pass, scope);

        let scope = self.profiler.begin_query("glyphon", &mut pass).with_parent(Some(&frame));
        let caption = caption_query.measure(&mut pass)?;
        pass.lend(|pass| self.caption.render(pass))?.transpose()?;
        caption.end();
        self.profiler.end_query(&mut pass, scope);

        let scope = self.profiler.begin_query("egui", &mut pass).with_parent(Some(&frame));
        pass.lend(|pass| self.panel.render(pass))?;
        self.profiler.end_query(&mut pass, scope);

        drop(pass);
        self.profiler.end_query(gl, frame);
        self.profiler.resolve_queries(gl.encoder());
        Ok(())
    }
}

impl Viewer for Renderer {
    fn new(screen: &Screen) -> common::Result<Self> {
        let switches = Switches { is_culled: true, counting: SampleCounting::Auto };
        Ok(Self {
            scene: Scene::new(screen, switches.counting)?,
            caption: Caption::new(screen, "2025 buildings, culled by the GPU"),
            panel: Panel::new(screen),
            profiler: GpuProfiler::new(&screen.device, GpuProfilerSettings::default())?,
            switches,
            readings: Readings::default(),
            tour: std::env::args_os().nth(1).map(|_| Tour::default()),
        })
    }

    fn handle(&mut self, screen: &Screen, event: &WindowEvent) {
        self.panel.handle(screen, event);
    }

    fn draw(&mut self, screen: &Screen, framebuffer: &Framebuffer) -> common::Result {
        self.read(screen)?;
        if let Some(tour) = &mut self.tour {
            self.switches = tour.step(screen.frames_shown, &self.readings);
        }
        self.panel.lay_out(screen, &mut self.switches, &self.readings);
        if self.scene.counting != self.switches.counting {
            self.scene = Scene::new(screen, self.switches.counting)?;
        }
        self.caption.prepare(screen)?;
        self.panel.prepare(screen, self.scene.gl.encoder());
        self.record(screen, framebuffer)?;
        self.scene.gl.flush();
        self.profiler.end_frame()?;
        self.panel.free_textures();
        match &mut self.tour {
            Some(tour) => tour.end_frame(screen, &mut self.scene.gl, framebuffer),
            None => Ok(()),
        }
    }

    fn check(&mut self, _: &Screen) -> common::Result {
        self.tour.as_ref().map_or(Ok(()), |tour| tour.check(&self.readings))
    }
}

fn main() -> common::Result {
    env_logger::init();
    screen::run::<Renderer>(std::env::args_os().nth(1).map(|_| tour::FRAMES))
}
