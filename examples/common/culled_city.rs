//! The city, culled by a [`Culler`] and measured. The demo, the window, the panel and the web page all draw this.

use std::collections::VecDeque;

use wgpu_gl_query::culling::{Culler, CullerDescriptor, Decision, Viewpoint};
use wgpu_gl_query::{Context, Error, Measurement, RenderPass, Target};

use super::city::City;

pub struct CulledCity {
    pub city: City,
    pub culler: Culler,
    pub is_culled: bool,
    pub shows_boxes: bool,
    /// The frames that have not been reported, oldest first.
    frames: VecDeque<Frame>,
}

struct Frame {
    is_culled: bool,
    samples: Measurement,
    primitives: Measurement,
    time: Measurement,
}

/// What was measured in one frame.
pub struct Report {
    /// One for each building.
    pub decisions: Vec<Decision>,
    pub primitives: u64,
    pub samples: u64,
    pub milliseconds: f64,
}

impl Report {
    pub fn skipped(&self) -> usize {
        self.decisions.iter().filter(|&&decision| decision != Decision::Drawn).count()
    }
}

impl CulledCity {
    pub fn new(gl: &Context, format: wgpu::TextureFormat, samples: u32) -> Result<Self, Error> {
        let city = City::new(gl, format, samples)?;
        let culler = Culler::new(gl, &city.style.describe(wgpu::ColorWrites::ALL, CullerDescriptor::of_pipeline)?)?;
        Ok(Self { city, culler, is_culled: true, shows_boxes: false, frames: VecDeque::new() })
    }

    /// This is all the culling that there is.
    fn draw_culled(&mut self, pass: &mut RenderPass<'_>, viewpoint: Viewpoint) -> Result<(), Error> {
        let Self { city, culler, .. } = self;
        city.draw_ground(pass)?;
        culler.draw(pass, viewpoint, city.objects(), |pass, index| city.draw_building(pass, index))?;
        if self.shows_boxes { culler.draw_boxes(pass) } else { Ok(()) }
    }

    /// Draws a frame, and measures it.
    pub fn draw(&mut self, pass: &mut RenderPass<'_>, viewpoint: Viewpoint) -> Result<(), Error> {
        let time = pass.measure(Target::TimeElapsed, "city")?;
        let primitives = pass.measure(Target::PrimitivesGenerated, "city")?;
        let samples = pass.measure(Target::SamplesPassed, "city")?;
        match self.is_culled {
            true => self.draw_culled(pass, viewpoint)?,
            false => self.city.draw(pass)?,
        }
        let (samples, primitives, time) = (samples.end(), primitives.end(), time.end());
        self.frames.push_back(Frame { is_culled: self.is_culled, samples, primitives, time });
        Ok(())
    }

    /// The report of the next frame that the GPU has finished. This never waits.
    pub fn next_report(&mut self) -> Result<Option<Report>, Error> {
        let Some(frame) = self.frames.front() else { return Ok(None) };
        let (Some(samples), Some(primitives), Some(nanoseconds)) =
            (frame.samples.poll()?, frame.primitives.poll()?, frame.time.poll()?)
        else {
            return Ok(None);
        };
        let decisions = match self.culler.latest().filter(|_| frame.is_culled) {
            Some(outcome) => outcome.decisions().to_vec(),
            None => vec![Decision::Drawn; self.city.buildings().len()],
        };
        self.frames.pop_front();
        Ok(Some(Report { decisions, primitives, samples, milliseconds: nanoseconds as f64 / 1e6 }))
    }

    pub fn frames_in_flight(&self) -> usize {
        self.frames.len()
    }
}
