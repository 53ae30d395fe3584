//! What a program pays the first time that it times, counts or captures. Each run has a device of its own.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use wgpu_gl_query::{
    Context, ContextDescriptor, FeedbackBufferLayout, FeedbackDescriptor, Output, Primitive, RenderPipeline,
    SampleCounting, Target, Variants,
};

use crate::common::{self, COLOR_FORMAT, Framebuffer, Result};
use crate::{Contender, Field, Gpu};

const SIZE: u32 = 64;

/// What is done for the first time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum First {
    /// A context is made, and times nothing. With `probes` it is asked for its capabilities too.
    Timer { probes: bool },
    /// A new pipeline draws, with nothing active.
    Plain,
    /// It draws in a query of `SAMPLES_PASSED`, which is emulated.
    Counted { is_prepared: bool },
    /// It draws, and is captured.
    Captured { is_prepared: bool },
}

impl First {
    pub fn of(workload: &str) -> Option<Self> {
        match workload {
            "first-timer" => Some(Self::Timer { probes: false }),
            "first-counted" => Some(Self::Counted { is_prepared: false }),
            "first-captured" => Some(Self::Captured { is_prepared: false }),
            _ => None,
        }
    }

    pub fn contenders(self, gpu: &Gpu) -> Field {
        let peers = match self {
            Self::Timer { .. } => vec![("probed", Self::Timer { probes: true })],
            Self::Counted { .. } => vec![("plain", Self::Plain), ("prepared", Self::Counted { is_prepared: true })],
            _ => vec![("plain", Self::Plain), ("prepared", Self::Captured { is_prepared: true })],
        };
        let contender = |(name, first): (&'static str, Self)| -> (&'static str, Box<dyn Contender>) {
            (name, Box::new(FirstFrame { first, adapter: gpu.adapter.clone(), compiled: 0, is_right: false }))
        };
        [("ours", self)].into_iter().chain(peers).map(contender).collect()
    }
}

struct FirstFrame {
    first: First,
    adapter: wgpu::Adapter,
    /// The pipelines that the library compiled for itself in the last run.
    compiled: u64,
    is_right: bool,
}

impl FirstFrame {
    fn time_timer(&mut self, device: &wgpu::Device, queue: &wgpu::Queue, probes: bool) -> Result<Duration> {
        let start = Instant::now();
        let mut gl = Context::new(device, queue, &ContextDescriptor::default())?;
        if probes {
            gl.capabilities();
        }
        let query = gl.gen_query()?;
        gl.query_counter(query, Target::Timestamp)?;
        self.is_right = gl.result(query)? > 0;
        self.compiled = gl.counters().pipelines_created;
        Ok(start.elapsed())
    }

    fn pipeline(&self, gl: &Context, salt: f64) -> Result<RenderPipeline> {
        let shader = gl.create_shader_module(wgpu::include_wgsl!("first_frame.wgsl"))?;
        let (targets, constants) = ([Some(COLOR_FORMAT.into())], [("salt", salt)]);
        let mut descriptor = common::pipeline(&shader, ["cover", "fill"], &[], &targets);
        descriptor.vertex.compilation_options.constants = &constants;
        if let Some(fragment) = &mut descriptor.fragment {
            fragment.compilation_options.constants = &constants;
        }
        let outputs = [FeedbackBufferLayout { stream: 0, outputs: &[Output::Position] }];
        let pipeline = match self.first {
            First::Captured { .. } => gl.create_feedback_pipeline(&descriptor, &FeedbackDescriptor::new(&outputs))?,
            _ => gl.create_render_pipeline(&descriptor)?,
        };
        if let First::Counted { is_prepared: true } | First::Captured { is_prepared: true } = self.first {
            gl.prepare_pipeline(&pipeline, Variants::All)?;
        }
        Ok(pipeline)
    }

    fn time_draw(&mut self, gl: &mut Context, device: &wgpu::Device, salt: f64) -> Result<Duration> {
        let (pipeline, framebuffer) = (self.pipeline(gl, salt)?, Framebuffer::new(device, [SIZE; 2], 1));
        let output = common::buffer(device, &[[0f32; 4]; 3], wgpu::BufferUsages::STORAGE);
        gl.use_program(Some(&pipeline))?;
        gl.bind_feedback_buffer(0, Some(output.slice(..)))?;
        let (target, expected) = match self.first {
            First::Counted { .. } => (Target::SamplesPassed, SIZE * SIZE),
            First::Captured { .. } => (Target::TransformFeedbackPrimitivesWritten, 1),
            // The CPU counts these, at no cost.
            _ => (Target::PrimitivesGenerated, 1),
        };
        let (query, captures) = (gl.gen_query()?, matches!(self.first, First::Captured { .. }));
        let (before, start) = (gl.counters().pipelines_created, Instant::now());
        let mut pass = framebuffer.begin(gl, wgpu::Color::BLACK);
        pass.set_pipeline(&pipeline);
        if captures {
            pass.begin_transform_feedback(Primitive::Triangles)?;
        }
        pass.begin_query(target, query)?;
        pass.draw(0..3, 0..1)?;
        pass.end_query(target)?;
        if captures {
            pass.end_transform_feedback()?;
        }
        drop(pass);
        gl.wait_idle()?;
        self.is_right = gl.result(query)? == u64::from(expected);
        self.compiled = gl.counters().pipelines_created - before;
        Ok(start.elapsed())
    }
}

impl Contender for FirstFrame {
    fn run(&mut self) -> Result {
        self.time().map(drop)
    }

    fn time(&mut self) -> Result<f64> {
        static RUNS: AtomicU32 = AtomicU32::new(0);
        let run = RUNS.fetch_add(1, Ordering::Relaxed);
        let mut descriptor = wgpu::DeviceDescriptor {
            required_features: self.adapter.features() & wgpu_gl_query::optional_features(),
            ..Default::default()
        };
        if let First::Timer { .. } = self.first {
            // The library remembers its probes for a kind of device, and other limits make another kind.
            descriptor.required_limits.max_buffer_size -= 4 * u64::from(run);
        }
        let (device, queue) = pollster::block_on(self.adapter.request_device(&descriptor))?;
        let emulated = ContextDescriptor::default().with_sample_counting(SampleCounting::Emulated);
        let salt = f64::from(run + std::process::id() % 4096 * 1024) / 1e7;
        let time = match self.first {
            First::Timer { probes } => self.time_timer(&device, &queue, probes)?,
            _ => self.time_draw(&mut Context::new(&device, &queue, &emulated)?, &device, salt)?,
        };
        Ok(time.as_secs_f64() * 1e3)
    }

    fn check(&mut self) -> Result<String> {
        if self.is_right { Ok(format!("{} pipelines compiled", self.compiled)) } else { Err("wrong result".into()) }
    }
}
