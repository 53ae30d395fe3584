//! The CPU's cost of the layer: the draws of `recording`, on a wrapped noop device and on a bare one.

use wgpu_gl_query::layer::{self, Measure};
use wgpu_gl_query::{Measurement, Target};

use crate::common::{Framebuffer, Result};
use crate::recording::{self, DRAWS, GROUPS};
use crate::{Contender, Field};

/// What a run does besides its draws.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extra {
    Nothing,
    /// It measures them, in their own pass.
    Measures(Target),
    /// It measures them from other encoders.
    MeasuresAround(Target),
    /// It records two such encoders, on two threads at once.
    Threads,
}

impl Extra {
    pub fn of(workload: &str) -> Option<Self> {
        Some(match workload {
            "layer-idle" => Self::Nothing,
            "layer-samples" => Self::Measures(Target::AnySamplesPassed),
            "layer-primitives" => Self::Measures(Target::PrimitivesGenerated),
            "layer-around" => Self::MeasuresAround(Target::PrimitivesGenerated),
            "layer-threads" => Self::Threads,
            _ => return None,
        })
    }

    pub fn contenders(self) -> Result<Field> {
        let (device, queue) = wgpu::Device::noop(&Default::default());
        let wrapped = layer::wrap_device(&device, &queue, &Default::default())?;
        let bare = if self == Self::Threads { self } else { Self::Nothing };
        Ok(vec![("ours", Box::new(Draws::new(wrapped, self))), ("wgpu", Box::new(Draws::new((device, queue), bare)))])
    }
}

struct Draws {
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// One for each thread, so that they share no reference count.
    scenes: [Scene; 2],
    extra: Extra,
    latest: Option<Measurement>,
}

struct Scene {
    framebuffer: Framebuffer,
    groups: Vec<wgpu::BindGroup>,
    pipeline: wgpu::RenderPipeline,
}

impl Draws {
    fn new((device, queue): (wgpu::Device, wgpu::Queue), extra: Extra) -> Self {
        let scenes = [(); 2].map(|()| {
            let (groups, layout) = recording::bind_groups(&device, GROUPS);
            let shader = device.create_shader_module(crate::SHADER);
            let pipeline =
                recording::describe(&shader, &layout, |descriptor| device.create_render_pipeline(descriptor));
            Scene { framebuffer: Framebuffer::new(&device, [256; 2], 1), groups, pipeline }
        });
        Self { device, queue, scenes, extra, latest: None }
    }

    fn record(&self, scene: &Scene) -> (wgpu::CommandBuffer, Option<Measurement>) {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = scene.framebuffer.pass(Some(wgpu::Color::BLACK), |it| encoder.begin_render_pass(&it));
        let scope = if let Extra::Measures(target) = self.extra { pass.measure(target, "draws").ok() } else { None };
        pass.set_pipeline(&scene.pipeline);
        for (index, group) in (0..DRAWS).zip(scene.groups.iter().cycle()) {
            pass.set_bind_group(0, group, &[]);
            pass.draw(6 * index..6 * index + 6, 0..1);
        }
        let measurement = scope.map(|scope| scope.end());
        drop(pass);
        (encoder.finish(), measurement)
    }
}

impl Contender for Draws {
    fn run(&mut self) -> Result {
        let [first, second] = &self.scenes;
        let (buffers, measurement) = match self.extra {
            Extra::Nothing | Extra::Measures(_) => {
                let (buffer, measurement) = self.record(first);
                (vec![buffer], measurement)
            }
            Extra::MeasuresAround(target) => {
                let [mut before, mut after] = [(); 2].map(|()| self.device.create_command_encoder(&Default::default()));
                let scope = before.measure(target, "draws")?;
                let (before, draws) = (before.finish(), self.record(first).0);
                let measurement = scope.end_in(&mut after);
                (vec![before, draws, after.finish()], Some(measurement))
            }
            Extra::Threads => std::thread::scope(|scope| {
                let other = scope.spawn(|| self.record(second).0);
                ([self.record(first).0].into_iter().chain(other.join()).collect(), None)
            }),
        };
        self.queue.submit(buffers);
        self.device.poll(wgpu::PollType::wait_indefinitely())?;
        self.latest = measurement;
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        let remarks = recording::is_accepted(&self.device.clone(), self)?;
        let (Extra::Measures(target) | Extra::MeasuresAround(target)) = self.extra else { return Ok(remarks) };
        let result = self.latest.as_ref().ok_or("nothing was measured")?.poll()?;
        // The noop device rasterizes nothing, but primitives are counted on the CPU.
        let expected = if target == Target::PrimitivesGenerated { 2 * u64::from(DRAWS) } else { 0 };
        if result == Some(expected) { Ok(remarks) } else { Err(format!("the result is {result:?}").into()) }
    }
}
