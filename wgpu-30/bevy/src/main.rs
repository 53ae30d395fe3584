//! Runs a Bevy scene without a window: on plain wgpu, and then on a wrapped device in several set-ups.
//!
//! It checks that the pictures are equal and that the counts are exact. With a file name as its argument, it saves the
//! last picture. `plugin.rs` is the part that a game would copy.

mod plugin;
mod scene;

use std::sync::{Arc, Mutex};

use bevy::app::PluginsState;
use bevy::diagnostic::DiagnosticsStore;
use bevy::prelude::*;
use bevy::render::RenderPlugin;
use bevy::render::diagnostic::RenderDiagnosticsPlugin;
use bevy::render::gpu_readback::{Readback, ReadbackComplete};
use bevy::render::renderer::initialize_renderer;
use bevy::render::settings::WgpuSettings;
use bevy::window::ExitCondition;
use plugin::{OpaquePhase, QueryPlugin, Samples};
use scene::{Balls, SIZE};
use wgpu::Features;
use wgpu_gl_query::layer::{Layer, LayerDescriptor};
use wgpu_gl_query::{ContextDescriptor, SampleCounting};

/// Enough for the assets to reach the GPU, and for the results of a whole frame to come back.
const FRAMES: u32 = 12;

/// An app that has drawn its frames.
struct Run {
    app: App,
    device: wgpu::Device,
    balls: Balls,
    picture: Vec<u8>,
}

impl Run {
    /// `layer` is `None` for plain Bevy. The real device lacks the `withheld` features.
    fn new(layer: Option<ContextDescriptor>, withheld: Features) -> Result<Self> {
        let settings = WgpuSettings { disabled_features: Some(withheld), ..default() };
        let backends = settings.backends.unwrap_or_default();
        let mut resources = pollster::block_on(initialize_renderer(backends, None, &settings));
        if let Some(context) = layer.clone() {
            resources = plugin::wrap(resources, &LayerDescriptor::default().with_context(context))?;
        }
        let device = resources.0.wgpu_device().clone();

        let mut app = App::new();
        let windows = WindowPlugin { primary_window: None, exit_condition: ExitCondition::DontExit, ..default() };
        let render =
            RenderPlugin { render_creation: resources.into(), synchronous_pipeline_compilation: true, ..default() };
        app.add_plugins((DefaultPlugins.set(windows).set(render), RenderDiagnosticsPlugin));
        if layer.is_some() {
            app.add_plugins(QueryPlugin);
        }
        while app.plugins_state() == PluginsState::Adding {
            std::thread::yield_now();
        }
        app.finish();
        app.cleanup();

        let world = app.world_mut();
        let mut image = Image::new_target_texture(SIZE, SIZE, wgpu::TextureFormat::Rgba8UnormSrgb, None);
        image.texture_descriptor.usage |= wgpu::TextureUsages::COPY_SRC;
        let image = world.resource_mut::<Assets<Image>>().add(image);
        let balls = scene::spawn(world, image.clone(), layer.is_some());
        let picture = Arc::<Mutex<Vec<u8>>>::default();
        let latest = picture.clone();
        world.spawn(Readback::texture(image)).observe(move |read: On<ReadbackComplete>| {
            latest.lock().iter_mut().for_each(|latest| latest.clone_from(&read.data));
        });
        for _ in 0..FRAMES {
            app.update();
            device.poll(wgpu::PollType::wait_indefinitely())?;
        }
        // Bevy asks to exit at any wgpu error.
        check(app.should_exit().is_none(), "Bevy met an error")?;
        let picture = picture.lock().map(|picture| picture.clone()).unwrap_or_default();
        Ok(Self { app, device, balls, picture })
    }

    fn pixels(&self, color: [u8; 3]) -> u64 {
        self.picture.chunks(4).filter(|pixel| pixel[..3] == color).count() as u64
    }

    fn samples(&self, ball: Entity) -> Result<u64> {
        Ok(self
            .app
            .world()
            .get::<Samples>(ball)
            .and_then(|samples| samples.0.clone())
            .ok_or("a ball has no count")??)
    }

    /// The latest values above zero of Bevy's own diagnostics whose paths end like this.
    fn diagnostics(&self, suffix: &str) -> Vec<f64> {
        let all = self.app.world().resource::<DiagnosticsStore>().iter();
        all.filter(|it| it.path().as_str().ends_with(suffix))
            .filter_map(|it| it.value())
            .filter(|&it| it > 0.0)
            .collect()
    }

    fn check_against(&self, plain: &Self) -> Result {
        let (red, blue) = (self.samples(self.balls.red)?, self.samples(self.balls.blue)?);
        let phase = self.app.world().resource::<OpaquePhase>();
        let samples = phase.samples.clone().ok_or("the phase has no count")??;
        let nanoseconds = phase.nanoseconds.clone().ok_or("the phase has no time")??;
        let times = self.diagnostics("elapsed_gpu").len();
        println!(
            "  red ball {red}, blue ball {blue}, opaque phase {samples} samples in {nanoseconds} ns; Bevy has {times} GPU times"
        );

        check(self.picture == plain.picture, "the picture differs from plain Bevy's")?;
        check(red > 0 && red == self.pixels(scene::RED), "the red ball's count is not its pixels")?;
        check(blue == 0 && self.pixels(scene::BLUE) == 0, "the blue ball is not hidden")?;
        check(self.pixels(scene::GREEN) > 0 && self.pixels(scene::YELLOW) == 0, "a condition was not obeyed")?;
        // The green ball hides only the background, whose colour the top left pixel has.
        let background = [0, 1, 2].map(|channel| self.picture[channel]);
        let opaque = u64::from(SIZE * SIZE) - self.pixels(background) - self.pixels(scene::GREEN);
        check(samples == opaque, &format!("the phase's count is not its {opaque} pixels"))?;
        check(nanoseconds > 0 && times > 0, "a GPU time is missing")?;
        if self.device.features().contains(Features::PIPELINE_STATISTICS_QUERY) {
            let primitives = |run: &Self| run.diagnostics("main_opaque_pass_3d/clipper_invocations");
            check(
                !primitives(self).is_empty() && primitives(self) == primitives(plain),
                "Bevy's own statistics have changed",
            )?;
        }
        Layer::of(&self.device)?.take_errors().into_iter().next().map_or(Ok(()), |error| Err(error.into()))
    }

    fn save(&self, path: &std::ffi::OsStr) -> Result {
        let mut encoder = png::Encoder::new(std::io::BufWriter::new(std::fs::File::create(path)?), SIZE, SIZE);
        encoder.set_color(png::ColorType::Rgba);
        Ok(encoder.write_header()?.write_image_data(&self.picture)?)
    }
}

fn check(holds: bool, complaint: &str) -> Result {
    if holds { Ok(()) } else { Err(complaint.into()) }
}

fn main() -> Result {
    let emulated = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
    let mut like_metal = emulated.clone();
    let workarounds = &mut like_metal.workarounds;
    (workarounds.late_timestamp_resolve, workarounds.few_timestamp_sets) = (true, true);
    (workarounds.fresh_occlusion_sets, workarounds.few_command_buffers) = (true, true);
    let not_on_metal = Features::TIMESTAMP_QUERY_INSIDE_ENCODERS
        | Features::TIMESTAMP_QUERY_INSIDE_PASSES
        | Features::PIPELINE_STATISTICS_QUERY
        | Features::SHADER_EARLY_DEPTH_TEST;
    let set_ups = [
        ("the adapter's own way of counting", ContextDescriptor::default(), Features::empty()),
        ("emulated counts", emulated, Features::empty()),
        ("Metal's features and workarounds", like_metal, not_on_metal),
    ];

    let plain = Run::new(None, Features::empty())?;
    for (name, context, withheld) in set_ups {
        println!("with {name}:");
        let run = Run::new(Some(context), withheld)?;
        std::env::args_os().nth(1).map_or(Ok(()), |path| run.save(&path))?;
        run.check_against(&plain)?;
    }
    Ok(())
}
